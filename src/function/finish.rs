//! Turning an engine's columns into those that the query wants, in the types that the user gave.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, ListArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, SchemaRef};

use super::columns::{Kind, Output};
use super::sequence::SequenceType;
use crate::error::{Result, error};
use crate::graph::IdType;

#[derive(Debug)]
pub(super) struct Finisher {
    pub function: &'static str,
    /// The columns that the query wants.
    pub outputs: Vec<Output>,
    pub schema: SchemaRef,
}

impl Finisher {
    /// `column` is asked for each by its name.
    pub fn batch(&self, rows: usize, mut column: impl FnMut(&str) -> Option<Result<ArrayRef>>) -> Result<RecordBatch> {
        let mut arrays = Vec::new();
        for (output, field) in self.outputs.iter().zip(self.schema.fields()) {
            let array = column(output.name).ok_or_else(|| error!("the engine lacks the column {}", output.name))??;
            let outer = field.data_type().clone();
            arrays.push(match (output.kind, field.data_type()) {
                (Kind::Id | Kind::Label, _) => IdType { outer }.to_outer(&array)?,
                (Kind::Sequence, _) => SequenceType { outer }.to_outer(&array)?,
                (Kind::IdList, DataType::List(item)) => {
                    let (_, offsets, ids, nulls) = array.as_list::<i32>().clone().into_parts();
                    let ids = IdType { outer: item.data_type().clone() }.to_outer(&ids)?;
                    Arc::new(ListArray::try_new(Arc::clone(item), offsets, ids, nulls)?)
                }
                _ => cast(&array, &outer)?,
            });
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(Arc::clone(&self.schema), arrays, &options)?)
    }

    /// From a batch whose columns have the names of the outputs.
    pub fn of_named(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        self.batch(batch.num_rows(), |name| batch.column_by_name(name).cloned().map(Ok))
    }
}
