//! Ensembles: arrays in, and arrays out.

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::time::Duration;

use jetstep::{
    Ensemble, Hit, Integrator, Member, Outcome, Real, Sink, Symbol, Target, Warning, with_precision,
};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::input;
use crate::expr::Name;
use crate::interpreter::{PAUSE_INTERVAL, pause, share_inbox, watching};
use crate::numbers::{Numbers, array, room_for};
use crate::record::{End, end, hits};
use crate::system::PySystem;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Job {
    /// One member's after another.
    states: Numbers,
    /// A value for each member, of a parameter or of `t`.
    columns: Vec<(Name, Numbers)>,
    /// One end for all members or one for each; or, for a grid, its times.
    times: Numbers,
    is_grid: bool,
    threads: usize,
    /// The number that the first member has in messages.
    first: usize,
}

/// The results, in the order of the members.
#[derive(IntoPyObject)]
pub struct Table {
    /// Those that are not `reached`, after the member's number.
    ends: Vec<(usize, End)>,
    steps: Vec<u64>,
    implicit_steps: Vec<u64>,
    times: Py<PyAny>,
    states: Py<PyAny>,
    samples: Py<PyAny>,
    /// For each parameter, its last value in each member, or one value if they cannot differ.
    parameters: Vec<Py<PyAny>>,
    hit_members: Vec<usize>,
    hits: [Py<PyAny>; 6],
    warnings: Vec<String>,
}

#[derive(Default)]
struct Collector<'a, T: Real> {
    progress: Option<&'a Py<PyAny>>,
    members: usize,
    first: usize,
    /// How many numbers the samples of one member take.
    sample_size: usize,
    ends: Vec<(usize, End)>,
    steps: Vec<u64>,
    implicit_steps: Vec<u64>,
    times: Vec<T>,
    states: Vec<T>,
    samples: Vec<T>,
    /// Those that can differ, each after its position.
    parameters: Vec<(usize, Vec<T>)>,
    hit_members: Vec<usize>,
    hits: Vec<Hit<T>>,
    warnings: BTreeSet<Warning>,
}

impl<T: Real> Sink<T> for Collector<'_, T> {
    fn receive(
        &mut self,
        Member { index, outcome, mut trajectory, samples, .. }: Member<T>,
    ) -> ControlFlow<()> {
        if outcome != Ok(Outcome::Reached) {
            self.ends.push((self.first + index, end(&outcome)));
        }
        self.steps.push(trajectory.steps());
        self.implicit_steps.push(trajectory.implicit_steps());
        self.times.push(trajectory.time());
        self.states.extend_from_slice(trajectory.state());
        self.samples.resize(self.samples.len() + samples.skipped() * trajectory.state().len(), T::NAN);
        self.samples.extend_from_slice(samples.states());
        self.samples.resize((index + 1) * self.sample_size, T::NAN);
        self.parameters.iter_mut().for_each(|(at, values)| values.push(trajectory.parameters()[*at]));
        self.hits.append(&mut trajectory.take_events());
        self.hit_members.resize(self.hits.len(), self.first + index);
        self.warnings.extend(trajectory.take_warnings());
        ControlFlow::Continue(())
    }

    fn pause_interval(&self) -> Option<Duration> {
        Some(PAUSE_INTERVAL)
    }

    fn pause(&mut self) -> ControlFlow<()> {
        pause(self.progress, self.steps.len() as f64 / self.members as f64)
    }
}

trait AnyEnsemble: Send + Sync {
    fn run(&self, py: Python, job: &Job, progress: Option<&Py<PyAny>>) -> PyResult<Table>;
}

impl<T: Real> AnyEnsemble for Ensemble<T> {
    fn run(&self, py: Python, job: &Job, progress: Option<&Py<PyAny>>) -> PyResult<Table> {
        let (start, states, times) = (self.start(), job.states.to::<T>()?, job.times.to::<T>()?);
        let grid = job.is_grid.then(|| self.grid(times.iter().copied())).transpose().map_err(input)?;
        let column = |(name, values): &(Name, Numbers)| Ok((name.0, values.to::<T>()?));
        let columns: Vec<_> = job.columns.iter().map(column).collect::<PyResult<_>>()?;
        let member = |(index, state): (usize, _)| {
            let (mut member, until) = (start.clone(), times[index % times.len()]);
            let set = member.set_state(state).and_then(|()| {
                columns.iter().try_for_each(|(name, values)| {
                    let value = values.get(index).copied().unwrap_or(T::NAN);
                    if *name == Symbol::TIME { member.set_time(value) } else { member.set(name, value) }
                })
            });
            let fault = match set {
                Ok(()) if until.is_finite() => {
                    return Ok((member, grid.clone().unwrap_or(Target::until(until))));
                }
                Ok(()) => format!("the time to integrate to must be finite, but is {until}"),
                Err(error) => error.to_string(),
            };
            Err(input(format!("member {}: {fault}", job.first + index)))
        };
        let members = || states.chunks(start.state().len()).enumerate().map(member);
        // A mistake in the last member is better found before the first has run.
        members().try_for_each(|member| member.map(drop))?;

        let assigned =
            self.system().events().iter().flat_map(|event| &event.assignments).map(|(name, _)| name);
        let varied: BTreeSet<_> =
            assigned.chain(columns.iter().map(|(name, _)| name)).map(|name| name.name()).collect();
        let names = start.parameter_names().iter().enumerate();
        let sample_size = if job.is_grid { times.len() * start.state().len() } else { 0 };
        let mut all = Collector {
            progress,
            members: members().len(),
            first: job.first,
            sample_size,
            samples: room_for(members().len().saturating_mul(sample_size))?,
            parameters: names
                .filter(|(_, name)| varied.contains(name.name()))
                .map(|(at, _)| (at, Vec::new()))
                .collect(),
            ..Collector::default()
        };
        watching(|| {
            let ensemble = self.clone().on_thread_start(share_inbox());
            let ensemble = if job.threads > 0 { ensemble.threads(job.threads) } else { ensemble };
            py.detach(|| ensemble.run_each(members().flatten(), &mut all)).map_err(input)
        })?;

        let mut parameters: Vec<_> = start.parameters().iter().map(|&value| vec![value]).collect();
        all.parameters.into_iter().for_each(|(at, values)| parameters[at] = values);
        Ok(Table {
            ends: all.ends,
            steps: all.steps,
            implicit_steps: all.implicit_steps,
            times: array(py, all.times)?,
            states: array(py, all.states)?,
            samples: array(py, all.samples)?,
            parameters: parameters.into_iter().map(|values| array(py, values)).collect::<PyResult<_>>()?,
            hit_members: all.hit_members,
            hits: hits(py, &all.hits)?,
            warnings: all.warnings.iter().map(Warning::to_string).collect(),
        })
    }
}

#[pyclass(name = "Ensemble", module = "jetstep._native", frozen)]
pub struct PyEnsemble(Box<dyn AnyEnsemble>);

#[pymethods]
impl PyEnsemble {
    #[new]
    fn new(py: Python, system: &PySystem, options: &Bound<PyDict>) -> PyResult<Self> {
        let options = crate::options::read(options)?;
        with_precision!(options.precision(), T => {
            let zeros = vec![<T as Real>::ZERO; system.0.equations().len()];
            let builder = Integrator::builder(system.0.clone()).options(options).state(zeros);
            watching(|| Ok(Self(Box::new(py.detach(|| builder.build_ensemble()).map_err(input)?))))
        })
    }

    fn run(&self, py: Python, job: Job, progress: Option<Py<PyAny>>) -> PyResult<Table> {
        self.0.run(py, &job, progress.as_ref())
    }
}
