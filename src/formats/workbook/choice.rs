//! Which sheet of a workbook is read.

use super::budget::Budget;
use super::notices::Notices;
use super::sheet::{Book, Sheet, SheetRow, Tab};
use crate::error::{Error, Result};
use crate::formats::text::{SAMPLE_ROWS, same_name};

const COVER_NAMES: [&str; 10] =
    ["cover", "cover sheet", "title", "readme", "read me", "about", "info", "notes", "contents", "instructions"];

/// From the least likely to be meant to the most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Content {
    Nothing,
    OneCell,
    Cover,
    /// A table on a sheet that is named as covers are.
    Notes,
    Table,
}

fn content(tab: &Tab, sheet: &Sheet) -> Content {
    let wide: Vec<&SheetRow> = sheet.rows.iter().filter(|row| row.cells.len() > 1).collect();
    let is_form = wide.iter().all(|row| row.cells[0].text.ends_with(':'));
    // One column is a table if a short name heads it, with no gap below.
    let is_list =
        |pair: &[SheetRow]| pair[0].index + 1 == pair[1].index && pair[0].cells[0].text.split_whitespace().count() <= 2;
    let is_table = (wide.len() > 1 && !is_form) || sheet.rows.get(..2).is_some_and(is_list) || sheet.rows.len() > 20;
    match &sheet.rows[..] {
        [] => Content::Nothing,
        [_] if wide.is_empty() => Content::OneCell,
        _ if !is_table => Content::Cover,
        _ if COVER_NAMES.iter().any(|name| same_name(name, tab.name.trim())) => Content::Notes,
        _ => Content::Table,
    }
}

/// The sheet of this name, or else the first visible one that holds a table. None if all are empty.
pub(super) fn choose(
    book: &mut dyn Book,
    name: Option<&str>,
    budget: &mut Budget,
    notices: &mut Notices,
) -> Result<Option<usize>> {
    let tabs = book.tabs();
    if let Some(name) = name {
        let exact = tabs.iter().position(|tab| tab.name == name);
        let found = exact.or_else(|| tabs.iter().position(|tab| same_name(tab.name.trim(), name.trim())));
        return found.map(Some).ok_or_else(|| Error::unknown("sheet", name, tabs.iter().map(|tab| tab.name.as_str())));
    }
    let mut filled = Vec::new();
    for is_visible in [true, false] {
        for (index, tab) in tabs.iter().enumerate().filter(|(_, tab)| tab.is_visible == is_visible) {
            let content = content(tab, &book.read(index, Some(SAMPLE_ROWS), budget)?);
            filled.extend((content > Content::Nothing).then_some((index, content)));
        }
        if !filled.is_empty() {
            break;
        }
    }
    let Some(&(chosen, best)) = filled.iter().rev().max_by_key(|(_, content)| *content) else { return Ok(None) };
    let others =
        filled.iter().filter(|&&(index, content)| index != chosen && (content > Content::OneCell || content == best));
    let name = &tabs[chosen].name;
    let way_out = format!("to confirm or change this, use read_excel(..., sheet => '{}')", name.replace('\'', "''"));
    match others.rev().max_by_key(|(_, content)| *content) {
        Some(&(other, content)) => {
            let text = format!(
                "the workbook has several sheets, and only '{name}' was read, not '{}'; {way_out}",
                tabs[other].name
            );
            if content == best { notices.warnings.push(text) } else { notices.cautions.push(text) }
        }
        None if !tabs[chosen].is_visible => {
            notices.cautions.push(format!("the hidden sheet '{name}' was read, as the others are empty; {way_out}"))
        }
        None => {}
    }
    Ok(Some(chosen))
}
