//! The first sheet of a workbook that holds anything.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::cells::{Cells, Doubt};
use super::delimited::is_invisible;
use super::dialect::{Header, Row, SAMPLE_ROWS};
use super::{Block, Blocks, TextOptions};
use crate::error::{At, Result, error};
use crate::storage::{File, Location, Storage};

fn text_of(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.trim_matches(is_invisible).to_string()
        }
        DataRef::SharedString(text) => text.trim_matches(is_invisible).to_string(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::DateTime(time) => {
            time.as_datetime().map_or_else(|| time.to_string(), |time| time.to_string().replace(" 00:00:00", ""))
        }
        DataRef::Error(fault) => fault.to_string(),
    }
}

/// The filled rows, and whether later sheets were passed over. Cells are read one by one, because one stray cell far
/// out would make a dense range enormous.
fn read_rows(bytes: &[u8]) -> Result<(Vec<Row>, bool), XlsxError> {
    let mut workbook = Xlsx::new(Cursor::new(bytes))?;
    let mut rows: BTreeMap<u64, Vec<String>> = BTreeMap::new();
    let mut has_more_sheets = false;
    for name in workbook.sheet_names() {
        let is_later_sheet = !rows.is_empty();
        let mut cells = match workbook.worksheet_cells_reader(&name) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            other => other?,
        };
        while !has_more_sheets && let Some(cell) = cells.next_cell()? {
            let ((row, column), text) = (cell.get_position(), text_of(cell.get_value()));
            has_more_sheets = is_later_sheet && !text.is_empty();
            if !is_later_sheet && !text.is_empty() {
                let fields = rows.entry(u64::from(row) + 1).or_default();
                fields.resize(fields.len().max(column as usize + 1), String::new());
                fields[column as usize] = text;
            }
        }
    }
    let margin =
        rows.values().filter_map(|fields| fields.iter().position(|field| !field.is_empty())).min().unwrap_or(0);
    let row =
        |(line, mut fields): (u64, Vec<String>)| Row { fields: fields.split_off(margin), line, next_line: line + 1 };
    Ok((rows.into_iter().map(row).collect(), has_more_sheets))
}

fn parse(bytes: &[u8], location: &Location, options: &TextOptions) -> Result<Cells> {
    let (mut rows, has_more_sheets) = read_rows(bytes).map_err(|cause| {
        error!("{location} cannot be read as xlsx: {cause}").with_help("save it again, with no password")
    })?;
    rows.retain(|row| row.line > options.skip.unwrap_or(0) as u64);
    let header = Header::find(&rows[..rows.len().min(SAMPLE_ROWS)], options).at(location)?;
    let mut cells = header.cells();
    if has_more_sheets {
        cells.doubts.push(Doubt { line: 1, what: "the workbook has several sheets, and only the first was read" });
    }
    for row in rows.iter().filter(|row| row.line >= header.first_data_line) {
        if row.fields.len() > header.names.len() {
            return Err(error!(
                "{location}, line {}: a cell stands to the right of the header's last column",
                row.line
            )
            .with_help("give its column a name, or clear it"));
        }
        cells.push_row(row.line, row.fields.iter().map(String::as_str));
    }
    Ok(cells)
}

pub(super) fn blocks(storage: &Storage, file: &File, options: &TextOptions) -> Result<Blocks> {
    let bytes = storage.read(&file.location)?.ok_or_else(|| Storage::missing(&file.location))?;
    let (location, options) = (file.location.clone(), options.clone());
    Ok(Box::new(std::iter::once(Ok(Box::new(move || parse(&bytes, &location, &options)) as Block))))
}
