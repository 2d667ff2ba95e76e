//! Finding the separator and the header from the start of a file.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::cells::{Cells, Doubt};
use super::chunks::MAX_RECORD_BYTES;
use super::decode::{Reader, peek};
use super::delimited::{Parser, Record, is_invisible};
use super::typing::looks_numeric;
use super::{TextOptions, same_name};
use crate::error::{At, Error, ErrorKind, Result, error};
use crate::storage::{Format, Location};

const SAMPLE_BYTES: usize = 1 << 18;
pub(super) const SAMPLE_ROWS: usize = 200;
/// The last is Hive's.
const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', 1];

#[derive(Debug)]
pub(super) struct Dialect {
    pub delimiter: u8,
    pub newline: u8,
    pub header: Header,
}

#[derive(Debug)]
pub(super) struct Header {
    pub names: Vec<String>,
    pub first_data_line: u64,
    doubt: Option<Doubt>,
}

/// A row near the start that is neither blank nor a comment.
pub(super) struct Row {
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

    fn has_numbers(&self) -> bool {
        self.fields.iter().any(|field| looks_numeric(field))
    }
}

/// The commonest value and its count. Of equally common ones, the largest.
fn commonest(values: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(value, count)| (count, value)).unwrap_or_default()
}

impl Header {
    /// Passes over a title: rows with one cell, and rows too short for the table above one that reads as its header.
    pub fn find(rows: &[Row], options: &TextOptions) -> Result<Self> {
        let is_table = commonest(rows.iter().map(|row| row.fields.len())).0 > 1 && options.skip.is_none();
        let is_title = |index: usize| rows[index].filled() < 2 && !rows[index].is_index_header(rows.get(index + 1));
        let first = (0..rows.len()).find(|&index| is_table && !is_title(index)).unwrap_or(0);
        let Some(candidate) = rows.get(first) else {
            return Ok(Self {
                names: options.names.clone().unwrap_or_default(),
                first_data_line: u64::MAX,
                doubt: None,
            });
        };
        if let Some(names) = &options.names {
            let row = &rows[0];
            let is_header =
                row.fields.len() == names.len() && row.fields.iter().zip(names).all(|(a, b)| same_name(a, b));
            let first_data_line = if is_header { row.next_line } else { row.line };
            return Ok(Self { names: distinct_names(names), first_data_line, doubt: None });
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
        let doubt =
            word.or((header.line != candidate.line).then_some(candidate)).map(|row| Doubt { line: row.line, what });
        Ok(Self { names: distinct_names(&header.fields[..width]), first_data_line: header.next_line, doubt })
    }

    /// A block with these columns and no rows yet.
    pub fn cells(&self) -> Cells {
        let mut cells = Cells::new(self.names.clone());
        cells.doubts.extend(self.doubt);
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

struct Sample<'a> {
    text: &'a str,
    newline: u8,
    first_line: u64,
}

impl Sample<'_> {
    fn rows(&self, delimiter: u8) -> Vec<Row> {
        let mut parser = Parser::new(self.text, delimiter, self.newline, self.first_line);
        let (mut rows, mut record) = (Vec::new(), Record::default());
        while rows.len() < SAMPLE_ROWS && parser.read(&mut record) {
            // A first column may well be called "#".
            let is_number_sign = delimiter != b' ' && record.width() > 1 && record.fields().next() == Some("#");
            if !record.is_blank() && (!record.starts_with_hash || is_number_sign) {
                let mut fields: Vec<String> = record.fields().map(str::to_string).collect();
                fields.pop_if(|last| delimiter == b' ' && last.is_empty());
                rows.push(Row { fields, line: record.line, next_line: record.next_line });
            }
        }
        rows
    }

    /// The separator that cuts the most rows into equally many fields.
    fn delimiter(&self, location: &Location) -> u8 {
        let agreement = |delimiter: u8| {
            let rows = self.rows(delimiter);
            let (width, count) = commonest(rows.iter().map(|row| row.fields.len()).filter(|&width| width > 1));
            let splits_first = rows.first().is_some_and(|row| row.fields.len() > 1);
            let is_plausible = splits_first || (count > 1 && count * 2 >= rows.len());
            is_plausible.then_some((count + usize::from(splits_first), width, Reverse(delimiter == b',')))
        };
        let best = DELIMITERS.into_iter().filter_map(|delimiter| Some((agreement(delimiter)?, delimiter))).max();
        best.map(|(_, delimiter)| delimiter).unwrap_or_else(|| {
            // Otherwise spaces separate fields, or it is one column of names that hold spaces.
            let rows = self.rows(b' ');
            let is_even = rows.first().is_some_and(|first| {
                first.fields.len() > 1
                    && rows.iter().filter(|row| row.fields.len() == first.fields.len()).count() * 10 > rows.len() * 9
            });
            let is_table = location.format() != Some(Format::Csv) || rows.iter().skip(1).all(Row::has_numbers);
            if is_even && is_table { b' ' } else { b',' }
        })
    }
}

impl Dialect {
    pub fn detect(text: Reader, location: &Location, options: &TextOptions) -> Result<Self> {
        let skip = options.skip.unwrap_or(0);
        let (mut reader, mut wanted) = (text, SAMPLE_BYTES);
        loop {
            let (bytes, whole) = peek(reader, wanted).at(location)?;
            let is_all = bytes.len() < wanted;
            let newline = if bytes.contains(&b'\n') || !bytes.contains(&b'\r') { b'\n' } else { b'\r' };
            let text = String::from_utf8_lossy(&bytes);
            let end = if is_all { text.len() } else { text.rfind(newline as char).unwrap_or(0) };
            let text = text[..end].splitn(skip.saturating_add(1), newline as char).nth(skip).unwrap_or_default();
            let mut sample = Sample { text, newline, first_line: skip as u64 + 1 };
            // Excel's own hint.
            let mut declared = None;
            if let [b's', b'e', b'p', b'=', delimiter @ ..0x80, b'\r' | b'\n', ..] = text.as_bytes() {
                (declared, sample.text) = (Some(*delimiter), &text[5..]);
            }
            let delimiter = options.delimiter.or(declared).unwrap_or_else(|| sample.delimiter(location));
            let rows = sample.rows(delimiter);
            if is_all || rows.len() > 1 {
                let header = Header::find(&rows, options).at(location)?;
                if options.encoding.is_none() && header.names.iter().any(|name| name.contains('\u{fffd}')) {
                    return Err(Error::new("the header is not valid UTF-8").of_kind(ErrorKind::NotUtf8).at(location));
                }
                return Ok(Self { delimiter, newline, header });
            }
            if wanted > MAX_RECORD_BYTES {
                return Err(error!("{location}: no two rows end within the first {} MiB", MAX_RECORD_BYTES >> 20)
                    .with_help("look for a quote that is never closed"));
            }
            (reader, wanted) = (whole, wanted * 4 + 1);
        }
    }
}
