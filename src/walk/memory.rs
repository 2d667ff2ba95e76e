//! The memory engine: the walkers are shared out among the cores, and meet after every stretch of turns.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, RecordBatch};
use datafusion::arrow::datatypes::{Float64Type, Int64Type};
use rayon::prelude::*;

use super::kernel::{ALWAYS, BYTES_PER_WALKER, EdgeTable, Network, WalkerGroup, Wanted, all_tabu};
use super::parameters::Parameters;
use super::signatures::{
    DIRECTED, DST, EDGES, EdgeColumn, FROM_TURN, LONE_NODES, NodeColumn, SRC, Shape, StepColumn, TABU, TurnColumn,
    UNTIL_TURN, WEIGHT,
};
use crate::error::Result;
use crate::function::{BATCH_ROWS, Input, Run, Table};
use crate::graph::Nodes;

/// A stretch takes about a tenth of a second, so a cancelled query ends soon.
const STEPS_PER_STRETCH: usize = 1 << 24;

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

struct Simulation {
    parameters: Parameters,
    nodes: Nodes,
    network: Network,
    groups: Vec<WalkerGroup>,
    next_turn: i64,
    jumps: u64,
}

impl Simulation {
    /// None if there is no node.
    fn new(run: &Run, parameters: Parameters, edges: Table, lone: &Table, tabu: &Table) -> Result<Option<Self>> {
        let (nodes, edges) = edge_table(run, &parameters, edges, lone)?;
        let wanted = match parameters.shape {
            Shape::Edges => Wanted::Edges,
            Shape::Steps => Wanted::Steps,
            Shape::Nodes | Shape::Turns => Wanted::Nodes,
        };
        let count = rayon::current_num_threads().min(parameters.walkers.div_ceil(32));
        let per_group = nodes.count() * WalkerGroup::BYTES_PER_NODE
            + if wanted == Wanted::Edges { edges.sources.len() * 8 } else { 0 };
        run.reserve(
            count * per_group
                + parameters.walkers
                    * (BYTES_PER_WALKER + 4 * parameters.rules.memory + if wanted == Wanted::Steps { 72 } else { 0 }),
        )?;
        let network = Network::new(
            edges,
            &run.pick_nodes(&TABU, tabu, &nodes)?,
            wanted == Wanted::Edges || parameters.rules.remembers_edges,
        );
        if !network.has_open_node() {
            return if nodes.count() == 0 { Ok(None) } else { Err(all_tabu()) };
        }
        let first = |group: usize| (parameters.walkers * group / count) as i64 + 1;
        let groups = (0..count)
            .into_par_iter()
            .map(|group| WalkerGroup::new(&network, parameters.rules, wanted, first(group)..first(group + 1)))
            .collect();
        Ok(Some(Self { parameters, nodes, network, groups, next_turn: 1, jumps: 0 }))
    }

    /// Runs a stretch of turns, and returns its rows if the output has any before the end.
    fn advance(&mut self, run: &Run) -> Result<Vec<RecordBatch>> {
        let steps = if self.parameters.shape == Shape::Steps { 4 * BATCH_ROWS } else { STEPS_PER_STRETCH };
        let (first, parameters) = (self.next_turn, self.parameters);
        let turns =
            first..first + ((steps / parameters.walkers).clamp(1, BATCH_ROWS) as i64).min(parameters.turns + 1 - first);
        let gains: Vec<f64> =
            turns.clone().map(|turn| parameters.evaporation.powf((parameters.turns + 1 - turn) as f64)).collect();
        self.groups.par_iter_mut().for_each(|group| group.advance(&self.network, first, &gains));
        let jumps: Vec<u64> =
            (0..gains.len()).map(|offset| self.groups.iter().map(|group| group.jumps[offset]).sum()).collect();
        (self.next_turn, self.jumps) = (turns.end, self.jumps + jumps.iter().sum::<u64>());
        if parameters.shape == Shape::Turns {
            let column = |column| -> Result<ArrayRef> {
                let integers = |value: &dyn Fn(i64) -> i64| {
                    Arc::new(Int64Array::from_iter_values(jumps.iter().map(|&jumps| value(jumps as i64))))
                };
                Ok(match column {
                    TurnColumn::Turn => Arc::new(Int64Array::from_iter_values(turns.clone())),
                    TurnColumn::Moves => integers(&|jumps| parameters.walkers as i64 - jumps),
                    TurnColumn::Jumps => integers(&|jumps| jumps),
                    TurnColumn::Waits => integers(&|_| 0),
                    TurnColumn::JumpRatio => Arc::new(Float64Array::from_iter_values(
                        jumps.iter().map(|&jumps| jumps as f64 / parameters.walkers as f64),
                    )),
                })
            };
            return Ok(vec![run.batch(jumps.len(), column)?]);
        }
        let hops = self.groups.par_iter().flat_map(|group| group.hops.par_chunks(BATCH_ROWS));
        hops.map(|hops| {
            run.batch(hops.len(), |column| match column {
                StepColumn::Walker => Ok(Arc::new(Int64Array::from_iter_values(hops.iter().map(|hop| hop.walker)))),
                StepColumn::Turn => Ok(Arc::new(Int64Array::from_iter_values(hops.iter().map(|hop| hop.turn)))),
                StepColumn::Src => self.nodes.take(hops.iter().map(|hop| hop.from).collect()),
                StepColumn::Dst => self.nodes.take(hops.iter().map(|hop| hop.to).collect()),
                StepColumn::Jumped => Ok(Arc::new(hops.iter().map(|hop| hop.jumped).collect::<BooleanArray>())),
            })
        })
        .collect()
    }
}

pub(super) async fn walk(run: Run) -> Result<()> {
    let parameters = Parameters::of(&run)?;
    let (edges, lone, tabu) = (run.load(&EDGES).await?, run.load(&LONE_NODES).await?, run.load(&TABU).await?);
    let Some(mut simulation) = run.compute(move |run| Simulation::new(run, parameters, edges, &lone, &tabu)).await?
    else {
        return Ok(());
    };
    while simulation.next_turn <= parameters.turns {
        let batches;
        (batches, simulation) = run.compute(|run| Ok((simulation.advance(run)?, simulation))).await?;
        for batch in batches {
            run.send(batch).await?;
        }
    }
    parameters.warn_of_jumps(&run, simulation.jumps)?;
    let Simulation { nodes, network: Network { edges, .. }, groups, .. } = simulation;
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
        Shape::Turns | Shape::Steps => Ok(()),
    }
}
