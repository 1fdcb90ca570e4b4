//! The library's errors and outcomes, in Python's terms.

use std::fmt::Display;

use jetstep::{Cause, Failure, Outcome, Real};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// A mistake in what was asked.
pub fn input(error: impl Display) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// How a run ended: a word for it, the event that stopped it, and the cause and message of a failure.
#[derive(IntoPyObject)]
pub struct End(pub &'static str, pub Option<usize>, pub Option<(&'static str, String)>);

impl End {
    pub fn new<T: Real>(end: &Result<Outcome, Failure<T>>) -> Self {
        match end {
            Ok(Outcome::Reached) => Self("reached", None, None),
            Ok(Outcome::Event(event)) => Self("event", Some(*event), None),
            Ok(Outcome::Stepped) => Self("stepped", None, None),
            Ok(_) => Self("interrupted", None, None),
            Err(failure) => Self("failed", None, Some((cause(&failure.cause), failure.to_string()))),
        }
    }

    /// Like `new`, but a bad argument is raised as one.
    pub fn unless_mistaken<T: Real>(end: &Result<Outcome, Failure<T>>) -> PyResult<Self> {
        match end.as_ref().map_err(|failure| &*failure.cause) {
            Err(Cause::BadInput(error)) => Err(input(error)),
            _ => Ok(Self::new(end)),
        }
    }
}

fn cause(cause: &Cause) -> &'static str {
    match cause {
        Cause::BlowUp { .. } => "blow_up",
        Cause::Collision { .. } => "collision",
        Cause::Domain { .. } => "domain",
        Cause::NotFinite { .. } => "not_finite",
        Cause::PileUp { .. } => "pile_up",
        Cause::Sliding { .. } => "sliding",
        Cause::Stiff { .. } => "stiff",
        Cause::StepLimit { .. } => "step_limit",
        _ => "other",
    }
}
