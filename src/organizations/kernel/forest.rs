//! Organizations under change, each held together by a spanning tree.
//!
//! Removing an edge outside the trees is O(1). A merge renames the smaller side. What happens when a tree is cut is
//! in `split.rs`.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::split::Search;
use super::{Change, Event, EventKind, Order};
use crate::graph::NONE;

#[derive(Debug, Clone, Copy)]
#[repr(C, packed)]
pub(super) struct Link {
    pub to: u32,
    pub in_tree: bool,
}

/// One cache line, which also holds the links of most nodes.
#[derive(Debug, Clone)]
#[repr(align(64))]
pub(super) struct Node {
    /// One for each distinct neighbour, whatever its label.
    pub links: SmallVec<[Link; 6]>,
    pub label: u32,
    /// Its organization's place in `groups`.
    pub group: u32,
    /// One more than that of its parent in the tree. It only steers how trees are regrown.
    pub depth: u32,
    /// Tells the search and the piece that last came by.
    pub mark: u64,
    pub is_present: bool,
    /// Whether its links are in `positions`.
    pub is_indexed: bool,
}

impl Node {
    fn absent() -> Self {
        Self {
            links: SmallVec::new(),
            label: NONE,
            group: NONE,
            depth: 0,
            mark: 0,
            is_present: false,
            is_indexed: false,
        }
    }
}

/// An organization. Nodes point at a place and not an id, so that ids can change hands at no cost.
#[derive(Debug, Clone, Copy)]
pub(super) struct Group {
    pub id: i64,
    /// Zero for a free place.
    pub size: usize,
    pub label: u32,
}

/// Why a change does not apply. The forest is then as it was.
#[derive(Debug, Clone, Copy)]
pub enum InvalidChange<N> {
    NodeExists(N),
    NoNode(N),
    NoEdge(N, N),
}

impl<N> InvalidChange<N> {
    pub fn describe(self, name: impl Fn(N) -> String) -> String {
        match self {
            Self::NodeExists(node) => format!("the node {} is added, but is there already", name(node)),
            Self::NoNode(node) => format!("there is no node {}", name(node)),
            Self::NoEdge(a, b) => format!("there is no edge between {} and {}", name(a), name(b)),
        }
    }
}

#[derive(Default)]
pub struct Forest {
    pub(super) nodes: Vec<Node>,
    /// Of each loop, and of each edge that is there more than once, by its lower and higher end.
    pub(super) copies: HashMap<[u32; 2], u32>,
    /// For a hub and a neighbour, where that stands among the hub's links.
    pub(super) positions: HashMap<[u32; 2], u32>,
    /// Of the distinct edges that are no loops.
    pub edge_count: usize,
    pub(super) groups: Vec<Group>,
    free_groups: Vec<u32>,
    /// The nodes added since the last `clear`, which so costs no more than they did.
    pub(super) added: Vec<u32>,
    /// The highest id given out so far.
    pub last_id: i64,
    /// Those of the latest change.
    pub events: Vec<Event<u32>>,
    pub(super) search: Search,
}

impl Forest {
    pub const BYTES_PER_NODE: usize = size_of::<Node>() + size_of::<Group>() + 32;
    pub const BYTES_PER_EDGE: usize = 80;

    pub fn label(&self, node: u32) -> u32 {
        self.nodes[node as usize].label
    }

    pub fn present_nodes(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.nodes).filter(|(_, node)| node.is_present).map(|(index, _)| index)
    }

    /// The id, label and size of a node's organization.
    pub fn organization(&self, node: u32) -> Option<(i64, u32, usize)> {
        let group = self.groups.get(self.nodes.get(node as usize)?.group as usize)?;
        Some((group.id, group.label, group.size))
    }

    /// Gives a node's organization the id that it had in an earlier run.
    pub fn rename(&mut self, node: u32, id: i64) {
        if let Some(group) = self.groups.get_mut(self.nodes[node as usize].group as usize) {
            group.id = id;
        }
    }

    pub fn has_node(&self, node: u32) -> bool {
        self.nodes.get(node as usize).is_some_and(|node| node.is_present)
    }

    fn require(&self, node: u32) -> Result<(), InvalidChange<u32>> {
        if self.has_node(node) { Ok(()) } else { Err(InvalidChange::NoNode(node)) }
    }

    pub fn apply(&mut self, change: Change<u32, u32>, order: Order) -> Result<(), InvalidChange<u32>> {
        self.events.clear();
        match change {
            Change::AddNode(node, _) if self.require(node).is_ok() => return Err(InvalidChange::NodeExists(node)),
            Change::AddNode(node, label) => {
                self.nodes.resize_with(self.nodes.len().max(node as usize + 1), Node::absent);
                self.nodes[node as usize].is_present = true;
                if self.added.len() > 2 * self.nodes.len() {
                    self.added = self.present_nodes().collect();
                }
                self.added.push(node);
                self.join(node, label);
            }
            Change::RemoveNode(node) => {
                self.require(node)?;
                self.leave(node, order);
                self.copies.remove(&[node, node]);
                while let Some(link) = self.nodes[node as usize].links.last() {
                    self.unlink(node, link.to);
                }
                self.nodes[node as usize] = Node::absent();
            }
            Change::SetLabel(node, label) => {
                self.require(node)?;
                if self.nodes[node as usize].label != label.unwrap_or(NONE) {
                    self.leave(node, order);
                    self.join(node, label);
                }
            }
            Change::AddEdge(a, b) => self.require(a).and(self.require(b)).map(|()| self.add_edge(a, b))?,
            Change::RemoveEdge(a, b) => {
                if !self.remove_copy(a, b).ok_or(InvalidChange::NoEdge(a, b))? && self.unlink(a, b) {
                    self.split(self.nodes[a as usize].group, &[a, b], order);
                }
            }
            Change::Clear => self.clear(),
        }
        Ok(())
    }

    fn clear(&mut self) {
        self.groups.retain(|group| group.size > 0);
        self.groups.sort_unstable_by_key(|group| group.id);
        (0..self.groups.len() as u32).for_each(|group| self.dissolve(group));
        self.added.drain(..).for_each(|node| self.nodes[node as usize] = Node::absent());
        (self.groups, self.free_groups, self.copies, self.positions, self.edge_count) = Default::default();
    }

    pub(super) fn report(&mut self, kind: EventKind, group: u32, other: Option<i64>) {
        let Group { id, size, label } = self.groups[group as usize];
        self.events.push(Event { kind, organization: id, other, label, size });
    }

    /// With no id yet.
    pub(super) fn new_group(&mut self, label: u32, size: usize) -> u32 {
        let place = self.free_groups.pop().unwrap_or(self.groups.len() as u32);
        let group = Group { id: 0, size, label };
        match self.groups.get_mut(place as usize) {
            Some(free) => *free = group,
            None => self.groups.push(group),
        }
        place
    }

    pub(super) fn create(&mut self, group: u32) {
        self.last_id += 1;
        self.groups[group as usize].id = self.last_id;
        self.report(EventKind::Created, group, None);
    }

    fn dissolve(&mut self, group: u32) {
        self.groups[group as usize].size = 0;
        self.free_groups.push(group);
        self.report(EventKind::Removed, group, None);
    }

    fn add_edge(&mut self, a: u32, b: u32) {
        if self.add_copy(a, b) {
            return;
        }
        let [first, second] = [a, b].map(|end| (self.nodes[end as usize].label, self.nodes[end as usize].group));
        let in_tree = first.0 == second.0 && first.1 != second.1;
        if in_tree {
            self.merge(&mut [(first.1, a), (second.1, b)], 0);
        }
        self.link(a, b, in_tree);
    }

    /// Merges distinct groups, each given with the member at which it is joined, directly or through `joining` further
    /// nodes. Returns the survivor, and the depth at which the others hang on it.
    fn merge(&mut self, groups: &mut [(u32, u32)], joining: usize) -> (u32, u32) {
        groups.sort_unstable_by_key(|&(group, _)| self.groups[group as usize].id);
        let size = |&&(group, _): &&(u32, u32)| self.groups[group as usize].size;
        let (survivor, joint) = *groups.iter().rev().max_by_key(size).unwrap_or(&groups[0]);
        let total: usize = groups.iter().map(|group| size(&group)).sum();
        let depth = self.nodes[joint as usize].depth.saturating_add(1);
        self.groups[survivor as usize].size = total + joining;
        for &(group, member) in groups.iter().filter(|&&(group, _)| group != survivor) {
            self.for_each_in_tree(member, |_, links, node| {
                (node.group, node.depth) = (survivor, depth.saturating_add(links + joining as u32));
            });
            self.report(EventKind::Merged, survivor, Some(self.groups[group as usize].id));
            self.dissolve(group);
        }
        (survivor, depth)
    }

    /// For a node that is in no organization.
    fn join(&mut self, node: u32, label: Option<u32>) {
        let Some(label) = label else { return };
        let alike = self.nodes[node as usize].links.iter().filter(|link| self.nodes[link.to as usize].label == label);
        let mut groups: Vec<(u32, u32)> = alike.map(|link| (self.nodes[link.to as usize].group, link.to)).collect();
        groups.sort_unstable();
        groups.dedup_by_key(|&mut (group, _)| group);
        let (group, depth) = if groups.is_empty() { (self.new_group(label, 1), 0) } else { self.merge(&mut groups, 1) };
        if groups.is_empty() {
            self.create(group);
        }
        let joined = &mut self.nodes[node as usize];
        (joined.label, joined.group, joined.depth) = (label, group, depth);
        for (_, neighbour) in groups {
            self.set_in_tree(node, neighbour, true);
        }
    }

    /// Takes a node out of its organization, and leaves it its edges.
    fn leave(&mut self, node: u32, order: Order) {
        let leaving = &mut self.nodes[node as usize];
        let group = std::mem::replace(&mut leaving.group, NONE);
        if std::mem::replace(&mut leaving.label, NONE) == NONE {
            return;
        }
        let branches: Vec<u32> = leaving.links.iter().filter(|link| link.in_tree).map(|link| link.to).collect();
        branches.iter().for_each(|&neighbour| self.set_in_tree(neighbour, node, false));
        self.groups[group as usize].size -= 1;
        if branches.is_empty() { self.dissolve(group) } else { self.split(group, &branches, order) }
    }
}
