//! Arrow IPC, as a file or a stream.

use std::io::Cursor;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatchReader;
use datafusion::arrow::datatypes::Field;
use datafusion::arrow::ipc::reader::{FileReader, StreamReader};
use datafusion::arrow::ipc::writer::FileWriter;

use super::format::{Batches, Format, Output, ReadOptions, Reader};
use crate::error::{At, Result};
use crate::storage::{File, Storage};

pub(super) const ARROW: &dyn Format = &Arrow;

struct Arrow;

impl Format for Arrow {
    fn extensions(&self) -> &'static [&'static str] {
        &["arrow", "arrows", "ipc", "feather"]
    }

    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(b"ARROW1")
    }

    fn open(&self, storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>> {
        options.refuse_any(&files[0].location)?;
        let schema = batches(storage, &files[0]).at(&files[0].location)?.schema();
        let fields = schema.fields().iter().map(|field| Field::new(field.name(), field.data_type().clone(), true));
        Ok(Arc::new(ArrowReader(fields.collect())))
    }

    fn write(&self, Output { schema, rows, sink, .. }: Output) -> Result<()> {
        let mut writer = FileWriter::try_new_buffered(sink, schema)?;
        for batch in rows {
            writer.write(&batch?)?;
        }
        Ok(writer.finish()?)
    }

    fn keeps_types(&self) -> bool {
        true
    }
}

fn batches(storage: &Storage, file: &File) -> Result<Box<dyn RecordBatchReader>> {
    let bytes = storage.read(&file.location)?.ok_or_else(|| Storage::missing(&file.location))?;
    Ok(match Arrow.recognises(&bytes) {
        true => Box::new(FileReader::try_new(Cursor::new(bytes), None)?),
        false => Box::new(StreamReader::try_new(Cursor::new(bytes), None)?),
    })
}

#[derive(Debug)]
struct ArrowReader(Vec<Field>);

impl Reader for ArrowReader {
    fn fields(&self) -> Vec<Field> {
        self.0.clone()
    }

    fn read(&self, storage: &Storage, file: &File, _: usize, _: &[usize]) -> Result<Batches> {
        Ok(Box::new(batches(storage, file).at(&file.location)?.map(|batch| Ok((batch?, Vec::new())))))
    }
}
