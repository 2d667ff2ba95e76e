//! Finding the separator, the escapes and the header from the start of a file.

use std::cmp::Reverse;

use super::preamble::{Banner, doubtful_comment};
use super::records::{Parser, Record, Syntax};
use crate::error::{At, Error, ErrorKind, Result, error};
use crate::formats::compression::{Bytes, extension, peek};
use crate::formats::format::ReadOptions;
use crate::formats::text::{Advice, Escape, Header, MAX_RECORD_BYTES, Row, SAMPLE_ROWS, commonest, count};
use crate::storage::Location;

const SAMPLE_BYTES: usize = 1 << 18;
/// The last is Hive's.
const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', 1];
pub(super) const BACKSLASHES: [Escape; 2] =
    [Escape { byte: b'\\', outside_quotes: false }, Escape { byte: b'\\', outside_quotes: true }];

#[derive(Debug)]
pub(super) struct Dialect {
    pub syntax: Syntax,
    pub header: Header,
    /// No escape was given or found, so a sign of one is worth a message.
    pub may_have_escapes: bool,
}

#[derive(Clone)]
struct Sample<'a> {
    text: &'a str,
    syntax: Syntax,
    first_line: u64,
}

impl Sample<'_> {
    /// The first rows, and apart from them the last few above them that were taken for comments by their `#`.
    fn rows_and_comments(&self, delimiter: u8) -> [Vec<Row>; 2] {
        let syntax = Syntax { delimiter, ..self.syntax.clone() };
        let mut parser = Parser::new(self.text, &syntax, self.first_line);
        let (mut rows, mut comments, mut record) = (Vec::new(), Vec::new(), Record::default());
        while rows.len() < SAMPLE_ROWS && parser.read(&mut record) {
            // A first column may well be called "#".
            let is_number_sign = delimiter != b' ' && record.width() > 1 && record.fields().next() == Some("#");
            let list = if record.starts_with_hash && !is_number_sign { &mut comments } else { &mut rows };
            if !record.is_blank() && list.len() < SAMPLE_ROWS {
                let mut fields: Vec<String> = record.fields().map(str::to_string).collect();
                fields.pop_if(|last| delimiter == b' ' && last.is_empty());
                list.push(Row { fields, line: record.line, next_line: record.next_line });
            }
        }
        [rows, comments]
    }

    fn rows(&self, delimiter: u8) -> Vec<Row> {
        let [rows, _] = self.rows_and_comments(delimiter);
        rows
    }

    fn after(&self, bytes: usize) -> Self {
        let (above, text) = self.text.split_at(bytes);
        Self { text, first_line: self.first_line + count(self.syntax.newline, above.as_bytes()), ..self.clone() }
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

    /// The escapes that are given, or else those under which the rows are more even than under none.
    fn escape(&self, delimiter: u8, given: Option<u8>) -> Option<Escape> {
        let unevenness = |escape: &Option<Escape>| {
            let rows =
                Self { syntax: Syntax { escape: *escape, ..self.syntax.clone() }, ..self.clone() }.rows(delimiter);
            rows.iter().map(|row| row.fields.len()).collect::<std::collections::BTreeSet<_>>().len()
        };
        match given {
            Some(b'"') => None,
            Some(byte) => {
                let mut fields = self.text.split([delimiter as char, self.syntax.newline as char]);
                Some(Escape { byte, outside_quotes: !fields.any(|field| field.trim_start().starts_with('"')) })
            }
            None if !self.text.contains('\\') || unevenness(&None) == 1 => None,
            None => BACKSLASHES.map(Some).into_iter().find(|escape| unevenness(escape) == 1).flatten(),
        }
    }

    /// Whether the banner's last line is the header, as in `% held,owner`.
    fn starts_with_header(&self, banner: &Banner, delimiter: u8, options: &ReadOptions) -> bool {
        let (rows, line) = (self.after(banner.last_line).rows(delimiter), &banner.text[banner.last_line..]);
        let is_prose = line.starts_with("%%") || line.starts_with("% ");
        match &rows[..] {
            _ if banner.text.is_empty() => false,
            [first, next, ..] if first.fields.len() != next.fields.len() => false,
            [_, next, ..] if delimiter == b' ' || options.names.is_some() => !is_prose && !next.has_numbers(),
            _ => banner.last_line == 0 || !is_prose || !banner.text.starts_with('%'),
        }
    }
}

impl Dialect {
    /// `escape` is a guess that stands in for what the start of the file shows.
    pub fn detect(text: Bytes, location: &Location, options: &ReadOptions, escape: Option<Escape>) -> Result<Self> {
        let skip = options.skip.unwrap_or(0);
        let (mut reader, mut wanted) = (text, SAMPLE_BYTES);
        loop {
            let (bytes, whole) = peek(reader, wanted).at(location)?;
            let is_all = bytes.len() < wanted;
            let newline = if bytes.contains(&b'\n') || !bytes.contains(&b'\r') { b'\n' } else { b'\r' };
            let text = String::from_utf8_lossy(&bytes);
            let end = if is_all { text.len() } else { text.rfind(newline as char).unwrap_or(0) };
            let text = text[..end].splitn(skip.saturating_add(1), newline as char).nth(skip).unwrap_or_default();
            let syntax = Syntax { delimiter: b',', newline, escape, comment: options.comment.clone() };
            let sample = Sample { text, syntax, first_line: skip as u64 + 1 };
            if let Some(dialect) = Self::of(sample, is_all, location, options).at(location)? {
                return Ok(dialect);
            }
            if wanted > MAX_RECORD_BYTES {
                return Err(error!("{location}: no two rows end within the first {} MiB", MAX_RECORD_BYTES >> 20)
                    .with_help("look for a quote that is never closed"));
            }
            (reader, wanted) = (whole, wanted * 4 + 1);
        }
    }

    /// None if the sample is too short to tell.
    fn of(mut sample: Sample, is_all: bool, location: &Location, options: &ReadOptions) -> Result<Option<Self>> {
        // Excel's own hint.
        let mut declared = None;
        if let [b's', b'e', b'p', b'=', delimiter @ ..0x80, b'\r' | b'\n', ..] = sample.text.as_bytes() {
            (declared, sample.text) = (Some(*delimiter), &sample.text[5..]);
        }
        let banner = Banner::of(sample.text, sample.syntax.newline);
        let is_matrix = banner.is_matrix_market()?;
        let banner = if is_matrix || options.comment.is_none() { banner } else { Banner::default() };
        let mut table = sample.after(banner.text.len());
        let matrix_size = is_matrix.then(|| table.rows(b' ').into_iter().next()).flatten();
        if let Some(size) = &matrix_size {
            let lines = table.text.split_inclusive(table.syntax.newline as char);
            table = table.after(lines.take((size.next_line - table.first_line) as usize).map(str::len).sum());
        }
        let found = || if table.text.trim().is_empty() { &sample } else { &table }.delimiter(location);
        let delimiter = options.delimiter.or(declared).or(is_matrix.then_some(b' ')).unwrap_or_else(found);
        if !is_matrix && sample.starts_with_header(&banner, delimiter, options) {
            table = sample.after(banner.last_line);
        }
        table.syntax.escape = table.syntax.escape.or_else(|| table.escape(delimiter, options.escape));
        let [rows, comments] = table.rows_and_comments(delimiter);
        if !is_all && rows.len() < 2 {
            return Ok(None);
        }
        let mut header = Header::find(&rows, options, &Advice::CSV)?;
        if options.encoding.is_none() && header.names.iter().any(|name| name.contains('\u{fffd}')) {
            return Err(Error::new("the header is not valid UTF-8").of_kind(ErrorKind::Encoding));
        }
        header.cautions.extend(doubtful_comment(&comments, &rows, &header));
        header.cautions.extend(banner.two_kinds_of_nodes(matrix_size.as_ref()).filter(|_| options.edge_list));
        let may_have_escapes = options.escape.is_none() && table.syntax.escape.is_none();
        Ok(Some(Self { syntax: Syntax { delimiter, ..table.syntax }, header, may_have_escapes }))
    }
}
