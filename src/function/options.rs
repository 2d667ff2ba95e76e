//! Named options: their declaration, and their checked values.
//!
//! An option is a constant that knows its Rust type, so a wrong name or type does not compile.

use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;

use crate::error::{Error, Result, error};
use crate::runtime::{Engine, Value};

#[derive(Debug, Clone, Copy)]
pub(crate) enum OptKind {
    Choice(&'static [&'static str]),
    /// From the first bound to the second, both included.
    Number(f64, f64),
    Integer(i64, i64),
    Boolean,
    Text,
    Id,
    /// An integer or a time.
    Sequence,
    Location,
    /// A location that stands for all the data files there.
    Files,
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
            Self::Sequence => f.write_str("an integer or a time"),
            Self::Id => f.write_str("an id"),
            Self::Location | Self::Files => f.write_str("a location"),
            Self::Numbers => f.write_str("a list of numbers"),
            Self::Texts => f.write_str("a list of text"),
        }
    }
}

impl OptKind {
    /// Text is read as a number or a boolean where one is wanted, because that is how variables may arrive.
    pub(super) fn accept(self, value: &Value) -> Option<Value> {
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
            (Self::Integer(..) | Self::Sequence, Value::Number(number)) if number.fract() == 0.0 => {
                self.accept(&format!("{number:.0}").into())
            }
            (Self::Integer(low, high), _) => {
                value.to_text().parse().ok().filter(|number| (low..=high).contains(number)).map(Value::Integer)
            }
            (Self::Boolean, _) => value.to_text().to_lowercase().parse().ok().map(Value::Boolean),
            (
                Self::Text | Self::Id | Self::Sequence | Self::Location | Self::Files,
                Value::Text(_) | Value::Integer(_),
            ) => Some(value.to_text().into()),
            (Self::Numbers, Value::List(items)) => each(Self::Number(f64::NEG_INFINITY, f64::INFINITY), items),
            (Self::Texts, Value::List(items)) => each(Self::Text, items),
            (Self::Numbers | Self::Texts, single) => self.accept(&Value::List(vec![single.clone()])),
            _ => None,
        }
    }
}

/// An option without its Rust type, as signatures list it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct OptSpec {
    pub name: &'static str,
    pub kind: OptKind,
    pub default: Option<&'static str>,
    pub is_required: bool,
    pub help: &'static str,
}

impl OptSpec {
    pub fn default_value(&self) -> Option<Value> {
        self.kind.accept(&self.default?.into())
    }

    /// Some valid value, to plan with until the real one is known. A location has none, since it decides what is read.
    pub(super) fn stand_in(&self) -> Option<Value> {
        self.default_value().or_else(|| match self.kind {
            OptKind::Location | OptKind::Files => None,
            OptKind::Choice(choices) => Some(choices[0].into()),
            OptKind::Number(low, high) => Some(1f64.clamp(low, high).into()),
            OptKind::Integer(low, high) => Some(1i64.clamp(low, high).into()),
            OptKind::Boolean => Some(false.into()),
            kind => kind.accept(&Value::Integer(1)),
        })
    }

    pub(super) fn accept(&self, value: &Value) -> Result<Value> {
        self.kind.accept(value).ok_or_else(|| match (self.kind, value) {
            (OptKind::Choice(choices), Value::Text(text)) => Error::unknown(self.name, text, choices.iter().copied()),
            _ => error!("{} is {value}, but must be {}", self.name, self.kind)
                .with_help(format!("{}: {}", self.name, self.help)),
        })
    }
}

/// An option whose value is a `T`. It is an `Option` until it is given a default, or is required.
pub(crate) struct Opt<T> {
    pub spec: OptSpec,
    value: PhantomData<fn() -> T>,
}

impl<T> Opt<Option<T>> {
    const fn of_kind(kind: OptKind, name: &'static str, help: &'static str) -> Self {
        Self { spec: OptSpec { name, kind, default: None, is_required: false, help }, value: PhantomData }
    }

    pub const fn default(self, default: &'static str) -> Opt<T> {
        Opt { spec: OptSpec { default: Some(default), ..self.spec }, value: PhantomData }
    }

    pub const fn required(self) -> Opt<T> {
        Opt { spec: OptSpec { is_required: true, ..self.spec }, value: PhantomData }
    }
}

/// One constructor for each kind, which ties it to its Rust type.
macro_rules! constructors {
    ($($function:ident($($bound:ident: $bound_type:ty),*) -> $type:ty = $kind:expr;)*) => {$(
        impl Opt<Option<$type>> {
            pub const fn $function(name: &'static str, $($bound: $bound_type,)* help: &'static str) -> Self {
                Self::of_kind($kind, name, help)
            }
        }
    )*};
}

constructors! {
    number(low: f64, high: f64) -> f64 = OptKind::Number(low, high);
    integer(low: i64, high: i64) -> i64 = OptKind::Integer(low, high);
    count(low: i64) -> usize = OptKind::Integer(low, i64::MAX);
    flag() -> bool = OptKind::Boolean;
    text() -> String = OptKind::Text;
    sequence() -> String = OptKind::Sequence;
    id() -> String = OptKind::Id;
    location() -> String = OptKind::Location;
    files() -> String = OptKind::Files;
    numbers() -> Vec<f64> = OptKind::Numbers;
    texts() -> Vec<String> = OptKind::Texts;
}

impl<C: Choice> Opt<Option<C>> {
    pub const fn choice(name: &'static str, help: &'static str) -> Self {
        Self::of_kind(OptKind::Choice(C::NAMES), name, help)
    }
}

pub(super) const ENGINE: Opt<Option<Engine>> = Opt::choice("engine", "overrides --engine for this call");
choices! {
    pub(crate) enum IdMatching { Exact = "exact", Loose = "loose" }
}

/// With no value, ids are compared exactly, but those that look alike are suspect.
pub(crate) const IDS: Opt<Option<IdMatching>> = Opt::choice(
    "ids",
    "'loose' takes ids for one if they differ only in letter case, Unicode form, spaces or leading zeros",
);
pub(crate) const SEED: Opt<Option<i64>> = Opt::integer(
    "seed",
    i64::MIN,
    i64::MAX,
    "the same seed and rows give the same walks; by default one is drawn and reported",
);

/// An enum that users choose from by name. [`choices!`] declares one.
pub(crate) trait Choice: Copy + 'static {
    const CHOICES: &[Self];
    /// In the same order.
    const NAMES: &[&str];
}

macro_rules! choices {
    ($(#[$meta:meta])* $visibility:vis enum $name:ident { $($(#[$doc:meta])* $variant:ident = $text:literal),* $(,)? }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        $visibility enum $name { $($(#[$doc])* $variant),* }

        impl $name {
            #[allow(dead_code)]
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $text),* }
            }
        }

        impl $crate::function::Choice for $name {
            const CHOICES: &[Self] = &[$(Self::$variant),*];
            const NAMES: &[&str] = &[$($text),*];
        }
    };
}
pub(crate) use choices;

impl Choice for Engine {
    const CHOICES: &[Self] = &[Self::Auto, Self::Memory, Self::Relational];
    const NAMES: &[&str] = &[Self::Auto.name(), Self::Memory.name(), Self::Relational.name()];
}

/// The Rust type of an option.
pub(crate) trait FromValue: Sized {
    fn from_value(value: &Value) -> Option<Self>;
}

macro_rules! from_value {
    ($($type:ty: $pattern:pat => $converted:expr;)*) => {$(
        impl FromValue for $type {
            fn from_value(value: &Value) -> Option<Self> {
                if let $pattern = value { $converted } else { None }
            }
        }
    )*};
}

from_value! {
    f64: Value::Number(number) => Some(*number);
    i64: Value::Integer(number) => Some(*number);
    usize: Value::Integer(number) => usize::try_from(*number).ok();
    bool: Value::Boolean(flag) => Some(*flag);
    String: Value::Text(text) => Some(text.clone());
    Vec<f64>: Value::List(items) => items.iter().map(f64::from_value).collect();
    Vec<String>: Value::List(items) => items.iter().map(String::from_value).collect();
}

impl<C: Choice> FromValue for C {
    fn from_value(value: &Value) -> Option<Self> {
        let name = String::from_value(value)?;
        Some(C::CHOICES[C::NAMES.iter().position(|known| *known == name)?])
    }
}

impl<T: FromValue> FromValue for Option<T> {
    fn from_value(value: &Value) -> Option<Self> {
        Some(T::from_value(value))
    }
}

/// The checked options of one call, with the defaults filled in.
#[derive(Debug, Clone, Default)]
pub(crate) struct Options(pub(super) BTreeMap<&'static str, Value>);

impl Options {
    /// An option that the function does not list has its default, so that functions can share code.
    pub fn get<T: FromValue>(&self, option: &Opt<T>) -> T {
        let value = self.0.get(option.spec.name).cloned().or_else(|| option.spec.default_value());
        T::from_value(&value.unwrap_or(Value::Null)).expect("binding has checked the option and filled it in")
    }
}
