//! The tracker, for programs.

use std::fmt::Debug;
use std::hash::Hash;

use foldhash::HashMap;

use super::kernel::{Change, Event, Forest, InvalidChange, Problem, hard_test};
use crate::error::{Error, Result};

/// Hears of each event, in order, once its whole change is applied. Closures are listeners.
pub trait Listener<L> {
    /// Receives one event.
    fn on_event(&mut self, event: &Event<L>);
}

impl<L, F: FnMut(&Event<L>)> Listener<L> for F {
    fn on_event(&mut self, event: &Event<L>) {
        self(event);
    }
}

/// A node's organization.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member<'a, N, L> {
    /// The node.
    pub node: &'a N,
    /// Its label.
    pub label: &'a L,
    /// Its organization's id.
    pub organization: i64,
    /// That organization's size.
    pub size: usize,
}

/// Follows the organizations of a graph with nodes `N` and labels `L`, one change at a time.
///
/// ```
/// use arrowroot::organizations::{Change, Event, EventKind, Tracker};
///
/// let mut tracker = Tracker::new();
/// tracker.add_listener(|event: &Event<&str>| println!("{} {}", event.kind.name(), event.organization));
/// tracker.apply(Change::AddNode(1, Some("red")))?;
/// tracker.apply(Change::AddNode(2, Some("red")))?;
///
/// let events = tracker.apply(Change::AddEdge(1, 2))?;
/// assert_eq!((events[0].kind, events[0].organization, events[0].other), (EventKind::Merged, 1, Some(2)));
/// assert_eq!(tracker.member(&2).map(|member| member.organization), Some(1));
/// assert!(tracker.check().is_empty());
/// # Ok::<(), arrowroot::Error>(())
/// ```
pub struct Tracker<N, L> {
    forest: Forest,
    indices: HashMap<N, u32>,
    nodes: Vec<N>,
    free_indices: Vec<u32>,
    label_indices: HashMap<L, u32>,
    labels: Vec<L>,
    listeners: Vec<Box<dyn Listener<L> + Send>>,
}

impl<N, L> Default for Tracker<N, L> {
    fn default() -> Self {
        Self {
            forest: Forest::default(),
            indices: HashMap::default(),
            nodes: Vec::new(),
            free_indices: Vec::new(),
            label_indices: HashMap::default(),
            labels: Vec::new(),
            listeners: Vec::new(),
        }
    }
}

impl<N: Clone + Ord + Hash + Debug, L: Clone + Eq + Hash> Tracker<N, L> {
    /// An empty graph. The first organization will have the id 1.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a listener, which is called after those added before it.
    pub fn add_listener(&mut self, listener: impl Listener<L> + Send + 'static) {
        self.listeners.push(Box::new(listener));
    }

    fn index(&self, node: N) -> Result<u32, InvalidChange<N>> {
        self.indices.get(&node).copied().ok_or(InvalidChange::NoNode(node))
    }

    fn label_index(&mut self, label: Option<L>) -> Option<u32> {
        let add = |label: &L| {
            self.labels.push(label.clone());
            self.labels.len() as u32 - 1
        };
        Some(*self.label_indices.entry(label?).or_insert_with_key(add))
    }

    /// Keeps the indices of nodes in step with the change.
    fn translate(&mut self, change: Change<N, L>) -> Result<Change<u32, u32>, InvalidChange<N>> {
        Ok(match change {
            Change::AddNode(node, _) if self.indices.contains_key(&node) => {
                return Err(InvalidChange::NodeExists(node));
            }
            Change::AddNode(node, label) => {
                let index = self.free_indices.pop().unwrap_or(self.nodes.len() as u32);
                match self.nodes.get_mut(index as usize) {
                    Some(free) => free.clone_from(&node),
                    None => self.nodes.push(node.clone()),
                }
                self.indices.insert(node, index);
                Change::AddNode(index, self.label_index(label))
            }
            Change::RemoveNode(node) => {
                let index = self.indices.remove(&node).ok_or(InvalidChange::NoNode(node))?;
                self.free_indices.push(index);
                Change::RemoveNode(index)
            }
            Change::SetLabel(node, label) => Change::SetLabel(self.index(node)?, self.label_index(label)),
            Change::AddEdge(a, b) => Change::AddEdge(self.index(a)?, self.index(b)?),
            Change::RemoveEdge(a, b) => Change::RemoveEdge(self.index(a)?, self.index(b)?),
            Change::Clear => {
                (self.indices, self.nodes, self.free_indices) = Default::default();
                Change::Clear
            }
        })
    }

    /// Applies a change, tells the listeners, and returns the events. A change that does not fit the graph is an
    /// error, and changes nothing.
    pub fn apply(&mut self, change: Change<N, L>) -> Result<Vec<Event<L>>> {
        let change =
            self.translate(change).map_err(|invalid| Error::new(invalid.describe(|node| format!("{node:?}"))))?;
        let node = |index: u32| &self.nodes[index as usize];
        let applied = self.forest.apply(change, &|a, b| node(a).cmp(node(b)));
        applied.map_err(|invalid| Error::new(invalid.describe(|index| format!("{:?}", node(index)))))?;
        let labelled = |&Event { kind, organization, other, label, size }: &Event<u32>| Event {
            kind,
            organization,
            other,
            label: self.labels[label as usize].clone(),
            size,
        };
        let events: Vec<Event<L>> = self.forest.events.iter().map(labelled).collect();
        for event in &events {
            self.listeners.iter_mut().for_each(|listener| listener.on_event(event));
        }
        Ok(events)
    }

    fn member_at(&self, index: u32) -> Option<Member<'_, N, L>> {
        let (organization, label, size) = self.forest.organization(index)?;
        Some(Member { node: &self.nodes[index as usize], label: &self.labels[label as usize], organization, size })
    }

    /// None for a node that is absent or has no label.
    pub fn member(&self, node: &N) -> Option<Member<'_, N, L>> {
        self.member_at(*self.indices.get(node)?)
    }

    /// Every node that is in an organization, in no particular order.
    pub fn members(&self) -> impl Iterator<Item = Member<'_, N, L>> {
        self.forest.present_nodes().filter_map(|index| self.member_at(index))
    }

    /// The hard test: works the organizations out again from the edges, and gives each problem with its organization
    /// and node. It takes time in proportion to the whole graph.
    pub fn check(&self) -> Vec<(Problem, i64, &N)> {
        let member = |index| self.forest.organization(index).map(|(id, ..)| (id, self.forest.label(index)));
        let members: Vec<_> = (0..self.nodes.len() as u32).map(member).collect();
        let mut ascending: Vec<u32> = self.forest.present_nodes().collect();
        ascending.sort_unstable_by_key(|&index| &self.nodes[index as usize]);
        let problems = hard_test(&members, ascending.into_iter(), self.forest.edges());
        problems.into_iter().map(|(problem, id, index)| (problem, id, &self.nodes[index as usize])).collect()
    }
}
