//! A whole run, kept so that it can be evaluated anywhere afterwards.

use std::fmt;
use std::ops::ControlFlow;

use jetstep_real::Real;

use super::{Partial, outcome_of};
use crate::{Error, Integrator, Jet, Outcome};

/// The polynomials of every step of a run. It takes about `order` times the memory of a state for each step.
#[derive(Clone, PartialEq)]
pub struct Solution<T: Real = f64> {
    /// The start of each step, then the end of the last.
    times: Vec<T>,
    steps: Vec<Jet<T>>,
    last_state: Vec<T>,
    /// How the run ended.
    pub outcome: Outcome,
}

impl<T: Real> Solution<T> {
    /// The times at which it starts and ends. In a backward run, the first is the greater.
    pub fn span(&self) -> (T, T) {
        (self.times[0], self.times[self.steps.len()])
    }

    /// The start, and the end of every step.
    pub fn step_times(&self) -> &[T] {
        &self.times
    }

    /// The state at a time within its span. A time exactly at an event gives the state after its assignments.
    pub fn at(&self, time: T) -> Result<Vec<T>, Error> {
        let (start, end) = self.span();
        if time == end {
            return Ok(self.last_state.clone());
        }
        let begun =
            self.times.partition_point(|&seam| if start <= end { seam <= time } else { seam >= time });
        begun.checked_sub(1).and_then(|step| self.steps.get(step)).map(|jet| jet.at(time)).ok_or_else(|| {
            let range = format!("within the solution, from {} to {}", start.to_decimal(), end.to_decimal());
            Error::out_of_range("the time", range, time)
        })
    }

    fn starting_at(integrator: &Integrator<T>) -> Self {
        let (times, last_state) = (vec![integrator.time()], integrator.state().to_vec());
        Self { times, steps: Vec::new(), last_state, outcome: Outcome::Interrupted }
    }

    fn extend(&mut self, integrator: &Integrator<T>) {
        if let Some(jet) = integrator.last_step() {
            self.steps.push(jet);
            self.times.push(integrator.time());
            self.last_state.copy_from_slice(integrator.state());
        }
    }
}

impl<T: Real> Integrator<T> {
    /// Integrates to a time by the steps of [`propagate_until`](Self::propagate_until), and keeps them all.
    pub fn propagate_continuous(&mut self, until: T) -> Result<Solution<T>, Partial<Solution<T>, T>> {
        Error::check_finite(|| "the time to integrate to".into(), until).map_err(|error| Partial {
            failure: self.failure(error),
            reached: Solution::starting_at(self),
        })?;
        self.propagate_continuous_with(until, |_| ControlFlow::Continue(()))
    }

    /// Like [`propagate_continuous`](Self::propagate_continuous), with a callback after every step that can stop
    /// the run. The time may therefore be infinite.
    pub fn propagate_continuous_with(
        &mut self,
        until: T,
        mut callback: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<Solution<T>, Partial<Solution<T>, T>> {
        let (mut solution, earlier_steps) = (Solution::starting_at(self), self.steps());
        let end = self.propagate_with(until, |this| {
            solution.extend(this);
            callback(this)
        });
        // A step may stand and yet fail the run, and then there is no callback.
        if self.steps() - earlier_steps > solution.steps.len() as u64 {
            solution.extend(self);
        }
        // An event may end the run by a step of no length.
        if self.time() == solution.span().1 {
            solution.last_state.copy_from_slice(self.state());
        }
        solution.outcome = outcome_of(&end);
        Partial::unless_ok(end, solution)
    }
}

impl<T: Real> fmt::Debug for Solution<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Solution");
        fields.field("span", &self.span()).field("steps", &self.steps.len()).field("outcome", &self.outcome);
        fields.finish_non_exhaustive()
    }
}
