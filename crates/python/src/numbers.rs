//! Numbers on their way in and out, in any precision. None wider than `f64` passes through one.

use jetstep::{Expr, Number, Precision, Real};
use numpy::PyArray1;
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::PyFloat;

use crate::error::input;
use crate::expr::{Formula, unwrap};
use crate::interpreter::helper;

/// About the most bytes that a number takes on its way in or out: as a float, and as an expression or a `Decimal`.
const FLOAT_BYTES: usize = 32;
const EXACT_BYTES: usize = 300;

pub fn precision(name: &str) -> PyResult<Precision> {
    name.parse().map_err(input)
}

/// Raises `MemoryError` where an allocation would abort the process.
fn check_memory(count: usize, bytes_each: usize) -> PyResult<()> {
    let needed = (count as u64).saturating_mul(bytes_each as u64);
    if jetstep::available_memory(needed).is_some_and(|limit| needed > limit) {
        Err(too_many(count))
    } else {
        Ok(())
    }
}

fn too_many(count: usize) -> PyErr {
    PyMemoryError::new_err(format!("{count} numbers do not fit in memory; ask for fewer times or members"))
}

/// An empty list with room for so many numbers, which will also fit as an [`array`].
pub fn room_for<T: Real>(count: usize) -> PyResult<Vec<T>> {
    check_memory(count, if T::PRECISION.bits() <= 53 { size_of::<T>() } else { EXACT_BYTES })?;
    let mut list = Vec::new();
    list.try_reserve_exact(count).map_err(|_| too_many(count))?;
    Ok(list)
}

/// A time. It is most often a float, which is spared the way through an expression.
pub enum Time {
    Float(f64),
    Exact(Expr),
}

impl FromPyObject<'_, '_> for Time {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match value.cast::<PyFloat>() {
            Ok(float) => Ok(Self::Float(float.value())),
            Err(_) => Ok(Self::Exact(value.extract::<Formula>()?.0)),
        }
    }
}

impl Time {
    pub fn to<T: Real>(&self) -> PyResult<T> {
        match self {
            Self::Float(float) => Ok(from_float(*float)),
            Self::Exact(expr) => constant(expr),
        }
    }
}

/// As in an expression, a float stands for its shortest decimal.
fn from_float<T: Real>(float: f64) -> T {
    if T::PRECISION == Precision::F64 { T::from_f64(float) } else { Number::from(float).to() }
}

/// One number: anything that makes a constant expression.
pub fn real<T: Real>(Formula(expr): &Formula) -> PyResult<T> {
    constant(expr)
}

fn constant<T: Real>(expr: &Expr) -> PyResult<T> {
    match expr.node() {
        jetstep::Node::Number(number) => Ok(number.to()),
        _ => expr.eval(&[]).map_err(input),
    }
}

/// A flat array or a list of numbers.
pub enum Numbers {
    Floats(Vec<f64>),
    Exact(Vec<Expr>),
}

impl FromPyObject<'_, '_> for Numbers {
    type Error = PyErr;

    fn extract(values: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        if values.cast::<PyArray1<f64>>().is_err() {
            check_memory(values.len()?, EXACT_BYTES)?;
            return Ok(Self::Exact(unwrap(values.extract()?)));
        }
        check_memory(values.len()?, FLOAT_BYTES)?;
        // Through bytes, since an array that came from a socket or a file may not be aligned.
        let bytes = values.call_method0(pyo3::intern!(values.py(), "tobytes"))?;
        let (words, _) = bytes.extract::<&[u8]>()?.as_chunks();
        Ok(Self::Floats(words.iter().map(|&word| f64::from_ne_bytes(word)).collect()))
    }
}

impl Numbers {
    pub fn to<T: Real>(&self) -> PyResult<Vec<T>> {
        let convert = |&x: &f64| if T::PRECISION.bits() <= 53 { T::from_f64(x) } else { from_float(x) };
        match self {
            Self::Floats(floats) => Ok(floats.iter().map(convert).collect()),
            Self::Exact(exprs) => exprs.iter().map(constant).collect(),
        }
    }
}

/// A flat NumPy array that holds the values exactly.
pub fn array<T: Real>(py: Python, values: impl IntoIterator<Item = T>) -> PyResult<Py<PyAny>> {
    let values = values.into_iter();
    let array = match T::PRECISION {
        Precision::F32 => PyArray1::from_iter(py, values.map(Real::cast::<f32>)).into_any(),
        Precision::F64 => PyArray1::from_iter(py, values.map(Real::to_f64)).into_any(),
        wide => {
            check_memory(values.size_hint().0, EXACT_BYTES)?;
            let decimals: Vec<_> = values.map(Real::to_decimal).collect();
            helper(py, "_numbers", "from_decimals")?.call1((decimals, wide.to_string()))?
        }
    };
    Ok(array.unbind())
}

/// One number, of the type that [`array`] holds; in `f64`, a plain float.
pub fn scalar<T: Real>(py: Python, value: T) -> PyResult<Py<PyAny>> {
    match T::PRECISION {
        Precision::F64 => Ok(value.to_f64().into_pyobject(py)?.into_any().unbind()),
        _ => Ok(array(py, [value])?.bind(py).get_item(0)?.unbind()),
    }
}
