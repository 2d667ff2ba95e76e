//! Delimited text. The separator is found from the content, and the extension matters only for writing.

mod dialect;
mod read;
mod records;
mod write;

use std::sync::Arc;

use super::format::{Format, Output, ReadOptions, Reader};
use super::text::TextReader;
use crate::error::Result;
use crate::storage::{File, Storage};

pub(crate) const CSV: &dyn Format = &Delimited { extensions: &["csv"], delimiter: ',' };
pub(super) const TSV: &dyn Format = &Delimited { extensions: &["tsv", "tab"], delimiter: '\t' };

struct Delimited {
    extensions: &'static [&'static str],
    delimiter: char,
}

impl Format for Delimited {
    fn extensions(&self) -> &'static [&'static str] {
        self.extensions
    }

    fn open(&self, storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>> {
        TextReader::<read::CsvLayout>::open(storage, files, options)
    }

    fn write(&self, output: Output) -> Result<()> {
        write::write(output, self.delimiter)
    }

    fn is_compressible(&self) -> bool {
        true
    }
}
