//! Making a run's result, in the columns that the query wants and the types that the user gave, and sending it.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::{LogicalPlanBuilder, ident};
use futures::{StreamExt, TryStreamExt, stream};

use super::{BATCH_ROWS, Run};
use crate::error::{Error, Result};
use crate::function::columns::OutputColumn;
use crate::iterate::Workspace;
use crate::runtime::threads;

impl Run {
    pub fn wants(&self, column: impl OutputColumn) -> bool {
        self.output_type(column).is_some()
    }

    /// The type that the query gets a column in, if it wants it.
    pub fn output_type(&self, column: impl OutputColumn) -> Option<&DataType> {
        Some(self.task.finisher.schema.column_with_name(column.output().name)?.1.data_type())
    }

    /// A batch of the result. `column` is asked only for those that the query wants, and gives ids as engines see them.
    pub fn batch<C: OutputColumn>(
        &self,
        rows: usize,
        mut column: impl FnMut(C) -> Result<ArrayRef>,
    ) -> Result<RecordBatch> {
        self.task
            .finisher
            .batch(rows, |name| C::COLUMNS.iter().find(|known| known.output().name == name).map(|&known| column(known)))
    }

    pub async fn send(&self, batch: RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        self.sink.has_sent.store(true, Relaxed);
        self.sink.sender.send(Ok(batch)).await.map_err(|_| Error::interrupted())
    }

    /// The same, from a thread that may block.
    pub fn send_blocking(&self, batch: RecordBatch) -> Result<()> {
        futures::executor::block_on(self.send(batch))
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
        batches.buffered(2 * threads::count()).try_for_each(|batch| self.send(batch)).await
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
        self.send(self.task.finisher.of_named(batch)?).await
    }

    /// Sends the result of a query, whose columns have the names of the output.
    pub async fn send_query(&self, workspace: &Workspace, sql: &str) -> Result<()> {
        let wanted = self.task.finisher.outputs.iter().map(|output| ident(output.name));
        let plan = LogicalPlanBuilder::from(workspace.plan(sql).await?);
        // A result that is only counted still needs a column to have rows.
        let plan = if wanted.len() == 0 { plan } else { plan.project(wanted)? }.build()?;
        if let Some(handover) = &self.handover
            && let Some(checkpoint) = workspace.write_on_cluster(&plan, None, self.task.finisher.clone()).await?
        {
            handover.lock().push(checkpoint);
            return Ok(());
        }
        let mut rows = workspace.execute(&plan).await?;
        while let Some(batch) = rows.try_next().await? {
            self.send_named(&batch).await?;
        }
        Ok(())
    }
}
