//! `read_excel`, which is also what a pipeline's source with a `sheet` calls.

use super::declaration::{Body, Declaration};
use super::readers::{DATES, DAY_FIRST, DECIMAL, LOCATION, NAMES, SHEET, SKIP, TEXT, open};
use super::signature::Signature;

pub(crate) static READ_EXCEL: Declaration = Declaration::new(
    &Signature {
        name: "read_excel",
        summary: "the table on one sheet of a workbook: xlsx, xls, xlsb or ods",
        positional: &[LOCATION.spec.name, SHEET.spec.name],
        options: &[
            LOCATION.spec,
            SHEET.spec,
            SKIP.spec,
            TEXT.spec,
            DATES.spec,
            DAY_FIRST.spec,
            NAMES.spec,
            DECIMAL.spec,
        ],
        example: "SELECT * FROM read_excel('sample_data/register.xlsx', sheet => 'Holdings')",
        ..Signature::EMPTY
    },
    Body::Opens(open),
);
