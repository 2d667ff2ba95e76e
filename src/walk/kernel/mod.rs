//! Walks over dense indices. An exit is an edge as seen from a node that it can be left by.

mod choice;
mod draws;
mod exit_list;
mod hub;
mod network;
mod record;
mod walkers;

pub(super) use choice::{Hubs, choose};
pub(super) use draws::Draws;
pub(super) use exit_list::{Exit, ExitList, PackedExits};
pub(super) use network::{EdgeTable, Network};
pub(super) use record::{Tally, Wanted};
pub(super) use walkers::{BYTES_PER_WALKER, Starts, WalkerGroup};

use crate::error::Error;

/// So that no sum of weights overflows.
pub(super) const MAX_WEIGHT: f64 = 1e290;

/// The first and last turn of an edge that always exists.
pub(super) const ALWAYS: [i64; 2] = [i64::MIN, i64::MAX];

/// What a walker does when no edge is allowed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeadEnd {
    /// It goes to a uniformly drawn node that is not tabu.
    #[default]
    Jump,
    /// It goes back to where it started.
    Restart,
    /// It waits, and tries again in the next turn.
    Stay,
    /// Its walk is over.
    Stop,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Rules {
    pub seed: i64,
    pub memory: usize,
    pub remembers_edges: bool,
    /// The chance of a restart in each turn.
    pub restart: f64,
    pub dead_end: DeadEnd,
}

/// The ways out of one node: its edges with a weight above zero that lead to no tabu node.
///
/// They stand in a canonical order, so that a draw means the same edge whatever the order of rows: by the far end's
/// id, then by the edge's first end, weight, direction, first and last turn.
pub(super) trait Exits {
    fn count(&self) -> usize;
    /// An exit and its far end, with chances in proportion to the weights of all exits.
    fn propose(&self, draw: u64) -> (usize, u32);
    fn target(&self, exit: usize) -> u32;
    fn edge(&self, exit: usize) -> u32;
    fn weight(&self, exit: usize) -> f64;
    /// The first and last turn.
    fn span(&self, exit: usize) -> [i64; 2];

    #[inline]
    fn exists(&self, exit: usize, turn: i64) -> bool {
        let [from, until] = self.span(exit);
        from <= turn && turn <= until
    }

    /// What a walker keeps in its memory of this exit.
    #[inline]
    fn key(&self, exit: usize, rules: Rules) -> u32 {
        if rules.remembers_edges { self.edge(exit) } else { self.target(exit) }
    }
}

pub(super) fn all_tabu() -> Error {
    Error::new("every node is tabu, so no walker can start").with_help("leave at least one node out of tabu")
}
