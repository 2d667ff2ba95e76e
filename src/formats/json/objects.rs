//! From JSON objects to cells. Numbers keep their digits until the column's type is known, and nested values stay text.

use std::borrow::Cow;

use hashbrown::HashMap;

use super::members::{Member, Members};
use super::{JsonChunk, malformed_json};
use crate::error::{Result, error};
use crate::formats::text::Cells;
use crate::storage::Location;

/// A block has a cell for every row and key. Past this many, it ends as soon as most of them are empty.
const SMALL_BLOCK_CELLS: usize = 1 << 15;
const MAX_CELLS_PER_VALUE: usize = 16;

/// With no early exit, so that it compiles to vector compares.
fn has_backslash(text: &str) -> bool {
    text.bytes().fold(false, |found, byte| found | (byte == b'\\'))
}

/// Rows that hold only the values that they have.
#[derive(Default)]
struct SparseRows<'a> {
    names: Vec<String>,
    /// By name in lower case.
    columns: HashMap<String, usize>,
    marked_text: Vec<bool>,
    /// For each column, the last row with a value in it.
    last_row: Vec<Option<usize>>,
    /// The column of each member of the last row.
    latest: Vec<usize>,
    /// Each with its column.
    values: Vec<(usize, Cow<'a, str>)>,
    /// Each row's line, and its end in `values`.
    rows: Vec<(u64, usize)>,
}

impl<'a> SparseRows<'a> {
    /// Most rows have their keys in the same order, so the column is most likely `expected`.
    fn column(&mut self, name: &str, expected: usize) -> usize {
        if self.names.get(expected).is_some_and(|known| known == name) {
            return expected;
        }
        *self.columns.entry(name.to_lowercase()).or_insert_with(|| {
            self.names.push(name.to_string());
            self.marked_text.push(false);
            self.last_row.push(None);
            self.names.len() - 1
        })
    }

    fn push(&mut self, line: u64, members: &[Member<'a>], has_same_keys: bool, location: &Location) -> Result<()> {
        if !has_same_keys || self.rows.is_empty() {
            self.latest.clear();
            for member in members {
                let column = self.column(&member.key, self.latest.last().map_or(0, |before| before + 1));
                self.latest.push(column);
            }
        }
        let row = Some(self.rows.len());
        for (&Member { value, .. }, &column) in members.iter().zip(&self.latest) {
            if self.last_row[column] == row {
                return Err(error!("{location}, line {line}: the key {} stands twice", self.names[column]));
            }
            let is_string = value.starts_with('"');
            let text = match value {
                "null" | "\"\"" => continue,
                _ if !is_string => Cow::Borrowed(value),
                _ if !has_backslash(value) => Cow::Borrowed(&value[1..value.len() - 1]),
                _ => Cow::Owned(serde_json::from_str(value).map_err(|cause| malformed_json(&cause, location, line))?),
            };
            self.marked_text[column] |= is_string;
            self.last_row[column] = row;
            self.values.push((column, text));
        }
        self.rows.push((line, self.values.len()));
        Ok(())
    }

    fn is_too_sparse(&self) -> bool {
        self.rows.len() * self.names.len() > SMALL_BLOCK_CELLS.max(self.values.len() * MAX_CELLS_PER_VALUE)
    }

    fn into_cells(self) -> Cells {
        let (mut row, mut start) = (vec![""; self.names.len()], 0);
        let mut cells = Cells::new(self.names);
        cells.reserve_text(self.values.iter().map(|(_, text)| text.len()).sum());
        cells.marked_text = self.marked_text;
        for (line, end) in self.rows {
            row.fill("");
            self.values[start..end].iter().for_each(|(column, text)| row[*column] = text);
            cells.push_row(line, row.iter().copied());
            start = end;
        }
        cells
    }
}

/// One block, or several if the objects have few keys in common.
pub(super) fn cells_of(chunk: &JsonChunk, location: &Location) -> Result<Vec<Cells>> {
    let (mut blocks, mut rows, mut members) = (Vec::new(), SparseRows::default(), Members::default());
    chunk.offer_each(location, |line, text| {
        let has_same_keys = members.parse(text)?;
        Ok(rows.push(line, &members.list, has_same_keys, location).map(|()| {
            if rows.is_too_sparse() {
                blocks.push(std::mem::take(&mut rows).into_cells());
            }
        }))
    })?;
    blocks.extend((!rows.rows.is_empty()).then(|| rows.into_cells()));
    Ok(blocks)
}
