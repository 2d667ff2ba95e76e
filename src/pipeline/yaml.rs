//! A YAML document as a tree in which every key and value knows its line.

use std::fmt;
use std::sync::Arc;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_saphyr::Spanned;

use crate::error::{Error, Result, error};
use crate::runtime::Value;

const MAX_DEPTH: usize = 32;
/// After aliases are expanded.
const MAX_VALUES: usize = 200_000;
const MAX_TEXT_BYTES: usize = 16 << 20;

/// A line of a file, for messages.
#[derive(Debug, Clone)]
pub(super) struct Place {
    file: Arc<str>,
    line: u64,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, line {}", self.file, self.line)
    }
}

#[derive(Debug, Clone)]
pub(super) struct Node {
    pub place: Place,
    pub content: Content,
    /// A number as it stands in the file, such as `1.10` or `1_000`.
    pub literal: Option<String>,
}

#[derive(Debug, Clone)]
pub(super) enum Content {
    Scalar(Value),
    List(Vec<Node>),
    /// The place of a value is that of its key.
    Map(Vec<(String, Node)>),
}

/// A node as serde gives it, before its span becomes a [`Place`].
enum Raw {
    Scalar(Value),
    List(Vec<Spanned<Raw>>),
    Map(Vec<(Spanned<String>, Spanned<Raw>)>),
}

struct RawVisitor;

impl<'de> Deserialize<'de> for Raw {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(RawVisitor)
    }
}

macro_rules! scalars {
    ($($method:ident($value:ident: $type:ty) => $converted:expr;)*) => {$(
        fn $method<E>(self, $value: $type) -> Result<Raw, E> {
            Ok(Raw::Scalar($converted))
        }
    )*};
}

impl<'de> Visitor<'de> for RawVisitor {
    type Value = Raw;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value, a list or a map")
    }

    scalars! {
        visit_bool(flag: bool) => flag.into();
        visit_i64(number: i64) => number.into();
        visit_u64(number: u64) => i64::try_from(number).map_or_else(|_| number.to_string().into(), Value::Integer);
        visit_i128(number: i128) => number.to_string().into();
        visit_u128(number: u128) => number.to_string().into();
        visit_f64(number: f64) => number.into();
        visit_str(text: &str) => text.into();
    }

    fn visit_unit<E>(self) -> Result<Raw, E> {
        Ok(Raw::Scalar(Value::Null))
    }

    fn visit_none<E>(self) -> Result<Raw, E> {
        Ok(Raw::Scalar(Value::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Raw, A::Error> {
        std::iter::from_fn(|| list.next_element().transpose()).collect::<Result<_, _>>().map(Raw::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Raw, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Raw::Map)
    }
}

impl Node {
    pub fn parse(text: &str, file: &str) -> Result<Self> {
        let options = serde_saphyr::options! {
            budget: serde_saphyr::budget! {
                max_depth: MAX_DEPTH,
                max_nodes: MAX_VALUES,
                max_total_scalar_bytes: MAX_TEXT_BYTES,
                enforce_alias_anchor_ratio: false,
            },
            strict_booleans: true,
            leading_zero_numbers_as_strings: true,
            with_snippet: false,
        };
        let raw = serde_saphyr::from_str_with_options(text, options).map_err(|cause: serde_saphyr::Error| {
            let place = Place { file: file.into(), line: cause.location().map_or(1, |location| location.line()) };
            match cause.budget_breach() {
                Some(_) => error!("{place}: the YAML is past a limit: {MAX_DEPTH} levels, or {MAX_VALUES} values once aliases are expanded"),
                None => error!("{place}: {}", cause.render_with_formatter(&serde_saphyr::UserMessageFormatter))
                    .with_help("indent with spaces, and quote text that holds ': ', '#' or '${'"),
            }
        })?;
        Ok(Self::with_places(raw, Place { file: file.into(), line: 1 }, text))
    }

    fn with_places(raw: Spanned<Raw>, place: Place, source: &str) -> Self {
        let inner = |raw, at: serde_saphyr::Location| {
            Self::with_places(raw, Place { line: at.line(), ..place.clone() }, source)
        };
        let span = raw.defined.span();
        let written = || source.get(span.byte_offset()? as usize..)?.get(..span.byte_len()? as usize);
        let is_plain =
            |text: &&str| !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "_+-.".contains(c));
        let literal = match raw.value {
            Raw::Scalar(Value::Number(_) | Value::Integer(_) | Value::Boolean(_)) => {
                written().filter(is_plain).map(String::from)
            }
            _ => None,
        };
        let content = match raw.value {
            // An integer beyond 63 bits comes as its digits.
            Raw::Scalar(Value::Text(digits)) if digits.parse::<i128>().is_ok() => {
                Content::Scalar(written().filter(is_plain).map_or(digits, String::from).into())
            }
            Raw::Scalar(value) => Content::Scalar(value),
            Raw::List(items) => Content::List(
                items.into_iter().map(|item| (item.referenced, item)).map(|(at, item)| inner(item, at)).collect(),
            ),
            Raw::Map(entries) => {
                Content::Map(entries.into_iter().map(|(key, raw)| (key.value, inner(raw, key.referenced))).collect())
            }
        };
        Self { place, content, literal }
    }

    pub fn expected(&self, what: &str) -> Error {
        error!("{}: expected {what}", self.place)
    }

    /// An empty value counts as an empty map.
    pub fn entries(&self) -> Result<&[(String, Node)]> {
        match &self.content {
            Content::Map(entries) => Ok(entries),
            Content::Scalar(Value::Null) => Ok(&[]),
            _ => Err(self.expected("a map of `key: value`")),
        }
    }

    /// Refuses any key but these.
    pub fn allow(&self, keys: &[&str]) -> Result<()> {
        let unknown = self.entries()?.iter().find(|(key, _)| !keys.contains(&key.as_str()));
        unknown.map_or(Ok(()), |(key, value)| Err(Error::unknown("key", key, keys.iter().copied()).at(&value.place)))
    }

    pub fn get(&self, key: &str) -> Option<&Node> {
        self.entries().ok()?.iter().find(|(known, _)| known == key).map(|(_, value)| value)
    }

    pub fn require(&self, key: &str) -> Result<&Node> {
        self.get(key).ok_or_else(|| error!("{}: the key `{key}` is missing", self.place))
    }

    /// A single value counts as a list of one.
    pub fn items(&self) -> &[Node] {
        match &self.content {
            Content::List(items) => items,
            Content::Scalar(Value::Null) => &[],
            _ => std::slice::from_ref(self),
        }
    }

    pub fn is_map(&self) -> bool {
        matches!(self.content, Content::Map(_))
    }
}
