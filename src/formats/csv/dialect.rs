//! Finding the separator and the header from the start of a file.

use std::cmp::Reverse;

use super::records::{Parser, Record};
use crate::error::{At, Error, ErrorKind, Result, error};
use crate::formats::compression::{Bytes, extension, peek};
use crate::formats::format::ReadOptions;
use crate::formats::text::{Header, MAX_RECORD_BYTES, Row, SAMPLE_ROWS, commonest};
use crate::storage::Location;

const SAMPLE_BYTES: usize = 1 << 18;
/// The last is Hive's.
const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', 1];

#[derive(Debug)]
pub(super) struct Dialect {
    pub delimiter: u8,
    pub newline: u8,
    pub header: Header,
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
            let is_table = extension(location).is_none_or(|extension| extension != "csv")
                || rows.iter().skip(1).all(Row::has_numbers);
            if is_even && is_table { b' ' } else { b',' }
        })
    }
}

impl Dialect {
    pub fn detect(text: Bytes, location: &Location, options: &ReadOptions) -> Result<Self> {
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
                    return Err(Error::new("the header is not valid UTF-8").of_kind(ErrorKind::Encoding).at(location));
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
