//! The members of one object after another.
//!
//! A program writes its rows alike but for the values. So the text around the last row's values is kept, and a row that
//! has just that around values of its own needs no keys parsed.

use std::borrow::Cow;
use std::fmt;

use jiter::Jiter;
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

pub(super) struct Member<'a> {
    pub key: Cow<'a, str>,
    /// As it is written.
    pub value: &'a str,
    /// All the text since the value before it.
    lead: &'a str,
}

#[derive(Default)]
pub(super) struct Members<'a> {
    /// In the order written.
    pub list: Vec<Member<'a>>,
    /// The text after the last value. None until an object has been parsed whole.
    end: Option<&'a str>,
}

/// With the text that no member has taken yet.
struct Collector<'a, 'list>(&'list mut Vec<Member<'a>>, &'a str);

impl<'de> Visitor<'de> for Collector<'de, '_> {
    type Value = &'de str;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<&'de str, A::Error> {
        let Self(list, mut rest) = self;
        while let Some((Key(key), value)) = map.next_entry::<Key, &RawValue>()? {
            let value = value.get();
            let (lead, from_value) = rest.split_at(value.as_ptr().addr() - rest.as_ptr().addr());
            list.push(Member { key, value, lead });
            rest = &from_value[value.len()..];
        }
        Ok(rest)
    }
}

impl<'a> Members<'a> {
    /// None unless the text differs from the last object's in nothing but its values.
    fn take_values(&mut self, mut rest: &'a str) -> Option<()> {
        let end = self.end?;
        for member in &mut self.list {
            rest = rest.strip_prefix(member.lead).filter(|rest| rest.as_bytes().first() > Some(&b' '))?;
            let mut parser = Jiter::new(rest.as_bytes());
            parser.next_skip().ok()?;
            (member.value, rest) = rest.split_at_checked(parser.current_index())?;
        }
        (rest == end).then_some(())
    }

    /// Takes the next object in place of the last, and tells whether it has the same keys.
    pub fn parse(&mut self, text: &'a str) -> serde_json::Result<bool> {
        if self.take_values(text).is_some() {
            return Ok(true);
        }
        self.list.clear();
        self.end = None;
        let mut parser = serde_json::Deserializer::from_str(text);
        let end = parser.deserialize_map(Collector(&mut self.list, text))?;
        parser.end()?;
        self.end = Some(end);
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed<'a>(members: &mut Members<'a>, text: &'a str) -> Option<Vec<(String, &'a str)>> {
        members.parse(text).ok()?;
        Some(members.list.iter().map(|member| (member.key.to_string(), member.value)).collect())
    }

    #[test]
    fn an_object_reads_the_same_after_one_like_it_as_alone() {
        let sound = [r#""é\"""#, "-1.5e3", " 7", "null", "[1, {}]", r#"["\ud800"]"#, r#"1, "a": 2"#, "1e999"];
        let broken = ["01", "1.", "-", ".5", "+1", "NaN", "Infinity", "tru", "", "\"\t\"", r#""\x""#, "[1,]", "1}"];
        for (value, is_sound) in sound.map(|it| (it, true)).into_iter().chain(broken.map(|it| (it, false))) {
            for text in [format!(r#"{{"a": {value}, "b": 2}}"#), format!(r#"{{"a": 1, "b": {value}}}"#)] {
                let (mut members, alone) = (Members::default(), parsed(&mut Members::default(), &text));
                parsed(&mut members, r#"{"a": 0, "b": 0}"#);
                assert_eq!((parsed(&mut members, &text), alone.is_some()), (alone, is_sound), "{text}");
            }
        }
    }
}
