//! JSON objects, one after another or in an array.

mod chunks;
mod members;
mod objects;

use std::io::{BufWriter, Write};
use std::sync::Arc;

use datafusion::arrow::json::WriterBuilder;
use datafusion::arrow::json::writer::{JsonArray, JsonFormat, LineDelimited};
use encoding_rs::Encoding;

pub(crate) use self::chunks::{JsonChunk, JsonChunks, malformed_json};
use super::format::{Format, Output, ReadOptions, Reader, Rows};
use super::text::{Block, Blocks, Layout, TextReader, decoded};
use crate::error::Result;
use crate::runtime::threads::map_ahead;
use crate::storage::{File, Storage};

pub(crate) const JSON: &dyn Format = &Json { is_array: true };
pub(super) const JSON_LINES: &dyn Format = &Json { is_array: false };

/// Both are read alike, by their content.
struct Json {
    is_array: bool,
}

impl Format for Json {
    fn extensions(&self) -> &'static [&'static str] {
        if self.is_array { &["json"] } else { &["jsonl", "ndjson"] }
    }

    fn open(&self, storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>> {
        TextReader::<JsonLayout>::open(storage, files, &ReadOptions { decimal: Some(b'.'), ..options.clone() })
    }

    fn write(&self, Output { rows, sink, .. }: Output) -> Result<()> {
        if !self.is_array {
            return write::<LineDelimited>(rows, sink);
        }
        write::<JsonArray>(rows, sink)?;
        Ok(sink.write_all(b"\n")?)
    }

    fn is_compressible(&self) -> bool {
        true
    }
}

fn write<F: JsonFormat>(rows: Rows, sink: &mut (dyn Write + Send)) -> Result<()> {
    let mut writer = WriterBuilder::new().with_explicit_nulls(true).build::<_, F>(BufWriter::new(sink));
    for batch in rows {
        writer.write(&batch?)?;
    }
    writer.finish()?;
    Ok(writer.into_inner().flush()?)
}

/// Whether text starts as JSON rows do, and as no header does: not `{3F2504E0-...}` or `[name],[age]`.
pub(super) fn starts_as_json(text: &str) -> bool {
    let start: String = text.chars().filter(|character| !character.is_ascii_whitespace()).collect();
    let start = start.trim_start_matches("null");
    let rows = start.trim_start_matches('[');
    let has_key = rows.strip_prefix("{\"").is_some_and(|key| key.contains("\":"));
    has_key || rows.starts_with("{}{") || rows.starts_with("{},{") || start == "[]"
}

#[derive(Debug)]
struct JsonLayout(Option<&'static Encoding>);

impl Layout for JsonLayout {
    const HAS_OPEN_COLUMNS: bool = true;

    fn detect(_: &Storage, _: &File, options: &ReadOptions) -> Result<Self> {
        Ok(Self(options.encoding))
    }

    fn blocks(&self, storage: &Storage, file: &File) -> Result<Blocks> {
        let location = file.location.clone();
        let chunks = JsonChunks::new(decoded(storage, file, self.0)?, &location);
        // Only parsing tells how many blocks a chunk makes.
        let parsed = map_ahead(chunks, move |chunk| objects::cells_of(&chunk, &location));
        Ok(Box::new(parsed.flat_map(|blocks| match blocks {
            Ok(blocks) => blocks.into_iter().map(|cells| Ok(Box::new(|| Ok(cells)) as Block)).collect(),
            Err(fault) => vec![Err(fault)],
        })))
    }
}
