//! What both engines share: where a grid's cells and ceilings lie, and the messages about them.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Float64Type;

use super::signature::{CEILINGS, GRID, X, Y};
use crate::error::{At, Error, ErrorKind, Result, error};
use crate::flooding::signatures::CEILING;
use crate::formats::{Axis, Frame, Raster};
use crate::function::{Call, Run};
use crate::iterate::Workspace;

/// The raster that the grid is, with nothing done to it.
pub(super) fn raster_of(call: &Call) -> Option<Arc<dyn Raster>> {
    call.whole_file(&GRID)?.raster().cloned()
}

/// The grid's columns and rows. Cells are numbered row by row.
#[derive(Clone)]
pub(super) struct Layout {
    pub axes: [Axis; 2],
    place: String,
}

/// The ceilings that lie on the grid's lines, by cell and in order.
pub(super) struct PlacedCeilings {
    pub on_cells: Vec<(usize, f64)>,
    /// The coordinates of the others.
    astray: Vec<[f64; 2]>,
}

impl Layout {
    pub fn of_raster(run: &Run, frame: &Frame) -> Self {
        Self { axes: [frame.width, frame.height].map(Axis::counting), place: run.place(&GRID) }
    }

    /// From the table `grid`.
    pub async fn of_table(run: &Run, workspace: &Workspace) -> Result<Self> {
        let (place, is_of_raster) = (run.place(&GRID), run.given_field(&GRID, X).and_then(Frame::of).is_some());
        let distinct = async |name: &str| -> Result<Vec<f64>> {
            let rows = workspace.collect(&format!("SELECT DISTINCT {name} FROM grid")).await?;
            Ok(rows[name].as_primitive::<Float64Type>().values().to_vec())
        };
        let (xs, ys) = (distinct(X.name).await?, distinct(Y.name).await?);
        let spaced = [Axis::of(X.name, xs.clone()), Axis::of(Y.name, ys.clone())];
        // A raster's cells keep their distances under a filter, unless that has thinned them out evenly both ways.
        let is_thinned =
            spaced.iter().all(|axis| axis.as_ref().is_ok_and(|axis| axis.step > 1.0 && axis.first_gap().is_none()));
        let (x, y) = match (Axis::of_cells(xs).zip(Axis::of_cells(ys)).filter(|_| is_of_raster && !is_thinned), spaced)
        {
            (Some(axes), _) => axes,
            (None, [x, y]) => {
                let (x, y) = (x.at(&place)?, y.at(&place)?);
                if let Some((name, [before, after])) =
                    [(X.name, &x), (Y.name, &y)].into_iter().find_map(|(name, axis)| Some((name, axis.first_gap()?)))
                {
                    run.caution(format!(
                        "{place}: no row has {name} between {before} and {after}, so the cells there count as missing; if \
                         they are, give one of them with a NULL value"
                    ))?;
                }
                (x, y)
            }
        };
        let (x, y) = (x.with_narrow_gaps(), y.with_narrow_gaps());
        Axis::check_filled([&x, &y], workspace.rows(GRID.name)).at(&place)?;
        Ok(Self { axes: [x, y], place })
    }

    pub fn width(&self) -> usize {
        self.axes[0].length()
    }

    pub fn height(&self) -> usize {
        self.axes[1].length()
    }

    pub fn cell_at(&self, x: f64, y: f64) -> Option<usize> {
        Some(self.axes[1].place_of(y)? * self.width() + self.axes[0].place_of(x)?)
    }

    /// The coordinate of each column (`axis` 0) or row (1). A gap has NaN.
    pub fn lines(&self, axis: usize) -> Vec<f64> {
        let (Axis { coordinates, places, .. }, mut lines) =
            (&self.axes[axis], vec![f64::NAN; self.axes[axis].length()]);
        places.iter().zip(coordinates).for_each(|(&place, &coordinate)| lines[place] = coordinate);
        lines
    }

    fn coordinates_of(&self, cell: usize) -> [f64; 2] {
        [self.lines(0)[cell % self.width()], self.lines(1)[cell / self.width()]]
    }

    pub fn repeated(&self, cell: usize) -> Error {
        let [x, y] = self.coordinates_of(cell);
        error!("{}: the cell {x}, {y} has more than one row", self.place)
            .with_help("keep one for each cell; for rasters side by side, add x_column => 'map_x', y_column => 'map_y'")
            .of_kind(ErrorKind::Data)
    }

    /// None if the call has none.
    pub async fn ceilings(&self, run: &Run) -> Result<Option<PlacedCeilings>> {
        if !run.has_input(&CEILINGS) {
            return Ok(None);
        }
        let [grid, own] = [&GRID, &CEILINGS].map(|input| run.given_field(input, X).and_then(Frame::of));
        if grid.zip(own).is_some_and(|(grid, own)| !grid.is_aligned_with(&own)) {
            run.caution(format!(
                "{} and {} lie at different places on the map, and are matched by column and row; to match them by \
                 place, add x_column => 'map_x', y_column => 'map_y'",
                self.place,
                run.place(&CEILINGS)
            ))?;
        }
        let table = run.load(&CEILINGS).await?;
        let [xs, ys, heights] = [X, Y, CEILING].map(|column| table.values::<Float64Type>(column, 0.0));
        let mut placed = PlacedCeilings { on_cells: Vec::new(), astray: Vec::new() };
        for ((x, y), ceiling) in xs.into_iter().zip(ys).zip(heights) {
            match self.cell_at(x, y) {
                Some(cell) => placed.on_cells.push((cell, ceiling)),
                None => placed.astray.push([x, y]),
            }
        }
        placed.on_cells.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        placed.on_cells.dedup_by_key(|(cell, _)| *cell);
        Ok(Some(placed))
    }

    /// `on_missing` has the cells that have a ceiling and no value.
    pub fn caution_of_ceilings(&self, run: &Run, ceilings: &PlacedCeilings, on_missing: &[usize]) -> Result<()> {
        let first_missing = on_missing.iter().min().map(|&cell| self.coordinates_of(cell));
        let by_row = |a: &[f64; 2], b: &[f64; 2]| a[1].total_cmp(&b[1]).then(a[0].total_cmp(&b[0]));
        let place = run.place(&CEILINGS);
        match ceilings.astray.iter().copied().chain(first_missing).min_by(by_row) {
            Some([x, y]) => run.caution(format!(
                "{place}: a ceiling has no effect where {} has no cell, as at {x}, {y}; a \
                 raster's x and y count its columns and rows from the top left",
                self.place
            )),
            None if ceilings.on_cells.is_empty() => run.caution(format!("flood_grid: {place} has no rows")),
            None => Ok(()),
        }
    }

    /// A raster that fails to declare its no-data value has a deep pit in each such cell.
    pub fn caution_of_lowest(&self, run: &Run, lowest: f64) -> Result<()> {
        if !([-9999.0, -32767.0, -32768.0, -99999.0, -999999.0].contains(&lowest)
            || (f64::MIN..-1e30).contains(&lowest))
        {
            return Ok(());
        }
        let lowest = if lowest < -1e30 { format!("{lowest:e}") } else { lowest.to_string() };
        run.caution(format!(
            "{}: the lowest value is {lowest}; if it stands for a missing cell, add nodata => {lowest}",
            self.place
        ))
    }
}
