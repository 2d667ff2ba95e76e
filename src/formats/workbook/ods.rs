//! OpenDocument spreadsheets. calamine gives these without percentages, errors or merged cells, so they are read here.

use std::collections::HashSet;

use calamine::{CellErrorType, DataRef, Dimensions};

use super::budget::Budget;
use super::package::Package;
use super::sheet::{Book, Cell, Sheet, Tab, clock, damaged};
use super::xml::{Tag, Tags};
use crate::error::Result;

pub(super) struct OdsBook {
    content: Vec<u8>,
    /// Each sheet, with where its rows start in `content`.
    tabs: Vec<(Tab, usize)>,
}

impl OdsBook {
    pub fn open(mut package: Package, budget: &mut Budget) -> Result<Self> {
        let content = package.whole_part("content.xml", budget)?;
        let (mut tags, mut tabs) = (Tags::new(&content[..]), Vec::new());
        let (mut style, mut hidden_styles, mut is_spreadsheet) = (None, HashSet::new(), false);
        while let Some(tag) = tags.next()? {
            match tag.name {
                "spreadsheet" => is_spreadsheet = true,
                "style" => style = tag.get("name"),
                "table-properties" if tag.get("display").as_deref() == Some("false") => {
                    hidden_styles.extend(style.take())
                }
                "table" if !tag.is_end => {
                    let is_visible = tag.get("style-name").is_none_or(|style| !hidden_styles.contains(&style));
                    budget.spend(1 << 10)?;
                    tabs.extend(
                        tag.get("name").map(|name| (Tab { name, is_visible }, content.len() - tags.rest().len())),
                    );
                }
                _ => {}
            }
        }
        if is_spreadsheet { Ok(Self { content, tabs }) } else { Err(damaged("it is encrypted, or holds no sheets")) }
    }
}

/// The seconds of a duration such as `PT36H30M00S`.
fn seconds(duration: &str) -> Option<f64> {
    let part = |part: &str| {
        let (amount, unit) = part.split_at_checked(part.len() - 1)?;
        let unit =
            [("D", 86_400.0), ("H", 3600.0), ("M", 60.0), ("S", 1.0)].into_iter().find(|known| known.0 == unit)?.1;
        Some(amount.trim_start_matches(['-', 'P', 'T']).parse::<f64>().ok()? * unit)
    };
    let seconds: f64 = duration.split_inclusive(['D', 'H', 'M', 'S']).map(part).sum::<Option<_>>()?;
    Some(if duration.starts_with('-') { -seconds } else { seconds })
}

/// The value that a cell's attributes give. None where its text is the value.
fn stated_value(tag: &Tag, kind: &str) -> Option<DataRef<'static>> {
    Some(match kind {
        "error" => DataRef::Error(CellErrorType::Value),
        // LibreOffice saves Excel's booleans so.
        "float" if let Some(flag @ ("of:=TRUE()" | "of:=FALSE()")) = tag.get("formula").as_deref() => {
            DataRef::Bool(flag.contains("TRUE"))
        }
        "float" | "percentage" | "currency" => DataRef::Float(tag.get("value")?.parse().ok()?),
        "boolean" => DataRef::Bool(tag.get("boolean-value")?.eq_ignore_ascii_case("true")),
        "date" => DataRef::DateTimeIso(tag.get("date-value")?.trim_end_matches("T00:00:00").replace('T', " ")),
        "time" => DataRef::DurationIso(clock(seconds(&tag.get("time-value")?)?)),
        _ => DataRef::String(tag.get("string-value").filter(|text| !text.is_empty())?),
    })
}

/// Reads to the end of a cell, and gives its paragraphs without any comment or drawing.
fn cell_text(tags: &mut Tags<&[u8]>, budget: &mut Budget) -> Result<String> {
    let (mut text, mut depth, mut in_paragraph) = (String::new(), 0, false);
    while let Some(tag) = tags.next()? {
        if in_paragraph {
            text.push_str(tag.text_before);
        }
        match tag.name {
            _ if depth == 0 && !tag.is_start => break,
            "p" if depth == i64::from(!tag.is_start) => {
                in_paragraph = !tag.is_end;
                text.extend(tag.is_end.then_some('\n'));
            }
            "s" if in_paragraph && tag.is_start => {
                budget.spend(2 * tag.count("c") as usize)?;
                text.push_str(&" ".repeat(tag.count("c") as usize));
            }
            "tab" if in_paragraph && tag.is_start => text.push('\t'),
            "line-break" if in_paragraph && tag.is_start => text.push('\n'),
            _ => {}
        }
        depth += i64::from(tag.is_start) - i64::from(tag.is_end);
    }
    Ok(text)
}

impl Book for OdsBook {
    fn tabs(&self) -> Vec<Tab> {
        self.tabs.iter().map(|(tab, _)| tab.clone()).collect()
    }

    fn read(&mut self, index: usize, sample: Option<usize>, budget: &mut Budget) -> Result<Sheet> {
        let (mut tags, mut sheet) = (Tags::new(&self.content[self.tabs[index].1..]), Sheet::default());
        let (mut rows, mut column, mut is_hidden, mut cells) = (0..0u32, 0u32, false, Vec::<(Cell, u32)>::new());
        while !sheet.has_sample(sample) {
            let tag = tags.next()?.ok_or_else(|| damaged("a sheet is cut short"))?;
            match tag.name {
                "table" => break,
                "table-row" if tag.is_start => {
                    (rows, column) = (rows.end..rows.end.saturating_add(tag.count("number-rows-repeated")), 0);
                    is_hidden = tag.get("visibility").is_some_and(|visibility| visibility != "visible");
                }
                "table-row" if !cells.is_empty() => {
                    let repeats = rows.clone().take(sample.unwrap_or(usize::MAX));
                    let bytes =
                        cells.iter().map(|(cell, end)| cell.bytes().saturating_mul((end - cell.column) as usize));
                    budget.foresee(bytes.fold(0, usize::saturating_add).saturating_mul(repeats.len()))?;
                    for row in repeats {
                        for (cell, end) in &cells {
                            (cell.column..*end)
                                .try_for_each(|column| sheet.push(row, Cell { column, ..cell.clone() }, budget))?;
                        }
                        sheet.hidden_rows.extend(is_hidden.then_some(row));
                    }
                    cells.clear();
                }
                "table-cell" | "covered-table-cell" if tag.is_start => {
                    let end = column.saturating_add(tag.count("number-columns-repeated"));
                    let (down, across) =
                        (tag.count("number-rows-spanned") - 1, tag.count("number-columns-spanned") - 1);
                    if down > 0 || across > 0 {
                        let end = (rows.start.saturating_add(down), column.saturating_add(across));
                        sheet.merges.push(Dimensions { start: (rows.start, column), end });
                    }
                    // LibreOffice adds a second type, which tells errors from text.
                    let kind = tag.all("value-type").last().unwrap_or_default();
                    let stated = stated_value(&tag, &kind);
                    let text = if tag.is_end { String::new() } else { cell_text(&mut tags, budget)? };
                    let cell = Cell::new(column, &stated.unwrap_or(DataRef::String(text)), kind == "percentage");
                    cells.extend(cell.filter(|_| column < end).map(|cell| (cell, end)));
                    column = end;
                }
                _ => {}
            }
        }
        Ok(sheet)
    }
}
