//! The memory engine: the tables become dense arrays for a simulation, whose counts are sent at its end.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, Float64Array};
use datafusion::arrow::datatypes::{Float64Type, Int64Type};

use super::kernel::{ALWAYS, EdgeTable, Network, Starts, all_tabu};
use super::parameters::Parameters;
use super::signatures::{
    DIRECTED, DST, EDGES, EdgeColumn, FROM_TURN, LONE_NODES, NodeColumn, SRC, START, Shape, TABU, UNTIL_TURN, WEIGHT,
};
use super::simulation::Simulation;
use crate::error::Result;
use crate::function::{Input, Run, Table};
use crate::graph::{NONE, Nodes};

fn edge_table(run: &Run, parameters: &Parameters, table: Table, lone: &Table) -> Result<(Nodes, EdgeTable)> {
    let directed = match run.has_column(&EDGES, DIRECTED) {
        true => table
            .0
            .iter()
            .flat_map(|batch| batch[DIRECTED.name].as_boolean().iter())
            .map(|flag| flag.unwrap_or(parameters.is_directed))
            .collect(),
        false => vec![parameters.is_directed; table.rows()],
    };
    let weights = if parameters.is_weighted { table.values::<Float64Type>(WEIGHT, 0.0) } else { Vec::new() };
    if !weights.is_empty() && weights.iter().all(|&weight| weight == 0.0) {
        Parameters::caution_of_zero_weights(run)?;
    }
    let mut spans = Vec::new();
    if run.has_column(&EDGES, FROM_TURN) || run.has_column(&EDGES, UNTIL_TURN) {
        let ends = table
            .values::<Int64Type>(FROM_TURN, ALWAYS[0])
            .into_iter()
            .zip(table.values::<Int64Type>(UNTIL_TURN, ALWAYS[1]));
        spans.extend(ends.map(<[i64; 2]>::from));
    }
    run.reserve(weights.len() * 48 + spans.len() * 32)?;
    let ids = [table.chunks(SRC), table.chunks(DST), lone.chunks(Input::NODE)];
    drop(table);
    let (nodes, [sources, targets, _]) = Nodes::number(&run.ids.inner(), ids)?;
    Ok((nodes, EdgeTable { sources, targets, directed, weights, spans }))
}

/// The node of each usable row of `start`, in order.
fn start_nodes(run: &Run, start: &Table, nodes: &Nodes, is_tabu: &[bool]) -> Result<Vec<u32>> {
    run.pick_nodes(&START, start, nodes)?;
    let (given, [mut rows]) = Nodes::number(&run.ids.inner(), [start.chunks(Input::NODE)])?;
    rows.sort_unstable();
    let found = nodes.find(vec![Arc::clone(&given.ids)])?;
    // None for a node that is unknown.
    let tabu_of = |id: u32| (found[id as usize] != NONE).then(|| is_tabu[found[id as usize] as usize]);
    for fault in [None, Some(true)] {
        let mut skipped = rows.iter().filter(|&&id| tabu_of(id) == fault);
        if let Some(&first) = skipped.next() {
            let example = given.ids.slice(first as usize, 1);
            Parameters::warn_of_skipped_starts(run, fault.is_some(), 1 + skipped.count(), &example)?;
        }
    }
    Ok(rows.into_iter().filter(|&id| tabu_of(id) == Some(false)).map(|id| found[id as usize]).collect())
}

/// None if there is no node.
fn prepare(
    run: &Run,
    mut parameters: Parameters,
    [edges, lone, tabu, start]: [Table; 4],
) -> Result<Option<Simulation>> {
    let (nodes, edges) = edge_table(run, &parameters, edges, &lone)?;
    let (is_tabu, mut starts) = (run.pick_nodes(&TABU, &tabu, &nodes)?, None);
    if run.has_input(&START) {
        let chosen = start_nodes(run, &start, &nodes, &is_tabu)?;
        parameters.start_on(run, chosen.len(), start.rows())?;
        starts = Some(Starts { nodes: chosen, each: parameters.walkers_per_start });
    }
    if !is_tabu.contains(&false) {
        return if nodes.count() == 0 { Ok(None) } else { Err(all_tabu()) };
    }
    Simulation::new(run, parameters, nodes, edges, &is_tabu, starts).map(Some)
}

pub(super) async fn walk(run: Run) -> Result<()> {
    let parameters = Parameters::of(&run)?;
    let tables =
        [run.load(&EDGES).await?, run.load(&LONE_NODES).await?, run.load(&TABU).await?, run.load(&START).await?];
    let Some(mut simulation) = run.compute(move |run| prepare(run, parameters, tables)).await? else {
        return Ok(());
    };
    while !simulation.is_over() {
        let batches;
        (batches, simulation) = run.compute(|run| Ok((simulation.advance(run)?, simulation))).await?;
        for batch in batches {
            run.send(batch).await?;
        }
    }
    let Simulation { parameters, nodes, network: Network { edges, .. }, groups, jumps, .. } = simulation;
    parameters.warn_of_jumps(&run, jumps)?;
    match parameters.shape {
        Shape::Nodes => {
            let passes = move |node| groups.iter().map(|group| group.passes(node)).sum();
            run.send_rows(nodes.count(), move |column, rows| match column {
                NodeColumn::Node => Ok(nodes.ids.slice(rows.start, rows.len())),
                NodeColumn::Passes => Ok(Arc::new(Float64Array::from_iter_values(rows.map(&passes)))),
            })
            .await
        }
        Shape::Edges => {
            let passes = move |edge: usize| groups.iter().map(|group| group.edge_passes[edge]).sum();
            run.send_rows(edges.sources.len(), move |column, rows| match column {
                EdgeColumn::Src => nodes.take(edges.sources[rows].to_vec()),
                EdgeColumn::Dst => nodes.take(edges.targets[rows].to_vec()),
                EdgeColumn::Passes => Ok(Arc::new(Float64Array::from_iter_values(rows.map(&passes)))),
            })
            .await
        }
        Shape::Turns | Shape::Steps | Shape::Paths => Ok(()),
    }
}
