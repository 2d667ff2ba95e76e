//! The relational engine: edges made in SQL, and then the rounds of `flood`.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Float64Type, Int64Type};

use super::lakes::{is_wet, numbered_sets};
use super::layout::{Layout, raster_of};
use super::signature::{GRID, NEIGHBOURS};
use crate::error::Result;
use crate::flooding::kernel::{Edges, Tree};
use crate::flooding::relational::spanning_forest;
use crate::function::{Run, Table};
use crate::graph::{Nodes, SharedUnionFind};
use crate::iterate::sql;

/// What the kernel needs for a cell, beside its row.
const BYTES_PER_CELL: usize = 40;
/// With that row, and its edge in the forest.
const ALL_BYTES_PER_CELL: usize = 144;

fn integers(values: impl Iterator<Item = usize>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(values.map(|value| value as i64)))
}

/// The table `levels(node, level, lake)`. All edges within a lake lie below its level, and no edge out of it does, so the
/// forest spans each lake.
fn flood_forest(run: &Run, forest: &Table, cells: &Table) -> Result<RecordBatch> {
    let (nodes, [sources, targets, own]) =
        Nodes::number(&DataType::Int64, [forest.chunks("src"), forest.chunks("dst"), cells.chunks("node")])?;
    let (mut values, mut ceilings) = (vec![0.0; nodes.count()], Vec::new());
    let given = cells
        .values::<Float64Type>("value", 0.0)
        .into_iter()
        .zip(cells.values::<Float64Type>("ceiling", f64::INFINITY));
    for (&node, (value, ceiling)) in own.iter().zip(given) {
        values[node as usize] = value;
        ceilings.extend((ceiling < f64::INFINITY).then_some((node, ceiling.max(value))));
    }
    let weights = forest.values::<Float64Type>("weight", 0.0);
    let edges = Edges { nodes: nodes.count(), sources: sources.clone(), targets: targets.clone(), weights };
    let levels = Tree::build(edges, run.cancel())?.flood(&ceilings);
    let wet = |node: u32| is_wet(values[node as usize], levels[node as usize]);
    // All dry cells are one set, the first, so that lakes count from the second.
    let member = |node: u32| if wet(node) { node + 1 } else { 0 };
    let within = sources.into_iter().zip(targets).filter(|&(a, b)| wet(a) && wet(b)).map(|(a, b)| (a + 1, b + 1));
    let (a, b): (Vec<u32>, Vec<u32>) =
        within.chain((0..nodes.count() as u32).map(|node| (node + 1, member(node)))).unzip();
    let sets = SharedUnionFind::default();
    sets.join_all(nodes.count() + 1, &a, &b);
    let (numbers, _) = numbered_sets(sets.into_roots(nodes.count() + 1));
    let lakes: Int64Array = numbers[1..].iter().map(|&number| (number > 1).then_some(i64::from(number) - 1)).collect();
    let levels: Float64Array = levels.iter().map(|&level| (level < f64::INFINITY).then_some(level)).collect();
    Ok(RecordBatch::try_from_iter([
        ("node", nodes.ids),
        ("level", Arc::new(levels) as _),
        ("lake", Arc::new(lakes) as _),
    ])?)
}

pub(super) async fn flood(run: Run) -> Result<()> {
    let workspace = &mut run.workspace(&[&GRID]).await?;
    // Better to fail now than after the rounds.
    run.reserve(workspace.rows(GRID.name) * ALL_BYTES_PER_CELL)?;
    run.release();
    let layout = match raster_of(&run) {
        Some(raster) => Layout::of_raster(&run, raster.frame()),
        None => Layout::of_table(&run, workspace).await?,
    };
    for (name, axis) in ["grid_columns", "grid_rows"].into_iter().zip(&layout.axes) {
        let coordinates: ArrayRef = Arc::new(Float64Array::from(axis.coordinates.clone()));
        let lines = [("coordinate", coordinates), ("place", integers(axis.places.iter().copied()))];
        workspace.keep_batch(name, RecordBatch::try_from_iter(lines)?).await?;
    }
    workspace.bind("width", layout.width() as i64);
    workspace.bind("neighbours", run.options.get(&NEIGHBOURS));
    workspace.define("cells", sql!("flooding/grid/cells")).await?;
    workspace.remove(&[GRID.name])?;
    if let Some(row) = workspace.first_row(sql!("flooding/grid/repeated_cell")).await? {
        return Err(layout.repeated(row["node"].as_primitive::<Int64Type>().value(0) as usize));
    }
    if let Some(row) = workspace.first_row("SELECT value FROM cells ORDER BY value LIMIT 1").await? {
        layout.caution_of_lowest(&run, row["value"].as_primitive::<Float64Type>().value(0))?;
    }
    workspace.define("edges", sql!("flooding/grid/edges")).await?;
    if let Some(ceilings) = layout.ceilings(&run).await? {
        let heights: ArrayRef = Arc::new(Float64Array::from_iter_values(ceilings.on_cells.iter().map(|given| given.1)));
        let columns = [("node", integers(ceilings.on_cells.iter().map(|given| given.0))), ("ceiling", heights)];
        workspace.keep_batch("ceilings", RecordBatch::try_from_iter(columns)?).await?;
        let missing = workspace.collect(sql!("flooding/grid/missing_cell")).await?;
        let missing: Vec<usize> =
            missing["node"].as_primitive::<Int64Type>().values().iter().map(|&node| node as usize).collect();
        layout.caution_of_ceilings(&run, &ceilings, &missing)?;
    } else {
        workspace.define("ceilings", sql!("flooding/grid/outlets")).await?;
    }
    workspace.define("capped", sql!("flooding/grid/capped")).await?;
    let forest = spanning_forest(&run, workspace).await?;
    let cells = run.hold(workspace.read_in_order("capped").await?, BYTES_PER_CELL).await?;
    let levels = run.compute(move |run| flood_forest(run, &forest, &cells)).await?;
    run.release();
    workspace.keep_batch("levels", levels).await?;
    run.send_query(workspace, sql!("flooding/grid/levels")).await
}
