//! What becomes of an organization whose tree is cut into pieces.
//!
//! All pieces are searched in turns until only one is unfinished (Even and Shiloach, 1981), so the largest is never
//! searched whole. The nodes of the finished pieces are then hung on it again wherever an edge allows, breadth first,
//! which also keeps trees shallow. What cannot be hung on breaks away.

use std::cmp::Reverse;

use super::forest::{Forest, Node};
use super::{EventKind, Order};
use crate::graph::{NONE, prefetch};

/// Few enough that a hub does not hold up the other pieces.
const LINKS_PER_TURN: usize = 16;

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
    /// The last mark that was used.
    mark: u64,
}

impl Piece {
    /// Returns whether there is more to do.
    fn advance(&mut self, nodes: &[Node]) -> bool {
        let (node, from) = self.visits[self.next_visit];
        let links = &nodes[node as usize].links[self.next_link..];
        for link in links.iter().take(LINKS_PER_TURN).filter(|link| link.in_tree && link.to != from) {
            prefetch(nodes, link.to as usize);
            self.visits.push((link.to, node));
        }
        if links.len() > LINKS_PER_TURN {
            self.next_link += LINKS_PER_TURN;
        } else {
            (self.next_visit, self.next_link) = (self.next_visit + 1, 0);
        }
        if let Some(&(soon, _)) = self.visits.get(self.next_visit + 1) {
            prefetch(&nodes[soon as usize].links, 0);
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
    pub(super) fn for_each_in_tree(&mut self, start: u32, mut visit: impl FnMut(u32, &mut Node)) {
        let queue = &mut self.search.queue;
        queue.clear();
        queue.push((start, NONE));
        while let Some((index, from)) = queue.pop() {
            let node = &mut self.nodes[index as usize];
            visit(index, node);
            queue.extend(node.links.iter().filter(|link| link.in_tree && link.to != from).map(|link| (link.to, index)));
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
        let mut turn = 0;
        while unfinished.len() > 1 {
            if pieces[unfinished[turn]].advance(&self.nodes) {
                turn += 1;
            } else {
                unfinished.swap_remove(turn);
            }
            turn = if turn < unfinished.len() { turn } else { 0 };
        }
        unfinished[0]
    }

    /// Grows new trees from the queue through the nodes marked `loose`, and puts all of them into `group`.
    fn regrow(&mut self, group: u32, loose: u64) {
        let mut next = 0;
        while let Some(&(node, from)) = self.search.queue.get(next) {
            let mut links = std::mem::take(&mut self.nodes[node as usize].links);
            for link in &mut links {
                let neighbour = &mut self.nodes[link.to as usize];
                link.in_tree = link.to == from || neighbour.mark == loose;
                if neighbour.mark == loose {
                    neighbour.mark = loose + 1;
                    self.search.queue.push((link.to, node));
                }
            }
            (self.nodes[node as usize].links, self.nodes[node as usize].group) = (links, group);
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
        let (loose, placed) = (self.search.mark - 1, self.search.mark);
        searched().for_each(|node| self.nodes[node as usize].mark = loose);

        self.search.queue.clear();
        for node in searched() {
            let is_anchor = |neighbour: &Node| neighbour.group == group && neighbour.mark < loose;
            let mut links = self.nodes[node as usize].links.iter();
            if let Some(anchor) =
                links.find(|link| !link.in_tree && is_anchor(&self.nodes[link.to as usize])).map(|link| link.to)
            {
                self.set_in_tree(anchor, node, true);
                self.nodes[node as usize].mark = placed;
                self.search.queue.push((node, anchor));
            }
        }
        self.regrow(group, loose);

        let mut parts = Vec::new();
        for node in searched() {
            if self.nodes[node as usize].mark == loose {
                self.nodes[node as usize].mark = placed;
                self.search.queue.clear();
                self.search.queue.push((node, NONE));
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
            self.for_each_in_tree(seed, |node, _| smallest = std::cmp::min_by(smallest, node, |&a, &b| order(a, b)));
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
