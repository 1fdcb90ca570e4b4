//! Ensembles. They run on threads of their own, while the caller's looks out for Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, mpsc};

use jetstep::{Ensemble, Error, Hit, Integrator, Member, Outcome, Real, Symbol};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::{End, input};
use crate::expr::{Formula, Name};
use crate::function::{check_other_threads, watching};
use crate::integrator::{Hits, hits};
use crate::numbers::{Numbers, array, in_precision, real};
use crate::options::configure;
use crate::run::{HEARTBEAT, beat};
use crate::system::PySystem;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Job {
    /// One member's after another.
    states: Numbers,
    /// A value for each member, of a parameter or of `t`.
    columns: Vec<(Name, Numbers)>,
    until: Formula,
    grid: Option<Numbers>,
    threads: usize,
    /// The number that the first member has in messages.
    first: usize,
}

/// The ends that are not `reached`, by member; each member's steps, time, state and samples; and the events,
/// after the member of each.
type Table = (Vec<(usize, End)>, Vec<u64>, [Py<PyAny>; 3], Vec<usize>, Hits);

#[derive(Default)]
struct Columns<T> {
    ends: Vec<(usize, End)>,
    steps: Vec<u64>,
    times: Vec<T>,
    states: Vec<T>,
    samples: Vec<T>,
    hit_members: Vec<usize>,
    hits: Vec<Hit<T>>,
}

impl<T: Real> Columns<T> {
    fn push(&mut self, mut member: Member<T>, sample_count: usize) {
        if member.outcome != Ok(Outcome::Reached) {
            self.ends.push((member.index, End::new(&member.outcome)));
        }
        self.steps.push(member.trajectory.steps());
        self.times.push(member.trajectory.time());
        self.states.extend_from_slice(member.trajectory.state());
        self.samples.extend_from_slice(member.samples.states());
        self.samples.resize(self.states.len() * sample_count, T::NAN);
        self.hits.append(&mut member.trajectory.take_events());
        self.hit_members.resize(self.hits.len(), member.index);
    }
}

trait AnyEnsemble: Send + Sync {
    fn run(&self, py: Python, job: &Job, progress: Option<&Py<PyAny>>) -> PyResult<Table>;
}

impl<T: Real> AnyEnsemble for Ensemble<T> {
    fn run(&self, py: Python, job: &Job, progress: Option<&Py<PyAny>>) -> PyResult<Table> {
        let (states, until) = (job.states.to::<T>()?, real(&job.until)?);
        let grid = job.grid.as_ref().map(Numbers::to::<T>).transpose()?;
        let column = |(name, values): &(Name, Numbers)| Ok((name.0, values.to::<T>()?));
        let columns: Vec<_> = job.columns.iter().map(column).collect::<PyResult<_>>()?;
        let member = |(index, state)| {
            let mut member = self.start().clone();
            let set = member.set_state(state).and_then(|()| {
                columns.iter().try_for_each(|(name, values)| {
                    let value = values.get(index).copied().unwrap_or(T::NAN);
                    if *name == Symbol::TIME { member.set_time(value) } else { member.set(name, value) }
                })
            });
            set.map(|()| member)
                .map_err(|error: Error| input(format!("member {}: {error}", job.first + index)))
        };
        let members = || states.chunks(self.start().state().len()).enumerate().map(member);
        // A mistake in the last member is better found before the first has run.
        members().try_for_each(|member| member.map(drop))?;

        let (mut table, sample_count) = (Columns::default(), grid.as_ref().map_or(0, Vec::len));
        let numbers = states.len().saturating_mul(sample_count);
        let bytes = numbers.saturating_mul(size_of::<T>()) as u64;
        if jetstep::available_memory(bytes).is_some_and(|limit| bytes > limit) {
            return Err(PyMemoryError::new_err(
                "the samples do not fit in memory; ask for fewer times or members",
            ));
        }
        let (cancel, done) = (Arc::new(AtomicBool::new(false)), AtomicUsize::new(0));
        let ensemble = self.clone().threads(job.threads).cancel_on(cancel.clone());
        let sink = |member| {
            table.push(member, sample_count);
            done.fetch_add(1, Relaxed);
            ControlFlow::Continue(())
        };
        let work = || match grid {
            Some(grid) => ensemble.run_grid(members().flatten(), grid, sink),
            None => ensemble.run(members().flatten(), until, sink),
        };
        let look = || check_other_threads().and_then(|()| beat(progress, done.load(Relaxed) as f64));
        py.detach(|| supervise(work, look, &cancel))?.map_err(input)?;

        let Columns { ends, steps, times, states, samples, hit_members, hits: all } = table;
        let arrays = [array(py, times)?, array(py, states)?, array(py, samples)?];
        Ok((ends, steps, arrays, hit_members, hits(py, &all)?))
    }
}

/// Does the work on another thread, and cancels it if a regular look raises an exception.
fn supervise<R: Send>(
    work: impl FnOnce() -> R + Send,
    look: impl Fn() -> PyResult<()>,
    cancel: &AtomicBool,
) -> PyResult<R> {
    let result = std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel::<()>();
        let worker = std::thread::Builder::new().spawn_scoped(scope, move || (work(), drop(sender)).0)?;
        let mut looked = Ok(());
        while looked.is_ok() && receiver.recv_timeout(HEARTBEAT) == Err(mpsc::RecvTimeoutError::Timeout) {
            looked = look();
        }
        cancel.store(true, Relaxed);
        let result = worker.join();
        looked.and(
            result.map_err(|_| PyRuntimeError::new_err("the ensemble failed, which is a fault in jetstep")),
        )
    });
    let raised = check_other_threads();
    result.and_then(|result| raised.map(|()| result))
}

#[pyclass(name = "Ensemble", module = "jetstep._native", frozen)]
pub struct PyEnsemble(Box<dyn AnyEnsemble>);

#[pymethods]
impl PyEnsemble {
    #[new]
    fn new(py: Python, system: &PySystem, precision: &str, options: &Bound<PyDict>) -> PyResult<Self> {
        in_precision!(precision, T => {
            let zeros = vec![<T as Real>::ZERO; system.0.equations().len()];
            let builder = configure(Integrator::builder(system.0.clone()).state(zeros), options)?;
            watching(|| Ok(Self(Box::new(py.detach(|| builder.build_ensemble()).map_err(input)?))))
        })
    }

    fn run(&self, py: Python, job: Job, progress: Option<Py<PyAny>>) -> PyResult<Table> {
        self.0.run(py, &job, progress.as_ref())
    }
}
