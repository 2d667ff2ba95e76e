//! Which side of a hash join is held in memory.
//!
//! DataFusion takes a join to give as many rows as its smaller input. Ours look something up for each row of the
//! larger, so in a chain of two it would build its hash table over all the edges.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs, StatisticsContext};

/// Streams the side that reads the largest table. It must run first, and with DataFusion's own reordering off.
#[derive(Debug)]
pub(super) struct StreamLargest;

fn rows_of_largest_table(plan: &dyn ExecutionPlan) -> Result<usize> {
    let children = plan.children();
    if children.is_empty() {
        let statistics = StatisticsContext::new().compute(plan, &StatisticsArgs::new())?;
        return Ok(statistics.num_rows.get_value().copied().unwrap_or(usize::MAX));
    }
    children.into_iter().try_fold(0, |most, child| Ok(rows_of_largest_table(child.as_ref())?.max(most)))
}

impl PhysicalOptimizerRule for StreamLargest {
    fn optimize(&self, plan: Arc<dyn ExecutionPlan>, _: &ConfigOptions) -> Result<Arc<dyn ExecutionPlan>> {
        let order = |plan: Arc<dyn ExecutionPlan>| match plan.downcast_ref::<HashJoinExec>() {
            Some(join)
                if join.join_type().supports_swap()
                    && !join.null_aware
                    && rows_of_largest_table(join.left().as_ref())? > rows_of_largest_table(join.right().as_ref())? =>
            {
                join.swap_inputs(*join.partition_mode()).map(Transformed::yes)
            }
            _ => Ok(Transformed::no(plan)),
        };
        plan.transform_up(order).data()
    }

    fn name(&self) -> &str {
        "stream_largest"
    }

    fn schema_check(&self) -> bool {
        true
    }
}
