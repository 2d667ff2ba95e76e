//! Hive-style partitions: columns whose values are the names of `name=value` folders.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch, StringViewArray};
use datafusion::arrow::compute::partition;
use datafusion::arrow::util::display::array_value_to_string;
use percent_encoding::percent_decode_str;

use super::text::canonical_integer;
use crate::error::Result;
use crate::picture::SpeltOut;
use crate::storage::{File, Location};

pub(super) const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

/// Text as Hive and Spark put it in a folder's name. Letters of any script stay as they are.
fn escaped(text: &str) -> String {
    let escape = |letter: char| match letter.is_ascii_control() || "\"#%'*/:=?\\{[]^".contains(letter) {
        true => format!("%{:02X}", u32::from(letter)),
        false => letter.to_string(),
    };
    text.chars().map(escape).collect()
}

/// The columns in `name=value` folders, each with one value for each file. A name is spelt as first seen.
pub(super) fn partition_columns(files: &[File], folder: &Location) -> Vec<(String, ArrayRef)> {
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let mut columns: BTreeMap<String, (usize, String, Vec<Option<String>>)> = BTreeMap::new();
    for (index, file) in files.iter().enumerate() {
        let folders = file.location.below(folder).and_then(|path| path.rsplit_once('/')).unwrap_or_default().0;
        for (level, (name, value)) in folders.split('/').filter_map(|part| part.split_once('=')).enumerate() {
            let name = decode(name);
            let (.., values) =
                columns.entry(name.to_lowercase()).or_insert_with(|| (level, name, vec![None; files.len()]));
            values[index] = (value != NULL_PARTITION).then(|| decode(value));
        }
    }
    let mut columns: Vec<_> = columns.into_values().collect();
    columns.sort_by_key(|(level, ..)| *level);
    let typed = |values: Vec<Option<String>>| -> ArrayRef {
        if values.iter().flatten().all(|value| canonical_integer(value).is_some()) {
            Arc::new(values.iter().map(|value| canonical_integer(value.as_deref()?)).collect::<Int64Array>())
        } else {
            Arc::new(StringViewArray::from(values))
        }
    };
    columns.into_iter().map(|(_, name, values)| (name, typed(values))).collect()
}

/// Cuts a batch where the partition changes, and gives each piece with its folder.
pub(super) fn split_by_partition(
    batch: &RecordBatch,
    keys: &[usize],
    kept: &[usize],
) -> Result<Vec<(String, RecordBatch)>> {
    if keys.is_empty() {
        return Ok(vec![(String::new(), batch.clone())]);
    }
    let (keys, kept) = (batch.project(keys)?, batch.project(kept)?);
    let keys = SpeltOut::new(keys.schema_ref(), false).apply(keys)?;
    let piece = |rows: std::ops::Range<usize>| {
        let mut folder = String::new();
        for (field, values) in keys.schema().fields().iter().zip(keys.columns()) {
            let is_null = values.logical_nulls().is_some_and(|nulls| nulls.is_null(rows.start));
            let value = match is_null {
                true => NULL_PARTITION.to_string(),
                false => escaped(&array_value_to_string(values, rows.start)?),
            };
            folder += &format!("{}={value}/", escaped(field.name()));
        }
        Ok((folder, kept.slice(rows.start, rows.len())))
    };
    partition(keys.columns())?.ranges().into_iter().map(piece).collect()
}
