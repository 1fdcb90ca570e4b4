//! The library's errors, in Python's terms.

use std::fmt::Display;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// A mistake in what was asked.
pub fn input(error: impl Display) -> PyErr {
    PyValueError::new_err(error.to_string())
}
