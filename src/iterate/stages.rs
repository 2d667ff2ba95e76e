//! Running a plan on this machine as a cluster would: stage by stage, in many small partitions, a few at a time.
//!
//! DataFusion runs all partitions at once, so that their hash tables together hold a whole table. Taken in turns, each
//! fits the processor's cache and the memory limit, and nothing has to be sorted in order to spill.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning, PlanProperties,
    replace_children_if_necessary,
};
use futures::future::{BoxFuture, try_join_all};
use futures::{FutureExt, StreamExt, TryStreamExt};

use super::materialized::TableStore;
use super::shuffle::Shuffle;
use crate::error::{Error, Result};

type Plan = Arc<dyn ExecutionPlan>;

/// Does some work on each partition of a plan, all at once and each on a thread that is free.
pub(super) async fn on_each_partition<T: Send + 'static, F: Future<Output = Result<T>> + Send + 'static>(
    plan: &Plan,
    context: &Arc<TaskContext>,
    work: impl Fn(SendableRecordBatchStream) -> F,
) -> Result<Vec<T>> {
    let start = |partition: usize| {
        let task = SpawnedTask::spawn(work(plan.execute(partition, Arc::clone(context))?));
        Ok(async { task.join_unwind().await.map_err(Error::from)? })
    };
    try_join_all((0..plan.output_partitioning().partition_count()).map(start).collect::<Result<Vec<_>>>()?).await
}

pub(super) struct Stages<'a> {
    pub store: &'a Arc<TableStore>,
    pub context: Arc<TaskContext>,
    pub threads: usize,
    /// How much each thread may gather before it deals it out.
    pub waiting_bytes: usize,
}

impl Stages<'_> {
    /// Runs all stages but the last, and gives that, with no more partitions than there are threads.
    pub async fn run_up_to_last(&self, plan: Plan) -> Result<Plan> {
        Ok(self.in_turns(self.run_below(plan).await?))
    }

    fn run_below(&self, plan: Plan) -> BoxFuture<'_, Result<Plan>> {
        async move {
            if let Some(repartition) = plan.downcast_ref::<RepartitionExec>().filter(|node| !node.preserve_order())
                && let Partitioning::Hash(keys, buckets) = repartition.partitioning()
            {
                let input = self.run_up_to_last(Arc::clone(repartition.input())).await?;
                let shuffle = Arc::new(Shuffle::new(plan.schema(), (keys, *buckets), self.store, self.waiting_bytes));
                let deal = |rows| {
                    let shuffle = Arc::clone(&shuffle);
                    async move { shuffle.deal(rows).await }
                };
                on_each_partition(&input, &self.context, deal).await?;
                return Ok(StreamsExec::plan(Arc::clone(plan.properties()), move |bucket, _| shuffle.take(bucket)));
            }
            // A merge reads all its partitions at once, so each thread sorts its whole share instead.
            if let Some(merge) = plan.downcast_ref::<SortPreservingMergeExec>()
                && merge.input().output_partitioning().partition_count() > self.threads
            {
                let sort = merge.input().downcast_ref::<SortExec>().filter(|sort| sort.fetch() == merge.fetch());
                let shares = self.run_up_to_last(Arc::clone(sort.map_or(merge.input(), SortExec::input))).await?;
                let sort = SortExec::new(merge.expr().clone(), shares).with_preserve_partitioning(true);
                let sorted: Plan = Arc::new(sort.with_fetch(merge.fetch()));
                return Ok(replace_children_if_necessary(plan, vec![sorted])?);
            }
            let mut children = Vec::new();
            for child in plan.children() {
                let child = self.run_below(Arc::clone(child)).await?;
                children.push(if plan.is::<CoalescePartitionsExec>() { self.in_turns(child) } else { child });
            }
            Ok(replace_children_if_necessary(plan, children)?)
        }
        .boxed()
    }

    /// One partition for each thread, which takes the plan's next whenever it is through with one.
    fn in_turns(&self, plan: Plan) -> Plan {
        let count = plan.output_partitioning().partition_count();
        if count <= self.threads {
            return plan;
        }
        let properties = PlanProperties::new(
            EquivalenceProperties::new(plan.schema()),
            Partitioning::UnknownPartitioning(self.threads),
            plan.pipeline_behavior(),
            plan.boundedness(),
        );
        let next = Arc::new(AtomicUsize::new(0));
        StreamsExec::plan(Arc::new(properties), move |_, context| {
            let (schema, plan, next) = (plan.schema(), Arc::clone(&plan), Arc::clone(&next));
            let partitions = std::iter::from_fn(move || Some(next.fetch_add(1, Relaxed)).filter(|&at| at < count));
            let streams = futures::stream::iter(partitions).map(move |at| plan.execute(at, Arc::clone(&context)));
            Box::pin(RecordBatchStreamAdapter::new(schema, streams.try_flatten()))
        })
    }
}

/// Stands in a plan for what has been run, or is run apart from it.
struct StreamsExec {
    properties: Arc<PlanProperties>,
    open: Box<dyn Fn(usize, Arc<TaskContext>) -> SendableRecordBatchStream + Send + Sync>,
}

impl StreamsExec {
    fn plan(
        properties: Arc<PlanProperties>,
        open: impl Fn(usize, Arc<TaskContext>) -> SendableRecordBatchStream + Send + Sync + 'static,
    ) -> Plan {
        Arc::new(Self { properties, open: Box::new(open) })
    }
}

impl fmt::Debug for StreamsExec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl DisplayAs for StreamsExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for StreamsExec {
    fn name(&self) -> &str {
        "StreamsExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> DataFusionResult<TreeNodeRecursion>,
    ) -> DataFusionResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> DataFusionResult<Plan> {
        Ok(self)
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> DataFusionResult<SendableRecordBatchStream> {
        Ok((self.open)(partition, context))
    }
}
