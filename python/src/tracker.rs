//! The tracker of organizations.

use arrowroot::organizations::{self, Change};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};

use crate::values::Id;
use crate::waiting::raised;

/// What happened to an organization, as in a row of `organization_events`.
#[pyclass(frozen, get_all, eq, skip_from_py_object, module = "arrowroot")]
#[derive(Clone, PartialEq)]
pub struct Event {
    kind: &'static str,
    organization: i64,
    other: Option<i64>,
    label: Id,
    size: usize,
}

#[pymethods]
impl Event {
    fn __repr__(&self) -> String {
        let Self { kind, organization, label, size, .. } = self;
        let other = self.other.map_or("None".to_string(), |id| id.to_string());
        format!("Event(kind='{kind}', organization={organization}, other={other}, label={label:?}, size={size})")
    }
}

/// A node with its label, its organization's id, and that organization's size.
#[pyclass(frozen, get_all, eq, module = "arrowroot")]
#[derive(PartialEq)]
pub struct Member {
    node: Id,
    label: Id,
    organization: i64,
    size: usize,
}

impl From<organizations::Member<'_, Id, Id>> for Member {
    fn from(member: organizations::Member<'_, Id, Id>) -> Self {
        let organizations::Member { node, label, organization, size, .. } = member;
        Self { node: node.clone(), label: label.clone(), organization, size }
    }
}

#[pymethods]
impl Member {
    fn __repr__(&self) -> String {
        let Self { node, label, organization, size } = self;
        format!("Member(node={node:?}, label={label:?}, organization={organization}, size={size})")
    }
}

/// Follows the organizations of a graph, one change at a time. Nodes and labels are ints or strs.
///
/// Each change returns its events. One that does not fit the graph raises `Error`, and changes nothing.
#[pyclass(module = "arrowroot")]
#[derive(Default)]
pub struct Tracker {
    /// The mutex is for `Sync` alone.
    tracker: parking_lot::Mutex<organizations::Tracker<Id, Id>>,
    /// They are called from here, once the tracker is free again, so that they can ask it questions.
    listeners: Vec<Py<PyAny>>,
}

fn apply(tracker: &Bound<'_, Tracker>, change: Change<Id, Id>) -> PyResult<Vec<Event>> {
    let applied = tracker.try_borrow()?.tracker.lock().apply(change).map_err(raised)?;
    let described = |organizations::Event { kind, organization, other, label, size, .. }| Event {
        kind: kind.name(),
        organization,
        other,
        label,
        size,
    };
    let events: Vec<Event> = applied.into_iter().map(described).collect();
    let listeners: Vec<_> = tracker.try_borrow()?.listeners.iter().map(|it| it.bind(tracker.py()).clone()).collect();
    for event in &events {
        listeners.iter().try_for_each(|listener| listener.call1((event.clone(),)).map(drop))?;
    }
    Ok(events)
}

#[pymethods]
impl Tracker {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// Has `listener` called with each event, once its whole change is applied. If it raises, the change stands.
    fn add_listener(&mut self, listener: Bound<'_, PyAny>) -> PyResult<()> {
        if !listener.is_callable() {
            return Err(PyTypeError::new_err("a listener is a function that takes an event"));
        }
        self.listeners.push(listener.unbind());
        Ok(())
    }

    /// Adds a node. One with no label is in no organization.
    #[pyo3(signature = (node, label=None))]
    fn add_node(this: &Bound<'_, Self>, node: Id, label: Option<Id>) -> PyResult<Vec<Event>> {
        apply(this, Change::AddNode(node, label))
    }

    /// Removes a node with its edges.
    fn remove_node(this: &Bound<'_, Self>, node: Id) -> PyResult<Vec<Event>> {
        apply(this, Change::RemoveNode(node))
    }

    /// Gives a node another label, or None.
    fn set_label(this: &Bound<'_, Self>, node: Id, label: Option<Id>) -> PyResult<Vec<Event>> {
        apply(this, Change::SetLabel(node, label))
    }

    /// Adds an undirected edge between two nodes that are there.
    fn add_edge(this: &Bound<'_, Self>, src: Id, dst: Id) -> PyResult<Vec<Event>> {
        apply(this, Change::AddEdge(src, dst))
    }

    /// Removes one edge between two nodes.
    fn remove_edge(this: &Bound<'_, Self>, src: Id, dst: Id) -> PyResult<Vec<Event>> {
        apply(this, Change::RemoveEdge(src, dst))
    }

    /// Removes every node and edge.
    fn clear(this: &Bound<'_, Self>) -> PyResult<Vec<Event>> {
        apply(this, Change::Clear)
    }

    /// None for a node that is absent or has no label.
    fn member(&self, node: Id) -> Option<Member> {
        self.tracker.lock().member(&node).map(Member::from)
    }

    /// Every node that is in an organization, in no particular order.
    fn members(&self) -> Vec<Member> {
        self.tracker.lock().members().map(Member::from).collect()
    }

    /// The hard test: works the organizations out again, and returns each problem with its organization and node.
    fn check(&self, py: Python<'_>) -> Vec<(&'static str, i64, Id)> {
        py.detach(|| {
            let tracker = self.tracker.lock();
            tracker.check().into_iter().map(|(problem, id, node)| (problem.name(), id, node.clone())).collect()
        })
    }

    fn __traverse__(&self, visit: PyVisit<'_>) -> Result<(), PyTraverseError> {
        self.listeners.iter().try_for_each(|listener| visit.call(listener))
    }

    fn __clear__(&mut self) {
        self.listeners.clear();
    }
}
