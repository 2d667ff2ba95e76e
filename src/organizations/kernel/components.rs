//! Connected components: for each node, the smallest node that undirected edges connect it to.
//!
//! Threads [`link`] batches of edges into one union-find without locks (after Anderson and Woll, 1991). No edge is
//! kept, so memory follows the nodes. Indices are given out as ids arrive, so which node is a root depends on the
//! threads; [`smallest_members`] then names each component by its ids, which does not.

use rayon::prelude::*;

use crate::graph::{NONE, SharedUnionFind};

/// Joins the ends of each edge, all below `nodes`. With `labels`, only edges whose ends have the same label count; a
/// node past their end has none.
pub fn link(sets: &SharedUnionFind, nodes: usize, sources: &[u32], targets: &[u32], labels: Option<&[u32]>) {
    let Some(labels) = labels else { return sets.join_all(nodes, sources, targets) };
    let label = |node: u32| labels.get(node as usize).filter(|&&label| label != NONE);
    let (sources, targets): (Vec<u32>, Vec<u32>) =
        sources.iter().zip(targets).filter(|&(&a, &b)| label(a).is_some() && label(a) == label(b)).unzip();
    sets.join_all(nodes, &sources, &targets);
}

/// Replaces each node's root by the member of its component that `is_less` puts first.
pub fn smallest_members(mut roots: Vec<u32>, is_less: impl Fn(u32, u32) -> bool) -> Vec<u32> {
    let mut smallest: Vec<u32> = (0..roots.len() as u32).collect();
    for (node, &root) in (0..).zip(&roots) {
        if is_less(node, smallest[root as usize]) {
            smallest[root as usize] = node;
        }
    }
    roots.par_iter_mut().for_each(|root| *root = smallest[*root as usize]);
    roots
}
