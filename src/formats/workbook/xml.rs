//! The tags of a workbook's XML, for the facts that calamine does not pass on.

use std::borrow::Cow;
use std::io::BufRead;

use quick_xml::Reader;
use quick_xml::escape::unescape;
use quick_xml::events::Event;
use quick_xml::events::attributes::Attributes;
use quick_xml::name::QName;

use super::sheet::damaged;
use crate::error::Result;

pub(in crate::formats) struct Tags<R> {
    reader: Reader<R>,
    buffer: Vec<u8>,
    text: String,
    tag: String,
}

pub(in crate::formats) struct Tag<'a> {
    /// Without its namespace. That of an end tag is the same as that of its start.
    pub name: &'a str,
    pub is_start: bool,
    /// Also true of `<empty/>`.
    pub is_end: bool,
    /// What stands between the tag before and this one.
    pub text_before: &'a str,
    attributes: &'a str,
}

/// Text with an unknown entity stays as it is written.
fn unescaped(text: &str) -> Cow<'_, str> {
    unescape(text).unwrap_or(Cow::Borrowed(text))
}

impl<R: BufRead> Tags<R> {
    pub fn new(source: R) -> Self {
        let mut reader = Reader::from_reader(source);
        let config = reader.config_mut();
        // Reading may start in the middle of a document.
        (config.check_end_names, config.allow_unmatched_ends) = (false, true);
        config.allow_dangling_amp = true;
        Self { reader, buffer: Vec::new(), text: String::new(), tag: String::new() }
    }

    /// What follows the last tag.
    pub fn rest(&self) -> &R {
        self.reader.get_ref()
    }

    pub fn next(&mut self) -> Result<Option<Tag<'_>>> {
        self.text.clear();
        self.tag.clear();
        let (name_length, is_start, is_end) = loop {
            self.buffer.clear();
            let event = self.reader.read_event_into(&mut self.buffer).map_err(damaged)?;
            match &event {
                Event::Start(tag) | Event::Empty(tag) => {
                    self.tag.push_str(tag);
                    break (tag.name().0.len(), true, matches!(event, Event::Empty(_)));
                }
                Event::End(tag) => {
                    self.tag.push_str(tag);
                    break (tag.len(), false, true);
                }
                Event::Text(_) | Event::CData(_) => self.text.push_str(&event),
                Event::GeneralRef(entity) => self.text.push_str(&unescaped(&format!("&{};", &**entity))),
                Event::Eof => return Ok(None),
                _ => {}
            }
        };
        let (name, attributes) = self.tag.split_at(name_length);
        Ok(Some(Tag {
            name: QName(name).local_name().into_inner(),
            is_start,
            is_end,
            text_before: &self.text,
            attributes,
        }))
    }
}

impl Tag<'_> {
    /// The values of the attributes with this name, in any namespace.
    pub fn all(&self, name: &str) -> impl Iterator<Item = String> {
        let mut attributes = Attributes::new(self.attributes, 0);
        attributes.with_checks(false);
        let named =
            attributes.map_while(|found| found.ok()).filter(move |found| found.key.local_name().into_inner() == name);
        named.map(|found| unescaped(&found.value).into_owned())
    }

    pub fn get(&self, name: &str) -> Option<String> {
        self.all(name).next()
    }

    /// An attribute that says how many, and is 1 if left out.
    pub fn count(&self, name: &str) -> u32 {
        self.get(name).map_or(1, |count| count.parse().unwrap_or(u32::MAX).max(1))
    }
}
