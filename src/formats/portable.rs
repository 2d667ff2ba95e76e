//! The types that written files declare. pandas and pyarrow cannot filter, sort or join columns of Arrow's view types.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema};

fn portable_field(field: &FieldRef) -> FieldRef {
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

/// The schema with no views at any depth.
pub(super) fn portable(schema: &Schema) -> Schema {
    Schema::new_with_metadata(schema.fields().iter().map(portable_field).collect::<Vec<_>>(), schema.metadata().clone())
}
