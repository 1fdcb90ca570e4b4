//! The integrator, in whichever precision it was built.

use std::path::PathBuf;

use jetstep::{Checkpoint, CheckpointError, Dd, Expr, F80, F128, Hit, Integrator, Real, Symbol};
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::{End, input};
use crate::expr::{Formula, Name};
use crate::function::{PyFunction, watching};
use crate::numbers::{Numbers, array, in_precision, real, scalar};
use crate::options::configure;
use crate::run::{Keep, PySolution, Record, run};
use crate::system::{PySystem, functions, sign};
use crate::variational::Extension;

#[derive(Clone)]
enum Any {
    F32(Integrator<f32>),
    F64(Integrator<f64>),
    F80(Integrator<F80>),
    Dd(Integrator<Dd>),
    F128(Integrator<F128>),
}

macro_rules! from {
    ($($variant:ident $type:ty),*) => {$(
        impl From<Integrator<$type>> for PyIntegrator {
            fn from(integrator: Integrator<$type>) -> Self {
                Self(Any::$variant(integrator))
            }
        }
    )*};
}
from!(F32 f32, F64 f64, F80 F80, Dd Dd, F128 F128);

/// Evaluates an expression in which `$it` is the integrator, of whatever type.
macro_rules! with {
    ($any:expr, $it:ident => $body:expr) => {
        match $any {
            Any::F32($it) => $body,
            Any::F64($it) => $body,
            Any::F80($it) => $body,
            Any::Dd($it) => $body,
            Any::F128($it) => $body,
        }
    };
}

/// Events as columns: which, the sign of the direction, the times and the states.
pub type Hits = (Vec<usize>, Vec<i8>, Py<PyAny>, Py<PyAny>);

pub fn hits<T: Real>(py: Python, hits: &[Hit<T>]) -> PyResult<Hits> {
    let (events, directions) = hits.iter().map(|hit| (hit.event, sign(hit.direction))).unzip();
    let states = hits.iter().flat_map(|hit| hit.state.iter().copied());
    Ok((events, directions, array(py, hits.iter().map(|hit| hit.time))?, array(py, states)?))
}

fn restart<T: Real>(it: &mut Integrator<T>, time: T, state: &Numbers, parameters: &[f64]) -> PyResult<()> {
    for (name, &value) in it.parameter_names().to_vec().into_iter().zip(parameters) {
        it.set(name, T::from_f64(value)).map_err(input)?;
    }
    it.set_state(&state.to()?).and_then(|()| it.set_time(time)).map_err(input)
}

fn evaluate<T: Real>(it: &Integrator<T>, expr: &Expr) -> PyResult<T> {
    let value =
        |name| Ok((name, if name == Symbol::TIME { it.time() } else { it.get(name).map_err(input)? }));
    expr.eval(&expr.symbols().into_iter().map(value).collect::<PyResult<Vec<_>>>()?).map_err(input)
}

fn checkpoint_error(error: CheckpointError) -> PyErr {
    if let CheckpointError::Io { .. } = error { PyOSError::new_err(error.to_string()) } else { input(error) }
}

#[pyclass(name = "Integrator", module = "jetstep._native")]
pub struct PyIntegrator(Any);

#[pymethods]
impl PyIntegrator {
    #[new]
    fn new(
        system: &Bound<PyAny>,
        state: Numbers,
        time: Formula,
        precision: &str,
        options: &Bound<PyDict>,
    ) -> PyResult<Self> {
        in_precision!(precision, T => {
            let (py, state) = (options.py(), state.to::<T>()?);
            let builder = match system.cast::<Extension>() {
                Ok(extension) => extension.get().builder(&state)?,
                Err(_) => Integrator::builder(system.cast::<PySystem>()?.get().0.clone()).state(state),
            };
            let builder = configure(builder.time(real(&time)?), options)?;
            watching(|| py.detach(|| builder.build()).map(Self::from).map_err(input))
        })
    }

    fn copy(&self) -> Self {
        Self(self.0.clone())
    }

    /// A copy at another start, with all its parameters given in order.
    fn restarted(&self, time: Formula, state: Numbers, parameters: Vec<f64>) -> PyResult<Self> {
        let mut copy = self.copy();
        with!(&mut copy.0, it => restart(it, real(&time)?, &state, &parameters))?;
        Ok(copy)
    }

    fn system(&self) -> PySystem {
        PySystem(with!(&self.0, it => it.system().clone()))
    }

    /// The precision, the order and the backend.
    fn build(&self) -> (String, usize, String) {
        fn describe<T: Real>(it: &Integrator<T>) -> (String, usize, String) {
            (T::PRECISION.to_string(), it.order(), it.backend().to_string())
        }
        with!(&self.0, it => describe(it))
    }

    fn steps(&self) -> u64 {
        with!(&self.0, it => it.steps())
    }

    fn time(&self, py: Python) -> PyResult<Py<PyAny>> {
        with!(&self.0, it => scalar(py, it.time()))
    }

    fn set_time(&mut self, time: Formula) -> PyResult<()> {
        with!(&mut self.0, it => it.set_time(real(&time)?).map_err(input))
    }

    fn state(&self, py: Python) -> PyResult<Py<PyAny>> {
        with!(&self.0, it => array(py, it.state().to_vec()))
    }

    fn set_state(&mut self, state: Numbers) -> PyResult<()> {
        with!(&mut self.0, it => it.set_state(&state.to()?).map_err(input))
    }

    fn low_words(&self, py: Python) -> PyResult<Py<PyAny>> {
        with!(&self.0, it => array(py, it.low_words().to_vec()))
    }

    fn get(&self, py: Python, name: Name) -> PyResult<Py<PyAny>> {
        if name.0 == Symbol::TIME {
            return self.time(py);
        }
        with!(&self.0, it => scalar(py, it.get(name.0).map_err(input)?))
    }

    fn set(&mut self, name: Name, value: Formula) -> PyResult<()> {
        with!(&mut self.0, it => it.set(name.0, real(&value)?).map_err(input))
    }

    /// The record of events from the `first` on.
    fn events(&self, py: Python, first: usize) -> PyResult<Hits> {
        with!(&self.0, it => hits(py, it.events().get(first..).unwrap_or_default()))
    }

    fn event_count(&self) -> usize {
        with!(&self.0, it => it.events().len())
    }

    fn clear_events(&mut self) {
        with!(&mut self.0, it => drop(it.take_events()));
    }

    fn evaluate(&self, py: Python, expr: Formula) -> PyResult<Py<PyAny>> {
        watching(|| with!(&self.0, it => scalar(py, evaluate(it, &expr.0)?)))
    }

    fn step(&mut self, py: Python, until: Formula) -> PyResult<End> {
        with!(&mut self.0, it => {
            let until = real(&until)?;
            watching(|| End::unless_mistaken(&py.detach(|| it.step_towards(until))))
        })
    }

    fn run(
        &mut self,
        py: Python,
        until: Formula,
        keep: Keep,
        continuous: bool,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Record> {
        watching(
            || with!(&mut self.0, it => run(py, it, real(&until)?, &keep, continuous, progress.as_ref())),
        )
    }

    fn lyapunov_exponents(
        &mut self,
        py: Python,
        of: &Extension,
        until: Formula,
    ) -> PyResult<(End, Py<PyAny>)> {
        with!(&mut self.0, it => of.lyapunov_exponents(py, it, real(&until)?))
    }

    fn last_step(&self) -> PyResult<PySolution> {
        with!(&self.0, it => it.last_step().map(PySolution::from))
            .ok_or_else(|| input("no step has been taken"))
    }

    fn state_at(&self, py: Python, time: Formula) -> PyResult<Py<PyAny>> {
        with!(&self.0, it => array(py, it.state_at(real(&time)?).map_err(input)?))
    }

    /// The Taylor coefficients at the present time, variable by variable.
    fn coefficients(&self, py: Python) -> PyResult<Py<PyAny>> {
        watching(|| with!(&self.0, it => array(py, it.clone().jet().map_err(input)?.coefficients().concat())))
    }

    fn to_bytes(&self) -> Vec<u8> {
        with!(&self.0, it => it.to_bytes(&[]))
    }

    fn save(&self, path: PathBuf) -> PyResult<()> {
        with!(&self.0, it => it.save(&path, &[])).map_err(checkpoint_error)
    }

    #[staticmethod]
    fn from_bytes(py: Python, bytes: &[u8], own: Vec<PyFunction>) -> PyResult<Self> {
        let checkpoint = Checkpoint::from_bytes(bytes).map_err(input)?.functions(&functions(own));
        in_precision!(checkpoint.precision().to_string(), T => {
            watching(|| py.detach(|| checkpoint.restore::<T>()).map(Self::from).map_err(input))
        })
    }
}
