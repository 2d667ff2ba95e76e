//! The list of formats, and which of them a file is in.

use encoding_rs::UTF_8;

use super::compression::{decompressed, extension, peek};
use super::format::{Format, ReadOptions};
use super::unread::refuse_unread;
use super::{arrow, csv, json, parquet, raster, workbook};
use crate::error::{At, Result};
use crate::storage::{File, Location, Storage};

const START_BYTES: usize = 2048;

pub(crate) static FORMATS: &[&dyn Format] = &[
    parquet::PARQUET,
    csv::CSV,
    csv::TSV,
    json::JSON_LINES,
    json::JSON,
    arrow::ARROW,
    workbook::XLSX,
    raster::GEOTIFF,
    raster::ASCII_GRID,
];

/// The format that a location's extension stands for.
pub(crate) fn format_by_name(location: &Location) -> Option<&'static dyn Format> {
    let extension = extension(location)?;
    FORMATS.iter().copied().find(|format| format.extensions().contains(&extension.as_str()))
}

/// By the first bytes where they leave no doubt, or else by the name. Hive's files have no extension, and many a
/// download has a wrong one. None for a blank file whose name says nothing.
pub(super) fn format_of(storage: &Storage, file: &File, options: &ReadOptions) -> Result<Option<&'static dyn Format>> {
    let location = &file.location;
    let (start, _) = peek(decompressed(storage, file).at(location)?, START_BYTES).at(location)?;
    let text = UTF_8.decode(&start).0;
    let named = format_by_name(location);
    // A header may start with the letters of a magic number, but holds no zero.
    let mut candidates = named.into_iter().chain(FORMATS.iter().copied());
    let recognised = candidates.find(|format| format.recognises(&start) && start.contains(&0));
    let is_laid_out = options.delimiter.is_some() || options.names.is_some() || options.skip.is_some();
    if recognised.is_none() && !is_laid_out {
        refuse_unread(location, &start, &text)?;
    }
    let asked = FORMATS.iter().copied().find(|format| Some(format.name()) == options.format);
    let is_named_json = named.is_some_and(|format| format.name() == json::JSON_LINES.name());
    let json = (is_named_json || (!is_laid_out && json::starts_as_json(&text))).then_some(json::JSON);
    let grid = (!is_laid_out && raster::starts_as_ascii_grid(&text)).then_some(raster::ASCII_GRID);
    // Many programs export delimited text under these names.
    let named = named.filter(|_| !matches!(extension(location).as_deref(), Some("xls" | "asc")));
    Ok(asked.or(recognised).or(json).or(grid).or(named).or((!text.trim().is_empty()).then_some(csv::CSV)))
}
