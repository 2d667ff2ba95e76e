//! The column that orders a log: integers or timestamps. Engines see an Int64, which for a timestamp is in nanoseconds.

use std::ops::RangeInclusive;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Array, StringViewArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Int64Type, TimeUnit};
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator};

use crate::error::{BadValue, Result, error};
use crate::graph::{value_type, whole_numbers};

const NANOSECONDS: DataType = DataType::Timestamp(TimeUnit::Nanosecond, None);

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SequenceType {
    /// The type that users get back.
    pub outer: DataType,
}

pub(super) fn is_time(data_type: &DataType) -> bool {
    matches!(value_type(data_type), DataType::Timestamp(..) | DataType::Date32 | DataType::Date64)
}

fn one_text(text: &str) -> ArrayRef {
    Arc::new(StringViewArray::from(vec![text]))
}

impl SequenceType {
    /// A column of text holds times if its `first` value is one, as ISO writes it.
    pub(super) fn of(data_type: Option<&DataType>, first: Option<&str>) -> Self {
        let time = Self { outer: NANOSECONDS };
        match data_type.map(value_type) {
            Some(given) if is_time(given) => Self { outer: given.clone() },
            _ if first.is_some_and(|text| text.parse::<i64>().is_err() && time.parse(text).is_ok()) => time,
            _ => Self { outer: DataType::Int64 },
        }
    }

    fn zone(&self) -> Option<Arc<str>> {
        if let DataType::Timestamp(_, zone) = &self.outer { zone.clone() } else { None }
    }

    /// With the finer of two units, so that the times of a state's earlier events stay whole.
    pub(super) fn no_coarser_than(self, stored: Option<&DataType>) -> Self {
        match (&self.outer, stored) {
            (DataType::Timestamp(own, _), Some(DataType::Timestamp(unit, _))) if own >= unit => self,
            (_, Some(DataType::Timestamp(unit, _))) if self.is_time() => {
                Self { outer: DataType::Timestamp(*unit, self.zone()) }
            }
            _ => self,
        }
    }

    /// Whether its values can be put in one order with stored ones. A time with no zone is no certain moment.
    pub fn continues(&self, stored: &DataType) -> bool {
        let stored = Self { outer: stored.clone() };
        self.is_time() == stored.is_time() && self.zone().is_some() == stored.zone().is_some()
    }

    pub fn is_time(&self) -> bool {
        is_time(&self.outer)
    }

    /// With the zone of the column, in which text with no offset is read.
    fn in_nanoseconds(&self) -> DataType {
        match &self.outer {
            DataType::Timestamp(_, zone) => DataType::Timestamp(TimeUnit::Nanosecond, zone.clone()),
            _ => NANOSECONDS,
        }
    }

    pub(super) fn to_inner(&self, array: &ArrayRef) -> Result<ArrayRef, BadValue> {
        if !self.is_time() {
            return whole_numbers(array).map_err(|bad| bad.with_help("if it is a time, CAST the column to TIMESTAMP"));
        }
        let times = cast(array, &self.in_nanoseconds())?;
        let given = array.logical_nulls();
        match (0..array.len()).find(|&row| times.is_null(row) && given.as_ref().is_none_or(|given| given.is_valid(row)))
        {
            Some(row) => Err(BadValue::new(row, "it must be a time in the years 1678 to 2261")),
            None => Ok(cast(&times, &DataType::Int64)?),
        }
    }

    pub(super) fn to_outer(&self, array: &ArrayRef) -> Result<ArrayRef> {
        let array = if self.is_time() { &cast(array, &self.in_nanoseconds())? } else { array };
        Ok(cast(array, &self.outer)?)
    }

    /// One value from an option.
    pub fn parse(&self, text: &str) -> Result<i64> {
        let is_of_kind = self.is_time() != text.parse::<i64>().is_ok();
        let inner = self.to_inner(&one_text(text)).ok().filter(|_| is_of_kind);
        let kind = if self.is_time() { "a time such as '2024-12-31 23:59:59'" } else { "an integer" };
        Ok(inner.ok_or_else(|| error!("{text} is not {kind}, as seq is"))?.as_primitive::<Int64Type>().value(0))
    }

    /// One value as the user wrote it, for a message.
    pub fn show(&self, value: i64) -> String {
        let outer = self.to_outer(&(Arc::new(Int64Array::from(vec![value])) as ArrayRef));
        outer.and_then(|outer| Ok(array_value_to_string(&outer, 0)?)).unwrap_or_default()
    }

    /// The values that a filter allows, if it compares this column with a constant.
    pub(super) fn allowed_range(&self, filter: &Expr, column: &str) -> Option<RangeInclusive<i64>> {
        let Expr::BinaryExpr(BinaryExpr { left, op, right }) = filter else { return None };
        let is_column = |expr: &Expr| expr.try_as_col().is_some_and(|found| found.name == column);
        let (op, other) = if is_column(left) { (*op, right) } else { (op.swap().filter(|_| is_column(right))?, left) };
        let constant =
            other.as_literal().filter(|constant| !constant.is_null() && constant.data_type() == self.outer)?;
        let value = self.to_inner(&constant.to_array().ok()?).ok()?.as_primitive::<Int64Type>().value(0);
        match op {
            Operator::Eq => Some(value..=value),
            Operator::Gt => Some(value.checked_add(1)?..=i64::MAX),
            Operator::GtEq => Some(value..=i64::MAX),
            Operator::Lt => Some(i64::MIN..=value.checked_sub(1)?),
            Operator::LtEq => Some(i64::MIN..=value),
            _ => None,
        }
    }
}
