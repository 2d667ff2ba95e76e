//! Every coercion of ids and labels. They come in many types and go back in the same, but engines see only Int64 and
//! Utf8View.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, StringViewArray, new_null_array};
use datafusion::arrow::compute::{CastOptions, cast, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Float64Type, Int64Type, UInt64Type};
use datafusion::arrow::util::display::array_value_to_string;

use crate::error::{BadValue, Result};

/// Above this, a float no longer tells neighbouring integers apart.
const LARGEST_WHOLE_FLOAT: f64 = (1u64 << 53) as f64;
const AS_TEXT: &str =
    "to use such values as ids, read them with read_csv(..., text => ['column']), or CAST a Parquet column to VARCHAR";

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct IdType {
    /// The type that users get back.
    pub outer: DataType,
}

/// The type of a column's values, whatever their encoding.
pub(crate) fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => values,
        other => other,
    }
}

/// Reads whole numbers of any numeric type.
pub(crate) fn whole_numbers(array: &ArrayRef) -> Result<ArrayRef, BadValue> {
    let integers = cast(array, &DataType::Int64)?;
    let lost = (integers.null_count() > array.logical_null_count()).then(|| array.logical_nulls());
    let mut bad = lost.and_then(|nulls| {
        (0..array.len()).find(|&row| integers.is_null(row) && nulls.as_ref().is_none_or(|n| n.is_valid(row)))
    });
    if value_type(array.data_type()).is_numeric() && !value_type(array.data_type()).is_integer() {
        let limit = if value_type(array.data_type()).is_floating() { LARGEST_WHOLE_FLOAT } else { f64::INFINITY };
        let floats = cast(array, &DataType::Float64)?;
        let is_bad = |value: Option<f64>| value.is_some_and(|value| value.fract() != 0.0 || value.abs() > limit);
        bad = bad.or(floats.as_primitive::<Float64Type>().iter().position(is_bad));
    }
    bad.map_or(Ok(integers), |row| {
        Err(BadValue::new(row, "it must be a whole number that a 64-bit integer holds exactly"))
    })
}

impl IdType {
    pub fn can_be_id(data_type: &DataType) -> bool {
        let data_type = value_type(data_type);
        data_type.is_numeric() || data_type.is_string() || data_type.is_binary() || data_type.is_null()
    }

    /// The one type for columns of these types. `selectors` can make it text, but not wider.
    pub(crate) fn of_ids(types: &[DataType], selectors: &[DataType]) -> Self {
        let as_id = |data_type: &DataType| {
            if value_type(data_type).is_floating() { DataType::Int64 } else { value_type(data_type).clone() }
        };
        let own = Self::of_labels(&types.iter().map(as_id).collect::<Vec<_>>());
        let selects_text = selectors.iter().any(|data_type| !value_type(data_type).is_numeric());
        match own.outer.is_numeric() {
            _ if types.is_empty() && !selectors.is_empty() => Self::of_ids(selectors, &[]),
            true if selects_text => Self { outer: DataType::Utf8View },
            _ => own,
        }
    }

    /// Labels can be of any type that can be written as text.
    pub(crate) fn of_labels(types: &[DataType]) -> Self {
        let types: Vec<&DataType> = types.iter().map(value_type).collect();
        let outer = match types.first() {
            Some(&first) if types.iter().all(|&other| other == first) => first.clone(),
            Some(_) if types.iter().all(|other| other.is_unsigned_integer()) => DataType::UInt64,
            Some(_) if types.iter().all(|other| other.is_integer() || other.is_decimal()) => DataType::Int64,
            Some(_) if types.iter().all(|other| other.is_numeric()) => DataType::Float64,
            _ => DataType::Utf8View,
        };
        Self { outer }
    }

    pub fn inner(&self) -> DataType {
        let is_whole = self.outer.is_integer()
            || matches!(self.outer, DataType::Decimal32(_, 0) | DataType::Decimal64(_, 0) | DataType::Decimal128(_, 0));
        if is_whole { DataType::Int64 } else { DataType::Utf8View }
    }

    /// `is_id` makes whole floats integers first, so that 7.0 and '7' are one node.
    pub fn to_inner(&self, array: &ArrayRef, is_id: bool) -> Result<ArrayRef, BadValue> {
        let strictly = |array: &ArrayRef, data_type| {
            cast_with_options(array, data_type, &CastOptions { safe: false, ..CastOptions::default() })
        };
        if self.outer == DataType::UInt64 {
            // Flipping the top bit keeps the order.
            let unsigned = strictly(array, &DataType::UInt64)?;
            return Ok(Arc::new(
                unsigned.as_primitive::<UInt64Type>().unary::<_, Int64Type>(|id| (id ^ (1 << 63)) as i64),
            ));
        }
        let needs_whole = self.inner() == DataType::Int64 || (is_id && value_type(array.data_type()).is_floating());
        let array = match needs_whole {
            true => whole_numbers(array).map_err(|bad| bad.with_help(AS_TEXT))?,
            false if self.outer.is_floating() => cast(array, &self.outer)?,
            false => cast(array, value_type(array.data_type()))?,
        };
        Ok(strictly(&array, &self.inner())?)
    }

    pub fn to_outer(&self, array: &ArrayRef) -> Result<ArrayRef> {
        Ok(match array.as_primitive_opt::<Int64Type>() {
            Some(ids) if self.outer == DataType::UInt64 => {
                Arc::new(ids.unary::<_, UInt64Type>(|id| id as u64 ^ (1 << 63)))
            }
            _ => cast(array, &self.outer)?,
        })
    }

    /// One id from an option, as engines see it. NULL if no id of this type is written so.
    pub fn parse(&self, text: &str) -> ArrayRef {
        let id: ArrayRef = Arc::new(StringViewArray::from(vec![text]));
        let inner = self.to_inner(&id, true).ok().filter(|inner| self.show_id(inner, 0) == text);
        inner.unwrap_or_else(|| new_null_array(&self.inner(), 1))
    }

    /// One id as the user wrote it, for a message.
    pub fn show_id(&self, ids: &dyn Array, index: usize) -> String {
        self.to_outer(&ids.slice(index, 1)).and_then(|id| Ok(array_value_to_string(&id, 0)?)).unwrap_or_default()
    }
}
