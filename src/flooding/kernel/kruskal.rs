//! The dendrogram of a weighted graph, by Kruskal's method (1956). A graph that is not connected gives a forest.
//!
//! Take the edges from lightest to heaviest, and put a branch above the two sets that an edge joins, unless they are
//! one already. That loop is [`join_sets`]. Ties go by the lower end and then the higher, so the tree is the same on
//! every run. The rest of the file keeps that one sequential loop fed:
//!
//! - **Packed keys.** An [`Edge`] is one integer, so one comparison gives the whole order.
//! - **Sample sort.** [`partition`] splits the edges into bands of weight that fit the cache, each sorted by itself.
//! - **Branchless search.** [`Splitters`] finds an edge's band with no branch. With branches, that was the largest cost.
//! - **Bucket sort.** [`sort_band`] does most of its work in one counting pass.
//! - **Prefetching.** [`prefetch_sets`] asks for the sets of the edges to come, which lie all over memory.
//! - **Pipelining.** While one thread joins along some bands, the others sort the next and set the parents of the last.

use rayon::prelude::*;

use super::{Edges, Tree, height_of, sort_key};
use crate::error::Result;
use crate::graph::{Adjacency, LOOKAHEAD, NONE, UnionFind, prefetch};
use crate::runtime::threads::Cancel;

const EDGES_PER_BAND: usize = 1 << 13;
const MAX_BANDS: usize = 1 << 10;
const SAMPLES_PER_BAND: usize = 8;
const BANDS_AT_ONCE: usize = 32;
const SEARCHES_AT_ONCE: usize = 256;
const EDGES_PER_TASK: usize = 1 << 20;

impl Tree {
    pub fn build(edges: Edges, cancel: &Cancel) -> Result<Self> {
        let (parts, leaves) = (partition(&edges), edges.nodes);
        drop(edges);
        let bands = parts.first().map_or(0, Adjacency::nodes);
        let sorted_band = |band: usize| sort_band(&parts.iter().map(|part| &part[band as u32]).collect::<Vec<_>>());
        let (mut parents, mut diameters) = (Vec::with_capacity(2 * leaves), Vec::with_capacity(leaves));
        parents.resize(leaves, NONE);
        let (mut sets, mut sorted, mut children) = (UnionFind::new(leaves), Vec::new(), Vec::new());
        // Joining runs one turn behind sorting, hence the extra turn.
        for first in (0..bands + BANDS_AT_ONCE).step_by(BANDS_AT_ONCE) {
            cancel.check()?;
            let is_one_set = diameters.len() + 1 >= leaves;
            if is_one_set {
                break;
            }
            (children, sorted) = rayon::join(
                || join_sets(&sorted, &mut sets, leaves, &mut diameters),
                || {
                    set_parents(&children, &mut parents);
                    (first..bands.min(first + BANDS_AT_ONCE)).into_par_iter().map(sorted_band).collect()
                },
            );
        }
        set_parents(&children, &mut parents);
        Ok(Self { leaves, parents, diameters })
    }
}

/// Kruskal's loop. Adds the diameter of each new branch, and returns the children of those branches.
fn join_sets(bands: &[Vec<Edge>], sets: &mut UnionFind, leaves: usize, diameters: &mut Vec<f64>) -> Vec<[u32; 2]> {
    let mut children = Vec::with_capacity(bands.iter().map(Vec::len).sum());
    for edges in bands {
        for (position, &edge) in edges.iter().enumerate() {
            prefetch_sets(sets, edges, position);
            let [a, b] = ends(edge);
            let (a, b) = (sets.find(a), sets.find(b));
            if a != b {
                let branch = (leaves + diameters.len()) as u32;
                children.push(sets.join(a, b, branch));
                diameters.push(weight(edge));
            }
        }
    }
    children
}

/// In two stages, since a node's parent is known only once the node has arrived.
#[inline(always)]
fn prefetch_sets(sets: &UnionFind, edges: &[Edge], position: usize) {
    if let Some(&far) = edges.get(position + 2 * LOOKAHEAD) {
        ends(far).into_iter().for_each(|end| sets.prefetch(end));
        ends(edges[position + LOOKAHEAD]).into_iter().for_each(|end| sets.prefetch_parent(end));
    }
}

/// Adds a branch above each pair.
fn set_parents(children: &[[u32; 2]], parents: &mut Vec<u32>) {
    let first = parents.len();
    parents.resize(first + children.len(), NONE);
    for (position, pair) in children.iter().enumerate() {
        children.get(position + LOOKAHEAD).into_iter().flatten().for_each(|&child| prefetch(parents, child as usize));
        pair.iter().for_each(|&child| parents[child as usize] = (first + position) as u32);
    }
}

/// From the highest bit down: the weight's sort key, the lower end and the higher end.
type Edge = u128;

#[inline]
fn pack(weight: f64, a: u32, b: u32) -> Edge {
    Edge::from(sort_key(weight)) << 64 | Edge::from(a.min(b)) << 32 | Edge::from(a.max(b))
}

#[inline]
fn ends(edge: Edge) -> [u32; 2] {
    [(edge >> 32) as u32, edge as u32]
}

#[inline]
fn weight(edge: Edge) -> f64 {
    height_of((edge >> 64) as u64)
}

/// Each task's part of the edges, grouped by band.
fn partition(edges: &Edges) -> Vec<Adjacency<Edge>> {
    let (count, splitters) = (edges.weights.len(), Splitters::sample(&edges.weights));
    let edge = |row: usize| pack(edges.weights[row], edges.sources[row], edges.targets[row]);
    let part = |first: usize| {
        let rows = first..count.min(first + EDGES_PER_TASK);
        let bands = splitters.bands_of(&edges.weights[rows.clone()]);
        Adjacency::group(splitters.bands, bands.iter().zip(rows).map(|(&band, row)| (band.into(), edge(row))))
    };
    (0..count).into_par_iter().step_by(EDGES_PER_TASK).map(part).collect()
}

/// The weights at which the bands meet. Equal weights always share a band.
struct Splitters {
    /// A power of two.
    bands: usize,
    /// A band holds the keys above its own, up to that of the next. The first also holds all below.
    keys: [i64; MAX_BANDS],
}

impl Splitters {
    /// The sort key without its last bit, so that the difference of two cannot overflow.
    #[inline]
    fn key(weight: f64) -> i64 {
        (sort_key(weight) >> 1) as i64
    }

    fn sample(weights: &[f64]) -> Self {
        let count = weights.len();
        let bands = (count / EDGES_PER_BAND).next_power_of_two().min(MAX_BANDS);
        let mut random = fastrand::Rng::with_seed(0);
        let mut sample: Vec<i64> =
            (0..count.min(bands * SAMPLES_PER_BAND)).map(|_| Self::key(weights[random.usize(..count)])).collect();
        sample.sort_unstable();
        let mut keys = [0; MAX_BANDS];
        keys.iter_mut().zip(sample.into_iter().step_by(SAMPLES_PER_BAND)).for_each(|(key, drawn)| *key = drawn);
        Self { bands, keys }
    }

    /// A binary search for each weight, many of them in step.
    fn bands_of(&self, weights: &[f64]) -> Vec<u16> {
        let mut bands = vec![0u16; weights.len()];
        for (weights, found) in weights.chunks(SEARCHES_AT_ONCE).zip(bands.chunks_mut(SEARCHES_AT_ONCE)) {
            let mut keys = [0; SEARCHES_AT_ONCE];
            keys.iter_mut().zip(weights).for_each(|(key, &weight)| *key = Self::key(weight));
            for step in (0..self.bands.ilog2()).rev().map(|bit| 1u16 << bit) {
                for (&key, band) in keys.iter().zip(&mut *found) {
                    // The remainder changes nothing, but spares the bounds check.
                    let splitter = self.keys[usize::from(*band + step) % MAX_BANDS];
                    // All ones if `splitter < key`. Written as a comparison, it compiles to a branch.
                    let is_above = (splitter.wrapping_sub(key) >> 63) as u16;
                    *band += step & is_above;
                }
            }
        }
        bands
    }
}

/// Grouping by the leading bits leaves a few edges in each bucket, unless their weights bunch together.
fn sort_band(parts: &[&[Edge]]) -> Vec<Edge> {
    let edges = || parts.iter().copied().flatten().copied();
    let buckets = parts.iter().map(|part| part.len()).sum::<usize>().next_power_of_two();
    let (lowest, highest) = edges().fold((Edge::MAX, 0), |(low, high), edge| (edge.min(low), edge.max(high)));
    let shift = (Edge::BITS - highest.saturating_sub(lowest).leading_zeros()).saturating_sub(buckets.ilog2());
    let mut grouped = Adjacency::group(buckets, edges().map(|edge| (((edge - lowest) >> shift) as u32, edge)));
    grouped.for_each_list(|bucket| match bucket.len() {
        0..EDGES_PER_TASK => bucket.sort_unstable(),
        _ => bucket.par_sort_unstable(),
    });
    grouped.into_items()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One sort, and sets that are the tree itself with shortcuts to its roots.
    fn plain_kruskal(edges: &Edges) -> Tree {
        let ends = edges.sources.iter().zip(&edges.targets);
        let mut sorted: Vec<_> = ends.zip(&edges.weights).map(|((&a, &b), &w)| (w, a.min(b), a.max(b))).collect();
        sorted.sort_unstable_by(|a, b| a.partial_cmp(b).unwrap());
        let mut tree = Tree { leaves: edges.nodes, parents: vec![NONE; edges.nodes], diameters: Vec::new() };
        let mut shortcuts: Vec<usize> = (0..2 * edges.nodes).collect();
        for (weight, a, b) in sorted {
            let [a, b] = [a as usize, b as usize].map(|mut node| {
                while shortcuts[node] != node {
                    shortcuts[node] = shortcuts[shortcuts[node]];
                    node = shortcuts[node];
                }
                node
            });
            if a != b {
                let branch = tree.parents.len();
                (shortcuts[a], shortcuts[b]) = (branch, branch);
                (tree.parents[a], tree.parents[b]) = (branch as u32, branch as u32);
                tree.parents.push(NONE);
                tree.diameters.push(weight);
            }
        }
        tree
    }

    /// Compares on more edges than one task takes, and returns the number of roots.
    fn assert_as_plain(nodes: u32, weight: impl Fn(&mut fastrand::Rng) -> f64) -> usize {
        let (mut random, count) = (fastrand::Rng::with_seed(1), EDGES_PER_TASK + 50_000);
        let edges = Edges {
            nodes: nodes as usize,
            sources: (0..count).map(|_| random.u32(..nodes)).collect(),
            targets: (0..count).map(|_| random.u32(..nodes)).collect(),
            weights: (0..count).map(|_| weight(&mut random)).collect(),
        };
        let expected = plain_kruskal(&edges);
        let found = Tree::build(edges, &Cancel::default()).unwrap();
        // assert_eq would print millions of numbers.
        assert!(found.diameters == expected.diameters, "the diameters differ");
        assert!(found.parents == expected.parents, "the parents differ");
        found.leaves - found.diameters.len()
    }

    #[test]
    fn a_forest_takes_edges_from_every_band() {
        assert!(assert_as_plain(900_000, |random| random.f64() - 0.5) > 1);
    }

    #[test]
    fn a_dense_graph_with_ties_is_whole_before_the_last_band() {
        assert_eq!(assert_as_plain(50_000, |random| random.i32(-20..20).into()), 1);
    }

    #[test]
    fn weights_that_bunch_in_one_bucket_are_sorted() {
        assert!(assert_as_plain(400_000, |random| if random.u32(..5000) == 0 { -1e300 } else { 1.0 }) > 1);
    }
}
