//! One piece of a tree that is cut: searching it, and hanging it on other nodes.
//!
//! The search copies the piece's shape into a list. The new shape is then worked out in that list, and not among nodes
//! that lie all over memory.

use super::forest::{Forest, Node};
use crate::graph::{LOOKAHEAD, NONE, prefetch};

/// Few enough that a hub does not hold up the other pieces.
const LINKS_PER_TURN: usize = 16;
/// Beyond every depth.
const UNHUNG: u64 = 1 << 40;

#[derive(Clone, Copy)]
struct Visit {
    node: u32,
    /// The place of the visit from which it was reached; the first has its own.
    from: u32,
    /// The place of the visit that it hangs on, or [`NONE`] if that is its `anchor`.
    hangs_on: u32,
    /// A node outside the piece. The root of a new tree has none.
    anchor: u32,
    depth: u64,
}

impl Visit {
    fn new(node: u32, from: u32) -> Self {
        Self { node, from, hangs_on: NONE, anchor: NONE, depth: UNHUNG }
    }
}

/// Hangs one visit on another, unless that would make it deeper.
#[inline]
fn offer(visits: &mut [Visit], upper: u32, lower: u32) {
    let (depth, lower) = (visits[upper as usize].depth + 1, &mut visits[lower as usize]);
    (lower.depth, lower.hangs_on) =
        std::hint::select_unpredictable(depth <= lower.depth, (depth, upper), (lower.depth, lower.hangs_on));
}

#[derive(Default)]
pub(super) struct Piece {
    /// Breadth first.
    visits: Vec<Visit>,
    /// The links outside the tree, each as the place of a visit and a neighbour.
    other_links: Vec<(u32, u32)>,
    next_visit: usize,
    next_link: usize,
    /// Whether it belongs to an organization again.
    pub is_hung: bool,
}

impl Piece {
    pub fn begin(&mut self, seed: u32) {
        self.visits.clear();
        self.other_links.clear();
        self.visits.push(Visit::new(seed, 0));
        (self.next_visit, self.next_link, self.is_hung) = (0, 0, false);
    }

    pub fn nodes(&self) -> impl ExactSizeIterator<Item = u32> {
        self.visits.iter().map(|visit| visit.node)
    }

    /// Takes one turn of the search, which gives its nodes this mark. Returns whether there is more to do.
    #[inline]
    pub fn advance(&mut self, nodes: &mut [Node], mark: u64) -> bool {
        let (place, Visit { node, from, .. }) = (self.next_visit as u32, self.visits[self.next_visit]);
        let from = self.visits[from as usize].node;
        // A wide search fetches a node shortly before its turn. As it is found, it would leave the cache again.
        self.visits.get(self.next_visit + LOOKAHEAD).inspect(|coming| prefetch(nodes, coming.node as usize));
        let is_narrow = self.visits.len() < self.next_visit + LOOKAHEAD;
        nodes[node as usize].mark = mark;
        let links = &nodes[node as usize].links[self.next_link..];
        for link in links.iter().take(LINKS_PER_TURN) {
            if is_narrow {
                prefetch(nodes, link.to as usize);
            }
            if !link.in_tree {
                self.other_links.push((place, link.to));
            } else if link.to != from {
                self.visits.push(Visit::new(link.to, place));
            }
        }
        if links.len() > LINKS_PER_TURN {
            self.next_link += LINKS_PER_TURN;
        } else {
            (self.next_visit, self.next_link) = (self.next_visit + 1, 0);
        }
        self.next_visit < self.visits.len()
    }

    /// Gives each visit its shallowest neighbour that `is_anchor` takes, and tells whether any has one.
    pub fn find_anchors(&mut self, nodes: &[Node], mut is_anchor: impl FnMut(&Node) -> bool) -> bool {
        let mut has_any = false;
        for (position, &(place, to)) in self.other_links.iter().enumerate() {
            self.other_links.get(position + LOOKAHEAD).inspect(|coming| prefetch(nodes, coming.1 as usize));
            let (visit, neighbour) = (&mut self.visits[place as usize], &nodes[to as usize]);
            if is_anchor(neighbour) && u64::from(neighbour.depth) + 1 < visit.depth {
                (visit.depth, visit.anchor, has_any) = (u64::from(neighbour.depth) + 1, to, true);
            }
        }
        has_any
    }

    /// Makes its seed the root of a new tree.
    pub fn take_root(&mut self) {
        self.visits[0].depth = 0;
    }

    /// Hangs each node as near to the root as the piece's own tree allows, from its anchors or its root.
    pub fn hang(&mut self, forest: &mut Forest, group: u32) {
        let visits = &mut self.visits[..];
        // Towards the seed, and then away from it.
        (1..visits.len()).rev().for_each(|place| offer(visits, place as u32, visits[place].from));
        (1..visits.len()).for_each(|place| offer(visits, visits[place].from, place as u32));
        for (place, visit) in (0..).zip(&self.visits) {
            self.visits.get(place as usize + LOOKAHEAD).inspect(|coming| {
                prefetch(&forest.nodes, coming.node as usize);
                prefetch(&forest.nodes, if coming.hangs_on == NONE { coming.anchor } else { coming.node } as usize);
            });
            let (node, from) = (&mut forest.nodes[visit.node as usize], &self.visits[visit.from as usize]);
            (node.depth, node.group) = (u32::try_from(visit.depth).unwrap_or(u32::MAX), group);
            if place > 0 && visit.hangs_on != visit.from && from.hangs_on != place {
                forest.set_in_tree(visit.node, from.node, false);
            }
            if visit.hangs_on == NONE && visit.anchor != NONE {
                forest.set_in_tree(visit.node, visit.anchor, true);
            }
        }
        self.is_hung = true;
    }
}
