//! The memory engine: the walkers are shared out among the cores, and meet after every stretch of turns.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, RecordBatch};
use datafusion::arrow::datatypes::{Float64Type, Int64Type};
use rayon::prelude::*;

use super::kernel::{ALWAYS, BYTES_PER_WALKER, EdgeTable, Network, Troop, Wanted};
use super::{Plan, all_tabu};
use crate::error::Result;
use crate::function::{BATCH_ROWS, Run, Table};
use crate::graph::Nodes;

/// About a tenth of a second between looks at whether the result is still wanted.
const STEPS_PER_STRETCH: usize = 1 << 24;

fn edge_table(run: &Run, plan: &Plan, table: Table, lone: &Table) -> Result<(Nodes, EdgeTable)> {
    let directed = match run.has_column("edges", "directed") {
        true => table
            .0
            .iter()
            .flat_map(|batch| batch["directed"].as_boolean().iter())
            .map(|flag| flag.unwrap_or(plan.is_directed))
            .collect(),
        false => vec![plan.is_directed; table.rows()],
    };
    let weights = if plan.is_weighted { table.values::<Float64Type>("weight", 0.0) } else { Vec::new() };
    let mut spans = Vec::new();
    if run.has_column("edges", "from_turn") || run.has_column("edges", "until_turn") {
        let ends = table
            .values::<Int64Type>("from_turn", ALWAYS[0])
            .into_iter()
            .zip(table.values::<Int64Type>("until_turn", ALWAYS[1]));
        spans.extend(ends.map(<[i64; 2]>::from));
    }
    run.reserve(weights.len() * 48 + spans.len() * 32)?;
    let ids = [table.chunks("src"), table.chunks("dst"), lone.chunks("node")];
    drop(table);
    let (nodes, [sources, targets, _]) = Nodes::number(&run.ids.inner(), ids)?;
    Ok((nodes, EdgeTable { sources, targets, directed, weights, spans }))
}

struct Walking {
    plan: Plan,
    nodes: Nodes,
    network: Network,
    troops: Vec<Troop>,
    next_turn: i64,
    jumps: u64,
}

impl Walking {
    /// None if there is no node.
    fn new(run: &Run, plan: Plan, edges: Table, lone: &Table, tabu: &Table) -> Result<Option<Self>> {
        let (nodes, edges) = edge_table(run, &plan, edges, lone)?;
        let wanted = match run.options.text("output") {
            Some("edges") => Wanted::Edges,
            Some("steps") => Wanted::Steps,
            _ => Wanted::Nodes,
        };
        let count = rayon::current_num_threads().min(plan.walkers.div_ceil(32));
        let per_troop =
            nodes.count() * Troop::BYTES_PER_NODE + if wanted == Wanted::Edges { edges.sources.len() * 8 } else { 0 };
        run.reserve(
            count * per_troop
                + plan.walkers
                    * (BYTES_PER_WALKER + 4 * plan.rules.memory + if wanted == Wanted::Steps { 72 } else { 0 }),
        )?;
        let network = Network::new(
            edges,
            &nodes.mask(tabu.chunks("node"))?,
            wanted == Wanted::Edges || plan.rules.remembers_edges,
        );
        if !network.has_open_node() {
            return if nodes.count() == 0 { Ok(None) } else { Err(all_tabu()) };
        }
        let first = |troop: usize| (plan.walkers * troop / count) as i64 + 1;
        let troops = (0..count)
            .into_par_iter()
            .map(|troop| Troop::new(&network, plan.rules, wanted, first(troop)..first(troop + 1)))
            .collect();
        Ok(Some(Self { plan, nodes, network, troops, next_turn: 1, jumps: 0 }))
    }

    /// Runs a stretch of turns, and returns its rows if the output has any before the end.
    fn advance(&mut self, run: &Run) -> Result<Vec<RecordBatch>> {
        let steps = if run.options.is("output", "steps") { 4 * BATCH_ROWS } else { STEPS_PER_STRETCH };
        let (first, plan) = (self.next_turn, self.plan);
        let turns = first..first + ((steps / plan.walkers).clamp(1, BATCH_ROWS) as i64).min(plan.turns + 1 - first);
        let gains: Vec<f64> = turns.clone().map(|turn| plan.evaporation.powf((plan.turns + 1 - turn) as f64)).collect();
        self.troops.par_iter_mut().for_each(|troop| troop.advance(&self.network, first, &gains));
        let jumps: Vec<u64> =
            (0..gains.len()).map(|offset| self.troops.iter().map(|troop| troop.jumps[offset]).sum()).collect();
        (self.next_turn, self.jumps) = (turns.end, self.jumps + jumps.iter().sum::<u64>());
        if run.options.is("output", "turns") {
            let column = |name: &str| -> Result<ArrayRef> {
                let integers = |value: &dyn Fn(i64) -> i64| {
                    Arc::new(Int64Array::from_iter_values(jumps.iter().map(|&jumps| value(jumps as i64))))
                };
                Ok(match name {
                    "turn" => Arc::new(Int64Array::from_iter_values(turns.clone())),
                    "moves" => integers(&|jumps| plan.walkers as i64 - jumps),
                    "jumps" => integers(&|jumps| jumps),
                    "waits" => integers(&|_| 0),
                    _ => Arc::new(Float64Array::from_iter_values(
                        jumps.iter().map(|&jumps| jumps as f64 / plan.walkers as f64),
                    )),
                })
            };
            return Ok(vec![run.batch(jumps.len(), column)?]);
        }
        let steps = self.troops.par_iter().flat_map(|troop| troop.steps.par_chunks(BATCH_ROWS));
        steps
            .map(|steps| {
                run.batch(steps.len(), |name| match name {
                    "walker" => Ok(Arc::new(Int64Array::from_iter_values(steps.iter().map(|step| step.walker)))),
                    "turn" => Ok(Arc::new(Int64Array::from_iter_values(steps.iter().map(|step| step.turn)))),
                    "src" => self.nodes.take(steps.iter().map(|step| step.from).collect()),
                    "dst" => self.nodes.take(steps.iter().map(|step| step.to).collect()),
                    _ => Ok(Arc::new(steps.iter().map(|step| step.jumped).collect::<BooleanArray>())),
                })
            })
            .collect()
    }
}

pub(super) async fn walk(run: Run) -> Result<()> {
    let plan = Plan::of(&run)?;
    let (edges, lone, tabu) = (run.load("edges").await?, run.load("nodes").await?, run.load("tabu").await?);
    let Some(mut walking) = run.compute(move |run| Walking::new(run, plan, edges, &lone, &tabu)).await? else {
        return Ok(());
    };
    while walking.next_turn <= plan.turns {
        let batches;
        (batches, walking) = run.compute(|run| Ok((walking.advance(run)?, walking))).await?;
        for batch in batches {
            run.send(batch).await?;
        }
    }
    plan.warn_of_jumps(&run, walking.jumps)?;
    let (Walking { nodes, network: Network { edges, .. }, troops, .. }, is_by_edge) =
        (walking, run.options.is("output", "edges"));
    let rows =
        if is_by_edge { edges.sources.len() } else { usize::from(run.options.is("output", "nodes")) * nodes.count() };
    let passes = move |row: usize| {
        troops.iter().map(|troop| if is_by_edge { troop.edge_passes[row] } else { troop.passes(row) }).sum()
    };
    run.send_rows(rows, move |column, rows| match column {
        "node" => Ok(nodes.ids.slice(rows.start, rows.len())),
        "src" => nodes.take(edges.sources[rows].to_vec()),
        "dst" => nodes.take(edges.targets[rows].to_vec()),
        _ => Ok(Arc::new(Float64Array::from_iter_values(rows.map(&passes)))),
    })
    .await
}
