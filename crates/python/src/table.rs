//! Piecewise functions.

use jetstep::{F128, Number, Outside, Shape, Table};
use pyo3::prelude::*;

use crate::error::input;
use crate::expr::{Formula, PyExpr};
use crate::numbers::{Numbers, array};

/// The native side of `jetstep.Table`.
#[pyclass(name = "Table", module = "jetstep._native", frozen)]
pub struct PyTable(Table);

#[pymethods]
impl PyTable {
    /// `shape` is an interpolation, or else `polynomial` or `chebyshev` with so many `terms` for each piece.
    #[new]
    fn new(
        name: &str,
        edges: Numbers,
        values: Numbers,
        shape: &str,
        terms: usize,
        outside: [String; 2],
    ) -> PyResult<Self> {
        let shape = match shape {
            "polynomial" => Shape::Powers(terms),
            "chebyshev" => Shape::Chebyshev(terms),
            _ => Shape::Rows(shape.parse().map_err(input)?),
        };
        let [before, after] = outside.map(|rule| rule.parse::<Outside>().map_err(input));
        let table = Table::from_numbers(name, decimals(edges)?, decimals(values)?, shape).map_err(input)?;
        Ok(Self(table.before(before?).after(after?)))
    }

    fn call(&self, argument: Formula) -> PyExpr {
        PyExpr(self.0.at(argument.0))
    }

    fn values(&self, py: Python, points: Numbers) -> PyResult<Py<PyAny>> {
        array(py, points.to::<f64>()?.into_iter().map(|point| self.0.value(point)))
    }
}

/// A constant such as `1/3` gets the digits of the highest precision.
fn decimals(numbers: Numbers) -> PyResult<Vec<Number>> {
    let decimal = |expr: jetstep::Expr| match expr.node() {
        jetstep::Node::Number(number) => Ok(number.clone()),
        _ => expr.eval::<F128>(&[]).map(Number::of).map_err(input),
    };
    match numbers {
        Numbers::Floats(floats) => Ok(floats.into_iter().map(Number::from).collect()),
        Numbers::Exact(exprs) => exprs.into_iter().map(decimal).collect(),
    }
}
