//! Rows as a table that people read.

use std::fmt::Write;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray};
use datafusion::arrow::util::pretty::pretty_format_batches_with_schema;

use super::{cells, escaped};
use crate::error::Result;

/// Text from data must not be able to send commands to a terminal.
pub(crate) fn printable(text: &str) -> String {
    let escape = |c: char| if c.is_control() && c != '\n' { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(escape).collect()
}

/// The rows with borders, as the command prints them.
pub fn text_table(batch: &RecordBatch) -> Result<String> {
    let mut columns = Vec::new();
    for (field, cells) in batch.schema().fields().iter().zip(cells(batch)?) {
        let texts = StringArray::from_iter_values(cells.iter().map(|cell| printable(cell)));
        columns.push((printable(field.name()), Arc::new(texts) as ArrayRef));
    }
    if columns.is_empty() {
        return Ok(String::new());
    }
    let batch = RecordBatch::try_from_iter(columns)?;
    Ok(format!("{}\n", pretty_format_batches_with_schema(batch.schema(), &[batch])?))
}

/// The rows as a `<table>`, with all text escaped. The cells of numbers have the class `number`.
pub fn html_table(rows: &RecordBatch) -> Result<String> {
    let (columns, fields) = (cells(rows)?, rows.schema_ref().fields());
    let mut html = String::from("<table>");
    let mut add_row = |tag: &str, texts: &mut dyn Iterator<Item = &String>| {
        html += "<tr>";
        for (field, text) in fields.iter().zip(texts) {
            let class = if field.data_type().is_numeric() { "number" } else { "" };
            writeln!(html, r#"<{tag} class="{class}">{}</{tag}>"#, escaped(text)).ok();
        }
        html += "</tr>";
    };
    add_row("th", &mut fields.iter().map(|field| field.name()));
    (0..rows.num_rows()).for_each(|row| add_row("td", &mut columns.iter().map(|cells| &cells[row])));
    Ok(html + "</table>")
}
