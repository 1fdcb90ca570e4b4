//! What a run gives back. A step can be quicker than making an array, so the `Result` of a run is a subclass of
//! [`Record`], and reads its fields from that only when they are asked for.

use std::ffi::CString;
use std::sync::Arc;

use jetstep::{Cause, Failure, Hit, Integrator, Outcome, Precision, Real, Samples};
use numpy::PyArray1;
use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyTuple};
use smallvec::SmallVec;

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

#[pyclass(module = "jetstep._native", subclass)]
#[derive(Default)]
pub struct Record {
    #[pyo3(get, name = "_system")]
    system: Option<Py<PyAny>>,
    #[pyo3(get, name = "_end")]
    end: End,
    #[pyo3(get, name = "_steps")]
    steps: u64,
    #[pyo3(get, name = "_implicit_steps")]
    implicit_steps: u64,
    /// The time and the state: in `f64` as they are, and otherwise as Python has them. An orbit needs no allocation.
    doubles: (f64, SmallVec<[f64; 6]>),
    objects: Option<[Py<PyAny>; 2]>,
    #[pyo3(get, name = "_hits")]
    hits: Option<Py<PyAny>>,
    /// The times and the states that were kept.
    #[pyo3(get, name = "_samples")]
    samples: Option<(Py<PyAny>, Py<PyAny>)>,
    #[pyo3(get, name = "_solution")]
    solution: Option<Py<PySolution>>,
}

/// An integrator's counts of steps, of implicit ones and of logged events, before a run.
pub fn mark<T: Real>(integrator: &Integrator<T>) -> (u64, u64, usize) {
    (integrator.steps(), integrator.implicit_steps(), integrator.events().len())
}

/// The `Result` of what an integrator has done since a [`mark`]. A bad argument is raised as one. If the integrator
/// has a `System` of the user's, its warnings are given and its failure is raised.
pub fn conclude<'py, T: Real>(
    system: &Bound<'py, PyAny>,
    integrator: &mut Integrator<T>,
    (steps, implicit_steps, logged): (u64, u64, usize),
    ended: &Result<Outcome, Failure<T>>,
    samples: Option<Samples<T>>,
) -> PyResult<Bound<'py, Record>> {
    static BLANK: PyOnceLock<[Py<PyAny>; 2]> = PyOnceLock::new();
    if let Err(Cause::BadInput(error)) = ended.as_ref().map_err(|failure| &*failure.cause) {
        return Err(input(error));
    }
    let py = system.py();
    let [new, class] = BLANK.get_or_try_init(py, || helper(py, "_results", "BLANK_RESULT")?.extract())?;
    let result = new.bind(py).call1(class.bind(py).cast::<PyTuple>()?)?.cast_into::<Record>()?;
    let (mut record, state) = (result.borrow_mut(), integrator.state().iter());
    (record.system, record.end, record.steps) =
        (Some(system.clone().unbind()), end(ended), integrator.steps() - steps);
    record.implicit_steps = integrator.implicit_steps() - implicit_steps;
    match T::PRECISION {
        Precision::F64 => {
            record.doubles.0 = integrator.time().to_f64();
            record.doubles.1.extend(state.map(|value| value.to_f64()));
        }
        _ => record.objects = Some([scalar(py, integrator.time())?, array(py, state.copied())?]),
    }
    if integrator.events().len() > logged {
        record.hits = Some(hits(py, &integrator.events()[logged..])?.into_pyobject(py)?.unbind());
    }
    if let Some(mut samples) = samples {
        record.solution =
            samples.take_solution().map(|solution| Py::new(py, PySolution::from(solution))).transpose()?;
        let (times, states) = samples.into_parts();
        record.samples = Some((array(py, times)?, array(py, states)?));
    }
    drop(record);
    if !system.is_none() {
        for warning in integrator.take_warnings() {
            // The level is that of the caller of our Python method.
            PyErr::warn(
                py,
                &py.get_type::<PyUserWarning>(),
                &CString::new(warning.to_string().replace('\0', ""))?,
                2,
            )?;
        }
        if let Err(failure) = ended {
            let arguments = (failure.to_string(), failure.cause.name(), result);
            return Err(PyErr::from_value(helper(py, "_results", "IntegrationError")?.call1(arguments)?));
        }
    }
    Ok(result)
}

#[pymethods]
impl Record {
    /// The arguments are for the subclass.
    #[new]
    #[pyo3(signature = (*_args, **_keywords))]
    fn new(_args: &Bound<PyTuple>, _keywords: Option<&Bound<PyDict>>) -> Self {
        Self::default()
    }

    fn _time(&self, py: Python) -> PyResult<Py<PyAny>> {
        self.objects.as_ref().map_or_else(|| scalar(py, self.doubles.0), |[time, _]| Ok(time.clone_ref(py)))
    }

    fn _state(&self, py: Python) -> PyResult<Py<PyAny>> {
        let doubles = || array(py, self.doubles.1.iter().copied());
        self.objects.as_ref().map_or_else(doubles, |[_, state]| Ok(state.clone_ref(py)))
    }
}
