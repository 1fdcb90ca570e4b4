//! Taylor maps: in `f64` where that holds their numbers, and otherwise in the widest precision.

use jetstep::{F128, Real, TaylorMap};
use pyo3::prelude::*;

use crate::error::input;
use crate::numbers::{Numbers, array, room_for};

enum Any {
    Double(TaylorMap),
    Wide(TaylorMap<F128>),
}

macro_rules! with {
    ($map:expr, $it:ident => $body:expr) => {
        match &$map.0 {
            Any::Double($it) => $body,
            Any::Wide($it) => $body,
        }
    };
}

#[pyclass(name = "TaylorMap", module = "jetstep._native", frozen)]
pub struct PyTaylorMap(Any);

fn apply<T: Real>(
    py: Python,
    map: &TaylorMap<T>,
    deviations: &Numbers,
    is_error: bool,
) -> PyResult<Py<PyAny>> {
    let deviations = deviations.to::<T>()?;
    room_for::<T>((deviations.len() / map.inputs().max(1)).saturating_mul(map.outputs()))?;
    array(
        py,
        py.detach(|| if is_error { map.error(&deviations) } else { map.eval(&deviations) }).map_err(input)?,
    )
}

#[pymethods]
impl PyTaylorMap {
    #[new]
    fn new(inputs: usize, order: usize, derivatives: Numbers) -> PyResult<Self> {
        let map = match derivatives {
            Numbers::Floats(floats) => TaylorMap::from_derivatives(inputs, order, floats).map(Any::Double),
            exact => TaylorMap::from_derivatives(inputs, order, exact.to()?).map(Any::Wide),
        };
        map.map(Self).map_err(input)
    }

    /// The outputs for some deviations, or else their errors.
    fn apply(&self, py: Python, deviations: Numbers, is_error: bool) -> PyResult<Py<PyAny>> {
        with!(self, it => apply(py, it, &deviations, is_error))
    }

    /// The exponents and the coefficients.
    fn terms(&self, py: Python) -> PyResult<(Vec<Vec<usize>>, Py<PyAny>)> {
        with!(self, it => {
            let (exponents, coefficients): (Vec<_>, Vec<_>) = it.terms().unzip();
            Ok((exponents, array(py, coefficients.concat())?))
        })
    }

    fn radius(&self, tolerance: f64) -> PyResult<Vec<f64>> {
        with!(self, it => Ok(it.radius(tolerance).map_err(input)?.into_iter().map(Real::to_f64).collect()))
    }

    fn moments(&self, py: Python, covariance: Vec<Numbers>) -> PyResult<[Py<PyAny>; 2]> {
        with!(self, it => {
            let rows = covariance.iter().map(Numbers::to).collect::<PyResult<Vec<Vec<_>>>>()?;
            let (mean, covariance) = py.detach(|| it.moments(&rows)).map_err(input)?;
            Ok([array(py, mean)?, array(py, covariance.concat())?])
        })
    }
}
