//! What every layer runs with: settings, the memory pool, threads, notices and the values of options.

mod monitor;
pub(crate) mod pool;
mod settings;
pub(crate) mod threads;
mod value;

pub use monitor::Notice;
pub(crate) use monitor::{CallRecord, Monitor, Progress};
pub use settings::{Engine, Settings};
pub use value::Value;
pub(crate) use value::Variables;
