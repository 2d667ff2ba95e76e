//! Delta Lake. delta_kernel replays the log and decodes deletion vectors; the Parquet files are read as any others.

mod columns;
mod kernel;
mod log;
mod read;

pub(super) use self::log::DeltaLog;

/// What `read_delta` asks for, in place of a file format's name.
pub(crate) const DELTA: &str = "delta";
