//! Merged cells in the body of a table.

use std::collections::HashSet;
use std::ops::Range;

use super::budget::Budget;
use super::sheet::{Cell, Sheet, cell_name, rows_between};
use crate::error::Result;

/// Gives a merged label to every row and column that it covers. A number stays in its first cell, or a sum would count
/// it several times, unless its column `is_label`. Gives the cells of such numbers that cover other rows.
pub(super) fn fill(
    sheet: &mut Sheet,
    columns: &Range<u32>,
    is_label: impl Fn(u32) -> bool,
    budget: &mut Budget,
) -> Result<Vec<String>> {
    let Sheet { rows, merges, .. } = sheet;
    if merges.is_empty() {
        return Ok(Vec::new());
    }
    let numbers = rows.iter().flat_map(|row| &row.cells).filter(|cell| cell.is_number());
    let number_columns: HashSet<u32> = numbers.map(|cell| cell.column).collect();
    let mut unfilled = Vec::new();
    merges.sort_by_key(|merge| merge.start);
    for merge in merges.iter() {
        let ((top, left), (bottom, right)) = (merge.start, merge.end);
        let covered = rows_between(rows, top, bottom);
        let covered = &mut rows[covered];
        let Some(first) = covered.first().filter(|row| row.index == top) else { continue };
        let Some(cell) = first.get(left).cloned() else { continue };
        if cell.is_number() && !is_label(left) {
            unfilled.extend((covered.len() > 1).then(|| cell_name(top, left)));
            continue;
        }
        // Alone in its row, it is a heading or a footnote, and says nothing about the columns that it runs over.
        let right = if first.cells.len() == 1 { left } else { right.min(columns.end.saturating_sub(1)) };
        for row in covered {
            for column in left..=right {
                budget.spend(cell.bytes())?;
                if column == left || !number_columns.contains(&column) {
                    row.set(Cell { column, ..cell.clone() });
                }
            }
        }
    }
    Ok(unfilled)
}
