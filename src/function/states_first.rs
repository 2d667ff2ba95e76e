//! Calls that change a state run before the rest of their plan, one after the other.
//!
//! A plan reads only what it needs: a join with no rows on one side never starts the other. A state would then miss its
//! changes, in a run that succeeds.

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use futures::{TryStreamExt, stream};

use super::node::FunctionExec;

#[derive(Debug, Clone)]
pub(super) struct StatesFirstExec {
    input: Arc<dyn ExecutionPlan>,
}

/// Those that change a state, each after the calls in its arguments.
fn calls_with_state(plan: &Arc<dyn ExecutionPlan>) -> Vec<FunctionExec> {
    let inner = plan.children().into_iter().flat_map(calls_with_state);
    inner.chain(plan.downcast_ref::<FunctionExec>().filter(|call| call.changes_state()).cloned()).collect()
}

impl StatesFirstExec {
    /// The plan as it is, if it changes no state.
    pub fn around(input: Arc<dyn ExecutionPlan>) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let changes_state = input.exists(|node| Ok(node.downcast_ref().is_some_and(FunctionExec::changes_state)))?;
        Ok(if changes_state { Arc::new(Self { input }) } else { input })
    }
}

impl DisplayAs for StatesFirstExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for StatesFirstExec {
    fn name(&self) -> &str {
        "StatesFirstExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> DataFusionResult<TreeNodeRecursion>,
    ) -> DataFusionResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        Ok(children.pop().map_or(self, |input| Arc::new(Self { input })))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> DataFusionResult<SendableRecordBatchStream> {
        let input = Arc::clone(&self.input);
        let rows = async move {
            for call in calls_with_state(&input) {
                call.start_early(Arc::clone(&context)).await?;
            }
            input.execute(partition, context)
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), stream::once(rows).try_flatten())))
    }
}
