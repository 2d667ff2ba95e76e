//! What stands above a table: comments, and the banners of KONECT and Matrix Market.

use crate::error::{Result, error};
use crate::formats::text::{Header, ParseWarning, Row, looks_numeric};

/// The comments at the start of a file, as far as the last one that starts with `%`.
#[derive(Default)]
pub(super) struct Banner<'a> {
    pub text: &'a str,
    /// Where the last line starts. It may be a header, such as `% held,owner`.
    pub last_line: usize,
}

impl<'a> Banner<'a> {
    pub fn of(text: &'a str, newline: u8) -> Self {
        let (mut banner, mut start) = (Self::default(), 0);
        let is_comment = |line: &&str| line.starts_with(['%', '#']) || line.trim().is_empty();
        for line in text.split_inclusive(newline as char).take_while(is_comment) {
            if line.starts_with('%') {
                banner = Self { text: &text[..start + line.len()], last_line: start };
            }
            start += line.len();
        }
        banner
    }

    fn words(&self) -> Vec<String> {
        self.text.trim_start_matches('%').split_whitespace().take(5).map(str::to_lowercase).collect()
    }

    /// Whether the first row is the size of a sparse matrix.
    pub fn is_matrix_market(&self) -> Result<bool> {
        let words = self.words();
        if words.first().is_none_or(|word| word != "matrixmarket") {
            return Ok(false);
        }
        match words.iter().find(|word| matches!(word.as_str(), "array" | "complex")) {
            Some(kind) => Err(error!("a Matrix Market file of the kind '{kind}' is not read")
                .with_help("save it as a sparse 'coordinate' matrix of real numbers, which has a line for each edge")),
            None => Ok(true),
        }
    }

    /// A caution if the two ends of the edges are numbered separately.
    pub fn two_kinds_of_nodes(&self, matrix_size: Option<&Row>) -> Option<ParseWarning> {
        let what = "the graph is bipartite, so 1 in the first column and 1 in the second are different nodes, which \
                    were read as one; to keep them apart, use (SELECT 'a' || src AS src, 'b' || dst AS dst FROM \
                    read_csv(..., names => [...]))";
        let is_bipartite = self.words().first().is_some_and(|word| word == "bip")
            || matrix_size.is_some_and(|size| size.fields.first() != size.fields.get(1));
        is_bipartite.then_some(ParseWarning { line: 1, what })
    }
}

/// The first of the rows that start with `#` above the data which could as well be data, or the header.
pub(super) fn doubtful_comment(comments: &[Row], rows: &[Row], header: &Header) -> Option<ParseWarning> {
    let data = rows.iter().find(|row| row.line >= header.first_data_line).map_or(&[][..], |row| &row.fields);
    let header_row = rows.iter().rfind(|row| row.next_line == header.first_data_line);
    let is_doubtful = |comment: &&Row| {
        let first = comment.fields[0].strip_prefix('#').unwrap_or_default();
        let is_prose =
            first.is_empty() || first.starts_with([' ', '#']) || (comment.fields.len() == 1 && first.contains(' '));
        let fields = || [first.trim()].into_iter().chain(comment.fields[1..].iter().map(String::as_str));
        let numbers = || fields().zip(data).filter(|(_, value)| looks_numeric(value));
        let fits = comment.fields.len() == header.names.len() || header.names.is_empty();
        fits && match header_row {
            Some(header) => !is_prose || (comment.next_line == header.line && header.has_numbers()),
            None if fields().zip(&header.names).all(|(field, name)| field.eq_ignore_ascii_case(name)) => {
                header.names.is_empty() && !is_prose
            }
            None => {
                numbers().all(|(field, _)| looks_numeric(field))
                    && (!is_prose || (numbers().next().is_some() && !looks_numeric(&data[0])))
            }
        }
    };
    let what = "a row that starts with '#' was taken for a comment, though it fits the table; to read it, use \
                read_csv(..., comment => ''), or to confirm this, comment => '#'";
    let above = comments.iter().take_while(|comment| comment.line < header.first_data_line);
    above.into_iter().find(is_doubtful).map(|comment| ParseWarning { line: comment.line, what })
}
