//! The tags of a workbook's XML, for the facts that calamine does not pass on.

use std::io::BufRead;

use super::sheet::damaged;
use crate::error::Result;

pub(super) struct Tags<R> {
    source: R,
    text: Vec<u8>,
    tag: Vec<u8>,
    /// How many bytes have been read.
    pub offset: usize,
}

pub(super) struct Tag<'a> {
    /// Without its namespace. That of an end tag is the same as that of its start.
    pub name: &'a [u8],
    pub is_start: bool,
    /// Also true of `<empty/>`.
    pub is_end: bool,
    /// What stands between the tag before and this one, still escaped.
    pub text_before: &'a [u8],
    attributes: &'a [u8],
}

fn local(name: &[u8]) -> &[u8] {
    name.rsplit(|&byte| byte == b':').next().unwrap_or(name)
}

impl<R: BufRead> Tags<R> {
    pub fn new(source: R) -> Self {
        Self { source, text: Vec::new(), tag: Vec::new(), offset: 0 }
    }

    pub fn next(&mut self) -> Result<Option<Tag<'_>>> {
        self.text.clear();
        self.tag.clear();
        self.offset += self.source.read_until(b'<', &mut self.text).map_err(damaged)?;
        self.text.pop();
        let mut quote = None;
        loop {
            let start = self.tag.len();
            if self.source.read_until(b'>', &mut self.tag).map_err(damaged)? == 0 {
                return Ok(None);
            }
            for &byte in self.tag[start..].iter().filter(|byte| matches!(byte, b'"' | b'\'')) {
                quote = quote.map_or(Some(byte), |open| (open != byte).then_some(open));
            }
            let is_whole = match &self.tag[..] {
                [b'!', b'-', b'-', ..] => self.tag.ends_with(b"-->"),
                [b'!', b'[', ..] => self.tag.ends_with(b"]]>"),
                _ => quote.is_none(),
            };
            if is_whole {
                break;
            }
        }
        self.offset += self.tag.len();
        let tag = &self.tag[..self.tag.len() - 1];
        let (is_start, is_end) = (!tag.starts_with(b"/"), tag.starts_with(b"/") || tag.ends_with(b"/"));
        let tag = tag.strip_prefix(b"/").or(tag.strip_suffix(b"/")).unwrap_or(tag);
        let (name, attributes) = tag.split_at(tag.iter().position(u8::is_ascii_whitespace).unwrap_or(tag.len()));
        Ok(Some(Tag { name: local(name), is_start, is_end, text_before: &self.text, attributes }))
    }
}

impl Tag<'_> {
    /// The values of the attributes with this name, in any namespace.
    pub fn all(&self, name: &str) -> impl Iterator<Item = String> {
        let mut rest = self.attributes;
        let pairs = std::iter::from_fn(move || {
            let open = memchr::memchr2(b'"', b'\'', rest)?;
            let close = open + 1 + memchr::memchr(rest[open], &rest[open + 1..])?;
            let pair = (rest[..open].trim_ascii().strip_suffix(b"=")?.trim_ascii(), &rest[open + 1..close]);
            rest = &rest[close + 1..];
            Some(pair)
        });
        pairs.filter(move |(key, _)| local(key) == name.as_bytes()).map(|(_, value)| unescaped(value))
    }

    pub fn get(&self, name: &str) -> Option<String> {
        self.all(name).next()
    }

    /// An attribute that says how many, and is 1 if left out.
    pub fn count(&self, name: &str) -> u32 {
        self.get(name).map_or(1, |count| count.parse().unwrap_or(u32::MAX).max(1))
    }
}

pub(super) fn unescaped(bytes: &[u8]) -> String {
    let character = |entity: &str| match entity {
        "amp" => Some('&'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        _ => match entity.strip_prefix("#x") {
            Some(hex) => char::from_u32(u32::from_str_radix(hex, 16).ok()?),
            None => char::from_u32(entity.strip_prefix('#')?.parse().ok()?),
        },
    };
    let escaped = String::from_utf8_lossy(bytes);
    let mut pieces = escaped.split('&');
    let mut text = pieces.next().unwrap_or_default().to_string();
    for piece in pieces {
        let entity = piece.split_once(';').and_then(|(entity, rest)| Some((character(entity)?, rest)));
        let (first, rest) = entity.unwrap_or(('&', piece));
        text.push(first);
        text.push_str(rest);
    }
    text
}
