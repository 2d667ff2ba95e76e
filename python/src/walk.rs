//! A walk that is stepped turn by turn.

use arrowroot::walk::{self, DeadEnd, Remember, WalkSettings};
use pyo3::prelude::*;

use crate::values::Id;
use crate::waiting::{Error, raised};

/// An edge of the `Walk` whose `add_edge` returned it.
#[pyclass(frozen, eq, hash, from_py_object, module = "arrowroot")]
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Edge(walk::EdgeId);

/// How many walkers crossed an edge, jumped or restarted, and stayed in one turn, and how many have stopped.
#[pyclass(frozen, get_all, module = "arrowroot")]
pub struct Turn {
    moves: usize,
    jumps: usize,
    waits: usize,
    stopped: usize,
    jump_ratio: f64,
}

#[pymethods]
impl Turn {
    fn __repr__(&self) -> String {
        let Self { moves, jumps, waits, stopped, .. } = self;
        format!("Turn(moves={moves}, jumps={jumps}, waits={waits}, stopped={stopped})")
    }
}

fn chosen<T: Copy>(option: &str, word: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|(name, _)| *name == word).map(|&(_, choice)| choice).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(name, _)| format!("'{name}'")).collect();
        Error::new_err((format!("{option} cannot be '{word}'"), format!("use one of {}", names.join(", ")), "Usage"))
    })
}

/// A random walk on a graph that may change between turns. Nodes are ints or strs. The settings are those of
/// `random_walk`, and on a graph that does not change, a seed gives the same walks.
#[pyclass(module = "arrowroot")]
pub struct Walk(walk::Walk<Id>);

#[pymethods]
impl Walk {
    #[new]
    #[pyo3(signature = (
        *, walkers=100, seed=None, memory=10, remember="nodes", evaporation=1.0, restart=0.0, dead_end="jump",
        keep_paths=false
    ))]
    #[expect(clippy::too_many_arguments, reason = "they are keywords")]
    fn new(
        walkers: usize,
        seed: Option<i64>,
        memory: usize,
        remember: &str,
        evaporation: f64,
        restart: f64,
        dead_end: &str,
        keep_paths: bool,
    ) -> PyResult<Self> {
        let dead_ends =
            [("jump", DeadEnd::Jump), ("restart", DeadEnd::Restart), ("stay", DeadEnd::Stay), ("stop", DeadEnd::Stop)];
        let settings = WalkSettings::default()
            .walkers(walkers)
            .memory(memory)
            .remember(chosen("remember", remember, &[("nodes", Remember::Nodes), ("edges", Remember::Edges)])?)
            .evaporation(evaporation)
            .restart(restart)
            .dead_end(chosen("dead_end", dead_end, &dead_ends)?)
            .keep_paths(keep_paths);
        walk::Walk::new(seed.map_or(settings, |seed| settings.seed(seed))).map(Self).map_err(raised)
    }

    /// The seed, given or drawn.
    #[getter]
    fn seed(&self) -> i64 {
        self.0.seed()
    }

    /// Has `walkers` walkers start on each of these nodes. It comes before the first turn.
    fn start_on(&mut self, nodes: Vec<Id>) -> PyResult<()> {
        self.0.start_on(nodes).map_err(raised)
    }

    /// Adds a node, unless it is there.
    fn add_node(&mut self, node: Id) -> PyResult<()> {
        self.0.add_node(node).map_err(raised)
    }

    /// Adds an edge, and its ends if they are new.
    #[pyo3(signature = (src, dst, weight=1.0, directed=false))]
    fn add_edge(&mut self, src: Id, dst: Id, weight: f64, directed: bool) -> PyResult<Edge> {
        self.0.add_edge(src, dst, weight, directed).map(Edge).map_err(raised)
    }

    /// Removes an edge, and tells whether it was there.
    fn remove_edge(&mut self, edge: Edge) -> bool {
        self.0.remove_edge(edge.0)
    }

    /// Removes a node with its edges, and tells whether it was there.
    fn remove_node(&mut self, node: Id) -> bool {
        self.0.remove_node(&node)
    }

    /// Closes a node to walkers or opens it again, and tells whether it is there.
    #[pyo3(signature = (node, tabu=true))]
    fn set_tabu(&mut self, node: Id, tabu: bool) -> bool {
        self.0.set_tabu(&node, tabu)
    }

    /// Moves every walker once. The first turn also places them.
    fn step(&mut self, py: Python<'_>) -> PyResult<Turn> {
        let turn = py.detach(|| self.0.step()).map_err(raised)?;
        let walk::Turn { moves, jumps, waits, stopped, .. } = turn;
        Ok(Turn { moves, jumps, waits, stopped, jump_ratio: turn.jump_ratio() })
    }

    /// With `keep_paths`, each walker's start and its node after each turn.
    fn paths(&self) -> Vec<Vec<Id>> {
        self.0.paths().to_vec()
    }

    /// How often walkers arrived at a node, after evaporation. None if it is not there.
    fn node_passes(&self, node: Id) -> Option<f64> {
        self.0.node_passes(&node)
    }

    /// How often an edge was crossed, after evaporation. None if it is not there.
    fn edge_passes(&self, edge: Edge) -> Option<f64> {
        self.0.edge_passes(edge.0)
    }

    /// The two ends of an edge. None if it is not there.
    fn ends(&self, edge: Edge) -> Option<(&Id, &Id)> {
        self.0.ends(edge.0).map(Into::into)
    }

    /// All nodes with their passes, the most first.
    fn most_used_nodes(&self) -> Vec<(&Id, f64)> {
        self.0.most_used_nodes()
    }

    /// All edges with their passes, the most first.
    fn most_used_edges(&self) -> Vec<(Edge, f64)> {
        self.0.most_used_edges().into_iter().map(|(edge, passes)| (Edge(edge), passes)).collect()
    }
}
