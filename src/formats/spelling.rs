//! How the values of a column were written, which its type no longer tells: `1.10` and `1.1` are one number.
//!
//! Each question reads the column again as text, and stops at its answer. Only columns that serve as ids are asked.

use std::ops::ControlFlow;

use datafusion::arrow::array::{Array, ArrayRef, AsArray};
use datafusion::arrow::datatypes::Float64Type;
use foldhash::HashMap;

use super::table::FileTable;
use crate::error::Result;
use crate::graph::{is_missing_id, whole_number};

/// How many numbers a search for two spellings of one remembers.
const MAX_REMEMBERED: usize = 1 << 21;

/// Whether a column of ids holds integers.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum WholeNumbers {
    No,
    Plain,
    /// Some or all end in `.0`.
    WithPointZero,
    /// This one stands both with and without `.0`.
    Both(i64),
}

impl FileTable {
    /// Hands over each value's text, with the column in its own type and the row, until `visit` breaks.
    fn visit_spellings<T>(
        &self,
        column: usize,
        mut visit: impl FnMut(&str, &ArrayRef, usize) -> ControlFlow<T>,
    ) -> Result<Option<T>> {
        let Some((table, [own, copy])) = self.with_text_copy(column, "as written") else { return Ok(None) };
        for file in 0..table.files.len() {
            for batch in table.read(file, &[own, copy])? {
                self.storage.monitor.check_interrupt()?;
                let (batch, _) = batch?;
                for (row, text) in batch.column(1).as_string_view().iter().enumerate() {
                    if let Some(ControlFlow::Break(found)) = text.map(|text| visit(text, batch.column(0), row)) {
                        return Ok(Some(found));
                    }
                }
            }
        }
        Ok(None)
    }

    /// The first value of a text file's column that passes a test, as it was written.
    pub fn find_spelling(&self, column: usize, is_wanted: impl Fn(&str) -> bool) -> Result<Option<String>> {
        self.visit_spellings(column, |text, _, _| match is_wanted(text) {
            true => ControlFlow::Break(text.to_string()),
            false => ControlFlow::Continue(()),
        })
    }

    pub fn whole_numbers(&self, column: usize) -> Result<WholeNumbers> {
        let (mut plain, mut with_point) = (Vec::new(), Vec::new());
        let other = self.visit_spellings(column, |text, _, _| {
            match whole_number(text) {
                Some(number) => add_number(if text.ends_with(".0") { &mut with_point } else { &mut plain }, number),
                None if is_missing_id(text) => {}
                None => return ControlFlow::Break(()),
            }
            ControlFlow::Continue(())
        })?;
        Ok(match (other, plain.is_empty(), with_point.is_empty()) {
            (Some(()), ..) | (_, true, true) => WholeNumbers::No,
            (_, _, true) => WholeNumbers::Plain,
            (_, true, _) => WholeNumbers::WithPointZero,
            _ => {
                plain.sort_unstable();
                let both = with_point.into_iter().filter(|number| plain.binary_search(number).is_ok()).min();
                both.map_or(WholeNumbers::WithPointZero, WholeNumbers::Both)
            }
        })
    }
}

/// Drops repeats before the list would grow, so that memory follows the nodes and not the rows.
fn add_number(numbers: &mut Vec<i64>, number: i64) {
    if numbers.len() == numbers.capacity() && numbers.len() >= 1 << 22 {
        numbers.sort_unstable();
        numbers.dedup();
        numbers.reserve(numbers.len());
    }
    numbers.push(number);
}

/// Two spellings of one number among some columns of fractions. A whole number with and without `.0` counts only
/// within one column, since pandas writes it so in one column and not the next.
pub(crate) fn two_spellings(columns: &[(&FileTable, usize)]) -> Result<Option<[String; 2]>> {
    let mut seen: HashMap<u64, (Box<str>, usize)> = HashMap::default();
    for (place, &(table, column)) in columns.iter().enumerate() {
        let found = table.visit_spellings(column, |text, values, row| {
            let Some(number) = values.as_primitive_opt::<Float64Type>().filter(|_| values.is_valid(row)) else {
                return ControlFlow::Continue(());
            };
            let (bits, has_room) = (number.value(row).to_bits(), seen.len() < MAX_REMEMBERED);
            match seen.get(&bits) {
                Some((other, _)) if **other == *text => {}
                Some((other, at))
                    if *at != place && whole_number(other).is_some_and(|n| whole_number(text) == Some(n)) => {}
                Some((other, _)) => return ControlFlow::Break([other.to_string(), text.to_string()]),
                None => seen.extend(has_room.then(|| (bits, (text.into(), place)))),
            }
            ControlFlow::Continue(())
        })?;
        if found.is_some() {
            return Ok(found);
        }
    }
    Ok(None)
}
