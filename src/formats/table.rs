//! The files at a location, as a table that DataFusion can scan.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::and;
use datafusion::arrow::compute::kernels::cmp::not_distinct;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::ScalarValue;
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};

use super::format::{Reader, Scan};
use super::raster::Raster;
use crate::error::{Result, error};
use crate::runtime::Monitor;
use crate::storage::{File, Location, Storage};

#[derive(Debug, Clone)]
pub(crate) struct FileTable {
    pub(super) storage: Storage,
    pub location: Location,
    pub files: Vec<File>,
    /// What says that these are the files, where no listing does.
    pub log: Option<File>,
    /// The table's entry in a metastore, and the folders that it names.
    pub registration: Vec<File>,
    reader: Arc<dyn Reader>,
    /// The columns stored in the files, and then the partition columns.
    schema: SchemaRef,
    /// For each partition column, its value in each file.
    partitions: Vec<ArrayRef>,
    /// The columns that the option `text` names.
    asked_as_text: Vec<String>,
}

impl FileTable {
    /// A partition column gives way to a stored one of its name.
    pub(super) fn new(
        storage: &Storage,
        location: &Location,
        files: Vec<File>,
        reader: Arc<dyn Reader>,
        partition_columns: Vec<(String, ArrayRef)>,
        asked_as_text: Vec<String>,
    ) -> Self {
        let (mut fields, mut partitions) = (reader.fields(), Vec::new());
        for (name, values) in partition_columns {
            if !fields.iter().any(|field| field.name().eq_ignore_ascii_case(&name)) {
                fields.push(Field::new(name, values.data_type().clone(), true));
                partitions.push(values);
            }
        }
        let schema = Arc::new(Schema::new(fields));
        Self {
            storage: storage.clone(),
            location: location.clone(),
            files,
            log: None,
            registration: Vec::new(),
            reader,
            schema,
            partitions,
            asked_as_text,
        }
    }

    pub(super) fn with_log(self, log: File) -> Self {
        Self { log: Some(log), ..self }
    }

    fn stored_columns(&self) -> usize {
        self.schema.fields().len() - self.partitions.len()
    }

    /// Whether a cluster's executors can scan the files themselves.
    pub fn has_native_scan(&self) -> bool {
        self.reader.native_scan().is_some()
    }

    pub fn monitor(&self) -> &Monitor {
        &self.storage.monitor
    }

    pub fn is_asked_as_text(&self, column: usize) -> bool {
        self.asked_as_text.iter().any(|name| name.eq_ignore_ascii_case(self.schema.field(column).name()))
    }

    /// See [`Reader::raster`].
    pub fn raster(&self) -> Option<&Arc<dyn Raster>> {
        self.reader.raster()
    }

    /// See [`Reader::stamps`].
    pub fn stamps(&self) -> &[String] {
        self.reader.stamps()
    }

    /// See [`Reader::is_blank`].
    pub fn is_blank(&self, column: usize) -> bool {
        self.reader.is_blank(column)
    }

    /// See [`Reader::is_all_null`].
    pub fn is_all_null(&self, column: usize) -> bool {
        self.reader.is_all_null(column)
    }

    /// See [`Reader::text_date`].
    pub fn text_date(&self, column: usize) -> Option<&str> {
        self.reader.text_date(column)
    }

    /// See [`Reader::has_percent_cells`].
    pub fn has_percent_cells(&self, column: usize) -> bool {
        self.reader.has_percent_cells(column)
    }

    /// See [`Reader::with_text_copy`]. Also gives the places of the column and of its copy.
    pub fn with_text_copy(&self, column: usize, name: &str) -> Option<(Self, [usize; 2])> {
        let (reader, copy) = (self.reader.with_text_copy(column, name)?, self.stored_columns());
        let mut fields = self.schema.fields().to_vec();
        fields.insert(copy, Arc::new(Field::new(name, DataType::Utf8View, true)));
        Some((Self { reader, schema: Arc::new(Schema::new(fields)), ..self.clone() }, [column, copy]))
    }

    /// Some columns of one file, in order. Text comes with each row's line.
    pub fn read(
        &self,
        index: usize,
        columns: &[usize],
    ) -> Result<impl Iterator<Item = Result<(RecordBatch, Vec<u64>)>>> {
        let file = &self.files[index];
        let stored: Vec<usize> = columns.iter().copied().filter(|&column| column < self.stored_columns()).collect();
        let batches = self.reader.read(&self.storage, file, index, &stored)?;
        let schema = Arc::new(self.schema.project(columns)?);
        Ok(batches.map(move |batch| {
            let (batch, lines) = batch?;
            let mut stored = batch.columns().iter().cloned();
            let array = |&column: &usize| match column.checked_sub(self.stored_columns()) {
                Some(partition) => Ok(ScalarValue::try_from_array(&self.partitions[partition], index)?
                    .to_array_of_size(batch.num_rows())?),
                None => stored
                    .next()
                    .ok_or_else(|| error!("{} lacks the column {}", file.location, self.schema.field(column).name())),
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
        if let Some(native) = self.reader.native_scan() {
            let Self { storage, files, schema, partitions, .. } = self;
            return Ok(native.plan(Scan { state, storage, files, schema, partitions, projection }).await?);
        }
        let columns = projection.cloned().unwrap_or_else(|| (0..self.schema.fields().len()).collect());
        let schema = Arc::new(self.schema.project(&columns)?);
        let table = Arc::new(self.clone());
        let count = if self.reader.has_row_order() {
            1
        } else {
            state.config().target_partitions().min(self.files.len()).max(1)
        };
        let stream = |first: usize| -> Arc<dyn PartitionStream> {
            let files = (first..self.files.len()).step_by(count).collect();
            Arc::new(InOrder {
                table: Arc::clone(&table),
                files,
                columns: columns.clone(),
                schema: Arc::clone(&schema),
            })
        };
        let streams = (0..count).map(stream).collect();
        Ok(Arc::new(StreamingTableExec::try_new(schema, streams, None, [], false, limit)?))
    }
}

/// Files as one stream, so that rows keep their order. The parsing behind it is parallel.
#[derive(Debug, Clone)]
struct InOrder {
    table: Arc<FileTable>,
    files: Vec<usize>,
    columns: Vec<usize>,
    schema: SchemaRef,
}

impl PartitionStream for InOrder {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let mut builder = RecordBatchReceiverStream::builder(Arc::clone(&self.schema), 2);
        let (sender, Self { table, files, columns, .. }) = (builder.tx(), self.clone());
        builder.spawn_blocking(move || {
            let storage = table.storage.for_pass("reading", files.iter().map(|&index| &table.files[index]));
            let table = FileTable { storage, ..Arc::unwrap_or_clone(table) };
            for index in files {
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
