//! How many digits of a run hold.

use jetstep::{Builder, Dd, Integrator, Outcome, Real, with_precision};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::failed;
use crate::integrator::Watch;
use crate::interpreter::watching;
use crate::numbers::{Numbers, Time, array, scalar};
use crate::system::PySystem;

/// The fields of a `Verification`, but for its names. The first is the event that stopped the run.
type Fields = (Option<usize>, Py<PyAny>, f64, Py<PyAny>, Vec<f64>, Vec<u32>, Vec<Option<f64>>, String);

#[pyfunction]
pub fn verify(
    system: &PySystem,
    state: Numbers,
    span: [Time; 2],
    options: &Bound<PyDict>,
) -> PyResult<Fields> {
    fn start<T: Real>(
        system: &PySystem,
        state: &Numbers,
        [time, until]: &[Time; 2],
    ) -> PyResult<(Builder<T>, T)> {
        Ok((Integrator::builder(system.0.clone()).state(state.to()?).time(time.to()?), until.to()?))
    }
    let (py, options) = (options.py(), crate::options::read(options)?);
    let variables: Vec<_> = system.0.equations().iter().map(|(name, _)| *name).collect();
    with_precision!(options.precision(), T => {
        let ((builder, until), exact) = (start::<T>(system, &state, &span)?, start::<Dd>(system, &state, &span)?);
        let verify = || builder.options(options).verify_observed(until, exact, &mut Watch::quiet());
        let it = watching(|| Ok(py.detach(verify)))?.map_err(|failure| failed(py, &failure, &variables))?;
        let event = if let Outcome::Event(event) = it.outcome { Some(event) } else { None };
        let lost = it.lost.iter().map(|time| time.map(Real::to_f64)).collect();
        let (time, state) = (scalar(py, it.time)?, array(py, it.state)?);
        Ok((event, time, it.time_error, state, it.errors, it.digits, lost, it.reference.to_string()))
    })
}
