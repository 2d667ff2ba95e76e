//! From rows in any order to a grid's cells in theirs, for both formats.

use datafusion::arrow::array::{Array, ArrayData, ArrayRef, AsArray, Float64Array, RecordBatch, make_array};
use datafusion::arrow::buffer::{Buffer, ScalarBuffer};
use datafusion::arrow::compute::{cast, filter_record_batch, is_not_null};
use datafusion::arrow::datatypes::{ArrowNativeType, DataType, Float64Type, Int64Type, Schema};
use foldhash::HashSet;

use super::frame::SYSTEM_KEY;
use super::{Axis, CellStore, Frame};
use crate::error::{Error, Result, error};
use crate::formats::format::Rows;
use crate::graph::whole_numbers;
use crate::runtime::pool::{self, batch_bytes};
use crate::storage::Storage;

/// The places of x, y and the values, and the frame if x has kept it. Without one, `map_x` and `map_y` say more.
pub(super) fn grid_columns(schema: &Schema) -> Result<([usize; 3], Option<Frame>)> {
    let names: Vec<String> = schema.fields().iter().map(|field| field.name().to_lowercase()).collect();
    let pair = |wanted: [&str; 2]| {
        let [x, y] = wanted.map(|wanted| names.iter().position(|name| name == wanted));
        x.zip(y)
    };
    let frame = pair(["x", "y"]).and_then(|(x, _)| Frame::of(schema.field(x)));
    let place = pair(["map_x", "map_y"]).filter(|_| frame.is_none()).or(pair(["x", "y"]));
    let others: Vec<usize> =
        (0..names.len()).filter(|&at| !["x", "y", "map_x", "map_y"].contains(&&*names[at])).collect();
    let (Some((x, y)), &[value]) = (place, others.as_slice()) else {
        return Err(error!("a grid takes the columns x, y and one more, and the result has {}", names.join(", "))
            .with_help("pick them, as in SELECT x, y, level"));
    };
    let is_number =
        |data_type: &DataType| data_type.is_numeric() || matches!(data_type, DataType::Boolean | DataType::Null);
    match [x, y, value].map(|column| schema.field(column)).into_iter().find(|field| !is_number(field.data_type())) {
        Some(field) => {
            Err(error!("a grid holds numbers, and {} is {}", field.name(), field.data_type()).with_help("CAST it"))
        }
        None => Ok(([x, y, value], frame)),
    }
}

fn floats(values: &ArrayRef) -> Result<Float64Array> {
    Ok(cast(values, &DataType::Float64)?.as_primitive::<Float64Type>().clone())
}

/// How a row finds its cell.
enum Placing {
    /// By its column and row in the frame.
    Counted,
    OnAxes {
        axes: [Axis; 2],
        is_north_up: bool,
    },
}

/// A result on its way into a grid.
pub(super) struct Grid<'a> {
    pub frame: Frame,
    pub data_type: DataType,
    columns: [usize; 3],
    placing: Placing,
    rows: Box<dyn Iterator<Item = Result<RecordBatch>> + 'a>,
    storage: &'a Storage,
}

impl<'a> Grid<'a> {
    pub fn new(schema: &Schema, rows: Rows<'a>, storage: &'a Storage) -> Result<Self> {
        let (columns, frame) = grid_columns(schema)?;
        let data_type = match schema.field(columns[2]).data_type() {
            DataType::Boolean => DataType::UInt8,
            own if own.is_integer() || *own == DataType::Float32 => own.clone(),
            _ => DataType::Float64,
        };
        if let Some(frame) = frame {
            return Ok(Self { frame, data_type, columns, placing: Placing::Counted, rows: Box::new(rows), storage });
        }
        let (mut batches, mut seen) = (Vec::new(), [HashSet::default(), HashSet::default()]);
        let memory = pool::reservation("a grid of unknown size", storage.memory_pool());
        for batch in rows {
            let batch = batch?;
            memory.try_grow(batch_bytes(&batch)).map_err(|_| {
                Error::out_of_memory(
                    "a grid that comes from no raster is gathered in memory, and this one does not fit",
                )
            })?;
            for (seen, column) in seen.iter_mut().zip(columns) {
                seen.extend(
                    floats(batch.column(column))?.iter().flatten().map(|coordinate| (coordinate + 0.0).to_bits()),
                );
            }
            batches.push(batch);
        }
        let axis = |at: usize| {
            Axis::of(schema.field(columns[at]).name(), seen[at].iter().copied().map(f64::from_bits).collect())
        };
        let mut axes = [axis(0)?, axis(1)?];
        let (Some(&west), Some(&least_y)) = (axes[0].coordinates.first(), axes[1].coordinates.first()) else {
            return Err(Error::new("the result has no cell, and comes from no raster that would give the grid a size"));
        };
        let x_field = schema.field(columns[0]);
        let is_on_map = x_field.name().eq_ignore_ascii_case("map_x") || x_field.metadata().contains_key(SYSTEM_KEY);
        let is_north_up =
            is_on_map || !(Axis::counts_cells(west, axes[0].step) && Axis::counts_cells(least_y, axes[1].step));
        if !is_north_up {
            axes = axes.map(|axis| Axis::of_cells(axis.coordinates.clone()).unwrap_or(axis));
        }
        if !is_north_up || x_field.metadata().contains_key(SYSTEM_KEY) {
            let lost = if is_north_up { "coordinate system" } else { "place on the map" };
            storage.monitor.caution(format!(
                "x is not the unchanged column of one raster, so the grid is written with no {lost}; gdal_edit can give it one"
            ))?;
        }
        let [x, y] = axes;
        Axis::check_filled([&x, &y], batches.iter().map(RecordBatch::num_rows).sum())?;
        let top = least_y + (y.length() as f64 - 0.5) * y.step;
        let transform = is_north_up.then(|| [west - x.step / 2.0, x.step, 0.0, top, 0.0, -y.step]);
        let frame = Frame { width: x.length(), height: y.length(), transform, ..Frame::default() };
        let rows = Box::new(batches.into_iter().map(move |batch| Ok(batch).inspect(|_| _ = &memory)));
        Ok(Self { frame, data_type, columns, placing: Placing::OnAxes { axes: [x, y], is_north_up }, rows, storage })
    }

    fn cells_of(&self, [xs, ys]: [&ArrayRef; 2]) -> Result<Vec<usize>> {
        let Frame { width, height, .. } = self.frame;
        let unplaced = || Error::new("a row has no x or y, or one that is no cell's").with_help("leave such rows out");
        if xs.null_count() + ys.null_count() > 0 {
            return Err(unplaced());
        }
        match &self.placing {
            Placing::Counted => {
                let (xs, ys) = (whole_numbers(xs).map_err(|_| unplaced())?, whole_numbers(ys).map_err(|_| unplaced())?);
                let pairs =
                    || xs.as_primitive::<Int64Type>().values().iter().zip(ys.as_primitive::<Int64Type>().values());
                match pairs().find(|&(&x, &y)| x as usize >= width || y as usize >= height) {
                    Some((x, y)) => {
                        Err(error!("the cell {x}, {y} lies outside the grid of {width} by {height} that x came from"))
                    }
                    None => Ok(pairs().map(|(&x, &y)| y as usize * width + x as usize).collect()),
                }
            }
            Placing::OnAxes { axes: [columns, lines], is_north_up } => {
                let cell = |(&x, &y): (&f64, &f64)| {
                    let line = lines.place_of(y)?;
                    Some(if *is_north_up { height - 1 - line } else { line } * width + columns.place_of(x)?)
                };
                floats(xs)?
                    .values()
                    .iter()
                    .zip(floats(ys)?.values())
                    .map(cell)
                    .collect::<Option<_>>()
                    .ok_or_else(unplaced)
            }
        }
    }

    /// No-data values that the type holds, the most fitting first.
    fn nodata_candidates(&self) -> Vec<f64> {
        let bits = 8 * self.data_type.primitive_width().unwrap_or(1).min(4) as i32;
        let usual = match &self.data_type {
            floating if floating.is_floating() => [-9999.0, f64::NAN],
            signed if signed.is_signed_integer() => [-(2f64.powi(bits - 1)), 2f64.powi(bits - 1) - 1.0],
            _ => [2f64.powi(bits) - 1.0, 0.0],
        };
        let as_held = |value: f64| {
            let held = floats(&cast(&Float64Array::from(vec![value]), &self.data_type).ok()?).ok()?.iter().next()??;
            (held == value || (self.data_type.is_floating() && held.is_finite() == value.is_finite())).then_some(held)
        };
        self.frame.nodata().into_iter().chain(usual).filter_map(as_held).collect()
    }

    /// Hands all cells to `sink` in order, with the no-data value, and returns that. It is known only at the end, so a
    /// sink that `streams` gets the first cells without it, as long as none of them is missing.
    pub fn write(
        self,
        streams: bool,
        sink: &mut dyn FnMut(&ArrayRef, Option<f64>) -> Result<()>,
    ) -> Result<Option<f64>> {
        match self.data_type.primitive_width() {
            Some(1) => self.write_as::<u8>(streams, sink),
            Some(2) => self.write_as::<u16>(streams, sink),
            Some(4) => self.write_as::<u32>(streams, sink),
            _ => self.write_as::<u64>(streams, sink),
        }
    }

    /// `T` has the bits of a value.
    fn write_as<T: ArrowNativeType>(
        mut self,
        streams: bool,
        sink: &mut dyn FnMut(&ArrayRef, Option<f64>) -> Result<()>,
    ) -> Result<Option<f64>> {
        let (width, data_type) = (self.frame.width, self.data_type.clone());
        let repeated = move |cell: usize| {
            error!("the cell in column {} and row {} has more than one row", cell % width, cell / width)
                .with_help("GROUP BY x, y, or write one raster at a time")
        };
        let bits = |values: &ArrayRef| {
            let data = values.to_data();
            ScalarBuffer::<T>::new(data.buffers()[0].clone(), data.offset(), data.len())
        };
        let typed = |values: Vec<T>| -> Result<ArrayRef> {
            Ok(make_array(
                ArrayData::builder(data_type.clone()).len(values.len()).add_buffer(Buffer::from_vec(values)).build()?,
            ))
        };
        let candidates = self.nodata_candidates();
        let fills = bits(&cast(&Float64Array::from(candidates.clone()), &data_type)?);
        let (mut store, mut is_used) =
            (CellStore::new(self.storage, self.frame.cells(), repeated), vec![false; fills.len()]);
        let (mut count, mut next) = (0, 0);
        while let Some(batch) = self.rows.next() {
            let mut batch = batch?.project(&self.columns)?;
            if batch.column(2).logical_null_count() > 0 {
                batch = filter_record_batch(&batch, &is_not_null(batch.column(2))?)?;
            }
            let values = bits(&cast(batch.column(2), &data_type)?);
            for (is_used, fill) in is_used.iter_mut().zip(&fills) {
                *is_used |= values.iter().fold(false, |found, value| found | (value == fill));
            }
            store.put(&self.cells_of([batch.column(0), batch.column(1)])?, &values)?;
            count += values.len();
            while let Some(full) = streams.then(|| store.take_if_full(next)).flatten() {
                sink(&typed(full)?, None)?;
                next += 1;
            }
        }
        let free = (0..fills.len()).find(|&at| !is_used[at] || candidates[at].is_nan());
        let has_missing = count < self.frame.cells();
        if has_missing && free.is_none() {
            return Err(error!("every usual no-data value of {data_type} is among the values")
                .with_help("CAST them to a wider type"));
        }
        let chosen = free.filter(|_| has_missing || self.frame.nodata.is_some());
        for block in next..store.blocks() {
            self.storage.monitor.check_interrupt()?;
            let (mut values, is_set) = store.block(block)?;
            if let Some(fill) = chosen.map(|at| fills[at]) {
                (!is_set.inner()).set_indices().for_each(|cell| values[cell] = fill);
            }
            sink(&typed(values)?, chosen.map(|at| candidates[at]))?;
        }
        Ok(chosen.map(|at| candidates[at]))
    }
}
