//! What holds for a whole session.

use std::fmt;
use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnv;

use crate::cluster::Address;
use crate::error::Result;
use crate::monitor::{Monitor, Notice, NoticeListener};
use crate::storage::{Location, Storage};

/// How a function computes its rows. The rows are the same on each.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Engine {
    /// The kernel if it fits the memory limit, and otherwise rounds.
    #[default]
    Auto,
    /// A parallel kernel over arrays in memory.
    Memory,
    /// Rounds of joins and aggregations, which can spill to disk.
    Relational,
}

impl Engine {
    pub(crate) const ALL: [Self; 3] = [Self::Auto, Self::Memory, Self::Relational];

    pub(crate) const fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Memory => "memory",
            Self::Relational => "relational",
        }
    }
}

/// Settings for [`register_with`](crate::register_with). The memory limit and the number of partitions are the
/// `SessionContext`'s own, and kernels run on rayon's global pool.
#[derive(Clone, Default)]
pub struct Settings {
    engine: Engine,
    strict: bool,
    work_dir: Option<String>,
    listener: Option<NoticeListener>,
    pub(crate) cluster: Option<Address>,
}

impl Settings {
    /// The engine of calls that name none.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.engine = engine;
        self
    }

    /// Turns warnings into errors.
    pub fn strict(mut self, strict: bool) -> Self {
        self.strict = strict;
        self
    }

    /// Where rounds that do not fit in memory are kept. The default is the system's temporary folder.
    pub fn work_dir(mut self, location: impl Into<String>) -> Self {
        self.work_dir = Some(location.into());
        self
    }

    /// Receives warnings and notes, which otherwise go to the `log` crate.
    pub fn on_notice(mut self, listener: impl Fn(&Notice) + Send + Sync + 'static) -> Self {
        self.listener = Some(Arc::new(listener));
        self
    }

    pub(crate) fn work_location(&self) -> Result<Option<Location>> {
        self.work_dir.as_ref().map(|text| Location::parse(text, "")).transpose()
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings").field("engine", &self.engine).field("strict", &self.strict).finish_non_exhaustive()
    }
}

/// The settings in force, and the services that they configure.
#[derive(Debug, Clone)]
pub(crate) struct Environment {
    pub engine: Engine,
    pub work_dir: Option<Location>,
    pub cluster: Option<Address>,
    pub monitor: Arc<Monitor>,
    pub storage: Storage,
}

impl Environment {
    /// Relative locations in queries start at `base`.
    pub fn new(settings: Settings, runtime: Arc<RuntimeEnv>, base: &str) -> Result<Self> {
        let work_dir = settings.work_location()?;
        let monitor = Arc::new(Monitor::new(settings.strict, settings.listener));
        Ok(Self {
            engine: settings.engine,
            work_dir,
            cluster: settings.cluster,
            storage: Storage::new(runtime, Arc::clone(&monitor), base),
            monitor,
        })
    }

    /// The same, with no one listening.
    pub fn quiet(&self) -> Self {
        Self { monitor: Arc::new(Monitor::new(false, Some(Arc::new(|_: &Notice| {})))), ..self.clone() }
    }
}
