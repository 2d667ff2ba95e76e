//! The settings of a stepped walk.

use super::kernel::{DeadEnd, Rules};

/// What a walker's memory holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remember {
    /// The last nodes that it reached over an edge.
    Nodes,
    /// The last edges that it crossed.
    Edges,
}

/// The settings of a [`Walk`](super::Walk), with the defaults of `random_walk`.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct WalkSettings {
    pub(super) rules: Rules,
    pub(super) walkers: usize,
    pub(super) evaporation: f64,
    pub(super) keeps_paths: bool,
}

impl Default for WalkSettings {
    fn default() -> Self {
        Self {
            rules: Rules {
                seed: fastrand::i64(0..1 << 48),
                memory: 10,
                remembers_edges: false,
                restart: 0.0,
                dead_end: DeadEnd::Jump,
            },
            walkers: 100,
            evaporation: 1.0,
            keeps_paths: false,
        }
    }
}

impl WalkSettings {
    /// How many walk at once, or from each node of [`Walk::start_on`](super::Walk::start_on).
    pub fn walkers(self, walkers: usize) -> Self {
        Self { walkers, ..self }
    }

    /// By default one is drawn.
    pub fn seed(self, seed: i64) -> Self {
        Self { rules: Rules { seed, ..self.rules }, ..self }
    }

    /// How many of its last nodes or edges a walker avoids.
    pub fn memory(self, memory: usize) -> Self {
        Self { rules: Rules { memory, ..self.rules }, ..self }
    }

    /// What the memory holds.
    pub fn remember(self, remember: Remember) -> Self {
        Self { rules: Rules { remembers_edges: remember == Remember::Edges, ..self.rules }, ..self }
    }

    /// From 0 to 1. It multiplies every count after each turn.
    pub fn evaporation(self, evaporation: f64) -> Self {
        Self { evaporation, ..self }
    }

    /// From 0 to 1: the chance, each turn, that a walker goes back to its start, whatever its behaviour.
    pub fn restart(self, restart: f64) -> Self {
        Self { rules: Rules { restart, ..self.rules }, ..self }
    }

    /// What the built-in walker does when no edge is allowed.
    pub fn dead_end(self, dead_end: DeadEnd) -> Self {
        Self { rules: Rules { dead_end, ..self.rules }, ..self }
    }

    /// Whether [`Walk::paths`](super::Walk::paths) are kept. They grow with every turn.
    pub fn keep_paths(self, keeps_paths: bool) -> Self {
        Self { keeps_paths, ..self }
    }
}
