//! The memory engine. It holds a few bands and the graph of spill points. The rest it keeps only if there is room, and
//! otherwise reads and floods again.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, PrimitiveArray, RecordBatch,
};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer};
use datafusion::arrow::compute::{cast, concat, filter, filter_record_batch};
use datafusion::arrow::datatypes::{ArrowPrimitiveType, DataType, Float32Type, Float64Type};
use datafusion::common::ScalarValue;
use futures::TryStreamExt;

use super::bands::bands_of;
use super::kernel::{Flooded, FloodedGraph, Graph, TILE_STEP, Tiling};
use super::lakes::{BandLakes, LakeNumbers, Lakes};
use super::layout::{Layout, PlacedCeilings, raster_of};
use super::signature::{CellColumn, GRID, NEIGHBOURS, VALUE, X, Y, cell_values, level_field, nodata_in};
use super::tile::Height;
use crate::error::{Error, Result, error};
use crate::formats::{CellStore, Cells};
use crate::function::{BATCH_ROWS, Run};
use crate::runtime::threads;
use crate::runtime::threads::{blocking, map_ahead};

/// What each cell of a band takes while it is flooded, in heights: as read, in its band, and as its level and label.
const HEIGHTS_PER_CELL: usize = 4;
/// What it takes beside that while it becomes a row.
const ROW_BYTES: usize = 16;
/// What a node or an edge of the graph takes, with its dendrogram.
const BYTES_PER_SPILL: usize = 64;

/// Gives the cells anew each time.
type Source = Box<dyn Fn() -> Result<Cells> + Send + Sync>;

/// Each thread has a band, one is being read, and one waits.
fn cells_at_work(width: usize, height: usize, step: usize) -> usize {
    (threads::count() + 2) * height.min(step + 1) * width
}

/// Puts a table's rows in the order of their cells.
async fn sorted_cells(run: &Run) -> Result<(Layout, Source)> {
    let workspace = run.workspace(&[&GRID]).await?;
    let layout = Layout::of_table(run, &workspace).await?;
    let explaining = layout.clone();
    let mut store = CellStore::new(&run.environment.storage, layout.width() * layout.height(), move |cell| {
        explaining.repeated(cell)
    });
    let mut rows = workspace.read_in_order(GRID.name).await?;
    while let Some(batch) = rows.try_next().await? {
        let present = batch[VALUE.name].nulls().map(|nulls| BooleanArray::new(nulls.inner().clone(), None));
        let batch = present.map_or(Ok(batch.clone()), |present| filter_record_batch(&batch, &present))?;
        let [xs, ys, values] = [X, Y, VALUE].map(|column| batch[column.name].as_primitive::<Float64Type>().values());
        let cells: Option<Vec<usize>> = xs.iter().zip(ys).map(|(&x, &y)| layout.cell_at(x, y)).collect();
        store.put(&cells.ok_or_else(|| Error::new("a cell lies off the grid's lines"))?, values)?;
        tokio::task::yield_now().await;
    }
    let store = Arc::new(store);
    let source = move || -> Result<Cells> {
        let store = Arc::clone(&store);
        let array = |(values, is_set): (Vec<f64>, NullBuffer)| {
            Arc::new(Float64Array::new(values.into(), Some(is_set))) as ArrayRef
        };
        Ok(Box::new((0..store.blocks()).map(move |block| store.block(block).map(array))))
    };
    Ok((layout, Box::new(source)))
}

pub(super) async fn flood(run: Run) -> Result<()> {
    let (layout, source, is_narrow): (Layout, Source, bool) = match raster_of(&run) {
        Some(raster) => {
            let level = level_field(&run);
            let is_narrow = *level.data_type() == DataType::Float32 || level.data_type().primitive_width() < Some(4);
            let storage = run.environment.storage.clone();
            (Layout::of_raster(&run, raster.frame()), Box::new(move || raster.cells(&storage)), is_narrow)
        }
        None => sorted_cells(&run).await.map(|(layout, source)| (layout, source, false))?,
    };
    let ceilings = layout.ceilings(&run).await?;
    let (width, height) = (layout.width(), layout.height());
    // Lower bands take less memory, and make more spill points.
    let cell_bytes = HEIGHTS_PER_CELL * if is_narrow { 4 } else { 8 } + ROW_BYTES;
    let fits = |&step: &usize| run.fits(cells_at_work(width, height, step) * cell_bytes * 5 / 4);
    let down = [TILE_STEP, 127, 95, 63, 47, 31, 23].into_iter().find(fits).unwrap_or(15);
    let (has_diagonals, on_cells) =
        (run.options.get(&NEIGHBOURS) == 8, ceilings.as_ref().map(|all| all.on_cells.clone()));
    let tiling = Tiling { width, height, steps: [TILE_STEP, down], has_diagonals, ceilings: on_cells };
    let lines = [0, 1].map(|axis| layout.lines(axis));
    let flooding = Arc::new(Flooding { run, layout, lines, source, tiling, ceilings });
    blocking(move || if is_narrow { flooding.run::<Float32Type>() } else { flooding.run::<Float64Type>() }).await
}

struct Flooding {
    run: Run,
    layout: Layout,
    /// The coordinates of the columns and of the rows.
    lines: [Vec<f64>; 2],
    source: Source,
    tiling: Tiling,
    ceilings: Option<PlacedCeilings>,
}

/// A band on its way to its rows.
enum Band<H> {
    /// Its values.
    Read(Vec<H>),
    /// With its values, if they are wanted.
    Flooded(Vec<H>, Flooded<H>),
    /// Its values, if they are wanted, and its levels.
    Levelled(Vec<H>, Vec<H>),
}

type Bands<'a, H> = Box<dyn Iterator<Item = Result<(usize, Range<usize>, Band<H>)>> + 'a>;

impl Flooding {
    /// NaN for a missing cell.
    fn heights<T: ArrowPrimitiveType<Native: Height>>(&self, cells: &ArrayRef) -> Result<Vec<T::Native>> {
        if cells.data_type().is_integer() && cells.data_type().primitive_width() == Some(8) {
            cell_values(cells, &self.run.options).map_err(|bad| error!("{}: {}", self.run.place(&GRID), bad.rule))?;
        }
        let (nodata, floats) = (nodata_in(cells.data_type(), &self.run.options), cast(cells, &T::DATA_TYPE)?);
        // Adding zero turns -0 into 0.
        let height =
            |&value: &T::Native| T::Native::of(if value.into() == nodata { f64::NAN } else { value.into() + 0.0 });
        let mut heights: Vec<T::Native> = floats.as_primitive::<T>().values().iter().map(height).collect();
        if let Some(nulls) = cells.nulls() {
            (!nulls.inner()).set_indices().for_each(|cell| heights[cell] = T::Native::of(f64::NAN));
        }
        Ok(heights)
    }

    /// The bands that were kept, or else all of them as they are read.
    fn bands<T: ArrowPrimitiveType<Native: Height>>(&self, kept: Vec<Band<T::Native>>) -> Result<Bands<'_, T::Native>> {
        let bands: Box<dyn Iterator<Item = _>> = if kept.is_empty() {
            let pieces = (self.source)()?.map(|cells| self.heights::<T>(&cells?));
            Box::new(bands_of(pieces, self.tiling.width, self.tiling.bands()).map(|values| values.map(Band::Read)))
        } else {
            Box::new(kept.into_iter().map(Ok))
        };
        Ok(Box::new(bands.zip(self.tiling.bands()).enumerate().map(|(number, (band, rows))| Ok((number, rows, band?)))))
    }

    fn levelled<H: Height>(
        &self,
        (number, rows, band): (usize, Range<usize>, Band<H>),
        graph: &FloodedGraph,
    ) -> Result<[Vec<H>; 2]> {
        let (values, flooded) = match band {
            Band::Levelled(values, levels) => return Ok([values, levels]),
            Band::Flooded(values, flooded) => (values, flooded),
            Band::Read(values) => {
                self.tiling.flood_band(rows, &values, self.run.cancel()).map(|(flooded, _)| (values, flooded))?
            }
        };
        Ok([values, self.tiling.levels(flooded, number, graph)])
    }

    fn run<T: ArrowPrimitiveType<Native: Height>>(self: Arc<Self>) -> Result<()> {
        let (run, tiling) = (&self.run, &self.tiling);
        let wants_lakes = run.wants(CellColumn::Lake);
        let wants_values = wants_lakes || run.wants(CellColumn::Value);
        let kept_bytes = tiling.width * tiling.height * (2 + size_of::<T::Native>() * (1 + usize::from(wants_values)));
        let at_work = cells_at_work(tiling.width, tiling.height, tiling.steps[1]);
        let keeps = run.fits(2 * kept_bytes + at_work * ROW_BYTES);
        let held = at_work * HEIGHTS_PER_CELL * size_of::<T::Native>() + if keeps { kept_bytes } else { 0 };
        run.reserve(held)?;
        let (passes, across) = (2 + u64::from(wants_lakes), tiling.tiles_across() as u64);
        let progress =
            run.environment.monitor.progress("flooding tiles", passes * across * tiling.bands().len() as u64);

        let (mut graph, mut kept, mut lowest, mut on_missing) = (Graph::new(), Vec::new(), f64::INFINITY, Vec::new());
        let flooding = Arc::clone(&self);
        let flood = move |(_, rows, band): (usize, Range<usize>, Band<T::Native>)| {
            let Band::Read(values) = band else { return Err(Error::new("a band was flooded twice")) };
            let (tiling, first) = (&flooding.tiling, rows.start * flooding.tiling.width);
            let missing =
                tiling.ceilings_in(&rows).find(|&(cell, _)| values[cell].is_missing()).map(|(cell, _)| first + cell);
            let lowest = values
                .iter()
                .fold(f64::INFINITY, |lowest, &value| if value.into() < lowest { value.into() } else { lowest });
            let (flooded, part) = tiling.flood_band(rows, &values, flooding.run.cancel())?;
            Ok((
                keeps.then(|| Band::Flooded(if wants_values { values } else { Vec::new() }, flooded)),
                part,
                lowest,
                missing,
            ))
        };
        for done in map_ahead(self.bands::<T>(Vec::new())?, flood) {
            let (band, part, own_lowest, missing) = done?;
            run.reserve(graph.add(part)? * BYTES_PER_SPILL)?;
            kept.extend(band);
            on_missing.extend(missing);
            lowest = lowest.min(own_lowest);
            progress.advance(across);
        }
        self.layout.caution_of_lowest(run, lowest)?;
        self.ceilings.iter().try_for_each(|ceilings| self.layout.caution_of_ceilings(run, ceilings, &on_missing))?;
        let graph = Arc::new(graph.flood(run.cancel())?);
        run.release();
        run.reserve(held + graph.bytes() + at_work * ROW_BYTES)?;

        let mut lakes = Lakes::default();
        if wants_lakes {
            let (flooding, graph) = (Arc::clone(&self), Arc::clone(&graph));
            let find = move |band| {
                let [values, levels] = flooding.levelled(band, &graph)?;
                Ok((
                    BandLakes::find(&flooding.tiling, &values, &levels).seams(),
                    keeps.then_some(Band::Levelled(values, levels)),
                ))
            };
            for done in map_ahead(self.bands::<T>(std::mem::take(&mut kept))?, find) {
                let (seams, band) = done?;
                lakes.add(seams)?;
                kept.extend(band);
                progress.advance(across);
            }
        }

        let (flooding, lakes) = (Arc::clone(&self), lakes.numbered());
        let finish = move |band: (usize, Range<usize>, Band<T::Native>)| {
            let (number, rows) = (band.0, band.1.clone());
            flooding.batches::<T>(number, rows, flooding.levelled(band, &graph)?, wants_lakes.then_some(&lakes))
        };
        for batches in map_ahead(self.bands::<T>(kept)?, finish) {
            batches?.into_iter().try_for_each(|batch| run.send_blocking(batch))?;
            progress.advance(across);
        }
        Ok(())
    }

    /// The rows of a band's cells, but for those that the next band has too.
    fn batches<T: ArrowPrimitiveType<Native: Height>>(
        &self,
        number: usize,
        rows: Range<usize>,
        [values, levels]: [Vec<T::Native>; 2],
        lakes: Option<&LakeNumbers>,
    ) -> Result<Vec<RecordBatch>> {
        let (width, [xs, ys]) = (self.tiling.width, &self.lines);
        let lakes = lakes.map(|lakes| lakes.of_cells(number, &BandLakes::find(&self.tiling, &values, &levels)));
        let [values, levels] = [values, levels].map(|heights| PrimitiveArray::<T>::new(heights.into(), None));
        let (own, step) = (rows.len() - usize::from(rows.end < self.tiling.height), (BATCH_ROWS / width).max(1));
        let column_type = |column: CellColumn| self.run.output_type(column).unwrap_or(&DataType::Float64);
        // Every whole batch has the same columns of the grid.
        let all_xs = cast(&Float64Array::from(xs.repeat(step.min(own))), column_type(CellColumn::X))?;
        let own_ys = cast(&Float64Array::from(ys[rows.clone()].to_vec()), column_type(CellColumn::Y))?;
        let batch = |top: usize| {
            let lines = top..own.min(top + step);
            let (start, count) = (top * width, lines.len() * width);
            let levels = levels.slice(start, count);
            let bits =
                |test: fn(f64) -> bool| BooleanBuffer::collect_bool(count, |cell| test(levels.values()[cell].into()));
            let is_usual = levels.values().iter().fold(true, |all, &level| all & (level.into() < f64::INFINITY));
            let present = (!is_usual).then(|| BooleanArray::new(bits(|level| !level.is_nan()), None));
            self.run.batch(present.as_ref().map_or(count, BooleanArray::true_count), |column| {
                let all: ArrayRef = match column {
                    CellColumn::X => all_xs.slice(0, count),
                    CellColumn::Y => {
                        let line = |line| Ok(ScalarValue::try_from_array(&own_ys, line)?.to_array_of_size(width)?);
                        let lines = lines.clone().map(line).collect::<Result<Vec<_>>>()?;
                        concat(&lines.iter().map(AsRef::as_ref).collect::<Vec<_>>())?
                    }
                    CellColumn::Value => Arc::new(values.slice(start, count)),
                    CellColumn::Level => {
                        let reached = (!is_usual).then(|| bits(|level| level < f64::INFINITY).into());
                        Arc::new(PrimitiveArray::<T>::new(levels.values().clone(), reached))
                    }
                    CellColumn::Lake => {
                        let lakes = &lakes.as_deref().unwrap_or_default()[start..][..count];
                        let is_wet = BooleanBuffer::collect_bool(count, |cell| lakes[cell] != 0);
                        Arc::new(Int64Array::new(lakes.to_vec().into(), Some(is_wet.into())))
                    }
                };
                Ok(present.as_ref().map_or(Ok(Arc::clone(&all)), |present| filter(&all, present))?)
            })
        };
        (0..own).step_by(step).map(batch).collect()
    }
}
