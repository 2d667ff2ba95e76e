//! Organizations over dense indices.

mod components;
mod edges;
mod flat;
mod forest;
mod hard_test;
mod piece;
mod scout;
mod split;
mod stable_ids;

pub(super) use components::{link, smallest_members};
pub(super) use flat::Flat;
pub(super) use forest::{Forest, InvalidChange};
pub(super) use hard_test::hard_test;
pub(super) use scout::Scout;
pub(super) use stable_ids::{Overlap, first_new_id, keep_ids};

/// One change to a graph with nodes `N` and labels `L`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change<N, L> {
    /// Adds a node. With no label it is in no organization.
    AddNode(N, Option<L>),
    /// Removes a node together with its edges.
    RemoveNode(N),
    /// Gives a node another label, or none.
    SetLabel(N, Option<L>),
    /// Adds an edge, or one more copy of it.
    AddEdge(N, N),
    /// Removes one copy of an edge, in either direction.
    RemoveEdge(N, N),
    /// Removes everything. Ids go on counting.
    Clear,
}

/// What happened to an organization.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// It is new.
    Created,
    /// It took in the `other`.
    Merged,
    /// The `other` broke away from it.
    Split,
    /// It is gone, and its id is never used again.
    Removed,
}

impl EventKind {
    /// As in the column `event`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Created => "created",
            Self::Merged => "merged",
            Self::Split => "split",
            Self::Removed => "removed",
        }
    }
}

/// One consequence of a change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event<L> {
    /// What happened.
    pub kind: EventKind,
    /// To which organization.
    pub organization: i64,
    /// The one dissolved by a merge, or the child of a split.
    pub other: Option<i64>,
    /// The organization's label.
    pub label: L,
    /// Its size once the whole change is applied.
    pub size: usize,
}

/// How a member fails the hard test.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Problem {
    /// It cannot be reached from the smallest member through members.
    Unreachable,
    /// Its label differs from the smallest member's.
    WrongLabel,
    /// It has a neighbour with its label in another organization.
    Unmerged,
}

impl Problem {
    /// As in the column `problem`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unreachable => "unreachable",
            Self::WrongLabel => "wrong_label",
            Self::Unmerged => "unmerged",
        }
    }
}

/// Compares two nodes by their ids.
pub(super) type Order<'a> = &'a dyn Fn(u32, u32) -> std::cmp::Ordering;
