//! The exits of all nodes in flat arrays. What a walk does not use is not built.

use rayon::prelude::*;

use super::draws::{Alias, AliasBuilder, split};
use super::{ALWAYS, Exits};
use crate::graph::{Adjacency, prefetch};

/// A column that the input lacks is empty.
pub struct EdgeTable {
    pub sources: Vec<u32>,
    pub targets: Vec<u32>,
    pub directed: Vec<bool>,
    pub weights: Vec<f64>,
    pub spans: Vec<[i64; 2]>,
}

/// A column of an alias table with both far ends, so that a weighted step is one fetch.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
struct WeightedExit {
    alias: Alias,
    target: u32,
    other_target: u32,
}

pub struct Network {
    pub edges: EdgeTable,
    /// The nodes that are not tabu.
    pub(super) open: Vec<u32>,
    pub(super) targets: Adjacency<u32>,
    /// These two follow the items of `targets`.
    edge_at: Vec<u32>,
    weighted: Vec<WeightedExit>,
}

impl EdgeTable {
    fn weight(&self, edge: usize) -> f64 {
        self.weights.get(edge).copied().unwrap_or(1.0)
    }

    fn span(&self, edge: usize) -> [i64; 2] {
        self.spans.get(edge).copied().unwrap_or(ALWAYS)
    }

    /// Groups `item(far end, edge)` by near end, for every way in which an edge can be crossed.
    fn ways<T: Copy + Default + Send + Sync>(
        &self,
        is_tabu: &[bool],
        has_tabu: bool,
        item: impl Fn(u32, u32) -> T + Sync,
    ) -> Adjacency<T> {
        let count = self.sources.len();
        Adjacency::group_in_parallel(is_tabu.len(), 2 * count, |way| {
            let (edge, is_back) = (way / 2, way % 2 == 1);
            let (from, to) = if is_back {
                (self.targets[edge], self.sources[edge])
            } else {
                (self.sources[edge], self.targets[edge])
            };
            let is_closed = self.weight(edge) == 0.0
                || (has_tabu && is_tabu[to as usize])
                || (is_back && (self.directed[edge] || from == to));
            (!is_closed).then(|| (from, item(to, edge as u32)))
        })
    }
}

impl Network {
    /// `names_edges` if it matters which of several edges between two nodes was crossed.
    pub fn new(edges: EdgeTable, is_tabu: &[bool], names_edges: bool) -> Self {
        let open: Vec<u32> = (0..is_tabu.len() as u32).filter(|&node| !is_tabu[node as usize]).collect();
        let has_tabu = open.len() < is_tabu.len();
        if !names_edges && edges.weights.is_empty() && edges.spans.is_empty() {
            let mut targets = edges.ways(is_tabu, has_tabu, |to, _| to);
            targets.for_each_list(<[u32]>::sort_unstable);
            return Self { edges, open, targets, edge_at: Vec::new(), weighted: Vec::new() };
        }
        let mut ways = edges.ways(is_tabu, has_tabu, |to, edge| u64::from(to) << 32 | u64::from(edge));
        let rank = |&way: &u64| {
            let edge = way as u32 as usize;
            (edges.sources[edge], edges.weight(edge).to_bits(), edges.directed[edge], edges.span(edge), edge)
        };
        ways.for_each_list(|ways| {
            ways.sort_unstable();
            ways.chunk_by_mut(|a, b| a >> 32 == b >> 32).for_each(|parallel| parallel.sort_unstable_by_key(rank));
        });
        let edge_at: Vec<u32> = ways.items().par_iter().map(|&way| way as u32).collect();
        let weighted = if edges.weights.is_empty() { Vec::new() } else { alias_tables(&ways, &edges.weights) };
        Self { edges, open, targets: ways.map(|way| (way >> 32) as u32), edge_at, weighted }
    }

    pub fn is_timed(&self) -> bool {
        !self.edges.spans.is_empty()
    }

    #[inline]
    pub(super) fn exits(&self, start: u32, count: u32) -> NodeExits<'_> {
        NodeExits { network: self, start: start as usize, count: count as usize }
    }
}

fn alias_tables(ways: &Adjacency<u64>, weights: &[f64]) -> Vec<WeightedExit> {
    let mut tables = ways.map(|&way| {
        let bits = weights[way as u32 as usize].to_bits();
        // Until its table is built, an exit carries its weight here: fetching all weights in one loop is far quicker.
        WeightedExit {
            alias: Alias { threshold: (bits >> 32) as u32, other: bits as u32 },
            target: (way >> 32) as u32,
            other_target: 0,
        }
    });
    tables.for_each_list_with(AliasBuilder::default, |builder, exits| {
        let weights = exits
            .iter()
            .map(|exit| f64::from_bits(u64::from(exit.alias.threshold) << 32 | u64::from(exit.alias.other)));
        for (exit, &alias) in builder.build(weights).iter().enumerate() {
            exits[exit] = WeightedExit { alias, other_target: exits[alias.other as usize].target, ..exits[exit] };
        }
    });
    tables.into_items()
}

#[derive(Clone, Copy)]
pub(super) struct NodeExits<'a> {
    network: &'a Network,
    start: usize,
    count: usize,
}

impl NodeExits<'_> {
    /// Starts to fetch what `propose` will read.
    #[inline]
    pub fn prefetch(&self, draw: u64) {
        let at = self.start + split(draw, self.count).0;
        if self.network.weighted.is_empty() {
            prefetch(self.network.targets.items(), at)
        } else {
            prefetch(&self.network.weighted, at)
        }
    }
}

impl Exits for NodeExits<'_> {
    #[inline]
    fn count(&self) -> usize {
        self.count
    }

    #[inline]
    fn propose(&self, draw: u64) -> (usize, u32) {
        let (exit, coin) = split(draw, self.count);
        match self.network.weighted.get(self.start + exit) {
            Some(column) => {
                let chosen = column.alias.choose(exit, coin);
                (chosen, std::hint::select_unpredictable(chosen == exit, column.target, column.other_target))
            }
            None => (exit, self.network.targets.items()[self.start + exit]),
        }
    }

    #[inline]
    fn target(&self, exit: usize) -> u32 {
        self.network
            .weighted
            .get(self.start + exit)
            .map_or_else(|| self.network.targets.items()[self.start + exit], |column| column.target)
    }

    #[inline]
    fn edge(&self, exit: usize) -> u32 {
        self.network.edge_at.get(self.start + exit).copied().unwrap_or(0)
    }

    fn weight(&self, exit: usize) -> f64 {
        self.network.edges.weight(self.edge(exit) as usize)
    }

    #[inline]
    fn span(&self, exit: usize) -> [i64; 2] {
        if self.network.is_timed() { self.network.edges.span(self.edge(exit) as usize) } else { ALWAYS }
    }
}
