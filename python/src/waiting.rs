//! Waiting for work without the interpreter's lock, and raising its errors.

use arrowroot::Workers;
use pyo3::prelude::*;

pyo3::import_exception!(arrowroot._errors, Error);

/// As an `arrowroot.Error`.
pub fn raised(fault: impl Into<arrowroot::Error>) -> PyErr {
    let fault = fault.into();
    Error::new_err((fault.message().to_string(), fault.help().map(str::to_string), format!("{:?}", fault.kind())))
}

/// If a signal's handler raises meanwhile, as that of Ctrl-C does, the work stops and its exception is the result.
pub fn wait<T: Send>(
    py: Python<'_>,
    workers: &Workers,
    work: impl Future<Output = arrowroot::Result<T>> + Send,
) -> PyResult<T> {
    let mut signal = None;
    let result = py.detach(|| {
        workers.run(work, || {
            signal = Python::try_attach(|py| py.check_signals().err()).flatten();
            signal.is_some()
        })
    });
    signal.map_or_else(|| result.map_err(raised), Err)
}
