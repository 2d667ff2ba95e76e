//! What an engine works with: the call's inputs, its share of memory, and the way out for its rows.

use std::ops::{Deref, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::array::{Array, ArrayRef, AsArray, ListArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{ArrowPrimitiveType, Field};
use datafusion::common::human_readable_size;
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs, StatisticsContext, execute_stream};
use futures::{StreamExt, TryStreamExt, stream};
use tokio::sync::mpsc::Sender;

use super::node::Task;
use super::{Call, Kind, Presence};
use crate::error::{Error, Result, counted, error};
use crate::iterate::{Workspace, batch_bytes};
use crate::pool;
use crate::threads::{Cancel, compute};

/// About how many rows a kernel puts in a batch.
pub(crate) const BATCH_ROWS: usize = 1 << 15;

#[derive(Clone)]
pub(super) struct Sink {
    sender: Sender<DataFusionResult<RecordBatch>>,
    has_sent: Arc<AtomicBool>,
}

impl Sink {
    pub fn new(sender: Sender<DataFusionResult<RecordBatch>>) -> Self {
        Self { sender, has_sent: Arc::default() }
    }

    pub fn has_sent(&self) -> bool {
        self.has_sent.load(Relaxed)
    }
}

/// Rows in memory.
#[derive(Debug, Default)]
pub(crate) struct Table(pub Vec<RecordBatch>);

impl Table {
    pub fn rows(&self) -> usize {
        self.0.iter().map(RecordBatch::num_rows).sum()
    }

    pub fn chunks(&self, column: &str) -> Vec<ArrayRef> {
        self.0.iter().map(|batch| Arc::clone(&batch[column])).collect()
    }

    /// A column as one vector, with `null` for NULL.
    pub fn values<T: ArrowPrimitiveType>(&self, column: &str, null: T::Native) -> Vec<T::Native> {
        let mut values = Vec::with_capacity(self.rows());
        for chunk in self.0.iter().map(|batch| batch[column].as_primitive::<T>()) {
            match chunk.null_count() {
                0 => values.extend_from_slice(chunk.values()),
                _ => values.extend(chunk.iter().map(|value| value.unwrap_or(null))),
            }
        }
        values
    }
}

/// One attempt at a call, on one engine. Its memory goes back to the pool with the last clone.
#[derive(Clone)]
pub(crate) struct Run {
    task: Arc<Task>,
    inputs: Arc<[Arc<dyn ExecutionPlan>]>,
    context: Arc<TaskContext>,
    reservation: Arc<MemoryReservation>,
    sink: Sink,
    cancel: Cancel,
}

impl Deref for Run {
    type Target = Call;

    fn deref(&self) -> &Call {
        &self.task.call
    }
}

impl Run {
    pub(super) fn new(
        task: Arc<Task>,
        inputs: Vec<Arc<dyn ExecutionPlan>>,
        context: Arc<TaskContext>,
        sink: Sink,
    ) -> Self {
        let reservation = Arc::new(pool::reservation(task.call.declaration.name, context.memory_pool()));
        Self { task, inputs: inputs.into(), context, reservation, sink, cancel: Cancel::default() }
    }

    pub fn cancel(&self) -> &Cancel {
        &self.cancel
    }

    /// Warns once, even if a second engine finds the same.
    pub fn warn(&self, text: String) -> Result<()> {
        let mut warnings = self.task.warnings.lock();
        if warnings.contains(&text) {
            return Ok(());
        }
        warnings.push(text.clone());
        self.environment.monitor.warn(text)
    }

    /// The `seed` option, or else one that is drawn and reported.
    pub fn seed(&self) -> i64 {
        *self.task.seed.lock().get_or_insert_with(|| {
            self.options.integer("seed").unwrap_or_else(|| {
                let seed = fastrand::i64(0..1 << 48);
                self.environment
                    .monitor
                    .note(format!("{}: pass seed => {seed} to repeat this run", self.declaration.name));
                seed
            })
        })
    }

    /// Claims memory from the pool, before it is allocated.
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        let bytes = bytes.min(usize::MAX / 4);
        self.reservation.try_grow(bytes).map_err(|_| {
            let needed = human_readable_size(self.reservation.size() + bytes);
            Error::out_of_memory(format!(
                "{} needs at least {needed} of memory, which is more than the limit leaves",
                self.declaration.name
            ))
        })
    }

    /// Raises the claim to this much in all, for memory that grows by itself.
    pub fn reserve_total(&self, bytes: usize) -> Result<()> {
        // Two threads at once would both claim the difference.
        static TURN: parking_lot::Mutex<()> = parking_lot::Mutex::new(());
        let _turn = TURN.lock();
        self.reserve(bytes.saturating_sub(self.reservation.size()))
    }

    /// Gives back all that was claimed.
    pub fn release(&self) {
        self.reservation.free();
    }

    /// Whether a claim would be granted now.
    pub fn fits(&self, bytes: usize) -> bool {
        self.reserve(bytes).is_ok_and(|()| self.reservation.try_shrink(bytes).is_ok())
    }

    /// Runs a kernel on rayon.
    pub async fn compute<T: Send + 'static>(
        &self,
        kernel: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let run = self.clone();
        compute(move || kernel(&run)).await
    }

    /// An input's declared columns, checked. An input that was not given has no rows.
    pub async fn read(&self, name: &str) -> Result<SendableRecordBatchStream> {
        let Some(index) = self.task.call.inputs.iter().position(|input| input.declared.name == name) else {
            let columns = self.declaration.input(name).map_or(&[][..], |input| input.columns);
            return Ok(Box::pin(RecordBatchStreamAdapter::new(self.clean_schema(columns), stream::empty())));
        };
        let input = &self.task.call.inputs[index];
        let plan = match self.task.was_read[index].swap(true, Relaxed) {
            false => Arc::clone(&self.inputs[index]),
            true => self.task.state.create_physical_plan(&input.plan).await?,
        };
        let skipped = Arc::new(AtomicUsize::new(0));
        let (run, counter) = (self.clone(), Arc::clone(&skipped));
        let rows = execute_stream(plan, Arc::clone(&self.context))?.map(move |batch| {
            let batch = batch?;
            let cleaned = run.clean(&run.task.call.inputs[index], &batch)?;
            counter.fetch_add(batch.num_rows() - cleaned.num_rows(), Relaxed);
            Ok(cleaned)
        });
        let run = self.clone();
        let end = stream::once(async move {
            run.warn_of_skipped(index, skipped.load(Relaxed)).err().map(|fault| Err(fault.into()))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.clean_schema(input.declared.columns),
            rows.chain(end.filter_map(std::future::ready)),
        )))
    }

    fn warn_of_skipped(&self, index: usize, rows: usize) -> Result<()> {
        let input = &self.task.call.inputs[index];
        let is_needed = |name: &str| {
            input.declared.columns.iter().any(|column| column.name == name && column.nulls == Presence::Skipped)
        };
        let needed: Vec<&str> =
            input.present.iter().filter(|column| is_needed(column.declared)).map(|column| &*column.actual).collect();
        match rows {
            0 => Ok(()),
            _ => self.warn(format!(
                "{}: skipped {} with no {}",
                input.place(),
                counted(rows, "row"),
                needed.join(" or ")
            )),
        }
    }

    /// All of an input, with the memory that the kernel will need for it reserved.
    pub async fn load(&self, name: &str) -> Result<Table> {
        let bytes_per_row = self.declaration.input(name).map_or(0, |input| input.bytes_per_row);
        // A file's footer can tell that it will not fit, before any of it is read.
        if let Some(index) = self.task.call.inputs.iter().position(|input| input.declared.name == name)
            && self.inputs[index].children().is_empty()
            && let Some(&rows) = StatisticsContext::new()
                .compute(self.inputs[index].as_ref(), &StatisticsArgs::new())?
                .num_rows
                .get_value()
            && !self.fits(rows.saturating_mul(bytes_per_row))
        {
            self.reserve(rows.saturating_mul(bytes_per_row))?;
        }
        self.hold(self.read(name).await?, bytes_per_row).await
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
        rows.map_err(Error::from).try_for_each_concurrent(2 * rayon::current_num_threads(), each).await
    }

    /// A workspace for rounds, with the given inputs as tables of their names.
    pub async fn workspace(&self, inputs: &[&str]) -> Result<Workspace> {
        let mut workspace = Workspace::private(&self.context, Arc::clone(&self.environment));
        workspace.rounds = Arc::clone(&self.task.rounds);
        for name in inputs {
            workspace.keep(name, self.read(name).await?).await?;
        }
        Ok(workspace)
    }

    pub fn wants(&self, column: &str) -> bool {
        self.task.output.iter().any(|output| output.name == column)
    }

    /// A batch of the result. `column` is asked only for those that the query wants, and gives ids as engines see them.
    pub fn batch(&self, rows: usize, mut column: impl FnMut(&str) -> Result<ArrayRef>) -> Result<RecordBatch> {
        let mut arrays = Vec::new();
        for (output, field) in self.task.output.iter().zip(self.task.schema.fields()) {
            let array = column(output.name)?;
            arrays.push(match output.kind {
                Kind::Id => self.ids.to_outer(&array)?,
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
    pub async fn send_rows(
        &self,
        rows: usize,
        column: impl Fn(&str, Range<usize>) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Result<()> {
        let column = Arc::new(column);
        let batches = stream::iter((0..rows).step_by(BATCH_ROWS)).map(|start| {
            let (column, range) = (Arc::clone(&column), start..rows.min(start + BATCH_ROWS));
            self.compute(move |run| run.batch(range.len(), |name| column(name, range.clone())))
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

    /// Sends the result of a query, whose columns have the names of the output.
    pub async fn send_query(&self, workspace: &Workspace, sql: &str) -> Result<()> {
        let mut rows = workspace.query(sql).await?;
        while let Some(batch) = rows.try_next().await? {
            let column = |name: &str| {
                batch.column_by_name(name).cloned().ok_or_else(|| error!("the query lacks the column {name}"))
            };
            self.send(self.batch(batch.num_rows(), column)?).await?;
        }
        Ok(())
    }

    /// One id as the user wrote it, for a message.
    pub fn spell(&self, ids: &dyn Array, index: u32) -> String {
        self.ids.spell(ids, index as usize)
    }
}
