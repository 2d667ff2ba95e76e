//! Polars DataFrames in and out, through the Arrow C data interface. Numeric columns are not copied.
//!
//! ```
//! use arrowroot::datafusion::prelude::SessionContext;
//! use arrowroot::polars::polars_core::df;
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let context = SessionContext::new();
//! arrowroot::register(&context)?;
//! let holdings = df!("owner" => ["A", "B"], "owned" => ["B", "C"], "share" => [0.5, 0.6])?;
//! let stakes = arrowroot::call("ownership").polars_table("holdings", &holdings)?.collect_polars(&context).await?;
//! assert_eq!(stakes.height(), 3);
//! # Ok(()) }
//! ```

use std::collections::BTreeSet;
use std::mem::transmute;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, NullArray, RecordBatch, make_array, new_empty_array};
use arrow::datatypes::{DataType, Schema};
use arrow::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi, to_ffi};
use datafusion::catalog::MemTable;
use datafusion::prelude::SessionContext;
use polars_arrow::ffi::{self, ArrowArray, ArrowSchema};
pub use polars_core;
use polars_core::prelude::{Column, CompatLevel, DataFrame, PolarsError, Series};

use crate::catalog::FunctionCall;
use crate::error::{At, Error, Result};
use crate::query::scan;

type PolarsArray = Box<dyn polars_arrow::array::Array>;

fn from_polars(cause: PolarsError) -> Error {
    Error::new(cause.to_string())
}

fn export(array: PolarsArray) -> Result<ArrayRef> {
    // Polars gives an array of the null type a buffer, which arrow refuses.
    if *array.dtype() == polars_arrow::datatypes::ArrowDataType::Null {
        return Ok(Arc::new(NullArray::new(array.len())));
    }
    let field = polars_arrow::datatypes::Field::new("".into(), array.dtype().clone(), true);
    let (schema, array) = (ffi::export_field_to_c(&field), ffi::export_array_to_c(array));
    // SAFETY: both crates declare the C data interface's two structs as `repr(C)`. Polars has just filled them for one
    // valid array, and each is moved, so that it is released once.
    let data = unsafe {
        from_ffi(transmute::<ArrowArray, FFI_ArrowArray>(array), &transmute::<ArrowSchema, FFI_ArrowSchema>(schema))
    };
    Ok(make_array(data?))
}

fn import(array: &ArrayRef) -> Result<PolarsArray> {
    let (array, schema) = to_ffi(&array.to_data())?;
    // SAFETY: as in `export`, with arrow having filled the structs.
    let imported = unsafe {
        ffi::import_field_from_c(&transmute::<FFI_ArrowSchema, ArrowSchema>(schema))
            .and_then(|field| ffi::import_array_from_c(transmute::<FFI_ArrowArray, ArrowArray>(array), field.dtype))
    };
    imported.map_err(from_polars)
}

/// A frame as at least one batch. A batch ends wherever a chunk of any column does, so that none is copied.
pub fn to_batches(frame: &DataFrame) -> Result<Vec<RecordBatch>> {
    let columns: Vec<&Series> = frame.columns().iter().map(Column::as_materialized_series).collect();
    let mut ends = BTreeSet::from([frame.height()]);
    for series in &columns {
        let mut end = 0;
        for length in series.chunk_lengths().filter(|&length| length > 0) {
            end += length;
            ends.insert(end);
        }
    }
    let batch = |(start, &end): (usize, &usize)| {
        let column = |series: &&Series| {
            let part = series.slice(start as i64, end - start).rechunk();
            Ok((series.name().to_string(), export(part.to_arrow(0, CompatLevel::newest())).at(series.name())?, true))
        };
        Ok(RecordBatch::try_from_iter_with_nullable(columns.iter().map(column).collect::<Result<Vec<_>>>()?)?)
    };
    [0].into_iter().chain(ends.iter().copied()).zip(&ends).map(batch).collect()
}

/// Batches with this schema as a frame, with a chunk for each.
pub fn from_batches(schema: &Schema, batches: &[RecordBatch]) -> Result<DataFrame> {
    let height = batches.iter().map(RecordBatch::num_rows).sum();
    let mut columns = Vec::new();
    for (index, field) in schema.fields().iter().enumerate() {
        let name = field.name().as_str();
        let mut chunks: Vec<ArrayRef> = batches.iter().map(|batch| Arc::clone(batch.column(index))).collect();
        chunks.extend(chunks.is_empty().then(|| new_empty_array(field.data_type())));
        columns.push(Column::from(if *field.data_type() == DataType::Null {
            Series::new_null(name.into(), height)
        } else {
            let chunks = chunks.iter().map(import).collect::<Result<Vec<_>>>().at(name)?;
            Series::from_arrow_chunks(name.into(), chunks).map_err(from_polars).at(name)?
        }));
    }
    DataFrame::new(height, columns).map_err(from_polars)
}

impl FunctionCall {
    /// Gives a table argument as a Polars frame.
    pub fn polars_table(self, name: &str, frame: &DataFrame) -> Result<Self> {
        let batches = to_batches(frame).at(name)?;
        let table = MemTable::try_new(batches[0].schema(), vec![batches])?;
        Ok(self.table_plan(name, scan(name, Arc::new(table))?))
    }

    /// Runs the function, and returns its rows as a Polars frame.
    pub async fn collect_polars(self, context: &SessionContext) -> Result<DataFrame> {
        let result = self.plan(context)?;
        let schema = Arc::clone(result.schema().inner());
        from_batches(&schema, &result.collect().await?)
    }
}
