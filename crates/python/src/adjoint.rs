//! Gradients by an adjoint.

use std::sync::RwLock;

use jetstep::{Adjoint, Integrator, Real, Symbol, with_precision};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::{failed, input};
use crate::expr::Name;
use crate::integrator::{Watch, unless_busy};
use crate::interpreter::watching;
use crate::numbers::{Numbers, Time, array, scalar};
use crate::precisions::{any_precision, with};
use crate::system::PySystem;

any_precision!(Adjoint in PyAdjoint);

#[pyclass(name = "Adjoint", module = "jetstep._native", frozen)]
pub struct PyAdjoint(RwLock<Any>);

/// Names, and a number for each.
type Named = (Vec<Name>, Numbers);

fn pairs<T: Real>((names, values): &Named) -> PyResult<Vec<(Symbol, T)>> {
    Ok(names.iter().map(|name| name.0).zip(values.to()?).collect())
}

/// `values` are for the chosen names, or else empty.
fn restart<T: Real>(
    it: &mut Adjoint<T>,
    time: T,
    mut state: Vec<T>,
    named: &Named,
    values: Vec<T>,
) -> PyResult<()> {
    let (mut parameters, variables) = (pairs(named)?, it.start().variables());
    let rows: std::collections::HashMap<_, usize> = variables.iter().zip(0..state.len()).collect();
    for (name, value) in it.by().iter().zip(values) {
        match rows.get(name) {
            Some(&row) => state[row] = value,
            None => parameters.push((*name, value)),
        }
    }
    it.restart(time, &state, &parameters).map_err(input)
}

#[pymethods]
impl PyAdjoint {
    #[new]
    fn new(system: &PySystem, by: Vec<Name>, bytes: Option<u64>, options: &Bound<PyDict>) -> PyResult<Self> {
        let (py, options) = (options.py(), crate::options::read(options)?);
        with_precision!(options.precision(), T => {
            let state = vec![T::ZERO; system.0.equations().len()];
            let builder = Integrator::builder(system.0.clone()).options(options).state(state);
            let adjoint = watching(|| py.detach(|| builder.build_adjoint(by.iter().map(|name| name.0))).map_err(input))?;
            Ok(bytes.into_iter().fold(adjoint, Adjoint::history_limit).into())
        })
    }

    fn restart(&self, time: Time, state: Numbers, parameters: Named, values: Numbers) -> PyResult<()> {
        watching(
            || with!(&mut *unless_busy(self.0.try_write())?, it => restart(it, time.to()?, state.to()?, &parameters, values.to()?)),
        )
    }

    fn get(&self, py: Python, name: Name) -> PyResult<Py<PyAny>> {
        with!(&mut *unless_busy(self.0.try_write())?, it => scalar(py, it.start().get(name.0).map_err(input)?))
    }

    fn is_given(&self, name: Name) -> PyResult<bool> {
        with!(&*unless_busy(self.0.try_read())?, it => Ok(it.is_given(name.0)))
    }

    fn forward(&self, py: Python, times: Numbers) -> PyResult<Py<PyAny>> {
        with!(&mut *unless_busy(self.0.try_write())?, it => {
            let times = times.to()?;
            let states = watching(|| Ok(py.detach(|| it.forward_observed(&times, &mut Watch::quiet()))))?;
            array(py, states.map_err(|failure| failed(py, &failure, it.start().variables()))?)
        })
    }

    fn backward(&self, py: Python, slopes: Numbers, direct: Named) -> PyResult<Py<PyAny>> {
        with!(&mut *unless_busy(self.0.try_write())?, it => {
            let (slopes, direct) = (slopes.to()?, pairs(&direct)?);
            let gradient = watching(|| Ok(py.detach(|| it.backward_observed(&slopes, &direct, &mut Watch::quiet()))))?;
            array(py, gradient.map_err(|failure| failed(py, &failure, it.start().variables()))?)
        })
    }
}
