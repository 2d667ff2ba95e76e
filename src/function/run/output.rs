//! Making a run's result, in the columns that the query wants and the types that the user gave, and sending it.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use datafusion::arrow::array::{ArrayRef, AsArray, ListArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::Field;
use futures::{StreamExt, TryStreamExt, stream};

use super::{BATCH_ROWS, Run};
use crate::error::{Error, Result, error};
use crate::function::columns::{Kind, OutputColumn};
use crate::iterate::Workspace;

impl Run {
    pub fn wants(&self, column: impl OutputColumn) -> bool {
        self.task.output.iter().any(|output| output.name == column.output().name)
    }

    /// A batch of the result. `column` is asked only for those that the query wants, and gives ids as engines see them.
    pub fn batch<C: OutputColumn>(
        &self,
        rows: usize,
        mut column: impl FnMut(C) -> Result<ArrayRef>,
    ) -> Result<RecordBatch> {
        self.batch_by_name(rows, |name| {
            C::COLUMNS.iter().find(|known| known.output().name == name).map(|&known| column(known))
        })
    }

    fn batch_by_name(
        &self,
        rows: usize,
        mut column: impl FnMut(&str) -> Option<Result<ArrayRef>>,
    ) -> Result<RecordBatch> {
        let mut arrays = Vec::new();
        for (output, field) in self.task.output.iter().zip(self.task.schema.fields()) {
            let array = column(output.name).ok_or_else(|| error!("the engine lacks the column {}", output.name))??;
            arrays.push(match output.kind {
                Kind::Id => self.ids.to_outer(&array)?,
                Kind::Sequence => self.sequence.to_outer(&array)?,
                Kind::Label => self.labels.to_outer(&array)?,
                Kind::IdList => {
                    let (_, offsets, ids, nulls) = array.as_list::<i32>().clone().into_parts();
                    let item = Arc::new(Field::new_list_field(self.ids.outer.clone(), true));
                    Arc::new(ListArray::try_new(item, offsets, self.ids.to_outer(&ids)?, nulls)?)
                }
                _ => cast(&array, field.data_type())?,
            });
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(Arc::clone(&self.task.schema), arrays, &options)?)
    }

    pub async fn send(&self, batch: RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        self.sink.has_sent.store(true, Relaxed);
        self.sink.sender.send(Ok(batch)).await.map_err(|_| Error::interrupted())
    }

    /// Sends a result of known length, in order. `column` makes one column for a range of its rows.
    pub async fn send_rows<C: OutputColumn>(
        &self,
        rows: usize,
        column: impl Fn(C, Range<usize>) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Result<()> {
        let column = Arc::new(column);
        let batches = stream::iter((0..rows).step_by(BATCH_ROWS)).map(|start| {
            let (column, range) = (Arc::clone(&column), start..rows.min(start + BATCH_ROWS));
            self.compute(move |run| run.batch(range.len(), |wanted| column(wanted, range.clone())))
        });
        batches.buffered(2 * rayon::current_num_threads()).try_for_each(|batch| self.send(batch)).await
    }

    /// Sends what some workers produce, each on a core of its own, until all give None.
    pub async fn send_from<W>(&self, workers: impl IntoIterator<Item = W>) -> Result<()>
    where
        W: FnMut(&Self) -> Result<Option<RecordBatch>> + Send + 'static,
    {
        let drain = |mut worker: W| async move {
            loop {
                let batch;
                (worker, batch) = self.compute(move |run| worker(run).map(|batch| (worker, batch))).await?;
                let Some(batch) = batch else { return Ok::<_, Error>(()) };
                self.send(batch).await?;
            }
        };
        futures::future::try_join_all(workers.into_iter().map(drain).collect::<Vec<_>>()).await.map(drop)
    }

    /// Sends a batch whose columns have the names of the output.
    pub async fn send_named(&self, batch: &RecordBatch) -> Result<()> {
        self.send(self.batch_by_name(batch.num_rows(), |name| batch.column_by_name(name).cloned().map(Ok))?).await
    }

    /// Sends the result of a query, whose columns have the names of the output.
    pub async fn send_query(&self, workspace: &Workspace, sql: &str) -> Result<()> {
        let mut rows = workspace.query(sql).await?;
        while let Some(batch) = rows.try_next().await? {
            self.send_named(&batch).await?;
        }
        Ok(())
    }
}
