//! Building the tree: Kruskal's method (1956), with a branch for each edge that it takes.
//!
//! Edges are taken in order of weight, then lower end, then higher end, so ties fall the same way on every run. They
//! are dealt into bands of weight that fit the cache. While one thread joins along the edges of some bands, the
//! others sort the next.

use rayon::prelude::*;

use super::{Edges, Tree, height_of, sort_key};
use crate::error::Result;
use crate::graph::{Adjacency, LOOKAHEAD, NONE, UnionFind, prefetch};
use crate::threads::Cancel;

const EDGES_PER_BAND: usize = 1 << 13;
const MAX_BANDS: usize = 1 << 10;
const BANDS_AT_ONCE: usize = 32;
const EDGES_PER_TASK: usize = 1 << 20;

/// The key of the weight above the two ends, so that one comparison gives the whole order.
type Edge = u128;

fn ends(edge: Edge) -> [u32; 2] {
    [(edge >> 32) as u32, edge as u32]
}

/// Each part of the edges, grouped by band.
fn deal(edges: &Edges) -> Vec<Adjacency<Edge>> {
    let count = edges.weights.len();
    let bands = (count / EDGES_PER_BAND).next_power_of_two().min(MAX_BANDS);
    let mut random = fastrand::Rng::with_seed(0);
    let mut sample: Vec<u64> =
        (0..count.min(bands * 8)).map(|_| sort_key(edges.weights[random.usize(..count)])).collect();
    sample.sort_unstable();
    let limits: Vec<u64> = sample.into_iter().step_by(8).collect();
    let deal_part = |first: usize| {
        let rows = first..count.min(first + EDGES_PER_TASK);
        let mut band_of = vec![0u16; rows.len()];
        // Many binary searches in step, so that none waits for its own last comparison.
        for (weights, found) in edges.weights[rows.clone()].chunks(256).zip(band_of.chunks_mut(256)) {
            for step in std::iter::successors(Some(bands / 2), |step| Some(step / 2)).take_while(|&step| step > 0) {
                for (&weight, band) in weights.iter().zip(&mut *found) {
                    *band += u16::from(sort_key(weight) >= limits[usize::from(*band) + step]) * step as u16;
                }
            }
        }
        let edge = |row: usize| {
            let (a, b) = (edges.sources[row], edges.targets[row]);
            Edge::from(sort_key(edges.weights[row])) << 64 | Edge::from(a.min(b)) << 32 | Edge::from(a.max(b))
        };
        Adjacency::group(bands, band_of.iter().zip(rows).map(|(&band, row)| (band.into(), edge(row))))
    };
    (0..count).into_par_iter().step_by(EDGES_PER_TASK).map(deal_part).collect()
}

fn join_along(edges: &[Edge], sets: &mut UnionFind, tree: &mut Tree) {
    // A leaf's parent is far away in memory, so the writes wait until their places are fetched.
    let mut children = Vec::with_capacity(edges.len());
    let first = tree.leaves + tree.diameters.len();
    for (position, &edge) in edges.iter().enumerate() {
        if let Some(&far) = edges.get(position + LOOKAHEAD) {
            ends(far).into_iter().for_each(|end| sets.prefetch(end));
            ends(edges[position + LOOKAHEAD / 2]).into_iter().for_each(|end| sets.prefetch_parent(end));
        }
        let [a, b] = ends(edge).map(|end| sets.find(end));
        if a != b {
            children.push(sets.join(a, b, (first + children.len()) as u32));
            tree.diameters.push(height_of((edge >> 64) as u64));
        }
    }
    tree.parents.resize(first + children.len(), NONE);
    for (position, pair) in children.iter().enumerate() {
        children
            .get(position + LOOKAHEAD)
            .into_iter()
            .flatten()
            .for_each(|&child| prefetch(&tree.parents, child as usize));
        pair.iter().for_each(|&child| tree.parents[child as usize] = (first + position) as u32);
    }
}

impl Tree {
    pub fn build(edges: Edges, cancel: &Cancel) -> Result<Self> {
        let (parts, leaves) = (deal(&edges), edges.nodes);
        drop(edges);
        let bands = parts.first().map_or(0, Adjacency::nodes);
        let sorted_band = |band: usize| {
            let mut edges = parts.iter().map(|part| &part[band as u32]).collect::<Vec<_>>().concat();
            // Many equal weights make one large band.
            if edges.len() > 64 * EDGES_PER_BAND {
                edges.par_sort_unstable()
            } else {
                edges.sort_unstable()
            }
            edges
        };
        let mut tree = Self { leaves, parents: Vec::with_capacity(2 * leaves), diameters: Vec::with_capacity(leaves) };
        tree.parents.resize(leaves, NONE);
        let (mut sets, mut ready) = (UnionFind::new(leaves), Vec::<Vec<Edge>>::new());
        for first in (0..bands + BANDS_AT_ONCE).step_by(BANDS_AT_ONCE) {
            cancel.check()?;
            if tree.diameters.len() + 1 >= leaves {
                break;
            }
            ((), ready) = rayon::join(
                || ready.iter().for_each(|edges| join_along(edges, &mut sets, &mut tree)),
                || (first..bands.min(first + BANDS_AT_ONCE)).into_par_iter().map(sorted_band).collect(),
            );
        }
        Ok(tree)
    }
}
