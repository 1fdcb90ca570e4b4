//! Numbers on their way in and out, in any precision. None wider than `f64` passes through one.

use jetstep::{Expr, Number, Precision, Real};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::error::input;
use crate::expr::{Formula, unwrap};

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
            return Ok(Self::Exact(unwrap(values.extract()?)));
        }
        // Through bytes, since an array that came from a socket or a file may not be aligned.
        let bytes = values.call_method0(pyo3::intern!(values.py(), "tobytes"))?;
        let (words, _) = bytes.extract::<&[u8]>()?.as_chunks();
        Ok(Self::Floats(words.iter().map(|&word| f64::from_ne_bytes(word)).collect()))
    }
}

impl Numbers {
    /// As in an expression, a float stands for its shortest decimal.
    pub fn to<T: Real>(&self) -> PyResult<Vec<T>> {
        let convert =
            |&x: &f64| if T::PRECISION.bits() <= 53 { T::from_f64(x) } else { Number::from(x).to() };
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
            let decimals: Vec<_> = values.map(Real::to_decimal).collect();
            crate::helper(py, "_numbers", "from_decimals")?.call1((decimals, wide.to_string()))?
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

/// Evaluates an expression in which `$T` is the number type of a precision's name.
macro_rules! in_precision {
    ($name:expr, $T:ident => $body:expr) => {
        in_precision!($name, $T => $body; F32 f32, F64 f64, F80 jetstep::F80, Dd jetstep::Dd, F128 jetstep::F128)
    };
    ($name:expr, $T:ident => $body:expr; $($precision:ident $type:ty),*) => {
        match $name.parse().map_err(crate::error::input)? {
            $(jetstep::Precision::$precision => {
                type $T = $type;
                $body
            })*
            other => unreachable!("{other} has no number type here"),
        }
    };
}
pub(crate) use in_precision;
