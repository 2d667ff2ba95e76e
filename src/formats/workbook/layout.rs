//! A sheet's table as blocks of text, spelt so that each number cell reads back as that number.

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::budget::Budget;
use super::choice::choose;
use super::notices::Notices;
use super::open_book;
use super::sheet::{Cell, Kind, Sheet};
use super::table::Table;
use crate::error::{At, Result};
use crate::formats::format::ReadOptions;
use crate::formats::text::{
    Advice, Block, Blocks, Cells, Layout, MARKS, canonical_integer, is_missing_number, number_with, same_name,
};
use crate::storage::{File, Storage};

const BLOCK_BYTES: usize = 4 << 20;

/// What the cells of a column settle about it.
#[derive(Debug, Default)]
struct Facts {
    name: String,
    /// Its place in the sheet.
    column: u32,
    /// The decimal mark that its number cells are given, if any is no integer.
    decimal: Option<u8>,
    /// Two of its values would be one as numbers.
    is_text: bool,
    has_percent: bool,
}

fn would_merge(cells: &[&Cell], mark: u8) -> bool {
    let mut seen = HashMap::default();
    cells.iter().any(|cell| {
        let number = if cell.is_number() { cell.text.parse().ok() } else { number_with(&cell.text, mark) };
        let other = number.and_then(|number: f64| seen.insert(number.to_bits(), &cell.text));
        other.is_some_and(|other| *other != cell.text)
    })
}

impl Facts {
    fn of(name: &str, cells: &[&Cell], given: Option<u8>) -> Self {
        let texts = || cells.iter().filter(|cell| !cell.is_number() && !is_missing_number(&cell.text));
        let fits = |mark: &u8| texts().all(|cell| number_with(&cell.text, *mark).is_some());
        let marks: Vec<u8> =
            MARKS.into_iter().filter(|mark| given.is_none_or(|given| given == *mark)).filter(fits).collect();
        let is_text = texts().next().is_some() && marks.iter().any(|&mark| would_merge(cells, mark));
        let has_fractions = cells.iter().any(|cell| cell.is_number() && canonical_integer(&cell.text).is_none());
        Self {
            name: name.to_string(),
            column: cells[0].column,
            decimal: marks.first().copied().filter(|_| has_fractions && !is_text),
            // Under another mark, the text of a number cell could read as another number.
            is_text: is_text || (has_fractions && marks.is_empty()),
            has_percent: cells.iter().any(|cell| cell.kind == Kind::Percent),
        }
    }

    fn spelling<'a>(&self, cell: &'a Cell) -> Cow<'a, str> {
        match self.decimal.filter(|_| cell.is_number()) {
            // So many digits with no fraction would be taken for an id.
            Some(mark) if cell.text.len() > 15 && !cell.text.contains('.') => {
                format!("{}{}0", cell.text, mark as char).into()
            }
            Some(b',') => cell.text.replace('.', ",").into(),
            _ => Cow::Borrowed(&cell.text),
        }
    }
}

/// Moves the point, where multiplying would make 7.000000000000001% of 0.07.
fn as_shown(cell: &Cell) -> String {
    match format!("{}e2", cell.text).parse::<f64>() {
        Ok(percent) if cell.kind == Kind::Percent => format!("{percent}%"),
        _ => cell.text.to_string(),
    }
}

#[derive(Debug)]
struct Loaded {
    table: Table,
    /// For each column that has a cell below the header.
    facts: Vec<Facts>,
    _budget: Budget,
}

impl Loaded {
    fn of(storage: &Storage, file: &File, options: &ReadOptions, notices: &mut Notices) -> Result<Self> {
        let mut load = || -> Result<Self> {
            let mut budget = Budget::new(storage);
            budget.spend(file.size as usize)?;
            let mut bytes = Vec::new();
            storage.reader(file)?.read_to_end(&mut bytes)?;
            let mut book = open_book(bytes.into(), &mut budget)?;
            let sheet = match choose(&mut *book, options.sheet.as_deref(), &mut budget, notices)? {
                Some(index) => book.read(index, None, &mut budget)?,
                None => Sheet::default(),
            };
            drop(book);
            let table = Table::of(sheet, options, &mut budget, notices)?;
            let mut columns = vec![Vec::new(); table.header.names.len()];
            for cell in table.rows.iter().flat_map(|row| &row.cells) {
                columns[(cell.column - table.columns.start) as usize].push(cell);
            }
            let filled = table.header.names.iter().zip(&columns).filter(|(_, cells)| !cells.is_empty());
            let facts = filled.map(|(name, cells)| Facts::of(name, cells, options.decimal)).collect();
            Ok(Self { table, facts, _budget: budget })
        };
        load().at(&file.location)
    }

    /// Where the block that starts with this row ends.
    fn block_end(&self, start: usize) -> usize {
        let mut bytes = 0;
        let rows = self.table.rows[start..].iter().take_while(|row| {
            let has_room = bytes < BLOCK_BYTES;
            bytes += 8 * self.table.columns.len() + row.cells.iter().map(|cell| cell.text.len()).sum::<usize>();
            has_room
        });
        start + rows.count()
    }

    /// A block that names every column, and has no rows.
    fn heading(&self) -> Cells {
        let mut cells = self.table.header.cells();
        cells.warnings.clone_from(&self.table.warnings);
        cells
    }

    /// Blank columns are left out, since one stray cell in the header can make thousands.
    fn cells(&self, rows: Range<usize>) -> Cells {
        let Self { table, facts, .. } = self;
        let (mut cells, rows) = (Cells::new(facts.iter().map(|facts| facts.name.clone()).collect()), &table.rows[rows]);
        for (index, facts) in facts.iter().enumerate() {
            cells.marked_text[index] = facts.is_text;
            cells.marked_point[index] = facts.decimal == Some(b'.');
            if facts.has_percent {
                let shown = rows.iter().map(|row| row.get(facts.column).map(as_shown).filter(|text| !text.is_empty()));
                cells.shown.insert(index, shown.collect());
            }
        }
        for row in rows {
            let mut filled = row.cells.iter().peekable();
            let spelling =
                |facts: &Facts| filled.next_if(|cell| cell.column == facts.column).map(|cell| facts.spelling(cell));
            let texts: Vec<_> = facts.iter().map(spelling).collect();
            cells.push_row(row.line(), texts.iter().map(|text| text.as_deref().unwrap_or_default()));
        }
        cells
    }
}

#[derive(Debug)]
pub(super) struct SheetLayout {
    options: ReadOptions,
    percent_columns: Vec<String>,
    /// Kept for the first pass alone, so that a table that is open takes no memory.
    first_pass: Mutex<Option<Loaded>>,
}

impl Layout for SheetLayout {
    const ADVICE: Advice = Advice::EXCEL;

    fn detect(storage: &Storage, file: &File, options: &ReadOptions) -> Result<Self> {
        let mut notices = Notices::default();
        let loaded = Loaded::of(storage, file, options, &mut notices)?;
        notices.give(&file.location, &storage.monitor)?;
        let percent = loaded.facts.iter().filter(|facts| facts.has_percent);
        let percent_columns = percent.map(|facts| facts.name.clone()).collect();
        Ok(Self { options: options.clone(), percent_columns, first_pass: Mutex::new(Some(loaded)) })
    }

    fn has_percent_cells(&self, column: &str) -> bool {
        self.percent_columns.iter().any(|name| same_name(name, column))
    }

    fn blocks(&self, storage: &Storage, file: &File) -> Result<Blocks> {
        let kept = self.first_pass.lock().take();
        let loaded =
            Arc::new(kept.map_or_else(|| Loaded::of(storage, file, &self.options, &mut Notices::default()), Ok)?);
        let (heading, mut next) = (loaded.heading(), 0);
        let body = std::iter::from_fn(move || {
            let (rows, loaded) = (next..loaded.block_end(next), Arc::clone(&loaded));
            next = rows.end;
            (!rows.is_empty()).then(|| Box::new(move || Ok(loaded.cells(rows))) as Block)
        });
        Ok(Box::new(std::iter::once(Box::new(move || Ok(heading)) as Block).chain(body).map(Ok)))
    }
}
