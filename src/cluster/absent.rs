//! What stands in for Ballista in a build without it.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionConfig;

use super::Address;
#[cfg(feature = "cli")]
use super::{ExecutorOptions, Extensions, SchedulerOptions};
use crate::error::{Error, ErrorKind, Result};

fn refuse<T>() -> Result<T> {
    Err(Error::new("this arrowroot was built without the feature `cluster`")
        .with_help("install it again with --features cluster")
        .of_kind(ErrorKind::Usage))
}

pub(crate) async fn check(_: &Address) -> Result<()> {
    refuse()
}

pub(super) fn configured(config: SessionConfig) -> SessionConfig {
    config
}

pub(super) fn can_run(_: &Arc<dyn ExecutionPlan>) -> Result<bool> {
    refuse()
}

pub(super) async fn submit(
    _: &Address,
    _: &Arc<dyn ExecutionPlan>,
    _: &SessionConfig,
) -> Result<Option<Vec<RecordBatch>>> {
    refuse()
}

#[cfg(feature = "cli")]
pub(crate) async fn scheduler(_: SchedulerOptions, _: Extensions, _: fn(&str)) -> Result<()> {
    refuse()
}

#[cfg(feature = "cli")]
pub(crate) async fn executor(_: ExecutorOptions, _: (usize, Option<usize>), _: Extensions, _: fn(&str)) -> Result<()> {
    refuse()
}
