//! Cutting text into pieces that end with a record, so that they can be parsed in parallel.

use std::io::Read;

use memchr::{memchr, memchr_iter, memrchr_iter};

use super::escape::Escape;
use crate::error::{At, Error, ErrorKind, Result, error};
use crate::formats::compression::Bytes;
use crate::storage::Location;

const CHUNK_BYTES: usize = 1 << 20;
pub(crate) const MAX_RECORD_BYTES: usize = 16 << 20;

pub(crate) struct Chunk {
    pub bytes: Vec<u8>,
    pub first_line: u64,
    pub newline: u8,
}

impl Chunk {
    pub fn text(&self, location: &Location) -> Result<&str> {
        std::str::from_utf8(&self.bytes).map_err(|fault| {
            let line = self.first_line + count(self.newline, &self.bytes[..fault.valid_up_to()]);
            error!("{location}, line {line}: the text is not valid UTF-8")
                .with_help(
                    "save the whole file in one encoding, or name it with read_csv(..., encoding => 'windows-1252')",
                )
                .of_kind(ErrorKind::Encoding)
        })
    }
}

pub(crate) fn count(byte: u8, text: &[u8]) -> u64 {
    memchr_iter(byte, text).count() as u64
}

pub(crate) struct Chunks {
    reader: Bytes,
    location: Location,
    newline: u8,
    /// Set where fields can be quoted, and so hold line breaks.
    delimiter: Option<u8>,
    escape: Option<Escape>,
    rest: Vec<u8>,
    line: u64,
}

impl Chunks {
    pub fn new(reader: Bytes, location: &Location, newline: u8, delimiter: Option<u8>) -> Self {
        Self { reader, location: location.clone(), newline, delimiter, escape: None, rest: Vec::new(), line: 1 }
    }

    pub fn with_escape(self, escape: Option<Escape>) -> Self {
        Self { escape, ..self }
    }

    /// Passes over lines without looking at their quotes.
    pub fn skip_lines(&mut self, lines: u64) -> Result<()> {
        let mut skipped = 0;
        while self.line <= lines {
            if let Some(end) = memchr(self.newline, &self.rest[skipped..]) {
                skipped += end + 1;
                self.line += 1;
            } else {
                self.rest.clear();
                skipped = 0;
                if self.fill()? == 0 {
                    break;
                }
            }
        }
        self.rest.drain(..skipped);
        Ok(())
    }

    fn fill(&mut self) -> Result<usize> {
        self.rest.reserve(CHUNK_BYTES);
        self.reader.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut self.rest).at(&self.location)
    }

    /// The end of the last line break outside quotes. A quote opens only at the start of a field.
    fn last_boundary(&self) -> Option<usize> {
        let text = &self.rest;
        let is_bare = |at: usize| !self.escape.is_some_and(|escape| escape.outside_quotes && escape.covers(text, at));
        let last_break = |from: usize, to: usize| {
            memrchr_iter(self.newline, &text[from..to]).map(|at| from + at).find(|&at| is_bare(at)).map(|at| at + 1)
        };
        let Some(delimiter) = self.delimiter else { return last_break(0, text.len()) };
        let (mut boundary, mut outside_from) = (None, 0);
        let mut quotes =
            memchr_iter(b'"', text).filter(|&at| !self.escape.is_some_and(|escape| escape.covers(text, at))).peekable();
        while let Some(open) = quotes.next() {
            let is_padding = |byte: u8| byte != delimiter && matches!(byte, b' ' | b'\t');
            let before = text[..open].iter().rposition(|&byte| !is_padding(byte));
            if before.is_some_and(|at| ![delimiter, b'\n', b'\r'].contains(&text[at]) || !is_bare(at)) {
                continue;
            }
            boundary = last_break(outside_from, open).or(boundary);
            outside_from = loop {
                let Some(close) = quotes.next() else { return boundary };
                if quotes.next_if_eq(&(close + 1)).is_none() {
                    break close;
                }
            };
        }
        last_break(outside_from, text.len()).or(boundary)
    }

    fn too_long(&self) -> Error {
        error!("{}, line {}: the row is longer than {} MiB", self.location, self.line, MAX_RECORD_BYTES >> 20)
            .with_help("look for a quote that is never closed")
    }

    fn cut(&mut self) -> Result<Option<Chunk>> {
        let end = loop {
            if self.fill()? < CHUNK_BYTES {
                break self.rest.len();
            }
            match self.last_boundary() {
                Some(end) => break end,
                None if self.rest.len() > MAX_RECORD_BYTES => return Err(self.too_long()),
                None => {}
            }
        };
        let rest = self.rest.split_off(end);
        let chunk =
            Chunk { bytes: std::mem::replace(&mut self.rest, rest), first_line: self.line, newline: self.newline };
        self.line += count(self.newline, &chunk.bytes);
        Ok((end > 0).then_some(chunk))
    }
}

impl Iterator for Chunks {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        self.cut().transpose()
    }
}
