//! Ordering a table in many tasks. A sample cuts its keys into ranges of about equal size, each of which is then sorted
//! on its own (sample sort).

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD as BASE64;
use datafusion::arrow::array::{ArrayRef, Int64Array};
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::row::{RowConverter, Rows, SortField};
use datafusion::common::exec_datafusion_err;
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{ColumnarValue, ScalarUDF, Signature, SimpleScalarUDF, Volatility};

use super::workspace::Workspace;
use crate::error::Result;

const ROWS_PER_RANGE: usize = 1 << 16;
const MAX_RANGES: usize = 2048;
const SAMPLES_PER_RANGE: usize = 16;

/// Keys as bytes that sort as they do. None may be NULL.
fn comparable(keys: &[ArrayRef]) -> DataFusionResult<Rows> {
    let fields = keys.iter().map(|key| SortField::new(key.data_type().clone())).collect();
    Ok(RowConverter::new(fields)?.convert_columns(keys)?)
}

/// `key_range($ranges, key, ...)`: the number of the range that a row's keys lie in. It never falls as they rise.
pub(crate) fn key_range() -> ScalarUDF {
    let range_of = |arguments: &[ColumnarValue]| {
        let bounds = match &arguments[0] {
            ColumnarValue::Scalar(text) => text.try_as_str().flatten().unwrap_or_default(),
            ColumnarValue::Array(_) => return Err(exec_datafusion_err!("key_range takes its ranges as a constant")),
        };
        let bounds = bounds.split_whitespace().map(|bound| BASE64.decode(bound)).collect::<Result<Vec<_>, _>>();
        let bounds = bounds.map_err(|cause| exec_datafusion_err!("key_range: {cause}"))?;
        let rows = comparable(&ColumnarValue::values_to_arrays(&arguments[1..])?)?;
        let ranges = rows.iter().map(|row| bounds.partition_point(|bound| bound.as_slice() <= row.data()) as i64);
        Ok(ColumnarValue::Array(Arc::new(Int64Array::from_iter_values(ranges))))
    };
    let signature = Signature::variadic_any(Volatility::Immutable);
    SimpleScalarUDF::new_with_signature("key_range", signature, DataType::Int64, Arc::new(range_of)).into()
}

impl Workspace {
    /// Binds `$ranges` for the `keys`, a list of expressions over a table. The sample decides only how even they are.
    pub async fn bind_ranges(&mut self, table: &str, keys: &str) -> Result<()> {
        let (rows, mut bounds) = (self.rows(table), Vec::new());
        let ranges = (rows / ROWS_PER_RANGE).min(MAX_RANGES);
        if ranges > 1 {
            self.bind("sampled", (ranges * SAMPLES_PER_RANGE) as f64 / rows as f64);
            let sample = self.collect(&format!("SELECT {keys} FROM {table} WHERE random() < $sampled")).await?;
            let sample = comparable(sample.columns())?;
            let mut sample: Vec<_> = sample.iter().collect();
            sample.sort_unstable();
            bounds.extend(sample.into_iter().step_by(SAMPLES_PER_RANGE).skip(1).map(|row| BASE64.encode(row)));
        }
        self.add_function(key_range());
        self.bind("ranges", bounds.join(" "));
        Ok(())
    }
}
