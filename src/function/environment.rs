//! The settings in force in a session, and the services that they configure.

use std::sync::{Arc, Weak};

use datafusion::execution::runtime_env::RuntimeEnv;
use parking_lot::Mutex;

use super::provider::hand_over;
use crate::cluster::Address;
use crate::error::{Error, ErrorKind, Result};
use crate::formats::{FileTable, OpenTables, ReadOptions, is_edge_list};
use crate::iterate::Services;
use crate::query::plan_text;
use crate::runtime::{Engine, Monitor, Settings};
use crate::storage::{Location, Storage, Transaction};

#[derive(Debug, Clone)]
pub(crate) struct Environment {
    pub engine: Engine,
    pub cluster: Option<Address>,
    pub escape_formulas: bool,
    pub monitor: Arc<Monitor>,
    pub storage: Storage,
    pub tables: Arc<OpenTables>,
    /// That of the pipeline under way, whose later steps are planned on what its earlier ones made of a state.
    pub transaction: Arc<Mutex<Weak<Transaction>>>,
}

impl Environment {
    pub fn new(settings: &Settings, runtime: Arc<RuntimeEnv>) -> Result<Self> {
        let cluster = settings.cluster.as_deref().map(str::parse).transpose();
        let cluster = cluster.map_err(|cause| Error::new(cause).of_kind(ErrorKind::Usage))?;
        if cluster.is_some() && settings.work_dir.is_none() {
            return Err(Error::new("a cluster needs --work-dir")
                .with_help("give a folder, on S3 or a shared disk, that this machine and all executors can reach")
                .of_kind(ErrorKind::Usage));
        }
        let monitor = Arc::new(settings.monitor());
        Ok(Self {
            engine: settings.engine,
            cluster,
            escape_formulas: settings.escape_formulas,
            storage: Storage::new(runtime, Arc::clone(&monitor), &settings.base_dir, Self::work_dir(settings)?),
            monitor,
            tables: Arc::default(),
            transaction: Arc::default(),
        })
    }

    pub fn work_dir(settings: &Settings) -> Result<Option<Location>> {
        settings.work_dir.as_ref().map(|text| Location::parse(text, "")).transpose()
    }

    /// The same, with no one listening.
    pub fn quiet(&self) -> Self {
        Self { monitor: Arc::new(self.monitor.quiet()), ..self.clone() }
    }

    pub fn open(&self, location: &Location, options: &ReadOptions) -> Result<Arc<FileTable>> {
        self.tables.open(&self.storage, location, options)
    }

    /// The table at a location as a user wrote it, with all else detected.
    pub fn open_plainly(&self, location: &str) -> Result<Arc<FileTable>> {
        self.open(&self.storage.locate(location)?, &ReadOptions::default())
    }

    /// The same, but an edge list with no header gets the columns of one.
    pub fn open_edges(&self, location: &str) -> Result<Arc<FileTable>> {
        let location = self.storage.locate(location)?;
        self.open(
            &location,
            &ReadOptions { edge_list: is_edge_list(&self.storage, &location), ..ReadOptions::default() },
        )
    }

    pub fn services(&self) -> Services {
        let Self { storage, cluster, monitor, .. } = self.clone();
        Services { planner: plan_text, storage, cluster, hand_over, monitor }
    }
}
