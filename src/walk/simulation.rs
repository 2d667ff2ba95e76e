//! A walk in memory: the walkers are shared out among the cores, and meet after every stretch of turns.
//!
//! They all walk at once, unless their paths are wanted. Then one cohort after another walks to its end, so that only
//! its paths are held.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch};
use rayon::prelude::*;

use super::kernel::{BYTES_PER_WALKER, EdgeTable, Network, Starts, Tally, WalkerGroup, Wanted};
use super::parameters::Parameters;
use super::signatures::{PathColumn, Shape, StepColumn, TurnColumn};
use crate::error::Result;
use crate::function::{BATCH_ROWS, Run};
use crate::graph::Nodes;
use crate::runtime::Progress;
use crate::runtime::threads;

/// A stretch takes about a tenth of a second, so a cancelled query ends soon.
const STEPS_PER_STRETCH: usize = 1 << 24;
const STEPS_PER_COHORT: usize = 1 << 19;
/// Fewer walkers are not worth a core.
const WALKERS_PER_GROUP: usize = 32;
/// In a vector that grows by doubling, and then as an id in a batch.
const BYTES_PER_PATH_NODE: usize = 32;

pub(super) struct Simulation {
    pub parameters: Parameters,
    pub nodes: Nodes,
    pub network: Network,
    pub groups: Vec<WalkerGroup>,
    /// To drawn nodes, so far.
    pub jumps: u64,
    starts: Option<Starts>,
    cohort_size: usize,
    /// The walkers under way, counted from 0, and how many of them have not stopped.
    cohort: Range<usize>,
    walking: usize,
    next_turn: i64,
    reserved_path_nodes: usize,
    progress: Progress,
}

impl Simulation {
    /// Some node must not be tabu.
    pub fn new(
        run: &Run,
        parameters: Parameters,
        nodes: Nodes,
        edges: EdgeTable,
        is_tabu: &[bool],
        starts: Option<Starts>,
    ) -> Result<Self> {
        let Parameters { rules, walkers, turns, .. } = parameters;
        let count = threads::count().min(walkers.div_ceil(WALKERS_PER_GROUP)).max(1);
        let with_paths = (STEPS_PER_COHORT / (turns as usize + 1)).max(count * WALKERS_PER_GROUP).min(walkers);
        let (wanted, cohort_size, bytes_of_output) = match parameters.shape {
            Shape::Nodes | Shape::Turns => (Wanted::Nodes, walkers, 0),
            Shape::Edges => (Wanted::Edges, walkers, 0),
            Shape::Steps => (Wanted::Steps, walkers, 72),
            Shape::Paths => (Wanted::Paths, with_paths, 72),
        };
        let per_group = nodes.count() * WalkerGroup::BYTES_PER_NODE
            + if wanted == Wanted::Edges { edges.sources.len() * 8 } else { 0 };
        run.reserve(count * per_group + cohort_size * (BYTES_PER_WALKER + 4 * rules.memory + bytes_of_output))?;
        let network = Network::new(edges, is_tabu, wanted == Wanted::Edges || rules.remembers_edges);
        let mut simulation = Self {
            parameters,
            nodes,
            groups: (0..count).into_par_iter().map(|_| WalkerGroup::new(&network, rules, wanted)).collect(),
            network,
            jumps: 0,
            starts,
            cohort_size,
            cohort: 0..0,
            walking: 0,
            next_turn: 1,
            reserved_path_nodes: 0,
            progress: run.environment.monitor.progress("walking", (walkers as u64).saturating_mul(turns as u64)),
        };
        simulation.begin_cohort();
        Ok(simulation)
    }

    fn begin_cohort(&mut self) {
        self.cohort = self.cohort.end..self.parameters.walkers.min(self.cohort.end + self.cohort_size);
        (self.walking, self.next_turn) = (self.cohort.len(), 1);
        let count = self.groups.len();
        let first = |group: usize| (self.cohort.start + self.cohort.len() * group / count) as i64 + 1;
        self.groups.par_iter_mut().enumerate().for_each(|(index, group)| {
            group.begin(&self.network, first(index)..first(index + 1), self.starts.as_ref());
        });
    }

    pub fn is_over(&self) -> bool {
        match self.parameters.shape {
            Shape::Paths => self.cohort.is_empty(),
            _ => self.next_turn > self.parameters.turns,
        }
    }

    /// Runs a stretch of turns, and returns its rows if the output has any before the end.
    pub fn advance(&mut self, run: &Run) -> Result<Vec<RecordBatch>> {
        let Parameters { shape, turns: last, evaporation, .. } = self.parameters;
        let steps = if shape == Shape::Steps { 4 * BATCH_ROWS } else { STEPS_PER_STRETCH };
        let (first, walkers) = (self.next_turn, self.cohort.len());
        let turns = first..first + ((steps / walkers.max(1)).clamp(1, BATCH_ROWS) as i64).min(last + 1 - first);
        let gains: Vec<f64> = turns.clone().map(|turn| evaporation.powf((last + 1 - turn) as f64)).collect();
        if shape == Shape::Paths {
            self.reserve_paths(run, gains.len())?;
        }
        self.groups.par_iter_mut().for_each(|group| group.advance(&self.network, first, &gains));
        let mut tallies = vec![Tally::default(); gains.len()];
        for group in &self.groups {
            tallies.iter_mut().zip(&group.tallies).for_each(|(sum, &tally)| *sum += tally);
        }
        self.jumps += tallies.iter().map(|tally| tally.jumps).sum::<u64>();
        self.walking = tallies.last().map_or(0, |tally| tally.walking as usize);
        self.next_turn = if self.walking == 0 && shape != Shape::Turns { last + 1 } else { turns.end };
        self.progress.advance((walkers as u64).saturating_mul((self.next_turn - first) as u64));
        match shape {
            Shape::Turns => Ok(vec![self.turn_rows(run, turns, &tallies)?]),
            Shape::Steps => self.step_rows(run),
            Shape::Paths if self.next_turn > last => self.path_rows(run).inspect(|_| self.begin_cohort()),
            Shape::Nodes | Shape::Edges | Shape::Paths => Ok(Vec::new()),
        }
    }

    /// Stretch by stretch, since walkers may stop long before the last turn.
    fn reserve_paths(&mut self, run: &Run, turns: usize) -> Result<()> {
        let held: usize = self.groups.iter().flat_map(|group| &group.paths).map(Vec::len).sum();
        let more = (held + self.walking * turns).saturating_sub(self.reserved_path_nodes);
        self.reserved_path_nodes += more;
        run.reserve(more * BYTES_PER_PATH_NODE)
    }

    fn turn_rows(&self, run: &Run, turns: Range<i64>, tallies: &[Tally]) -> Result<RecordBatch> {
        let (jumps, walkers) = (|tally: &Tally| tally.jumps + tally.restarts, self.parameters.walkers.max(1) as f64);
        let integers = |value: fn(&Tally) -> u64| -> ArrayRef {
            Arc::new(Int64Array::from_iter_values(tallies.iter().map(|tally| value(tally) as i64)))
        };
        run.batch(tallies.len(), |column| match column {
            TurnColumn::Turn => Ok(Arc::new(Int64Array::from_iter_values(turns.clone()))),
            TurnColumn::Moves => Ok(integers(Tally::moves)),
            TurnColumn::Jumps => Ok(integers(jumps)),
            TurnColumn::Waits => Ok(integers(|tally| tally.waits)),
            TurnColumn::JumpRatio => {
                Ok(Arc::new(Float64Array::from_iter_values(tallies.iter().map(|tally| jumps(tally) as f64 / walkers))))
            }
        })
    }

    fn step_rows(&self, run: &Run) -> Result<Vec<RecordBatch>> {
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

    fn path_rows(&self, run: &Run) -> Result<Vec<RecordBatch>> {
        let parts = self
            .groups
            .par_iter()
            .flat_map_iter(|group| (group.first_walker..).step_by(BATCH_ROWS).zip(group.paths.chunks(BATCH_ROWS)));
        parts
            .map(|(first, paths)| {
                run.batch(paths.len(), |column| match column {
                    PathColumn::Walker => Ok(Arc::new(Int64Array::from_iter_values(first..first + paths.len() as i64))),
                    PathColumn::Path => self.nodes.take_lists(paths.iter().map(Vec::as_slice)),
                })
            })
            .collect()
    }
}
