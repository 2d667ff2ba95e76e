//! The types that other programs get. pandas and pyarrow cannot filter, sort or join columns of Arrow's view types.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, UInt64Array};
use datafusion::arrow::compute::{cast, take};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema};

use crate::error::Result;

pub(super) fn portable_field(field: &FieldRef) -> FieldRef {
    Arc::new(Field::clone(field).with_data_type(portable_type(field.data_type())))
}

fn portable_type(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Utf8View => DataType::Utf8,
        DataType::BinaryView => DataType::Binary,
        DataType::List(item) | DataType::ListView(item) => DataType::List(portable_field(item)),
        DataType::LargeList(item) | DataType::LargeListView(item) => DataType::LargeList(portable_field(item)),
        DataType::FixedSizeList(item, length) => DataType::FixedSizeList(portable_field(item), *length),
        DataType::Map(entries, is_sorted) => DataType::Map(portable_field(entries), *is_sorted),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(portable_field).collect()),
        DataType::Dictionary(keys, values) => DataType::Dictionary(keys.clone(), Box::new(portable_type(values))),
        other => other.clone(),
    }
}

/// The same values with no views at any depth.
pub(super) fn portable_values(values: &ArrayRef) -> Result<ArrayRef> {
    let wanted = portable_type(values.data_type());
    if wanted != *values.data_type() && wanted.is_nested() {
        // A cast of a slice of lists would convert the items of all the other slices too.
        return Ok(cast(&take(values, &UInt64Array::from_iter_values(0..values.len() as u64), None)?, &wanted)?);
    }
    Ok(cast(values, &wanted)?)
}

/// The schema with no views at any depth.
pub(super) fn portable(schema: &Schema) -> Schema {
    Schema::new_with_metadata(schema.fields().iter().map(portable_field).collect::<Vec<_>>(), schema.metadata().clone())
}

/// The rows with plain text and lists in place of Arrow's view types, as files are written. Other columns are not copied.
pub fn without_views(batch: &RecordBatch) -> Result<RecordBatch> {
    let schema = Arc::new(portable(batch.schema_ref()));
    let columns = batch.columns().iter().map(portable_values);
    let (columns, rows) = (columns.collect::<Result<_, _>>()?, Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(schema, columns, &RecordBatchOptions::new().with_row_count(rows))?)
}
