//! Compiled functions.

use jetstep::{Backend, Evaluator, Real, with_precision};
use pyo3::prelude::*;

use crate::error::input;
use crate::expr::{Formula, Name, unwrap};
use crate::interpreter::watching;
use crate::numbers::{Numbers, array};

trait AnyEvaluator: Send + Sync {
    fn call(&self, py: Python, points: &Numbers) -> PyResult<Py<PyAny>>;
}

impl<T: Real> AnyEvaluator for Evaluator<T> {
    fn call(&self, py: Python, points: &Numbers) -> PyResult<Py<PyAny>> {
        let points = points.to()?;
        // A clone has its own memory, so threads may share one function.
        array(py, py.detach(|| self.clone().eval_many(&points)).map_err(input)?)
    }
}

#[pyclass(name = "Evaluator", module = "jetstep._native", frozen)]
pub struct PyEvaluator(Box<dyn AnyEvaluator>);

#[pymethods]
impl PyEvaluator {
    #[new]
    fn new(
        py: Python,
        inputs: Vec<Name>,
        exprs: Vec<Formula>,
        precision: &str,
        backend: Option<&str>,
    ) -> PyResult<Self> {
        let backend = backend.map_or(Ok(Backend::default()), str::parse).map_err(input)?;
        let (inputs, exprs) = (inputs.into_iter().map(|name| name.0).collect::<Vec<_>>(), unwrap(exprs));
        with_precision!(crate::numbers::precision(precision)?, T => watching(|| {
            let evaluator = py.detach(|| Evaluator::<T>::with_backend(&inputs, &exprs, backend));
            Ok(Self(Box::new(evaluator.map_err(input)?)))
        }))
    }

    fn call(&self, py: Python, points: Numbers) -> PyResult<Py<PyAny>> {
        watching(|| self.0.call(py, &points))
    }
}
