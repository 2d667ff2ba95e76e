//! The session behind the command line and pipelines.

use std::sync::Arc;

use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::{SessionConfig, SessionContext};

use crate::catalog;
use crate::error::{Error, Result};
use crate::iterate::{Workspace, missing_table};
use crate::pool::Pool;
use crate::settings::{Environment, Settings};
use crate::storage::{Location, Target, write_to};

/// What a session may use.
#[derive(Debug, Clone)]
pub(crate) struct Resources {
    pub threads: usize,
    pub memory_limit: Option<usize>,
}

/// Three quarters of what the machine, or the container, has.
fn default_memory_limit() -> usize {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let container = system.cgroup_limits().map(|limits| limits.total_memory);
    let total = [Some(system.total_memory()), container].into_iter().flatten().filter(|&bytes| bytes > 0).min();
    total.map_or(usize::MAX / 4, |bytes| (bytes / 4 * 3) as usize)
}

pub(crate) struct Session {
    pub context: SessionContext,
    pub environment: Arc<Environment>,
    pub workspace: Workspace,
}

impl Session {
    /// Relative locations start at `base`.
    pub fn new(settings: Settings, resources: &Resources, base: &str) -> Result<Self> {
        let limit = resources.memory_limit.unwrap_or_else(default_memory_limit);
        let mut disk = DiskManagerBuilder::default().with_max_temp_directory_size(u64::MAX);
        if let Some(folder) = settings.work_location()?.as_ref().and_then(Location::local_path) {
            std::fs::create_dir_all(folder).map_err(|cause| Error::from(cause).at(folder.display()))?;
            disk = disk.with_mode(DiskManagerMode::Directories(vec![folder.to_path_buf()]));
        }
        let runtime =
            RuntimeEnvBuilder::new().with_memory_pool(Arc::new(Pool::new(limit))).with_disk_manager_builder(disk);
        let mut config = SessionConfig::new()
            .with_target_partitions(resources.threads)
            .with_batch_size(1 << 15)
            .with_information_schema(true);
        let options = config.options_mut();
        options.execution.sort_spill_reservation_bytes =
            options.execution.sort_spill_reservation_bytes.min(limit / 16 / resources.threads);
        // Hash joins cannot spill.
        options.optimizer.prefer_hash_join = resources.memory_limit.is_none();
        let context = SessionContext::new_with_config_rt(config, runtime.build_arc()?);
        let environment = Arc::new(Environment::new(settings, context.runtime_env(), base)?);
        catalog::install(&context, Arc::clone(&environment))?;
        Ok(Self { workspace: Workspace::over(context.clone(), Arc::clone(&environment)), context, environment })
    }

    pub fn table_names(&self) -> Vec<String> {
        let schema = self.context.catalog("datafusion").and_then(|catalog| catalog.schema("public"));
        let mut names = schema.map(|schema| schema.table_names()).unwrap_or_default();
        names.sort();
        names
    }

    /// Suggests the nearest name for a table or function that planning did not find.
    pub fn explain(&self, fault: Error) -> Error {
        let function =
            fault.message().rsplit_once("table function '").and_then(|(_, rest)| rest.strip_suffix("' not found"));
        match (function, missing_table(&fault)) {
            (Some(name), _) => catalog::find(name).err().map(|unknown| unknown.in_place_of(&fault)).unwrap_or(fault),
            (_, Some(name)) if name.contains(['.', '/']) => {
                fault.with_help("a location goes in single quotes: FROM 'holdings.csv'")
            }
            (_, Some(name)) => Error::unknown("table", name, self.table_names().iter().map(String::as_str)),
            _ => fault,
        }
    }

    /// Replaces what is at the target by a plan's rows, and returns their number.
    pub async fn write(&self, plan: LogicalPlan, target: &Target) -> Result<usize> {
        let (plan, target) = partitioned(plan, target)?;
        write_to(&self.environment.storage, &target, self.workspace.execute(&plan).await?).await
    }
}

/// The plan sorted by the partition columns, and the target with their exact names.
pub(crate) fn partitioned(plan: LogicalPlan, target: &Target) -> Result<(LogicalPlan, Target)> {
    let mut target = target.clone();
    if target.partition_by.is_empty() {
        return Ok((plan, target));
    }
    if !target.location.is_folder() {
        return Err(Error::new("a partitioned output is a folder")
            .with_help("end its location in /")
            .at(&target.location));
    }
    let mut order = Vec::new();
    for name in &mut target.partition_by {
        let column = column_named(&plan, name)?;
        name.clone_from(&column.name);
        order.push(Expr::Column(column).sort(true, false));
    }
    if order.len() >= plan.schema().fields().len() {
        return Err(Error::new("partition_by leaves no column for the files").at(&target.location));
    }
    Ok((LogicalPlanBuilder::from(plan).sort(order)?.build()?, target))
}

/// A column of a plan, whatever its letter case.
pub(crate) fn column_named(plan: &LogicalPlan, name: &str) -> Result<datafusion::common::Column> {
    let columns = plan.schema().columns();
    let found = columns
        .iter()
        .find(|column| column.name == name)
        .or_else(|| columns.iter().find(|column| column.name.eq_ignore_ascii_case(name)));
    found.cloned().ok_or_else(|| Error::unknown("column", name, columns.iter().map(|column| column.name.as_str())))
}
