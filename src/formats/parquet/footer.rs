//! One Parquet file: its footer, put right where it misleads, and its rows.

use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::{ArrayData, AsArray, make_array};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef, TimeUnit, TimestampMicrosecondType};
use datafusion::datasource::file_format::parquet::{Int96Coercer, transform_schema_to_view};
use datafusion::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::arrow::{ParquetRecordBatchStreamBuilder, ProjectionMask};
use datafusion::parquet::basic::{LogicalType, Type as PhysicalType};
use datafusion::parquet::errors::{ParquetError, Result as ParquetResult};
use datafusion::parquet::file::metadata::{FileMetaData, ParquetMetaData, ParquetMetaDataReader};
use futures::TryStreamExt;
use futures::future::BoxFuture;
use object_store::ObjectStoreExt;

use super::STAMP_KEY;
use crate::error::{At, Result, error};
use crate::formats::union::RecordBatches;
use crate::picture::as_uuid;
use crate::runtime::threads::{self, Pending};
use crate::storage::{File, Location, Object, ScratchFolder, Storage};

const FOOTERS_AT_ONCE: usize = 32;

#[derive(Clone)]
struct RangeReader {
    object: Object,
    size: u64,
    /// Where a zip's member was unpacked.
    _folder: Option<Arc<ScratchFolder>>,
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

pub(crate) struct Footer {
    reader: RangeReader,
    location: Location,
    metadata: ArrowReaderMetadata,
    /// Whether the file's own count of rows was not that of its row groups.
    pub was_miscounted: bool,
}

/// The library reads no more rows at a time than the footer counts, and so none if it counts none.
fn recounted(metadata: &ParquetMetaData) -> Option<ParquetMetaData> {
    let rows = metadata.row_groups().iter().fold(0, |rows: i64, group| rows.saturating_add(group.num_rows()));
    let file = metadata.file_metadata();
    (rows != file.num_rows()).then(|| {
        let (pairs, orders) = (file.key_value_metadata().cloned(), file.column_orders().cloned());
        let writer = file.created_by().map(str::to_string);
        let file = FileMetaData::new(file.version(), rows, writer, pairs, file.schema_descr_ptr(), orders);
        ParquetMetaData::new(file, metadata.row_groups().to_vec())
    })
}

/// Whether there is a time, at any depth, that 64 bits of nanoseconds do not reach: before 1677 or after 2262.
fn holds_far_time(data: &ArrayData) -> bool {
    match make_array(data.clone()).as_primitive_opt::<TimestampMicrosecondType>() {
        Some(times) => times.iter().flatten().any(|micros| micros.checked_mul(1000).is_none()),
        None => data.child_data().iter().any(holds_far_time),
    }
}

/// Visits the footers in the order of the files.
pub(crate) fn each_footer(
    storage: &Storage,
    files: &[File],
    mut visit: impl FnMut(Footer) -> Result<()>,
) -> Result<()> {
    for files in files.chunks(FOOTERS_AT_ONCE) {
        storage.monitor.check_interrupt()?;
        let loading = files.iter().map(|file| Footer::load(storage, file)).collect::<Result<Vec<_>>>()?;
        loading.into_iter().try_for_each(|footer| visit(footer.wait()?))?;
    }
    Ok(())
}

impl Footer {
    pub fn load(storage: &Storage, file: &File) -> Result<Pending<Self>> {
        let location = file.location.clone();
        let (copy, folder) = file.is_member().then(|| storage.unpack(file)).transpose().at(&location)?.unzip();
        let object = storage.object(copy.as_ref().unwrap_or(&location))?;
        let mut reader = RangeReader { object, size: file.size, _folder: folder.map(Arc::new) };
        Ok(threads::start(async move {
            let loaded = reader.get_metadata(None).await.and_then(|stored| {
                let recounted = recounted(&stored).map(Arc::new);
                let was_miscounted = recounted.is_some();
                Ok((
                    ArrowReaderMetadata::try_new(recounted.unwrap_or(stored), ArrowReaderOptions::new())?,
                    was_miscounted,
                ))
            });
            match loaded {
                Ok((metadata, was_miscounted)) => Ok(Self { reader, location, metadata, was_miscounted }),
                Err(cause @ ParquetError::External(_)) => Err(cause.into()),
                Err(cause) => Err(error!("{location} cannot be read as Parquet: {cause}")
                    .with_help("it may be cut short; write it again")),
            }
        }))
    }

    pub fn rows(&self) -> usize {
        self.metadata.metadata().file_metadata().num_rows() as usize
    }

    /// The names of the columns, but for those whose statistics count only nulls.
    pub fn columns_with_values(&self) -> impl Iterator<Item = &str> {
        let (schema, groups) = (self.metadata.parquet_schema(), self.metadata.metadata().row_groups());
        let has_values = move |&leaf: &usize| {
            groups.iter().map(|group| group.column(leaf)).any(|chunk| {
                chunk.statistics().and_then(|counts| counts.null_count_opt()) != Some(chunk.num_values() as u64)
            })
        };
        (0..schema.num_columns()).filter(has_values).map(|leaf| schema.get_column_root(leaf).name())
    }

    pub fn stamps(&self) -> impl Iterator<Item = String> {
        let pairs = self.metadata.metadata().file_metadata().key_value_metadata().into_iter().flatten();
        pairs.filter(|pair| pair.key == STAMP_KEY).filter_map(|pair| pair.value.clone())
    }

    /// With the columns for which `is_far` holds in microseconds, where they are INT96.
    fn stored_schema(&self, is_far: impl Fn(&str) -> bool) -> SchemaRef {
        let schema = self.metadata.schema();
        let coercer = Int96Coercer::new(self.metadata.parquet_schema(), schema, &TimeUnit::Microsecond);
        let Some(coarse) = coercer.coerce() else { return Arc::clone(schema) };
        let pairs = schema.fields().iter().zip(coarse.fields());
        let fields = pairs.map(|(fine, coarse)| Arc::clone(if is_far(fine.name()) { coarse } else { fine }));
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    }

    /// The file's columns as a table shows them.
    pub fn schema(&self, is_far: impl Fn(&str) -> bool) -> SchemaRef {
        let schema = transform_schema_to_view(&self.stored_schema(is_far));
        let columns = schema.fields().iter().zip(self.metadata.parquet_schema().root_schema().get_fields());
        let fields = columns.map(|(field, column)| match column.get_basic_info().logical_type_ref() {
            Some(LogicalType::Uuid) => as_uuid(Field::clone(field)),
            _ => Field::clone(field),
        });
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    }

    /// The leaves that are INT96, each with the name of its column.
    pub fn int96_leaves(&self) -> impl Iterator<Item = (usize, &str)> {
        let schema = self.metadata.parquet_schema();
        let leaves =
            (0..schema.num_columns()).filter(|&leaf| schema.column(leaf).physical_type() == PhysicalType::INT96);
        leaves.map(|leaf| (leaf, schema.get_column_root(leaf).name()))
    }

    /// Whether an INT96 leaf would wrap around as nanoseconds. That type has no statistics to ask.
    pub fn is_far(&self, leaf: usize) -> Result<bool> {
        for batch in self.batches(ProjectionMask::leaves(self.metadata.parquet_schema(), [leaf]), |_| true)? {
            if batch?.columns().iter().any(|column| holds_far_time(&column.to_data())) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn read(&self, columns: Vec<usize>, is_far: impl Fn(&str) -> bool) -> Result<RecordBatches> {
        self.batches(ProjectionMask::roots(self.metadata.parquet_schema(), columns), is_far)
    }

    fn batches(&self, mask: ProjectionMask, is_far: impl Fn(&str) -> bool) -> Result<RecordBatches> {
        let (mut metadata, schema, location) =
            (self.metadata.clone(), self.stored_schema(is_far), self.location.clone());
        if schema.fields() != metadata.schema().fields() {
            let options = ArrowReaderOptions::new().with_schema(schema);
            metadata = ArrowReaderMetadata::try_new(Arc::clone(metadata.metadata()), options).at(&location)?;
        }
        let builder = ParquetRecordBatchStreamBuilder::new_with_metadata(self.reader.clone(), metadata);
        let stream = builder.with_projection(mask).with_batch_size(1 << 15).build().at(&location)?;
        let stream = Arc::new(tokio::sync::Mutex::new(stream));
        Ok(Box::new(std::iter::from_fn(move || {
            let stream = Arc::clone(&stream);
            threads::start(async move { Ok(stream.lock().await.try_next().await?) }).wait().at(&location).transpose()
        })))
    }
}
