//! Building the tree: Kruskal's method (1956), with a branch for each edge that it takes.
//!
//! Edges are taken in order of weight, then lower end, then higher end, so ties fall the same way on every run. They
//! are dealt into bands of weight that fit the cache. While one thread joins along the edges of some bands, the
//! others sort the next and record the branches of the last.

use rayon::prelude::*;

use super::{Edges, Tree, height_of, sort_key};
use crate::error::Result;
use crate::graph::{Adjacency, LOOKAHEAD, NONE, UnionFind, prefetch};
use crate::runtime::threads::Cancel;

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
    // Without its last bit, so that a difference of two keys cannot overflow.
    let coarse_key = |weight: f64| (sort_key(weight) >> 1) as i64;
    let mut sample: Vec<i64> =
        (0..count.min(bands * 8)).map(|_| coarse_key(edges.weights[random.usize(..count)])).collect();
    sample.sort_unstable();
    let mut limits = [0; MAX_BANDS];
    limits.iter_mut().zip(sample.into_iter().step_by(8)).for_each(|(limit, key)| *limit = key);
    let deal_part = |first: usize| {
        let rows = first..count.min(first + EDGES_PER_TASK);
        let mut band_of = vec![0u16; rows.len()];
        // Many binary searches in step. They use the sign of a difference, since a comparison compiles to a branch.
        for (weights, found) in edges.weights[rows.clone()].chunks(256).zip(band_of.chunks_mut(256)) {
            let mut keys = [0; 256];
            keys.iter_mut().zip(weights).for_each(|(key, &weight)| *key = coarse_key(weight));
            for step in (0..bands.ilog2()).rev().map(|bit| 1u16 << bit) {
                for (&key, band) in keys.iter().zip(&mut *found) {
                    let limit = limits[usize::from(*band + step) % MAX_BANDS];
                    *band += step & (limit.wrapping_sub(key) >> 63) as u16;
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

/// One counting pass leaves a few edges in each bucket, unless their weights bunch together.
fn sorted(parts: &[&[Edge]]) -> Vec<Edge> {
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

/// Adds the diameter of a branch for each edge that joins two sets, and returns the children of those branches.
fn join_along(bands: &[Vec<Edge>], sets: &mut UnionFind, leaves: usize, diameters: &mut Vec<f64>) -> Vec<[u32; 2]> {
    let mut children = Vec::with_capacity(bands.iter().map(Vec::len).sum());
    for edges in bands {
        for (position, &edge) in edges.iter().enumerate() {
            if let Some(&far) = edges.get(position + 2 * LOOKAHEAD) {
                ends(far).into_iter().for_each(|end| sets.prefetch(end));
                ends(edges[position + LOOKAHEAD]).into_iter().for_each(|end| sets.prefetch_parent(end));
            }
            let [a, b] = ends(edge);
            let (a, b) = (sets.find(a), sets.find(b));
            if a != b {
                children.push(sets.join(a, b, (leaves + diameters.len()) as u32));
                diameters.push(height_of((edge >> 64) as u64));
            }
        }
    }
    children
}

/// Adds a branch above each pair.
fn adopt(children: &[[u32; 2]], parents: &mut Vec<u32>) {
    let first = parents.len();
    parents.resize(first + children.len(), NONE);
    for (position, pair) in children.iter().enumerate() {
        children.get(position + LOOKAHEAD).into_iter().flatten().for_each(|&child| prefetch(parents, child as usize));
        pair.iter().for_each(|&child| parents[child as usize] = (first + position) as u32);
    }
}

impl Tree {
    pub fn build(edges: Edges, cancel: &Cancel) -> Result<Self> {
        let (parts, leaves) = (deal(&edges), edges.nodes);
        drop(edges);
        let bands = parts.first().map_or(0, Adjacency::nodes);
        let sorted_band = |band: usize| sorted(&parts.iter().map(|part| &part[band as u32]).collect::<Vec<_>>());
        let (mut parents, mut diameters) = (Vec::with_capacity(2 * leaves), Vec::with_capacity(leaves));
        parents.resize(leaves, NONE);
        let (mut sets, mut ready, mut children) = (UnionFind::new(leaves), Vec::new(), Vec::new());
        for first in (0..bands + BANDS_AT_ONCE).step_by(BANDS_AT_ONCE) {
            cancel.check()?;
            if diameters.len() + 1 >= leaves {
                break;
            }
            (children, ready) = rayon::join(
                || join_along(&ready, &mut sets, leaves, &mut diameters),
                || {
                    adopt(&children, &mut parents);
                    (first..bands.min(first + BANDS_AT_ONCE)).into_par_iter().map(sorted_band).collect()
                },
            );
        }
        adopt(&children, &mut parents);
        Ok(Self { leaves, parents, diameters })
    }
}
