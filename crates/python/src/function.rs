//! Users' own functions, whose value and slope are Python callables.
//!
//! An exception in one becomes NaN, which soon ends the run, and is raised after that.

use std::sync::Mutex;

use jetstep::{Expr, Formulas, Function, Slope};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::error::input;
use crate::expr::{Formula, PyExpr, unwrap, wrap};
use crate::interpreter::{attempt, lock, watching};

/// The Python object behind each function, for pickles.
static OWNERS: Mutex<Vec<(Function, Py<PyAny>)>> = Mutex::new(Vec::new());

/// The Python objects behind the users' functions in some expressions.
pub fn owners(py: Python, formulas: &Formulas) -> Vec<Py<PyAny>> {
    lock(&OWNERS)
        .iter()
        .filter(|(own, _)| formulas.calls(own))
        .map(|(_, owner)| owner.clone_ref(py))
        .collect()
}

/// The native side of `jetstep.Function`.
#[pyclass(name = "Function", module = "jetstep._native", frozen, from_py_object)]
#[derive(Clone)]
pub struct PyFunction(pub Function);

#[pymethods]
impl PyFunction {
    /// `slope` takes a list of the arguments and the result, and returns a list of partial derivatives.
    #[new]
    fn new(owner: Py<PyAny>, name: &str, arity: usize, value: Py<PyAny>, slope: Py<PyAny>) -> Self {
        let value = move |args: &[f64]| {
            let call = |py: Python| value.call1(py, PyTuple::new(py, args)?)?.extract(py);
            // What is already undefined is none of the function's business.
            args.iter().all(|arg| !arg.is_nan()).then(|| attempt(call)).flatten().unwrap_or(f64::NAN)
        };
        let slope = move |args: &[Expr], y: &Expr| {
            let call = |py: Python| slope.call1(py, (wrap(args.to_vec()), PyExpr(y.clone())))?.extract(py);
            Slope::new(attempt(call).map_or_else(|| vec![f64::NAN.into(); arity], unwrap))
        };
        let function = Function::from_f64(name, arity, value, slope);
        lock(&OWNERS).push((function.clone(), owner));
        Self(function)
    }

    fn call(&self, args: Vec<Formula>) -> PyResult<PyExpr> {
        self.0.call(unwrap(args)).map(PyExpr).map_err(input)
    }

    fn check_slope(&self, points: Vec<Vec<f64>>) -> PyResult<()> {
        watching(|| self.0.check_slope(points).map_err(input))
    }
}
