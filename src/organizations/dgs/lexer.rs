//! The lines of a DGS file, and the words and values in them.

use std::io::{BufRead, BufReader, Read};

use super::value::Value;
use crate::error::{Error, Result, error};

const MAX_NESTING: usize = 64;
const MAX_LINE_BYTES: usize = 16 << 20;
/// Java's `%f` writes this many.
const DECIMALS: usize = 6;

/// The length of text up to its closing quote. An odd number of backslashes escapes a quote.
fn quoted_length(text: &[u8], quote: u8) -> Option<usize> {
    let backslashes = |end: usize| text[..end].iter().rev().take_while(|&&byte| byte == b'\\').count();
    memchr::memchr_iter(quote, text).find(|&end| backslashes(end) % 2 == 0)
}

/// The quote that is open at the end of a line, given the one that was open at its start.
fn open_quote(mut rest: &[u8], mut open: Option<u8>) -> Option<u8> {
    loop {
        if let Some(quote) = open {
            let Some(length) = quoted_length(rest, quote) else { return open };
            rest = &rest[length + 1..];
        }
        let next = memchr::memchr3(b'"', b'\'', b'#', rest)?;
        let follows_operator = rest[..next].trim_ascii_end().last().is_some_and(|last| b"=:,{".contains(last));
        open = match rest[next] {
            b'#' if follows_operator => None,
            b'#' => return None,
            quote => Some(quote),
        };
        rest = &rest[next + 1..];
    }
}

fn unclosed() -> Error {
    Error::new("a quote is not closed")
        .with_help(r#"write a quote inside text as \", and a backslash at the end of text as \\"#)
}

/// Lines end in LF, CR or both.
pub(super) struct Lines {
    bytes: BufReader<Box<dyn Read + Send>>,
    is_after_cr: bool,
    count: usize,
    /// Where the last one began.
    pub number: usize,
}

impl Lines {
    pub fn new(bytes: Box<dyn Read + Send>) -> Self {
        Self { bytes: BufReader::new(bytes), is_after_cr: false, count: 0, number: 0 }
    }

    /// Adds a line without its end. False if there is none.
    fn append(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        let start = line.len();
        self.count += 1;
        if std::mem::take(&mut self.is_after_cr) && self.bytes.fill_buf()?.starts_with(b"\n") {
            self.bytes.consume(1);
        }
        while line.len() < MAX_LINE_BYTES {
            let buffer = self.bytes.fill_buf()?;
            let (end, available) = (memchr::memchr2(b'\n', b'\r', buffer), buffer.len());
            line.extend(&buffer[..end.unwrap_or(available)]);
            self.is_after_cr = end.is_some_and(|end| buffer[end] == b'\r');
            self.bytes.consume(end.map_or(available, |end| end + 1));
            if end.is_some() || available == 0 {
                return Ok(end.is_some() || line.len() > start);
            }
        }
        Err(error!("the line is longer than {} MiB", MAX_LINE_BYTES >> 20))
    }

    /// After the header, a line goes on for as long as a quote is open.
    pub fn next(&mut self) -> Result<Option<String>> {
        let (mut line, mut start, mut open) = (Vec::new(), 0, None);
        self.number = self.count + 1;
        while self.append(&mut line)? {
            open = open_quote(&line[start..], open).filter(|_| self.number > 2);
            if open.is_none() {
                let not_text = |_| Error::new("the line is not UTF-8").with_help("save the file as UTF-8");
                return String::from_utf8(line).map(Some).map_err(not_text);
            }
            line.push(b'\n');
            start = line.len();
        }
        open.map_or(Ok(None), |_| Err(unclosed()))
    }
}

/// GraphStream escapes only quotes, so backslashes elsewhere stand for themselves.
fn unescaped(text: &str, quote: char) -> String {
    let backslashes = text.len() - text.trim_end_matches('\\').len();
    let text = &text[..text.len() - backslashes / 2];
    if text.contains(quote) { text.replace(&format!("\\{quote}"), &quote.to_string()) } else { text.to_string() }
}

fn ends_word(character: char) -> bool {
    character.is_whitespace() || "\"':=,<>{}[]#".contains(character)
}

/// The rest of one line.
pub(super) struct Line<'a>(pub &'a str);

impl Line<'_> {
    pub fn eat(&mut self, choices: &[char]) -> Option<char> {
        self.0 = self.0.trim_start();
        let next = self.0.chars().next().filter(|next| choices.contains(next))?;
        self.0 = &self.0[next.len_utf8()..];
        Some(next)
    }

    pub fn is_over(&self) -> bool {
        self.0.trim_start().chars().next().is_none_or(|next| next == '#')
    }

    pub fn expected(&self, what: &str) -> Error {
        match self.0.trim() {
            "" => error!("expected {what}, but the line ends"),
            rest => error!("expected {what}, but found '{}'", rest.chars().take(20).collect::<String>()),
        }
    }

    /// A word, or text in either kind of quotes.
    pub fn word(&mut self, what: &str) -> Result<String> {
        let Some(quote) = self.eat(&['"', '\'']) else {
            let (word, rest) = self.0.split_at(self.0.find(ends_word).unwrap_or(self.0.len()));
            self.0 = rest;
            return if word.is_empty() { Err(self.expected(what)) } else { Ok(word.to_string()) };
        };
        let length = quoted_length(self.0.as_bytes(), quote as u8).ok_or_else(unclosed)?;
        let text = &self.0[..length];
        self.0 = &self.0[length + 1..];
        // A stray quote ends where the next text begins, and would swallow the directives between the two.
        if text.contains('\n') && self.0.starts_with(|next| !ends_word(next)) {
            return Err(unclosed());
        }
        Ok(unescaped(text, quote))
    }

    /// Takes the comma and decimals that some locales write after a whole number, if `is_length` allows as many.
    fn with_decimals(&mut self, whole: String, is_length: fn(usize) -> bool) -> String {
        let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        if let Some(rest) = self.0.strip_prefix(',')
            && let (decimals, rest) = rest.split_at(rest.find(ends_word).unwrap_or(rest.len()))
            && is_length(decimals.len())
            && is_digits(decimals)
            && is_digits(whole.trim_start_matches('-'))
        {
            self.0 = rest;
            return format!("{whole},{decimals}");
        }
        whole
    }

    pub fn time(&mut self) -> Result<f64> {
        let whole = self.word("a time")?;
        let text = self.with_decimals(whole, |length| length > 0);
        let time = text.replace(',', ".").parse().ok().filter(|time: &f64| time.is_finite());
        time.ok_or_else(|| error!("the time {text} is not a number"))
    }

    /// The items up to `close`. A comma may follow the last.
    fn items<T>(&mut self, close: char, item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while self.eat(&[close]).is_none() {
            items.push(item(self)?);
            if self.eat(&[',']).is_none() && !self.0.starts_with(close) {
                return Err(self.expected(&format!("',' or '{close}'")));
            }
        }
        Ok(items)
    }

    fn value(&mut self, nesting: usize) -> Result<Value> {
        let entry = |line: &mut Self| {
            let key = line.word("a key")?;
            Ok((key, if line.eat(&[':', '=']).is_some() { line.value(nesting + 1)? } else { Value::flag() }))
        };
        match self.eat(&['{', '[', '#']) {
            None if self.0.starts_with(['"', '\'']) => self.word("a value").map(Value::Quoted),
            None => {
                let word = self.word("a value")?;
                // Between braces, a comma always parts two items.
                Ok(Value::Bare(if nesting == 0 { self.with_decimals(word, |length| length == DECIMALS) } else { word }))
            }
            Some('#') => Ok(Value::Bare(format!("#{}", self.word("a colour")?))),
            Some(_) if nesting == MAX_NESTING => Err(error!("values are nested more than {MAX_NESTING} deep")),
            Some('{') => self.items('}', |line| line.value(nesting + 1)).map(Value::Array),
            Some(_) => self.items(']', entry).map(Value::Map),
        }
    }

    /// The next attribute's name, and its value unless it is removed.
    pub fn attribute(&mut self) -> Result<(String, Option<Value>)> {
        let is_removed = self.eat(&['+', '-']) == Some('-');
        let (name, mut values) = (self.word("an attribute")?, Vec::new());
        while self.eat(if values.is_empty() { &[':', '='] } else { &[','] }).is_some() {
            values.push(self.value(0)?);
        }
        let value = if values.len() > 1 { Value::Array(values) } else { values.pop().unwrap_or_else(Value::flag) };
        Ok((name, (!is_removed).then_some(value)))
    }

    pub fn skip_attributes(&mut self) -> Result<()> {
        while !self.is_over() {
            self.attribute()?;
        }
        Ok(())
    }
}
