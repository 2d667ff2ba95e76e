//! Cutting JSON into chunks of whole values, so that they can be parsed in parallel.
//!
//! The values stand one after another, on a line each or not, or are the elements of an array. Only brackets and quotes
//! are followed here; whoever parses a value finds what else is wrong with it.

use std::io::Read;
use std::ops::Range;

use memchr::{memchr_iter, memrchr_iter};
use serde::Deserialize;

use crate::error::{At, Error, Result, error};
use crate::formats::compression::Bytes;
use crate::formats::text::{Chunk, MAX_RECORD_BYTES, count};
use crate::storage::Location;

const CHUNK_BYTES: usize = 1 << 20;
const SHAPES: &str = "the file must hold JSON objects, one after another or in one array";

/// A value's first line, and its bytes in a chunk.
type Span = (u64, Range<usize>);

pub(crate) struct JsonChunk {
    chunk: Chunk,
    /// None if the chunk could be cut without finding them.
    spans: Option<Vec<Span>>,
}

impl JsonChunk {
    /// Each value's first line and its text. A `null` is no value.
    pub fn values(&self, location: &Location) -> Result<Vec<(u64, &str)>> {
        let text = self.chunk.text(location)?;
        let value = |(line, bytes): &Span| Some((*line, &text[bytes.clone()])).filter(|(_, value)| *value != "null");
        if let Some(spans) = &self.spans {
            return Ok(spans.iter().filter_map(value).collect());
        }
        let mut scanner = Scanner { place: Place::Outside, line: self.chunk.first_line };
        Ok(scanner.split(&self.chunk.bytes, true, location)?.0.iter().filter_map(value).collect())
    }

    /// Parses each of the [`values`](Self::values), and visits it with its line.
    pub fn parse_each<'a, T: Deserialize<'a>>(
        &'a self,
        location: &Location,
        mut visit: impl FnMut(u64, T) -> Result<()>,
    ) -> Result<()> {
        self.offer_each(location, |line, text| serde_json::from_str(text).map(|value| visit(line, value)))
    }

    /// The same with a parser of the caller's. Text that it cannot parse may come again, with the lines after it.
    pub fn offer_each<'a>(
        &'a self,
        location: &Location,
        mut take: impl FnMut(u64, &'a str) -> serde_json::Result<Result<()>>,
    ) -> Result<()> {
        let (mut next_line, mut start) = (self.chunk.first_line, 0);
        // For as long as each line is one object, no pass has to find where they end.
        if self.spans.is_none() {
            let text = self.chunk.text(location)?;
            for end in memchr_iter(b'\n', text.as_bytes()) {
                let line = Some(&text[start..end]).filter(|line| line.starts_with('{'));
                let Some(taken) = line.and_then(|line| take(next_line, line).ok()) else { break };
                taken?;
                (next_line, start) = (next_line + 1, end + 1);
            }
            if start == text.len() {
                return Ok(());
            }
        }
        let mut rest = self.values(location)?.into_iter().filter(|(line, _)| *line >= next_line);
        rest.try_for_each(|(line, text)| take(line, text).map_err(|cause| malformed_json(&cause, location, line))?)
    }
}

/// What is wrong with the value that starts on `line`.
pub(crate) fn malformed_json(cause: &serde_json::Error, location: &Location, line: u64) -> Error {
    let message = cause.to_string();
    let what = message.rsplit_once(" at line ").map_or(message.as_str(), |(what, _)| what);
    match cause.line() as u64 {
        0 | 1 => error!("{location}, line {line}: {what} at column {}", cause.column()),
        lines => error!("{location}, line {line}: {what} at line {}, column {}", line + lines - 1, cause.column()),
    }
    .with_help(SHAPES)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Outside,
    AfterBracket,
    AfterElement,
    AfterComma,
}

struct Scanner {
    place: Place,
    line: u64,
}

/// The length of the value that `bytes` starts with, and the line breaks in it. None if it may go on.
fn measure(bytes: &[u8]) -> Option<(usize, u64)> {
    if !matches!(bytes[0], b'{' | b'[' | b'"') {
        let is_end = |byte: &u8| byte.is_ascii_whitespace() || matches!(byte, b',' | b']' | b'{');
        return Some((bytes[1..].iter().position(is_end)? + 1, 0));
    }
    let (mut at, mut depth, mut lines) = (0, 0, 0);
    loop {
        match *bytes.get(at)? {
            b'"' => loop {
                at += 1;
                match *bytes.get(at)? {
                    b'"' => break,
                    b'\\' => at += 1,
                    // No string holds a line break, so the fault is in this value and not in those below.
                    b'\n' => return Some((at, lines)),
                    _ => {}
                }
            },
            b'{' | b'[' => depth += 1,
            b'}' | b']' => depth -= 1,
            b'\n' => lines += 1,
            _ => {}
        }
        at += 1;
        if depth == 0 {
            return Some((at, lines));
        }
    }
}

impl Scanner {
    /// The whole values in `bytes`, and how many bytes have been dealt with.
    fn split(&mut self, bytes: &[u8], is_last: bool, location: &Location) -> Result<(Vec<Span>, usize)> {
        let (mut spans, mut at) = (Vec::new(), 0);
        while let Some(&byte) = bytes.get(at) {
            match (byte, self.place) {
                (b'\n', _) => self.line += 1,
                (b' ' | b'\t' | b'\r' | 0x0b | 0x0c, _) => {}
                // Files that were joined keep their byte-order marks.
                (0xef, Place::Outside) if bytes[at..].starts_with("\u{feff}".as_bytes()) => at += 2,
                (b'[', Place::Outside) => self.place = Place::AfterBracket,
                (b']', Place::AfterBracket | Place::AfterElement) => self.place = Place::Outside,
                (b',', Place::AfterElement) => self.place = Place::AfterComma,
                (_, Place::AfterElement) => return Err(self.fault("expected `,` or `]`", location)),
                (b',' | b']', _) => return Err(self.fault(&format!("unexpected `{}`", byte as char), location)),
                _ => {
                    let rest = is_last.then_some((bytes.len() - at, 0));
                    let Some((length, lines)) = measure(&bytes[at..]).or(rest) else { break };
                    spans.push((self.line, at..at + length));
                    self.line += lines;
                    at += length - 1;
                    if self.place != Place::Outside {
                        self.place = Place::AfterElement;
                    }
                }
            }
            at += 1;
        }
        if is_last && self.place != Place::Outside {
            return Err(error!("{location}, line {}: the array is not closed", self.line)
                .with_help("the file may be cut short; write it again"));
        }
        Ok((spans, at))
    }

    fn fault(&self, what: &str, location: &Location) -> Error {
        error!("{location}, line {}: {what}", self.line).with_help(SHAPES)
    }
}

/// The last line break between a `}` and a `{`, which no value can hold. It spares JSON Lines a scan on one thread.
fn last_break_between_objects(bytes: &[u8]) -> Option<usize> {
    let is_between = |&at: &usize| bytes.get(at) == Some(&b'{') && bytes[..at].trim_ascii_end().ends_with(b"}");
    memrchr_iter(b'\n', bytes).map(|at| at + 1).find(is_between)
}

pub(crate) struct JsonChunks {
    /// None once it has ended or failed.
    text: Option<Bytes>,
    location: Location,
    scanner: Scanner,
    rest: Vec<u8>,
}

impl JsonChunks {
    /// `text` is what [`decoded`](crate::formats::decoded) gives.
    pub fn new(text: Bytes, location: &Location) -> Self {
        let scanner = Scanner { place: Place::Outside, line: 1 };
        Self { text: Some(text), location: location.clone(), scanner, rest: Vec::new() }
    }

    fn cut(&mut self, mut text: Bytes) -> Result<JsonChunk> {
        let (location, first_line) = (&self.location, self.scanner.line);
        if self.rest.len() > MAX_RECORD_BYTES {
            return Err(error!("{location}, line {first_line}: the row is longer than {} MiB", MAX_RECORD_BYTES >> 20)
                .with_help(format!("{SHAPES}; if an object wraps the array, take it out, as with jq -c '.data[]'")));
        }
        self.rest.reserve(CHUNK_BYTES);
        let is_last = text.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut self.rest).at(location)? < CHUNK_BYTES;
        let may_be_lines = self.scanner.place == Place::Outside && !is_last;
        let (spans, end) = match may_be_lines.then(|| last_break_between_objects(&self.rest)).flatten() {
            Some(end) => {
                self.scanner.line += count(b'\n', &self.rest[..end]);
                (None, end)
            }
            None => self.scanner.split(&self.rest, is_last, location).map(|(spans, end)| (Some(spans), end))?,
        };
        let rest = self.rest.split_off(end);
        self.text = (!is_last).then_some(text);
        let chunk = Chunk { bytes: std::mem::replace(&mut self.rest, rest), first_line, newline: b'\n' };
        Ok(JsonChunk { chunk, spans })
    }
}

impl Iterator for JsonChunks {
    type Item = Result<JsonChunk>;

    /// A chunk may hold no value.
    fn next(&mut self) -> Option<Self::Item> {
        let text = self.text.take()?;
        Some(self.cut(text))
    }
}
