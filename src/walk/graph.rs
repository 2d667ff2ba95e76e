//! The graph under a stepped walk, which may change between turns.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::kernel::{ALWAYS, Exit, ExitList, PackedExits};

/// Evaporates when it is read or added to, so that no turn visits all counts.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Count {
    value: f64,
    /// The turn in whose moves `value` stands, before their evaporation.
    turn: i64,
}

impl Count {
    /// After the evaporation of `turn`.
    pub fn after(self, turn: i64, evaporation: f64) -> f64 {
        self.value * evaporation.powf((turn + 1 - self.turn) as f64)
    }

    pub fn add(&mut self, turn: i64, evaporation: f64) {
        *self = Self { value: self.after(turn - 1, evaporation) + 1.0, turn };
    }
}

pub(super) struct Node<N> {
    id: N,
    edges: BTreeSet<u32>,
    exits: Vec<u8>,
    pub is_tabu: bool,
    pub passes: Count,
}

pub(super) struct Edge {
    pub ends: [u32; 2],
    weight: f64,
    is_directed: bool,
    pub passes: Count,
}

/// A place is a node's number. Numbers are never used twice, so a walker's memory cannot mistake a new node or edge
/// for an old one.
pub(super) struct Graph<N> {
    pub places: BTreeMap<N, u32>,
    pub nodes: HashMap<u32, Node<N>>,
    pub edges: HashMap<u32, Edge>,
    /// The nodes that are not tabu, in order of id.
    pub open: Vec<u32>,
    is_open_stale: bool,
    stale_exits: BTreeSet<u32>,
    numbers: std::ops::Range<u32>,
}

impl<N> Graph<N> {
    pub fn new() -> Self {
        let (places, nodes, edges, open, stale_exits) = Default::default();
        Self { places, nodes, edges, open, is_open_stale: false, stale_exits, numbers: 0..u32::MAX }
    }

    pub fn id(&self, place: u32) -> &N {
        &self.nodes[&place].id
    }

    /// Whether a node is still there, and not tabu.
    pub fn is_open(&self, place: u32) -> bool {
        self.nodes.get(&place).is_some_and(|node| !node.is_tabu)
    }

    pub fn exits(&self, place: u32) -> PackedExits<'_> {
        PackedExits(&self.nodes[&place].exits)
    }
}

impl<N: Clone + Ord> Graph<N> {
    /// None once all numbers are used up.
    pub fn add_node(&mut self, id: N) -> Option<u32> {
        if let Some(&place) = self.places.get(&id) {
            return Some(place);
        }
        let place = self.numbers.next()?;
        self.places.insert(id.clone(), place);
        self.nodes.insert(
            place,
            Node { id, edges: BTreeSet::new(), exits: Vec::new(), is_tabu: false, passes: Count::default() },
        );
        self.is_open_stale = true;
        Some(place)
    }

    pub fn add_edge(&mut self, from: N, to: N, weight: f64, is_directed: bool) -> Option<u32> {
        let (ends, edge) = ([self.add_node(from)?, self.add_node(to)?], self.numbers.next()?);
        self.edges.insert(edge, Edge { ends, weight, is_directed, passes: Count::default() });
        for end in ends {
            self.nodes.get_mut(&end)?.edges.insert(edge);
            self.stale_exits.insert(end);
        }
        Some(edge)
    }

    pub fn remove_edge(&mut self, edge: u32) -> Option<()> {
        for end in self.edges.remove(&edge)?.ends {
            self.nodes.entry(end).and_modify(|node| _ = node.edges.remove(&edge));
            self.stale_exits.insert(end);
        }
        Some(())
    }

    pub fn remove_node(&mut self, id: &N) -> Option<()> {
        self.is_open_stale = true;
        self.nodes.remove(&self.places.remove(id)?)?.edges.into_iter().try_for_each(|edge| self.remove_edge(edge))
    }

    pub fn set_tabu(&mut self, id: &N, is_tabu: bool) -> Option<()> {
        let node = self.nodes.get_mut(self.places.get(id)?)?;
        (node.is_tabu, self.is_open_stale) = (is_tabu, true);
        self.stale_exits.extend(node.edges.iter().flat_map(|edge| self.edges[edge].ends));
        Some(())
    }

    /// Rebuilds what the changes since the last turn have touched, and returns the nodes whose exits are new.
    pub fn settle(&mut self) -> BTreeSet<u32> {
        if std::mem::take(&mut self.is_open_stale) {
            self.open = self.places.values().copied().filter(|place| !self.nodes[place].is_tabu).collect();
        }
        let (stale, mut list) = (std::mem::take(&mut self.stale_exits), ExitList::default());
        for &place in &stale {
            let Some(node) = self.nodes.get(&place) else { continue };
            let exit = |&number: &u32| {
                let Edge { ends: [from, to], weight, is_directed, .. } = self.edges[&number];
                let target = if from == place { to } else { from };
                let is_open = weight > 0.0 && (from == place || !is_directed) && !self.nodes[&target].is_tabu;
                is_open.then_some(Exit { target, edge: number, weight, span: ALWAYS })
            };
            let mut exits: Vec<Exit> = node.edges.iter().filter_map(exit).collect();
            exits.sort_by_key(|exit| {
                (
                    self.id(exit.target),
                    self.id(self.edges[&exit.edge].ends[0]),
                    exit.weight.to_bits(),
                    self.edges[&exit.edge].is_directed,
                )
            });
            let packed = list.pack(&exits);
            self.nodes.entry(place).and_modify(|node| node.exits = packed);
        }
        stale
    }
}
