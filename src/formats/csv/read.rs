//! The rows below the header of a delimited file, as cells.

use std::sync::Arc;

use encoding_rs::Encoding;

use super::dialect::{BACKSLASHES, Dialect};
use super::records::{Parser, Record, Syntax};
use super::totals::totals_row;
use crate::error::{Result, counted, error};
use crate::formats::format::ReadOptions;
use crate::formats::text::{Block, Blocks, Cells, Chunk, Chunks, Escape, Layout, ParseWarning, decoded};
use crate::storage::{File, Location, Storage};

/// Whether a field has backslashes only where they would be escapes, as in `C:\\dir` or `5\"`. A network path starts
/// with two, and JSON in a field has escapes of its own.
fn looks_escaped(field: &str) -> bool {
    field.contains('\\')
        && !field.starts_with("\\\\")
        && !field.replace("\\\\", "").replace("\\\"", "").contains(['\\', '"'])
}

fn parse(chunk: &Chunk, dialect: &Dialect, location: &Location) -> Result<Cells> {
    let mut parser = Parser::new(chunk.text(location)?, &dialect.syntax, chunk.first_line);
    let delimiter = dialect.syntax.delimiter;
    let may_have_escapes = dialect.may_have_escapes && memchr::memchr(b'\\', &chunk.bytes).is_some();
    let escape_hint = if may_have_escapes { "; if backslashes escape, use read_csv(..., escape => '\\')" } else { "" };
    let mut cells = Cells::new(dialect.header.names.clone());
    cells.reserve_text(chunk.bytes.len());
    let width = cells.names.len();
    let mut record = Record::default();
    while parser.read(&mut record) {
        let line = record.line;
        let mut warn = |what| ParseWarning { line, what }.add_to(&mut cells.warnings);
        if record.has_open_quote {
            return Err(error!("{location}, line {line}: a quote is opened and not closed")
                .with_help(format!("close it; inside a quoted field, write a quote as two{escape_hint}")));
        }
        if may_have_escapes && record.has_escaped_quote && !record.starts_with_hash {
            return Err(error!("{location}, line {line}: a quoted field holds \\\", but not all of the file is escaped so")
                .with_help("use read_csv(..., escape => '\\') to see where it is not, or escape => '\"' if a backslash is plain text"));
        }
        // In a single column, `""` is how a missing value is told from an empty line.
        if record.is_blank() && !(width == 1 && record.starts_with_quote) {
            continue;
        }
        if record.starts_with_hash {
            let first = record.fields().next().unwrap_or_default();
            if !record.fits(width) {
                if record.width() > 1 && delimiter != b' ' && first != "#" && !first.contains(' ') {
                    warn("a row that starts with '#' and does not fit the header was taken for a comment");
                } else if record.width() > 1 && first[1..].starts_with(|next: char| next.is_ascii_digit()) {
                    let what = "a row that starts with '#' and a digit was taken for a comment; if it is data, mend its fields";
                    ParseWarning { line, what }.add_to(&mut cells.cautions);
                }
                continue;
            }
            if first == "#" || first.starts_with("# ") {
                if width > 1 && delimiter != b' ' {
                    warn("a row that starts with '# ' was taken for a comment; if it is data, quote its first field");
                }
                continue;
            }
            warn("a row that starts with '#' was taken for data; quote its first field, or add a space after the #");
        }
        if !record.fits(width) {
            return Err(error!("{location}, line {line}: the row has {}, but the header has {width}", counted(record.width(), "field"))
                .with_help(format!(
                    "quote fields that hold a {:?}; if the layout was misjudged, use read_csv(..., delimiter => ..., skip => ...){escape_hint}",
                    delimiter as char
                )));
        }
        if width > 1 && record.fields().zip(&cells.names).all(|(field, name)| field == name) {
            warn("a row that repeats the header was skipped");
            continue;
        }
        if may_have_escapes && record.fields().any(looks_escaped) {
            let what = "backslashes were read as they stand, but look like escapes; if they are, use \
                        read_csv(..., escape => '\\'), or to confirm that they are not, escape => '\"'";
            ParseWarning { line, what }.add_to(&mut cells.cautions);
        }
        // Between commas, a number with a decimal comma would be quoted.
        if delimiter == b',' && width > 1 {
            record.bare_points.iter().for_each(|&column| cells.marked_point[column] = true);
        }
        cells.push_row(line, record.fields());
    }
    cells.cautions.extend(totals_row(&cells, chunk.first_line == dialect.header.first_data_line));
    Ok(cells)
}

#[derive(Debug)]
pub(super) struct CsvLayout {
    dialect: Arc<Dialect>,
    encoding: Option<&'static Encoding>,
}

impl CsvLayout {
    fn new(storage: &Storage, file: &File, options: &ReadOptions, escape: Option<Escape>) -> Result<Self> {
        let dialect = Dialect::detect(decoded(storage, file, options.encoding)?, &file.location, options, escape)?;
        Ok(Self { dialect: Arc::new(dialect), encoding: options.encoding })
    }

    pub fn has_columns(&self) -> bool {
        !self.dialect.header.names.is_empty()
    }
}

impl Layout for CsvLayout {
    fn detect(storage: &Storage, file: &File, options: &ReadOptions) -> Result<Self> {
        Self::new(storage, file, options, None)
    }

    /// The first escape may stand far below the rows that were sampled.
    fn second_guesses(storage: &Storage, file: &File, options: &ReadOptions) -> Vec<Self> {
        let escapes = BACKSLASHES.into_iter().filter(|escape| options.escape.is_none_or(|given| given == escape.byte));
        escapes.filter_map(|escape| Self::new(storage, file, options, Some(escape)).ok()).collect()
    }

    fn has_semicolons(&self) -> bool {
        self.dialect.syntax.delimiter == b';'
    }

    fn blocks(&self, storage: &Storage, file: &File) -> Result<Blocks> {
        let (text, dialect, location) = (decoded(storage, file, self.encoding)?, &self.dialect, &file.location);
        let Syntax { newline, delimiter, escape, .. } = dialect.syntax;
        let mut chunks = Chunks::new(text, location, newline, Some(delimiter)).with_escape(escape);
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
