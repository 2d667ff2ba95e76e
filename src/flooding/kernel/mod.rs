//! Flooding over dense indices. Infinity stands for no ceiling, and for no level.

mod kruskal;
mod relaxation;
mod tree;

pub(super) use relaxation::{Neighbours, berge, dijkstra};
pub(super) use tree::Tree;

/// A node and its ceiling.
pub(super) type Ceiling = (u32, f64);

pub(super) struct Edges {
    pub nodes: usize,
    pub sources: Vec<u32>,
    pub targets: Vec<u32>,
    pub weights: Vec<f64>,
}

/// An integer that sorts as the height does.
#[inline]
pub(super) fn sort_key(height: f64) -> u64 {
    let bits = height.to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

#[inline]
fn height_of(key: u64) -> f64 {
    f64::from_bits(key ^ ((!key as i64 >> 63) as u64 | 1 << 63))
}
