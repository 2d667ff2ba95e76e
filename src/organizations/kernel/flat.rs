//! A forest as flat arrays, which load without a search for its trees.

use datafusion::arrow::buffer::ScalarBuffer;
use rayon::prelude::*;

use super::edges::key;
use super::forest::{Forest, Group, Link, Node};
use crate::graph::NONE;

/// A node's index is its position. [`NONE`] stands for no label and no group.
pub struct Flat {
    pub labels: ScalarBuffer<u32>,
    pub groups: ScalarBuffer<u32>,
    pub depths: ScalarBuffer<u32>,
    /// Where each node's links start, and where the last node's end.
    pub link_starts: ScalarBuffer<u64>,
    /// Twice the neighbour's index, plus one if the edge is in a tree.
    pub links: ScalarBuffer<u32>,
    /// Both ends and the number of copies, of each loop and each edge that is there more than once.
    pub counted_edges: ScalarBuffer<u32>,
    pub group_ids: ScalarBuffer<i64>,
    pub group_sizes: ScalarBuffer<u32>,
    pub group_labels: ScalarBuffer<u32>,
}

fn mapped(index: u32, indices: &[u32]) -> u32 {
    indices.get(index as usize).copied().unwrap_or(NONE)
}

/// For each of `count` indices, its position among `kept`.
fn positions(kept: &[u32], count: usize) -> Vec<u32> {
    let mut positions = vec![NONE; count];
    kept.iter().zip(0..).for_each(|(&index, position)| positions[index as usize] = position);
    positions
}

impl Forest {
    /// `order` has all present nodes. Also returns the labels in use, in the order of their new indices.
    pub fn flatten(&self, order: &[u32]) -> (Flat, Vec<u32>) {
        let live: Vec<u32> =
            (0..).zip(&self.groups).filter(|(_, group)| group.size > 0).map(|(place, _)| place).collect();
        let groups = || live.iter().map(|&place| self.groups[place as usize]);
        let mut used: Vec<u32> = groups().map(|group| group.label).collect();
        used.par_sort_unstable();
        used.dedup();
        let new_labels = positions(&used, used.last().map_or(0, |&last| last as usize + 1));
        let (new_nodes, new_groups) = (positions(order, self.nodes.len()), positions(&live, self.groups.len()));
        let nodes = || order.iter().map(|&node| &self.nodes[node as usize]);
        let link_ends = nodes().scan(0, |end, node| {
            *end += node.links.len() as u64;
            Some(*end)
        });
        let flat = Flat {
            labels: nodes().map(|node| mapped(node.label, &new_labels)).collect(),
            groups: nodes().map(|node| mapped(node.group, &new_groups)).collect(),
            depths: nodes().map(|node| node.depth).collect(),
            link_starts: std::iter::once(0).chain(link_ends).collect(),
            links: nodes()
                .flat_map(|node| &node.links)
                .map(|link| mapped(link.to, &new_nodes) << 1 | u32::from(link.in_tree))
                .collect(),
            counted_edges: self
                .copies
                .iter()
                .flat_map(|(ends, &copies)| [mapped(ends[0], &new_nodes), mapped(ends[1], &new_nodes), copies])
                .collect(),
            group_ids: groups().map(|group| group.id).collect(),
            group_sizes: groups().map(|group| group.size as u32).collect(),
            group_labels: groups().map(|group| mapped(group.label, &new_labels)).collect(),
        };
        (flat, used)
    }

    /// `labels` has the new index of each of the flat ones, and `nodes` how many there may come to be.
    pub fn load(flat: &Flat, labels: &[u32], nodes: usize) -> Self {
        let node = |index: usize| {
            let links = &flat.links[flat.link_starts[index] as usize..flat.link_starts[index + 1] as usize];
            Node {
                links: links.iter().map(|link| Link { to: link >> 1, in_tree: link & 1 == 1 }).collect(),
                label: mapped(flat.labels[index], labels),
                group: flat.groups[index],
                depth: flat.depths[index],
                mark: 0,
                is_present: true,
                is_indexed: false,
            }
        };
        let group = |place: usize| Group {
            id: flat.group_ids[place],
            size: flat.group_sizes[place] as usize,
            label: mapped(flat.group_labels[place], labels),
        };
        let mut forest = Self::default();
        forest.nodes.reserve_exact(nodes);
        forest.nodes.par_extend((0..flat.labels.len()).into_par_iter().map(node));
        forest.groups.extend((0..flat.group_ids.len()).map(group));
        forest.added.extend(0..flat.labels.len() as u32);
        forest.edge_count = flat.links.len() / 2;
        forest.copies.extend(flat.counted_edges.as_chunks().0.iter().map(|&[a, b, copies]| (key(a, b), copies)));
        forest
    }
}
