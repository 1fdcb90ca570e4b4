//! What a thread knows while it traces a user's function, and the graph that comes of it.
//!
//! Python may ask an expression for a plain number at any time. One that depends only on parameters gives its
//! present value, which is safe because every call is traced anew. Any other refuses.

use std::cell::RefCell;

use jetstep::{Dag, Expr, Node, Symbol};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::expr::{Name, Operand, PyExpr, wrap};
use crate::function::watching;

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

/// Calls a function as a trace. A refusal is raised even if the function caught it.
#[pyfunction]
pub fn call_traced<'py>(
    function: &Bound<'py, PyAny>,
    args: &Bound<'py, PyTuple>,
    names: Vec<Name>,
    values: Vec<f64>,
) -> PyResult<Bound<'py, PyAny>> {
    let parameters = names.into_iter().map(|name| name.0).zip(values).collect();
    let outer = TRACE.replace(Some(Trace { parameters, refusal: None }));
    let result = function.call1(args);
    match TRACE.replace(outer).and_then(|trace| trace.refusal) {
        Some(refusal) if result.is_ok() => Err(PyTypeError::new_err(refusal)),
        _ => result,
    }
}

/// Expressions in flat form: the key to compiled code.
#[pyclass(module = "jetstep._native", frozen, eq, hash)]
#[derive(PartialEq, Hash)]
pub struct Graph(Dag);

#[pymethods]
impl Graph {
    #[new]
    fn new(exprs: Vec<Operand>) -> Self {
        Self(Dag::new(&exprs.into_iter().map(|expr| expr.0).collect::<Vec<_>>()))
    }

    fn exprs(&self) -> Vec<PyExpr> {
        wrap(self.0.to_exprs())
    }

    /// The first expression whose value is not the one expected, by far more than rounding could explain.
    fn disagreement(
        &self,
        names: Vec<Name>,
        point: Vec<f64>,
        expected: Vec<f64>,
    ) -> PyResult<Option<(usize, f64)>> {
        let point: std::collections::HashMap<_, _> =
            names.into_iter().map(|name| name.0).zip(point).collect();
        let mut values = Vec::new();
        watching(|| {
            self.0.evaluate(|name| point.get(&name).copied().unwrap_or(f64::NAN), &mut values);
            Ok(())
        })?;
        let scales = scales(&self.0, &values);
        let wrong = |(&root, expected): (&usize, f64)| {
            let gap = (values[root] - expected).abs();
            expected.is_finite() && (!gap.is_finite() || gap > 1e-6 * scales[root])
        };
        Ok(self.0.roots.iter().zip(expected).position(wrong).map(|at| (at, values[self.0.roots[at]])))
    }
}

/// For each node, about how much it would change if every operation before it were off by its own size.
fn scales(dag: &Dag, values: &[f64]) -> Vec<f64> {
    let mut scales: Vec<f64> = Vec::with_capacity(values.len());
    for (node, value) in dag.nodes.iter().zip(values) {
        let (size, own) = (|at: usize| values[at].abs(), value.abs());
        let inherited = match *node {
            Node::Mul(a, b) => scales[a] * size(b) + scales[b] * size(a),
            Node::Div(a, b) => (scales[a] + own * scales[b]) / size(b),
            Node::Pow(a, b) => own * size(b) * scales[a] / size(a),
            Node::Branch(_, a, b) => scales[if values[a] == *value { a } else { b }],
            _ => node.operands().map(|&operand| scales[operand]).sum(),
        };
        scales.push(own + inherited.max(f64::MIN_POSITIVE));
    }
    scales
}
