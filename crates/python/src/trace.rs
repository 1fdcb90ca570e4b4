//! What a thread knows while it traces a user's function.
//!
//! Python may ask an expression for a plain number at any time. One that depends only on parameters gives its
//! present value, which is safe because every call is traced anew. Any other refuses.

use std::cell::RefCell;

use jetstep::{Expr, Node, Symbol};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

struct Trace {
    parameters: Vec<(Symbol, f64)>,
    refusal: Option<String>,
}

thread_local!(static TRACE: RefCell<Option<Trace>> = const { RefCell::new(None) });

pub fn is_active() -> bool {
    TRACE.with_borrow(Option::is_some)
}

/// During a trace, the value of an expression that uses neither the state nor time.
pub fn value_of_parameters(expr: &Expr) -> Option<f64> {
    if matches!(expr.node(), Node::Number(_)) {
        return None;
    }
    expr.eval(&TRACE.with_borrow(|trace| trace.as_ref().map(|trace| trace.parameters.clone()))?).ok()
}

/// The value of an expression that Python wants to use as `what`.
pub fn value(expr: &Expr, what: &str) -> PyResult<f64> {
    value_of_parameters(expr).or_else(|| expr.eval(&[]).ok()).ok_or_else(|| {
        let advice = match what {
            "a float" => {
                "Use NumPy's functions in place of math's (np.sin for math.sin), leave out float(), and store it \
                 only in arrays made inside the function. In place of a table or an interpolator, write a \
                 formula, np.where, or a jetstep.Function"
            }
            "a whole number" | "a key" => {
                "In place of a table look-up or rounding, write a formula or np.where(condition, a, b), or \
                 integrate piece by piece"
            }
            _ => {
                "In place of `if`, write np.where(x > 0, a, b); for max and min, np.maximum and np.minimum; for \
                 `and`, `or` and `not`, the operators &, | and ~"
            }
        };
        let message = format!("`{expr:.60}` varies, so it cannot be used as {what}. {advice}.");
        TRACE.with_borrow_mut(|trace| trace.as_mut().map(|trace| trace.refusal = Some(message.clone())));
        PyTypeError::new_err(message)
    })
}

/// Makes a call as a trace. A refusal is raised even if the function caught it.
pub fn tracing<R>(parameters: Vec<(Symbol, f64)>, call: impl FnOnce() -> PyResult<R>) -> PyResult<R> {
    let outer = TRACE.replace(Some(Trace { parameters, refusal: None }));
    let result = call();
    match TRACE.replace(outer).and_then(|trace| trace.refusal) {
        Some(refusal) if result.is_ok() => Err(PyTypeError::new_err(refusal)),
        _ => result,
    }
}
