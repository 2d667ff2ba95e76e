//! The files at a location, as a table that DataFusion can scan.

use std::io::{Cursor, Read};
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::kernels::cmp::not_distinct;
use datafusion::arrow::compute::{and, cast};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::arrow::ipc::reader::{FileReader, StreamReader};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::ScalarValue;
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};

use super::listing::partition_columns;
use super::text::{TextOptions, TextTable};
use super::{File, Format, Location, Storage, parquet};
use crate::error::{At, Result, error};

pub(super) type Batches = Box<dyn Iterator<Item = Result<RecordBatch>>>;

#[derive(Debug, Clone)]
enum Reader {
    Parquet(parquet::Footers),
    Text(TextTable),
    Arrow,
}

#[derive(Debug, Clone)]
pub(crate) struct FileTable {
    storage: Storage,
    pub location: Location,
    pub files: Vec<File>,
    reader: Reader,
    /// The columns stored in the files, and then the partition columns.
    schema: SchemaRef,
    /// For each partition column, its value in each file.
    partitions: Vec<ArrayRef>,
}

impl Storage {
    pub fn open(&self, location: &Location, options: &TextOptions) -> Result<Arc<FileTable>> {
        let (files, folder) = self.expand(location)?;
        let key = (location.clone(), options.clone());
        if let Some(table) = self.opened.lock().get(&key).filter(|table| table.files == files) {
            return Ok(Arc::clone(table));
        }
        let table = Arc::new(FileTable::inspect(self, location, files, &folder, options)?);
        self.opened.lock().insert(key, Arc::clone(&table));
        Ok(table)
    }

    pub fn opened_locations(&self) -> Vec<Location> {
        self.opened.lock().keys().map(|(location, _)| location.clone()).collect()
    }

    /// Parquet files that this process wrote, as a table.
    pub fn open_parts(&self, files: Vec<File>, schema: SchemaRef, rows: usize) -> FileTable {
        let reader = Reader::Parquet(parquet::Footers { rows, stamps: Vec::new() });
        FileTable {
            storage: self.detached(),
            location: files[0].location.parent(),
            files,
            reader,
            schema,
            partitions: Vec::new(),
        }
    }

    /// Without the cache, which would otherwise hold a table that holds the cache.
    fn detached(&self) -> Self {
        let mut storage = self.clone();
        storage.opened = Arc::default();
        storage
    }

    /// By the name, or else by the first bytes: Hive's files have no extension.
    fn format_of(&self, file: &File) -> Result<Format> {
        if let Some(format) = file.location.format() {
            return Ok(format);
        }
        let mut start = Vec::new();
        self.reader(file).at(&file.location)?.take(6).read_to_end(&mut start).at(&file.location)?;
        Ok(match start.as_slice() {
            [b'P', b'A', b'R', b'1', ..] => Format::Parquet,
            [b'P', b'K', 3, 4, ..] => Format::Xlsx,
            b"ARROW1" => Format::Arrow,
            _ => Format::Csv,
        })
    }
}

fn arrow_batches(storage: &Storage, file: &File) -> Result<(SchemaRef, Batches)> {
    let bytes = storage.read(&file.location)?.ok_or_else(|| Storage::missing(&file.location))?;
    if bytes.starts_with(b"ARROW1") {
        let reader = FileReader::try_new(Cursor::new(bytes), None)?;
        Ok((reader.schema(), Box::new(reader.map(|batch| Ok(batch?)))))
    } else {
        let reader = StreamReader::try_new(Cursor::new(bytes), None)?;
        Ok((reader.schema(), Box::new(reader.map(|batch| Ok(batch?)))))
    }
}

impl FileTable {
    fn inspect(
        storage: &Storage,
        location: &Location,
        files: Vec<File>,
        folder: &Location,
        options: &TextOptions,
    ) -> Result<Self> {
        let format = storage.format_of(&files[0])?;
        if let Some(other) = files.iter().find(|file| file.location.format() != files[0].location.format()) {
            return Err(error!(
                "{location} mixes kinds of files: {} and {}",
                files[0].location.name(),
                other.location.name()
            )
            .with_help(format!("pick one kind with a glob, such as '{}'", folder.join("*.parquet"))));
        }
        let (mut fields, reader) = match format {
            Format::Parquet | Format::Arrow if *options != TextOptions::default() => {
                return Err(error!("{location} is not a text file").with_help("leave out the reader options"));
            }
            Format::Parquet => {
                parquet::inspect(storage, &files).map(|(fields, footers)| (fields, Reader::Parquet(footers)))?
            }
            Format::Arrow => {
                let (schema, _) = arrow_batches(storage, &files[0]).at(&files[0].location)?;
                (
                    schema.fields().iter().map(|f| Field::new(f.name(), f.data_type().clone(), true)).collect(),
                    Reader::Arrow,
                )
            }
            _ => {
                TextTable::inspect(storage, &files, format, options).map(|text| (text.fields(), Reader::Text(text)))?
            }
        };
        let mut partitions = Vec::new();
        for (name, values) in partition_columns(&files, folder) {
            if !fields.iter().any(|field| field.name().eq_ignore_ascii_case(&name)) {
                fields.push(Field::new(name, values.data_type().clone(), true));
                partitions.push(values);
            }
        }
        let schema = Arc::new(Schema::new(fields));
        Ok(Self { storage: storage.detached(), location: location.clone(), files, reader, schema, partitions })
    }

    fn stored_columns(&self) -> usize {
        self.schema.fields().len() - self.partitions.len()
    }

    pub fn is_parquet(&self) -> bool {
        matches!(self.reader, Reader::Parquet(_))
    }

    /// The stored formats that the files are marked with.
    pub fn stamps(&self) -> &[String] {
        match &self.reader {
            Reader::Parquet(footers) => &footers.stamps,
            _ => &[],
        }
    }

    /// Whether a column of a text file holds no value, and so has no type of its own.
    pub fn is_blank(&self, column: usize) -> bool {
        matches!(&self.reader, Reader::Text(text) if text.is_blank(column))
    }

    /// The table with a column of a text file kept as text, if it was taken for fractions or booleans.
    pub fn keeping_text(&self, column: usize) -> Option<Self> {
        let Reader::Text(text) = &self.reader else { return None };
        let reader = Reader::Text(text.keeping_text(column)?);
        let mut fields = self.schema.fields().to_vec();
        fields[column] = Arc::new(Field::new(fields[column].name(), DataType::Utf8View, true));
        Some(Self { reader, schema: Arc::new(Schema::new(fields)), ..self.clone() })
    }

    /// Some columns of one file, in order. Text comes with each row's line.
    fn read(&self, index: usize, columns: &[usize]) -> Result<impl Iterator<Item = Result<(RecordBatch, Vec<u64>)>>> {
        let file = &self.files[index];
        let stored: Vec<usize> = columns.iter().copied().filter(|&column| column < self.stored_columns()).collect();
        let without_lines = |batches: Batches| Box::new(batches.map(|batch| Ok((batch?, Vec::new()))));
        let batches: Box<dyn Iterator<Item = Result<(RecordBatch, Vec<u64>)>>> = match &self.reader {
            Reader::Text(text) => Box::new(text.read(&self.storage, file, index, stored)?),
            Reader::Parquet(_) => without_lines(parquet::batches(&self.storage, file)?),
            Reader::Arrow => without_lines(arrow_batches(&self.storage, file).at(&file.location)?.1),
        };
        let schema = Arc::new(self.schema.project(columns)?);
        Ok(batches.map(move |batch| {
            let (batch, lines) = batch?;
            let array = |&column: &usize| -> Result<ArrayRef> {
                let field = self.schema.field(column);
                match (column.checked_sub(self.stored_columns()), batch.column_by_name(field.name())) {
                    (Some(partition), _) => Ok(ScalarValue::try_from_array(&self.partitions[partition], index)?
                        .to_array_of_size(batch.num_rows())?),
                    (None, Some(array)) if array.data_type() == field.data_type() => Ok(Arc::clone(array)),
                    (None, Some(array)) if matches!(self.reader, Reader::Parquet(_)) => {
                        Ok(cast(array, field.data_type())?)
                    }
                    _ => {
                        Err(error!("{} lacks the column {} of type {}", file.location, field.name(), field.data_type()))
                    }
                }
            };
            let arrays = columns.iter().map(array).collect::<Result<_>>()?;
            let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            Ok((RecordBatch::try_new_with_options(Arc::clone(&schema), arrays, &options)?, lines))
        }))
    }

    /// The file and the line or row where these values first stand together. Searching again after a fault spares
    /// every good run the cost of carrying row numbers.
    pub fn find(&self, values: &[(usize, ScalarValue)]) -> Result<Option<String>> {
        let columns: Vec<usize> = values.iter().map(|(column, _)| *column).collect();
        for (index, file) in self.files.iter().enumerate() {
            let mut rows_before = 0;
            for batch in self.read(index, &columns)? {
                let (batch, lines) = batch?;
                let mut matches = BooleanArray::from(vec![true; batch.num_rows()]);
                for (array, (_, value)) in batch.columns().iter().zip(values) {
                    matches = and(&matches, &not_distinct(array, &value.to_scalar()?)?)?;
                }
                if let Some(row) = matches.values().set_indices().next() {
                    return Ok(Some(match lines.get(row) {
                        Some(line) => format!("{}, line {line}", file.location),
                        None => format!("{}, row {}", file.location, rows_before + row + 1),
                    }));
                }
                rows_before += batch.num_rows();
            }
        }
        Ok(None)
    }
}

#[async_trait]
impl TableProvider for FileTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        limit: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        if let Reader::Parquet(footers) = &self.reader {
            let values = |index| {
                self.partitions
                    .iter()
                    .map(|values| ScalarValue::try_from_array(values, index))
                    .collect::<DataFusionResult<_>>()
            };
            let files = self.files.iter().enumerate().map(|(index, file)| Ok((file, values(index)?)));
            let scan = parquet::Scan {
                storage: &self.storage,
                files: files.collect::<DataFusionResult<_>>()?,
                schema: &self.schema,
                stored_columns: self.stored_columns(),
                rows: footers.rows,
            };
            return Ok(scan.plan(state, projection).await?);
        }
        let columns = projection.cloned().unwrap_or_else(|| (0..self.schema.fields().len()).collect());
        let schema = Arc::new(self.schema.project(&columns)?);
        let stream = InOrder { table: Arc::new(self.clone()), columns, schema: Arc::clone(&schema) };
        Ok(Arc::new(StreamingTableExec::try_new(schema, vec![Arc::new(stream)], None, [], false, limit)?))
    }
}

/// All files as one stream, so that rows keep the order of the file. The parsing behind it is parallel.
#[derive(Debug, Clone)]
struct InOrder {
    table: Arc<FileTable>,
    columns: Vec<usize>,
    schema: SchemaRef,
}

impl PartitionStream for InOrder {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let mut builder = RecordBatchReceiverStream::builder(Arc::clone(&self.schema), 2);
        let (sender, Self { table, columns, .. }) = (builder.tx(), self.clone());
        builder.spawn_blocking(move || {
            for index in 0..table.files.len() {
                for batch in table.read(index, &columns)? {
                    if sender.blocking_send(Ok(batch?.0)).is_err() {
                        return Ok(());
                    }
                }
            }
            Ok(())
        });
        builder.build()
    }
}
