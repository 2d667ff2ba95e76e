//! A forest as flat arrays, which load without a search for its trees.
//!
//! Hashing every edge would take longer than all the rest of loading. So an edge enters the table of edges only when a
//! change touches it, and is found by a scan of its ends' links. Once these scans have cost as much as hashing all the
//! edges would, that is done, which keeps the changes to a hub from taking quadratic time.

use datafusion::arrow::buffer::ScalarBuffer;
use rayon::prelude::*;

use super::forest::{Edge, Forest, Group, Link, Node, key};
use crate::graph::NONE;

/// Scanning this many links costs about as much as hashing one.
const SCANS_PER_HASH: usize = 16;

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
        let counted = self.edges.iter().filter(|(ends, edge)| edge.copies > 1 || ends[0] == ends[1]);
        let flat = Flat {
            labels: nodes().map(|node| mapped(node.label, &new_labels)).collect(),
            groups: nodes().map(|node| mapped(node.group, &new_groups)).collect(),
            depths: nodes().map(|node| node.depth).collect(),
            link_starts: std::iter::once(0).chain(link_ends).collect(),
            links: nodes()
                .flat_map(|node| &node.links)
                .map(|link| mapped(link.to, &new_nodes) << 1 | u32::from(link.in_tree))
                .collect(),
            counted_edges: counted
                .flat_map(|(ends, edge)| [mapped(ends[0], &new_nodes), mapped(ends[1], &new_nodes), edge.copies])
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
        forest.scan_budget = Some(flat.links.len() * SCANS_PER_HASH);
        for &[a, b, copies] in flat.counted_edges.as_chunks().0 {
            forest.index_edge(a, b);
            forest.edges.entry(key(a, b)).or_default().copies = copies;
        }
        forest
    }

    /// Puts an edge into the table of edges, if it exists and is not there yet.
    #[inline]
    pub(super) fn index_edge(&mut self, a: u32, b: u32) {
        if let Some(budget) = self.scan_budget
            && a != b
            && self.has_node(a)
            && self.has_node(b)
            && !self.edges.contains_key(&key(a, b))
        {
            self.scan_for_edge(key(a, b), budget);
        }
    }

    fn scan_for_edge(&mut self, ends: [u32; 2], budget: usize) {
        let links = ends.map(|end| &self.nodes[end as usize].links);
        let position = |side: usize| links[side].iter().position(|link| link.to == ends[1 - side]);
        let shorter = usize::from(links[1].len() < links[0].len());
        let mut cost = links[shorter].len();
        if position(shorter).is_some() {
            cost += links[1 - shorter].len();
            let positions = [0, 1].map(|side| position(side).unwrap_or(0) as u32);
            self.edges.insert(ends, Edge { positions, copies: 1 });
        }
        self.scan_budget = budget.checked_sub(cost);
        if self.scan_budget.is_none() {
            for (index, node) in (0..).zip(&self.nodes) {
                for (position, link) in (0..).zip(&node.links) {
                    let edge = self.edges.entry(key(index, link.to)).or_insert(Edge { positions: [0; 2], copies: 1 });
                    edge.positions[usize::from(index > link.to)] = position;
                }
            }
        }
    }
}
