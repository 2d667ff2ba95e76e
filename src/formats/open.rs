//! From a location to its table.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::format::ReadOptions;
use super::partitions::partition_columns;
use super::registry::{format_by_name, format_of};
use super::table::FileTable;
use crate::error::{ErrorKind, Result, error};
use crate::storage::{File, Location, Storage};

/// The files of the table at a location, and the folder below which their paths hold partition values.
pub(crate) fn data_files(storage: &Storage, location: &Location) -> Result<(Vec<File>, Location)> {
    storage.expand(location, format_by_name(location).is_some())
}

/// The tables that a session has opened. Typing a text file reads all of it, so each is kept for as long as its files
/// stay the same.
#[derive(Debug, Default)]
pub(crate) struct OpenTables(Mutex<HashMap<(Location, ReadOptions), Arc<FileTable>>>);

impl OpenTables {
    pub fn open(&self, storage: &Storage, location: &Location, options: &ReadOptions) -> Result<Arc<FileTable>> {
        let (files, folder) = data_files(storage, location)?;
        let key = (location.clone(), options.clone());
        if let Some(table) = self.0.lock().get(&key).filter(|table| table.files == files) {
            return Ok(Arc::clone(table));
        }
        let table = inspect(storage, location, files, &folder, options);
        let table = Arc::new(table.map_err(|fault| fault.or_kind(ErrorKind::Data))?);
        self.0.lock().insert(key, Arc::clone(&table));
        Ok(table)
    }
}

fn inspect(
    storage: &Storage,
    location: &Location,
    files: Vec<File>,
    folder: &Location,
    options: &ReadOptions,
) -> Result<FileTable> {
    let named_format = |file: &File| format_by_name(&file.location).map(|format| format.name());
    if let Some(other) = files.iter().find(|file| named_format(file) != named_format(&files[0])) {
        let names = [&files[0], other].map(|file| file.location.name());
        return Err(error!("{location} mixes kinds of files: {}", names.join(" and "))
            .with_help(format!("pick one kind with a glob, such as '{}'", folder.join("*.parquet"))));
    }
    let reader = format_of(storage, &files[0])?.open(storage, &files, options)?;
    let partitions = partition_columns(&files, folder);
    Ok(FileTable::new(storage, location, files, reader, partitions))
}
