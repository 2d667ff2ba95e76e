//! A block of rows as untyped text.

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
    pub lines: Vec<u64>,
    pub warnings: Vec<ParseWarning>,
    text: String,
    /// Where each cell starts in `text`, row by row, and where the last one ends.
    bounds: Vec<usize>,
}

impl Cells {
    pub fn new(names: Vec<String>) -> Self {
        Self { marked_text: vec![false; names.len()], names, bounds: vec![0], ..Self::default() }
    }

    /// Takes as many cells as there are columns, and fills up with empty ones.
    pub fn push_row<'a>(&mut self, line: u64, mut cells: impl Iterator<Item = &'a str>) {
        self.lines.push(line);
        for _ in 0..self.names.len() {
            self.text.push_str(cells.next().unwrap_or_default());
            self.bounds.push(self.text.len());
        }
    }

    pub fn column(&self, column: usize) -> impl ExactSizeIterator<Item = &str> {
        let width = self.names.len();
        (0..self.lines.len())
            .map(move |row| &self.text[self.bounds[row * width + column]..self.bounds[row * width + column + 1]])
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
