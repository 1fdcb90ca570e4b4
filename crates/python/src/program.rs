//! The `jetstep` command, and its problem files.

use std::ffi::OsString;
use std::path::PathBuf;

use jetstep::{Expr, OptionValue, with_precision};
use jetstep_cli::Loaded;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::input;
use crate::expr::PyExpr;
use crate::numbers::{array, scalar};
use crate::system::PySystem;

type Named = Vec<(String, PyExpr)>;
/// The initial state, the initial time and the final one.
type Start = (Py<PyAny>, Py<PyAny>, Option<Py<PyAny>>);
/// An option, the variable that it is for, and its value.
type Setting = (&'static str, Option<&'static str>, Py<PyAny>);
/// The system, its invariants and its quantities, the start, the options, and what the program would have remarked.
type Parts = (PySystem, [Named; 2], Start, Vec<Setting>, Vec<String>);

/// Ends the process.
#[pyfunction]
pub fn run_program(py: Python, arguments: Vec<OsString>) {
    py.detach(|| jetstep_cli::main(arguments))
}

#[pyfunction]
pub fn load(
    py: Python,
    path: PathBuf,
    set: Vec<String>,
    until: Option<String>,
    options: &Bound<PyDict>,
) -> PyResult<Parts> {
    let is_named = options.get_item("precision")?.is_some_and(|precision| !precision.is_none());
    let precision = Some(crate::options::read(options)?.precision().to_string()).filter(|_| is_named);
    let loaded = py.detach(|| Loaded::read(&path, set, until, precision)).map_err(input)?;
    let (start, options) = with_precision!(loaded.precision(), T => {
        let numbers = loaded.numbers::<T>().map_err(input)?;
        let until = numbers.until.map(|until| scalar(py, until)).transpose()?;
        ((array(py, numbers.state)?, scalar(py, numbers.time)?, until), numbers.options)
    });
    let setting = |(name, value)| {
        Ok(match value {
            OptionValue::Word(word) => (name, None, word.into_py_any(py)?),
            OptionValue::Switch(on) => (name, None, on.into_py_any(py)?),
            OptionValue::Count(count) => (name, None, count.into_py_any(py)?),
            OptionValue::Number(number) => (name, None, number.into_py_any(py)?),
            OptionValue::Tolerance(of, number) => (name, of.map(|of| of.name()), number.into_py_any(py)?),
            _ => return Err(input(format!("`{name}` cannot be passed to Python"))),
        })
    };
    let wrap = |(name, expr): &(String, Expr)| (name.clone(), PyExpr(expr.clone()));
    let named = [loaded.invariants().iter().map(wrap).collect(), loaded.quantities().map(wrap).collect()];
    let options = options.into_iter().map(setting).collect::<PyResult<_>>()?;
    Ok((PySystem(loaded.system().clone()), named, start, options, loaded.remarks))
}
