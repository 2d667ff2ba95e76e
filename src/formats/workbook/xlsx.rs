//! Excel's workbooks of XML.

use std::collections::HashMap;
use std::io::Cursor;

use bytes::Bytes;
use calamine::{Dimensions, Reader as _, Style, Xlsx, XlsxError};

use super::budget::Budget;
use super::package::Package;
use super::sheet::{Book, Cell, Sheet, Tab, damaged, is_percent_format};
use super::xml::Tags;
use crate::error::Result;

pub(super) struct XlsxBook {
    values: Xlsx<Cursor<Bytes>>,
    package: Package,
    /// The part of each sheet, by its name.
    paths: HashMap<String, String>,
}

/// The row and column of a name such as `B7`.
fn position(name: &str) -> Option<(u32, u32)> {
    let (letters, digits) =
        name.split_at(name.find(|c: char| !c.is_ascii_uppercase()).filter(|at| (1..=3).contains(at))?);
    let column = letters.bytes().fold(0, |column, letter| column * 26 + u32::from(letter - b'A') + 1);
    Some((digits.parse::<u32>().ok()?.checked_sub(1)?, column - 1))
}

impl XlsxBook {
    pub fn open(bytes: Bytes, mut package: Package) -> Result<Self> {
        let workbook = package.find("workbook.xml").unwrap_or_default();
        let (mut parts, mut paths) = (package.relationships(&workbook)?, HashMap::new());
        let mut tags = Tags::new(package.part(&workbook)?);
        while let Some(tag) = tags.next()? {
            if tag.name == "sheet" {
                paths.extend(tag.get("name").zip(tag.get("id").and_then(|id| parts.remove(&id))));
            }
        }
        drop(tags);
        Ok(Self { values: Xlsx::new(Cursor::new(bytes)).map_err(damaged)?, package, paths })
    }

    /// Adds merged cells, hidden rows and formulas with no result.
    fn read_layout(&mut self, name: &str, sheet: &mut Sheet, budget: &mut Budget) -> Result<()> {
        let mut tags = Tags::new(self.package.part(self.paths.get(name).map_or("", String::as_str))?);
        let (mut line, mut lacks_result, mut is_text) = (0u32, false, false);
        while let Some(tag) = tags.next()? {
            match tag.name {
                "row" if tag.is_start => {
                    line = tag.get("r").and_then(|line| line.parse().ok()).unwrap_or(line.saturating_add(1));
                    if matches!(tag.get("hidden").as_deref(), Some("1" | "true")) {
                        sheet.hidden_rows.push(line.saturating_sub(1));
                    }
                }
                "c" if tag.is_start => (lacks_result, is_text) = (false, tag.get("t").is_some_and(|kind| kind != "n")),
                "f" => lacks_result = !is_text,
                "v" if !tag.is_start => lacks_result &= tag.text_before.is_empty(),
                "c" if lacks_result => sheet.uncomputed = sheet.uncomputed.or(Some(line)),
                "mergeCell" => {
                    let corners = |range: String| {
                        let (start, end) = range.split_once(':')?;
                        Some(Dimensions { start: position(start)?, end: position(end)? })
                    };
                    budget.spend(size_of::<Dimensions>())?;
                    sheet.merges.extend(tag.get("ref").and_then(corners));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

impl Book for XlsxBook {
    fn tabs(&self) -> Vec<Tab> {
        self.values.sheets_metadata().iter().map(Tab::from).collect()
    }

    fn read(&mut self, index: usize, sample: Option<usize>, budget: &mut Budget) -> Result<Sheet> {
        let (name, mut sheet) = (self.values.sheets_metadata()[index].name.clone(), Sheet::default());
        let mut cells = match self.values.worksheet_cells_reader(&name) {
            Err(XlsxError::NotAWorksheet(_)) => return Ok(sheet),
            other => other.map_err(damaged)?,
        };
        let is_percent =
            |style: &Style| style.number_format.as_ref().is_some_and(|format| is_percent_format(&format.format_code));
        let percent_styles: Vec<bool> = cells.styles().iter().map(is_percent).collect();
        while !sheet.has_sample(sample)
            && let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)?
        {
            let (row, column) = cell.get_position();
            if let Some(cell) = Cell::new(column, cell.get_value(), percent_styles.get(style) == Some(&true)) {
                sheet.push(row, cell, budget)?;
            }
        }
        drop(cells);
        if sample.is_none() {
            self.read_layout(&name, &mut sheet, budget)?;
        }
        Ok(sheet.sorted())
    }
}
