//! Named options: their declaration, and their checked values.

use std::collections::BTreeMap;
use std::fmt;

use crate::error::{Error, Result, error};
use crate::settings::Engine;
use crate::value::Value;

#[derive(Debug, Clone, Copy)]
pub(crate) enum OptKind {
    Choice(&'static [&'static str]),
    /// From the first bound to the second, both included.
    Number(f64, f64),
    Integer(i64, i64),
    Boolean,
    Text,
    Id,
    Location,
    Numbers,
    Texts,
}

impl fmt::Display for OptKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Choice(choices) => write!(f, "one of '{}'", choices.join("', '")),
            Self::Number(low, f64::INFINITY) => write!(f, "a number from {low} up"),
            Self::Number(low, high) => write!(f, "a number from {low} to {high}"),
            Self::Integer(i64::MIN, i64::MAX) => f.write_str("an integer"),
            Self::Integer(low, i64::MAX) => write!(f, "an integer from {low} up"),
            Self::Integer(low, high) => write!(f, "an integer from {low} to {high}"),
            Self::Boolean => f.write_str("true or false"),
            Self::Text => f.write_str("text"),
            Self::Id => f.write_str("an id"),
            Self::Location => f.write_str("a location"),
            Self::Numbers => f.write_str("a list of numbers"),
            Self::Texts => f.write_str("a list of text"),
        }
    }
}

impl OptKind {
    /// Text is read as a number or a boolean where one is wanted, because that is how variables may arrive.
    fn accept(self, value: &Value) -> Option<Value> {
        let each = |kind: Self, items: &[Value]| {
            items.iter().map(|item| kind.accept(item)).collect::<Option<_>>().map(Value::List)
        };
        match (self, value) {
            (Self::Choice(choices), Value::Text(text)) => {
                choices.iter().find(|choice| choice.eq_ignore_ascii_case(text)).map(|&choice| choice.into())
            }
            (Self::Number(low, high), _) => {
                value.to_text().parse().ok().filter(|number| (low..=high).contains(number)).map(Value::Number)
            }
            (Self::Integer(..), Value::Number(number)) if number.fract() == 0.0 => {
                self.accept(&format!("{number:.0}").into())
            }
            (Self::Integer(low, high), _) => {
                value.to_text().parse().ok().filter(|number| (low..=high).contains(number)).map(Value::Integer)
            }
            (Self::Boolean, _) => value.to_text().to_lowercase().parse().ok().map(Value::Boolean),
            (Self::Text | Self::Id | Self::Location, Value::Text(_) | Value::Integer(_)) => {
                Some(value.to_text().into())
            }
            (Self::Numbers, Value::List(items)) => each(Self::Number(f64::NEG_INFINITY, f64::INFINITY), items),
            (Self::Texts, Value::List(items)) => each(Self::Text, items),
            (Self::Numbers, single) => self.accept(&Value::List(vec![single.clone()])),
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Opt {
    pub name: &'static str,
    pub kind: OptKind,
    pub default: Option<&'static str>,
    pub is_required: bool,
    pub help: &'static str,
}

impl Opt {
    pub const ENGINE: Self = Self::new(
        "engine",
        OptKind::Choice(&[Engine::Auto.name(), Engine::Memory.name(), Engine::Relational.name()]),
        "overrides --engine for this call",
    );

    pub const fn new(name: &'static str, kind: OptKind, help: &'static str) -> Self {
        Self { name, kind, default: None, is_required: false, help }
    }

    pub const fn default(self, default: &'static str) -> Self {
        Self { default: Some(default), ..self }
    }

    pub const fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    pub fn default_value(&self) -> Option<Value> {
        self.kind.accept(&self.default?.into())
    }

    pub(super) fn accept(&self, value: &Value) -> Result<Value> {
        self.kind.accept(value).ok_or_else(|| match (self.kind, value) {
            (OptKind::Choice(choices), Value::Text(text)) => Error::unknown(self.name, text, choices.iter().copied()),
            _ => error!("{} is {value}, but must be {}", self.name, self.kind)
                .with_help(format!("{}: {}", self.name, self.help)),
        })
    }
}

/// The options of one call, with the defaults filled in. A getter gives None for an option with no value.
#[derive(Debug, Clone, Default)]
pub(crate) struct Options(pub(super) BTreeMap<&'static str, Value>);

impl Options {
    pub fn text(&self, name: &str) -> Option<&str> {
        if let Value::Text(text) = self.0.get(name)? { Some(text) } else { None }
    }

    pub fn is(&self, name: &str, choice: &str) -> bool {
        self.text(name) == Some(choice)
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        if let Value::Number(number) = self.0.get(name)? { Some(*number) } else { None }
    }

    pub fn integer(&self, name: &str) -> Option<i64> {
        if let Value::Integer(number) = self.0.get(name)? { Some(*number) } else { None }
    }

    /// For an integer that cannot be negative.
    pub fn count(&self, name: &str) -> Option<usize> {
        usize::try_from(self.integer(name)?).ok()
    }

    pub fn flag(&self, name: &str) -> Option<bool> {
        if let Value::Boolean(flag) = self.0.get(name)? { Some(*flag) } else { None }
    }

    pub fn list(&self, name: &str) -> Option<&[Value]> {
        if let Value::List(items) = self.0.get(name)? { Some(items) } else { None }
    }
}
