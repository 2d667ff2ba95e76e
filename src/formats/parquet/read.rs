//! Reading Parquet: our own look at the footers, and DataFusion's scan.

use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{Field, FieldRef, Schema};
use datafusion::arrow::record_batch::RecordBatch;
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
use futures::future::BoxFuture;
use futures::{FutureExt, TryStreamExt};
use object_store::ObjectStoreExt;

use super::STAMP_KEY;
use crate::error::{At, Result, error};
use crate::formats::format::{Batches, NativeScan, Reader, Scan};
use crate::runtime::threads::{self, Pending};
use crate::storage::{File, Object, Storage};

const FOOTERS_AT_ONCE: usize = 32;

/// What the footers of a table's files say.
#[derive(Debug, Clone, Default)]
pub(crate) struct ParquetReader {
    fields: Vec<Field>,
    rows: usize,
    stamps: Vec<String>,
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

impl ParquetReader {
    /// For files that this process wrote, whose footers need no look.
    pub fn of_known(schema: &Schema, rows: usize) -> Self {
        Self { fields: schema.fields().iter().map(|field| Field::clone(field)).collect(), rows, stamps: Vec::new() }
    }

    /// The columns of all files together. Where files differ in a column's width, the wider type is taken.
    pub(super) fn open(storage: &Storage, files: &[File]) -> Result<Self> {
        let mut table = Self::default();
        let mut names_of_first = None;
        for files in files.chunks(FOOTERS_AT_ONCE) {
            let opening = files.iter().map(|file| open(storage, file)).collect::<Result<Vec<_>>>()?;
            for (file, footer) in files.iter().zip(opening) {
                let footer = footer.wait()?;
                let metadata = footer.metadata().file_metadata();
                table.rows += metadata.num_rows() as usize;
                let stamps = metadata.key_value_metadata().into_iter().flatten().filter(|entry| entry.key == STAMP_KEY);
                table.stamps.extend(stamps.filter_map(|entry| entry.value.clone()));
                let schema = transform_schema_to_view(footer.schema());
                let mut names: Vec<String> = schema.fields().iter().map(|field| field.name().clone()).collect();
                names.sort();
                let (first, first_names) = names_of_first.get_or_insert_with(|| (&file.location, names.clone()));
                if names != *first_names {
                    storage.monitor.warn(format!(
                        "{} and {first} have different columns; the absent ones are NULL",
                        file.location
                    ))?;
                }
                schema.fields().iter().try_for_each(|field| merge(&mut table.fields, field)).at(&file.location)?;
            }
        }
        Ok(table)
    }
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

impl Reader for ParquetReader {
    fn fields(&self) -> Vec<Field> {
        self.fields.clone()
    }

    /// Queries use the native scan. This finds the place of a bad value.
    fn read(&self, storage: &Storage, file: &File, _: usize, columns: &[usize]) -> Result<Batches> {
        let stream = Arc::new(tokio::sync::Mutex::new(open(storage, file)?.wait()?.with_batch_size(1 << 16).build()?));
        let fields: Vec<Field> = columns.iter().map(|&column| self.fields[column].clone()).collect();
        let next = move || {
            let stream = Arc::clone(&stream);
            threads::start(async move { Ok(stream.lock().await.try_next().await?) }).wait().transpose()
        };
        Ok(Box::new(std::iter::from_fn(next).map(move |batch| {
            let batch = batch?;
            let widened = fields.iter().filter_map(|field| {
                Some(cast(batch.column_by_name(field.name())?, field.data_type()).map(|array| (field.name(), array)))
            });
            Ok((RecordBatch::try_from_iter(widened.collect::<Result<Vec<_>, _>>()?)?, Vec::new()))
        })))
    }

    fn native_scan(&self) -> Option<&dyn NativeScan> {
        Some(self)
    }

    fn stamps(&self) -> &[String] {
        &self.stamps
    }
}

impl NativeScan for ParquetReader {
    fn plan<'a>(&'a self, scan: Scan<'a>) -> BoxFuture<'a, Result<Arc<dyn ExecutionPlan>>> {
        self.plan_scan(scan).boxed()
    }
}

impl ParquetReader {
    async fn plan_scan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let Scan { state, storage, files, schema, projection, .. } = scan;
        let (stored, partitions) = schema.fields().split_at(self.fields.len());
        let partitions: Vec<FieldRef> = partitions.to_vec();
        let table_schema =
            TableSchema::builder(Arc::new(Schema::new(stored.to_vec()))).with_table_partition_cols(partitions).build();
        let url = storage.object(&files[0].location)?.url;
        let mut parts = Vec::new();
        for (index, file) in files.iter().enumerate() {
            let mut part = PartitionedFile::new("", file.size);
            part.object_meta.location = storage.object(&file.location)?.path;
            // DataFusion caches footers by size and time, so a replaced file must not look the same.
            let version = std::hash::BuildHasher::hash_one(&foldhash::fast::FixedState::default(), &file.version);
            part.object_meta.last_modified += std::time::Duration::from_nanos(version >> 8);
            let values = scan.partitions.iter().map(|values| ScalarValue::try_from_array(values, index));
            part.partition_values = values.collect::<Result<_, _>>()?;
            parts.push(part);
        }
        let format = ParquetFormat::default().with_options(state.table_options().parquet.clone());
        let config = FileScanConfigBuilder::new(url, format.file_source(table_schema))
            .with_file_groups(FileGroup::new(parts).split_files(state.config().target_partitions()))
            .with_statistics(Statistics::new_unknown(schema).with_num_rows(Precision::Inexact(self.rows)))
            .with_projection_indices(projection.cloned())?
            .build();
        Ok(format.create_physical_plan(state, config).await?)
    }
}
