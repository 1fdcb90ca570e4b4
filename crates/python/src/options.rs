//! Keyword arguments as the calls of a builder.

use jetstep::{Builder, Real, StepRule};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::input;
use crate::expr::Name;

/// The builder with these options. One that is `None` keeps its default.
pub fn configure<T: Real>(mut builder: Builder<T>, options: &Bound<PyDict>) -> PyResult<Builder<T>> {
    for (key, value) in options.iter().filter(|(_, value)| !value.is_none()) {
        let key: String = key.extract()?;
        let count =
            || value.extract().map_err(|_| input(format!("`{key}` must be a whole number, not {value}")));
        builder = match key.as_str() {
            "precision" => builder,
            "tolerance" => by_name(&value)?.into_iter().fold(builder, |builder, entry| match entry {
                (Some(name), tolerance) => builder.tolerance_for(name.0, tolerance),
                (None, tolerance) => builder.tolerance(tolerance),
            }),
            "atol" => by_name(&value)?.into_iter().fold(builder, |builder, entry| match entry {
                (Some(name), atol) => builder.atol_for(name.0, atol),
                (None, atol) => builder.atol(atol),
            }),
            "order" => builder.order(count()? as usize),
            "high_accuracy" => builder.high_accuracy(value.is_truthy()?),
            "max_step" => builder.max_step(value.extract()?),
            "max_steps" => builder.max_steps(count()?),
            "allow_stiffness" => builder.allow_stiffness(value.is_truthy()?),
            "backend" => builder.backend(value.extract::<String>()?.parse().map_err(input)?),
            "memory_limit" => builder.memory_limit(count()?),
            "step_rule" => builder.step_rule(match value.extract::<String>()?.as_str() {
                "checked" => StepRule::Checked,
                "paper" => StepRule::Paper,
                other => return Err(input(format!("`{other}` is not a step rule; choose checked or paper"))),
            }),
            _ => {
                return Err(PyTypeError::new_err(format!(
                    "`{key}` is not an option; choose from precision, tolerance, atol, order, high_accuracy, \
                     max_step, max_steps, allow_stiffness, backend, memory_limit and step_rule"
                )));
            }
        };
    }
    Ok(builder)
}

/// One number for all variables, or a dictionary of them by name.
fn by_name(value: &Bound<PyAny>) -> PyResult<Vec<(Option<Name>, f64)>> {
    match value.cast::<PyDict>() {
        Ok(table) => table.items().extract(),
        Err(_) => Ok(vec![(None, value.extract()?)]),
    }
}
