//! What holds for a whole session.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::monitor::{Monitor, Notice, NoticeListener};
use super::threads;
use crate::error::{Error, ErrorKind, Result};

/// How a function computes its rows. The rows are the same on each.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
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
    pub(crate) const fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Memory => "memory",
            Self::Relational => "relational",
        }
    }
}

impl FromStr for Engine {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let all = [Self::Auto, Self::Memory, Self::Relational];
        let found = all.into_iter().find(|engine| engine.name().eq_ignore_ascii_case(name));
        found.ok_or_else(|| Error::unknown("engine", name, all.map(Self::name)).of_kind(ErrorKind::Usage))
    }
}

/// Settings for a [`Session`](crate::Session), or for [`register_with`](crate::register_with).
#[derive(Clone, Default)]
pub struct Settings {
    pub(crate) engine: Engine,
    strict: bool,
    pedantic: bool,
    listener: Option<NoticeListener>,
    pub(crate) base_dir: String,
    pub(crate) work_dir: Option<String>,
    pub(crate) threads: Option<usize>,
    pub(crate) memory_limit: Option<usize>,
    pub(crate) cluster: Option<String>,
    pub(crate) escape_formulas: bool,
    /// Set if [`Workers`](super::Workers) are to stop the work.
    pub(super) interrupted: Option<Arc<AtomicBool>>,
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

    /// Turns warnings and cautions into errors.
    pub fn pedantic(mut self, pedantic: bool) -> Self {
        self.pedantic = pedantic;
        self
    }

    /// Where rounds that do not fit in memory are kept. The default is the system's temporary folder.
    pub fn work_dir(mut self, location: impl Into<String>) -> Self {
        self.work_dir = Some(location.into());
        self
    }

    /// Receives warnings, cautions and notes, which otherwise go to the `log` crate.
    pub fn on_notice(mut self, listener: impl Fn(&Notice) + Send + Sync + 'static) -> Self {
        self.listener = Some(Arc::new(listener));
        self
    }

    /// The local folder at which relative locations start. The default is the current one.
    pub fn base_dir(mut self, folder: impl Into<String>) -> Self {
        self.base_dir = folder.into();
        self
    }

    /// In how many partitions a session's queries run; by default one for each core. Kernels run on rayon's global
    /// pool, unless [`Workers`](crate::Workers) run the query.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads.max(1));
        self
    }

    /// A session's memory limit in bytes; by default three quarters of the machine's or the container's memory.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.memory_limit = Some(bytes.min(usize::MAX / 4));
        self
    }

    /// Runs rounds on the scheduler at `df://HOST:PORT`. It needs the feature `cluster`, and a
    /// [`work_dir`](Self::work_dir) that the executors share.
    pub fn cluster(mut self, scheduler: impl Into<String>) -> Self {
        self.cluster = Some(scheduler.into());
        self
    }

    /// Puts a `'` before CSV text that a spreadsheet would take for a formula.
    pub fn escape_formulas(mut self, escape: bool) -> Self {
        self.escape_formulas = escape;
        self
    }

    /// The bytes of a size such as `512MB` or `2GB`, as `--memory-limit` reads it.
    pub fn parse_size(text: &str) -> Result<usize> {
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let unit = unit.to_lowercase();
        let power = ["", "k", "m", "g", "t"].iter().position(|prefix| *prefix == unit.trim_end_matches(['b', 'i']));
        let bytes =
            number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * 1024f64.powi(power as i32));
        let bytes = bytes.filter(|&bytes| bytes >= 1024.0).map(|bytes| (bytes as usize).min(usize::MAX / 4));
        bytes.ok_or_else(|| Error::new("write a size such as 512MB or 2GB").of_kind(ErrorKind::Usage))
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(threads::cores)
    }

    pub(crate) fn monitor(&self) -> Monitor {
        Monitor::new(self.strict, self.pedantic, self.listener.clone(), self.interrupted.clone().unwrap_or_default())
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings").field("engine", &self.engine).field("strict", &self.strict).finish_non_exhaustive()
    }
}
