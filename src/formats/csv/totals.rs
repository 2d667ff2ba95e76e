//! Rows that sum up other rows. They are only pointed out, since a company may well be called Total.

use crate::formats::text::{Cells, ParseWarning, approximate_number, is_total_label, matches_sum};

/// The numbers in a text file may have been rounded.
const TOLERANCE: f64 = 0.005;

/// Such as "Total holdings" or "Acme Total".
fn has_label(text: &str) -> bool {
    let mut words = text.split(' ');
    words.next().is_some_and(is_total_label) || words.next_back().is_some_and(is_total_label)
}

/// Whether a row holds nothing but labels, gaps and numbers.
fn has_only_totals(cells: &Cells, row: usize) -> bool {
    let is_number = |text: &str| approximate_number(text).is_some();
    // A label and numbers alone are how any row of a narrow table looks.
    cells.row(row).any(is_number)
        && cells.row(row).filter(|text| !is_number(text)).count() > 1
        && cells.row(row).all(|text| matches!(text, "" | "-") || is_total_label(text) || is_number(text))
}

/// Whether a number in a row is the sum of several above it.
fn adds_up(cells: &Cells, row: usize) -> bool {
    let is_sum = |(column, text): (usize, &str)| {
        approximate_number(text).is_some_and(|total| {
            let sum: f64 = cells.column(column).take(row).filter_map(approximate_number).sum();
            matches_sum(total, sum, TOLERANCE)
        })
    };
    row > 1 && cells.row(row).enumerate().any(is_sum)
}

/// `is_whole` says that no rows come before these, so that a sum can be checked.
pub(super) fn totals_row(cells: &Cells, is_whole: bool) -> Option<ParseWarning> {
    let is_total = |&row: &usize| {
        let first = cells.row(row).find(|text| !text.is_empty()).unwrap_or_default();
        // "All" is too common a value to count by itself.
        let is_labelled = is_total_label(first) && !first.eq_ignore_ascii_case("all");
        let is_last = row + 1 == cells.lines.len();
        (is_labelled && (has_only_totals(cells, row) || (is_last && !is_whole)))
            || (is_last && cells.row(row).any(has_label) && adds_up(cells, row))
    };
    let what = "this row looks like a total of other rows, but was read as data; if it is one, delete it or leave it \
                out with WHERE";
    (0..cells.lines.len()).find(is_total).map(|row| ParseWarning { line: cells.lines[row], what })
}
