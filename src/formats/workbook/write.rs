//! Writing one sheet of xlsx.

use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use rust_xlsxwriter::Workbook;

use crate::error::{Error, Result, error};
use crate::formats::format::Output;

/// A spreadsheet keeps 15 digits, so longer integers are written as text.
const MAX_DIGITS: usize = 15;

fn refused(cause: rust_xlsxwriter::XlsxError) -> Error {
    error!("{cause}")
        .with_help("a sheet holds 1,048,575 rows and a cell 32,767 characters; write Parquet or CSV instead")
}

/// Text is always written as text, so nothing becomes a formula.
pub(super) fn write(Output { schema, rows, sink, .. }: Output) -> Result<()> {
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
