//! What a run gives back. A step can be quicker than making an array, so a `Result` reads its fields from here
//! only when they are asked for.

use std::ffi::CString;
use std::sync::Arc;

use jetstep::{Cause, Failure, Hit, Integrator, Outcome, Precision, Real, Samples};
use numpy::PyArray1;
use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::error::input;
use crate::interpreter::helper;
use crate::numbers::{array, scalar};
use crate::solution::PySolution;

/// How a run ended: a word for it, the event that stopped it, and the cause and message of a failure.
pub type End = (&'static str, Option<usize>, Option<(&'static str, String)>);

pub fn end<T: Real>(end: &Result<Outcome, Failure<T>>) -> End {
    match *end {
        Ok(outcome @ Outcome::Event(event)) => (outcome.name(), Some(event), None),
        Ok(outcome) => (outcome.name(), None, None),
        Err(ref failure) => ("failed", None, Some((failure.cause.name(), failure.to_string()))),
    }
}

/// Events as columns: which, the sign of the direction, the time, the state, and which set of parameters. The last
/// array has those sets.
pub fn hits<T: Real>(py: Python, hits: &[Hit<T>]) -> PyResult<[Py<PyAny>; 6]> {
    let mut sets: Vec<&Arc<[T]>> = Vec::new();
    let set_of = |hit| {
        let Hit { parameters, .. }: &Hit<T> = hit;
        if !parameters.is_empty() && sets.last() != Some(&parameters) {
            sets.push(parameters);
        }
        if parameters.is_empty() { -1 } else { sets.len() as i64 - 1 }
    };
    let whole = |numbers: Vec<i64>| PyArray1::from_vec(py, numbers).into_any().unbind();
    Ok([
        whole(hits.iter().map(|hit| hit.event as i64).collect()),
        whole(hits.iter().map(|hit| crate::system::sign(hit.direction).into()).collect()),
        array(py, hits.iter().map(|hit| hit.time))?,
        array(py, hits.iter().flat_map(|hit| hit.state.iter().copied()))?,
        whole(hits.iter().map(set_of).collect()),
        array(py, sets.iter().flat_map(|set| set.iter().copied()))?,
    ])
}

enum State {
    Doubles(Vec<f64>),
    Array(Py<PyAny>),
}

#[pyclass(module = "jetstep._native", frozen)]
pub struct Record {
    state: State,
    #[pyo3(get)]
    end: End,
    #[pyo3(get)]
    time: Py<PyAny>,
    #[pyo3(get)]
    steps: u64,
    #[pyo3(get)]
    hits: Option<Py<PyAny>>,
    /// The times and the states that were kept.
    #[pyo3(get)]
    samples: Option<(Py<PyAny>, Py<PyAny>)>,
    #[pyo3(get)]
    solution: Option<Py<PySolution>>,
    warnings: Vec<jetstep::Warning>,
}

/// An integrator's counts of steps and of logged events, before a run.
pub fn mark<T: Real>(integrator: &Integrator<T>) -> (u64, usize) {
    (integrator.steps(), integrator.events().len())
}

impl Record {
    /// The record of what an integrator has done since a [`mark`]. A bad argument is raised as one.
    pub fn new<T: Real>(
        py: Python,
        integrator: &mut Integrator<T>,
        (steps, logged): (u64, usize),
        ended: &Result<Outcome, Failure<T>>,
    ) -> PyResult<Self> {
        if let Err(Cause::BadInput(error)) = ended.as_ref().map_err(|failure| &*failure.cause) {
            return Err(input(error));
        }
        let (state, new_hits) = (integrator.state().iter(), &integrator.events()[logged..]);
        Ok(Self {
            state: match T::PRECISION {
                Precision::F64 => State::Doubles(state.map(|value| value.to_f64()).collect()),
                _ => State::Array(array(py, state.copied())?),
            },
            end: end(ended),
            time: scalar(py, integrator.time())?,
            steps: integrator.steps() - steps,
            hits: if new_hits.is_empty() {
                None
            } else {
                Some(hits(py, new_hits)?.into_pyobject(py)?.unbind())
            },
            samples: None,
            solution: None,
            warnings: integrator.take_warnings(),
        })
    }

    pub fn with_samples<T: Real>(mut self, py: Python, mut samples: Samples<T>) -> PyResult<Self> {
        self.solution =
            samples.take_solution().map(|solution| Py::new(py, PySolution::from(solution))).transpose()?;
        if !samples.is_empty() {
            let (times, states) = samples.into_parts();
            self.samples = Some((array(py, times)?, array(py, states)?));
        }
        Ok(self)
    }
}

#[pymethods]
impl Record {
    fn state(&self, py: Python) -> Py<PyAny> {
        match &self.state {
            State::Doubles(state) => PyArray1::from_slice(py, state).into_any().unbind(),
            State::Array(state) => state.clone_ref(py),
        }
    }

    /// Gives its warnings, as coming from the caller's caller.
    fn warn(&self, py: Python) -> PyResult<()> {
        let category = || py.get_type::<PyUserWarning>();
        let mut messages =
            self.warnings.iter().map(|warning| CString::new(warning.to_string().replace('\0', "")));
        messages.try_for_each(|message| PyErr::warn(py, &category(), &message?, 2))
    }

    /// Gives its warnings, and then its `Result`; or raises its failure.
    fn result<'py>(this: &Bound<'py, Self>, system: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        // Python code would take as long for these few calls as the step did.
        static PARTS: PyOnceLock<[Py<PyAny>; 3]> = PyOnceLock::new();
        let (py, record) = (this.py(), this.get());
        let [class, new, set_source] =
            PARTS.get_or_try_init(py, || helper(py, "_results", "RESULT_PARTS")?.extract())?;
        let result = new.bind(py).call1((class,))?;
        set_source.call1(py, (&result, (this, system)))?;
        record.warn(py)?;
        match &record.end.2 {
            None => Ok(result),
            Some((cause, message)) => Err(PyErr::from_value(
                helper(py, "_results", "IntegrationError")?.call1((message, cause, result))?,
            )),
        }
    }
}
