//! JSON Lines, or one JSON array of objects. Numbers keep their digits until the column's type is known.

use std::borrow::Cow;
use std::fmt;
use std::io::{BufWriter, Read, Write};
use std::sync::Arc;

use datafusion::arrow::json::WriterBuilder;
use datafusion::arrow::json::writer::{JsonArray, JsonFormat, LineDelimited};
use encoding_rs::Encoding;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::compression::peek;
use super::format::{Format, Output, ReadOptions, Reader, Rows};
use super::text::{Block, Blocks, Cells, Chunk, Chunks, Layout, TextReader, count, decoded, same_name};
use crate::error::{At, Result, error};
use crate::storage::{File, Location, Storage};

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
        TextReader::<JsonLayout>::open(storage, files, options)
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

/// An object's members in the order written.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

/// Nested values stay JSON text.
fn cells_of<'a>(objects: impl Iterator<Item = (u64, &'a str)>, location: &Location) -> Result<Cells> {
    let (mut names, mut marked_text, mut rows) = (Vec::<String>::new(), Vec::new(), Vec::new());
    for (line, text) in objects {
        let malformed = |cause: serde_json::Error| {
            error!("{location}, line {line}: {}", cause.to_string().replace(" at line 1 column", " at column"))
                .with_help("each line must hold one JSON object")
        };
        let mut row: Vec<Cow<str>> = Vec::new();
        for (name, value) in serde_json::from_str::<Members>(text).map_err(malformed)?.0 {
            let exact = names.iter().position(|known| *known == name);
            let column =
                exact.or_else(|| names.iter().position(|known| same_name(known, &name))).unwrap_or_else(|| {
                    names.push(name);
                    marked_text.push(false);
                    names.len() - 1
                });
            row.resize(row.len().max(column + 1), Cow::Borrowed(""));
            if !row[column].is_empty() {
                return Err(error!("{location}, line {line}: the key {} stands twice", names[column]));
            }
            let is_string = value.get().starts_with('"');
            row[column] = match value.get() {
                "null" => Cow::Borrowed(""),
                string if is_string => Cow::Owned(serde_json::from_str(string).map_err(malformed)?),
                other => Cow::Borrowed(other),
            };
            marked_text[column] |= is_string && !row[column].is_empty();
        }
        rows.push((line, row));
    }
    let mut cells = Cells::new(names);
    cells.marked_text = marked_text;
    rows.iter().for_each(|(line, row)| cells.push_row(*line, row.iter().map(AsRef::as_ref)));
    Ok(cells)
}

fn parse_array(chunk: &Chunk, location: &Location) -> Result<Cells> {
    let text = chunk.text(location)?;
    let objects: Vec<&RawValue> = serde_json::from_str(text).at(location)?;
    let with_lines = objects.iter().scan((0, 1), |(offset, line), object| {
        let start = object.get().as_ptr().addr() - text.as_ptr().addr();
        *line += count(b'\n', &chunk.bytes[std::mem::replace(offset, start)..start]);
        Some((*line, object.get()))
    });
    cells_of(with_lines, location)
}

fn parse_lines(chunk: &Chunk, location: &Location) -> Result<Cells> {
    let lines = (chunk.first_line..).zip(chunk.text(location)?.lines());
    cells_of(lines.filter(|(_, line)| !line.trim().is_empty()), location)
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
        let (start, mut text) = peek(decoded(storage, file, self.0)?, 1024).at(&location)?;
        if start.trim_ascii_start().starts_with(b"[") {
            let mut chunk = Chunk { bytes: Vec::new(), first_line: 1, newline: b'\n' };
            text.read_to_end(&mut chunk.bytes).at(&location)?;
            return Ok(Box::new(std::iter::once(Ok(Box::new(move || parse_array(&chunk, &location)) as Block))));
        }
        Ok(Box::new(Chunks::new(text, &location, b'\n', None).map(move |chunk| {
            let (chunk, location) = (chunk?, location.clone());
            Ok(Box::new(move || parse_lines(&chunk, &location)) as Block)
        })))
    }
}
