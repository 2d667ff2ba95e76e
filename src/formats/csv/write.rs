//! CSV that reads back exactly. Arrow's writer and the csv crate's choose quotes for a whole file and not for a
//! field, so neither can tell NULL from empty text, or keep a leading space or `#`.

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};

use crate::error::Result;
use crate::formats::format::Output;
use crate::runtime::threads::map_ahead;

#[derive(Clone, Copy)]
struct Style {
    delimiter: char,
    escape_formulas: bool,
}

#[derive(Default)]
struct Text {
    content: String,
    first_formula: Option<String>,
}

/// Whether a spreadsheet would run this text. A plain signed number is harmless.
fn is_formula(text: &str) -> bool {
    let is_number = || text.len() == 1 || text.parse::<f64>().is_ok_and(f64::is_finite);
    text.starts_with(['=', '@', '\t', '\r']) || (text.starts_with(['+', '-']) && !is_number())
}

impl Text {
    fn push(&mut self, text: &str, style: Style) {
        let is_formula = is_formula(text);
        if is_formula && !style.escape_formulas {
            self.first_formula.get_or_insert_with(|| text.chars().take(40).collect());
        }
        let needs_quotes = text.is_empty()
            || text.bytes().any(|byte| matches!(byte, b'"' | b'\n' | b'\r' | b',' | b';' | b'\t' | b'|'))
            || text.starts_with(|first: char| first == '#' || first.is_whitespace())
            || text.ends_with(char::is_whitespace);
        let guard = if is_formula && style.escape_formulas { "'" } else { "" };
        if needs_quotes {
            self.content.extend(["\"", guard, &text.replace('"', "\"\""), "\""]);
        } else {
            self.content.extend([guard, text]);
        }
    }

    fn of(batch: &RecordBatch, style: Style) -> Result<Self> {
        let options = FormatOptions::default();
        let mut columns = Vec::new();
        for array in batch.columns() {
            let is_plain = array.data_type().is_numeric() || *array.data_type() == DataType::Boolean;
            columns.push((ArrayFormatter::try_new(array, &options)?, array.logical_nulls(), is_plain));
        }
        let (mut text, mut cell) = (Self::default(), String::new());
        for row in 0..batch.num_rows() {
            for (index, (formatter, nulls, is_plain)) in columns.iter().enumerate() {
                text.content.extend((index > 0).then_some(style.delimiter));
                if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
                    // An empty line would be no row at all.
                    text.content.push_str(if columns.len() == 1 { "\"\"" } else { "" });
                } else if *is_plain {
                    formatter.value(row).write(&mut text.content)?;
                } else {
                    cell.clear();
                    formatter.value(row).write(&mut cell)?;
                    text.push(&cell, style);
                }
            }
            text.content.push('\n');
        }
        Ok(text)
    }
}

pub(super) fn write(Output { schema, rows, sink, options, storage }: Output, delimiter: char) -> Result<()> {
    let style = Style { delimiter, escape_formulas: options.escape_formulas };
    let mut header = Text::default();
    for (index, field) in schema.fields().iter().enumerate() {
        header.content.extend((index > 0).then_some(delimiter));
        header.push(field.name(), style);
    }
    header.content.push('\n');
    let mut texts = map_ahead(rows, move |batch| Text::of(&batch, style));
    // A query that fails at once prints no header.
    let first = texts.next().transpose()?;
    let mut has_warned = false;
    for text in [header].into_iter().chain(first).map(Ok).chain(texts) {
        let text = text?;
        if let Some(formula) = text.first_formula.filter(|_| !has_warned) {
            has_warned = true;
            storage.monitor.warn(format!(
                "a spreadsheet would take the text {formula:?} for a formula; --escape-formulas prevents that"
            ))?;
        }
        sink.write_all(text.content.as_bytes())?;
    }
    Ok(sink.flush()?)
}
