//! Arrow IPC, as a file or a stream.

use std::io::BufReader;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatchReader;
use datafusion::arrow::datatypes::{Field, SchemaRef};
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::ipc::reader::{FileReader, StreamReader};
use datafusion::arrow::ipc::writer::{FileWriter, StreamWriter};

use super::compression::{decompressed, peek};
use super::format::{Batches, Format, Output, ReadOptions, Reader};
use super::portable::{portable, without_views};
use super::union::{RecordBatches, Union};
use crate::error::{At, Error, Result, error};
use crate::runtime::pool::compacted;
use crate::storage::{File, Location, Storage};

const FILE_MAGIC: &[u8] = b"ARROW1";
/// What stands before each message of a stream.
const CONTINUATION: &[u8] = &[0xff; 4];

pub(crate) const ARROW: &dyn Format = &Arrow;

struct Arrow;

impl Format for Arrow {
    fn extensions(&self) -> &'static [&'static str] {
        &["arrow", "arrows", "ipc", "feather"]
    }

    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(FILE_MAGIC) || start.starts_with(CONTINUATION)
    }

    fn open(&self, storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>> {
        options.refuse_any(&files[0].location)?;
        let schemas = files.iter().map(|file| Ok(open(storage, file, None)?.schema())).collect::<Result<Vec<_>>>()?;
        let union =
            Union::of(storage, files, &schemas, |file, column| batches(storage, &files[file], Some(vec![column])))?;
        union.gaps.iter().try_for_each(|gap| storage.monitor.caution(gap.clone()))?;
        Ok(Arc::new(ArrowReader { union, schemas }))
    }

    fn write(&self, Output { schema, rows, sink, options, .. }: Output) -> Result<()> {
        if options.is_scratch {
            // Only a stream lets a dictionary change from batch to batch.
            let mut writer = StreamWriter::try_new_buffered(sink, schema)?;
            for batch in rows {
                writer.write(&compacted(&batch?, schema)?)?;
            }
            return Ok(writer.finish()?);
        }
        let mut writer = FileWriter::try_new_buffered(sink, &portable(schema))?;
        for batch in rows {
            writer.write(&without_views(&batch?)?)?;
        }
        Ok(writer.finish()?)
    }

    fn keeps_types(&self) -> bool {
        true
    }
}

fn unreadable(cause: ArrowError, location: &Location) -> Error {
    error!("{location} cannot be read as Arrow: {}", Error::from(cause).message())
        .with_help("it may be cut short; write it again")
}

fn open(storage: &Storage, file: &File, columns: Option<Vec<usize>>) -> Result<Box<dyn RecordBatchReader>> {
    let location = &file.location;
    let (start, stream) = peek(decompressed(storage, file).at(location)?, FILE_MAGIC.len()).at(location)?;
    let reader = match start == FILE_MAGIC {
        true => FileReader::try_new(storage.seekable(file), columns).map(|reader| Box::new(reader) as _),
        false => StreamReader::try_new(BufReader::new(stream), columns).map(|reader| Box::new(reader) as _),
    };
    reader.map_err(|cause| unreadable(cause, location))
}

pub(super) fn batches(storage: &Storage, file: &File, columns: Option<Vec<usize>>) -> Result<RecordBatches> {
    let location = file.location.clone();
    Ok(Box::new(open(storage, file, columns)?.map(move |batch| batch.map_err(|cause| unreadable(cause, &location)))))
}

#[derive(Debug)]
struct ArrowReader {
    union: Union,
    /// One for each file.
    schemas: Vec<SchemaRef>,
}

impl Reader for ArrowReader {
    fn fields(&self) -> Vec<Field> {
        self.union.fields.clone()
    }

    fn read(&self, storage: &Storage, file: &File, index: usize, columns: &[usize]) -> Result<Batches> {
        self.union.read((file, &self.schemas[index]), columns, |stored| batches(storage, file, Some(stored)))
    }
}
