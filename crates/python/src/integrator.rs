//! The integrator, in whichever precision it was built.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::{RwLock, RwLockReadGuard, RwLockWriteGuard, TryLockError, TryLockResult};
use std::time::Duration;

use jetstep::{
    Checkpoint, CheckpointError, Direction, Hit, Integrator, Observer, Outcome, Partial, Real, Solution,
    Symbol, Target, with_precision,
};
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict};

use crate::error::input;
use crate::expr::{Formula, Name};
use crate::function::PyFunction;
use crate::interpreter::{PAUSE_INTERVAL, pause, watching};
use crate::numbers::{Numbers, Time, array, real, scalar};
use crate::precisions::{any_precision, with};
use crate::record::{Record, conclude, hits, mark};
use crate::solution::PySolution;
use crate::system::{PySystem, functions};
use crate::variational::Extension;

any_precision!(Integrator in PyIntegrator);

/// Looks for Ctrl-C during a run between two times, and reports its progress.
pub struct Watch<'a, T> {
    progress: Option<&'a Py<PyAny>>,
    ends: [T; 2],
}

impl<T: Real> Watch<'_, T> {
    /// One that only looks for Ctrl-C.
    pub fn quiet() -> Self {
        Self { progress: None, ends: [T::ZERO; 2] }
    }

    fn report(&self, time: T) -> ControlFlow<()> {
        let [start, end] = self.ends;
        pause(
            self.progress,
            if start == end { 1.0 } else { ((time - start) / (end - start)).to_f64().max(0.0) },
        )
    }
}

impl<T: Real> Observer<T> for Watch<'_, T> {
    fn pause_interval(&self) -> Option<Duration> {
        Some(PAUSE_INTERVAL)
    }

    fn pause(&mut self, integrator: &mut Integrator<T>) -> ControlFlow<()> {
        self.report(integrator.time())
    }
}

/// What to keep: the states at some times, or whether to keep those of every step; and whether to keep a solution.
/// Last comes the function that takes reports of progress.
type Output<'py> = (Bound<'py, PyAny>, bool, Option<Py<PyAny>>);

fn run<'py, T: Real>(
    system: &Bound<'py, PyAny>,
    it: &mut Integrator<T>,
    target: Target<T>,
    output: Option<Output>,
) -> PyResult<Bound<'py, Record>> {
    let (py, before, ends) = (system.py(), mark(it), [it.time(), target.end()]);
    let Some((keep, continuous, progress)) = output else {
        let mut watch = Watch::quiet();
        let end = watching(|| Ok(py.detach(|| it.propagate_observed(target, &mut [&mut watch]))))?;
        return conclude(system, it, before, &end, None);
    };
    let target = if continuous { target.continuous() } else { target };
    let target = match keep.cast::<PyBool>() {
        Ok(steps) if steps.is_true() => target.sampling_steps(),
        Ok(_) => target,
        Err(_) => target.sampling(keep.extract::<Numbers>()?.to()?).map_err(input)?,
    };
    let mut watch = Watch { progress: progress.as_ref(), ends };
    let (end, samples) = watching(|| {
        let run = py.detach(|| Partial::split(it.run(target, &mut [&mut watch])));
        if progress.is_some() {
            _ = watch.report(it.time());
        }
        Ok(run)
    })?;
    conclude(system, it, before, &end, Some(samples))
}

fn finite<T: Real>(until: T) -> PyResult<T> {
    let refusal = || input(format!("the time to integrate to must be finite, but is {until}"));
    until.is_finite().then_some(until).ok_or_else(refusal)
}

/// The span may be an expression of the state.
fn end_of_span<T: Real>(it: &Integrator<T>, span: &Time) -> PyResult<Target<T>> {
    let span = if let Time::Exact(expr) = span {
        watching(|| it.evaluate(expr).map_err(input))?
    } else {
        span.to()?
    };
    let until = finite(it.time() + span)?;
    // Callers may rely on ending at `time + span`, but its rounding adds up and would drift off a schedule.
    let is_timed = it.system().events().iter().any(|event| event.schedule.is_some());
    Ok(if is_timed { Target::after(span, it) } else { Target::until(until) })
}

/// An integrator serves one call at a time, since a run works on it without the GIL.
pub fn unless_busy<G>(attempt: TryLockResult<G>) -> PyResult<G> {
    attempt.or_else(|error| match error {
        TryLockError::Poisoned(poisoned) => Ok(poisoned.into_inner()),
        TryLockError::WouldBlock => Err(PyRuntimeError::new_err(
            "this integrator is busy with a run, in another thread or around this callback; give each thread its own \
             `copy()`, and use `propagate_with` to reach the integrator between steps",
        )),
    })
}

fn checkpoint_error(error: CheckpointError) -> PyErr {
    if let CheckpointError::Io { .. } = error { PyOSError::new_err(error.to_string()) } else { input(error) }
}

#[pyclass(name = "Integrator", module = "jetstep._native", frozen)]
pub struct PyIntegrator(RwLock<Any>);

impl PyIntegrator {
    fn read(&self) -> PyResult<RwLockReadGuard<'_, Any>> {
        unless_busy(self.0.try_read())
    }

    fn write(&self) -> PyResult<RwLockWriteGuard<'_, Any>> {
        unless_busy(self.0.try_write())
    }
}

#[pymethods]
impl PyIntegrator {
    #[new]
    fn new(system: &Bound<PyAny>, state: Numbers, time: Time, options: &Bound<PyDict>) -> PyResult<Self> {
        let (py, options) = (options.py(), crate::options::read(options)?);
        with_precision!(options.precision(), T => {
            let builder = match (system.cast::<Extension>(), state.to::<T>()?) {
                (Ok(extension), state) => extension.get().builder(&state)?,
                (_, state) => Integrator::builder(system.cast::<PySystem>()?.get().0.clone()).state(state),
            };
            let builder = builder.options(options).time(time.to()?);
            watching(|| py.detach(|| builder.build()).map(Self::from).map_err(input))
        })
    }

    fn copy(&self) -> PyResult<Self> {
        Ok(Self(self.read()?.clone().into()))
    }

    /// Begins again, with these parameters changed. After a mistake nothing has changed.
    fn restart(&self, time: Time, state: Numbers, parameters: Vec<(Name, Formula)>) -> PyResult<()> {
        with!(&mut *self.write()?, it => {
            let parameters = parameters.iter().map(|(name, value)| Ok((name.0, real(value)?)));
            let parameters = parameters.collect::<PyResult<Vec<_>>>()?;
            watching(|| it.restart_with(time.to()?, &state.to()?, &parameters).map_err(input))
        })
    }

    fn system(&self) -> PyResult<PySystem> {
        Ok(PySystem(with!(&*self.read()?, it => it.system().clone())))
    }

    /// The precision, the order and the backend.
    fn build(&self) -> PyResult<(String, usize, String)> {
        fn describe<T: Real>(it: &Integrator<T>) -> (String, usize, String) {
            (T::PRECISION.to_string(), it.order(), it.backend().to_string())
        }
        Ok(with!(&*self.read()?, it => describe(it)))
    }

    fn implicit_steps(&self) -> PyResult<u64> {
        Ok(with!(&*self.read()?, it => it.implicit_steps()))
    }

    fn steps(&self) -> PyResult<u64> {
        Ok(with!(&*self.read()?, it => it.steps()))
    }

    fn time(&self, py: Python) -> PyResult<Py<PyAny>> {
        with!(&*self.read()?, it => scalar(py, it.time()))
    }

    fn set_time(&self, time: Time) -> PyResult<()> {
        with!(&mut *self.write()?, it => it.set_time(time.to()?).map_err(input))
    }

    fn state(&self, py: Python) -> PyResult<Py<PyAny>> {
        with!(&*self.read()?, it => array(py, it.state().to_vec()))
    }

    fn set_state(&self, state: Numbers) -> PyResult<()> {
        with!(&mut *self.write()?, it => it.set_state(&state.to()?).map_err(input))
    }

    fn low_words(&self, py: Python) -> PyResult<Py<PyAny>> {
        with!(&*self.read()?, it => array(py, it.low_words().to_vec()))
    }

    fn get(&self, py: Python, name: Name) -> PyResult<Py<PyAny>> {
        if name.0 == Symbol::TIME {
            return self.time(py);
        }
        with!(&*self.read()?, it => scalar(py, it.get(name.0).map_err(input)?))
    }

    fn set(&self, name: Name, value: Formula) -> PyResult<()> {
        with!(&mut *self.write()?, it => it.set(name.0, real(&value)?).map_err(input))
    }

    fn events(&self, py: Python) -> PyResult<[Py<PyAny>; 6]> {
        with!(&*self.read()?, it => hits(py, it.events()))
    }

    fn clear_events(&self) -> PyResult<()> {
        with!(&mut *self.write()?, it => drop(it.take_events()));
        Ok(())
    }

    fn evaluate(&self, py: Python, expr: Formula) -> PyResult<Py<PyAny>> {
        watching(|| with!(&*self.read()?, it => scalar(py, it.evaluate(&expr.0).map_err(input)?)))
    }

    /// `system` is that of the `Result`. With `None`, failures are not raised and warnings are not given.
    fn step<'py>(&self, system: &Bound<'py, PyAny>, towards: Time) -> PyResult<Bound<'py, Record>> {
        with!(&mut *self.write()?, it => {
            let (before, towards) = (mark(it), towards.to()?);
            let end = watching(|| Ok(system.py().detach(|| it.step_towards(towards))))?;
            conclude(system, it, before, &end, None)
        })
    }

    /// Only `solve_ivp`, which has no `system`, may run until infinity.
    fn run_until<'py>(
        &self,
        system: &Bound<'py, PyAny>,
        until: Time,
        output: Option<Output>,
    ) -> PyResult<Bound<'py, Record>> {
        with!(&mut *self.write()?, it => {
            let until = if system.is_none() { until.to()? } else { finite(until.to()?)? };
            run(system, it, Target::until(until), output)
        })
    }

    fn run_for<'py>(
        &self,
        system: &Bound<'py, PyAny>,
        span: Time,
        output: Option<Output>,
    ) -> PyResult<Bound<'py, Record>> {
        with!(&mut *self.write()?, it => {
            let target = end_of_span(it, &span)?;
            run(system, it, target, output)
        })
    }

    fn lyapunov_exponents(&self, system: &Bound<PyAny>, of: &Extension, until: Time) -> PyResult<Py<PyAny>> {
        with!(&mut *self.write()?, it => {
            let (py, before, tangents, until) = (system.py(), mark(it), of.as_tangents()?, until.to()?);
            let mut watch = Watch::quiet();
            let exponents = watching(|| Ok(py.detach(|| tangents.lyapunov_exponents_observed(it, until, &mut watch))))?;
            let end = exponents.as_ref().map(|_| Outcome::Reached).map_err(Clone::clone);
            conclude(system, it, before, &end, None)?;
            array(py, exponents.unwrap_or_default())
        })
    }

    /// The derivatives on an event's surface. A hit is its event and that one's name, its time, whether it goes up, its
    /// state and its parameters.
    fn derivatives_on(
        &self,
        py: Python,
        of: &Extension,
        hit: (usize, String, Time, bool, Numbers, Numbers),
    ) -> PyResult<Py<PyAny>> {
        let (event, name, time, is_up, state, parameters) = hit;
        let direction = if is_up { Direction::Up } else { Direction::Down };
        watching(|| {
            with!(&*self.read()?, it => {
                let hit = Hit::new((event, &name), time.to()?, direction, state.to()?, parameters.to()?);
                array(py, of.as_variations()?.taylor_map_on(it, &hit).map_err(input)?.derivatives().to_vec())
            })
        })
    }

    fn last_step(&self) -> PyResult<PySolution> {
        with!(&*self.read()?, it => it.last_step().map(|jet| Solution::from(jet).into()))
            .ok_or_else(|| input("no step has been taken"))
    }

    fn state_at(&self, py: Python, time: Time) -> PyResult<Py<PyAny>> {
        with!(&*self.read()?, it => array(py, it.state_at(time.to()?).map_err(input)?))
    }

    /// The Taylor coefficients at the present time, variable by variable.
    fn coefficients(&self, py: Python) -> PyResult<Py<PyAny>> {
        watching(
            || with!(&*self.read()?, it => array(py, it.clone().jet().map_err(input)?.coefficients().concat())),
        )
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        Ok(with!(&*self.read()?, it => it.to_bytes(&[])))
    }

    /// Without the GIL, since the reader of a pipe may be another thread.
    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        with!(&*self.read()?, it => py.detach(|| it.save(&path, &[]))).map_err(checkpoint_error)
    }

    #[staticmethod]
    fn from_bytes(py: Python, bytes: &[u8], own: Vec<PyFunction>) -> PyResult<Self> {
        let checkpoint = Checkpoint::from_bytes(bytes).map_err(input)?.functions(&functions(own));
        with_precision!(checkpoint.precision(), T => {
            watching(|| py.detach(|| checkpoint.restore::<T>()).map(Self::from).map_err(input))
        })
    }
}
