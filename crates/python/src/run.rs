//! One propagation without the GIL: what it records, and how it stays open to Ctrl-C.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use jetstep::{Integrator, Jet, Real, Sampler, Solution};
use pyo3::prelude::*;

use crate::error::{End, input};
use crate::numbers::{Numbers, array};

/// How often a run looks for signals and reports its progress.
pub const HEARTBEAT: Duration = Duration::from_millis(50);

/// Raises `KeyboardInterrupt` after Ctrl-C, and otherwise tells `progress` how far the run has got.
pub fn beat(progress: Option<&Py<PyAny>>, position: f64) -> PyResult<()> {
    Python::attach(|py| {
        py.check_signals()?;
        progress.map_or(Ok(()), |progress| progress.call1(py, (position,)).map(drop))
    })
}

/// Beats between steps. A step may be quicker than reading the clock, so quick ones share a reading.
pub struct Pulse {
    /// What a beat has raised.
    pub raised: PyResult<()>,
    last_beat: Instant,
    last_reading: Instant,
    stride: u32,
    left: u32,
}

impl Pulse {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { raised: Ok(()), last_beat: now, last_reading: now, stride: 1, left: 1 }
    }

    /// Beats if that is due, and stops the run if that raises.
    pub fn after_step(&mut self, progress: Option<&Py<PyAny>>, time: impl Real) -> ControlFlow<()> {
        if self.is_due() {
            self.raised = beat(progress, time.to_f64());
        }
        if self.raised.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn is_due(&mut self) -> bool {
        self.left -= 1;
        if self.left > 0 {
            return false;
        }
        let now = Instant::now();
        self.stride = if now - self.last_reading < HEARTBEAT / 50 { (2 * self.stride).min(256) } else { 1 };
        (self.left, self.last_reading) = (self.stride, now);
        let due = now - self.last_beat >= HEARTBEAT;
        if due {
            self.last_beat = now;
        }
        due
    }
}

/// Which states a run keeps.
#[derive(FromPyObject)]
pub enum Keep {
    /// The start and the end of every step, or nothing.
    Steps(bool),
    /// Those at these times, which must be in order.
    Times(Numbers),
}

/// How a run ended, the times and states that it kept, and its continuous solution.
pub type Record = (End, Py<PyAny>, Py<PyAny>, Option<PySolution>);

pub fn run<T: Real>(
    py: Python,
    integrator: &mut Integrator<T>,
    until: T,
    keep: &Keep,
    continuous: bool,
    progress: Option<&Py<PyAny>>,
) -> PyResult<Record> {
    let grid = if let Keep::Times(times) = keep { times.to()? } else { Vec::new() };
    let (mut times, mut states) = (Vec::new(), Vec::new());
    let (end, solution) = py.detach(|| {
        let (mut sampler, mut last_kept) = (Sampler::new(grid, integrator), None);
        let mut record = |integrator: &Integrator<T>| {
            let push = |time, state: &[T]| {
                times.push(time);
                states.extend_from_slice(state);
            };
            match keep {
                Keep::Times(_) => sampler.drain(integrator, push),
                Keep::Steps(true) => end_of_step(integrator, &mut last_kept, push),
                Keep::Steps(false) => {}
            }
        };
        record(integrator);
        let (mut pulse, mut first) = (Pulse::new(), None);
        let mut after_step = |integrator: &Integrator<T>| {
            record(integrator);
            if continuous && first.is_none() {
                first = integrator.last_step();
            }
            pulse.after_step(progress, integrator.time())
        };
        let (end, solution) =
            match continuous.then(|| integrator.propagate_continuous_with(until, &mut after_step)) {
                None => (integrator.propagate_with(until, |integrator| after_step(integrator)), None),
                Some(Ok(solution)) => (Ok(solution.outcome), Some(solution)),
                Some(Err(partial)) => (Err(partial.failure), Some(partial.reached)),
            };
        // A step may stand and yet fail the run, and then there is no callback.
        record(integrator);
        let dense = |solution| Box::new(Dense { solution, first, last: integrator.last_step() }) as _;
        pulse.raised.map(|()| (end, solution.map(dense).map(PySolution)))
    })?;
    Ok((End::unless_mistaken(&end)?, array(py, times)?, array(py, states)?, solution))
}

/// Emits the present time and state, unless that is the time of `last`, which is kept with the count of events.
fn end_of_step<T: Real>(it: &Integrator<T>, last: &mut Option<(T, usize)>, mut emit: impl FnMut(T, &[T])) {
    let (now, events) = (it.time(), it.events().len());
    match last.replace((now, events)) {
        Some((before, _)) if before == now => {}
        // A step may end between two numbers. That shows when it is short beside the time.
        Some((before, earlier))
            if earlier == events && (now - before).abs() * T::from_f64(4096.0) < now.abs() =>
        {
            emit(now, &it.last_step().map_or_else(|| it.state().to_vec(), |jet| jet.at(now)));
        }
        _ => emit(now, it.state()),
    }
}

/// A solution, and the polynomials at its two ends, with which SciPy's interface extrapolates.
struct Dense<T: Real> {
    solution: Solution<T>,
    first: Option<Jet<T>>,
    last: Option<Jet<T>>,
}

trait AnySolution: Send + Sync {
    fn step_times(&self, py: Python) -> PyResult<Py<PyAny>>;
    fn at(&self, py: Python, times: &Numbers, extrapolate: bool) -> PyResult<Py<PyAny>>;
}

impl<T: Real> AnySolution for Dense<T> {
    fn step_times(&self, py: Python) -> PyResult<Py<PyAny>> {
        array(py, self.solution.step_times().iter().copied())
    }

    fn at(&self, py: Python, times: &Numbers, extrapolate: bool) -> PyResult<Py<PyAny>> {
        let (times, (start, end)) = (times.to::<T>()?, self.solution.span());
        let at = |&time: &T| {
            let nearest = if (time < start) == (start < end) { &self.first } else { &self.last };
            let beyond = || nearest.as_ref().filter(|_| extrapolate).map(|jet| jet.at(time));
            self.solution.at(time).or_else(|error| beyond().ok_or(error))
        };
        let states: Result<Vec<_>, _> = py.detach(|| times.iter().map(at).collect());
        array(py, states.map_err(input)?.concat())
    }
}

impl<T: Real> AnySolution for Jet<T> {
    fn step_times(&self, py: Python) -> PyResult<Py<PyAny>> {
        array(py, [self.time()])
    }

    fn at(&self, py: Python, times: &Numbers, _: bool) -> PyResult<Py<PyAny>> {
        array(py, times.to()?.into_iter().flat_map(|time| Jet::at(self, time)))
    }
}

impl<T: Real> From<Jet<T>> for PySolution {
    fn from(step: Jet<T>) -> Self {
        Self(Box::new(step))
    }
}

#[pyclass(name = "Solution", module = "jetstep._native", frozen)]
pub struct PySolution(Box<dyn AnySolution>);

#[pymethods]
impl PySolution {
    fn step_times(&self, py: Python) -> PyResult<Py<PyAny>> {
        self.0.step_times(py)
    }

    fn at(&self, py: Python, times: Numbers, extrapolate: bool) -> PyResult<Py<PyAny>> {
        self.0.at(py, &times, extrapolate)
    }
}
