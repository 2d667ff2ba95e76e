//! Turning the rows that a user gave into the declared columns, in the types that engines expect.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Float64Array, RecordBatch, StringViewArray, new_null_array,
};
use datafusion::arrow::compute::{cast, filter_record_batch, nullif};
use datafusion::arrow::datatypes::{DataType, Field, Float64Type, Schema, SchemaRef};
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::common::ScalarValue;

use super::call::Call;
use super::columns::{Column, Input, Kind, OnNull};
use super::id_columns::without_point_zero;
use super::input::BoundInput;
use super::options::Options;
use super::sequence::SequenceType;
use crate::error::{BadValue, Error, ErrorKind, Result, error};
use crate::formats::is_missing_number;
use crate::graph::{IdType, value_type, whole_numbers};

/// About how many rows a kernel puts in a batch.
pub(crate) const BATCH_ROWS: usize = 1 << 15;

/// Reads numbers, with `parse` for those that come as text.
pub(crate) fn parse_numbers(array: &ArrayRef, parse: impl Fn(&str) -> Option<f64>) -> Result<Float64Array, BadValue> {
    // Through their shortest decimal form, so that the 32-bit 0.1 is 0.1 and not 0.10000000149.
    let numbers = if value_type(array.data_type()).is_string() || *value_type(array.data_type()) == DataType::Float32 {
        let read = |(row, text): (usize, Option<&str>)| match text.map(str::trim) {
            Some(text) if !is_missing_number(text) => {
                parse(text).map(Some).ok_or_else(|| BadValue::new(row, "it must be one number"))
            }
            _ => Ok(None),
        };
        cast(array, &DataType::Utf8View)?.as_string_view().iter().enumerate().map(read).collect::<Result<_, _>>()?
    } else {
        cast(array, &DataType::Float64)?.as_primitive::<Float64Type>().clone()
    };
    match numbers.values().iter().enumerate().position(|(row, number)| number.is_nan() && numbers.is_valid(row)) {
        Some(row) => {
            Err(BadValue::new(row, "it must be a number").with_help("a missing value is NULL: use nanvl(column, NULL)"))
        }
        None => Ok(numbers),
    }
}

pub(crate) fn numbers(array: &ArrayRef) -> Result<Float64Array, BadValue> {
    parse_numbers(array, |text| text.parse().ok())
        .map_err(|bad| bad.or_help("correct the value; where 1,234 could be read two ways, name the decimal mark: read_csv(..., decimal => ',')"))
}

fn without_missing(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let Some(texts) = array.as_string_view_opt() else { return Ok(Arc::clone(array)) };
    nullif(array, &BooleanArray::from_unary(texts, is_missing_number))
}

/// A column that the input lacks. All such columns share their memory.
fn absent(data_type: &DataType, rows: usize) -> ArrayRef {
    static LONGEST: parking_lot::Mutex<Vec<ArrayRef>> = parking_lot::Mutex::new(Vec::new());
    if rows > BATCH_ROWS {
        return new_null_array(data_type, rows);
    }
    let mut longest = LONGEST.lock();
    let known = longest.iter().position(|array| array.data_type() == data_type).unwrap_or_else(|| {
        longest.push(new_null_array(data_type, BATCH_ROWS));
        longest.len() - 1
    });
    longest[known].slice(0, rows)
}

fn booleans(array: &ArrayRef) -> Result<ArrayRef, BadValue> {
    let flags = cast(array, &DataType::Boolean)?;
    let nulls = array.logical_nulls();
    match (0..array.len()).find(|&row| flags.is_null(row) && nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))) {
        Some(row) => Err(BadValue::new(row, "it must be true or false")),
        None => Ok(flags),
    }
}

/// All that it takes to clean the rows of one input, so that an executor can do it too.
#[derive(Debug)]
pub(super) struct Cleaner {
    pub function: &'static str,
    pub input: &'static Input,
    /// The columns that are present, in the declared order, each with whether it is text that holds integers.
    pub present: Vec<(&'static str, bool)>,
    /// The declared columns that are wanted.
    pub schema: SchemaRef,
    pub options: Options,
    pub ids: IdType,
    pub labels: IdType,
    pub sequence: SequenceType,
    pub drops_point_zero: bool,
}

/// A value that cannot be cleaned, in one column of some rows.
pub(super) struct Unclean {
    batch: RecordBatch,
    column: usize,
    bad: BadValue,
}

impl Call {
    pub fn clean_schema(&self, input: &Input, without: &[Column]) -> SchemaRef {
        let field = |column: &Column| {
            let given = self.given_type(input, *column).filter(|_| matches!(column.kind, Kind::Given));
            Field::new(column.name, given.cloned().unwrap_or_else(|| self.inner_type(column.kind)), true)
        };
        let wanted = input.columns.iter().filter(|column| without.iter().all(|other| other.name != column.name));
        Arc::new(Schema::new(wanted.map(field).collect::<Vec<_>>()))
    }

    pub(super) fn cleaner(&self, input: &BoundInput, without: &[Column]) -> Cleaner {
        let Self { options, ids, labels, sequence, .. } = self.clone();
        Cleaner {
            function: self.signature.name,
            input: input.declared,
            present: input.present.iter().map(|column| (column.declared, column.reading.holds_integers)).collect(),
            schema: self.clean_schema(input.declared, without),
            options,
            ids,
            labels,
            sequence,
            drops_point_zero: self.drops_point_zero(),
        }
    }
}

impl Cleaner {
    fn clean_column(
        &self,
        column: &Column,
        holds_integers: bool,
        array: &ArrayRef,
        wanted: &DataType,
    ) -> Result<ArrayRef, BadValue> {
        let cleaned: ArrayRef = match column.kind {
            Kind::Float => Arc::new(numbers(array)?),
            Kind::Number(read) => Arc::new(read(array, &self.options)?),
            Kind::Parsed(parse, _) => parse(array, &self.options)?,
            Kind::Given => Arc::clone(array),
            _ if array.logical_null_count() == array.len() => new_null_array(wanted, array.len()),
            Kind::Id if holds_integers => {
                self.ids.to_inner(&IdType { outer: DataType::Int64 }.to_inner(array, true)?, true)?
            }
            // The graph's `2.0` has become 2, and a table that picks from it may write it either way.
            Kind::Id
                if self.input.only_selects && value_type(array.data_type()).is_string() && self.drops_point_zero =>
            {
                let texts = cast(array, &DataType::Utf8View)?;
                let ids = texts.as_string_view().iter().map(|id| id.map(without_point_zero));
                self.ids.to_inner(&(Arc::new(ids.collect::<StringViewArray>()) as ArrayRef), true)?
            }
            Kind::Id | Kind::IdList => self.ids.to_inner(array, true)?,
            Kind::Label => self.labels.to_inner(array, false)?,
            Kind::Sequence => self.sequence.to_inner(&without_missing(array)?)?,
            Kind::Integer => whole_numbers(&without_missing(array)?)?,
            Kind::Boolean => booleans(array)?,
            Kind::Text | Kind::Date | Kind::TextList => cast(array, wanted)?,
        };
        match cleaned
            .nulls()
            .filter(|_| column.nulls == OnNull::Refuse)
            .and_then(|nulls| nulls.iter().position(|valid| !valid))
        {
            Some(row) => Err(BadValue::new(row, "every row needs one")),
            None => Ok(cleaned),
        }
    }

    /// `batch` holds the columns that are present.
    pub fn clean(&self, batch: &RecordBatch) -> Result<RecordBatch, Box<Unclean>> {
        let unclean = |column: usize, bad: BadValue| Box::new(Unclean { batch: batch.clone(), column, bad });
        let mut arrays = Vec::new();
        for column in self.input.columns {
            let Some((_, field)) = self.schema.column_with_name(column.name) else { continue };
            let Some(index) = self.present.iter().position(|(name, _)| *name == column.name) else {
                arrays.push(absent(field.data_type(), batch.num_rows()));
                continue;
            };
            let array = self.clean_column(column, self.present[index].1, batch.column(index), field.data_type());
            let array = array.map_err(|bad| unclean(index, bad))?;
            // Ids are declared first, so the rest of a row that lacks one is not checked: it may be a total.
            if let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0 && column.nulls == OnNull::SkipRow)
            {
                let rest = filter_record_batch(batch, &BooleanArray::new(nulls.inner().clone(), None));
                return self.clean(&rest.map_err(|cause| unclean(index, cause.into()))?);
            }
            arrays.push(array);
        }
        RecordBatch::try_new(Arc::clone(&self.schema), arrays).map_err(|cause| unclean(0, cause.into()))
    }
}

impl Unclean {
    pub fn explain(self, input: &BoundInput) -> Error {
        explain(input, &self.batch, self.column, self.bad).of_kind(ErrorKind::Data)
    }
}

/// Names the file and line where they can be traced, and otherwise the row by its other values.
fn explain(input: &BoundInput, batch: &RecordBatch, column: usize, bad: BadValue) -> Error {
    let name = &input.present[column].actual;
    let Some(row) = bad.row else { return error!("{}: the column {name} cannot be read: {}", input.place(), bad.rule) };
    let show = |index: usize| {
        let text = array_value_to_string(batch.column(index), row).unwrap_or_default();
        if text.is_empty() { "empty".to_string() } else { text.chars().take(80).collect() }
    };
    let found = input.present[column].origin.as_ref().and_then(|origin| {
        let same_table = input.present.iter().enumerate().filter_map(|(index, present)| {
            let other = present.origin.as_ref().filter(|other| Arc::ptr_eq(&other.provider, &origin.provider))?;
            Some((other.column, ScalarValue::try_from_array(batch.column(index), row).ok()?))
        });
        origin.file()?.find(&same_table.collect::<Vec<_>>()).ok()?
    });
    let others = (0..input.present.len()).filter(|&index| index != column);
    let key: Vec<String> = others.map(|index| format!("{} {}", input.present[index].actual, show(index))).collect();
    let place = found.unwrap_or_else(|| match key.is_empty() {
        true => input.place(),
        false => format!("{}, the row with {}", input.place(), key.join(" and ")),
    });
    let error = error!("{place}: {name} is {}, but {}", show(column), bad.rule);
    bad.help.into_iter().fold(error, Error::with_help)
}
