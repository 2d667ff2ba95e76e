//! A forest's edges: the links of its nodes, and a count for the few that are loops or are there more than once.
//!
//! A link is found by a scan, mostly within its node's cache line. Only a hub gets an index, when it first needs one.

use super::forest::{Forest, Link};

/// Scanning more links takes longer than a lookup that misses the cache.
const SCANNED_LINKS: usize = 32;

pub(super) fn key(a: u32, b: u32) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

impl Forest {
    /// Each distinct edge that is no loop.
    pub fn edges(&self) -> impl Iterator<Item = [u32; 2]> + Clone {
        let ways = (0..).zip(&self.nodes).flat_map(|(index, node)| node.links.iter().map(move |link| [index, link.to]));
        ways.filter(|[a, b]| a < b)
    }

    /// Where a neighbour stands among a node's links.
    #[inline]
    fn position(&mut self, index: u32, neighbour: u32) -> Option<usize> {
        let node = &mut self.nodes[index as usize];
        if node.links.len() <= SCANNED_LINKS {
            return node.links.iter().position(|link| link.to == neighbour);
        }
        if !std::mem::replace(&mut node.is_indexed, true) {
            self.positions.extend(node.links.iter().zip(0..).map(|(link, position)| ([index, link.to], position)));
        }
        self.positions.get(&[index, neighbour]).map(|&position| position as usize)
    }

    /// For two nodes that are there.
    fn are_linked(&mut self, a: u32, b: u32) -> bool {
        let degree = |node: u32| self.nodes[node as usize].links.len();
        let (from, to) = if degree(a) <= degree(b) { (a, b) } else { (b, a) };
        self.position(from, to).is_some()
    }

    /// Counts one more copy of a loop, or of an edge that is there. False if the edge is new, and needs its links.
    pub(super) fn add_copy(&mut self, a: u32, b: u32) -> bool {
        let is_counted = a == b || self.are_linked(a, b);
        if is_counted {
            *self.copies.entry(key(a, b)).or_insert(u32::from(a != b)) += 1;
        }
        is_counted
    }

    /// The reverse. False if it is the last copy, whose links must go, and None if there is no such edge.
    pub(super) fn remove_copy(&mut self, a: u32, b: u32) -> Option<bool> {
        let Some(copies) = self.copies.get_mut(&key(a, b)) else {
            return (self.has_node(a) && self.has_node(b) && self.are_linked(a, b)).then_some(false);
        };
        *copies -= 1;
        if *copies == u32::from(a != b) {
            self.copies.remove(&key(a, b));
        }
        Some(true)
    }

    pub(super) fn link(&mut self, a: u32, b: u32, in_tree: bool) {
        for (index, to) in [(a, b), (b, a)] {
            let node = &mut self.nodes[index as usize];
            if node.is_indexed {
                self.positions.insert([index, to], node.links.len() as u32);
            }
            node.links.push(Link { to, in_tree });
        }
        self.edge_count += 1;
    }

    /// Removes all copies of an edge that is no loop, and tells whether it was in a tree.
    pub(super) fn unlink(&mut self, a: u32, b: u32) -> bool {
        let mut was_in_tree = false;
        for (index, to) in [(a, b), (b, a)] {
            let Some(position) = self.position(index, to) else { continue };
            let node = &mut self.nodes[index as usize];
            was_in_tree = node.links.swap_remove(position).in_tree;
            if node.is_indexed {
                self.positions.remove(&[index, to]);
                self.positions.extend(node.links.get(position).map(|moved| ([index, moved.to], position as u32)));
            }
        }
        self.copies.remove(&key(a, b));
        self.edge_count -= 1;
        was_in_tree
    }

    /// Puts an edge into its tree, or takes it out.
    #[inline]
    pub(super) fn set_in_tree(&mut self, a: u32, b: u32, in_tree: bool) {
        for (index, to) in [(a, b), (b, a)] {
            if let Some(position) = self.position(index, to) {
                self.nodes[index as usize].links[position].in_tree = in_tree;
            }
        }
    }
}
