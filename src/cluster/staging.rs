//! Bringing the tables that only this process can read into the work folder, where the executors can.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use parking_lot::Mutex;

use crate::formats::{Checkpoint, CheckpointWriter, FileTable};
use crate::storage::Location;

/// Where a function leaves the checkpoints that hold its result, in place of sending their rows.
pub(crate) type Handover = Arc<Mutex<Vec<Arc<Checkpoint>>>>;

/// If a table is a call that runs in rounds: the same call, with somewhere to leave its checkpoints.
pub(crate) type HandOver = fn(&dyn TableProvider, &Handover) -> Option<Arc<dyn TableProvider>>;

/// The table as Parquet files that executors could scan, if they could reach them.
fn scannable(table: &dyn TableProvider) -> Option<&FileTable> {
    table.downcast_ref::<FileTable>().filter(|table| table.has_native_scan())
}

/// The size of a table's files, and whether the executors can read them where they are.
pub(super) fn size_and_reach(table: &dyn TableProvider, work_dir: &Location) -> (u64, bool) {
    let Some(table) = scannable(table) else { return (0, false) };
    let place = &table.files.first().map_or(&table.location, |file| &file.location).parent();
    let is_shared = place.local_path().is_none() || work_dir.canonical().takes_in(&place.canonical());
    (table.files.iter().map(|file| file.size).sum(), is_shared)
}

/// A table that is brought over when it is scanned, and so only with the columns that are wanted.
#[derive(Debug)]
pub(super) struct StagedTable {
    pub table: Arc<dyn TableProvider>,
    pub handover: Handover,
    pub local: Arc<SessionState>,
    pub checkpoints: Arc<CheckpointWriter>,
    /// What must outlive the job.
    pub copies: Handover,
}

#[async_trait]
impl TableProvider for StagedTable {
    fn schema(&self) -> SchemaRef {
        self.table.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> DataFusionResult<Vec<TableProviderFilterPushDown>> {
        self.table.supports_filters_pushdown(filters)
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        // To copy bytes costs far less than to decode and encode them, unless most are not wanted.
        let wants_most = projection.is_none_or(|columns| 2 * columns.len() >= self.schema().fields().len());
        if let Some(table) = scannable(self.table.as_ref()).filter(|_| wants_most && limit.is_none()) {
            let (copied, copy) = self.checkpoints.copy(table).await?;
            self.copies.lock().push(copy);
            return copied.scan(state, projection, filters, limit).await;
        }
        // A Parquet file with no column would lose its number of rows.
        let (no_columns, first_column) = (projection.filter(|columns| columns.is_empty()), vec![0]);
        let plan =
            self.table.scan(&*self.local, no_columns.map(|_| &first_column).or(projection), filters, limit).await?;
        let schema = plan.schema();
        let sent = self.checkpoints.write(execute_stream(plan, self.local.task_ctx())?).await?;
        let mut copies = std::mem::take(&mut *self.handover.lock());
        copies.push(sent);
        let scan = match Checkpoint::table(&copies, &schema) {
            Some(table) => table.scan(state, no_columns, &[], None).await?,
            None => Arc::new(EmptyExec::new(datafusion::common::project_schema(&schema, no_columns)?)),
        };
        self.copies.lock().extend(copies);
        Ok(scan)
    }
}
