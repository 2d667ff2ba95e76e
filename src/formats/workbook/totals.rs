//! Rows that add up the rows above them.

use std::collections::{HashMap, HashSet};

use super::sheet::{Cell, Kind, SheetRow};
use crate::formats::text::{has_total_word, matches_sum};

/// Cells keep all their digits, however they are shown.
const TOLERANCE: f64 = 1e-9;

/// The sum of a column's numbers, and how many there are.
#[derive(Clone, Copy, Default)]
struct Sum(f64, usize);

#[derive(Default)]
pub(super) struct Totals {
    /// The lines that are named as totals, or not at all, and do hold the sums.
    pub proven: Vec<u64>,
    /// The last line, if it is only named so.
    pub suspected: Option<u64>,
}

fn numbers(row: &SheetRow) -> impl Iterator<Item = (u32, f64)> {
    row.cells.iter().filter(|cell| cell.is_number()).filter_map(|cell| Some((cell.column, cell.text.parse().ok()?)))
}

/// A company may be called Total, so a row needs both the name and the sum, and no other text.
pub(super) fn find(rows: &[SheetRow]) -> Totals {
    // For each column, the sums of all rows and of those since the last total.
    let mut sums: [HashMap<u32, Sum, foldhash::fast::RandomState>; 2] = Default::default();
    let (mut totals, mut text_columns) = (Totals::default(), HashSet::<_, foldhash::fast::RandomState>::default());
    let last = rows.iter().rev().find(|row| row.cells.iter().any(Cell::is_number)).map(|row| row.index);
    for row in rows {
        let labels = || row.cells.iter().filter(|cell| !cell.is_number());
        let is_last = Some(row.index) == last;
        let is_named = labels().count() == 1 && labels().all(|cell| has_total_word(&cell.text));
        let is_unnamed = is_last && labels().count() == 0 && !text_columns.is_empty();
        // With a gap where other rows have text, the sum of one row is proof enough.
        let least = if is_named && text_columns.len() > 1 { 1 } else { 2 };
        let is_sum = |(column, number): (u32, f64)| {
            let mut sums = sums.iter().filter_map(|sums| sums.get(&column));
            sums.any(|&Sum(sum, count)| count >= least && matches_sum(number, sum, TOLERANCE))
        };
        if (is_named && numbers(row).any(is_sum)) || (is_unnamed && numbers(row).all(is_sum)) {
            totals.proven.push(row.line());
            sums[1].clear();
            continue;
        }
        if is_last
            && is_named
            && labels().all(|cell| cell.text.split_whitespace().count() == 1 || text_columns.len() > 1)
        {
            totals.suspected = Some(row.line());
        }
        text_columns.extend(labels().filter(|cell| cell.kind != Kind::Error).map(|cell| cell.column));
        for (column, number) in numbers(row) {
            for sum in sums.iter_mut().map(|sums| sums.entry(column).or_default()) {
                *sum = Sum(sum.0 + number, sum.1 + 1);
            }
        }
    }
    totals
}
