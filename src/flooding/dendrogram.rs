//! The tree, for programs.

use std::fmt::Debug;

use super::kernel::{Ceiling, Edges, Tree};
use crate::error::{Result, error};
use crate::runtime::threads::Cancel;

/// The merge tree of a weighted graph with nodes `N`. Building it is the costly part; each flooding is then quick,
/// and several can run at once.
///
/// ```
/// use arrowroot::flooding::Dendrogram;
///
/// let tree = Dendrogram::from_edges([("sea", "bay", 2.0), ("bay", "lake", 6.0), ("pond", "pool", 1.0)])?;
/// assert_eq!(tree.nodes(), ["bay", "lake", "pond", "pool", "sea"]);
/// assert_eq!(tree.flood(&[("sea", 0.0)])?, [Some(2.0), Some(6.0), None, None, Some(0.0)]);
/// assert_eq!(tree.flood_at(&[("sea", 3.0)], &["bay"])?, [Some(3.0)]);
/// assert_eq!(tree.clusters(2.0), [&"bay", &"lake", &"pond", &"pond", &"bay"]);
/// # Ok::<(), arrowroot::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Dendrogram<N> {
    nodes: Vec<N>,
    tree: Tree,
}

fn height(value: f64, what: &str, node: &impl Debug) -> Result<f64> {
    if value.is_nan() { Err(error!("{what} at {node:?} is NaN")) } else { Ok(value + 0.0) }
}

fn reached(levels: Vec<f64>) -> Vec<Option<f64>> {
    levels.into_iter().map(|level| (level < f64::INFINITY).then_some(level)).collect()
}

fn index_in<N: Ord + Debug>(nodes: &[N], node: &N) -> Result<u32> {
    nodes.binary_search(node).map(|index| index as u32).map_err(|_| error!("there is no node {node:?} in the tree"))
}

impl<N: Clone + Ord + Debug> Dendrogram<N> {
    /// Builds the tree of undirected edges `(one end, other end, weight)`. A weight that is NaN is an error.
    pub fn from_edges(edges: impl IntoIterator<Item = (N, N, f64)>) -> Result<Self> {
        let given: Vec<(N, N, f64)> = edges.into_iter().collect();
        let mut nodes: Vec<N> = given.iter().flat_map(|(a, b, _)| [a.clone(), b.clone()]).collect();
        nodes.sort_unstable();
        nodes.dedup();
        let edges = Edges {
            nodes: nodes.len(),
            sources: given.iter().map(|edge| index_in(&nodes, &edge.0)).collect::<Result<_>>()?,
            targets: given.iter().map(|edge| index_in(&nodes, &edge.1)).collect::<Result<_>>()?,
            weights: given.iter().map(|edge| height(edge.2, "a weight", &edge.0)).collect::<Result<_>>()?,
        };
        Ok(Self { tree: Tree::build(edges, &Cancel::default())?, nodes })
    }

    /// All nodes, ascending. Results for all nodes come in this order.
    pub fn nodes(&self) -> &[N] {
        &self.nodes
    }

    fn indexed(&self, ceilings: &[(N, f64)]) -> Result<Vec<Ceiling>> {
        ceilings
            .iter()
            .map(|(node, ceiling)| Ok((index_in(&self.nodes, node)?, height(*ceiling, "the ceiling", node)?)))
            .collect()
    }

    /// The level of every node, and None where no ceiling reaches. A ceiling at a node that is not in the tree is an
    /// error.
    pub fn flood(&self, ceilings: &[(N, f64)]) -> Result<Vec<Option<f64>>> {
        Ok(reached(self.tree.flood(&self.indexed(ceilings)?)))
    }

    /// The levels of a few nodes, with no pass over the whole tree.
    pub fn flood_at(&self, ceilings: &[(N, f64)], nodes: &[N]) -> Result<Vec<Option<f64>>> {
        let nodes = nodes.iter().map(|node| index_in(&self.nodes, node)).collect::<Result<Vec<_>>>()?;
        Ok(reached(self.tree.flood_at(&self.indexed(ceilings)?, &nodes)))
    }

    /// For every node, the smallest one that edges at or below `height` join it to.
    pub fn clusters(&self, height: f64) -> Vec<&N> {
        self.tree
            .clusters(&self.tree.smallest_leaves(), height)
            .into_iter()
            .map(|node| &self.nodes[node as usize])
            .collect()
    }
}
