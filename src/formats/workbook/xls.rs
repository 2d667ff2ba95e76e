//! The workbooks of Excel 5 to 2003. The records are those of [MS-XLS].

use std::io::{Cursor, Read};

use bytes::Bytes;
use calamine::{Data, DataRef, Reader as _, Xls, XlsError, XlsOptions};
use cfb::CompoundFile;

use super::binary::{Looks, Styles, number, tail, utf16};
use super::budget::{Budget, SAVE_AS_CSV};
use super::sheet::{Book, Cell, Sheet, Tab, damaged};
use crate::error::{Result, error};

/// How the compound file around the records starts.
pub(super) const SIGNATURE: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";

const FORMULA: u32 = 0x06;
const END: u32 = 0x0a;
const PASSWORD: u32 = 0x2f;
const CONTINUE: u32 = 0x3c;
const SHEET: u32 = 0x85;
const SHORT_NUMBERS: u32 = 0xbd;
const STYLE: u32 = 0xe0;
const STRINGS: u32 = 0xfc;
const SHARED_STRING: u32 = 0xfd;
const NUMBER: u32 = 0x203;
const ROW: u32 = 0x208;
const SHORT_NUMBER: u32 = 0x27e;
const FORMAT: u32 = 0x41e;
const BEGIN: u32 = 0x809;
const EXCEL_97: u32 = 0x600;

/// calamine holds the rectangle around each sheet's cells.
const MAX_CELLS: usize = 10_000_000;

fn workbook_stream(file: &[u8]) -> Result<Vec<u8>> {
    let (mut parts, mut bytes) = (CompoundFile::open(Cursor::new(file)).map_err(damaged)?, Vec::new());
    let stream = parts.open_stream("Workbook").or_else(|_| parts.open_stream("Book"));
    let stream = stream.map_err(|_| damaged("it is encrypted, or holds no sheets"))?;
    // A damaged file may declare any length.
    stream.take(file.len() as u64).read_to_end(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}

/// Each record's type and content, up to the end of the part that starts here. Charts nest inside a sheet.
fn records(mut bytes: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    let mut depth = 0;
    std::iter::from_fn(move || {
        let head = bytes.split_off(..4)?;
        let (kind, data) = (number(head, 0, 2), bytes.split_off(..number(head, 2, 2) as usize)?);
        depth += i64::from(kind == BEGIN) - i64::from(kind == END);
        (depth > 0).then_some((depth, kind, data))
    })
    .filter_map(|(depth, kind, data)| (depth == 1).then_some((kind, data)))
}

/// How many characters each shared string has. Where characters run on into the next record, that starts with their
/// width.
fn string_lengths<'a>(mut records: impl Iterator<Item = &'a [u8]>) -> Vec<usize> {
    let mut rest = tail(records.next().unwrap_or_default(), 8);
    let next_length = || {
        if rest.is_empty() {
            rest = records.next()?;
        }
        let mut take = |width: usize| Some(number(rest.split_off(..width)?, 0, width) as usize);
        let (length, mut flags) = (take(2)?, take(1)?);
        let mut extras = 4 * take(if flags & 8 == 0 { 0 } else { 2 })? + take(flags & 4)?;
        let mut left = length;
        while left << (flags & 1) > rest.len() {
            left -= rest.len() >> (flags & 1);
            rest = records.next()?;
            flags = usize::from(*rest.split_off_first()?);
        }
        extras += left << (flags & 1);
        while extras > rest.len() {
            extras -= rest.len();
            rest = records.next()?;
        }
        rest = &rest[extras..];
        Some(length)
    };
    std::iter::from_fn(next_length).collect()
}

/// Also pays for what calamine will hold: every sheet, with a copy of a shared string for each use.
fn looks_of_sheets(stream: &[u8], budget: &mut Budget) -> Result<Vec<Looks>> {
    let (mut styles, mut starts) = (Styles::default(), Vec::new());
    for (kind, data) in records(stream) {
        match kind {
            PASSWORD => return Err(damaged("it is encrypted")),
            FORMAT => styles.define(
                number(data, 0, 2),
                &match (number(stream, 4, 2), number(data, 4, 1) & 1) {
                    (EXCEL_97, 1) => utf16(tail(data, 5), number(data, 2, 2)),
                    (version, _) => {
                        String::from_utf8_lossy(tail(data, if version == EXCEL_97 { 5 } else { 3 })).into_owned()
                    }
                },
            ),
            STYLE => styles.formats.push(number(data, 2, 2)),
            SHEET => starts.push(number(data, 0, 4) as usize),
            _ => {}
        }
    }
    let strings = records(stream).skip_while(|record| record.0 != STRINGS);
    let lengths =
        string_lengths(strings.take_while(|record| matches!(record.0, STRINGS | CONTINUE)).map(|record| record.1));
    let looks_of = |start: usize| {
        let mut looks = Looks::default();
        for (kind, data) in records(tail(stream, start)) {
            let (row, column) = (number(data, 0, 2), number(data, 2, 2));
            let numbers = match kind {
                NUMBER | SHORT_NUMBER | FORMULA => 1,
                SHORT_NUMBERS => data.len().saturating_sub(6) / 6,
                _ => 0,
            };
            let text = lengths.get(number(data, 6, 4) as usize).filter(|_| kind == SHARED_STRING);
            budget.spend(data.len() + 2 * size_of::<Data>() * numbers.max(1) + 6 * text.unwrap_or(&0))?;
            let percent = (0..numbers).filter(|index| styles.is_percent(number(data, 4 + 6 * index, 2)));
            looks.percent_cells.extend(percent.map(|index| (row, column + index as u32)));
            looks.hidden_rows.extend((kind == ROW && number(data, 12, 1) & 0x20 != 0).then_some(row));
        }
        Ok(looks)
    };
    starts.into_iter().map(looks_of).collect()
}

pub(super) struct XlsBook {
    values: Xls<Cursor<Bytes>>,
    looks: Vec<Looks>,
}

impl XlsBook {
    pub fn open(bytes: Bytes, budget: &mut Budget) -> Result<Self> {
        let looks = looks_of_sheets(&workbook_stream(&bytes)?, budget)?;
        let mut options = XlsOptions::default();
        options.max_cells = MAX_CELLS;
        let values = Xls::new_with_options(Cursor::new(bytes), options).map_err(|cause| match cause {
            XlsError::CellLimitExceeded { .. } => {
                error!("its sheets span more than the limit of 10,000,000 cells for xls").with_help(SAVE_AS_CSV)
            }
            cause => damaged(cause),
        })?;
        Ok(Self { values, looks })
    }
}

impl Book for XlsBook {
    fn tabs(&self) -> Vec<Tab> {
        self.values.sheets_metadata().iter().map(Tab::from).collect()
    }

    fn read(&mut self, index: usize, sample: Option<usize>, budget: &mut Budget) -> Result<Sheet> {
        let name = self.values.sheets_metadata()[index].name.clone();
        let looks = self.looks.get(index).ok_or_else(|| damaged("its list of sheets is cut short"))?;
        let merges = self.values.merge_cells_by_sheet_name(&name).map_err(damaged)?;
        let mut sheet = Sheet { merges, hidden_rows: looks.hidden_rows.clone(), ..Sheet::default() };
        let range = self.values.worksheet_range(&name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, column, value) in range.used_cells() {
            let (row, column) = (top + row as u32, left + column as u32);
            let value = match value {
                _ if sheet.has_sample(sample) => break,
                Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => DataRef::SharedString(text),
                Data::Int(value) => DataRef::Int(*value),
                Data::Float(value) => DataRef::Float(*value),
                Data::Bool(flag) => DataRef::Bool(*flag),
                Data::DateTime(time) => DataRef::DateTime(*time),
                Data::Error(fault) => DataRef::Error(fault.clone()),
                Data::Empty => DataRef::Empty,
            };
            if let Some(cell) = Cell::new(column, &value, looks.percent_cells.contains(&(row, column))) {
                sheet.push(row, cell, budget)?;
            }
        }
        Ok(sheet.sorted())
    }
}
