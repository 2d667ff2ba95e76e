//! Values as people read them, in terminal tables and reports.

use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::datatypes::Float64Type;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};

use super::SpeltOut;
use crate::error::Result;

/// Twelve digits, which hides the rounding of sums. CSV and Parquet keep every bit.
pub(crate) fn number(value: f64) -> String {
    format!("{:?}", format!("{value:.11e}").parse::<f64>().unwrap_or(value))
}

/// Column by column. NULL is empty.
pub(crate) fn cells(batch: &RecordBatch) -> Result<Vec<Vec<String>>> {
    let batch = SpeltOut::new(batch.schema_ref(), false).apply(batch.clone())?;
    batch.columns().iter().map(|column| texts(column)).collect()
}

fn texts(array: &dyn Array) -> Result<Vec<String>> {
    if let Some(numbers) = array.as_primitive_opt::<Float64Type>() {
        return Ok(numbers.iter().map(|value| value.map(number).unwrap_or_default()).collect());
    }
    let formatter = ArrayFormatter::try_new(array, &FormatOptions::default())?;
    (0..array.len()).map(|row| Ok(formatter.value(row).try_to_string()?)).collect()
}
