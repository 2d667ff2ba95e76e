//! Fetches the nodes that coming changes will search.
//!
//! The piece below a cut is mostly small, and its search would wait on memory at every level. The scout goes down one
//! level with each change, below many cuts at once, so that those waits overlap. It only reads.

use super::forest::Forest;
use crate::graph::prefetch;

/// The search of a wider piece has enough to fetch at once by itself.
const MAX_VISITS: usize = 64;

#[derive(Default)]
pub struct Scout {
    /// The ends of the change that it was told of last, and whether that removes an edge.
    ends: Option<([u32; 2], bool)>,
    /// Nodes on their way, each with the neighbour that it was reached from, and the levels that are left.
    visits: Vec<[u32; 3]>,
    spare: Vec<[u32; 3]>,
}

impl Scout {
    /// How many changes ahead it is told of each, which is also how many levels it can go down.
    pub const LEAD: usize = 12;

    pub fn advance(&mut self, forest: &Forest, ends: [u32; 2], is_removal: bool) {
        let nodes = &forest.nodes;
        std::mem::swap(&mut self.visits, &mut self.spare);
        for [index, from, levels] in self.spare.drain(..).take(MAX_VISITS) {
            for link in nodes[index as usize].links.iter().take(nodes[index as usize].links.inline_size()) {
                prefetch(nodes, link.to as usize);
                if link.in_tree && link.to != from && levels > 0 {
                    self.visits.push([link.to, index, levels - 1]);
                }
            }
        }
        ends.into_iter().for_each(|end| prefetch(nodes, end as usize));
        let Some(([a, b], is_removal)) = self.ends.replace((ends, is_removal)) else { return };
        let (Some(first), Some(second)) = (nodes.get(a as usize), nodes.get(b as usize)) else { return };
        let levels = Self::LEAD as u32 - 3;
        if is_removal {
            let (lower, upper, node) = if first.depth > second.depth { (a, b, first) } else { (b, a, second) };
            if node.links.iter().take(node.links.inline_size()).any(|link| link.in_tree && link.to == upper) {
                self.visits.insert(0, [lower, upper, levels]);
            }
        } else if first.group != second.group {
            [first, second].into_iter().for_each(|node| prefetch(&forest.groups, node.group as usize));
        }
    }
}
