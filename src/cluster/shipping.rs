//! Running a query on a cluster. Tables that the executors cannot read are first written to the work folder.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::{Expr, LogicalPlan, TableType};
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use parking_lot::Mutex;

use super::{Address, configured, submit};
use crate::error::Result;
use crate::formats::{Checkpoint, CheckpointWriter, FileTable};
use crate::storage::Location;

const FILE_BYTES_PER_PARTITION: u64 = 16 << 20;
const MAX_PARTITIONS: usize = 512;

/// A table that only this process can read, until it is scanned.
#[derive(Debug)]
struct Staged {
    table: Arc<dyn TableProvider>,
    local: Arc<SessionState>,
    checkpoints: Arc<CheckpointWriter>,
    copies: Arc<Mutex<Vec<Arc<Checkpoint>>>>,
}

#[async_trait]
impl TableProvider for Staged {
    fn schema(&self) -> SchemaRef {
        self.table.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        // A Parquet file with no column would lose its number of rows.
        let (no_columns, first_column) = (projection.filter(|columns| columns.is_empty()), vec![0]);
        let plan =
            self.table.scan(&*self.local, no_columns.map(|_| &first_column).or(projection), filters, limit).await?;
        let schema = plan.schema();
        let copy = self.checkpoints.write(execute_stream(plan, self.local.task_ctx())?).await?;
        let scan = match Checkpoint::table(std::slice::from_ref(&copy), &schema).filter(|_| copy.rows > 0) {
            Some(table) => table.scan(state, no_columns, &[], None).await?,
            None => Arc::new(EmptyExec::new(datafusion::common::project_schema(&schema, no_columns)?)),
        };
        self.copies.lock().push(copy);
        Ok(scan)
    }
}

/// The size of a table that the executors can read where it is.
fn shared_bytes(table: &Arc<dyn TableProvider>, work_dir: &Location) -> Option<u64> {
    let table = table.downcast_ref::<FileTable>().filter(|table| table.has_native_scan())?;
    let is_shared =
        table.location.local_path().is_none() || table.location.canonical().below(&work_dir.canonical()).is_some();
    is_shared.then(|| table.files.iter().map(|file| file.size).sum())
}

/// Whether a plan has work for a cluster, and nothing that needs this process.
fn is_worth_shipping(plan: &LogicalPlan) -> DataFusionResult<bool> {
    use LogicalPlan::{Analyze, DescribeTable, EmptyRelation, Explain, Limit, Projection, RecursiveQuery};
    use LogicalPlan::{SubqueryAlias, TableScan, Values};
    let stays = |node: &LogicalPlan| Ok(matches!(node, Explain(_) | Analyze(_) | DescribeTable(_) | RecursiveQuery(_)));
    let works = |node: &LogicalPlan| {
        Ok(!matches!(node, TableScan(_) | Projection(_) | SubqueryAlias(_) | Limit(_) | EmptyRelation(_) | Values(_)))
    };
    Ok(!plan.exists(stays)? && plan.exists(works)?)
}

/// The rows, and the copies that must outlive them. None if the query is to run here.
pub(crate) async fn ship(
    plan: &LogicalPlan,
    local: &SessionState,
    checkpoints: &Arc<CheckpointWriter>,
    scheduler: &Address,
) -> Result<Option<(SendableRecordBatchStream, Vec<Arc<Checkpoint>>)>> {
    let Some(work_dir) = &checkpoints.storage.work_dir else { return Ok(None) };
    let mut state = local.clone();
    *state.config_mut() = configured(local.config().clone());
    let plan = state.optimize(plan)?;
    if !is_worth_shipping(&plan)? {
        return Ok(None);
    }
    let (local, copies, mut bytes) = (Arc::new(local.clone()), Arc::new(Mutex::new(Vec::new())), 0);
    let stage = |node| {
        let LogicalPlan::TableScan(mut scan) = node else { return Ok(Transformed::no(node)) };
        let table = source_as_provider(&scan.source)?;
        match shared_bytes(&table, work_dir) {
            Some(size) => bytes += size,
            None => {
                let (local, checkpoints, copies) = (Arc::clone(&local), Arc::clone(checkpoints), Arc::clone(&copies));
                scan.source = provider_as_source(Arc::new(Staged { table, local, checkpoints, copies }));
            }
        }
        Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
    };
    let plan = plan.transform_up_with_subqueries(stage)?.data;
    // With one partition, DataFusion plans hash joins whatever it is told.
    let partitions = &mut state.config_mut().options_mut().execution.target_partitions;
    *partitions = ((bytes / FILE_BYTES_PER_PARTITION) as usize).min(MAX_PARTITIONS).max(*partitions).max(2);
    let physical = state.query_planner().create_physical_plan(&plan, &state).await?;
    let rows = submit(scheduler, physical, state.config().clone()).await?;
    if rows.is_none() {
        log::info!("Ballista cannot run this query, so it runs here:\n{}", plan.display_indent());
    }
    let copies = std::mem::take(&mut *copies.lock());
    Ok(rows.map(|rows| (rows, copies)))
}
