//! The types of Hive and Spark, as Arrow's. `Null` stands for one that has no counterpart.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, TimeUnit};
use serde_json::Value as Json;

/// Hive's name, Spark's name in JSON, and the type.
const SCALARS: [(&str, &str, DataType); 11] = [
    ("boolean", "boolean", DataType::Boolean),
    ("tinyint", "byte", DataType::Int8),
    ("smallint", "short", DataType::Int16),
    ("int", "integer", DataType::Int32),
    ("bigint", "long", DataType::Int64),
    ("float", "float", DataType::Float32),
    ("double", "double", DataType::Float64),
    ("string", "string", DataType::Utf8View),
    ("binary", "binary", DataType::BinaryView),
    ("date", "date", DataType::Date32),
    ("timestamp", "timestamp_ntz", DataType::Timestamp(TimeUnit::Microsecond, None)),
];

/// Cuts at the commas that no bracket encloses.
fn parts(text: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    text.split(move |letter| {
        depth += i32::from("<(".contains(letter)) - i32::from(">)".contains(letter));
        letter == ',' && depth == 0
    })
}

fn map_of(key: DataType, value: DataType) -> DataType {
    let entry = DataType::Struct(vec![Field::new("key", key, false), Field::new("value", value, true)].into());
    DataType::Map(Arc::new(Field::new("key_value", entry, false)), false)
}

fn list_of(element: DataType) -> DataType {
    DataType::List(Arc::new(Field::new("element", element, true)))
}

/// From text such as `map<string,decimal(9,2)>`.
pub(super) fn from_hive(text: &str) -> DataType {
    let text = text.trim();
    let (name, rest) = text.split_once(['<', '(']).unwrap_or((text, ""));
    let inner: Vec<&str> = parts(rest.strip_suffix(['>', ')']).unwrap_or(rest)).map(str::trim).collect();
    let decimal = |precision: &str, scale: &str| match (precision.parse(), scale.parse()) {
        (Ok(precision @ 1..=38), Ok(scale @ 0..=38)) => DataType::Decimal128(precision, scale),
        _ => DataType::Null,
    };
    match (name.trim().to_lowercase().as_str(), &inner[..]) {
        ("char" | "varchar", _) => DataType::Utf8View,
        ("decimal", [""]) => decimal("10", "0"),
        ("decimal", [precision]) => decimal(precision, "0"),
        ("decimal", [precision, scale]) => decimal(precision, scale),
        ("array", [element]) => list_of(from_hive(element)),
        ("map", [key, value]) => map_of(from_hive(key), from_hive(value)),
        ("struct", members) => {
            let members = members.iter().filter_map(|member| member.split_once(':'));
            DataType::Struct(
                members.map(|(name, kind)| Field::new(name.trim_matches('`'), from_hive(kind), true)).collect(),
            )
        }
        (name, _) => SCALARS
            .into_iter()
            .find(|(hive, spark, _)| name == *hive || name == *spark)
            .map_or(DataType::Null, |row| row.2),
    }
}

/// The fields of a struct, or of a whole schema, in Spark's JSON.
pub(super) fn spark_fields(json: &Json) -> Vec<Field> {
    let field = |field: &Json| Field::new(field["name"].as_str().unwrap_or_default(), from_spark(&field["type"]), true);
    json["fields"].as_array().into_iter().flatten().map(field).collect()
}

fn from_spark(json: &Json) -> DataType {
    match (json.as_str(), json["type"].as_str()) {
        (Some(scalar), _) => from_hive(scalar),
        (_, Some("array")) => list_of(from_spark(&json["elementType"])),
        (_, Some("map")) => map_of(from_spark(&json["keyType"]), from_spark(&json["valueType"])),
        (_, Some("struct")) => DataType::Struct(spark_fields(json).into()),
        _ => DataType::Null,
    }
}

pub(super) fn is_hive_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}

/// The type in which to store a column so that Spark and Hive read it, and Hive's name for that.
pub(super) fn stored_as(data_type: &DataType) -> Option<(DataType, String)> {
    use DataType::*;
    let scalar = match data_type {
        Dictionary(_, values) => return stored_as(values),
        List(element) | LargeList(element) | FixedSizeList(element, _) => {
            return stored_as(element.data_type()).map(|(element, name)| (list_of(element), format!("array<{name}>")));
        }
        Map(entry, _) if let Struct(pair) = entry.data_type() => {
            let (key, value) = (stored_as(pair.first()?.data_type())?, stored_as(pair.last()?.data_type())?);
            return Some((map_of(key.0, value.0), format!("map<{},{}>", key.1, value.1)));
        }
        Struct(members) => {
            let member = |member: &Arc<Field>| {
                let (stored, name) = stored_as(member.data_type()).filter(|_| is_hive_name(member.name()))?;
                Some((Field::new(member.name(), stored, true), format!("{}:{name}", member.name())))
            };
            let (members, names): (Vec<_>, Vec<_>) = members.iter().map(member).collect::<Option<_>>()?;
            return Some((Struct(members.into()), format!("struct<{}>", names.join(","))));
        }
        Decimal32(precision, scale @ 0..) | Decimal64(precision, scale @ 0..) | Decimal128(precision, scale @ 0..) => {
            return Some((Decimal128(*precision, *scale), format!("decimal({precision},{scale})")));
        }
        Timestamp(_, zone) => return Some((Timestamp(TimeUnit::Microsecond, zone.clone()), "timestamp".to_string())),
        Null | Utf8 | LargeUtf8 => Utf8View,
        Binary | LargeBinary | FixedSizeBinary(_) => BinaryView,
        UInt8 | UInt16 => Int32,
        UInt32 | UInt64 => Int64,
        Float16 => Float32,
        Date64 => Date32,
        other => other.clone(),
    };
    SCALARS.into_iter().find(|row| row.2 == scalar).map(|(name, _, stored)| (stored, name.to_string()))
}
