//! The header of a sheet's table, which may take several rows and have notes beside it.

use std::collections::{BTreeSet, HashMap};

use calamine::Dimensions;

use super::sheet::{Cell, Sheet, SheetRow, rows_between};
use crate::error::Result;
use crate::formats::format::ReadOptions;
use crate::formats::text::{Advice, Header, ParseWarning, Row, SAMPLE_ROWS};

/// The most rows that a header takes.
const MAX_DEPTH: u32 = 4;

#[derive(Debug)]
pub(super) struct Heading {
    pub header: Header,
    /// The sheet's column that has the first name.
    pub margin: u32,
    pub warnings: Vec<ParseWarning>,
}

/// The cells from `margin` up to `end`, with the blank ones between them.
fn dense(row: &SheetRow, margin: u32, end: u32) -> Row {
    let mut fields = Vec::new();
    for cell in row.cells.iter().filter(|cell| (margin..end).contains(&cell.column)) {
        fields.resize((cell.column - margin) as usize, String::new());
        fields.push(cell.text.to_string());
    }
    Row { fields, line: row.line(), next_line: row.line() + 1 }
}

/// The first blank column to the right of a table's first row. What stands beyond it has no say in finding the header.
fn first_gap(sample: &[SheetRow]) -> u32 {
    let used: BTreeSet<u32> = sample.iter().flat_map(|row| &row.cells).map(|cell| cell.column).collect();
    let last = sample.iter().find(|row| row.cells.len() > 1).and_then(|row| row.cells.last());
    last.and_then(|last| (last.column..u32::MAX).find(|column| !used.contains(column))).unwrap_or(u32::MAX)
}

/// The first and the last row of the header around `row`. Merged cells show that it has several.
fn extent(sheet: &Sheet, row: u32) -> (u32, u32) {
    let at = |index: u32| sheet.rows[rows_between(&sheet.rows, index, index)].first();
    let starting = |index: u32| sheet.merges.iter().filter(move |merge| merge.start.0 == index);
    let has_numbers = |row: &SheetRow| row.cells.iter().any(Cell::is_number);
    // A name across several columns, with one of their own below each.
    let has_groups = |index: u32| {
        let (Some(upper), Some(lower)) = (at(index), at(index.saturating_add(1))) else { return false };
        let is_group = |merge: &Dimensions| {
            merge.start.1 < merge.end.1
                && merge.end.0 == index
                && upper.get(merge.start.1).is_some()
                && [merge.start.1, merge.end.1].iter().all(|&column| lower.get(column).is_some())
        };
        upper.cells.len() > 1 && !has_numbers(lower) && starting(index).any(is_group)
    };
    let tall = sheet.merges.iter().filter(|merge| {
        (merge.start.0..=merge.end.0).contains(&row)
            && merge.end.0 - merge.start.0 < MAX_DEPTH
            && at(merge.start.0).is_some_and(|first| first.get(merge.start.1).is_some())
    });
    match tall.fold((row, row), |(top, bottom), merge| (top.min(merge.start.0), bottom.max(merge.end.0))) {
        // With no name across columns, what is tall is a note, and the rows beside it are data.
        (top, bottom)
            if top < bottom
                && (bottom == row
                    || starting(top).any(|merge| {
                        merge.start.1 < merge.end.1
                            && at(top + 1).is_some_and(|lower| lower.get(merge.start.1).is_some())
                    })) =>
        {
            (top, bottom)
        }
        _ if row > 0 && has_groups(row - 1) => (row - 1, row),
        // Where all is text, the row below may as well be data.
        _ if has_groups(row)
            && sheet.rows.iter().take(SAMPLE_ROWS).any(|other| other.index > row && has_numbers(other)) =>
        {
            (row, row + 1)
        }
        _ => (row, row),
    }
}

/// Each column takes its lowest name. Where that is not its alone, the names above it go first.
fn joined_names(sheet: &Sheet, (top, bottom): (u32, u32), margin: u32) -> Vec<String> {
    let rows = &sheet.rows[rows_between(&sheet.rows, top, bottom)];
    let end = rows.iter().filter_map(|row| row.cells.last()).map(|cell| cell.column + 1).max().unwrap_or(margin);
    let ends: HashMap<_, _> = sheet
        .merges
        .iter()
        .filter(|merge| (top..bottom).contains(&merge.start.0))
        .map(|merge| (merge.start, merge.end.1))
        .collect();
    let mut stacks = vec![Vec::<&str>::new(); (end - margin) as usize];
    for row in rows {
        for (at, cell) in row.cells.iter().enumerate() {
            let next = row.cells.get(at + 1).map_or(end, |next| next.column);
            let last =
                ends.get(&(row.index, cell.column)).map_or(cell.column, |&last| last.clamp(cell.column, next - 1));
            (cell.column..=last).for_each(|column| stacks[(column - margin) as usize].push(&cell.text));
        }
    }
    let lowest = |stack: &Vec<&str>| stack.last().copied().unwrap_or_default().to_string();
    let mut uses = HashMap::new();
    stacks.iter().for_each(|stack| *uses.entry(lowest(stack).to_lowercase()).or_insert(0) += 1);
    stacks
        .iter()
        .map(|stack| if uses[&lowest(stack).to_lowercase()] > 1 { stack.join(" ") } else { lowest(stack) })
        .collect()
}

impl Heading {
    pub fn find(sheet: &Sheet, options: &ReadOptions) -> Result<Self> {
        let margin = sheet.rows.iter().map(|row| row.cells[0].column).min().unwrap_or(0);
        let sample = &sheet.rows[..sheet.rows.len().min(SAMPLE_ROWS)];
        let gap = if options.names.is_some() { u32::MAX } else { first_gap(sample) };
        let rows: Vec<Row> = sample.iter().map(|row| dense(row, margin, gap)).collect();
        let mut header = Header::find(&rows, options, &Advice::EXCEL)?;
        let mut warnings = header.cells().warnings;
        let found = sample.iter().find(|row| row.line() + 1 == header.first_data_line);
        let Some(found) = found.filter(|_| options.names.is_none()) else {
            return Ok(Self { header, margin, warnings });
        };
        let (top, bottom) = extent(sheet, found.index);
        warnings.retain(|warning| warning.line <= u64::from(top));
        let line = u64::from(bottom) + 1;
        let names = Row { fields: joined_names(sheet, (top, bottom), margin), line, next_line: line + 1 };
        header.names = Header::find(&[names], &ReadOptions { skip: Some(0), ..options.clone() }, &Advice::EXCEL)?.names;
        header.first_data_line = line + 1;
        Ok(Self { header, margin, warnings })
    }
}
