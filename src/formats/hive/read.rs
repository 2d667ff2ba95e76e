//! From a table's name to its files and their partition values.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, StringViewArray, UInt64Array};
use datafusion::arrow::compute::{cast_with_options, take};
use datafusion::arrow::datatypes::{DataType, Field};

use super::client::Client;
use super::declared::{Declared, strictly};
use super::definition::{Definition, Layout, locate, unreadable};
use super::text::TextReader;
use super::value::{Value, descriptor, partition, table};
use crate::error::{At, ErrorKind, Result, counted, error};
use crate::formats::delta::DELTA;
use crate::formats::format::{ReadOptions, Reader};
use crate::formats::lake::delta_table_around;
use crate::formats::partitions::{NULL_PARTITION, partition_columns};
use crate::formats::{FileTable, OpenTables};
use crate::runtime::threads::lost_worker;
use crate::storage::{File, Location, Storage, TableName, sha256};

const LISTINGS_AT_ONCE: usize = 16;

/// A partition, or all of a table for which the metastore lists none.
#[derive(Debug)]
struct Part {
    folder: Location,
    values: Vec<String>,
    /// Whether the metastore's statistics count any files.
    had_files: bool,
}

impl Part {
    fn new(folder: Location, values: &Value, parameters: &Value) -> Self {
        let values = values.items().iter().map(|value| value.text().to_string()).collect();
        let count = parameters.parameters().get("numFiles").and_then(|count| count.parse::<u64>().ok());
        Self { folder, values, had_files: count.is_some_and(|count| count > 0) }
    }

    /// None if the folder is gone. On S3, an empty one need never have been there.
    fn files(&self, storage: &Storage) -> Result<Option<Vec<File>>> {
        storage.monitor.check_interrupt()?;
        match storage.expand_or_empty(&self.folder, false) {
            Err(fault) if fault.kind() == ErrorKind::NotFound => {
                Ok((self.folder.local_path().is_none() && !self.had_files).then(Vec::new))
            }
            found => found.map(|(files, _)| Some(files)),
        }
    }
}

/// All that the metastore says of a table.
struct Registered {
    definition: Definition,
    parts: Vec<Part>,
}

impl Registered {
    fn fetch(storage: &Storage, name: TableName) -> Result<Self> {
        let mut client = Client::connect(storage, name)?;
        let Some(entry) = client.table()? else { return Err(client.missing()) };
        let mut definition = Definition::of(&entry)?;
        if definition.keys.is_empty() || !definition.lists_partitions || definition.layout == Layout::Delta {
            let whole = Part::new(definition.folder.clone(), &Value::of([]), entry.field(table::PARAMETERS));
            return Ok(Self { definition, parts: vec![whole] });
        }
        let mut parts = Vec::new();
        for entry in client.partitions()? {
            let stored = entry.field(partition::STORAGE);
            let folder = locate(stored.field(descriptor::LOCATION).text())?;
            let layout = definition.partition_layout(stored).at(&folder)?;
            if !parts.is_empty() && layout != definition.layout {
                return Err(unreadable(format_args!("a table whose partitions differ in format, as {folder} does")));
            }
            definition.layout = layout;
            parts.push(Part::new(folder, entry.field(partition::VALUES), entry.field(partition::PARAMETERS)));
        }
        parts.sort_by(|a, b| a.values.cmp(&b.values));
        Ok(Self { definition, parts })
    }

    /// The entry and its folders, as inputs that a run depends on and must not write to.
    fn as_inputs(&self, location: &Location) -> Vec<File> {
        let Definition { layout, columns, keys, with_defaults, .. } = &self.definition;
        let values: Vec<_> = self.parts.iter().map(|part| &part.values).collect();
        let version = sha256(format!("{:?}", (layout, columns, keys, with_defaults, values)).as_bytes());
        let folders = self.parts.iter().map(|part| File::known(part.folder.clone(), 0, String::new()));
        std::iter::once(File::known(location.clone(), 0, version)).chain(folders).collect()
    }

    /// The files, and for each the number of its part.
    fn files(&self, storage: &Storage) -> Result<(Vec<File>, Vec<u64>)> {
        let listings = std::thread::scope(|scope| {
            let shares = self.parts.chunks(self.parts.len().div_ceil(LISTINGS_AT_ONCE).max(1));
            let list = |parts: &[Part]| parts.iter().map(|part| part.files(storage)).collect::<Result<Vec<_>>>();
            let workers: Vec<_> = shares.map(|parts| scope.spawn(move || list(parts))).collect();
            let joined = workers.into_iter().map(|worker| worker.join().map_err(|_| lost_worker())?);
            joined.collect::<Result<Vec<_>>>()
        })?;
        let (mut files, mut numbers, mut gone) = (Vec::new(), Vec::new(), Vec::new());
        for (number, (part, listing)) in (0..).zip(self.parts.iter().zip(listings.into_iter().flatten())) {
            gone.extend(listing.is_none().then_some(&part.folder));
            files.extend(listing.into_iter().flatten());
            numbers.resize(files.len(), number);
        }
        match gone.first() {
            Some(folder) if gone.len() == self.parts.len() => {
                return Err(error!("the metastore has its files in {folder}, which does not exist")
                    .with_help("a file: location must be at the same path on this machine")
                    .of_kind(ErrorKind::NotFound));
            }
            Some(folder) => storage.monitor.warn(format!(
                "the metastore lists {} with no folder, such as {folder}; no rows come from there",
                counted(gone.len(), "partition")
            ))?,
            None => {}
        }
        Ok((files, numbers))
    }

    /// The files of a lake table are no more its rows for being registered as plain ones.
    fn refuse_lakes(&self, storage: &Storage, files: &[File], numbers: &[u64]) -> Result<()> {
        let (top, mut groups) = (&self.definition.folder, BTreeMap::<_, Vec<File>>::new());
        for (file, &number) in files.iter().zip(numbers).filter(|(file, _)| file.location != *top) {
            let folder = if file.location.below(top).is_some() { top } else { &self.parts[number as usize].folder };
            groups.entry(folder).or_default().push(file.clone());
        }
        for (folder, files) in groups {
            if let Some(table) = delta_table_around(storage, (folder, folder), &files)? {
                return Err(error!("it is registered as plain files, but they belong to the Delta table {table}")
                    .with_help("read that location"));
            }
        }
        Ok(())
    }

    /// A partition key's value in each file, in its declared type.
    fn key_values(&self, index: usize, key: &Field, files: &[File], numbers: &[u64]) -> Result<ArrayRef> {
        let texts = if self.definition.lists_partitions {
            let values = self.parts.iter().map(|part| part.values.get(index).filter(|value| *value != NULL_PARTITION));
            take(&values.collect::<StringViewArray>(), &UInt64Array::from(numbers.to_vec()), None)?
        } else {
            let named = partition_columns(files, &self.definition.folder);
            match named.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(key.name())) {
                Some((_, values)) => values,
                None if files.is_empty() => Arc::new(StringViewArray::new_null(0)),
                None => return Err(error!("no folder names its value")),
            }
        };
        let texts = cast_with_options(&texts, &DataType::Utf8View, &strictly())?;
        Ok(if key.data_type().is_null() { texts } else { cast_with_options(&texts, key.data_type(), &strictly())? })
    }

    fn table(&self, tables: &OpenTables, storage: &Storage, options: &ReadOptions) -> Result<FileTable> {
        let definition = &self.definition;
        if definition.layout == Layout::Delta {
            let options = ReadOptions { format: options.format.or(Some(DELTA)), ..options.clone() };
            return tables.open(storage, &definition.folder, &options).map(Arc::unwrap_or_clone);
        }
        if *options != ReadOptions::default() {
            return Err(error!("the metastore says how this table is read").with_help("leave out the reader options"));
        }
        let (files, numbers) = self.files(storage)?;
        self.refuse_lakes(storage, &files, &numbers)?;
        let reader: Arc<dyn Reader> = match &definition.layout {
            Layout::Text(layout) => Arc::new(TextReader::new(layout.clone(), definition.columns.clone())?),
            _ => Arc::new(Declared::open(storage, &files, definition)?),
        };
        let mut keys = Vec::new();
        for (index, key) in definition.keys.iter().enumerate() {
            let values = self.key_values(index, key, &files, &numbers);
            keys.push((key.name().clone(), values.at(format_args!("the partition column {}", key.name()))?));
        }
        Ok(FileTable::new(storage, &definition.folder, files, reader, keys, Vec::new()))
    }
}

pub(in crate::formats) fn open(
    tables: &OpenTables,
    storage: &Storage,
    (location, name): (&Location, TableName),
    options: &ReadOptions,
) -> Result<FileTable> {
    let registered = Registered::fetch(storage, name).at(location)?;
    let mut table = registered.table(tables, storage, options).at(location)?;
    table.registration = registered.as_inputs(location);
    Ok(table)
}

/// All that the rows of a table of plain files depend on.
pub(in crate::formats) fn inputs(storage: &Storage, location: &Location, name: TableName) -> Result<Vec<File>> {
    let registered = Registered::fetch(storage, name)?;
    Ok([registered.as_inputs(location), registered.files(storage)?.0].concat())
}
