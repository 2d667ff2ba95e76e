//! Delimited text. The separator is found from the content, and the extension matters only for writing.

mod dialect;
mod preamble;
mod read;
mod records;
mod totals;
mod write;

use std::sync::Arc;

use super::format::{Format, Output, ReadOptions, Reader};
use super::open::data_files;
use super::registry::format_of;
use super::text::{Layout, TextReader};
use crate::error::Result;
use crate::storage::{File, Location, Storage};

pub(crate) const CSV: &dyn Format = &Delimited { extensions: &["csv"], delimiter: ',' };
pub(super) const TSV: &dyn Format = &Delimited { extensions: &["tsv", "tab"], delimiter: '\t' };

/// Whether the table at a location is delimited text whose first row is an edge. Faults are left for the reader to find.
pub(crate) fn is_edge_list(storage: &Storage, location: &Location) -> bool {
    let options = ReadOptions { edge_list: true, ..ReadOptions::default() };
    let check = || -> Result<bool> {
        let (files, _) = data_files(storage, location)?;
        for file in &files {
            if !format_of(storage, file, &options)?
                .is_none_or(|format| [CSV.name(), TSV.name()].contains(&format.name()))
            {
                break;
            }
            // Spark leaves empty parts.
            if read::CsvLayout::detect(storage, file, &options)?.has_columns() {
                return Ok(true);
            }
        }
        Ok(false)
    };
    check().unwrap_or(false)
}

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
