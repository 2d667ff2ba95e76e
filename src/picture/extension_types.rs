//! Values that Arrow holds in a form that nobody would know them by: UUIDs, and what `->` takes out of JSON.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs};
use datafusion_functions_json::{JSON_UNION_DATA_TYPE, udfs::json_union_to_text_udf};

use crate::error::Result;

const EXTENSION_NAME: &str = "ARROW:extension:name";
const UUID: &str = "arrow.uuid";

pub(crate) fn is_uuid(field: &Field) -> bool {
    *field.data_type() == DataType::FixedSizeBinary(16) && field.extension_type_name() == Some(UUID)
}

pub(crate) fn as_uuid(field: Field) -> Field {
    field.with_metadata([(EXTENSION_NAME.to_string(), UUID.to_string())].into())
}

fn hyphenated(bytes: &[u8]) -> String {
    let hex = format!("{:032x}", bytes.iter().fold(0, |number: u128, &byte| number << 8 | u128::from(byte)));
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}

fn json_text(field: &Field, values: &ArrayRef) -> Result<ArrayRef> {
    let arguments = ScalarFunctionArgs {
        args: vec![ColumnarValue::Array(Arc::clone(values))],
        arg_fields: vec![Arc::new(field.clone())],
        number_rows: values.len(),
        return_field: Arc::new(Field::new(field.name(), DataType::Utf8View, true)),
        config_options: Arc::default(),
    };
    Ok(json_union_to_text_udf().invoke_with_args(arguments)?.into_array(values.len())?)
}

/// Turns such columns into text.
pub(crate) struct SpeltOut {
    original: SchemaRef,
    pub schema: SchemaRef,
}

impl SpeltOut {
    pub fn new(schema: &SchemaRef, keeps_uuids: bool) -> Self {
        let fields = schema.fields().iter().map(|field| match field.data_type() {
            json if *json == *JSON_UNION_DATA_TYPE => Arc::new(Field::new(field.name(), DataType::Utf8View, true)),
            _ if is_uuid(field) && !keeps_uuids => Arc::new(Field::new(field.name(), DataType::Utf8, true)),
            _ => Arc::clone(field),
        });
        let spelt = Schema::new_with_metadata(fields.collect::<Vec<_>>(), schema.metadata().clone());
        Self { original: Arc::clone(schema), schema: Arc::new(spelt) }
    }

    pub fn apply(&self, batch: RecordBatch) -> Result<RecordBatch> {
        if self.schema == self.original {
            return Ok(batch);
        }
        let column = |(index, values): (usize, &ArrayRef)| match self.original.field(index) {
            field if field == self.schema.field(index) => Ok(Arc::clone(values)),
            field if is_uuid(field) => {
                let texts: StringArray = values.as_fixed_size_binary().iter().map(|id| id.map(hyphenated)).collect();
                Ok(Arc::new(texts) as ArrayRef)
            }
            field => json_text(field, values),
        };
        let columns = batch.columns().iter().enumerate().map(column).collect::<Result<_>>()?;
        Ok(RecordBatch::try_new(Arc::clone(&self.schema), columns)?)
    }
}
