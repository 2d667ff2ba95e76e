//! `arrowroot scheduler` and `arrowroot executor`.

use super::engine::ResourceArguments;
use super::interrupt::signal;
use super::terminal::say;
use crate::catalog::cluster_extensions;
use crate::cluster::{self, ExecutorOptions, SchedulerOptions};
use crate::error::Result;

pub(super) async fn scheduler(options: SchedulerOptions) -> Result<()> {
    let stopped = signal()?;
    tokio::select! {
        result = cluster::scheduler(options, cluster_extensions(), say) => result,
        () = stopped => Ok(()),
    }
}

pub(super) async fn executor(options: ExecutorOptions, resources: ResourceArguments) -> Result<()> {
    cluster::executor(options, (resources.threads(), resources.memory_limit), cluster_extensions(), say).await
}
