//! Users' own functions, whose value and slope are Python callables.
//!
//! Compiled code cannot unwind. So an exception becomes NaN, which soon ends the run, and waits here for the
//! [`watching`] call that is under way.

use std::cell::RefCell;
use std::sync::{Mutex, MutexGuard, PoisonError};

use jetstep::{Dag, Expr, Function, Node, Slope};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::error::input;
use crate::expr::{Formula, PyExpr, unwrap, wrap};

thread_local! {
    /// `Some` while this thread watches, with the first exception.
    static RAISED: RefCell<Option<Option<PyErr>>> = const { RefCell::new(None) };
}
/// The first exception on a thread that does not watch: one of an ensemble's.
static RAISED_ELSEWHERE: Mutex<Option<PyErr>> = Mutex::new(None);
/// The Python object behind each function, for pickles.
static OWNERS: Mutex<Vec<(Function, Py<PyAny>)>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does work that may call a user's function on this thread, and raises what that raised.
pub fn watching<R>(work: impl FnOnce() -> PyResult<R>) -> PyResult<R> {
    let outer = RAISED.replace(Some(None));
    let result = work();
    RAISED.replace(outer).flatten().map_or(result, Err)
}

/// Raises what a user's function raised on one of an ensemble's threads.
pub fn check_other_threads() -> PyResult<()> {
    lock(&RAISED_ELSEWHERE).take().map_or(Ok(()), Err)
}

fn attempt<R>(call: impl FnOnce(Python) -> PyResult<R>) -> Option<R> {
    if RAISED.with_borrow(|raised| matches!(raised, Some(Some(_)))) {
        return None;
    }
    let keep = |error| {
        RAISED.with_borrow_mut(|raised| match raised {
            Some(first) => *first = Some(error),
            None => _ = lock(&RAISED_ELSEWHERE).get_or_insert(error),
        });
    };
    Python::attach(|py| call(py).map_err(keep).ok())
}

/// The Python objects behind the users' functions in some expressions.
pub fn owners(py: Python, dag: &Dag) -> Vec<Py<PyAny>> {
    let calls = |own: &Function| dag.nodes.iter().any(|node| matches!(node, Node::Call(f, _) if f == own));
    lock(&OWNERS).iter().filter(|(own, _)| calls(own)).map(|(_, owner)| owner.clone_ref(py)).collect()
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
