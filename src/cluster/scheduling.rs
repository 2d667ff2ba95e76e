//! Ballista's own assignment of tasks to executors, kept clear of two of its faults.
//!
//! - It never gets back the cores of a task whose job has ended early. Once all are gone, every job waits for ever. So
//!   free cores are counted afresh.
//! - When it runs a stage again after losing an executor, it can keep rows of the first attempt too. So such a job is
//!   cancelled, and the client starts it anew.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::error::BallistaError;
use ballista_core::serde::protobuf::{AvailableVcores, task_status};
use ballista_core::serde::scheduler::ExecutorData;
use ballista_scheduler::cluster::memory::InMemoryClusterState;
use ballista_scheduler::cluster::{BoundTask, ClusterState, DistributionPolicy};
use ballista_scheduler::config::TaskDistributionPolicy;
use ballista_scheduler::state::execution_stage::ExecutionStage;
use ballista_scheduler::state::task_manager::JobInfoCache;
use datafusion::error::{DataFusionError, Result};
use tokio::sync::mpsc::UnboundedSender;

type Jobs = Arc<HashMap<JobId, JobInfoCache>>;

pub(super) struct TaskPolicy {
    pub cluster: Arc<dyn ClusterState>,
    pub to_cancel: UnboundedSender<JobId>,
}

impl fmt::Debug for TaskPolicy {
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

fn would_repeat_work(stage: &ExecutionStage) -> bool {
    let attempt = match stage {
        ExecutionStage::UnResolved(stage) => stage.stage_attempt_num,
        ExecutionStage::Resolved(stage) => stage.stage_attempt_num,
        ExecutionStage::Running(stage) => stage.stage_attempt_num,
        ExecutionStage::Successful(_) | ExecutionStage::Failed(_) => 0,
    };
    let mut tasks = stage.task_infos().into_iter().flatten();
    attempt > 0 || tasks.any(|task| matches!(&task.task_status, task_status::Status::Failed(fault) if fault.retryable))
}

impl TaskPolicy {
    async fn cancel_retried_jobs(&self, jobs: &Jobs) -> Jobs {
        let mut sound = HashMap::new();
        for (id, job) in jobs.iter() {
            if job.execution_graph.read().await.stages().values().any(would_repeat_work) {
                self.to_cancel.send(id.clone()).ok();
            } else {
                sound.insert(id.clone(), job.clone());
            }
        }
        Arc::new(sound)
    }

    async fn assign(&self, budgets: Vec<&mut AvailableVcores>, jobs: Jobs) -> Result<Vec<BoundTask>, BallistaError> {
        // The built-in policy can be reached only through a cluster state.
        let (busy, recounted) = (busy_cores(&jobs).await, InMemoryClusterState::default());
        for budget in budgets {
            // It may be leaving just now.
            let Ok(executor) = self.cluster.get_executor_metadata(&budget.executor_id).await else { continue };
            let total_vcores = executor.specification.vcores;
            // An executor whose budget is 0 would not be offered to us.
            budget.vcores = total_vcores;
            let available_vcores = total_vcores.saturating_sub(busy.get(&executor.id).copied().unwrap_or(0));
            let cores = ExecutorData { executor_id: executor.id.clone(), total_vcores, available_vcores };
            recounted.register_executor(executor, cores).await?;
        }
        let jobs = self.cancel_retried_jobs(&jobs).await;
        recounted.bind_schedulable_tasks(TaskDistributionPolicy::default(), jobs, None).await
    }
}

#[async_trait]
impl DistributionPolicy for TaskPolicy {
    async fn bind_tasks(&self, budgets: Vec<&mut AvailableVcores>, jobs: Jobs) -> Result<Vec<BoundTask>> {
        self.assign(budgets, jobs).await.map_err(|cause| DataFusionError::External(cause.into()))
    }

    fn name(&self) -> &str {
        "arrowroot"
    }
}
