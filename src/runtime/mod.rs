//! What every layer runs with: settings, the memory pool, threads, notices and the values of options.

mod monitor;
pub(crate) mod pool;
mod settings;
pub(crate) mod threads;
mod value;
mod workers;

pub use monitor::Notice;
pub(crate) use monitor::{CallRecord, Monitor, Progress};
pub use settings::{Engine, Settings};
pub use value::Value;
pub(crate) use value::Variables;
pub use workers::Workers;
