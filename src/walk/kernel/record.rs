//! What walkers leave behind, beside the passes of nodes.

use std::ops::AddAssign;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Nodes,
    Edges,
    Steps,
    Paths,
}

/// One walker's move or jump in one turn.
#[derive(Clone, Copy)]
pub struct Hop {
    pub walker: i64,
    pub turn: i64,
    pub from: u32,
    pub to: u32,
    pub jumped: bool,
}

/// What some walkers did in one turn. Those that have stopped are not in it.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub walking: u64,
    /// To a drawn node.
    pub jumps: u64,
    pub restarts: u64,
    pub waits: u64,
}

impl Tally {
    pub fn moves(&self) -> u64 {
        self.walking - self.jumps - self.restarts - self.waits
    }
}

impl AddAssign for Tally {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.walking += other.walking;
        self.jumps += other.jumps;
        self.restarts += other.restarts;
        self.waits += other.waits;
    }
}
