//! The options of a call, as both engines need them.

use super::kernel::{BYTES_PER_WALKER, Rules};
use super::signatures::{
    EDGES, EVAPORATION, IS_DIRECTED, MEMORY, OUTPUT, REMEMBER, Remembered, Shape, TURNS, WALKERS, WEIGHT, WEIGHTED,
};
use crate::error::{Result, error};
use crate::function::Run;

#[derive(Clone, Copy)]
pub(super) struct Parameters {
    pub shape: Shape,
    pub rules: Rules,
    pub walkers: usize,
    pub turns: i64,
    pub evaporation: f64,
    pub is_weighted: bool,
    pub is_directed: bool,
}

impl Parameters {
    /// The walkers must fit in memory on either engine, so that a count far too large fails at once.
    pub fn of(run: &Run) -> Result<Self> {
        let options = &run.options;
        let (walkers, turns) = (options.get(&WALKERS), options.get(&TURNS));
        let memory = options.get(&MEMORY).min(turns as usize);
        if !run.fits(walkers.saturating_mul(memory.saturating_mul(4).saturating_add(BYTES_PER_WALKER))) {
            return Err(error!(
                "random_walk: {walkers} walkers with a memory of {memory} each do not fit the memory limit"
            )
            .with_help("lower walkers or memory, or raise --memory-limit"));
        }
        Ok(Self {
            shape: options.get(&OUTPUT),
            rules: Rules { seed: run.seed(), memory, remembers_edges: options.get(&REMEMBER) == Remembered::Edges },
            walkers,
            turns,
            evaporation: options.get(&EVAPORATION),
            is_weighted: run.has_column(&EDGES, WEIGHT) && options.get(&WEIGHTED) != Some(false),
            is_directed: options.get(&IS_DIRECTED),
        })
    }

    /// For a graph that has edges, none of which has a weight above zero.
    pub fn caution_of_zero_weights(run: &Run) -> Result<()> {
        run.caution(format!(
            "{}: every weight is 0, so no edge is crossed and every move is a jump; correct the weights (a division \
             of integers drops the fraction), or ignore them with weighted => false",
            run.place(&EDGES)
        ))
    }

    /// Warns if most steps of a finished run were jumps.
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
