//! Excel's binary workbooks. The records are those of [MS-XLSB].

use std::io::Cursor;

use bytes::Bytes;
use calamine::{Reader as _, SheetType, Xlsb};

use super::binary::{Looks, Styles, number, tail, utf16};
use super::budget::Budget;
use super::package::Package;
use super::sheet::{Book, Cell, Sheet, Tab, damaged};
use crate::error::Result;

const ROW: u32 = 0;
const CELLS: std::ops::RangeInclusive<u32> = 1..=11;
/// These name no column, and follow the cell before.
const SHORT_CELLS: std::ops::RangeInclusive<u32> = 12..=18;
const FORMAT: u32 = 44;
const STYLE: u32 = 47;
const SHEET: u32 = 156;
const BEGIN_CELL_STYLES: u32 = 617;

/// Each record's type and content.
fn records(mut bytes: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    std::iter::from_fn(move || {
        let mut varint = || {
            let (digits, rest) = bytes.split_at(bytes.iter().take(4).position(|byte| byte & 0x80 == 0)? + 1);
            bytes = rest;
            Some(digits.iter().rev().fold(0, |value, byte| value << 7 | u32::from(byte & 0x7f)))
        };
        let (kind, length) = (varint()?, varint()?);
        Some((kind, bytes.split_off(..length as usize)?))
    })
}

fn string(bytes: &[u8], at: usize) -> String {
    utf16(tail(bytes, at + 4), number(bytes, at, 4))
}

pub(super) struct XlsbBook {
    values: Xlsb<Cursor<Bytes>>,
    package: Package,
    /// Each sheet's name and part.
    paths: Vec<(String, String)>,
    styles: Styles,
}

impl XlsbBook {
    pub fn open(bytes: Bytes, mut package: Package, budget: &mut Budget) -> Result<Self> {
        let workbook = package.find("workbook.bin").unwrap_or_default();
        let mut parts = package.relationships(&workbook)?;
        let path = |(_, data): (u32, &[u8])| {
            Some((string(data, 12 + 2 * number(data, 8, 4) as usize), parts.remove(&string(data, 8))?))
        };
        let paths = records(&package.whole_part(&workbook, budget)?)
            .filter(|record| record.0 == SHEET)
            .filter_map(path)
            .collect();
        let mut styles = Styles::default();
        for (kind, data) in records(&package.whole_part(&package.find("styles.bin").unwrap_or_default(), budget)?) {
            match kind {
                FORMAT => styles.define(number(data, 0, 2), &string(data, 2)),
                BEGIN_CELL_STYLES => styles.formats.clear(),
                STYLE => styles.formats.push(number(data, 2, 2)),
                _ => {}
            }
        }
        Ok(Self { values: Xlsb::new(Cursor::new(bytes)).map_err(damaged)?, package, paths, styles })
    }

    fn looks(&mut self, name: &str, budget: &mut Budget) -> Result<Looks> {
        let path = self.paths.iter().find(|(known, _)| known == name).map_or("", |(_, path)| path);
        let (mut looks, mut row, mut next_column) = (Looks::default(), 0, 0u32);
        for (kind, data) in records(&self.package.whole_part(path, budget)?) {
            let (column, style) = match kind {
                ROW => {
                    (row, next_column) = (number(data, 0, 4), 0);
                    looks.hidden_rows.extend((number(data, 11, 1) & 0x10 != 0).then_some(row));
                    continue;
                }
                _ if CELLS.contains(&kind) => (number(data, 0, 4), number(data, 4, 3)),
                _ if SHORT_CELLS.contains(&kind) => (next_column, number(data, 0, 3)),
                _ => continue,
            };
            next_column = column.saturating_add(1);
            if self.styles.is_percent(style) {
                budget.spend(32)?;
                looks.percent_cells.insert((row, column));
            }
        }
        Ok(looks)
    }
}

impl Book for XlsbBook {
    fn tabs(&self) -> Vec<Tab> {
        self.values.sheets_metadata().iter().map(Tab::from).collect()
    }

    fn read(&mut self, index: usize, sample: Option<usize>, budget: &mut Budget) -> Result<Sheet> {
        let (tab, mut sheet, mut looks) =
            (self.values.sheets_metadata()[index].clone(), Sheet::default(), Looks::default());
        if tab.typ != SheetType::WorkSheet {
            return Ok(sheet);
        }
        if sample.is_none() {
            looks = self.looks(&tab.name, budget)?;
            sheet.merges = self.values.merge_cells_by_sheet_name(&tab.name).map_err(damaged)?;
        }
        let mut cells = self.values.worksheet_cells_reader(&tab.name).map_err(damaged)?;
        while !sheet.has_sample(sample)
            && let Some(cell) = cells.next_cell().map_err(damaged)?
        {
            let (row, column) = cell.get_position();
            if let Some(cell) = Cell::new(column, cell.get_value(), looks.percent_cells.contains(&(row, column))) {
                sheet.push(row, cell, budget)?;
            }
        }
        Ok(Sheet { hidden_rows: looks.hidden_rows, ..sheet }.sorted())
    }
}
