//! From a location to its table.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::compression::extension;
use super::csv::CSV;
use super::delta::{DELTA, DeltaLog};
use super::format::{Format, ReadOptions};
use super::hive;
use super::lake::{DELTA_LOG, delta_table_around, refuse_zipped_table};
use super::partitions::partition_columns;
use super::registry::{format_by_name, format_of};
use super::table::FileTable;
use super::text::check_width;
use super::workbook::XLSX;
use crate::error::{At, Error, ErrorKind, Result, error};
use crate::storage::{File, Location, Storage};

/// What is at a location.
enum Found {
    /// With the folder below which their paths hold partition values.
    Files(Vec<File>, Location),
    /// The folder of a Delta table, which the location is or lies in.
    Delta(Location),
}

/// The plain files at a location, and the folder below which their paths hold partition values.
pub(crate) fn data_files(storage: &Storage, location: &Location) -> Result<(Vec<File>, Location)> {
    match find(storage, location)? {
        Found::Files(files, folder) => Ok((files, folder)),
        Found::Delta(table) => Err(error!("{table} is a Delta table, and this reader takes files of its own format")
            .with_help("put the table's location straight after FROM")),
    }
}

/// A zip stands for its members, and `archive.zip/*.csv` for some of them.
fn find(storage: &Storage, location: &Location) -> Result<Found> {
    // A look for the log spares the listing. Whoever may not look cannot list either, and may be after a single file.
    let may_be_table = location.local_path().is_some() || location.is_folder() || format_by_name(location).is_none();
    if may_be_table && storage.holds_anything(&location.join(DELTA_LOG)).unwrap_or(false) {
        return Ok(Found::Delta(location.clone()));
    }
    let expand = |location: &Location| storage.expand(location, format_by_name(location).is_some());
    let ((found, folder), pattern) = match (expand(location), location.split_at_zip()) {
        (Err(fault), Some((zip, pattern))) if fault.kind() == ErrorKind::NotFound => match expand(&zip) {
            Ok(zips) if zips.0.iter().all(|file| file.location.is_named_zip()) => (zips, pattern),
            _ => return Err(fault),
        },
        (found, _) => (found?, ""),
    };
    // A file that is named outright is read as it is, wherever it lies.
    if found[0].location != *location
        && let Some(table) = delta_table_around(storage, (location, &folder), &found)?
    {
        return Ok(Found::Delta(table));
    }
    // To look into every file would cost a request each, so the first speaks for those whose names do not.
    let may_hide_zip = |file: &File| format_by_name(&file.location).is_none_or(|format| format.is_compressible());
    let are_zips = may_hide_zip(&found[0]) && storage.starts_as_zip(&found[0])?;
    let mut files = Vec::new();
    for file in found {
        if file.location.is_named_zip() || (are_zips && storage.starts_as_zip(&file)?) {
            files.extend(storage.members(&file, pattern, |paths| refuse_zipped_table(&file.location, paths))?);
        } else {
            files.push(file);
        }
    }
    if files.is_empty() {
        return Err(error!("{location} holds no data files"));
    }
    Ok(Found::Files(files, folder))
}

/// The tables that a session has opened. Typing a text file reads all of it, so each is kept for as long as its files
/// stay the same.
#[derive(Debug, Default)]
pub(crate) struct OpenTables(Mutex<HashMap<(Location, ReadOptions), Arc<FileTable>>>);

impl OpenTables {
    pub fn open(&self, storage: &Storage, location: &Location, options: &ReadOptions) -> Result<Arc<FileTable>> {
        if let Some(name) = location.table_name() {
            let table = hive::open(self, storage, (location, name), options);
            return table.map(Arc::new).map_err(|fault| fault.or_kind(ErrorKind::Data));
        }
        let key = (location.clone(), options.clone());
        let known = self.0.lock().get(&key).cloned();
        let table = match find(storage, location)? {
            Found::Files(..) if options.format == Some(DELTA) => {
                return Err(error!("{location} is no Delta table: it has no folder {DELTA_LOG}")
                    .with_help("to read plain files, put their location straight after FROM"));
            }
            Found::Files(files, folder) => match known.filter(|table| table.files == files) {
                Some(table) => return Ok(table),
                None => inspect(storage, location, files, &folder, options),
            },
            Found::Delta(folder) => {
                let format = options.format.filter(|format| *format != DELTA);
                ReadOptions { format, version: None, ..options.clone() }.refuse_any(location)?;
                let log = DeltaLog::open(storage, &folder, options.version)
                    .map_err(|fault| fault.or_kind(ErrorKind::Data))?;
                match known.filter(|table| table.log == Some(log.as_input())) {
                    Some(table) => return Ok(table),
                    None => log.table(storage, location),
                }
            }
        };
        let table = Arc::new(table.map_err(|fault| fault.or_kind(ErrorKind::Data))?);
        self.0.lock().insert(key, Arc::clone(&table));
        Ok(table)
    }
}

/// The one format of all files.
fn common_format(
    storage: &Storage,
    (location, folder): (&Location, &Location),
    files: &[File],
    options: &ReadOptions,
) -> Result<&'static dyn Format> {
    let mixed = |first: &File, other: &File| -> Error {
        let near = if first.is_member() { first.location.parent() } else { folder.clone() };
        let glob = near.join(&format!("*.{}", extension(&first.location).as_deref().unwrap_or("parquet")));
        error!("{location} mixes kinds of files: {} and {}", first.location.name(), other.location.name())
            .with_help(format!("pick one kind with a glob, such as '{glob}'"))
    };
    let named_format = |file: &File| options.format.or(format_by_name(&file.location).map(|format| format.name()));
    let named = files.iter().find(|file| named_format(file).is_some()).unwrap_or(&files[0]);
    for file in files.iter().filter(|file| named_format(file) != named_format(named)) {
        // Hive's files have no extension, and Spark adds its own beside them. Text has no first bytes to vouch for it.
        let by_content = if named_format(file).is_none() { format_of(storage, file, options)? } else { None };
        if by_content.filter(|format| !format.is_compressible()).map(|format| format.name()) != named_format(named) {
            return Err(mixed(named, file));
        }
    }
    let mut first: Option<(&File, &dyn Format)> = None;
    for file in files {
        let Some(format) = format_of(storage, file, options)? else { continue };
        let (first, known) = *first.get_or_insert((file, format));
        // Only a reader of text could take another format for its own.
        if !known.is_compressible() {
            break;
        }
        if known.name() != format.name() {
            return Err(mixed(first, file));
        }
    }
    Ok(first.map_or(CSV, |(_, format)| format))
}

fn inspect(
    storage: &Storage,
    location: &Location,
    files: Vec<File>,
    folder: &Location,
    options: &ReadOptions,
) -> Result<FileTable> {
    let format = common_format(storage, (location, folder), &files, options)?;
    if options.sheet.is_some() && format.name() != XLSX.name() {
        return Err(error!("{location} is no workbook, and has no sheets").with_help("leave out the sheet"));
    }
    let reader = format.open(storage, &files, options)?;
    check_width(reader.fields().len()).at(location)?;
    let partitions = partition_columns(&files, folder);
    Ok(FileTable::new(storage, location, files, reader, partitions, options.text.clone()))
}
