//! The two classical methods, which need no tree and do all their work again for each set of ceilings.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Ceiling, Edges, height_of, sort_key};
use crate::error::Result;
use crate::graph::Adjacency;
use crate::runtime::threads::Cancel;

/// Each node's neighbours, with the weight of the edge.
pub struct Neighbours(Adjacency<(u32, f64)>);

impl Neighbours {
    pub fn of(edges: &Edges) -> Self {
        let rows = edges.sources.iter().zip(&edges.targets).zip(&edges.weights);
        Self(Adjacency::group(edges.nodes, rows.flat_map(|((&a, &b), &weight)| [(a, (b, weight)), (b, (a, weight))])))
    }

    fn levels_at(&self, ceilings: &[Ceiling]) -> Vec<f64> {
        let mut levels = vec![f64::INFINITY; self.0.nodes()];
        ceilings.iter().for_each(|&(node, ceiling)| levels[node as usize] = levels[node as usize].min(ceiling));
        levels
    }

    /// Lets the neighbours of a node drain into it, and reports those that sank.
    fn drain_into(&self, node: u32, levels: &mut [f64], mut sank: impl FnMut(u32, f64)) {
        for &(neighbour, weight) in &self.0[node] {
            let level = levels[node as usize].max(weight);
            if level < levels[neighbour as usize] {
                levels[neighbour as usize] = level;
                sank(neighbour, level);
            }
        }
    }
}

/// Settles the nodes from the lowest level up.
pub fn dijkstra(neighbours: &Neighbours, ceilings: &[Ceiling], cancel: &Cancel) -> Result<Vec<f64>> {
    let mut levels = neighbours.levels_at(ceilings);
    let mut queue: BinaryHeap<_> = ceilings.iter().map(|&(node, ceiling)| Reverse((sort_key(ceiling), node))).collect();
    while let Some(Reverse((key, node))) = queue.pop() {
        cancel.check()?;
        if height_of(key) == levels[node as usize] {
            neighbours
                .drain_into(node, &mut levels, |neighbour, level| queue.push(Reverse((sort_key(level), neighbour))));
        }
    }
    Ok(levels)
}

/// Relaxes in rounds, each from the nodes that sank in the one before.
pub fn berge(neighbours: &Neighbours, ceilings: &[Ceiling], cancel: &Cancel) -> Result<Vec<f64>> {
    let mut levels = neighbours.levels_at(ceilings);
    let (mut sunk, mut is_waiting): (Vec<u32>, _) =
        (ceilings.iter().map(|&(node, _)| node).collect(), vec![false; levels.len()]);
    while !sunk.is_empty() {
        cancel.check()?;
        for node in std::mem::take(&mut sunk) {
            is_waiting[node as usize] = false;
            neighbours.drain_into(node, &mut levels, |neighbour, _| {
                sunk.extend((!std::mem::replace(&mut is_waiting[neighbour as usize], true)).then_some(neighbour))
            });
        }
    }
    Ok(levels)
}
