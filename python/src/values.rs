//! Options and ids, to and from Python's values.

use std::fmt;

use arrowroot::Value;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyList};

/// The package has made it None, a bool, an int, a float, a str, or a list of those.
pub fn from_python(value: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(if value.is_none() {
        Value::Null
    } else if value.is_instance_of::<PyBool>() {
        Value::Boolean(value.extract()?)
    } else if value.is_instance_of::<PyInt>() {
        // As in SQL, an integer beyond 63 bits can only be an id, and keeps its digits as text.
        value.extract().map_or_else(|_| Value::Text(value.to_string()), Value::Integer)
    } else if value.is_instance_of::<PyFloat>() {
        Value::Number(value.extract()?)
    } else if let Ok(items) = value.cast::<PyList>() {
        Value::List(items.iter().map(|item| from_python(&item)).collect::<PyResult<_>>()?)
    } else {
        Value::Text(value.extract()?)
    })
}

pub fn to_python(py: Python<'_>, value: Value) -> PyResult<Py<PyAny>> {
    match value {
        Value::Boolean(flag) => flag.into_py_any(py),
        Value::Integer(number) => number.into_py_any(py),
        Value::Number(number) => number.into_py_any(py),
        Value::Text(text) => text.into_py_any(py),
        Value::List(items) => {
            items.into_iter().map(|item| to_python(py, item)).collect::<PyResult<Vec<_>>>()?.into_py_any(py)
        }
        _ => Ok(py.None()),
    }
}

/// A node or a label. Integers sort before text.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, IntoPyObject, IntoPyObjectRef)]
pub enum Id {
    Integer(i128),
    Text(String),
}

impl FromPyObject<'_, '_> for Id {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let id = match value.cast::<pyo3::types::PyString>() {
            Ok(text) => text.extract().map(Self::Text),
            Err(_) => value.extract().map(Self::Integer),
        };
        id.map_err(|_| PyTypeError::new_err(format!("an id is an int or a str, not {:?}", &*value)))
    }
}

/// As errors name it.
impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => write!(f, "{number}"),
            Self::Text(text) => write!(f, "'{text}'"),
        }
    }
}
