//! Excel workbooks. The first sheet that holds anything is read, and one sheet is written.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::sync::Arc;

use calamine::{DataRef, Reader as _, Xlsx, XlsxError};
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use rust_xlsxwriter::Workbook;

use super::format::{Format, Output, ReadOptions, Reader};
use super::text::{Block, Blocks, Cells, Header, Layout, ParseWarning, Row, SAMPLE_ROWS, TextReader, is_invisible};
use crate::error::{At, Error, Result, error};
use crate::storage::{File, Location, Storage};

pub(super) const XLSX: &dyn Format = &Excel;

struct Excel;

impl Format for Excel {
    fn extensions(&self) -> &'static [&'static str] {
        &["xlsx", "xlsm"]
    }

    fn recognises(&self, start: &[u8]) -> bool {
        start.starts_with(b"PK\x03\x04")
    }

    fn open(&self, storage: &Storage, files: &[File], options: &ReadOptions) -> Result<Arc<dyn Reader>> {
        TextReader::<SheetLayout>::open(storage, files, options)
    }

    fn write(&self, output: Output) -> Result<()> {
        write(output)
    }
}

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

fn parse(bytes: &[u8], location: &Location, options: &ReadOptions) -> Result<Cells> {
    let (mut rows, has_more_sheets) = read_rows(bytes).map_err(|cause| {
        error!("{location} cannot be read as xlsx: {cause}").with_help("save it again, with no password")
    })?;
    rows.retain(|row| row.line > options.skip.unwrap_or(0) as u64);
    let header = Header::find(&rows[..rows.len().min(SAMPLE_ROWS)], options).at(location)?;
    let mut cells = header.cells();
    if has_more_sheets {
        cells
            .warnings
            .push(ParseWarning { line: 1, what: "the workbook has several sheets, and only the first was read" });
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

#[derive(Debug)]
struct SheetLayout(ReadOptions);

impl Layout for SheetLayout {
    fn detect(_: &Storage, _: &File, options: &ReadOptions) -> Result<Self> {
        Ok(Self(options.clone()))
    }

    fn blocks(&self, storage: &Storage, file: &File) -> Result<Blocks> {
        let bytes = storage.read(&file.location)?.ok_or_else(|| Storage::missing(&file.location))?;
        let (location, options) = (file.location.clone(), self.0.clone());
        Ok(Box::new(std::iter::once(Ok(Box::new(move || parse(&bytes, &location, &options)) as Block))))
    }
}

/// A spreadsheet keeps 15 digits, so longer integers are written as text.
const MAX_DIGITS: usize = 15;

fn refused(cause: rust_xlsxwriter::XlsxError) -> Error {
    error!("{cause}")
        .with_help("a sheet holds 1,048,575 rows and a cell 32,767 characters; write Parquet or CSV instead")
}

/// Text is always written as text, so nothing becomes a formula.
fn write(Output { schema, rows, sink, .. }: Output) -> Result<()> {
    let mut workbook = Workbook::new();
    let sheet = workbook.add_worksheet();
    let bold = rust_xlsxwriter::Format::new().set_bold();
    for (column, field) in (0..=u16::MAX).zip(schema.fields()) {
        sheet.write_string_with_format(0, column, field.name(), &bold).map_err(refused)?;
    }
    let mut first_row = 1;
    for batch in rows {
        let batch = batch?;
        for (column, array) in (0..=u16::MAX).zip(batch.columns()) {
            let (formatter, nulls) =
                (ArrayFormatter::try_new(array, &FormatOptions::default())?, array.logical_nulls());
            for index in (0..array.len()).filter(|&index| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(index))) {
                let (row, text, data_type) =
                    (first_row + index as u32, formatter.value(index).try_to_string()?, array.data_type());
                let keeps_digits =
                    data_type.is_floating() || text.bytes().filter(u8::is_ascii_digit).count() <= MAX_DIGITS;
                match text.parse::<f64>() {
                    Ok(number) if data_type.is_numeric() && keeps_digits && number.is_finite() => {
                        sheet.write_number(row, column, number)
                    }
                    _ if *data_type == DataType::Boolean => sheet.write_boolean(row, column, text == "true"),
                    _ => sheet.write_string(row, column, text),
                }
                .map_err(refused)?;
            }
        }
        first_row += batch.num_rows() as u32;
    }
    sheet.set_freeze_panes(1, 0).map_err(refused)?.autofit();
    Ok(sink.write_all(&workbook.save_to_buffer().map_err(refused)?)?)
}
