//! The walk, for programs.

use super::behaviour::{Behaviour, EdgeId, Move, Tabu, Walker};
use super::graph::{Count, Graph};
use super::kernel::{Draws, Exits, Hubs, MAX_WEIGHT, Rules, all_tabu};
use crate::error::{Error, Result, error};
use crate::graph::NONE;

/// What a walker's memory holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remember {
    /// The last nodes that it reached over an edge.
    Nodes,
    /// The last edges that it crossed.
    Edges,
}

/// The settings of a [`Walk`], with the defaults of `random_walk`.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct WalkSettings {
    rules: Rules,
    walkers: usize,
    evaporation: f64,
}

impl Default for WalkSettings {
    fn default() -> Self {
        Self {
            rules: Rules { seed: fastrand::i64(0..1 << 48), memory: 10, remembers_edges: false },
            walkers: 100,
            evaporation: 1.0,
        }
    }
}

impl WalkSettings {
    /// How many walk at once.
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
}

/// What the walkers did in one turn.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Turn {
    /// How many crossed an edge.
    pub moves: usize,
    /// How many jumped.
    pub jumps: usize,
    /// How many stayed.
    pub waits: usize,
}

impl Turn {
    /// The part of the walkers that jumped.
    pub fn jump_ratio(&self) -> f64 {
        self.jumps as f64 / (self.moves + self.jumps + self.waits).max(1) as f64
    }
}

/// A random walk on nodes `N` that is stepped turn by turn, on a graph that may change in between. On a graph that
/// does not, a seed gives the walks of `random_walk`.
///
/// ```
/// use arrowroot::walk::{Walk, WalkSettings};
///
/// let mut walk = Walk::new(WalkSettings::default().walkers(10).memory(0).seed(7))?;
/// let bridge = walk.add_edge("north", "south", 1.0, false)?;
/// walk.step()?;
/// assert_eq!(walk.most_used_edges(), [(bridge, 10.0)]);
/// walk.remove_edge(bridge);
/// assert_eq!(walk.step()?.jumps, 10);
/// # Ok::<(), arrowroot::Error>(())
/// ```
pub struct Walk<N, B = Tabu> {
    settings: WalkSettings,
    behaviour: B,
    graph: Graph<N>,
    /// Each walker's node, and the oldest entry of its memory. Empty before the first turn.
    walkers: Vec<(u32, usize)>,
    memories: Vec<u32>,
    hubs: Hubs,
    turn: i64,
}

fn used_up() -> Error {
    Error::new("a walk takes at most 2^32 nodes and edges in its lifetime")
}

fn most_first<T>(mut counts: Vec<(T, f64)>) -> Vec<(T, f64)> {
    counts.sort_by(|a, b| b.1.total_cmp(&a.1));
    counts
}

impl<N: Clone + Ord> Walk<N> {
    /// An empty graph, with walkers that behave as those of `random_walk`.
    pub fn new(settings: WalkSettings) -> Result<Self> {
        Self::with_behaviour(settings, Tabu)
    }
}

impl<N: Clone + Ord, B: Behaviour<N>> Walk<N, B> {
    /// An empty graph, with walkers that decide by `behaviour`.
    pub fn with_behaviour(settings: WalkSettings, behaviour: B) -> Result<Self> {
        let WalkSettings { rules, walkers: count, evaporation } = settings;
        if !(0.0..=1.0).contains(&evaporation) {
            return Err(error!("evaporation is {evaporation}, but must be a number from 0 to 1"));
        }
        let (mut walkers, mut memories) = (Vec::new(), Vec::new());
        let reserved =
            walkers.try_reserve_exact(count).and(memories.try_reserve_exact(count.saturating_mul(rules.memory)));
        reserved.map_err(|_| error!("{count} walkers with a memory of {} each do not fit in memory", rules.memory))?;
        Ok(Self { settings, behaviour, graph: Graph::new(), walkers, memories, hubs: Hubs::default(), turn: 0 })
    }

    /// The seed, given or drawn.
    pub fn seed(&self) -> i64 {
        self.settings.rules.seed
    }

    /// Adds a node, unless it is there.
    pub fn add_node(&mut self, node: N) -> Result<()> {
        self.graph.add_node(node).map(drop).ok_or_else(used_up)
    }

    /// Adds an edge, and its ends if they are new. A weight of 0 is never taken, and one below is an error.
    pub fn add_edge(&mut self, from: N, to: N, weight: f64, directed: bool) -> Result<EdgeId> {
        if !(0.0..=MAX_WEIGHT).contains(&weight) {
            return Err(error!("weight is {weight}, but a weight is a number from 0 to {MAX_WEIGHT:e}"));
        }
        self.graph.add_edge(from, to, weight, directed).map(EdgeId).ok_or_else(used_up)
    }

    /// Removes an edge, and tells whether it was there.
    pub fn remove_edge(&mut self, edge: EdgeId) -> bool {
        self.graph.remove_edge(edge.0).is_some()
    }

    /// Removes a node with its edges, and tells whether it was there. Walkers on it jump in the next turn.
    pub fn remove_node(&mut self, node: &N) -> bool {
        self.graph.remove_node(node).is_some()
    }

    /// Closes a node to walkers or opens it again, and tells whether it is there. Walkers on it may still leave.
    pub fn set_tabu(&mut self, node: &N, tabu: bool) -> bool {
        self.graph.set_tabu(node, tabu).is_some()
    }

    /// Moves every walker once. The first turn also places them. It is an error if every node is tabu or there is
    /// none, or if the behaviour picks an edge that is not among a walker's ways; the turn then ends at that walker.
    pub fn step(&mut self) -> Result<Turn> {
        self.graph.settle().iter().for_each(|place| _ = self.hubs.remove(place));
        if self.graph.open.is_empty() {
            return Err(all_tabu());
        }
        if self.turn == 0 {
            let starts: Vec<_> = (0..self.settings.walkers).map(|index| (self.jump(index), 0)).collect();
            self.walkers.extend(starts);
            self.memories.resize(self.settings.walkers * self.settings.rules.memory, NONE);
        }
        self.turn += 1;
        let mut counts = Turn::default();
        for index in 0..self.walkers.len() {
            *match self.move_walker(index)? {
                Move::Cross(_) => &mut counts.moves,
                Move::Jump => &mut counts.jumps,
                Move::Wait => &mut counts.waits,
            } += 1;
        }
        Ok(counts)
    }

    fn jump(&self, index: usize) -> u32 {
        self.graph.open[Draws::of(self.seed(), index as i64 + 1).jump(self.turn, self.graph.open.len())]
    }

    fn move_walker(&mut self, index: usize) -> Result<Move> {
        let (WalkSettings { rules, evaporation, .. }, (place, oldest), turn) =
            (self.settings, self.walkers[index], self.turn);
        let memory = &mut self.memories[index * rules.memory..][..rules.memory];
        let mut walker = Walker {
            graph: &self.graph,
            hubs: &mut self.hubs,
            memory,
            rules,
            number: index + 1,
            place,
            turn,
            draws_taken: 0,
            chosen: None,
        };
        let decision =
            if self.graph.nodes.contains_key(&place) { self.behaviour.decide(&mut walker) } else { Move::Jump };
        match decision {
            Move::Wait => {}
            Move::Jump => self.walkers[index].0 = self.jump(index),
            Move::Cross(EdgeId(edge)) => {
                let (chosen, exits) = (walker.chosen, self.graph.exits(place));
                let exit = chosen.into_iter().chain(0..exits.count()).find(|&exit| exits.edge(exit) == edge);
                let exit =
                    exit.ok_or_else(|| error!("walker {} chose an edge that is not among its ways", index + 1))?;
                let to = exits.target(exit);
                memory.get_mut(oldest).into_iter().for_each(|entry| *entry = exits.key(exit, rules));
                self.walkers[index] = (to, (oldest + 1) % rules.memory.max(1));
                self.graph.nodes.entry(to).and_modify(|node| node.passes.add(turn, evaporation));
                self.graph.edges.entry(edge).and_modify(|edge| edge.passes.add(turn, evaporation));
            }
        }
        Ok(decision)
    }

    fn now(&self, count: Count) -> f64 {
        count.after(self.turn, self.settings.evaporation)
    }

    /// How often walkers arrived at a node over an edge, after evaporation. None if it is not there.
    pub fn node_passes(&self, node: &N) -> Option<f64> {
        Some(self.now(self.graph.nodes[self.graph.places.get(node)?].passes))
    }

    /// How often an edge was crossed, after evaporation. None if it is not there.
    pub fn edge_passes(&self, edge: EdgeId) -> Option<f64> {
        Some(self.now(self.graph.edges.get(&edge.0)?.passes))
    }

    /// The two ends of an edge.
    pub fn ends(&self, edge: EdgeId) -> Option<[&N; 2]> {
        Some(self.graph.edges.get(&edge.0)?.ends.map(|end| self.graph.id(end)))
    }

    /// All nodes with their passes, the most first.
    pub fn most_used_nodes(&self) -> Vec<(&N, f64)> {
        most_first(
            self.graph.places.iter().map(|(node, place)| (node, self.now(self.graph.nodes[place].passes))).collect(),
        )
    }

    /// All edges with their passes, the most first.
    pub fn most_used_edges(&self) -> Vec<(EdgeId, f64)> {
        let mut edges: Vec<_> =
            self.graph.edges.iter().map(|(&number, edge)| (EdgeId(number), self.now(edge.passes))).collect();
        edges.sort_unstable_by_key(|&(edge, _)| edge);
        most_first(edges)
    }
}
