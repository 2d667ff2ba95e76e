//! The walk, for programs.

use super::behaviour::{Behaviour, EdgeId, Move, Tabu, Walker};
use super::graph::{Count, Graph};
use super::kernel::{DeadEnd, Draws, Exits, Hubs, MAX_WEIGHT, all_tabu};
use super::settings::WalkSettings;
use crate::error::{Error, Result, error};
use crate::graph::NONE;

/// What the walkers did in one turn.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Turn {
    /// How many crossed an edge.
    pub moves: usize,
    /// How many jumped or restarted.
    pub jumps: usize,
    /// How many stayed.
    pub waits: usize,
    /// How many have stopped, in this turn or before.
    pub stopped: usize,
}

impl Turn {
    /// The part of the walkers that jumped.
    pub fn jump_ratio(&self) -> f64 {
        self.jumps as f64 / (self.moves + self.jumps + self.waits + self.stopped).max(1) as f64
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
    /// In order. Empty if walkers start on drawn nodes.
    starts: Vec<N>,
    /// Empty before the first turn.
    walkers: Vec<Position>,
    memories: Vec<u32>,
    paths: Vec<Vec<N>>,
    hubs: Hubs,
    turn: i64,
}

#[derive(Clone, Copy)]
struct Position {
    /// [`NONE`] once the walker has stopped.
    place: u32,
    home: u32,
    /// The oldest entry of its memory.
    oldest: usize,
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
        for (name, value) in [("evaporation", settings.evaporation), ("restart", settings.rules.restart)] {
            if !(0.0..=1.0).contains(&value) {
                return Err(error!("{name} is {value}, but must be a number from 0 to 1"));
            }
        }
        let (starts, walkers, memories, paths, hubs) = Default::default();
        let mut walk =
            Self { settings, behaviour, graph: Graph::new(), starts, walkers, memories, paths, hubs, turn: 0 };
        walk.make_room(settings.walkers).map(|()| walk)
    }

    fn make_room(&mut self, count: usize) -> Result<()> {
        let memory = self.settings.rules.memory;
        let reserved =
            self.walkers.try_reserve_exact(count).and(self.memories.try_reserve_exact(count.saturating_mul(memory)));
        reserved.map_err(|_| error!("{count} walkers with a memory of {memory} each do not fit in memory"))
    }

    /// Has [`WalkSettings::walkers`] walkers start on each of these nodes, numbered in order of node. It is an error if
    /// there is none, or after the first turn.
    ///
    /// ```
    /// use arrowroot::walk::{DeadEnd, Walk, WalkSettings};
    ///
    /// let mut walk = Walk::new(WalkSettings::default().walkers(1).dead_end(DeadEnd::Restart).keep_paths(true))?;
    /// walk.add_edge("spring", "sea", 1.0, true)?;
    /// walk.start_on(["spring"])?;
    /// walk.step()?;
    /// walk.step()?;
    /// assert_eq!(walk.paths(), [["spring", "sea", "spring"]]);
    /// # Ok::<(), arrowroot::Error>(())
    /// ```
    pub fn start_on(&mut self, nodes: impl IntoIterator<Item = N>) -> Result<()> {
        let mut starts: Vec<N> = nodes.into_iter().collect();
        if self.turn > 0 {
            return Err(Error::new("the walkers have started already").with_help("call start_on before step"));
        }
        if starts.is_empty() {
            return Err(Error::new("there is no node to start on").with_help("give start_on at least one"));
        }
        self.make_room(self.settings.walkers.saturating_mul(starts.len()))?;
        starts.sort();
        self.starts = starts;
        Ok(())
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

    /// Removes a node with its edges, and tells whether it was there. Walkers on it are at a dead end, where they
    /// cannot stay and jump instead.
    pub fn remove_node(&mut self, node: &N) -> bool {
        self.graph.remove_node(node).is_some()
    }

    /// Closes a node to walkers or opens it again, and tells whether it is there. Walkers on it may still leave.
    pub fn set_tabu(&mut self, node: &N, tabu: bool) -> bool {
        self.graph.set_tabu(node, tabu).is_some()
    }

    /// Moves every walker once. The first turn also places them. It is an error if every node is tabu or there is
    /// none, if a chosen start is tabu or absent in the first turn, or if the behaviour picks an edge that is not among
    /// a walker's ways; the turn then ends at that walker.
    pub fn step(&mut self) -> Result<Turn> {
        self.graph.settle().iter().for_each(|place| _ = self.hubs.remove(place));
        if self.graph.open.is_empty() {
            return Err(all_tabu());
        }
        if self.turn == 0 {
            self.place_walkers()?;
        }
        self.turn += 1;
        let mut counts = Turn::default();
        for index in 0..self.walkers.len() {
            *match self.move_walker(index)? {
                Move::Cross(_) => &mut counts.moves,
                Move::Jump | Move::Restart => &mut counts.jumps,
                Move::Wait => &mut counts.waits,
                Move::Stop => &mut counts.stopped,
            } += 1;
            let place = self.walkers[index].place;
            if let Some(path) = self.paths.get_mut(index).filter(|_| place != NONE) {
                path.push(self.graph.id(place).clone());
            }
        }
        Ok(counts)
    }

    fn place_walkers(&mut self) -> Result<()> {
        let WalkSettings { rules, walkers: each, keeps_paths, .. } = self.settings;
        let open_place = |node| self.graph.places.get(node).copied().filter(|&place| self.graph.is_open(place));
        let starts: Vec<u32> = self.starts.iter().map(open_place).collect::<Option<_>>().ok_or_else(|| {
            Error::new("a node to start on is tabu, or not in the graph").with_help("add it, or start on another")
        })?;
        for index in 0..each * starts.len().max(1) {
            let home = starts.get(index / each).copied().unwrap_or_else(|| self.jump(index));
            self.walkers.push(Position { place: home, home, oldest: 0 });
            self.paths.extend(keeps_paths.then(|| vec![self.graph.id(home).clone()]));
        }
        self.memories.resize(self.walkers.len() * rules.memory, NONE);
        Ok(())
    }

    fn jump(&self, index: usize) -> u32 {
        self.graph.open[Draws::of(self.seed(), index as i64 + 1).jump(self.turn, self.graph.open.len())]
    }

    fn move_walker(&mut self, index: usize) -> Result<Move> {
        let (WalkSettings { rules, evaporation, .. }, Position { place, home, oldest }, turn) =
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
        let decision = match rules.dead_end {
            _ if place == NONE => Move::Stop,
            _ if rules.restart > 0.0 && walker.draws().restarts(turn, rules.restart) => Move::Restart,
            _ if self.graph.nodes.contains_key(&place) => self.behaviour.decide(&mut walker),
            DeadEnd::Stay => Move::Jump,
            dead_end => Move::at(dead_end),
        };
        match decision {
            Move::Wait => {}
            Move::Stop => self.walkers[index].place = NONE,
            Move::Restart if self.graph.is_open(home) => {
                memory.fill(NONE);
                self.walkers[index].place = home;
                self.graph.nodes.entry(home).and_modify(|node| node.passes.add(turn, evaporation));
            }
            Move::Jump | Move::Restart => self.walkers[index].place = self.jump(index),
            Move::Cross(EdgeId(edge)) => {
                let (chosen, exits) = (walker.chosen, self.graph.exits(place));
                let exit = chosen.into_iter().chain(0..exits.count()).find(|&exit| exits.edge(exit) == edge);
                let exit =
                    exit.ok_or_else(|| error!("walker {} chose an edge that is not among its ways", index + 1))?;
                let to = exits.target(exit);
                memory.get_mut(oldest).into_iter().for_each(|entry| *entry = exits.key(exit, rules));
                self.walkers[index] = Position { place: to, home, oldest: (oldest + 1) % rules.memory.max(1) };
                self.graph.nodes.entry(to).and_modify(|node| node.passes.add(turn, evaporation));
                self.graph.edges.entry(edge).and_modify(|edge| edge.passes.add(turn, evaporation));
            }
        }
        Ok(decision)
    }

    fn now(&self, count: Count) -> f64 {
        count.after(self.turn, self.settings.evaporation)
    }

    /// For each walker, its start and its node after each turn until it stopped. Empty before the first turn, and
    /// without [`WalkSettings::keep_paths`].
    pub fn paths(&self) -> &[Vec<N>] {
        &self.paths
    }

    /// How often walkers arrived at a node over an edge or by a restart, after evaporation. None if it is not there.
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
