//! Every coercion of ids and labels. They come in many types and go back in the same, but engines see only Int64 and
//! Utf8View, in an encoding that keeps their order.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryViewArray, BooleanArray, Decimal128Array, FixedSizeBinaryArray, Int64Array,
    StringViewArray, new_null_array,
};
use datafusion::arrow::compute::{CastOptions, cast, cast_with_options, nullif};
use datafusion::arrow::datatypes::{DataType, Decimal128Type, Float64Type, Int64Type, UInt64Type};
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::util::display::array_value_to_string;

use crate::error::{BadValue, Result};

const UUID: DataType = DataType::FixedSizeBinary(16);
const AS_TEXT: &str = "to use such values as ids, read them as text from the start: read_csv(..., text => ['column']), \
    or `text` on a pipeline's source. CAST a column of Parquet to VARCHAR";

/// The type of a column's values, whatever their encoding.
pub(crate) fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => values,
        other => other,
    }
}

/// What databases write for NULL, and what a spreadsheet leaves of a formula that failed. `NA` is an id.
pub(crate) fn is_missing_id(text: &str) -> bool {
    const ERRORS: [&str; 14] = [
        "#N/A",
        "#REF!",
        "#VALUE!",
        "#DIV/0!",
        "#NAME?",
        "#NUM!",
        "#NULL!",
        "#SPILL!",
        "#CALC!",
        "#GETTING_DATA",
        "#FIELD!",
        "#BLOCKED!",
        "#UNKNOWN!",
        "#ERROR!",
    ];
    text == "\\N" || (text.starts_with('#') && ERRORS.contains(&text))
}

/// The value of an integer that is written plainly, or with the `.0` that pandas adds: not `007`, `+7` or `7.00`.
pub(crate) fn whole_number(text: &str) -> Option<i64> {
    let digits = text.strip_suffix(".0").unwrap_or(text);
    matches!(digits.as_bytes(), b"0" | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..]).then(|| digits.parse().ok())?
}

fn cast_strictly(array: &dyn Array, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
    cast_with_options(array, data_type, &CastOptions { safe: false, ..CastOptions::default() })
}

fn without_missing_ids(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let array = cast(array, &DataType::Utf8View)?;
    // A view holds the first bytes of its text, so most columns are cleared without a look at the text itself.
    let texts = array.as_string_view();
    if !texts.views().iter().any(|view| matches!((view >> 32) as u8, b'#' | b'\\')) {
        return Ok(array);
    }
    nullif(&array, &BooleanArray::from_unary(texts, is_missing_id))
}

/// Reads whole numbers of any numeric type, or from text.
pub(crate) fn whole_numbers(array: &ArrayRef) -> Result<ArrayRef, BadValue> {
    let integers = match array.as_string_view_opt() {
        Some(texts) => {
            let parse = |text: &str| whole_number(text).or_else(|| text.trim().parse().ok());
            Arc::new(texts.iter().map(|text| parse(text?)).collect::<Int64Array>())
        }
        None => cast(array, &DataType::Int64)?,
    };
    let lost = (integers.null_count() > array.logical_null_count()).then(|| array.logical_nulls());
    let mut bad = lost.and_then(|nulls| {
        (0..array.len()).find(|&row| integers.is_null(row) && nulls.as_ref().is_none_or(|n| n.is_valid(row)))
    });
    let data_type = value_type(array.data_type());
    if data_type.is_floating() {
        // Above this, a float no longer tells neighbouring integers apart.
        let limit = 2f64.powi(if *data_type == DataType::Float64 { 53 } else { 24 });
        let is_bad = |value: Option<f64>| value.is_some_and(|value| value.fract() != 0.0 || value.abs() > limit);
        bad = bad.or(cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().iter().position(is_bad));
    } else if data_type.is_decimal() {
        bad = bad.or(first_changed(array, &integers)?);
    }
    bad.map_or(Ok(integers), |row| {
        Err(BadValue::new(row, "it must be a whole number that its type, and a 64-bit integer, hold exactly"))
    })
}

fn whole_ids(array: &ArrayRef) -> Result<ArrayRef, BadValue> {
    whole_numbers(array).map_err(|bad| bad.with_help(AS_TEXT))
}

/// The first row that a cast has rounded.
fn first_changed(array: &ArrayRef, converted: &ArrayRef) -> Result<Option<usize>, ArrowError> {
    let data_type = value_type(array.data_type());
    let changed =
        datafusion::arrow::compute::kernels::cmp::distinct(&cast(converted, data_type)?, &cast(array, data_type)?)?;
    Ok(changed.values().set_indices().next())
}

fn map_texts<T: AsRef<str>>(array: &dyn Array, map: impl Fn(&str) -> T) -> Result<ArrayRef, ArrowError> {
    let texts = cast_strictly(array, &DataType::Utf8View)?;
    Ok(Arc::new(texts.as_string_view().iter().map(|text| text.map(&map)).collect::<StringViewArray>()))
}

fn uuid_text(bits: u128) -> String {
    let hex = format!("{bits:032x}");
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}

/// With or without hyphens, in either case.
fn uuid_bits(text: &str) -> Option<u128> {
    let hex = text.replace('-', "");
    u128::from_str_radix(&hex, 16).ok().filter(|_| hex.len() == 32)
}

/// How values of any type stand beside text ids: 9.000 as `9`, and a UUID with its hyphens.
fn as_text(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    match array.data_type() {
        data_type if *data_type == UUID => {
            let text = |bytes: &[u8]| uuid_text(bytes.iter().fold(0, |bits, &byte| bits << 8 | u128::from(byte)));
            Ok(Arc::new(array.as_fixed_size_binary().iter().map(|bytes| bytes.map(text)).collect::<StringViewArray>()))
        }
        data_type if data_type.is_decimal() => map_texts(array, |text| match text.split_once('.') {
            Some((whole, fraction)) if fraction.bytes().all(|digit| digit == b'0') => whole.to_string(),
            _ => text.to_string(),
        }),
        DataType::FixedSizeBinary(_) => cast_strictly(&cast(array, &DataType::Binary)?, &DataType::Utf8View),
        _ => cast_strictly(array, &DataType::Utf8View),
    }
}

/// How a type's values become those that engines see.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Encoding {
    Signed,
    /// With the top bit flipped.
    Unsigned,
    /// One that may have a fraction: its digits as 32 hexadecimal ones, with the top bit flipped.
    Decimal(i8),
    Uuid,
    /// Each byte as the character of that number.
    Bytes,
    Text,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct IdType {
    /// The type that users get back.
    pub outer: DataType,
}

impl IdType {
    pub fn can_be_id(data_type: &DataType) -> bool {
        let data_type = value_type(data_type);
        data_type.is_numeric() || data_type.is_string() || data_type.is_binary() || data_type.is_null()
    }

    /// The one type for columns of these types. `selectors` can make numbers text, but no type wider.
    pub fn of_ids(types: &[DataType], selectors: &[DataType]) -> Self {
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
    pub fn of_labels(types: &[DataType]) -> Self {
        let types: Vec<&DataType> = types.iter().map(value_type).collect();
        let outer = match types.first() {
            Some(&first) if types.iter().all(|&other| other == first) => first.clone(),
            Some(_) if types.iter().all(|other| other.is_unsigned_integer()) => DataType::UInt64,
            Some(_) if types.iter().all(|other| other.is_integer() || other.is_decimal()) => DataType::Int64,
            Some(_) if types.iter().all(|other| other.is_numeric()) => DataType::Float64,
            Some(_) if types.iter().all(|other| other.is_binary()) => DataType::BinaryView,
            _ => DataType::Utf8View,
        };
        Self { outer }
    }

    fn encoding(&self) -> Encoding {
        match &self.outer {
            DataType::UInt64 => Encoding::Unsigned,
            DataType::Decimal32(_, scale) | DataType::Decimal64(_, scale) | DataType::Decimal128(_, scale) => {
                if *scale == 0 { Encoding::Signed } else { Encoding::Decimal(*scale) }
            }
            outer if outer.is_integer() => Encoding::Signed,
            outer if *outer == UUID => Encoding::Uuid,
            outer if outer.is_binary() => Encoding::Bytes,
            _ => Encoding::Text,
        }
    }

    pub fn inner(&self) -> DataType {
        if matches!(self.encoding(), Encoding::Signed | Encoding::Unsigned) {
            DataType::Int64
        } else {
            DataType::Utf8View
        }
    }

    /// Whether ids of both types sort alike, as engines see them.
    pub fn sorts_like(&self, other: &Self) -> bool {
        self.outer.is_numeric() == other.outer.is_numeric()
    }

    /// Whether engines see the ids as users wrote them, so that two can look alike.
    pub fn is_text(&self) -> bool {
        self.encoding() == Encoding::Text
    }

    /// `is_id` makes whole floats integers first, so that 7.0 and '7' are one node.
    pub fn to_inner(&self, array: &ArrayRef, is_id: bool) -> Result<ArrayRef, BadValue> {
        self.encode(&match value_type(array.data_type()) {
            data_type if data_type.is_string() => without_missing_ids(array)?,
            data_type if data_type.is_floating() && is_id => whole_ids(array)?,
            data_type => cast(array, data_type)?,
        })
    }

    /// For values that an earlier run has stored, of which none stands for a missing one.
    pub fn encode(&self, array: &ArrayRef) -> Result<ArrayRef, BadValue> {
        let array = Arc::clone(array);
        Ok(match self.encoding() {
            Encoding::Signed => whole_ids(&array)?,
            Encoding::Unsigned => {
                let unsigned = cast_strictly(&array, &DataType::UInt64)?;
                Arc::new(unsigned.as_primitive::<UInt64Type>().unary::<_, Int64Type>(|id| (id ^ (1 << 63)) as i64))
            }
            Encoding::Decimal(scale) => {
                let decimals = cast_strictly(&array, &DataType::Decimal128(38, scale))?;
                if array.data_type().is_decimal()
                    && let Some(row) = first_changed(&array, &decimals)?
                {
                    return Err(
                        BadValue::new(row, format!("the other ids have only {scale} decimals")).with_help(AS_TEXT)
                    );
                }
                let hex = |digits: Option<i128>| Some(format!("{:032x}", digits? ^ i128::MIN));
                Arc::new(decimals.as_primitive::<Decimal128Type>().iter().map(hex).collect::<StringViewArray>())
            }
            Encoding::Uuid if *array.data_type() == UUID => as_text(&array)?,
            Encoding::Uuid => map_texts(&array, |text| uuid_bits(text).map_or_else(|| text.to_string(), uuid_text))?,
            Encoding::Bytes => {
                let array = if array.data_type().is_binary() { array } else { as_text(&array)? };
                let bytes = cast(&cast(&array, &DataType::Binary)?, &DataType::BinaryView)?;
                let text = |bytes: &[u8]| bytes.iter().map(|&byte| char::from(byte)).collect::<String>();
                Arc::new(bytes.as_binary_view().iter().map(|bytes| bytes.map(text)).collect::<StringViewArray>())
            }
            Encoding::Text if self.outer.is_floating() => as_text(&cast(&array, &self.outer)?)?,
            Encoding::Text => as_text(&array)?,
        })
    }

    pub fn to_outer(&self, array: &ArrayRef) -> Result<ArrayRef> {
        if matches!(self.encoding(), Encoding::Signed | Encoding::Text) {
            return Ok(cast(array, &self.outer)?);
        }
        let array = cast(array, &self.inner())?;
        let texts = || array.as_string_view().iter();
        let decoded: ArrayRef = match self.encoding() {
            Encoding::Signed | Encoding::Text => Arc::clone(&array),
            Encoding::Unsigned => {
                Arc::new(array.as_primitive::<Int64Type>().unary::<_, UInt64Type>(|id| id as u64 ^ (1 << 63)))
            }
            Encoding::Decimal(scale) => {
                let digits = texts().map(|hex| Some(u128::from_str_radix(hex?, 16).ok()? as i128 ^ i128::MIN));
                Arc::new(digits.collect::<Decimal128Array>().with_precision_and_scale(38, scale)?)
            }
            Encoding::Uuid => {
                let bytes = texts().map(|text| Some(uuid_bits(text?)?.to_be_bytes()));
                Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(bytes, 16)?)
            }
            Encoding::Bytes => {
                let bytes = texts().map(|text| Some(text?.chars().map(|letter| letter as u8).collect::<Vec<u8>>()));
                cast(&bytes.collect::<BinaryViewArray>(), &DataType::Binary)?
            }
        };
        Ok(cast(&decoded, &self.outer)?)
    }

    /// One id from an option, as engines see it. NULL if no id of this type is written so.
    pub fn parse(&self, text: &str) -> ArrayRef {
        let id: ArrayRef = Arc::new(StringViewArray::from(vec![text]));
        let is_same = |inner: &ArrayRef| self.inner() != DataType::Int64 || self.show_id(inner, 0) == text;
        self.to_inner(&id, true).ok().filter(is_same).unwrap_or_else(|| new_null_array(&self.inner(), 1))
    }

    /// One id as the user wrote it, for a message.
    pub fn show_id(&self, ids: &dyn Array, index: usize) -> String {
        let id = ids.slice(index, 1);
        let shown = if self.encoding() == Encoding::Uuid { Ok(id) } else { self.to_outer(&id) };
        shown.and_then(|id| Ok(array_value_to_string(&as_text(&id).unwrap_or(id), 0)?)).unwrap_or_default()
    }
}
