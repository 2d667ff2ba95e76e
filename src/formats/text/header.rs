//! Finding the header among the first rows of a file or a sheet.

use std::collections::BTreeMap;

use super::advice::Advice;
use super::cells::{Cells, ParseWarning, is_invisible, same_name};
use super::columns::check_width;
use super::typing::{canonical_integer, looks_numeric};
use crate::error::{Result, error};
use crate::formats::format::ReadOptions;

/// How many rows are looked at.
pub(crate) const SAMPLE_ROWS: usize = 200;

/// The columns of an edge list with no header. The fourth is a time in KONECT's and SNAP's.
const EDGE_COLUMNS: [&str; 4] = ["src", "dst", "weight", ""];

#[derive(Debug, Default)]
pub(crate) struct Header {
    pub names: Vec<String>,
    pub first_data_line: u64,
    pub cautions: Vec<ParseWarning>,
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

    /// Whether this is two ids and perhaps numbers, as the next row is. Years head columns, and so does pandas' 0.
    fn is_edge(&self, next: Option<&Self>) -> bool {
        let fields = &self.fields[..self.filled()];
        let numeric = |fields: &[String]| fields.iter().map(|field| looks_numeric(field)).collect::<Vec<_>>();
        let is_value = |field: &String| {
            looks_numeric(field) && !canonical_integer(field).is_some_and(|n| n == 0 || (1900..2100).contains(&n))
        };
        let is_like_next =
            next.is_none_or(|next| next.fields.get(..fields.len()).map(numeric) == Some(numeric(fields)));
        (2..=EDGE_COLUMNS.len()).contains(&fields.len())
            && fields.iter().all(|field| !field.is_empty() && !same_name(field, EDGE_COLUMNS[0]))
            && match numeric(fields)[..] {
                [true, true] | [true, true, true] | [true, true, true, true] => true,
                [true, true, ..] => is_like_next && fields.iter().any(is_value),
                [false, false, true, ..] => is_like_next && is_value(&fields[2]),
                _ => false,
            }
    }

    /// Whether a header looks like the rows below it, by its numbers or because they hold its names as ids.
    fn is_like(&self, below: &[Self]) -> bool {
        let is_id = |name: &String| {
            !name.is_empty()
                && below.iter().any(|row| row.fields != self.fields && row.fields.iter().take(2).any(|id| id == name))
        };
        !below.is_empty() && (self.is_edge(below.first()) || (self.fields.len() == 2 && self.fields.iter().all(is_id)))
    }
}

/// The commonest value and its count. Of equally common ones, the largest.
pub(crate) fn commonest(values: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(value, count)| (count, value)).unwrap_or_default()
}

impl Header {
    fn of_edge_list(rows: &[Row]) -> Result<Self> {
        if !rows[0].is_edge(rows.get(1)) {
            return Err(error!("line {} is no edge, unlike the first rows of the other files", rows[0].line)
                .with_help("narrow the location to edge lists with no header"));
        }
        let names: Vec<String> = EDGE_COLUMNS[..rows[0].filled()].iter().map(|name| name.to_string()).collect();
        Ok(Self { names: distinct_names(&names), first_data_line: rows[0].line, ..Self::default() })
    }

    /// Passes over a title: rows with one cell, and rows too short for the table above one that reads as its header.
    pub fn find(rows: &[Row], options: &ReadOptions, advice: &Advice) -> Result<Self> {
        if options.edge_list && !rows.is_empty() {
            return Self::of_edge_list(rows);
        }
        let is_table = commonest(rows.iter().map(|row| row.fields.len())).0 > 1 && options.skip.is_none();
        let is_title = |index: usize| rows[index].filled() < 2 && !rows[index].is_index_header(rows.get(index + 1));
        let first = (0..rows.len()).find(|&index| is_table && !is_title(index)).unwrap_or(0);
        let Some(candidate) = rows.get(first) else {
            return Ok(Self {
                names: options.names.clone().unwrap_or_default(),
                first_data_line: u64::MAX,
                ..Self::default()
            });
        };
        if let Some(names) = &options.names {
            let row = &rows[0];
            let is_header =
                row.fields.len() == names.len() && row.fields.iter().zip(names).all(|(a, b)| same_name(a, b));
            let first_data_line = if is_header { row.next_line } else { row.line };
            return Ok(Self { names: distinct_names(names), first_data_line, ..Self::default() });
        }
        let usual = commonest(rows[first + 1..].iter().map(Row::filled)).0;
        let fuller = rows[first..].iter().take(20).find(|row| row.filled() >= usual);
        let header = fuller.filter(|row| is_table && !row.has_numbers()).unwrap_or(candidate);
        if header.fields.iter().all(|field| field.is_empty() || looks_numeric(field)) {
            return Err(error!("line {} holds numbers, not column names", header.line).with_help(format!(
                "name the columns of a file with no header: {}(..., names => ['src', 'dst'])",
                advice.function
            )));
        }
        let is_named =
            |column: &usize| rows[first..].iter().any(|row| row.fields.get(*column).is_some_and(|f| !f.is_empty()));
        let width = (0..header.fields.len()).rfind(is_named).map_or(0, |last| last + 1);
        check_width(width)?;
        // One word may be the header of a single column whose values hold commas.
        let word = rows[..first].last().filter(|row| {
            row.next_line == header.line && matches!(&row.fields[..], [word] if !word.contains(char::is_whitespace))
        });
        let warning = word
            .or((header.line != candidate.line).then_some(candidate))
            .map(|row| ParseWarning { line: row.line, what: advice.title_above_header });
        let is_data = header.line == rows[0].line && header.is_like(&rows[1..]);
        let cautions =
            is_data.then_some(ParseWarning { line: header.line, what: advice.header_like_data }).into_iter().collect();
        Ok(Self {
            names: distinct_names(&header.fields[..width]),
            first_data_line: header.next_line,
            cautions,
            warning,
        })
    }

    /// A block with these columns and no rows yet.
    pub fn cells(&self) -> Cells {
        let mut cells = Cells::new(self.names.clone());
        cells.warnings.extend(self.warning);
        cells.cautions.clone_from(&self.cautions);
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
