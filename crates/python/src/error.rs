//! The library's errors, in Python's terms.

use std::fmt::Display;

use jetstep::{Cause, Failure, Real, Symbol};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::interpreter::helper;
use crate::numbers::{array, scalar};

/// A mistake in what was asked.
pub fn input(error: impl Display) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// The failure of a run that has no integrator of the user's.
pub fn failed<T: Real>(py: Python, failure: &Failure<T>, variables: &[Symbol]) -> PyErr {
    if let Cause::BadInput(error) = &*failure.cause {
        return input(error);
    }
    let raise = || {
        let (time, state) = (scalar(py, failure.time)?, array(py, failure.state.iter().copied())?);
        let names: Vec<_> = variables.iter().map(|name| name.name()).collect();
        helper(py, "_results", "failure_at")?.call1((
            failure.to_string(),
            failure.cause.name(),
            time,
            state,
            names,
        ))
    };
    raise().map_or_else(|error| error, PyErr::from_value)
}
