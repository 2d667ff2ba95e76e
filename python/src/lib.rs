//! The native half of the Python package: arrowroot's public API, with Python's values in and out.

mod dendrogram;
mod rows;
mod session;
mod tracker;
mod values;
mod waiting;
mod walk;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _native {
    use std::ffi::OsString;
    use std::io::Write;

    use arrowroot::ParameterKind;
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::dendrogram::Dendrogram;
    #[pymodule_export]
    use crate::rows::Rows;
    #[pymodule_export]
    use crate::session::{Query, Session};
    #[pymodule_export]
    use crate::tracker::{Event, Member, Tracker};
    use crate::values::to_python;
    #[pymodule_export]
    use crate::walk::{Edge, Turn, Walk};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyclass(frozen, get_all, module = "arrowroot._native")]
    struct Parameter {
        name: String,
        kind: String,
        choices: Vec<&'static str>,
        is_positional: bool,
        is_required: bool,
        default: Py<PyAny>,
    }

    fn parameter(py: Python<'_>, declared: arrowroot::Parameter) -> PyResult<Parameter> {
        let arrowroot::Parameter { name, kind, is_positional, is_required, default, .. } = declared;
        let (kind, choices) = match kind {
            ParameterKind::Choice(choices) => ("Choice".to_string(), choices.to_vec()),
            other => (format!("{other:?}"), Vec::new()),
        };
        Ok(Parameter { name, kind, choices, is_positional, is_required, default: to_python(py, default)? })
    }

    /// Each function's name, help and parameters.
    #[pyfunction]
    fn functions(py: Python<'_>) -> PyResult<Vec<(&'static str, String, Vec<Parameter>)>> {
        let describe = |function: arrowroot::Function| {
            let parameters = function.parameters.into_iter().map(|declared| parameter(py, declared));
            Ok((function.name, function.reference, parameters.collect::<PyResult<_>>()?))
        };
        arrowroot::functions().into_iter().map(describe).collect()
    }

    /// Runs the `arrowroot` command, and returns its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        let status = py.detach(|| arrowroot::cli::exit_status_of(arguments.into_iter()));
        // Only a Rust `main` does so at its end.
        std::io::stdout().flush().ok();
        status
    }
}
