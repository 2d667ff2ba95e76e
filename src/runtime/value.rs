//! The value of an option or a variable.

use std::collections::BTreeMap;
use std::fmt;

use datafusion::arrow::array::Array;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;

use crate::error::{Result, error};

/// What each `$name` in SQL stands for.
pub(crate) type Variables = BTreeMap<String, Value>;

/// The value of an option. Numbers, booleans, text and vectors of these convert into it.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// No value: an option keeps its default.
    Null,
    /// `true` or `false`.
    Boolean(bool),
    /// A whole number.
    Integer(i64),
    /// Any other number.
    Number(f64),
    /// Text, which includes locations and choices.
    Text(String),
    /// A list of values.
    List(Vec<Value>),
}

impl Value {
    /// About what a copy takes in memory.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Text(text) => text.len(),
                Self::List(items) => items.iter().map(Self::bytes).sum(),
                _ => 0,
            }
    }

    pub(crate) fn from_scalar(scalar: &ScalarValue) -> Result<Self> {
        Ok(match scalar {
            _ if scalar.is_null() => Self::Null,
            ScalarValue::Boolean(Some(flag)) => Self::Boolean(*flag),
            ScalarValue::List(list) => {
                let items = list.value(0);
                let item = |index| Self::from_scalar(&ScalarValue::try_from_array(&items, index)?);
                Self::List((0..items.len()).map(item).collect::<Result<_>>()?)
            }
            // An integer beyond 63 bits can only be an id, and keeps its digits as text.
            _ if scalar.data_type().is_integer() => {
                scalar.to_string().parse().map_or_else(|_| Self::Text(scalar.to_string()), Self::Integer)
            }
            _ if scalar.data_type().is_numeric() => Self::Number(f64::try_from(scalar.cast_to(&DataType::Float64)?)?),
            _ if matches!(scalar.data_type(), DataType::Date32 | DataType::Date64 | DataType::Timestamp(..)) => {
                Self::Text(scalar.cast_to(&DataType::Utf8)?.to_string())
            }
            _ => match scalar.try_as_str().flatten() {
                Some(text) => Self::Text(text.to_string()),
                None => return Err(error!("a value of type {} cannot be an option", scalar.data_type())),
            },
        })
    }

    /// The value as it would stand inside other text.
    pub(crate) fn to_text(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            other => other.to_string(),
        }
    }
}

/// As it is written in SQL.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("NULL"),
            Self::Boolean(flag) => write!(f, "{flag}"),
            Self::Integer(number) => write!(f, "{number}"),
            Self::Number(number) => write!(f, "{number:?}"),
            Self::Text(text) => write!(f, "'{}'", text.replace('\'', "''")),
            Self::List(items) => write!(f, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(", ")),
        }
    }
}

macro_rules! convert {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
convert!(bool => Boolean, i32 => Integer, u32 => Integer, i64 => Integer, f64 => Number, &str => Text, String => Text);

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}
