//! Splitting delimited text into records and fields.

use csv_core::{ReadFieldResult, ReaderBuilder};

use crate::formats::text::{count, is_invisible};

/// One row. Fields lose the spaces around them, unless these are inside quotes.
#[derive(Default)]
pub(super) struct Record {
    text: String,
    ends: Vec<usize>,
    pub line: u64,
    /// The line on which the next row could start.
    pub next_line: u64,
    pub starts_with_hash: bool,
    pub starts_with_quote: bool,
    pub has_open_quote: bool,
}

impl Record {
    pub fn fields(&self) -> impl Iterator<Item = &str> {
        self.ends.iter().scan(0, |start, &end| Some(&self.text[std::mem::replace(start, end)..end]))
    }

    pub fn width(&self) -> usize {
        self.ends.len()
    }

    pub fn is_blank(&self) -> bool {
        self.text.is_empty()
    }

    /// Whether there are `width` fields, apart from empty ones at the end.
    pub fn fits(&self, width: usize) -> bool {
        width > 0 && self.ends.get(width - 1) == Some(&self.text.len())
    }
}

pub(super) struct Parser<'a> {
    csv: csv_core::Reader,
    rest: &'a str,
    delimiter: u8,
    newline: u8,
    line: u64,
    unquoted: Vec<u8>,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, delimiter: u8, newline: u8, first_line: u64) -> Self {
        let csv = ReaderBuilder::new().delimiter(delimiter).build();
        Self { csv, rest: text, delimiter, newline, line: first_line, unquoted: Vec::new() }
    }

    fn skip(&mut self, is_skipped: impl Fn(u8) -> bool) {
        let length = self.rest.bytes().take_while(|&byte| is_skipped(byte)).count();
        self.line += self.rest.bytes().take(length).filter(|&byte| byte == self.newline).count() as u64;
        self.rest = &self.rest[length..];
    }

    /// Reads a field that starts with a quote, up to the delimiter or line break after it.
    fn quoted_field(&mut self, record: &mut Record) {
        self.unquoted.resize(self.unquoted.len().max(self.rest.len()), 0);
        self.csv.reset();
        let (result, read, written) = self.csv.read_field(self.rest.as_bytes(), &mut self.unquoted);
        let (raw, rest) = self.rest.split_at(read - usize::from(matches!(result, ReadFieldResult::Field { .. })));
        let padding = raw.len() - raw.trim_end_matches([' ', '\t']).len();
        let value = &self.unquoted[..written.saturating_sub(padding)];
        let breaks = count(self.newline, raw.as_bytes());
        if (raw.len() - padding) as u64 == value.len() as u64 + 2 + count(b'"', value) {
            record.text.push_str(&String::from_utf8_lossy(value));
        } else {
            // Something like "Best" Foods is text; across lines, it is a quote that swallowed rows.
            record.has_open_quote |= breaks > 0 || count(b'"', raw.as_bytes()) % 2 == 1;
            record.text.push_str(raw.trim_end());
        }
        self.line += breaks;
        self.rest = rest;
    }

    /// Reads the next row that is not an empty line.
    pub fn read(&mut self, record: &mut Record) -> bool {
        let delimiter = self.delimiter;
        let is_padding = move |byte: u8| byte == b' ' || (byte == b'\t' && delimiter != b'\t');
        let is_break = |byte: u8| byte == b'\n' || byte == b'\r';
        self.skip(|byte| is_break(byte) || is_padding(byte));
        if self.rest.is_empty() {
            return false;
        }
        record.text.clear();
        record.ends.clear();
        (record.line, record.starts_with_hash, record.has_open_quote) = (self.line, self.rest.starts_with('#'), false);
        record.starts_with_quote = self.rest.starts_with('"');
        let separates = move |byte: u8| byte == delimiter || (delimiter == b' ' && byte == b'\t');
        loop {
            if self.rest.starts_with('"') {
                self.quoted_field(record);
            } else {
                let length = self.rest.bytes().position(|byte| separates(byte) || is_break(byte));
                let (field, rest) = self.rest.split_at(length.unwrap_or(self.rest.len()));
                let is_plain = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
                let needs_no_trim = is_plain(field.as_bytes().first()) && is_plain(field.as_bytes().last());
                record.text.push_str(if needs_no_trim { field } else { field.trim_matches(is_invisible) });
                self.rest = rest;
            }
            record.ends.push(record.text.len());
            if !self.rest.bytes().next().is_some_and(separates) {
                record.next_line = self.line + 1;
                return true;
            }
            self.rest = &self.rest[1..];
            self.skip(is_padding);
        }
    }
}
