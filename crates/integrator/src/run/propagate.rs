//! Short names for the common runs.

use std::ops::ControlFlow;

use jetstep_real::Real;

use super::observer::{Interest, Observer};
use super::target::Target;
use crate::clock::Clock;
use crate::output::collect_times;
use crate::stepper::Goal;
use crate::{Error, Failure, Hit, Integrator, Outcome, Partial, RunResult, Samples, Solution};

impl<T: Real> Integrator<T> {
    /// Takes one step forward.
    pub fn step(&mut self) -> Result<Outcome, Failure<T>> {
        self.step_towards(T::INFINITY)
    }

    /// Takes one step towards a time, which may lie behind or be infinite, and not past it.
    pub fn step_towards(&mut self, until: T) -> Result<Outcome, Failure<T>> {
        self.propagate_steps(until, 1)
    }

    /// Takes at most `steps` of the steps of [`Integrator::propagate_until`], and gives [`Outcome::Stepped`] if there
    /// are more.
    pub fn propagate_steps(&mut self, until: T, steps: u64) -> Result<Outcome, Failure<T>> {
        let goal = Goal::towards(&self.stepper.program, self, until).within(self, steps);
        self.stepper.run_one(goal, None)
    }

    /// Integrates to a time, forward or backward.
    pub fn propagate_until(&mut self, until: T) -> Result<Outcome, Failure<T>> {
        self.propagate_steps(until, u64::MAX)
    }

    /// Integrates over a span of time, which may be negative.
    pub fn propagate_for(&mut self, duration: T) -> Result<Outcome, Failure<T>> {
        let goal = Goal::new(&self.stepper.program, self, self.clock.plus(Clock::at(duration)));
        self.stepper.run_one(goal, None)
    }

    /// Integrates to a time, and calls back after every step. Unless the callback changes something, the steps are
    /// those of [`Integrator::propagate_until`]. The time may be infinite, since the callback can stop the run.
    pub fn propagate_with(
        &mut self,
        until: T,
        callback: impl FnMut(&mut Self) -> ControlFlow<()>,
    ) -> Result<Outcome, Failure<T>> {
        self.propagate_observed(until, &mut [&mut EachStep::new(self, callback)])
    }

    /// Integrates to a time, and calls back at every event, with the integrator at the event and its assignments
    /// made. The callback may change the state and the parameters.
    pub fn propagate_on_events(
        &mut self,
        until: T,
        callback: impl FnMut(&mut Self, &Hit<T>) -> ControlFlow<()>,
    ) -> Result<Outcome, Failure<T>> {
        self.propagate_observed(until, &mut [&mut EachEvent { seen: self.hits.len(), callback }])
    }

    /// Integrates to the last of the times, and returns the state at each, such as those of a [`Grid`](crate::Grid).
    /// See [`Target::sampling`].
    pub fn propagate_grid(&mut self, times: impl IntoIterator<Item = T>) -> RunResult<T> {
        self.run(self.grid(times)?, &mut [])
    }

    /// Like [`propagate_grid`](Self::propagate_grid), with a callback after every step that can stop the run.
    pub fn propagate_grid_with(
        &mut self,
        times: impl IntoIterator<Item = T>,
        mut callback: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> RunResult<T> {
        let callback = |integrator: &mut Self| callback(integrator);
        self.run(self.grid(times)?, &mut [&mut EachStep::new(self, callback)])
    }

    /// Integrates to a time by the steps of [`propagate_until`](Self::propagate_until), and keeps them all.
    pub fn propagate_continuous(&mut self, until: T) -> Result<Solution<T>, Partial<Solution<T>, T>> {
        self.run_continuous(until, &mut [])
    }

    /// Like [`propagate_continuous`](Self::propagate_continuous), with a callback after every step that can stop
    /// the run. The time may therefore be infinite.
    pub fn propagate_continuous_with(
        &mut self,
        until: T,
        mut callback: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<Solution<T>, Partial<Solution<T>, T>> {
        let callback = |integrator: &mut Self| callback(integrator);
        self.run_continuous(until, &mut [&mut EachStep::new(self, callback)])
    }

    fn run_continuous(
        &mut self,
        until: T,
        observers: &mut [&mut dyn Observer<T>],
    ) -> Result<Solution<T>, Partial<Solution<T>, T>> {
        let (end, mut samples) = Partial::split(self.run(Target::until(until).continuous(), observers));
        Partial::unless_ok(end, samples.take_solution().unwrap_or_else(|| Solution::starting_at(self)))
    }

    /// Unlike [`Target::grid`], it takes an empty grid, and refuses a huge one before it has read the times.
    fn grid(&self, times: impl IntoIterator<Item = T>) -> Result<Target<T>, Partial<Samples<T>, T>> {
        let refuse = |error: Error| Partial { failure: self.failure(error), reached: Samples::new(self) };
        let times = collect_times(times, self.state.len()).map_err(refuse)?;
        Ok(Target::until(times.last().copied().unwrap_or(self.time())).with_times(times))
    }
}

/// Calls back once for each step.
pub(crate) struct EachStep<F> {
    /// The count at the last call.
    steps: u64,
    callback: F,
}

impl<F> EachStep<F> {
    pub fn new<T: Real>(from: &Integrator<T>, callback: F) -> Self {
        Self { steps: from.steps, callback }
    }
}

impl<T: Real, F: FnMut(&mut Integrator<T>) -> ControlFlow<()>> Observer<T> for EachStep<F> {
    fn interest(&self) -> Interest<T> {
        Interest::Steps
    }

    fn observe(&mut self, integrator: &mut Integrator<T>) -> ControlFlow<()> {
        if integrator.steps != self.steps {
            (self.callback)(integrator)?;
            self.steps = integrator.steps;
        }
        ControlFlow::Continue(())
    }
}

/// Calls back once for each event.
struct EachEvent<F> {
    /// The length of the log after the last call.
    seen: usize,
    callback: F,
}

impl<T: Real, F: FnMut(&mut Integrator<T>, &Hit<T>) -> ControlFlow<()>> Observer<T> for EachEvent<F> {
    fn interest(&self) -> Interest<T> {
        Interest::Events
    }

    fn observe(&mut self, integrator: &mut Integrator<T>) -> ControlFlow<()> {
        let mut stop = false;
        for hit in &integrator.hits[self.seen..].to_vec() {
            stop |= (self.callback)(integrator, hit).is_break();
        }
        self.seen = integrator.hits.len();
        if stop { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
