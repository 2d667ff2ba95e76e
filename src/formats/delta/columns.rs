//! A Delta table's columns, and how to find each in a file that was written under an earlier schema.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, ListArray, MapArray, StructArray, new_null_array};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Fields};
use datafusion::parquet::arrow::PARQUET_FIELD_ID_META_KEY;
use delta_kernel::engine::arrow_conversion::TryIntoArrow;
use delta_kernel::schema::{DataType as DeltaType, StructField};
use delta_kernel::table_features::ColumnMappingMode;
use delta_kernel::{KernelResult, Snapshot};

use crate::error::{Result, error};

/// A column, or a part of a nested one.
#[derive(Debug, Clone)]
pub(super) struct Column {
    pub field: Field,
    /// Its name in the files and among the partition values. Under column mapping, a renamed column keeps this one.
    pub physical_name: String,
    /// Under column mapping by id, what the files know it by.
    field_id: Option<String>,
    pub delta_type: DeltaType,
    pub is_partition: bool,
    /// A struct's fields, a list's item, or a map's key and value.
    children: Vec<Column>,
}

impl Column {
    pub fn all_of(snapshot: &Snapshot) -> KernelResult<Vec<Self>> {
        let table = snapshot.table_configuration();
        let column = |field: &StructField| {
            let mut column = Self::of(field, table.column_mapping_mode())?;
            column.is_partition = table.logical_partition_columns().contains(field.name());
            match column.field.data_type() {
                DataType::Utf8 => column.field.set_data_type(DataType::Utf8View),
                DataType::Binary => column.field.set_data_type(DataType::BinaryView),
                _ => {}
            }
            Ok(column)
        };
        snapshot.schema().fields().map(column).collect()
    }

    fn of(field: &StructField, mapping: ColumnMappingMode) -> KernelResult<Self> {
        let part =
            |name: &str, data_type: &DeltaType| Self::of(&StructField::nullable(name, data_type.clone()), mapping);
        let children = match field.data_type() {
            DeltaType::Struct(fields) => {
                fields.fields().map(|field| Self::of(field, mapping)).collect::<KernelResult<_>>()?
            }
            DeltaType::Array(list) => vec![part("element", &list.element_type)?],
            DeltaType::Map(map) => vec![part("key", &map.key_type)?, part("value", &map.value_type)?],
            _ => Vec::new(),
        };
        let mut fields: Vec<Field> = children.iter().map(|child| child.field.clone()).collect();
        let data_type = match field.data_type() {
            DeltaType::Struct(_) => DataType::Struct(fields.into()),
            DeltaType::Array(_) => DataType::List(Arc::new(fields.remove(0))),
            DeltaType::Map(_) => {
                fields[0].set_nullable(false);
                DataType::Map(Arc::new(Field::new_struct("key_value", fields, false)), false)
            }
            other => other.try_into_arrow()?,
        };
        Ok(Self {
            field: Field::new(field.name(), data_type, true),
            physical_name: field.physical_name(mapping).to_string(),
            field_id: field.column_mapping_id().filter(|_| mapping == ColumnMappingMode::Id).map(|id| id.to_string()),
            delta_type: field.data_type().clone(),
            is_partition: false,
            children,
        })
    }

    /// Its place among a file's fields. A column that was added later has none.
    pub fn position(&self, stored: &Fields) -> Option<usize> {
        let id_of = |field: &FieldRef| field.metadata().get(PARQUET_FIELD_ID_META_KEY).cloned();
        if self.field_id.is_some() && stored.iter().any(|field| id_of(field).is_some()) {
            return stored.iter().position(|field| id_of(field) == self.field_id);
        }
        let by_name =
            |name: &dyn Fn(&str) -> String| stored.iter().position(|f| name(f.name()) == name(&self.physical_name));
        by_name(&str::to_string).or_else(|| by_name(&str::to_lowercase))
    }

    /// Whether DataFusion, which goes by exact names and plain casts, finds the right values among a file's fields.
    pub fn is_plain_in(&self, stored: &Fields) -> bool {
        let found = self.position(stored);
        let is_cast_plainly = |from: &DataType| !from.is_nested() || from == self.field.data_type();
        found == stored.find(self.field.name()).map(|(position, _)| position)
            && found.is_none_or(|position| is_cast_plainly(stored[position].data_type()))
            && !matches!(self.delta_type, DeltaType::Variant(_))
    }

    /// Stored values with today's type and names, or NULL where none are stored.
    pub fn conform(&self, stored: Option<&ArrayRef>, rows: usize) -> Result<ArrayRef> {
        let wanted = self.field.data_type();
        let Some(values) = stored else { return Ok(new_null_array(wanted, rows)) };
        if matches!(self.delta_type, DeltaType::Variant(_)) {
            return Err(error!("the column {} is a VARIANT, which arrowroot does not read", self.field.name())
                .with_help("select the other columns by name"));
        }
        let child = |index: usize, values: &ArrayRef| self.children[index].conform(Some(values), values.len());
        let nulls = values.nulls().cloned();
        Ok(match (wanted, values.data_type()) {
            (DataType::Struct(fields), DataType::Struct(stored)) => {
                let parts = values.as_struct().columns();
                let part = |child: &Self| child.conform(child.position(stored).map(|index| &parts[index]), rows);
                let parts = self.children.iter().map(part).collect::<Result<_>>()?;
                Arc::new(StructArray::try_new_with_length(fields.clone(), parts, nulls, rows)?)
            }
            (DataType::List(item), DataType::List(_)) => {
                let list = values.as_list::<i32>();
                Arc::new(ListArray::try_new(Arc::clone(item), list.offsets().clone(), child(0, list.values())?, nulls)?)
            }
            (DataType::Map(entries, _), DataType::Map(..)) if let DataType::Struct(fields) = entries.data_type() => {
                let map = values.as_map();
                let pairs =
                    StructArray::try_new(fields.clone(), vec![child(0, map.keys())?, child(1, map.values())?], None)?;
                Arc::new(MapArray::try_new(Arc::clone(entries), map.offsets().clone(), pairs, nulls, false)?)
            }
            _ => cast_with_options(values, wanted, &CastOptions { safe: false, ..CastOptions::default() })?,
        })
    }
}
