//! Hive's text tables (LazySimpleSerDe): a row a line, with no quoting, and columns told by their position.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, StringViewArray, StringViewBuilder};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{Field, Schema};

use super::definition::{is_set, unreadable};
use super::value::Parameters;
use crate::error::{At, Result, error};
use crate::formats::compression::{decompressed, extension};
use crate::formats::format::{Batches, Reader};
use crate::runtime::Monitor;
use crate::storage::{File, Location, Storage};

const BATCH_ROWS: usize = 8192;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct TextLayout {
    delimiter: u8,
    escape: Option<u8>,
    /// Whether an escaped `n` or `r` is a line break.
    escapes_breaks: bool,
    null: String,
    header_lines: u64,
}

impl TextLayout {
    pub fn new(options: &Parameters) -> Result<Self> {
        let get = |key: &str| options.get(key).map(String::as_str);
        let defaults: [(&str, &[&str]); 6] = [
            ("line.delim", &["\n", "10"]),
            ("serialization.encoding", &["utf-8", "utf8"]),
            ("serialization.last.column.takes.rest", &["false"]),
            ("skip.footer.line.count", &["0"]),
            ("textinputformat.record.delimiter", &["\n"]),
            ("timestamp.formats", &[]),
        ];
        for (key, plain) in defaults {
            if get(key).is_some_and(|value| !plain.contains(&value.to_lowercase().as_str())) {
                return Err(unreadable(format_args!("a text table with {key}")));
            }
        }
        // Hive takes a number for the byte of that value, and keeps the low byte of any other first letter.
        let byte = |text: &str| {
            text.parse::<i8>().ok().map(i8::cast_unsigned).or(text.chars().next().map(|first| first as u8))
        };
        let header = get("skip.header.line.count").unwrap_or("0");
        Ok(Self {
            delimiter: get("field.delim").or(get("serialization.format")).and_then(byte).unwrap_or(1),
            escape: get("escape.delim").map(|text| byte(text).unwrap_or(b'\\')),
            escapes_breaks: is_set(options, "serialization.escape.crlf"),
            null: get("serialization.null.format").unwrap_or("\\N").to_string(),
            header_lines: header
                .trim()
                .parse()
                .map_err(|_| error!("skip.header.line.count is '{header}', not a number"))?,
        })
    }

    /// Takes the next field off a line and unescapes it into `value`. False if it is NULL, or the line had ended.
    fn take_field(&self, line: &mut Option<&[u8]>, value: &mut Vec<u8>) -> bool {
        let Some(rest) = *line else { return false };
        value.clear();
        let mut end = 0;
        while end < rest.len() && rest[end] != self.delimiter {
            let is_escaped = Some(rest[end]) == self.escape && end + 1 < rest.len();
            end += usize::from(is_escaped);
            value.push(match rest[end] {
                b'n' if is_escaped && self.escapes_breaks => b'\n',
                b'r' if is_escaped && self.escapes_breaks => b'\r',
                byte => byte,
            });
            end += 1;
        }
        *line = rest.get(end + 1..);
        rest[..end] != *self.null.as_bytes()
    }
}

#[derive(Debug, Clone)]
pub(super) struct TextReader {
    layout: TextLayout,
    fields: Vec<Field>,
}

impl TextReader {
    pub fn new(layout: TextLayout, fields: Vec<Field>) -> Result<Self> {
        let is_plain = |field: &&Field| {
            !(field.data_type().is_nested() || field.data_type().is_binary() || field.data_type().is_null())
        };
        match fields.iter().find(|field| !is_plain(field)) {
            Some(field) => {
                Err(unreadable(format_args!("a text table with the nested or binary column {}", field.name())))
            }
            None => Ok(Self { layout, fields }),
        }
    }
}

/// Hadoop tells the codec by the extension.
fn content(storage: &Storage, file: &File) -> Result<Box<dyn Read + Send>> {
    match extension(&file.location).as_deref() {
        Some("deflate") => Ok(Box::new(flate2::read::ZlibDecoder::new(storage.reader(file)?))),
        Some(codec @ ("snappy" | "bz2" | "lzo" | "lzo_deflate" | "lz4")) => {
            Err(unreadable(format_args!("text that is compressed with {codec}")))
        }
        _ => decompressed(storage, file),
    }
}

impl Reader for TextReader {
    fn fields(&self) -> Vec<Field> {
        self.fields.clone()
    }

    fn read(&self, storage: &Storage, file: &File, _: usize, columns: &[usize]) -> Result<Batches> {
        let mut rows = Rows {
            table: self.clone(),
            source: BufReader::new(content(storage, file).at(&file.location)?),
            columns: columns.to_vec(),
            line: 0,
            location: file.location.clone(),
            monitor: Some(Arc::clone(&storage.monitor)),
        };
        Ok(Box::new(std::iter::from_fn(move || rows.next_batch().at(&rows.location).transpose())))
    }
}

struct Rows {
    table: TextReader,
    source: BufReader<Box<dyn Read + Send>>,
    columns: Vec<usize>,
    line: u64,
    location: Location,
    /// None once the file has had its warning.
    monitor: Option<Arc<Monitor>>,
}

impl Rows {
    fn next_batch(&mut self) -> Result<Option<(RecordBatch, Vec<u64>)>> {
        let (layout, width) = (&self.table.layout, self.columns.iter().max().map_or(0, |last| last + 1));
        let mut texts: Vec<_> =
            (0..width).map(|column| self.columns.contains(&column).then(StringViewBuilder::new)).collect();
        let (mut lines, mut piece, mut value) = (Vec::new(), Vec::new(), Vec::new());
        while lines.len() < BATCH_ROWS && self.source.read_until(b'\n', &mut piece)? > 0 {
            let trimmed = piece.strip_suffix(b"\n").unwrap_or(&piece);
            let trimmed = trimmed.strip_prefix(b"\xef\xbb\xbf").filter(|_| self.line == 0).unwrap_or(trimmed);
            // To Hadoop, a carriage return alone ends a line too.
            for line in trimmed.strip_suffix(b"\r").unwrap_or(trimmed).split(|&byte| byte == b'\r') {
                self.line += 1;
                if self.line <= layout.header_lines {
                    continue;
                }
                lines.push(self.line);
                let mut rest = Some(line);
                for text in &mut texts {
                    let has_value = layout.take_field(&mut rest, &mut value);
                    let Some(text) = text else { continue };
                    let value = has_value.then(|| str::from_utf8(&value)).transpose();
                    text.append_option(value.map_err(|_| error!("line {} is not UTF-8", self.line))?);
                }
            }
            piece.clear();
        }
        if lines.is_empty() {
            return Ok(None);
        }
        let texts: Vec<_> = texts.into_iter().map(|text| text.unwrap_or_default().finish()).collect();
        let fields: Vec<Field> = self.columns.iter().map(|&column| self.table.fields[column].clone()).collect();
        let mut arrays = Vec::new();
        for (field, column) in fields.iter().zip(self.columns.clone()) {
            arrays.push(self.typed(&texts[column], field, &lines)?);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(lines.len()));
        Ok(Some((RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)?, lines)))
    }

    /// As in Hive, a value that is not of its column's type is NULL.
    fn typed(&mut self, texts: &StringViewArray, field: &Field, lines: &[u64]) -> Result<ArrayRef> {
        let values = cast(texts, field.data_type())?;
        let is_lost = |&row: &usize| values.is_null(row) && texts.is_valid(row) && !texts.value(row).is_empty();
        if let Some(row) = (0..texts.len()).find(is_lost)
            && let Some(monitor) = self.monitor.take()
        {
            let (place, name, kind) = (&self.location, field.name(), field.data_type());
            monitor.warn(format!(
                "{place}, line {}: {name} is '{}', but is declared as {kind}; such values are NULL",
                lines[row],
                texts.value(row)
            ))?;
        }
        Ok(values)
    }
}
