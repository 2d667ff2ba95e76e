//! The JSON records of a register's files, parsed on all cores and taken in order.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, Deserialize, Deserializer, Visitor};

use super::oddities::{Oddities, Place};
use super::reading::Reading;
use crate::error::{At, Result};
use crate::formats::decoded;
use crate::formats::json::{JsonChunk, JsonChunks};
use crate::runtime::threads::map_ahead;
use crate::storage::{File, Location, Storage};

/// Some records of one file.
pub(super) struct Records<'a> {
    chunk: &'a JsonChunk,
    place: Place<'a>,
    count: usize,
}

impl<'a> Records<'a> {
    /// An error gets the record's file and line.
    pub fn for_each<T: Deserialize<'a>>(&mut self, mut visit: impl FnMut(T, &mut Place) -> Result<()>) -> Result<()> {
        self.chunk.parse_each(self.place.location, |line, record| {
            self.place.line = line;
            self.count += 1;
            visit(record, &mut self.place).at(&self.place)
        })
    }
}

fn chunks_of(storage: &Storage, file: File) -> Box<dyn Iterator<Item = Result<(JsonChunk, Location)>>> {
    match decoded(storage, &file, None) {
        Ok(text) => {
            Box::new(JsonChunks::new(text, &file.location).map(move |chunk| Ok((chunk?, file.location.clone()))))
        }
        Err(fault) => Box::new(std::iter::once(Err(fault))),
    }
}

/// `parse` runs on any thread, and `take` on this one.
pub(super) fn read_records<T: Send + 'static>(
    reading: &Reading,
    parse: fn(&Reading, &mut Records) -> Result<T>,
    mut take: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let files = reading.files()?;
    let storage = reading.run.environment.storage.for_pass("reading", &files);
    let (chunks, shared) = (files.into_iter().flat_map(move |file| chunks_of(&storage, file)), reading.clone());
    let parse_chunk = move |(chunk, location): (JsonChunk, Location)| {
        let mut oddities = Oddities::default();
        let place = Place { location: &location, line: 0, oddities: &mut oddities };
        let mut records = Records { chunk: &chunk, place, count: 0 };
        Ok((parse(&shared, &mut records)?, records.count, oddities))
    };
    let (mut total, mut all_oddities) = (0, Oddities::default());
    for part in map_ahead(chunks, parse_chunk) {
        reading.check_interrupt()?;
        let (parsed, count, oddities) = part?;
        total += count;
        all_oddities.absorb(oddities);
        take(parsed)?;
    }
    if total == 0 {
        reading.run.caution(format!("{} holds no records", reading.location))?;
    }
    all_oddities.report(&reading.run)
}

/// A string or a number, borrowed from the file where it has no escapes. Empty if it is null or absent.
#[derive(Default)]
pub(super) struct Text<'a>(Cow<'a, str>);

impl Text<'_> {
    /// Trimmed, and None if that leaves nothing.
    pub fn get(&self) -> Option<&str> {
        match self.0.as_bytes() {
            [] => None,
            [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => Some(&self.0),
            _ => Some(self.0.trim()).filter(|text| !text.is_empty()),
        }
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for Text<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TextVisitor).map(Self)
    }
}

struct TextVisitor;

impl<'de> Visitor<'de> for TextVisitor {
    type Value = Cow<'de, str>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("text")
    }

    fn visit_borrowed_str<E: de::Error>(self, text: &'de str) -> Result<Self::Value, E> {
        Ok(text.into())
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        Ok(text.to_string().into())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Self::Value, E> {
        Ok(number.to_string().into())
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Self::Value, E> {
        Ok(number.to_string().into())
    }

    fn visit_unit<E: de::Error>(self) -> Result<Self::Value, E> {
        Ok(Cow::default())
    }
}
