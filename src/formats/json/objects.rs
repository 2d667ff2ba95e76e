//! From JSON objects to cells. Numbers keep their digits until the column's type is known, and nested values stay text.

use std::borrow::Cow;
use std::fmt;

use hashbrown::HashMap;
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{JsonChunk, malformed_json};
use crate::error::{Result, error};
use crate::formats::text::Cells;
use crate::storage::Location;

/// A block has a cell for every row and key. Past this many, it ends as soon as most of them are empty.
const SMALL_BLOCK_CELLS: usize = 1 << 15;
const MAX_CELLS_PER_VALUE: usize = 16;

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

/// Collects an object's members in the order written.
struct Members<'a, 'list>(&'list mut Vec<(Key<'a>, &'a RawValue)>);

impl<'de> Visitor<'de> for Members<'de, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(())
    }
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

    fn push(&mut self, line: u64, members: &[(Key, &'a RawValue)], location: &Location) -> Result<()> {
        let (row, mut expected) = (Some(self.rows.len()), 0);
        for (Key(name), value) in members {
            let column = self.column(name, expected);
            expected = column + 1;
            if self.last_row[column] == row {
                return Err(error!("{location}, line {line}: the key {} stands twice", self.names[column]));
            }
            let (value, is_string) = (value.get(), value.get().starts_with('"'));
            let text = match value {
                "null" | "\"\"" => continue,
                _ if !is_string => Cow::Borrowed(value),
                _ if memchr::memchr(b'\\', value.as_bytes()).is_none() => Cow::Borrowed(&value[1..value.len() - 1]),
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
    let (mut blocks, mut rows, mut members) = (Vec::new(), SparseRows::default(), Vec::new());
    chunk.offer_each(location, |line, text| {
        members.clear();
        let mut parser = serde_json::Deserializer::from_str(text);
        parser.deserialize_map(Members(&mut members)).and_then(|()| parser.end())?;
        Ok(rows.push(line, &members, location).map(|()| {
            if rows.is_too_sparse() {
                blocks.push(std::mem::take(&mut rows).into_cells());
            }
        }))
    })?;
    blocks.extend((!rows.rows.is_empty()).then(|| rows.into_cells()));
    Ok(blocks)
}
