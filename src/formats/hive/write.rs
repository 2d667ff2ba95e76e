//! A result as an external Parquet table: an output folder, and its entry in the metastore.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::cast_with_options;
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::StreamExt;

use super::client::Client;
use super::declared::strictly;
use super::definition::{folder_of, locate};
use super::types::{is_hive_name, stored_as};
use super::value::{Parameters, Value, column, descriptor, serde_info, table};
use crate::error::{At, ErrorKind, Result, error};
use crate::formats::{PARQUET, Target};
use crate::storage::{Location, Staged, Storage, TableName};

/// Marks a table as ours. Its value is the folder, so that an entry which was copied or pointed elsewhere is not.
const MARK: &str = "arrowroot.folder";
const PARQUET_CLASSES: &str = "org.apache.hadoop.hive.ql.io.parquet";

/// Where a table is to be written.
struct Place {
    /// As the metastore spells it.
    path: String,
    folder: Location,
    entry: Option<Value>,
}

impl Place {
    fn find(client: &mut Client, name: TableName) -> Result<Self> {
        let Some(entry) = client.table()? else {
            let path = format!("{}/{}", client.database_location()?.trim_end_matches('/'), name.table);
            return Ok(Self { folder: locate(&path)?.join(""), path, entry: None });
        };
        let path = entry.field(table::PARAMETERS).parameters().remove(MARK).unwrap_or_default();
        match (locate(&path), folder_of(&entry)) {
            (Ok(marked), Ok(folder)) if marked.canonical() == folder.canonical() => {
                Ok(Self { path, folder: folder.join(""), entry: Some(entry) })
            }
            _ => Err(error!("this table exists, and arrowroot did not write it")
                .with_help("write to another name, or drop the table first")),
        }
    }

    /// A table that was dropped leaves its folder for us to replace, but one that was renamed still lives there.
    fn refuse_if_taken(&self, client: &mut Client, storage: &Storage) -> Result<()> {
        if self.entry.is_some() || !storage.holds_anything(&self.folder)? {
            return Ok(());
        }
        for other in client.table_names()? {
            let folder = client.table_named(&other).ok().flatten().and_then(|entry| folder_of(&entry).ok());
            if folder.is_some_and(|folder| folder.canonical() == self.folder.canonical()) {
                return Err(
                    error!("its folder, {}, holds the table {other}", self.folder).with_help("write to another name")
                );
            }
        }
        Ok(())
    }
}

/// The folder that a table is written to. Refuses one that is not ours to replace.
pub(in crate::formats) fn folder_for(storage: &Storage, target: &Target, name: TableName) -> Result<Location> {
    if target.format.name() != PARQUET.name() || !target.partition_by.is_empty() {
        return Err(error!("a table is registered as Parquet, with no partitions")
            .with_help("leave out format and partition_by, or write to a folder")
            .of_kind(ErrorKind::Usage));
    }
    let mut client = Client::connect(storage, name)?;
    let place = Place::find(&mut client, name)?;
    place.refuse_if_taken(&mut client, storage).map(|()| place.folder)
}

/// The entry that is to describe a result.
pub(in crate::formats) struct Registration {
    storage: Storage,
    location: Location,
    folder: Location,
    columns: Value,
}

/// The rows in types that Spark and Hive read, and what registers them once they are in `folder`.
pub(in crate::formats) fn prepare(
    storage: &Storage,
    (location, folder): (&Location, &Location),
    rows: SendableRecordBatchStream,
) -> Result<(SendableRecordBatchStream, Registration)> {
    let (mut fields, mut columns, mut names) = (Vec::new(), Vec::new(), HashSet::new());
    for field in rows.schema().fields() {
        let (name, kind) = (field.name().to_lowercase(), field.data_type());
        if !is_hive_name(&name) || !names.insert(name.clone()) {
            return Err(error!("{location}: a metastore cannot have a column called '{}' here", field.name())
                .with_help("use AS to give each column a name of its own, of ASCII letters, digits and _"));
        }
        let (stored, type_name) = stored_as(kind).ok_or_else(|| {
            error!("{location}: the column {name} is {kind}, for which Hive has no type").with_help("cast it to text")
        })?;
        columns.push(Value::of([(column::NAME, name.as_str().into()), (column::TYPE, Value::Text(type_name))]));
        fields.push(Field::new(name, stored, true));
    }
    let schema = Arc::new(Schema::new(fields));
    let stored = Arc::clone(&schema);
    let rows = rows.map(move |batch| Ok(converted(&batch?, &stored)?));
    let (storage, location, folder) = (storage.clone(), location.clone(), folder.clone());
    let registration = Registration { storage, location, folder, columns: Value::List(columns) };
    Ok((Box::pin(RecordBatchStreamAdapter::new(schema, rows)), registration))
}

fn converted(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let pairs = batch.columns().iter().zip(schema.fields());
    let arrays =
        pairs.map(|(values, field)| cast_with_options(values, field.data_type(), &strictly()).at(field.name()));
    Ok(RecordBatch::try_new(Arc::clone(schema), arrays.collect::<Result<_>>()?)?)
}

/// Whether a parameter describes the rows or columns that are being replaced. Hive answers `count(*)` from such.
fn is_outdated(key: &str) -> bool {
    key.starts_with("spark.sql.")
        || ["COLUMN_STATS_ACCURATE", "numRows", "numFiles", "rawDataSize", "totalSize", "transient_lastDdlTime"]
            .contains(&key)
}

fn names_and_types(columns: &Value) -> Vec<[&str; 2]> {
    columns.items().iter().map(|entry| [column::NAME, column::TYPE].map(|id| entry.field(id).text())).collect()
}

impl Registration {
    pub fn around(self, files: Box<dyn Staged>) -> Box<dyn Staged> {
        Box::new(StagedTable { registration: self, files })
    }

    fn descriptor(&self, path: &str) -> Value {
        let class = |name: &str| Value::Text(format!("{PARQUET_CLASSES}.{name}"));
        let serde =
            [(serde_info::CLASS, class("serde.ParquetHiveSerDe")), (serde_info::PARAMETERS, Parameters::new().into())];
        Value::of([
            (descriptor::COLUMNS, self.columns.clone()),
            (descriptor::LOCATION, path.into()),
            (descriptor::INPUT_FORMAT, class("MapredParquetInputFormat")),
            (descriptor::OUTPUT_FORMAT, class("MapredParquetOutputFormat")),
            (descriptor::BUCKETS, Value::I32(-1)),
            (descriptor::SERDE, Value::of(serde)),
            (descriptor::BUCKET_COLUMNS, Value::List(Vec::new())),
            (descriptor::SORT_COLUMNS, Value::List(Vec::new())),
            (descriptor::PARAMETERS, Parameters::new().into()),
        ])
    }

    fn register(&self) -> Result<()> {
        let name = self.location.table_name().ok_or_else(|| error!("this is no table of a metastore"))?;
        let mut client = Client::connect(&self.storage, name)?;
        let Place { path, folder, entry: old } = Place::find(&mut client, name)?;
        if folder != self.folder {
            return Err(error!("the table was moved while it was being written").of_kind(ErrorKind::Conflict));
        }
        let entry = old.clone().unwrap_or_else(|| {
            let owner = ["HADOOP_USER_NAME", "USER"].into_iter().find_map(|variable| std::env::var(variable).ok());
            Value::of([
                (table::NAME, name.table.into()),
                (table::DATABASE, name.database.into()),
                (table::OWNER, owner.as_deref().unwrap_or("arrowroot").into()),
                (table::PARTITION_KEYS, Value::List(Vec::new())),
            ])
        });
        let mut parameters = entry.field(table::PARAMETERS).parameters();
        parameters.retain(|key, _| !is_outdated(key));
        parameters.extend([("EXTERNAL".to_string(), "TRUE".to_string()), (MARK.to_string(), path.clone())]);
        let entry =
            entry.with(table::PARAMETERS, Value::from(parameters)).with(table::TYPE, Value::from("EXTERNAL_TABLE"));
        let Some(old) = old else { return client.create(&entry.with(table::STORAGE, self.descriptor(&path))) };
        // Columns that stay the same keep their comments.
        let has_new_columns =
            names_and_types(old.field(table::STORAGE).field(descriptor::COLUMNS)) != names_and_types(&self.columns);
        client.replace(
            &old,
            &entry.with(table::STORAGE, has_new_columns.then(|| self.descriptor(&path))),
            has_new_columns,
        )
    }
}

struct StagedTable {
    registration: Registration,
    files: Box<dyn Staged>,
}

impl Staged for StagedTable {
    fn flush(&mut self) -> Result<()> {
        self.files.flush()
    }

    /// The metastore is the likelier to refuse, and then the files can still be taken back.
    fn publish(mut self: Box<Self>) -> Result<()> {
        self.files.flush()?;
        self.registration.register().at(format_args!("cannot register {}", self.registration.location))?;
        self.files.publish()
    }
}
