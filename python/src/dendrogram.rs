//! A merge tree that is kept, and flooded again.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use arrowroot::{Settings, Workers, flooding};
use pyo3::prelude::*;

use crate::values::Id;
use crate::waiting::{raised, wait};

/// Without the interpreter's lock, and with an error where a fork has lost the threads.
fn compute<T: Send>(py: Python<'_>, work: impl FnOnce() -> arrowroot::Result<T> + Send) -> PyResult<T> {
    static WORKERS: LazyLock<arrowroot::Result<Workers>> =
        LazyLock::new(|| Workers::new(Settings::default().threads(1)));
    wait(py, WORKERS.as_ref().map_err(|fault| raised(fault.clone()))?, async { work() })
}

/// Any object with `items()` will do, such as a pandas Series.
fn pairs(ceilings: &Bound<'_, PyAny>) -> PyResult<Vec<(Id, f64)>> {
    ceilings.call_method0("items")?.try_iter()?.map(|pair| pair?.extract()).collect()
}

/// The merge tree of undirected edges `(src, dst, weight)`. Building it is the costly part; each flooding is then quick.
#[pyclass(frozen, module = "arrowroot")]
pub struct Dendrogram(flooding::Dendrogram<Id>);

#[pymethods]
impl Dendrogram {
    #[new]
    fn new(py: Python<'_>, edges: &Bound<'_, PyAny>) -> PyResult<Self> {
        let edge = |edge: PyResult<Bound<'_, PyAny>>| py.get_type::<pyo3::types::PyTuple>().call1((edge?,))?.extract();
        let edges: Vec<(Id, Id, f64)> = edges.try_iter()?.map(edge).collect::<PyResult<_>>()?;
        compute(py, || flooding::Dendrogram::from_edges(edges)).map(Self)
    }

    /// All nodes, ascending.
    #[getter]
    fn nodes(&self) -> Vec<&Id> {
        self.0.nodes().iter().collect()
    }

    /// The level of each node under ceilings `{node: ceiling}`, and None where none reaches. With `nodes`, only theirs,
    /// which takes no pass over the whole tree.
    #[pyo3(signature = (ceilings, nodes=None))]
    fn flood(&self, ceilings: &Bound<'_, PyAny>, nodes: Option<Vec<Id>>) -> PyResult<BTreeMap<Id, Option<f64>>> {
        let (py, ceilings) = (ceilings.py(), pairs(ceilings)?);
        compute(py, || match &nodes {
            Some(nodes) => Ok(nodes.iter().cloned().zip(self.0.flood_at(&ceilings, nodes)?).collect()),
            None => Ok(self.0.nodes().iter().cloned().zip(self.0.flood(&ceilings)?).collect()),
        })
    }

    /// For every node, the smallest one that edges at or below `height` join it to.
    fn clusters(&self, py: Python<'_>, height: f64) -> PyResult<BTreeMap<&Id, &Id>> {
        if height.is_nan() {
            return Err(pyo3::exceptions::PyValueError::new_err("the height is NaN"));
        }
        compute(py, || Ok(self.0.nodes().iter().zip(self.0.clusters(height)).collect()))
    }
}
