//! What becomes of an organization whose tree is cut into pieces.
//!
//! All pieces are searched in turns until only one is unfinished (Even and Shiloach, 1981), so the largest is never
//! searched whole. The finished pieces are then hung on it again, each node as near to its root as can be:
//! the mean depth of a tree is what a random cut costs. What cannot be hung on breaks away.

use std::cmp::Reverse;

use super::forest::{Forest, Node};
use super::piece::Piece;
use super::{EventKind, Order};
use crate::graph::NONE;

/// The piece with the root is nearly always the largest, so the others get this many turns for each of its own.
const TURNS_BELOW: usize = 16;

/// Buffers that are kept between changes.
#[derive(Default)]
pub(super) struct Search {
    pieces: Vec<Piece>,
    /// The numbers of pieces: those still searched, and later those to hang next.
    waiting: Vec<usize>,
    /// Nodes, each with the neighbour from which it was reached.
    queue: Vec<(u32, u32)>,
    /// The last mark that was used.
    mark: u64,
}

/// The pieces of one tree, once all but one are searched.
struct Cut {
    pieces: Vec<Piece>,
    unsearched: usize,
    /// The first piece's mark. Those of the others follow.
    first_mark: u64,
    label: u32,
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

    fn search_pieces(&mut self, seeds: &[u32]) -> Cut {
        let (mut pieces, first_mark) = (std::mem::take(&mut self.search.pieces), self.search.mark + 1);
        self.search.mark += seeds.len() as u64;
        pieces.resize_with(seeds.len(), Piece::default);
        pieces.iter_mut().zip(seeds).for_each(|(piece, &seed)| piece.begin(seed));
        let unfinished = &mut self.search.waiting;
        unfinished.extend(0..seeds.len());
        let shallowest = (0..seeds.len()).min_by_key(|&number| self.nodes[seeds[number] as usize].depth).unwrap_or(0);
        // It goes last, since another is mostly finished in its first turn.
        let mut turn = (shallowest + 1) % seeds.len();
        while unfinished.len() > 1 {
            let number = unfinished[turn];
            let turns = if number == shallowest { 1 } else { TURNS_BELOW };
            if (0..turns).all(|_| pieces[number].advance(&mut self.nodes, first_mark + number as u64)) {
                turn += 1;
            } else {
                unfinished.swap_remove(turn);
            }
            turn = if turn < unfinished.len() { turn } else { 0 };
        }
        let unsearched = unfinished.pop().unwrap_or(0);
        pieces[unsearched].is_hung = true;
        Cut { pieces, unsearched, first_mark, label: self.nodes[seeds[0] as usize].label }
    }

    /// Puts a piece into `group` if it is a root or has an edge to one that is hung, and then all that it leads to.
    /// Calls `visit` with each.
    fn hang_from(&mut self, cut: &mut Cut, first: usize, is_root: bool, group: u32, mut visit: impl FnMut(&Piece)) {
        self.search.waiting.push(first);
        while let Some(number) = self.search.waiting.pop() {
            if cut.pieces[number].is_hung {
                continue;
            }
            let (mut piece, known) = (std::mem::take(&mut cut.pieces[number]), self.search.waiting.len());
            // A neighbour with the same label was in the same organization.
            let has_anchors = piece.find_anchors(&self.nodes, |node| {
                let other = node.mark.checked_sub(cut.first_mark).map_or(cut.unsearched, |other| other as usize);
                let (is_alike, is_hung) = (node.label == cut.label, cut.pieces[other].is_hung);
                self.search.waiting.extend((is_alike && !is_hung && other != number).then_some(other));
                is_alike && is_hung
            });
            if is_root && number == first {
                piece.take_root();
            }
            if has_anchors || is_root {
                piece.hang(self, group);
                visit(&piece);
            } else {
                self.search.waiting.truncate(known);
            }
            cut.pieces[number] = piece;
        }
    }

    /// `seeds` holds one node of each piece of the group's tree.
    pub(super) fn split(&mut self, group: u32, seeds: &[u32], order: Order) {
        if seeds.len() < 2 {
            return;
        }
        let (mut cut, mut parts) = (self.search_pieces(seeds), Vec::new());
        (0..seeds.len()).for_each(|number| self.hang_from(&mut cut, number, false, group, |_| {}));
        for (number, &seed) in seeds.iter().enumerate() {
            if cut.pieces[number].is_hung {
                continue;
            }
            let (part, mut size, mut smallest) = (self.new_group(cut.label, 0), 0, seed);
            self.hang_from(&mut cut, number, true, part, |piece| {
                size += piece.nodes().len();
                smallest = piece.nodes().fold(smallest, |a, b| std::cmp::min_by(a, b, |&a, &b| order(a, b)));
            });
            parts.push(Part { group: part, size, smallest });
            self.groups[part as usize].size = size;
            self.groups[group as usize].size -= size;
        }
        self.search.pieces = cut.pieces;
        if !parts.is_empty() {
            self.name_parts(group, seeds[cut.unsearched], parts, order);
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
