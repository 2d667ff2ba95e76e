//! Parquet.

mod dictionary;
mod flat;
mod footer;
mod hybrid;
mod read;
mod write;

use std::sync::Arc;

pub(super) use self::footer::{Footer, each_footer};
pub(super) use self::read::ParquetReader;
use super::format::{Format, Output, ReadOptions, Reader};
use crate::error::Result;
use crate::storage::{File, Storage};

pub(crate) const PARQUET: &dyn Format = &Parquet;

/// The key in a file's metadata that names one of our stored formats and its version.
const STAMP_KEY: &str = "arrowroot.format";

struct Parquet;

impl Format for Parquet {
    fn extensions(&self) -> &'static [&'static str] {
        &["parquet", "pq"]
    }

    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(b"PAR1")
    }

    fn open(&self, storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>> {
        options.refuse_any(&files[0].location)?;
        Ok(Arc::new(ParquetReader::open(storage, files)?))
    }

    fn write(&self, Output { schema, rows, sink, options, .. }: Output) -> Result<()> {
        write::write_rows(schema, rows, sink, options)
    }

    fn keeps_types(&self) -> bool {
        true
    }

    fn rows_per_part(&self) -> usize {
        1 << 24
    }
}
