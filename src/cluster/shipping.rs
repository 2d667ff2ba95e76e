//! Running a query on a cluster. The executors write its rows to the work folder, where no loss or delay harms them.

use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::JoinType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::prelude::SessionConfig;

use super::parts::{BatchMap, Destination, PartsExec};
use super::staging::{HandOver, Handover, StagedTable, size_and_reach};
use super::{Address, can_run, configured, submit};
use crate::error::{Result, error};
use crate::formats::{ARROW, Checkpoint, CheckpointWriter, Target};

const FILE_BYTES_PER_PARTITION: u64 = 32 << 20;
const MAX_PARTITIONS: usize = 4096;
/// The scheduler may give a lost executor more work before it notices.
const ATTEMPTS: usize = 8;

/// Whether every task of a join may hold all of its left side. No task can tell which of those rows none has matched.
pub(crate) fn can_broadcast(join_type: JoinType) -> bool {
    matches!(join_type, JoinType::Inner | JoinType::Right | JoinType::RightSemi | JoinType::RightAnti)
}

fn needs_this_process(plan: &LogicalPlan) -> DataFusionResult<bool> {
    use LogicalPlan::{Analyze, DescribeTable, Explain, RecursiveQuery};
    plan.exists(|node| Ok(matches!(node, Explain(_) | Analyze(_) | DescribeTable(_) | RecursiveQuery(_))))
}

fn only_scans(plan: &LogicalPlan) -> DataFusionResult<bool> {
    use LogicalPlan::{EmptyRelation, Limit, Projection, SubqueryAlias, TableScan, Values};
    let scans = |node: &LogicalPlan| {
        matches!(node, TableScan(_) | Projection(_) | SubqueryAlias(_) | Limit(_) | EmptyRelation(_) | Values(_))
    };
    Ok(!plan.exists(|node| Ok(!scans(node)))?)
}

/// A workspace's way to the executors.
pub(crate) struct Cluster<'a> {
    pub scheduler: &'a Address,
    pub checkpoints: &'a Arc<CheckpointWriter>,
    pub hand_over: HandOver,
}

/// A plan that is ready to be sent.
pub(crate) struct Shipment {
    scheduler: Address,
    checkpoints: Arc<CheckpointWriter>,
    plan: Arc<dyn ExecutionPlan>,
    config: SessionConfig,
    _copies: Handover,
}

impl Cluster<'_> {
    /// None if the query is better run here: if it has no work, and its rows are here already or `are_wanted_here`. A
    /// state that `is_tuned` keeps its choice of joins.
    pub async fn prepare(
        &self,
        plan: &LogicalPlan,
        local: &SessionState,
        are_wanted_here: bool,
        is_tuned: bool,
    ) -> Result<Option<Shipment>> {
        let Some(work_dir) = &self.checkpoints.storage.work_dir else { return Ok(None) };
        let mut state = local.clone();
        *state.config_mut() = configured(local.config().clone());
        if is_tuned {
            state.config_mut().options_mut().optimizer = local.config_options().optimizer.clone();
        }
        let plan = state.optimize(plan)?;
        let (local, copies, mut bytes, mut has_rows_there) = (Arc::new(local.clone()), Handover::default(), 0, false);
        let stage = |node| {
            let LogicalPlan::TableScan(mut scan) = node else { return Ok(Transformed::no(node)) };
            let (table, handover) = (source_as_provider(&scan.source)?, Handover::default());
            let (size, is_shared) = size_and_reach(table.as_ref(), work_dir);
            let in_rounds = (self.hand_over)(table.as_ref(), &handover);
            bytes += size;
            has_rows_there |= size > 0 || in_rounds.is_some();
            if !is_shared {
                let (local, checkpoints, copies) =
                    (Arc::clone(&local), Arc::clone(self.checkpoints), Arc::clone(&copies));
                let table = in_rounds.unwrap_or(table);
                scan.source = provider_as_source(Arc::new(StagedTable { table, handover, local, checkpoints, copies }));
            }
            Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
        };
        let plan = plan.transform_up_with_subqueries(stage)?.data;
        if needs_this_process(&plan)? || (only_scans(&plan)? && (are_wanted_here || !has_rows_there)) {
            return Ok(None);
        }
        // With one partition, DataFusion plans joins that only one process can run.
        let partitions = &mut state.config_mut().options_mut().execution.target_partitions;
        *partitions = ((bytes / FILE_BYTES_PER_PARTITION) as usize).min(MAX_PARTITIONS).max(*partitions).max(2);
        let physical = state.query_planner().create_physical_plan(&plan, &state).await?;
        if !can_run(&physical)? {
            log::info!("Ballista cannot run this query, so it runs here:\n{}", plan.display_indent());
            return Ok(None);
        }
        let (scheduler, checkpoints) = (self.scheduler.clone(), Arc::clone(self.checkpoints));
        Ok(Some(Shipment { scheduler, checkpoints, plan: physical, config: state.config().clone(), _copies: copies }))
    }
}

impl Shipment {
    pub fn schema(&self) -> SchemaRef {
        self.plan.schema()
    }

    /// Has the executors write the rows as `target` asks, but into the work folder. Each attempt has a folder of its own.
    pub async fn write(&self, target: &Target, map: Option<Arc<dyn BatchMap>>) -> Result<Checkpoint> {
        // Partition folders need each writer's rows sorted, but not all of them merged.
        let merge = self.plan.downcast_ref::<SortPreservingMergeExec>();
        let merge = merge.filter(|merge| !target.partition_by.is_empty() && merge.fetch().is_none());
        let input = merge.map_or(&self.plan, SortPreservingMergeExec::input);
        for _ in 0..ATTEMPTS {
            let mut checkpoint = self.checkpoints.begin()?;
            let destination = Destination::new(target, &checkpoint.folder);
            let plan: Arc<dyn ExecutionPlan> = Arc::new(PartsExec::new(Arc::clone(input), map.clone(), destination));
            log::trace!("{}", datafusion::physical_plan::displayable(plan.as_ref()).indent(false));
            if let Some(rows) = submit(&self.scheduler, &plan, &self.config).await? {
                checkpoint.written = PartsExec::gather(&rows)?;
                return Ok(checkpoint);
            }
        }
        Err(error!("the cluster at {} lost the work of one query {ATTEMPTS} times", self.scheduler)
            .with_help("look at the executors' logs; each must be reachable under the name that it advertises"))
    }

    pub async fn stream(&self) -> Result<SendableRecordBatchStream> {
        Ok(self.write(&Target::scratch(ARROW), None).await?.into_stream(self.schema()))
    }
}
