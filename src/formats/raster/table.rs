//! The cells of rasters, as rows.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, RecordBatchOptions,
};
use datafusion::arrow::compute::{cast, filter};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::frame::{SYSTEM_KEY, UNITS_KEY};
use super::{Frame, Raster};
use crate::error::Result;
use crate::formats::format::{Batches, Reader};
use crate::storage::{File, Storage};

const BATCH_CELLS: usize = 1 << 15;

#[derive(Debug)]
pub(super) struct RasterReader {
    /// One for each file.
    rasters: Vec<Arc<dyn Raster>>,
    schema: Schema,
}

impl RasterReader {
    /// `units` describes the values of the first.
    pub fn new(rasters: Vec<Arc<dyn Raster>>, units: Option<String>) -> Self {
        let first = &rasters[0];
        let is_uniform = rasters.iter().all(|raster| raster.data_type() == first.data_type());
        let mut x = Field::new("x", DataType::Int64, true);
        let mut value =
            Field::new("value", if is_uniform { first.data_type().clone() } else { DataType::Float64 }, true);
        if rasters.len() == 1 {
            x = first.frame().mark(x);
            value.set_metadata(units.map(|units| (UNITS_KEY.to_string(), units)).into_iter().collect());
        }
        let [mut map_x, map_y] = ["map_x", "map_y"].map(|name| Field::new(name, DataType::Float64, true));
        if first.frame().has_geo_keys() || first.frame().projection.is_some() {
            map_x.set_metadata([(SYSTEM_KEY.to_string(), String::new())].into());
        }
        Self { schema: Schema::new(vec![x, Field::new("y", DataType::Int64, true), value, map_x, map_y]), rasters }
    }
}

/// Some `columns` of the cells from the one numbered `first` on.
fn rows_of(frame: &Frame, first: usize, cells: ArrayRef, columns: &[usize], schema: &SchemaRef) -> Result<RecordBatch> {
    let (mut xs, mut ys) = (Vec::new(), Vec::new());
    let (mut x, mut y) = (first % frame.width, first / frame.width);
    for cell in 0..cells.len() {
        if cells.is_valid(cell) {
            xs.push(x as i64);
            ys.push(y as i64);
        }
        (x, y) = if x + 1 == frame.width { (0, y + 1) } else { (x + 1, y) };
    }
    let values = match cells.nulls() {
        Some(nulls) => filter(&cells, &BooleanArray::new(nulls.inner().clone(), None))?,
        None => cells,
    };
    let column = |(&column, field): (&usize, &Arc<Field>)| -> Result<ArrayRef> {
        Ok(match column {
            0 => Arc::new(Int64Array::from(xs.clone())),
            1 => Arc::new(Int64Array::from(ys.clone())),
            2 => cast(&values, field.data_type())?,
            _ => Arc::new(xs.iter().zip(&ys).map(|(&x, &y)| frame.centre(column - 3, x, y)).collect::<Float64Array>()),
        })
    };
    let arrays = columns.iter().zip(schema.fields()).map(column).collect::<Result<_>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(xs.len()));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), arrays, &options)?)
}

impl Reader for RasterReader {
    fn fields(&self) -> Vec<Field> {
        self.schema.fields().iter().map(|field| Field::clone(field)).collect()
    }

    fn read(&self, storage: &Storage, _: &File, index: usize, columns: &[usize]) -> Result<Batches> {
        let (raster, columns, mut next) = (Arc::clone(&self.rasters[index]), columns.to_vec(), 0);
        let schema = Arc::new(self.schema.project(&columns)?);
        let slices = raster.cells(storage)?.flat_map(|cells| match cells {
            Ok(cells) => {
                let starts = (0..cells.len()).step_by(BATCH_CELLS);
                starts.map(|start| Ok(cells.slice(start, BATCH_CELLS.min(cells.len() - start)))).collect()
            }
            Err(fault) => vec![Err(fault)],
        });
        Ok(Box::new(slices.map(move |cells| {
            let (cells, first) = (cells?, next);
            next += cells.len();
            Ok((rows_of(raster.frame(), first, cells, &columns, &schema)?, Vec::new()))
        })))
    }

    fn raster(&self) -> Option<&Arc<dyn Raster>> {
        self.rasters.first().filter(|_| self.rasters.len() == 1)
    }
}
