//! Finding the header among the first rows of a file or a sheet.

use std::collections::BTreeMap;

use super::cells::{Cells, ParseWarning, is_invisible, same_name};
use super::typing::looks_numeric;
use crate::error::{Result, error};
use crate::formats::format::ReadOptions;

/// How many rows are looked at.
pub(crate) const SAMPLE_ROWS: usize = 200;

#[derive(Debug)]
pub(crate) struct Header {
    pub names: Vec<String>,
    pub first_data_line: u64,
    warning: Option<ParseWarning>,
}

/// A row near the start that is neither blank nor a comment.
pub(crate) struct Row {
    pub fields: Vec<String>,
    pub line: u64,
    pub next_line: u64,
}

impl Row {
    fn filled(&self) -> usize {
        self.fields.iter().filter(|field| !field.is_empty()).count()
    }

    /// pandas gives its index no name, so a single column has the header `,name`.
    fn is_index_header(&self, next: Option<&Self>) -> bool {
        matches!(&self.fields[..], [index, _] if index.is_empty())
            && next.is_some_and(|next| next.fields.len() == 2 && looks_numeric(&next.fields[0]))
    }

    pub fn has_numbers(&self) -> bool {
        self.fields.iter().any(|field| looks_numeric(field))
    }
}

/// The commonest value and its count. Of equally common ones, the largest.
pub(crate) fn commonest(values: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(value, count)| (count, value)).unwrap_or_default()
}

impl Header {
    /// Passes over a title: rows with one cell, and rows too short for the table above one that reads as its header.
    pub fn find(rows: &[Row], options: &ReadOptions) -> Result<Self> {
        let is_table = commonest(rows.iter().map(|row| row.fields.len())).0 > 1 && options.skip.is_none();
        let is_title = |index: usize| rows[index].filled() < 2 && !rows[index].is_index_header(rows.get(index + 1));
        let first = (0..rows.len()).find(|&index| is_table && !is_title(index)).unwrap_or(0);
        let Some(candidate) = rows.get(first) else {
            return Ok(Self {
                names: options.names.clone().unwrap_or_default(),
                first_data_line: u64::MAX,
                warning: None,
            });
        };
        if let Some(names) = &options.names {
            let row = &rows[0];
            let is_header =
                row.fields.len() == names.len() && row.fields.iter().zip(names).all(|(a, b)| same_name(a, b));
            let first_data_line = if is_header { row.next_line } else { row.line };
            return Ok(Self { names: distinct_names(names), first_data_line, warning: None });
        }
        let usual = commonest(rows[first + 1..].iter().map(Row::filled)).0;
        let fuller = rows[first..].iter().take(20).find(|row| row.filled() >= usual);
        let header = fuller.filter(|row| is_table && !row.has_numbers()).unwrap_or(candidate);
        if header.fields.iter().all(|field| field.is_empty() || looks_numeric(field)) {
            return Err(error!("line {} holds numbers, not column names", header.line)
                .with_help("name the columns of a file with no header: read_csv(..., names => ['src', 'dst'])"));
        }
        let is_named =
            |column: &usize| rows[first..].iter().any(|row| row.fields.get(*column).is_some_and(|f| !f.is_empty()));
        let width = (0..header.fields.len()).rfind(is_named).map_or(0, |last| last + 1);
        let what =
            "this row was taken for a title above the header; to choose the header, use read_csv(..., skip => ...)";
        // One word may be the header of a single column whose values hold commas.
        let word = rows[..first].last().filter(|row| {
            row.next_line == header.line && matches!(&row.fields[..], [word] if !word.contains(char::is_whitespace))
        });
        let warning = word
            .or((header.line != candidate.line).then_some(candidate))
            .map(|row| ParseWarning { line: row.line, what });
        Ok(Self { names: distinct_names(&header.fields[..width]), first_data_line: header.next_line, warning })
    }

    /// A block with these columns and no rows yet.
    pub fn cells(&self) -> Cells {
        let mut cells = Cells::new(self.names.clone());
        cells.warnings.extend(self.warning);
        cells
    }
}

/// An empty name becomes `column_N`, and a repeated one `NAME:N`.
fn distinct_names(fields: &[String]) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    let name = |(index, field): (usize, &String)| match field.trim_matches(is_invisible) {
        "" => format!("column_{}", index + 1),
        name if seen.insert(name.to_lowercase()) => name.to_string(),
        name => format!("{name}:{}", index + 1),
    };
    fields.iter().enumerate().map(name).collect()
}
