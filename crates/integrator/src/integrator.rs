//! The integrator of one trajectory: a batch of one.

use std::fmt;
use std::ops::{ControlFlow, Deref, DerefMut};

use jetstep_real::Real;

use crate::clock::Clock;
use crate::stepper::{Goal, Stepper};
use crate::{Backend, Builder, Cause, Error, Failure, Hit, Jet, System, Trajectory};

/// How a step or a propagation ended, if it did not fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// It reached the time asked for.
    Reached,
    /// The event at this position among the system's events stopped it.
    Event(usize),
    /// A callback stopped it.
    Interrupted,
    /// It took the steps asked for, and nothing ended.
    Stepped,
}

/// A compiled system and one [`Trajectory`] of it, to which it dereferences. Clones share the compiled code.
#[derive(Clone)]
pub struct Integrator<T: Real = f64> {
    pub(crate) stepper: Stepper<T>,
}

impl<T: Real> Integrator<T> {
    /// Starts building an integrator, or a [`Batch`](crate::Batch).
    pub fn builder(system: System) -> Builder<T> {
        Builder::new(system)
    }

    pub(crate) fn new(stepper: Stepper<T>) -> Self {
        Self { stepper }
    }

    /// The system that it integrates.
    pub fn system(&self) -> &System {
        &self.stepper.program.system
    }

    /// The order of its Taylor polynomials.
    pub fn order(&self) -> usize {
        self.stepper.program.accuracy.order
    }

    /// The backend that compiled it.
    pub fn backend(&self) -> Backend {
        self.stepper.program.options.backend
    }

    /// Takes one step forward.
    pub fn step(&mut self) -> Result<Outcome, Failure<T>> {
        self.step_towards(T::INFINITY)
    }

    /// Takes one step towards a time, which may lie behind or be infinite, and not past it.
    pub fn step_towards(&mut self, until: T) -> Result<Outcome, Failure<T>> {
        self.run(Goal { one_step: true, ..self.goal(until) })
    }

    /// Integrates to a time, forward or backward.
    pub fn propagate_until(&mut self, until: T) -> Result<Outcome, Failure<T>> {
        self.run(self.goal(until))
    }

    /// Integrates over a span of time, which may be negative.
    pub fn propagate_for(&mut self, duration: T) -> Result<Outcome, Failure<T>> {
        self.run(Goal::new(&self.stepper.program, self, self.clock.plus(Clock::at(duration))))
    }

    /// Takes at most `steps` of the steps of [`Integrator::propagate_until`], at its full speed, and gives
    /// [`Outcome::Stepped`] if there are more. A long run can thus pause for a progress bar or a signal.
    pub fn propagate_steps(&mut self, until: T, steps: u64) -> Result<Outcome, Failure<T>> {
        let (goal, pause) = (self.goal(until), self.steps.saturating_add(steps));
        match self.run(Goal { last_step: pause.min(goal.last_step), ..goal }) {
            Err(failure) if pause < goal.last_step && matches!(*failure.cause, Cause::StepLimit { .. }) => {
                Ok(Outcome::Stepped)
            }
            end => end,
        }
    }

    /// Integrates to a time, and calls back after every step. Unless the callback changes something, the steps are
    /// those of [`Integrator::propagate_until`]. The time may be infinite, since the callback can stop the run.
    pub fn propagate_with(
        &mut self,
        until: T,
        mut callback: impl FnMut(&mut Self) -> ControlFlow<()>,
    ) -> Result<Outcome, Failure<T>> {
        let goal = Goal { one_step: true, ..self.goal(until) };
        loop {
            let (before, outcome) = (self.steps, self.run(goal)?);
            let flow = if self.steps > before { callback(self) } else { ControlFlow::Continue(()) };
            match (outcome, flow) {
                (Outcome::Stepped, ControlFlow::Continue(())) => {}
                (Outcome::Stepped, ControlFlow::Break(())) => return Ok(Outcome::Interrupted),
                _ => return Ok(outcome),
            }
        }
    }

    /// Integrates to a time, and calls back at every event, with the integrator at the event and its assignments
    /// made. The callback may change the state and the parameters.
    pub fn propagate_on_events(
        &mut self,
        until: T,
        mut callback: impl FnMut(&mut Self, &Hit<T>) -> ControlFlow<()>,
    ) -> Result<Outcome, Failure<T>> {
        let goal = Goal { pause_at_events: true, ..self.goal(until) };
        loop {
            let (before, outcome) = (self.hits.len(), self.run(goal)?);
            let (hits, mut interrupted) = (self.hits[before..].to_vec(), false);
            hits.iter().for_each(|hit| interrupted |= callback(self, hit).is_break());
            match outcome {
                Outcome::Stepped if interrupted => return Ok(Outcome::Interrupted),
                Outcome::Stepped => {}
                _ => return Ok(outcome),
            }
        }
    }

    /// The polynomials of the last step, which hold from their [time](Jet::time) to the integrator's. There are
    /// none before the first step, or after a step that was given up.
    pub fn last_step(&self) -> Option<Jet<T>> {
        self.stepper.last_step(0)
    }

    /// The state at any time within the last step, as accurate as at its end.
    pub fn state_at(&self, time: T) -> Result<Vec<T>, Error> {
        if time == self.time() {
            return Ok(self.state.clone());
        }
        let jet = self.last_step();
        let (start, end) = (jet.as_ref().map_or(self.time(), Jet::time), self.stepper.last_end(0));
        jet.filter(|_| start.min(end) <= time && time <= start.max(end)).map(|jet| jet.at(time)).ok_or_else(
            || {
                let range =
                    format!("within the last step, from {} to {}", start.to_decimal(), end.to_decimal());
                Error::out_of_range("the time of dense output", range, time)
            },
        )
    }

    /// The Taylor polynomials at the present time, for a step control of your own. The trajectory does not move,
    /// but its last step is forgotten.
    pub fn jet(&mut self) -> Result<Jet<T>, Failure<T>> {
        self.stepper.jet(0)
    }

    fn goal(&self, until: T) -> Goal<T> {
        Goal::towards(&self.stepper.program, self, until)
    }

    fn run(&mut self, goal: Goal<T>) -> Result<Outcome, Failure<T>> {
        self.stepper.launch(0, goal);
        self.stepper.run();
        self.stepper.take_end(0)
    }
}

impl<T: Real> Deref for Integrator<T> {
    type Target = Trajectory<T>;

    fn deref(&self) -> &Trajectory<T> {
        self.stepper.trajectory(0)
    }
}

impl<T: Real> DerefMut for Integrator<T> {
    fn deref_mut(&mut self) -> &mut Trajectory<T> {
        self.stepper.trajectory_mut(0)
    }
}

impl<T: Real> fmt::Debug for Integrator<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Integrator");
        fields.field("time", &self.time()).field("state", &self.state).field("order", &self.order());
        fields.field("backend", &self.backend()).finish_non_exhaustive()
    }
}
