//! What becomes of an organization whose tree is cut into pieces.
//!
//! All pieces are searched in turns until only one is unfinished (Even and Shiloach, 1981), so the largest is never
//! searched whole. The nodes of the finished pieces are then hung on it again, each as near to its root as an edge
//! allows: the mean depth of a tree is what a random cut costs. What cannot be hung on breaks away.

use std::cmp::Reverse;

use super::forest::{Forest, Node};
use super::{EventKind, Order};
use crate::graph::{NONE, prefetch};

/// Few enough that a hub does not hold up the other pieces.
const LINKS_PER_TURN: usize = 16;
/// The piece with the root is nearly always the largest, so the others get this many turns for each of its own.
const TURNS_BELOW: usize = 4;

/// A node, and the neighbour from which it was reached.
type Visit = (u32, u32);

#[derive(Default)]
struct Piece {
    visits: Vec<Visit>,
    next_visit: usize,
    next_link: usize,
}

/// Buffers that are kept between changes.
#[derive(Default)]
pub(super) struct Search {
    pieces: Vec<Piece>,
    unfinished: Vec<usize>,
    queue: Vec<Visit>,
    /// Ways to hang a node on the unsearched piece, each with the depth that it gives. The shallowest is last.
    anchors: Vec<(u32, Visit)>,
    /// The last mark that was used.
    mark: u64,
}

impl Piece {
    /// Returns whether there is more to do.
    fn advance(&mut self, nodes: &[Node]) -> bool {
        let (node, from) = self.visits[self.next_visit];
        let links = &nodes[node as usize].links[self.next_link..];
        for link in links.iter().take(LINKS_PER_TURN) {
            // Those outside the tree are fetched too: they may become anchors.
            prefetch(nodes, link.to as usize);
            if link.in_tree && link.to != from {
                self.visits.push((link.to, node));
            }
        }
        if links.len() > LINKS_PER_TURN {
            self.next_link += LINKS_PER_TURN;
        } else {
            (self.next_visit, self.next_link) = (self.next_visit + 1, 0);
        }

        self.next_visit < self.visits.len()
    }
}

struct Part {
    group: u32,
    size: usize,
    smallest: u32,
}

impl Forest {
    /// Visits each node with its index and its number of links from `start`.
    pub(super) fn for_each_in_tree(&mut self, start: u32, mut visit: impl FnMut(u32, u32, &mut Node)) {
        let queue = &mut self.search.queue;
        queue.clear();
        queue.push((start, NONE));
        let (mut next, mut level_end, mut distance) = (0, 1, 0);
        while let Some(&(index, from)) = queue.get(next) {
            let node = &mut self.nodes[index as usize];
            visit(index, distance, node);
            queue.extend(node.links.iter().filter(|link| link.in_tree && link.to != from).map(|link| (link.to, index)));
            next += 1;
            if next == level_end {
                (level_end, distance) = (queue.len(), distance + 1);
            }
        }
    }

    /// Searches all pieces but one to their end, and returns the number of that one.
    fn search_pieces(&mut self, seeds: &[u32]) -> usize {
        let Search { pieces, unfinished, .. } = &mut self.search;
        pieces.resize_with(seeds.len(), Piece::default);
        for (piece, &seed) in pieces.iter_mut().zip(seeds) {
            piece.visits.clear();
            piece.visits.push((seed, NONE));
            (piece.next_visit, piece.next_link) = (0, 0);
        }
        unfinished.clear();
        unfinished.extend(0..seeds.len());
        let shallowest = (0..seeds.len()).min_by_key(|&number| self.nodes[seeds[number] as usize].depth).unwrap_or(0);
        let mut turn = 0;
        while unfinished.len() > 1 {
            let number = unfinished[turn];
            let turns = if number == shallowest { 1 } else { TURNS_BELOW };
            if (0..turns).all(|_| pieces[number].advance(&self.nodes)) {
                turn += 1;
            } else {
                unfinished.swap_remove(turn);
            }
            turn = if turn < unfinished.len() { turn } else { 0 };
        }
        unfinished[0]
    }

    /// Queues a node that is still marked `loose`, and tells whether it was.
    #[inline]
    fn place(&mut self, visit: Visit, depth: u32, loose: u64) -> bool {
        let node = &mut self.nodes[visit.0 as usize];
        let is_loose = node.mark == loose;
        if is_loose {
            (node.mark, node.depth) = (loose + 1, depth);
            self.search.queue.push(visit);
        }
        is_loose
    }

    /// Grows trees from the queue and the anchors, breadth first, through the nodes marked `loose`, and puts all of
    /// them into `group`.
    fn regrow(&mut self, group: u32, loose: u64) {
        let mut next = 0;
        loop {
            let waiting = self.search.queue.get(next).copied();
            let depth = waiting.map_or(u32::MAX, |(node, _)| self.nodes[node as usize].depth.saturating_add(1));
            if let Some((depth, (node, anchor))) = self.search.anchors.pop_if(|anchor| anchor.0 <= depth) {
                if self.place((node, anchor), depth, loose) {
                    self.set_in_tree(anchor, node, true);
                }
                continue;
            }
            let Some((node, from)) = waiting else { return };
            for position in 0..self.nodes[node as usize].links.len() {
                let to = self.nodes[node as usize].links[position].to;
                let in_tree = to == from || self.place((to, node), depth, loose);
                self.nodes[node as usize].links[position].in_tree = in_tree;
            }
            self.nodes[node as usize].group = group;
            next += 1;
        }
    }

    /// `seeds` holds one node of each piece of the group's tree.
    pub(super) fn split(&mut self, group: u32, seeds: &[u32], order: Order) {
        if seeds.len() < 2 {
            return;
        }
        let unsearched = self.search_pieces(seeds);
        let pieces = std::mem::take(&mut self.search.pieces);
        let searched = || {
            pieces
                .iter()
                .enumerate()
                .filter(|&(number, _)| number != unsearched)
                .flat_map(|(_, piece)| &piece.visits)
                .map(|visit| visit.0)
        };
        self.search.mark += 2;
        let loose = self.search.mark - 1;
        searched().for_each(|node| self.nodes[node as usize].mark = loose);

        for node in searched() {
            let links = self.nodes[node as usize].links.iter().filter(|link| !link.in_tree);
            let neighbours = links.map(|link| (&self.nodes[link.to as usize], link.to));
            let anchors = neighbours.filter(|(neighbour, _)| neighbour.group == group && neighbour.mark < loose);
            self.search.anchors.extend(anchors.map(|(anchor, to)| (anchor.depth.saturating_add(1), (node, to))).min());
        }
        self.search.anchors.sort_unstable_by_key(|anchor| Reverse(anchor.0));
        self.search.queue.clear();
        self.regrow(group, loose);

        let mut parts = Vec::new();
        for node in searched() {
            self.search.queue.clear();
            if self.place((node, NONE), 0, loose) {
                let part = self.new_group(self.groups[group as usize].label, 0);
                self.regrow(part, loose);
                let (size, members) = (self.search.queue.len(), self.search.queue.iter().map(|visit| visit.0));
                parts.push(Part { group: part, size, smallest: members.min_by(|&a, &b| order(a, b)).unwrap_or(node) });
                self.groups[part as usize].size = size;
                self.groups[group as usize].size -= size;
            }
        }
        self.search.pieces = pieces;
        if !parts.is_empty() {
            self.name_parts(group, seeds[unsearched], parts, order);
        }
    }

    /// Gives the old id to the largest of the parts and the remainder, in which `seed` is, and new ids to the others.
    fn name_parts(&mut self, remainder: u32, seed: u32, mut parts: Vec<Part>, order: Order) {
        let (id, size, mut smallest) = (self.groups[remainder as usize].id, self.groups[remainder as usize].size, seed);
        // Only a tie needs its smallest member, and then it is no larger than a part that was searched.
        if parts.iter().any(|part| part.size == size) {
            self.for_each_in_tree(seed, |node, _, _| smallest = std::cmp::min_by(smallest, node, |&a, &b| order(a, b)));
        }
        parts.push(Part { group: remainder, size, smallest });
        parts.sort_by(|a, b| Reverse(a.size).cmp(&Reverse(b.size)).then_with(|| order(a.smallest, b.smallest)));
        self.groups[parts[0].group as usize].id = id;
        for child in &parts[1..] {
            self.create(child.group);
            self.report(EventKind::Split, parts[0].group, Some(self.last_id));
        }
    }
}
