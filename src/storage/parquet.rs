//! Reading Parquet: our own look at the footers, and DataFusion's scan.

use std::sync::Arc;

use super::store::Object;
use bytes::Bytes;
use datafusion::arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use datafusion::arrow::record_batch::RecordBatch;
use datafusion::catalog::Session;
use datafusion::common::stats::Precision;
use datafusion::common::{ScalarValue, Statistics};
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::parquet::{ParquetFormat, transform_schema_to_view};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::logical_expr::binary::type_union_resolution;
use datafusion::parquet::arrow::ParquetRecordBatchStreamBuilder;
use datafusion::parquet::arrow::arrow_reader::ArrowReaderOptions;
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::errors::{ParquetError, Result as ParquetResult};
use datafusion::parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use datafusion::physical_plan::ExecutionPlan;
use futures::TryStreamExt;
use futures::future::BoxFuture;
use object_store::ObjectStoreExt;

use super::table::Batches;
use super::{File, STAMP_KEY, Storage};
use crate::error::{At, Result, error};
use crate::threads::{self, Pending};

const FOOTERS_AT_ONCE: usize = 32;

/// What the footers of a table's files say.
#[derive(Debug, Clone, Default)]
pub(super) struct Footers {
    pub rows: usize,
    /// The stored formats that the files claim to be, such as "dendrogram 1".
    pub stamps: Vec<String>,
}

struct RangeReader {
    object: Object,
    size: u64,
}

impl AsyncFileReader for RangeReader {
    fn get_bytes(&mut self, range: std::ops::Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        Box::pin(async move {
            let bytes = self.object.store.get_range(&self.object.path, range).await;
            bytes.map_err(|cause| ParquetError::External(Box::new(self.object.explain(cause))))
        })
    }

    fn get_metadata(&mut self, _: Option<&ArrowReaderOptions>) -> BoxFuture<'_, ParquetResult<Arc<ParquetMetaData>>> {
        let (reader, size) = (ParquetMetaDataReader::new().with_prefetch_hint(Some(1 << 16)), self.size);
        Box::pin(async move { reader.load_and_finish(self, size).await.map(Arc::new) })
    }
}

fn open(storage: &Storage, file: &File) -> Result<Pending<ParquetRecordBatchStreamBuilder<RangeReader>>> {
    let reader = RangeReader { object: storage.object(&file.location)?, size: file.size };
    let location = file.location.clone();
    Ok(threads::start(async move {
        ParquetRecordBatchStreamBuilder::new(reader).await.map_err(|cause| match cause {
            ParquetError::External(_) => cause.into(),
            _ => {
                error!("{location} cannot be read as Parquet: {cause}").with_help("it may be cut short; write it again")
            }
        })
    }))
}

/// The columns of all files together. Where files differ in a column's width, the wider type is taken.
pub(super) fn inspect(storage: &Storage, files: &[File]) -> Result<(Vec<Field>, Footers)> {
    let mut fields: Vec<Field> = Vec::new();
    let mut footers = Footers::default();
    let mut names_of_first = None;
    for files in files.chunks(FOOTERS_AT_ONCE) {
        let opening = files.iter().map(|file| open(storage, file)).collect::<Result<Vec<_>>>()?;
        for (file, footer) in files.iter().zip(opening) {
            let footer = footer.wait()?;
            let metadata = footer.metadata().file_metadata();
            footers.rows += metadata.num_rows() as usize;
            let stamps = metadata.key_value_metadata().into_iter().flatten().filter(|entry| entry.key == STAMP_KEY);
            footers.stamps.extend(stamps.filter_map(|entry| entry.value.clone()));
            let schema = transform_schema_to_view(footer.schema());
            let mut names: Vec<String> = schema.fields().iter().map(|field| field.name().clone()).collect();
            names.sort();
            let (first, first_names) = names_of_first.get_or_insert_with(|| (&file.location, names.clone()));
            if names != *first_names {
                storage
                    .monitor
                    .warn(format!("{} and {first} have different columns; the absent ones are NULL", file.location))?;
            }
            schema.fields().iter().try_for_each(|field| merge(&mut fields, field)).at(&file.location)?;
        }
    }
    Ok((fields, footers))
}

fn merge(fields: &mut Vec<Field>, field: &Field) -> Result<()> {
    let (name, found) = (field.name(), field.data_type());
    match fields.iter_mut().find(|known| known.name() == name) {
        None => fields.push(Field::new(name, found.clone(), true)),
        Some(known) if known.data_type() == found => {}
        Some(known) => {
            let earlier = known.data_type().clone();
            let common = type_union_resolution(&[earlier.clone(), found.clone()]);
            // DataFusion would read text as numbers, and so 007 as 7.
            let text = [&earlier, found].into_iter().find(|data_type| data_type.is_string()).cloned();
            known.set_data_type(text.or(common).ok_or_else(|| {
                error!("the column {name} is {found} here but {earlier} in another file")
                    .with_help("read the files separately, and cast the column")
            })?);
        }
    }
    Ok(())
}

/// The rows of one file in order, to find the place of a bad value.
pub(super) fn batches(storage: &Storage, file: &File) -> Result<Batches> {
    let stream = Arc::new(tokio::sync::Mutex::new(open(storage, file)?.wait()?.with_batch_size(1 << 16).build()?));
    let next = move || -> Result<Option<RecordBatch>> {
        let stream = Arc::clone(&stream);
        threads::start(async move { Ok(stream.lock().await.try_next().await?) }).wait()
    };
    Ok(Box::new(std::iter::from_fn(move || next().transpose())))
}

pub(super) struct Scan<'a> {
    pub storage: &'a Storage,
    /// Each file with its partition values.
    pub files: Vec<(&'a File, Vec<ScalarValue>)>,
    pub schema: &'a SchemaRef,
    pub stored_columns: usize,
    pub rows: usize,
}

impl Scan<'_> {
    pub async fn plan(self, state: &dyn Session, projection: Option<&Vec<usize>>) -> Result<Arc<dyn ExecutionPlan>> {
        let (stored, partitions) = self.schema.fields().split_at(self.stored_columns);
        let partitions: Vec<FieldRef> = partitions.to_vec();
        let table_schema =
            TableSchema::builder(Arc::new(Schema::new(stored.to_vec()))).with_table_partition_cols(partitions).build();
        let url = self.storage.object(&self.files[0].0.location)?.url;
        let mut parts = Vec::new();
        for (file, values) in self.files {
            let mut part = PartitionedFile::new("", file.size);
            part.object_meta.location = self.storage.object(&file.location)?.path;
            // DataFusion caches footers by size and time, so a replaced file must not look the same.
            let version = std::hash::BuildHasher::hash_one(&foldhash::fast::FixedState::default(), &file.version);
            part.object_meta.last_modified += std::time::Duration::from_nanos(version >> 8);
            part.partition_values = values;
            parts.push(part);
        }
        let format = ParquetFormat::default().with_options(state.table_options().parquet.clone());
        let config = FileScanConfigBuilder::new(url, format.file_source(table_schema))
            .with_file_groups(FileGroup::new(parts).split_files(state.config().target_partitions()))
            .with_statistics(Statistics::new_unknown(self.schema).with_num_rows(Precision::Inexact(self.rows)))
            .with_projection_indices(projection.cloned())?
            .build();
        Ok(format.create_physical_plan(state, config).await?)
    }
}
