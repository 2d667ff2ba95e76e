//! The list of formats, and which of them a file is in.

use std::io::Read;

use super::compression::extension;
use super::format::Format;
use super::{arrow, csv, json, parquet, xlsx};
use crate::error::{At, Result};
use crate::storage::{File, Location, Storage};

pub(crate) static FORMATS: &[&dyn Format] =
    &[parquet::PARQUET, csv::CSV, csv::TSV, json::JSON_LINES, json::JSON, arrow::ARROW, xlsx::XLSX];

/// The format that a location's extension stands for.
pub(crate) fn format_by_name(location: &Location) -> Option<&'static dyn Format> {
    let extension = extension(location)?;
    FORMATS.iter().copied().find(|format| format.extensions().contains(&extension.as_str()))
}

/// By the name, or else by the first bytes: Hive's files have no extension.
pub(super) fn format_of(storage: &Storage, file: &File) -> Result<&'static dyn Format> {
    if let Some(format) = format_by_name(&file.location) {
        return Ok(format);
    }
    let mut start = Vec::new();
    storage.reader(file).at(&file.location)?.take(8).read_to_end(&mut start).at(&file.location)?;
    Ok(FORMATS.iter().copied().find(|format| format.recognises(&start)).unwrap_or(csv::CSV))
}
