//! A sheet's filled cells, as every kind of workbook gives them. Rows and columns count from 0.

use std::fmt::Display;

use calamine::{DataRef, Dimensions, ExcelDateTime, SheetVisible};

use super::budget::Budget;
use crate::error::{Error, Result, error};
use crate::formats::text::is_invisible;

/// As in Excel and LibreOffice.
const MAX_COLUMNS: u32 = 1 << 14;

/// An opened file.
pub(super) trait Book {
    fn tabs(&self) -> Vec<Tab>;

    /// All of a sheet, or with `sample` only the values of about that many rows.
    fn read(&mut self, index: usize, sample: Option<usize>, budget: &mut Budget) -> Result<Sheet>;
}

#[derive(Debug, Clone)]
pub(super) struct Tab {
    pub name: String,
    pub is_visible: bool,
}

impl From<&calamine::Sheet> for Tab {
    fn from(sheet: &calamine::Sheet) -> Self {
        Self { name: sheet.name.clone(), is_visible: sheet.visible == SheetVisible::Visible }
    }
}

pub(super) fn damaged(cause: impl Display) -> Error {
    error!("it cannot be read as a workbook: {cause}").with_help("save it again, with no password")
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Text,
    Number,
    Percent,
    /// A date, a time or a boolean.
    Other,
    Error,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Cell {
    pub column: u32,
    pub kind: Kind,
    /// Numbers are spelt plainly, with a point, and dates as in ISO 8601. An error is empty.
    pub text: Box<str>,
}

impl Cell {
    /// None if the cell is blank.
    pub fn new(column: u32, value: &DataRef, is_percent: bool) -> Option<Self> {
        let number = if is_percent { Kind::Percent } else { Kind::Number };
        let (kind, text) = match value {
            DataRef::Empty => return None,
            DataRef::String(text) => (Kind::Text, text.trim_matches(is_invisible).to_string()),
            DataRef::SharedString(text) => (Kind::Text, text.trim_matches(is_invisible).to_string()),
            DataRef::Int(value) => (number, value.to_string()),
            // Adding zero turns -0 into 0.
            DataRef::Float(value) => (number, (value + 0.0).to_string()),
            DataRef::Bool(flag) => (Kind::Other, flag.to_string()),
            DataRef::DateTime(time) => (Kind::Other, time_text(time)),
            DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => (Kind::Other, text.clone()),
            DataRef::Error(_) => (Kind::Error, String::new()),
        };
        (kind == Kind::Error || !text.is_empty()).then(|| Self { column, kind, text: text.into() })
    }

    pub fn is_number(&self) -> bool {
        matches!(self.kind, Kind::Number | Kind::Percent)
    }

    /// Text counts twice, as a query takes its own copy.
    pub fn bytes(&self) -> usize {
        size_of::<Self>() + 2 * self.text.len()
    }
}

fn time_text(time: &ExcelDateTime) -> String {
    match time.as_datetime() {
        _ if time.is_duration() => clock(time.as_f64() * 86_400.0),
        Some(moment) if (0.0..1.0).contains(&time.as_f64()) => moment.time().to_string(),
        Some(moment) => moment.to_string().trim_end_matches(" 00:00:00").to_string(),
        None => time.to_string(),
    }
}

/// Hours, minutes and seconds.
pub(super) fn clock(seconds: f64) -> String {
    let (sign, millis) = (if seconds < 0.0 { "-" } else { "" }, (seconds.abs() * 1000.0).round() as u64);
    let text = format!(
        "{sign}{:02}:{:02}:{:02}.{:03}",
        millis / 3_600_000,
        millis / 60_000 % 60,
        millis / 1000 % 60,
        millis % 1000
    );
    text.trim_end_matches(".000").to_string()
}

/// Whether a number format multiplies by 100. A sign that is quoted or escaped is only printed.
pub(super) fn is_percent_format(code: &str) -> bool {
    let mut characters = code.chars();
    while let Some(character) = characters.next() {
        match character {
            '%' => return true,
            '\\' | '_' | '*' => characters.next(),
            '"' => characters.find(|&next| next == '"'),
            '[' => characters.find(|&next| next == ']'),
            _ => None,
        };
    }
    false
}

/// A row that holds something.
#[derive(Debug)]
pub(super) struct SheetRow {
    pub index: u32,
    /// In the order of their columns.
    pub cells: Vec<Cell>,
}

impl SheetRow {
    /// The number that a spreadsheet shows beside it.
    pub fn line(&self) -> u64 {
        u64::from(self.index) + 1
    }

    pub fn get(&self, column: u32) -> Option<&Cell> {
        self.cells.binary_search_by_key(&column, |cell| cell.column).ok().map(|at| &self.cells[at])
    }

    pub fn set(&mut self, cell: Cell) {
        match self.cells.binary_search_by_key(&cell.column, |known| known.column) {
            Ok(at) => self.cells[at] = cell,
            Err(at) => self.cells.insert(at, cell),
        }
    }
}

/// Only filled cells are kept, because one stray cell far out would make a dense range enormous.
#[derive(Debug, Default)]
pub(super) struct Sheet {
    pub rows: Vec<SheetRow>,
    pub merges: Vec<Dimensions>,
    pub hidden_rows: Vec<u32>,
    /// The first line with a formula that was saved without its result.
    pub uncomputed: Option<u32>,
}

impl Sheet {
    pub fn push(&mut self, row: u32, cell: Cell, budget: &mut Budget) -> Result<()> {
        if cell.column >= MAX_COLUMNS {
            return Err(error!("a cell stands beyond the limit of 16,384 columns").with_help("clear it"));
        }
        budget.spend(cell.bytes())?;
        match self.rows.last_mut() {
            Some(last) if last.index == row => last.set(cell),
            last => {
                let mut cells = Vec::with_capacity(last.map_or(1, |last| last.cells.len()));
                budget.spend(2 * size_of::<SheetRow>())?;
                cells.push(cell);
                self.rows.push(SheetRow { index: row, cells });
            }
        }
        Ok(())
    }

    pub fn has_sample(&self, sample: Option<usize>) -> bool {
        sample.is_some_and(|rows| self.rows.len() > rows)
    }

    /// A file may list its cells in any order.
    pub fn sorted(mut self) -> Self {
        self.rows.sort_by_key(|row| row.index);
        self.rows.dedup_by(|later, row| {
            let is_same = later.index == row.index;
            if is_same {
                later.cells.drain(..).for_each(|cell| row.set(cell));
            }
            is_same
        });
        self.hidden_rows.sort_unstable();
        self
    }
}

/// The rows from `first` to `last`, as places in `rows`.
pub(super) fn rows_between(rows: &[SheetRow], first: u32, last: u32) -> std::ops::Range<usize> {
    let start = rows.partition_point(|row| row.index < first);
    start..rows.partition_point(|row| row.index <= last).max(start)
}

/// Such as `B7`.
pub(super) fn cell_name(row: u32, column: u32) -> String {
    format!("{}{}", rust_xlsxwriter::column_number_to_name(column as u16), u64::from(row) + 1)
}
