//! Rows in memory, which come and go by the Arrow C stream interface.

use std::ffi::CStr;
use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchOptions, RecordBatchReader};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use arrow::error::ArrowError;
use arrow::ffi_stream::{ArrowArrayStreamReader, FFI_ArrowArrayStream};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::waiting::raised;

const STREAM: &CStr = c"arrow_array_stream";

/// Text becomes views of the same bytes, as it is from a file. Results can then point at an id and need not copy it.
fn with_views(field: &FieldRef) -> Field {
    let is_text = matches!(field.data_type(), DataType::Utf8 | DataType::LargeUtf8) && field.metadata().is_empty();
    Field::clone(field).with_data_type(if is_text { DataType::Utf8View } else { field.data_type().clone() })
}

fn conformed(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch, ArrowError> {
    let columns = batch.columns().iter().zip(schema.fields()).map(|(values, field)| cast(values, field.data_type()));
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    RecordBatch::try_new_with_options(Arc::clone(schema), columns.collect::<Result<_, _>>()?, &options)
}

#[pyclass(frozen, module = "arrowroot._native")]
pub struct Rows {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

#[pymethods]
impl Rows {
    /// Reads a stream to its end, and shares its buffers.
    #[staticmethod]
    fn read(py: Python<'_>, capsule: &Bound<'_, PyCapsule>) -> PyResult<Self> {
        let pointer = capsule.pointer_checked(Some(STREAM))?;
        // SAFETY: a capsule of that name holds a stream. It is moved out, and the capsule is left with a released one.
        let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast()) };
        let mut reader = py.detach(|| ArrowArrayStreamReader::try_new(stream)).map_err(raised)?;
        // Without the table's metadata, since pandas would apply that of an input to a result.
        let schema = Arc::new(Schema::new(reader.schema().fields().iter().map(with_views).collect::<Vec<_>>()));
        let mut batches = Vec::new();
        while let Some(batch) = py.detach(|| reader.next().map(|batch| conformed(&batch?, &schema))) {
            py.check_signals()?;
            batches.push(batch.map_err(raised)?);
        }
        Ok(Self { schema, batches })
    }

    fn __len__(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }

    /// The same rows with text in the layout that every release of pyarrow and pandas can filter and sort.
    fn without_views(&self, py: Python<'_>) -> PyResult<Self> {
        let convert = || -> arrowroot::Result<Self> {
            let schema = arrowroot::without_views(&RecordBatch::new_empty(Arc::clone(&self.schema)))?.schema();
            let batches = self.batches.iter().map(arrowroot::without_views);
            Ok(Self { schema, batches: batches.collect::<Result<_, _>>()? })
        };
        py.detach(convert).map_err(raised)
    }

    /// The protocol lets a producer pass over the schema that is asked for.
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Py<PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema);
        let reader = RecordBatchIterator::new(self.batches.clone().into_iter().map(Ok), Arc::clone(&self.schema));
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(reader)), STREAM)
    }
}
