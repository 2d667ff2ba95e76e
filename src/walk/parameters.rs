//! The options of a call, as both engines need them.

use datafusion::arrow::array::Array;

use super::kernel::{BYTES_PER_WALKER, Rules};
use super::signatures::{
    DEAD_END, EDGES, EVAPORATION, IS_DIRECTED, MEMORY, OUTPUT, REMEMBER, RESTART, Remembered, START, Shape, TURNS,
    WALKERS, WEIGHT, WEIGHTED,
};
use crate::error::{Result, counted, error};
use crate::function::Run;

#[derive(Clone, Copy)]
pub(super) struct Parameters {
    pub shape: Shape,
    pub rules: Rules,
    /// In all, and on each row of `start`.
    pub walkers: usize,
    pub walkers_per_start: usize,
    pub turns: i64,
    pub evaporation: f64,
    pub is_weighted: bool,
    pub is_directed: bool,
}

/// The walkers must fit in memory on either engine, so that a count far too large fails at once.
fn check_room(run: &Run, walkers: usize, memory: usize) -> Result<()> {
    if run.fits(walkers.saturating_mul(memory.saturating_mul(4).saturating_add(BYTES_PER_WALKER))) {
        return Ok(());
    }
    let help = match run.has_input(&START) {
        true => "lower walkers, which counts for each row of start, or memory, or raise --memory-limit",
        false => "lower walkers or memory, or raise --memory-limit",
    };
    Err(error!("random_walk: {walkers} walkers with a memory of {memory} each do not fit the memory limit")
        .with_help(help))
}

impl Parameters {
    pub fn of(run: &Run) -> Result<Self> {
        let options = &run.options;
        let (walkers, turns) = (options.get(&WALKERS), options.get(&TURNS));
        let memory = options.get(&MEMORY).min(turns as usize);
        check_room(run, walkers, memory)?;
        Ok(Self {
            shape: options.get(&OUTPUT),
            rules: Rules {
                seed: run.seed(),
                memory,
                remembers_edges: options.get(&REMEMBER) == Remembered::Edges,
                restart: options.get(&RESTART),
                dead_end: options.get(&DEAD_END),
            },
            walkers,
            walkers_per_start: walkers,
            turns,
            evaporation: options.get(&EVAPORATION),
            is_weighted: run.has_column(&EDGES, WEIGHT) && options.get(&WEIGHTED) != Some(false),
            is_directed: options.get(&IS_DIRECTED),
        })
    }

    /// Counts the walkers, once it is known how many of the `rows` of `start` are `usable`.
    pub fn start_on(&mut self, run: &Run, usable: usize, rows: usize) -> Result<()> {
        if rows == 0 {
            run.caution(format!("random_walk: {} has no rows, so there are no walkers", run.place(&START)))?;
        }
        self.walkers = self.walkers_per_start.saturating_mul(usable);
        check_room(run, self.walkers, self.rules.memory)
    }

    /// For rows of `start` whose nodes are tabu, or else unknown. The `example` is the smallest of them.
    pub fn warn_of_skipped_starts(run: &Run, are_tabu: bool, rows: usize, example: &dyn Array) -> Result<()> {
        let (fault, way_out) = match are_tabu {
            true => ("tabu", "leave it out of start or of tabu"),
            false => ("not in the graph", "correct it, or add it to nodes if it has no edges"),
        };
        run.warn(format!(
            "{}: skipped {} whose node is {fault}, such as {:?}; {way_out}",
            run.place(&START),
            counted(rows, "row"),
            run.show_id(example, 0)
        ))
    }

    /// For a graph that has edges, none of which has a weight above zero.
    pub fn caution_of_zero_weights(run: &Run) -> Result<()> {
        run.caution(format!(
            "{}: every weight is 0, so no edge is crossed and every move is a jump; correct the weights (a division \
             of integers drops the fraction), or ignore them with weighted => false",
            run.place(&EDGES)
        ))
    }

    /// Warns if most steps of a finished run were jumps to a drawn node.
    pub fn warn_of_jumps(&self, run: &Run, jumps: u64) -> Result<()> {
        let part = jumps as f64 / (self.walkers as f64 * self.turns as f64);
        if self.rules.memory > 0 && part > 0.5 {
            return run.warn(format!(
                "random_walk: {:.0}% of the moves were jumps; memory may be too large for this graph",
                100.0 * part
            ));
        }
        Ok(())
    }
}
