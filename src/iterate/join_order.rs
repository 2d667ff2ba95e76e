//! Which side of a hash join is held in memory, and whether whole or partition by partition.
//!
//! DataFusion takes a join to give as many rows as its smaller input. Ours look something up for each row of the
//! larger, so in a chain of two it would build its hash table over all the edges.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs, StatisticsContext};

use crate::cluster::can_broadcast;

/// Streams the side that reads the largest table. It must run first, and with DataFusion's own reordering off.
#[derive(Debug)]
pub(super) struct StreamLargest {
    pub is_on_cluster: bool,
}

/// The rows of the largest table that a plan reads, where the parts of a union are one table.
fn rows_of_largest_table(plan: &dyn ExecutionPlan) -> Result<usize> {
    let children = plan.children();
    if children.is_empty() {
        let statistics = StatisticsContext::new().compute(plan, &StatisticsArgs::new())?;
        return Ok(statistics.num_rows.get_value().copied().unwrap_or(usize::MAX));
    }
    let combine = if plan.is::<UnionExec>() { usize::saturating_add } else { usize::max };
    children.into_iter().try_fold(0, |rows, child| Ok(combine(rows, rows_of_largest_table(child.as_ref())?)))
}

impl StreamLargest {
    fn arrange(&self, join: &HashJoinExec, config: &ConfigOptions) -> Result<Arc<dyn ExecutionPlan>> {
        let (left, right) =
            (rows_of_largest_table(join.left().as_ref())?, rows_of_largest_table(join.right().as_ref())?);
        let swaps = join.join_type().supports_swap() && left > right;
        let (held, join_type) = if swaps { (right, join.join_type().swap()) } else { (left, *join.join_type()) };
        let holds_whole = held <= config.optimizer.hash_join_single_partition_threshold_rows
            && (can_broadcast(join_type) || !self.is_on_cluster);
        let mode = match holds_whole || config.execution.target_partitions == 1 {
            true => PartitionMode::CollectLeft,
            false => PartitionMode::Partitioned,
        };
        if swaps { join.swap_inputs(mode) } else { join.builder().with_partition_mode(mode).build_exec() }
    }
}

impl PhysicalOptimizerRule for StreamLargest {
    fn optimize(&self, plan: Arc<dyn ExecutionPlan>, config: &ConfigOptions) -> Result<Arc<dyn ExecutionPlan>> {
        let arrange = |plan: Arc<dyn ExecutionPlan>| match plan.downcast_ref::<HashJoinExec>() {
            Some(join) if !join.null_aware => self.arrange(join, config).map(Transformed::yes),
            _ => Ok(Transformed::no(plan)),
        };
        plan.transform_up(arrange).data()
    }

    fn name(&self) -> &str {
        "stream_largest"
    }

    fn schema_check(&self) -> bool {
        true
    }
}
