//! A block of rows as untyped text.

use std::collections::BTreeMap;

use datafusion::arrow::array::StringViewArray;

/// Something that was read one way and could have been meant another.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ParseWarning {
    pub line: u64,
    pub what: &'static str,
}

impl ParseWarning {
    /// Only the first of each kind is worth a warning.
    pub fn add_to(self, warnings: &mut Vec<ParseWarning>) {
        if !warnings.iter().any(|known| known.what == self.what) {
            warnings.push(self);
        }
    }
}

/// An empty cell is NULL.
#[derive(Debug, Default)]
pub(crate) struct Cells {
    pub names: Vec<String>,
    /// Columns with a value that the format itself marks as text.
    pub marked_text: Vec<bool>,
    /// Columns in which the format shows a point to be a decimal mark.
    pub marked_point: Vec<bool>,
    /// For columns with percent cells, the values as a spreadsheet shows them: `60%` for 0.6.
    pub shown: BTreeMap<usize, StringViewArray>,
    pub lines: Vec<u64>,
    pub warnings: Vec<ParseWarning>,
    pub cautions: Vec<ParseWarning>,
    text: String,
    /// Where each cell starts in `text`, row by row, and where the last one ends.
    bounds: Vec<usize>,
}

impl Cells {
    pub fn new(names: Vec<String>) -> Self {
        let unmarked = vec![false; names.len()];
        Self { marked_text: unmarked.clone(), marked_point: unmarked, names, bounds: vec![0], ..Self::default() }
    }

    pub fn reserve_text(&mut self, bytes: usize) {
        self.text.reserve(bytes);
    }

    /// Takes as many cells as there are columns, and fills up with empty ones.
    pub fn push_row<'a>(&mut self, line: u64, mut cells: impl Iterator<Item = &'a str>) {
        self.lines.push(line);
        for _ in 0..self.names.len() {
            self.text.push_str(cells.next().unwrap_or_default());
            self.bounds.push(self.text.len());
        }
    }

    #[inline]
    fn cell(&self, row: usize, column: usize) -> &str {
        let index = row * self.names.len() + column;
        &self.text[self.bounds[index]..self.bounds[index + 1]]
    }

    pub fn column(&self, column: usize) -> impl ExactSizeIterator<Item = &str> {
        (0..self.lines.len()).map(move |row| self.cell(row, column))
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.names.len()).map(move |column| self.cell(row, column))
    }
}

/// Also a byte-order mark inside joined files, and the end-of-file mark of DOS.
pub(crate) fn is_invisible(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

/// Column names are equal in any letter case.
pub(crate) fn same_name(a: &str, b: &str) -> bool {
    a == b || a.to_lowercase() == b.to_lowercase()
}
