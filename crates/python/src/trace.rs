//! The tracer of a thread, which `_tracing/paths.py` defines. Whatever Python asks of an expression that varies goes to it.

use std::cell::RefCell;

use jetstep::{Expr, Node};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

thread_local!(static TRACER: RefCell<Option<Py<PyAny>>> = const { RefCell::new(None) });

pub fn is_active() -> bool {
    TRACER.with_borrow(Option::is_some)
}

/// The tracer of this thread, during a trace.
#[pyfunction]
pub fn tracer(py: Python) -> Option<Py<PyAny>> {
    TRACER.with_borrow(|tracer| tracer.as_ref().map(|tracer| tracer.clone_ref(py)))
}

/// Makes a call with this tracer.
#[pyfunction]
pub fn call_traced<'py>(tracer: Py<PyAny>, function: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    let outer = TRACER.replace(Some(tracer));
    let result = function.call0();
    drop(TRACER.replace(outer));
    result
}

/// The value of a constant, or else what the tracer's method of this name makes of the expression.
pub fn ask<'py>(expr: &Expr, object: Bound<'py, PyAny>, question: &str) -> PyResult<f64> {
    let value =
        if let Node::Number(number) = expr.node() { Ok(number.approximate()) } else { expr.eval(&[]) };
    match (value, tracer(object.py())) {
        (Ok(value), _) => Ok(value),
        (_, Some(tracer)) => tracer.bind(object.py()).call_method1(question, (object,))?.extract(),
        (_, None) => Err(PyTypeError::new_err(format!(
            "`{expr:.60}` varies, so it has no plain value. Use NumPy's functions or jetstep's in place of math's, and \
             np.where(x > 0, a, b) in place of `if`"
        ))),
    }
}
