//! Splitting delimited text into records and fields.

use std::borrow::Cow;

use csv_core::{ReadFieldResult, ReaderBuilder};

use crate::formats::text::{Escape, count, is_invisible};

#[derive(Debug, Clone)]
pub(super) struct Syntax {
    pub delimiter: u8,
    pub newline: u8,
    pub escape: Option<Escape>,
    /// What starts a comment, or empty if nothing does. If it is not given, a row that starts with `#` may be one.
    pub comment: Option<String>,
}

/// One row. Fields lose the spaces around them, unless these are inside quotes.
#[derive(Default)]
pub(super) struct Record<'a> {
    fields: Vec<Cow<'a, str>>,
    pub line: u64,
    /// The line on which the next row could start.
    pub next_line: u64,
    pub starts_with_hash: bool,
    pub starts_with_quote: bool,
    pub has_open_quote: bool,
    /// A quoted field is malformed, and holds `\"`.
    pub has_escaped_quote: bool,
    /// The unquoted fields that end as `1.125` does.
    pub bare_points: Vec<usize>,
}

impl Record<'_> {
    pub fn fields(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(|field| &**field)
    }

    pub fn width(&self) -> usize {
        self.fields.len()
    }

    pub fn is_blank(&self) -> bool {
        self.fields().all(str::is_empty)
    }

    /// Whether there are `width` fields, apart from empty ones at the end.
    pub fn fits(&self, width: usize) -> bool {
        width > 0 && self.fields.get(width..).is_some_and(|rest| rest.iter().all(|field| field.is_empty()))
    }
}

pub(super) struct Parser<'a> {
    csv: csv_core::Reader,
    rest: &'a str,
    delimiter: u8,
    newline: u8,
    escape: Option<Escape>,
    comment: Option<&'a str>,
    line: u64,
    unquoted: Vec<u8>,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, syntax: &'a Syntax, first_line: u64) -> Self {
        let Syntax { delimiter, newline, escape, ref comment } = *syntax;
        let csv = ReaderBuilder::new().delimiter(delimiter).build();
        Self {
            csv,
            rest: text,
            delimiter,
            newline,
            escape,
            comment: comment.as_deref(),
            line: first_line,
            unquoted: Vec::new(),
        }
    }

    #[inline]
    fn skip(&mut self, is_skipped: impl Fn(u8) -> bool) {
        let mut length = 0;
        for byte in self.rest.bytes().take_while(|&byte| is_skipped(byte)) {
            self.line += u64::from(byte == self.newline);
            length += 1;
        }
        self.rest = &self.rest[length..];
    }

    /// Reads a field that starts with a quote, up to the delimiter or line break after it.
    fn quoted_field(&mut self, record: &mut Record) -> Cow<'a, str> {
        // Most hold no quote and no line break, and need no copy.
        let inside = &self.rest[1..];
        let (value, rest) = inside.split_at(memchr::memchr2(b'"', self.newline, inside.as_bytes()).unwrap_or(0));
        if matches!(rest.as_bytes(), &[b'"', next, ..] if [self.delimiter, b'\n', b'\r'].contains(&next)) {
            self.rest = &rest[1..];
            return value.into();
        }
        self.unquoted.resize(self.unquoted.len().max(self.rest.len()), 0);
        self.csv.reset();
        let (result, read, written) = self.csv.read_field(self.rest.as_bytes(), &mut self.unquoted);
        let (raw, rest) = self.rest.split_at(read - usize::from(matches!(result, ReadFieldResult::Field { .. })));
        let padding = raw.len() - raw.trim_end_matches([' ', '\t']).len();
        let value = &self.unquoted[..written.saturating_sub(padding)];
        let breaks = count(self.newline, raw.as_bytes());
        (self.line, self.rest) = (self.line + breaks, rest);
        if (raw.len() - padding) as u64 == value.len() as u64 + 2 + count(b'"', value) {
            String::from_utf8_lossy(value).into_owned().into()
        } else {
            // Something like "Best" Foods is text; across lines, it is a quote that swallowed rows.
            record.has_open_quote |= breaks > 0 || count(b'"', raw.as_bytes()) % 2 == 1;
            record.has_escaped_quote |= raw.contains("\\\"");
            raw.trim_end().into()
        }
    }

    /// Reads a field in which escapes count, up to the first byte outside quotes that `ends` it.
    fn escaped_field(&mut self, record: &mut Record, escape: Escape, ends: impl Fn(u8) -> bool) -> String {
        let (bytes, is_quoted) = (self.rest.as_bytes(), self.rest.starts_with('"'));
        let (mut length, mut is_inside) = (0, false);
        while let Some(&byte) = bytes.get(length).filter(|&&byte| is_inside || !ends(byte)) {
            is_inside ^= is_quoted && byte == b'"';
            length += 1 + usize::from(byte == escape.byte);
        }
        let (raw, rest) = self.rest.split_at(length.min(bytes.len()));
        let trimmed = raw.trim_matches(is_invisible);
        let field =
            if is_quoted { trimmed[1..].strip_suffix('"').filter(|_| !is_inside) } else { Some(raw.trim_matches(' ')) };
        // A bare quote inside, like text after the last, shows that the file is not escaped in this way.
        let is_sound = |field: &&str| {
            let bare_quotes =
                field.match_indices('"').map(|(at, _)| at).filter(|&at| !escape.covers(field.as_bytes(), at));
            !is_quoted || bare_quotes.step_by(2).all(|at| field[at + 1..].starts_with('"'))
        };
        let mut value = String::new();
        match field.filter(is_sound) {
            Some(field) => escape.resolve(field, self.delimiter, &mut value),
            None => record.has_open_quote = true,
        }
        self.line += count(self.newline, raw.as_bytes());
        self.rest = rest;
        value
    }

    /// Reads the next row that is neither an empty line nor a declared comment.
    pub fn read(&mut self, record: &mut Record<'a>) -> bool {
        let delimiter = self.delimiter;
        let is_padding = move |byte: u8| byte == b' ' || (byte == b'\t' && delimiter != b'\t');
        let is_break = |byte: u8| byte == b'\n' || byte == b'\r';
        self.skip(|byte| is_break(byte) || is_padding(byte));
        while self.comment.is_some_and(|comment| !comment.is_empty() && self.rest.starts_with(comment)) {
            self.skip(|byte| !is_break(byte));
            self.skip(|byte| is_break(byte) || is_padding(byte));
        }
        if self.rest.is_empty() {
            return false;
        }
        record.fields.clear();
        record.bare_points.clear();
        (record.line, record.has_open_quote, record.has_escaped_quote) = (self.line, false, false);
        record.starts_with_hash = self.comment.is_none() && self.rest.starts_with('#');
        record.starts_with_quote = self.rest.starts_with('"');
        let separates = move |byte: u8| byte == delimiter || (delimiter == b' ' && byte == b'\t');
        loop {
            let is_quoted = self.rest.starts_with('"');
            let field = if let Some(escape) = self.escape.filter(|escape| is_quoted || escape.outside_quotes) {
                self.escaped_field(record, escape, |byte| separates(byte) || is_break(byte)).into()
            } else if is_quoted {
                self.quoted_field(record)
            } else {
                let length = match delimiter {
                    b' ' => self.rest.bytes().position(|byte| separates(byte) || is_break(byte)),
                    _ => memchr::memchr3(delimiter, b'\n', b'\r', self.rest.as_bytes()),
                };
                let (field, rest) = self.rest.split_at(length.unwrap_or(self.rest.len()));
                let is_plain = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
                let needs_no_trim = is_plain(field.as_bytes().first()) && is_plain(field.as_bytes().last());
                self.rest = rest;
                Cow::Borrowed(if needs_no_trim { field } else { field.trim_matches(is_invisible) })
            };
            if !is_quoted && matches!(field.as_bytes(), [.., b'.', _, _, _]) {
                record.bare_points.push(record.fields.len());
            }
            record.fields.push(field);
            if !self.rest.bytes().next().is_some_and(separates) {
                record.next_line = self.line + 1;
                return true;
            }
            self.rest = &self.rest[1..];
            self.skip(is_padding);
        }
    }
}
