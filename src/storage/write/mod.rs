//! Writing a result to a file or a folder, all or nothing.

mod csv;
mod folder;
mod parquet;
mod xlsx;

use std::io::{BufWriter, Write};
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::writer::FileWriter;
use datafusion::arrow::json::WriterBuilder;
use datafusion::arrow::json::writer::{JsonArray, JsonFormat, LineDelimited};
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;

use super::location::Compression;
use super::{File, Format, Location, Storage};
use crate::error::{At, Error, Result, error};

/// Batches for a writer on a blocking thread.
pub(crate) type Rows<'a> = &'a mut dyn Iterator<Item = Result<RecordBatch>>;

/// Where and how to write.
#[derive(Debug, Clone)]
pub(crate) struct Target {
    pub location: Location,
    pub format: Format,
    /// Columns that become `name=value` folders. The rows must be sorted by them.
    pub partition_by: Vec<String>,
    pub escape_formulas: bool,
    /// The stored format that the rows are in, with its version.
    pub stamp: Option<String>,
}

impl Target {
    /// A folder takes Parquet parts, and a file the format of its extension.
    pub fn new(location: Location) -> Result<Self> {
        let format = if location.is_folder() { Some(Format::Parquet) } else { location.format() };
        let is_text = !matches!(format, Some(Format::Parquet | Format::Arrow | Format::Xlsx));
        match format.filter(|_| location.is_folder() || is_text || location.compression().is_none()) {
            Some(format) => Ok(Self::with_format(location, format)),
            None => Err(error!("{location}: the name does not say which format to write").with_help(
                "end it in .parquet, .csv, .tsv, .jsonl, .json, .arrow or .xlsx, or in / for a folder of Parquet parts",
            )),
        }
    }

    pub fn with_format(location: Location, format: Format) -> Self {
        Self { location, format, partition_by: Vec::new(), escape_formulas: false, stamp: None }
    }

    /// Refuses a target that is, holds or would become part of one of the inputs.
    pub fn check_against<'a>(&self, inputs: impl IntoIterator<Item = &'a Location>) -> Result<()> {
        let target = self.location.canonical();
        let overlaps = |input: &&Location| {
            let input = input.canonical();
            input == target
                || input.below(&target).is_some()
                || super::listing::matches(&input, &target)
                || target.below(&input).is_some_and(super::listing::is_data)
        };
        match inputs.into_iter().find(overlaps) {
            Some(input) => Err(error!("writing {} would change its own input, {input}", self.location)
                .with_help("write somewhere else")),
            None => Ok(()),
        }
    }
}

fn encode_json<F: JsonFormat>(rows: Rows, out: &mut (dyn Write + Send)) -> Result<()> {
    let mut writer = WriterBuilder::new().with_explicit_nulls(true).build::<_, F>(BufWriter::new(out));
    for batch in rows {
        writer.write(&batch?)?;
    }
    writer.finish()?;
    Ok(writer.into_inner().flush()?)
}

/// Writes rows in the target's format, and returns their number.
pub(crate) fn encode(
    storage: &Storage,
    target: &Target,
    schema: &SchemaRef,
    rows: Rows,
    out: &mut (dyn Write + Send),
) -> Result<usize> {
    let mut count = 0;
    let rows = &mut rows.inspect(|batch| count += batch.as_ref().map_or(0, RecordBatch::num_rows));
    match target.format {
        Format::Parquet => parquet::encode(schema, target.stamp.as_deref(), rows, out)?,
        Format::Csv | Format::Tsv => csv::encode(&storage.monitor, target, schema, rows, out)?,
        Format::Json => encode_json::<JsonArray>(rows, out).and_then(|()| Ok(out.write_all(b"\n")?))?,
        Format::JsonLines => encode_json::<LineDelimited>(rows, out)?,
        Format::Xlsx => xlsx::encode(schema, rows, out)?,
        Format::Arrow => {
            let mut writer = FileWriter::try_new_buffered(out, schema)?;
            for batch in rows {
                writer.write(&batch?)?;
            }
            writer.finish()?;
        }
    }
    Ok(count)
}

impl Storage {
    fn write_file(&self, location: &Location, target: &Target, schema: &SchemaRef, rows: Rows) -> Result<usize> {
        if location.local_path().is_some_and(|path| path.is_dir()) {
            return Err(error!("{location} is a folder").with_help("end the location in / to write parts into it"));
        }
        let mut upload = self.create(location).at(format_args!("cannot write {location}"))?;
        // A fault in the rows already names its own place.
        let mut upstream_failed = false;
        let rows = &mut rows.inspect(|batch| upstream_failed |= batch.is_err());
        let mut write = || match location.compression() {
            None => encode(self, target, schema, rows, &mut upload),
            Some(Compression::Gzip) => {
                let mut gzip = flate2::write::GzEncoder::new(&mut upload, flate2::Compression::fast());
                let count = encode(self, target, schema, rows, &mut gzip)?;
                Ok(gzip.finish().map(|_| count)?)
            }
            Some(Compression::Zstd) => {
                let mut zstd = zstd::Encoder::new(&mut upload, 0)?;
                let count = encode(self, target, schema, rows, &mut zstd)?;
                Ok(zstd.finish().map(|_| count)?)
            }
        };
        let written = write();
        let count = if upstream_failed { written? } else { written.at(format_args!("cannot write {location}"))? };
        upload.commit()?;
        Ok(count)
    }

    /// The files that an earlier write to this location left, to tell later whether they changed.
    pub fn written_files(&self, location: &Location) -> Vec<File> {
        self.expand(location).map(|(files, _)| files).unwrap_or_default()
    }
}

/// Feeds a stream to a writer on a blocking thread. If this future is dropped, the writer sees an error and not the
/// end of the rows, so it commits nothing.
pub(crate) async fn write_stream<T: Send + 'static>(
    mut stream: SendableRecordBatchStream,
    write: impl FnOnce(&SchemaRef, Rows) -> Result<T> + Send + 'static,
) -> Result<T> {
    let schema = stream.schema();
    let (sender, mut receiver) = tokio::sync::mpsc::channel::<Result<Option<RecordBatch>>>(2);
    let writer = tokio::task::spawn_blocking(move || {
        let next = || receiver.blocking_recv().unwrap_or_else(|| Err(Error::interrupted())).transpose();
        write(&schema, &mut std::iter::from_fn(next).fuse())
    });
    loop {
        let item = tokio::select! {
            item = stream.try_next() => item.map_err(Error::from),
            () = sender.closed() => break,
        };
        let is_last = !matches!(item, Ok(Some(_)));
        if sender.send(item).await.is_err() || is_last {
            break;
        }
    }
    drop(sender);
    writer.await?
}

/// Replaces what is at the target, and returns the number of rows.
pub(crate) async fn write_to(storage: &Storage, target: &Target, stream: SendableRecordBatchStream) -> Result<usize> {
    let (storage, target) = (storage.clone(), Arc::new(target.clone()));
    write_stream(stream, move |schema, rows| {
        if target.location.is_folder() {
            folder::replace(&storage, &target, schema, rows)
        } else {
            storage.write_file(&target.location, &target, schema, rows)
        }
    })
    .await
}
