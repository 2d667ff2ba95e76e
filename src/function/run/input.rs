//! Reading a run's inputs, as a stream or into memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::datatypes::ArrowPrimitiveType;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{StatisticsArgs, StatisticsContext, execute_stream};
use futures::{StreamExt, TryStreamExt, stream};

use super::Run;
use crate::error::{Error, Result, counted};
use crate::function::columns::{Input, Kind, OnNull};
use crate::function::id_columns::is_point_zero;
use crate::iterate::Workspace;
use crate::runtime::pool::batch_bytes;
use crate::runtime::threads;

/// Rows in memory.
#[derive(Debug, Default)]
pub(crate) struct Table(pub Vec<RecordBatch>);

impl Table {
    pub fn rows(&self) -> usize {
        self.0.iter().map(RecordBatch::num_rows).sum()
    }

    pub fn chunks(&self, column: impl AsRef<str>) -> Vec<ArrayRef> {
        self.0.iter().map(|batch| Arc::clone(&batch[column.as_ref()])).collect()
    }

    /// A column as one vector, with `null` for NULL.
    pub fn values<T: ArrowPrimitiveType>(&self, column: impl AsRef<str>, null: T::Native) -> Vec<T::Native> {
        let mut values = Vec::with_capacity(self.rows());
        for chunk in self.0.iter().map(|batch| batch[column.as_ref()].as_primitive::<T>()) {
            match chunk.null_count() {
                0 => values.extend_from_slice(chunk.values()),
                _ => values.extend(chunk.iter().map(|value| value.unwrap_or(null))),
            }
        }
        values
    }
}

impl Run {
    /// Where an input stands among those that were given.
    pub(super) fn position(&self, input: &Input) -> Option<usize> {
        self.task.call.inputs.iter().position(|given| given.declared.name == input.name)
    }

    /// An input's declared columns, checked. An input that was not given has no rows.
    pub async fn read(&self, input: &Input) -> Result<SendableRecordBatchStream> {
        let Some(index) = self.position(input) else {
            let declared = self.signature.input(input.name).unwrap_or(input);
            return Ok(Box::pin(RecordBatchStreamAdapter::new(self.clean_schema(declared, &[]), stream::empty())));
        };
        match self.loose_inputs().await? {
            Some(inputs) => inputs.read(self.task.call.inputs[index].declared).await,
            None => self.read_as_given(index).await,
        }
    }

    pub(super) async fn read_as_given(&self, index: usize) -> Result<SendableRecordBatchStream> {
        let input = &self.task.call.inputs[index];
        let plan = match self.task.was_read[index].swap(true, Relaxed) {
            false => Arc::clone(&self.inputs[index]),
            true => self.task.state.create_physical_plan(&input.plan).await?,
        };
        let (has_integers, cleaner) = (self.mixes_numbers_and_text(), self.cleaner(input, &[]));
        let schema = Arc::clone(&cleaner.schema);
        let skipped = Arc::new(AtomicUsize::new(0));
        let (run, counter) = (self.clone(), Arc::clone(&skipped));
        let rows = execute_stream(plan, Arc::clone(&self.context))?.map(move |batch| {
            let batch = batch?;
            let cleaned = cleaner.clean(&batch).map_err(|unclean| unclean.explain(&run.task.call.inputs[index]))?;
            run.caution_of_nested_ids(index, &cleaned)?;
            if has_integers {
                run.caution_of_point_zero(index, &cleaned)?;
            }
            counter.fetch_add(batch.num_rows() - cleaned.num_rows(), Relaxed);
            Ok(cleaned)
        });
        let run = self.clone();
        let end = stream::once(async move {
            run.warn_of_skipped(index, skipped.load(Relaxed)).err().map(|fault| Err(fault.into()))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, rows.chain(end.filter_map(std::future::ready)))))
    }

    pub(super) fn mixes_numbers_and_text(&self) -> bool {
        let mut types = self.task.call.inputs.iter().flat_map(|input| input.types_of(|kind| matches!(kind, Kind::Id)));
        self.ids.is_text() && types.any(|data_type| data_type.is_numeric())
    }

    /// Where another column has the id as an integer, `2.0` in a column of text would be a node of its own.
    fn caution_of_point_zero(&self, index: usize, batch: &RecordBatch) -> Result<()> {
        let input = &self.task.call.inputs[index];
        for column in input
            .present
            .iter()
            .filter(|column| matches!(input.kind_of(column), Kind::Id) && !column.reading.has_both_spellings)
        {
            let Some(id) = batch[column.declared].as_string_view().iter().flatten().find(|id| is_point_zero(id)) else {
                continue;
            };
            let (place, name) = (input.place(), &column.actual);
            if self.is_news(&format!("{place}: {name} has .0")) {
                self.caution(format!(
                    "{place}: the column {name} has the id {id} as text, which is not the {} of another column; if they \
                     are one, cut the .0 with regexp_replace in a subquery",
                    id.trim_end_matches(".0")
                ))?;
            }
        }
        Ok(())
    }

    /// JSON that holds a table by its columns reads as one row of nested values. A batch's first row is enough to tell.
    pub(super) fn caution_of_nested_ids(&self, index: usize, batch: &RecordBatch) -> Result<()> {
        let input = &self.task.call.inputs[index];
        let is_nested =
            |id: &str| id.starts_with(['{', '[']) && serde_json::from_str::<serde::de::IgnoredAny>(id).is_ok();
        let first_id = |name: &str| batch[name].as_string_view_opt()?.iter().next()?;
        let mut ids = input.present.iter().filter(|column| matches!(input.kind_of(column), Kind::Id));
        ids.find(|column| first_id(column.declared).is_some_and(is_nested)).map_or(Ok(()), |column| {
            self.caution(format!(
                "{}: the ids in {} are JSON objects or lists; pick the id from them with ->>, or save one object for each \
                 row, as pandas does with orient='records'",
                input.place(),
                column.actual
            ))
        })
    }

    pub(super) fn warn_of_skipped(&self, index: usize, rows: usize) -> Result<()> {
        let input = &self.task.call.inputs[index];
        let is_needed = |name: &str| {
            input.declared.columns.iter().any(|column| column.name == name && column.nulls == OnNull::SkipRow)
        };
        let needed: Vec<&str> =
            input.present.iter().filter(|column| is_needed(column.declared)).map(|column| &*column.actual).collect();
        match rows {
            _ if rows == 0 || input.is_filter => Ok(()),
            _ => self.warn(format!(
                "{}: skipped {} with no {}{}",
                input.place(),
                counted(rows, "row"),
                needed.join(" or "),
                input.declared.if_skipped
            )),
        }
    }

    /// All of an input, with the memory that the kernel will need for it reserved.
    pub async fn load(&self, input: &Input) -> Result<Table> {
        self.load_rows(input, self.read(input)).await
    }

    /// The same, for rows that an engine makes of the input's.
    pub async fn load_rows(
        &self,
        input: &Input,
        rows: impl Future<Output = Result<SendableRecordBatchStream>>,
    ) -> Result<Table> {
        let bytes_per_row = self.signature.input(input.name).unwrap_or(input).bytes_per_row;
        // A file's footer can tell that it will not fit, before any of it is read.
        if let Some(index) = self.position(input)
            && self.inputs[index].children().is_empty()
            && let Some(&rows) = StatisticsContext::new()
                .compute(self.inputs[index].as_ref(), &StatisticsArgs::new())?
                .num_rows
                .get_value()
            && !self.fits(rows.saturating_mul(bytes_per_row))
        {
            self.reserve(rows.saturating_mul(bytes_per_row))?;
        }
        self.hold(rows.await?, bytes_per_row).await
    }

    /// Collects a stream, and reserves its size and some more for each row.
    pub async fn hold(&self, mut rows: SendableRecordBatchStream, bytes_per_row: usize) -> Result<Table> {
        let (mut table, mut count) = (Table::default(), 0);
        while let Some(batch) = rows.try_next().await? {
            self.reserve(batch_bytes(&batch) + batch.num_rows() * bytes_per_row)?;
            count += batch.num_rows();
            if count > i32::MAX as usize {
                return Err(Error::out_of_memory("the memory engine holds at most 2^31 rows of one table"));
            }
            table.0.push(batch);
        }
        Ok(table)
    }

    /// Collects a query's result. It is materialized first, since the query's operators may take all of the pool.
    pub async fn hold_query(&self, workspace: &mut Workspace, sql: &str, bytes_per_row: usize) -> Result<Table> {
        const NAME: &str = "held";
        workspace.define(NAME, sql).await?;
        let table = self.hold(workspace.read_in_order(NAME).await?, bytes_per_row).await?;
        workspace.remove(&[NAME]).map(|()| table)
    }

    /// Hands each batch of a stream to `visit`, on all cores, and keeps none.
    pub async fn for_each_batch(
        &self,
        rows: SendableRecordBatchStream,
        visit: impl Fn(&Self, RecordBatch) -> Result<()> + Send + Sync + 'static,
    ) -> Result<()> {
        let visit = Arc::new(visit);
        let each = |batch| {
            let visit = Arc::clone(&visit);
            self.compute(move |run| visit(run, batch))
        };
        rows.map_err(Error::from).try_for_each_concurrent(2 * threads::count(), each).await
    }
}
