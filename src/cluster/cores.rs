//! Ballista's own dealing of tasks, but over a true count of each executor's free cores.
//!
//! Its scheduler never gets back the cores of a task whose job has failed, or whose stage was rolled back because
//! another executor was lost. Once all are gone, every job waits for ever.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::error::BallistaError;
use ballista_core::serde::protobuf::AvailableVcores;
use ballista_core::serde::scheduler::ExecutorData;
use ballista_scheduler::cluster::memory::InMemoryClusterState;
use ballista_scheduler::cluster::{BoundTask, ClusterState, DistributionPolicy};
use ballista_scheduler::config::TaskDistributionPolicy;
use ballista_scheduler::state::task_manager::JobInfoCache;
use datafusion::error::{DataFusionError, Result};

type Jobs = Arc<HashMap<JobId, JobInfoCache>>;

pub(super) struct Recounted(pub Arc<dyn ClusterState>);

impl fmt::Debug for Recounted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

async fn busy_cores(jobs: &Jobs) -> HashMap<String, u32> {
    let mut busy = HashMap::new();
    for job in jobs.values() {
        let graph = job.execution_graph.read().await;
        for task in graph.running_tasks() {
            *busy.entry(task.executor_id).or_default() += graph.task_vcores(task.stage_id, task.task_id).unwrap_or(1);
        }
    }
    busy
}

impl Recounted {
    async fn deal(&self, budgets: Vec<&mut AvailableVcores>, jobs: Jobs) -> Result<Vec<BoundTask>, BallistaError> {
        // The built-in policy can be reached only through a cluster state.
        let (busy, recounted) = (busy_cores(&jobs).await, InMemoryClusterState::default());
        for budget in budgets {
            // It may be leaving just now.
            let Ok(executor) = self.0.get_executor_metadata(&budget.executor_id).await else { continue };
            let total_vcores = executor.specification.vcores;
            // An executor whose budget is 0 would not be offered to us.
            budget.vcores = total_vcores;
            let available_vcores = total_vcores.saturating_sub(busy.get(&executor.id).copied().unwrap_or(0));
            let cores = ExecutorData { executor_id: executor.id.clone(), total_vcores, available_vcores };
            recounted.register_executor(executor, cores).await?;
        }
        recounted.bind_schedulable_tasks(TaskDistributionPolicy::default(), jobs, None).await
    }
}

#[async_trait]
impl DistributionPolicy for Recounted {
    async fn bind_tasks(&self, budgets: Vec<&mut AvailableVcores>, jobs: Jobs) -> Result<Vec<BoundTask>> {
        self.deal(budgets, jobs).await.map_err(|cause| DataFusionError::External(cause.into()))
    }

    fn name(&self) -> &str {
        "recounted"
    }
}
