//! The rows below the header of a delimited file, as cells.

use std::sync::Arc;

use encoding_rs::Encoding;

use super::dialect::Dialect;
use super::records::{Parser, Record};
use crate::error::{Result, counted, error};
use crate::formats::format::ReadOptions;
use crate::formats::text::{Block, Blocks, Cells, Chunk, Chunks, Layout, ParseWarning, decoded};
use crate::storage::{File, Location, Storage};

fn parse(chunk: &Chunk, dialect: &Dialect, location: &Location) -> Result<Cells> {
    let mut parser = Parser::new(chunk.text(location)?, dialect.delimiter, dialect.newline, chunk.first_line);
    let mut cells = Cells::new(dialect.header.names.clone());
    let width = cells.names.len();
    let mut record = Record::default();
    while parser.read(&mut record) {
        let line = record.line;
        let mut warn = |what| ParseWarning { line, what }.add_to(&mut cells.warnings);
        if record.has_open_quote {
            return Err(error!("{location}, line {line}: a quote is opened and not closed")
                .with_help("close it; inside a quoted field, write a quote as two"));
        }
        // In a single column, `""` is how a missing value is told from an empty line.
        if record.is_blank() && !(width == 1 && record.starts_with_quote) {
            continue;
        }
        if record.starts_with_hash {
            let first = record.fields().next().unwrap_or_default();
            if !record.fits(width) {
                if record.width() > 1 && dialect.delimiter != b' ' && first != "#" && !first.contains(' ') {
                    warn("a row that starts with '#' and does not fit the header was taken for a comment");
                }
                continue;
            }
            if first == "#" || first.starts_with("# ") {
                if width > 1 && dialect.delimiter != b' ' {
                    warn("a row that starts with '# ' was taken for a comment; if it is data, quote its first field");
                }
                continue;
            }
            warn("a row that starts with '#' was taken for data; quote its first field, or add a space after the #");
        }
        if !record.fits(width) {
            return Err(error!("{location}, line {line}: the row has {}, but the header has {width}", counted(record.width(), "field"))
                .with_help(format!(
                    "quote fields that hold a {:?}; if the layout was misjudged, use read_csv(..., delimiter => ..., skip => ...)",
                    dialect.delimiter as char
                )));
        }
        if width > 1 && record.fields().zip(&cells.names).all(|(field, name)| field == name) {
            warn("a row that repeats the header was skipped");
            continue;
        }
        cells.push_row(line, record.fields());
    }
    Ok(cells)
}

#[derive(Debug)]
pub(super) struct CsvLayout {
    dialect: Arc<Dialect>,
    encoding: Option<&'static Encoding>,
}

impl Layout for CsvLayout {
    fn detect(storage: &Storage, file: &File, options: &ReadOptions) -> Result<Self> {
        let dialect = Dialect::detect(decoded(storage, file, options.encoding)?, &file.location, options)?;
        Ok(Self { dialect: Arc::new(dialect), encoding: options.encoding })
    }

    fn blocks(&self, storage: &Storage, file: &File) -> Result<Blocks> {
        let (text, dialect, location) = (decoded(storage, file, self.encoding)?, &self.dialect, &file.location);
        let mut chunks = Chunks::new(text, location, dialect.newline, Some(dialect.delimiter));
        chunks.skip_lines(dialect.header.first_data_line - 1)?;
        let (dialect, location) = (Arc::clone(dialect), location.clone());
        // A block with no rows comes first, so that a file with only a header still has its columns.
        let header = dialect.header.cells();
        let header: Block = Box::new(|| Ok(header));
        let rows = chunks.map(move |chunk| {
            let (chunk, dialect, location) = (chunk?, Arc::clone(&dialect), location.clone());
            Ok(Box::new(move || parse(&chunk, &dialect, &location)) as Block)
        });
        Ok(Box::new(std::iter::once(Ok(header)).chain(rows)))
    }
}
