//! Tracing a user's function, and the graph that comes of it.

use std::collections::HashMap;

use jetstep::Formulas;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::expr::{Name, Operand, PyExpr, wrap};
use crate::interpreter::watching;
use crate::trace;

/// A traced value may differ from a plain call's by this share of its scale, which is far more than rounding.
const AGREEMENT: f64 = 1e-6;

/// Calls a function as a trace, with these values of its parameters.
#[pyfunction]
pub fn call_traced<'py>(
    function: &Bound<'py, PyAny>,
    args: &Bound<'py, PyTuple>,
    names: Vec<Name>,
    values: Vec<f64>,
) -> PyResult<Bound<'py, PyAny>> {
    trace::tracing(names.into_iter().map(|name| name.0).zip(values).collect(), || function.call1(args))
}

/// Expressions in flat form: the key to compiled code.
#[pyclass(module = "jetstep._native", frozen, eq, hash)]
#[derive(PartialEq, Hash)]
pub struct Graph(Formulas);

#[pymethods]
impl Graph {
    #[new]
    fn new(exprs: Vec<Operand>) -> Self {
        Self(Formulas::new(exprs.iter().map(|expr| &expr.0)))
    }

    fn exprs(&self) -> Vec<PyExpr> {
        wrap(self.0.exprs())
    }

    /// The first expression whose value is not the one expected, and that value.
    fn disagreement(
        &self,
        names: Vec<Name>,
        point: Vec<f64>,
        expected: Vec<f64>,
    ) -> PyResult<Option<(usize, f64)>> {
        let point: HashMap<_, _> = names.into_iter().map(|name| name.0).zip(point).collect();
        let found =
            watching(|| Ok(self.0.eval_with_scales(|name| point.get(&name).copied().unwrap_or(f64::NAN))))?;
        let is_wrong = |(&(value, scale), expected): (&(f64, f64), f64)| {
            let gap = (value - expected).abs();
            expected.is_finite() && (!gap.is_finite() || gap > AGREEMENT * scale + f64::MIN_POSITIVE)
        };
        Ok(found.iter().zip(expected).position(is_wrong).map(|at| (at, found[at].0)))
    }
}
