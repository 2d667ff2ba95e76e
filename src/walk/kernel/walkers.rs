//! The walkers of one thread.
//!
//! A step waits on memory twice: for the exit, and for the node behind it. So walkers move in blocks, and each stage
//! starts the fetches of the whole block before the next stage uses them (as in ThunderRW: Sun and others, 2021).
//!
//! Evaporation visits no counts. The last turn is known, so each pass is added with what will be left of it by then.

use std::ops::Range;

use super::choice::is_remembered;
use super::record::Hop;
use super::{DeadEnd, Draws, Exits, Hubs, Network, Rules, Tally, Wanted, choose};
use crate::graph::{NONE, prefetch};

const BLOCK: usize = 128;

/// In place of an edge that was crossed: a restart counts a pass of its node, and there is no such edge to count.
const RESTARTED: u32 = NONE - 1;

pub const BYTES_PER_WALKER: usize = size_of::<Walker>() + size_of::<u32>();

/// A node's exits and its count, side by side for one fetch.
#[derive(Clone, Copy, Default)]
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

/// Chosen nodes, on each of which so many walkers start.
pub struct Starts {
    pub nodes: Vec<u32>,
    pub each: usize,
}

pub struct WalkerGroup {
    rules: Rules,
    wanted: Wanted,
    pub first_walker: i64,
    walkers: Vec<Walker>,
    /// Where each walker started.
    homes: Vec<u32>,
    /// `rules.memory` entries for each walker.
    memories: Vec<u32>,
    /// One for each node, and a last one with no exits, where walkers stand that have stopped.
    places: Vec<Place>,
    hubs: Hubs,
    pub edge_passes: Vec<f64>,
    pub paths: Vec<Vec<u32>>,
    /// The tally of each turn, and the hops, in the latest call of `advance`.
    pub tallies: Vec<Tally>,
    pub hops: Vec<Hop>,
}

impl WalkerGroup {
    pub const BYTES_PER_NODE: usize = size_of::<Place>();

    /// With no walkers yet.
    pub fn new(network: &Network, rules: Rules, wanted: Wanted) -> Self {
        let place = |node| Place {
            start: network.targets.range(node).start as u32,
            exits: network.targets[node].len() as u32,
            passes: 0.0,
        };
        Self {
            rules,
            wanted,
            first_walker: 1,
            walkers: Vec::new(),
            homes: Vec::new(),
            memories: Vec::new(),
            places: (0..network.targets.nodes() as u32).map(place).chain([Place::default()]).collect(),
            hubs: Hubs::default(),
            edge_passes: vec![0.0; if wanted == Wanted::Edges { network.edges.sources.len() } else { 0 }],
            paths: Vec::new(),
            tallies: Vec::new(),
            hops: Vec::new(),
        }
    }

    /// Puts the walkers of these numbers on their starts, in place of any others.
    pub fn begin(&mut self, network: &Network, numbers: Range<i64>, starts: Option<&Starts>) {
        let walker = |number| {
            let draws = Draws::of(self.rules.seed, number);
            let node = match starts {
                Some(starts) => starts.nodes[(number - 1) as usize / starts.each],
                None => network.open[draws.jump(0, network.open.len())],
            };
            let Place { start, exits, .. } = self.places[node as usize];
            Walker { draws, node, start, exits, oldest: 0 }
        };
        self.first_walker = numbers.start;
        self.walkers = numbers.map(walker).collect();
        self.homes = self.walkers.iter().map(|walker| walker.node).collect();
        self.memories = vec![NONE; self.walkers.len() * self.rules.memory];
        if self.wanted == Wanted::Paths {
            self.paths = self.homes.iter().map(|&home| vec![home]).collect();
        }
        if network.is_timed() {
            self.hubs.clear();
        }
    }

    pub fn passes(&self, node: usize) -> f64 {
        self.places[node].passes
    }

    /// Runs one turn for each gain, which is what a pass in that turn adds to the counts.
    pub fn advance(&mut self, network: &Network, first_turn: i64, gains: &[f64]) {
        self.tallies.clear();
        self.tallies.resize(gains.len(), Tally::default());
        self.hops.clear();
        // A block stays in the cache for many turns, unless edges come and go: hubs follow the turns only forwards.
        let stretch = if network.is_timed() { 1 } else { gains.len().max(1) };
        let is_plain = self.rules.memory == 0 && !network.is_timed() && self.wanted == Wanted::Nodes;
        let step = match (is_plain, self.rules.restart > 0.0) {
            (true, false) => Self::step::<true, false>,
            (true, true) => Self::step::<true, true>,
            (false, false) => Self::step::<false, false>,
            (false, true) => Self::step::<false, true>,
        };
        for start in (0..gains.len()).step_by(stretch) {
            for first in (0..self.walkers.len()).step_by(BLOCK) {
                let block = first..self.walkers.len().min(first + BLOCK);
                let (counter, mut draws) = (Draws::counter(first_turn + start as i64, 0), [0; BLOCK]);
                for (walker, draw) in self.walkers[block.clone()].iter().zip(&mut draws) {
                    *draw = walker.draw_and_prefetch(network, counter);
                }
                for (offset, &gain) in gains.iter().enumerate().skip(start).take(stretch) {
                    let tally = step(self, network, block.clone(), &mut draws, first_turn + offset as i64, gain);
                    if tally.walking == 0 {
                        break;
                    }
                    self.tallies[offset] += tally;
                }
            }
        }
    }

    /// Moves a block once by its first draws, and replaces those by the next turn's. `PLAIN` leaves out at compile time
    /// what is not needed when every exit is allowed and only nodes are counted, and `RESTARTS` adds the draw for one.
    fn step<const PLAIN: bool, const RESTARTS: bool>(
        &mut self,
        network: &Network,
        block: Range<usize>,
        first_draws: &mut [u64; BLOCK],
        turn: i64,
        gain: f64,
    ) -> Tally {
        let (rules, next_counter) = (self.rules, Draws::counter(turn + 1, 0));
        let (walkers, stopped) = (&mut self.walkers[block.clone()], self.places.len() as u32 - 1);
        let (mut crossed, mut tally) = ([0; BLOCK], Tally { walking: walkers.len() as u64, ..Tally::default() });
        for (((walker, &draw), crossed), index) in walkers.iter_mut().zip(&*first_draws).zip(&mut crossed).zip(block) {
            let (exits, from) = (network.exits(walker.start, walker.exits), walker.node);
            let restarts = RESTARTS && walker.draws.restarts(turn, rules.restart) && from != stopped;
            let mut way = (walker.exits > 0 && !restarts).then(|| exits.propose(draw));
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
            let otherwise = if restarts { DeadEnd::Restart } else { rules.dead_end };
            (walker.node, *crossed) = match (way, otherwise) {
                (Some((exit, to)), _) if !PLAIN && self.wanted == Wanted::Edges => (to, exits.edge(exit)),
                (Some((_, to)), _) => (to, 0),
                (None, DeadEnd::Jump) => {
                    tally.jumps += 1;
                    (network.open[walker.draws.jump(turn, network.open.len())], NONE)
                }
                (None, DeadEnd::Restart) => {
                    tally.restarts += 1;
                    if !PLAIN {
                        self.memories[index * rules.memory..][..rules.memory].fill(NONE);
                    }
                    (self.homes[index], RESTARTED)
                }
                (None, DeadEnd::Stay) => {
                    tally.waits += 1;
                    (from, NONE)
                }
                (None, DeadEnd::Stop) => {
                    tally.walking -= 1;
                    (stopped, NONE)
                }
            };
            let (to, jumped) = (walker.node, way.is_none());
            prefetch(&self.places, to as usize);
            match self.wanted {
                Wanted::Steps if !PLAIN && (!jumped || matches!(otherwise, DeadEnd::Jump | DeadEnd::Restart)) => {
                    self.hops.push(Hop { walker: self.first_walker + index as i64, turn, from, to, jumped });
                }
                Wanted::Paths if !PLAIN && to != stopped => self.paths[index].push(to),
                _ => {}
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
        tally
    }
}
