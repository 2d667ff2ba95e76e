//! From a sheet as people lay it out to the rows of its table.

use std::ops::Range;

use super::budget::Budget;
use super::heading::Heading;
use super::notices::{Notices, places};
use super::sheet::{Sheet, SheetRow, cell_name};
use super::{merges, totals};
use crate::error::{Result, error};
use crate::formats::format::ReadOptions;
use crate::formats::text::{Header, ParseWarning, same_name};

/// Rows times columns, blank cells included.
const MAX_CELLS: usize = 100_000_000;

#[derive(Debug)]
pub(super) struct Table {
    pub header: Header,
    /// The sheet's columns that it names.
    pub columns: Range<u32>,
    pub rows: Vec<SheetRow>,
    pub warnings: Vec<ParseWarning>,
}

/// Printed reports have their header on every page.
fn drop_repeated_headers(rows: &mut Vec<SheetRow>, above: &[SheetRow]) {
    let is_same = |a: &SheetRow, b: &SheetRow| {
        a.cells.len() == b.cells.len()
            && a.cells
                .iter()
                .zip(&b.cells)
                .all(|(a, b)| a.column == b.column && a.kind == b.kind && same_name(&a.text, &b.text))
    };
    let headers: Vec<_> = above.iter().rev().take(4).filter(|row| row.cells.len() > 1).collect();
    rows.retain(|row| !headers.iter().any(|header| is_same(row, header)));
}

/// Gives their places.
fn drop_side_notes(rows: &mut Vec<SheetRow>, end: u32) -> Option<String> {
    let notes = rows.iter().flat_map(|row| {
        row.cells.iter().filter(|cell| cell.column >= end).map(|cell| cell_name(row.index, cell.column))
    });
    let found = places(notes)?;
    rows.retain_mut(|row| {
        row.cells.retain(|cell| cell.column < end);
        !row.cells.is_empty()
    });
    Some(found)
}

fn lines(lines: impl Iterator<Item = u64>) -> Option<String> {
    places(lines.map(|line| format!("line {line}")))
}

impl Table {
    pub fn of(mut sheet: Sheet, options: &ReadOptions, budget: &mut Budget, notices: &mut Notices) -> Result<Self> {
        sheet.rows.retain(|row| row.line() > options.skip.unwrap_or(0) as u64);
        let Heading { header, margin, warnings } = Heading::find(&sheet, options)?;
        let (names, first_line) = (&header.names, header.first_data_line);
        let columns = margin..margin + names.len() as u32;
        let mut above: Vec<_> = sheet.rows.drain(..sheet.rows.partition_point(|row| row.line() < first_line)).collect();
        if sheet.rows.len() * names.len() > MAX_CELLS {
            return Err(error!(
                "{} rows of {} columns pass the limit of 100,000,000 cells",
                sheet.rows.len(),
                names.len()
            )
            .with_help("clear any stray cell to the right of the header"));
        }
        drop_side_notes(&mut above, columns.end);
        if let Some(notes) = drop_side_notes(&mut sheet.rows, columns.end) {
            notices.warnings.push(format!("what stands to the right of the header's last column was left out, at {notes}; to read it, give its column a name"));
        }
        drop_repeated_headers(&mut sheet.rows, &above);

        let totals = totals::find(&sheet.rows);
        sheet.rows.retain(|row| totals.proven.binary_search(&row.line()).is_err());
        let is_label =
            |column: u32| options.text.iter().any(|name| same_name(name, &names[(column - margin) as usize]));
        let unfilled = merges::fill(&mut sheet, &columns, is_label, budget)?;
        let hidden = sheet.rows.iter().filter(|row| sheet.hidden_rows.binary_search(&row.index).is_ok());
        let findings = [
            (
                lines(totals.proven.into_iter()),
                "a row that adds up the rows above it was left out",
                "if it is data, give it a name that does not say total",
            ),
            (
                lines(totals.suspected.into_iter()),
                "a row that is named as a total was read as data",
                "if it is a total, delete it or leave it out with WHERE",
            ),
            (
                places(unfilled.into_iter()),
                "a number that is merged over several rows was given to the first alone",
                "if it is an id or a label, give it to all with read_excel(..., text => ['column'])",
            ),
            (
                lines(hidden.map(SheetRow::line)),
                "a row that is hidden or filtered out was read like the others",
                "if it does not count, delete it",
            ),
            (
                lines(sheet.uncomputed.map(u64::from).into_iter()),
                "a formula that was saved without its result was read as missing",
                "open the workbook in a spreadsheet, and save it again",
            ),
        ];
        for (place, what, way_out) in findings {
            notices.cautions.extend(place.map(|place| format!("{what}, at {place}; {way_out}")));
        }
        Ok(Self { header, columns, rows: sheet.rows, warnings })
    }
}
