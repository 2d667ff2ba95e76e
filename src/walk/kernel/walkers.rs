//! The walkers of one thread.
//!
//! A step waits on memory twice: for the exit, and for the node behind it. So walkers move in blocks, and each stage
//! starts the fetches of the whole block before the next stage uses them (as in ThunderRW: Sun and others, 2021).
//!
//! Evaporation visits no counts. The last turn is known, so each pass is added with what will be left of it by then.

use std::ops::Range;

use super::choice::is_remembered;
use super::{Draws, Exits, Hubs, Network, Rules, choose};
use crate::graph::{NONE, prefetch};

const BLOCK: usize = 128;

pub const BYTES_PER_WALKER: usize = size_of::<Walker>();

/// A node's exits and its count, side by side for one fetch.
#[derive(Clone, Copy)]
struct Place {
    start: u32,
    exits: u32,
    passes: f64,
}

#[derive(Clone, Copy)]
struct Walker {
    draws: Draws,
    node: u32,
    start: u32,
    exits: u32,
    /// The oldest entry of its memory.
    oldest: u32,
}

impl Walker {
    /// Makes the first draw of a turn, and starts to fetch the exit that it proposes.
    #[inline]
    fn draw_and_prefetch(&self, network: &Network, counter: u64) -> u64 {
        let draw = self.draws.on(counter);
        network.exits(self.start, self.exits).prefetch(draw);
        draw
    }
}

/// One walker's move in one turn.
#[derive(Clone, Copy)]
pub struct Hop {
    pub walker: i64,
    pub turn: i64,
    pub from: u32,
    pub to: u32,
    pub jumped: bool,
}

/// What is recorded beside the passes of nodes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Nodes,
    Edges,
    Steps,
}

pub struct WalkerGroup {
    rules: Rules,
    wanted: Wanted,
    first_walker: i64,
    walkers: Vec<Walker>,
    /// `rules.memory` entries for each walker.
    memories: Vec<u32>,
    places: Vec<Place>,
    hubs: Hubs,
    pub edge_passes: Vec<f64>,
    /// The jumps of each turn, and the hops, in the latest call of `advance`.
    pub jumps: Vec<u64>,
    pub hops: Vec<Hop>,
}

impl WalkerGroup {
    pub const BYTES_PER_NODE: usize = size_of::<Place>();

    pub fn new(network: &Network, rules: Rules, wanted: Wanted, numbers: Range<i64>) -> Self {
        let place = |node| Place {
            start: network.targets.range(node).start as u32,
            exits: network.targets[node].len() as u32,
            passes: 0.0,
        };
        let places: Vec<Place> = (0..network.targets.nodes() as u32).map(place).collect();
        let walker = |number| {
            let draws = Draws::of(rules.seed, number);
            let node = network.open[draws.jump(0, network.open.len())];
            Walker { draws, node, start: places[node as usize].start, exits: places[node as usize].exits, oldest: 0 }
        };
        let walkers: Vec<Walker> = numbers.clone().map(walker).collect();
        Self {
            rules,
            wanted,
            first_walker: numbers.start,
            memories: vec![NONE; walkers.len() * rules.memory],
            walkers,
            places,
            hubs: Hubs::default(),
            edge_passes: vec![0.0; if wanted == Wanted::Edges { network.edges.sources.len() } else { 0 }],
            jumps: Vec::new(),
            hops: Vec::new(),
        }
    }

    pub fn passes(&self, node: usize) -> f64 {
        self.places[node].passes
    }

    /// Runs one turn for each gain, which is what a pass in that turn adds to the counts.
    pub fn advance(&mut self, network: &Network, first_turn: i64, gains: &[f64]) {
        self.jumps.clear();
        self.jumps.resize(gains.len(), 0);
        self.hops.clear();
        // A block stays in the cache for many turns, unless edges come and go: hubs follow the turns only forwards.
        let stretch = if network.is_timed() { 1 } else { gains.len().max(1) };
        let is_plain = self.rules.memory == 0 && !network.is_timed() && self.wanted == Wanted::Nodes;
        for start in (0..gains.len()).step_by(stretch) {
            for first in (0..self.walkers.len()).step_by(BLOCK) {
                let block = first..self.walkers.len().min(first + BLOCK);
                let (counter, mut draws) = (Draws::counter(first_turn + start as i64, 0), [0; BLOCK]);
                for (walker, draw) in self.walkers[block.clone()].iter().zip(&mut draws) {
                    *draw = walker.draw_and_prefetch(network, counter);
                }
                for (offset, &gain) in gains.iter().enumerate().skip(start).take(stretch) {
                    let turn = first_turn + offset as i64;
                    self.jumps[offset] += if is_plain {
                        self.step::<true>(network, block.clone(), &mut draws, turn, gain)
                    } else {
                        self.step::<false>(network, block.clone(), &mut draws, turn, gain)
                    };
                }
            }
        }
    }

    /// Moves a block once by its first draws, replaces those by the next turn's, and returns how many jumped. `PLAIN`
    /// leaves out at compile time what is not needed when every exit is allowed and only nodes are counted.
    fn step<const PLAIN: bool>(
        &mut self,
        network: &Network,
        block: Range<usize>,
        first_draws: &mut [u64; BLOCK],
        turn: i64,
        gain: f64,
    ) -> u64 {
        let (rules, next_counter) = (self.rules, Draws::counter(turn + 1, 0));
        let walkers = &mut self.walkers[block.clone()];
        let (mut crossed, mut jumps) = ([0; BLOCK], 0);
        for (((walker, &draw), crossed), index) in walkers.iter_mut().zip(&*first_draws).zip(&mut crossed).zip(block) {
            let (exits, from) = (network.exits(walker.start, walker.exits), walker.node);
            let mut way = (walker.exits > 0).then(|| exits.propose(draw));
            if !PLAIN {
                let memory = &mut self.memories[index * rules.memory..][..rules.memory];
                let key = |(exit, to): (usize, u32)| if rules.remembers_edges { exits.edge(exit) } else { to };
                if way.is_some_and(|way| is_remembered(memory, key(way)) || !exits.exists(way.0, turn)) {
                    way = choose(&exits, from, memory, (walker.draws, turn), rules, &mut self.hubs)
                        .map(|exit| (exit, exits.target(exit)));
                }
                if let Some((way, oldest)) = way.zip(memory.get_mut(walker.oldest as usize)) {
                    *oldest = key(way);
                    walker.oldest = if walker.oldest as usize + 1 == rules.memory { 0 } else { walker.oldest + 1 };
                }
            }
            (walker.node, *crossed) = match way {
                Some((exit, to)) if !PLAIN && self.wanted == Wanted::Edges => (to, exits.edge(exit)),
                Some((_, to)) => (to, 0),
                None => {
                    jumps += 1;
                    (network.open[walker.draws.jump(turn, network.open.len())], NONE)
                }
            };
            prefetch(&self.places, walker.node as usize);
            if !PLAIN && self.wanted == Wanted::Steps {
                self.hops.push(Hop {
                    walker: self.first_walker + index as i64,
                    turn,
                    from,
                    to: walker.node,
                    jumped: way.is_none(),
                });
            }
        }
        for ((walker, &edge), draw) in walkers.iter_mut().zip(&crossed).zip(first_draws) {
            let place = &mut self.places[walker.node as usize];
            place.passes += if edge == NONE { 0.0 } else { gain };
            (walker.start, walker.exits) = (place.start, place.exits);
            *draw = walker.draw_and_prefetch(network, next_counter);
            if !PLAIN && let Some(passes) = self.edge_passes.get_mut(edge as usize) {
                *passes += gain;
            }
        }
        jumps
    }
}
