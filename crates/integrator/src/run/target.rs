//! Where a run goes, and what it keeps.

use std::sync::Arc;

use jetstep_real::Real;

use crate::clock::Clock;
use crate::output::collect_times;
use crate::program::Program;
use crate::stepper::Goal;
use crate::{Error, Trajectory};

/// The end of a run, and the output to keep on the way. A plain time converts into one that keeps nothing.
///
/// Clones share the times of a grid.
#[derive(Clone, Debug)]
#[must_use]
pub struct Target<T: Real = f64> {
    pub(crate) until: T,
    /// The same in two words, if it is the end of a span.
    end_of_span: Option<Clock<T>>,
    pub(crate) sampling: Sampling<T>,
    pub(crate) is_continuous: bool,
    pub(crate) steps: u64,
}

#[derive(Clone, Debug)]
pub(crate) enum Sampling<T> {
    None,
    Steps,
    Times(Arc<Vec<T>>),
}

impl<T: Real> Target<T> {
    /// To a time, forward or backward.
    pub fn until(time: T) -> Self {
        Self {
            until: time,
            end_of_span: None,
            sampling: Sampling::None,
            is_continuous: false,
            steps: u64::MAX,
        }
    }

    /// Over a span of time from where a trajectory stands. Many spans in a row add up without rounding.
    pub fn after(span: T, from: &Trajectory<T>) -> Self {
        let end = from.clock.plus(Clock::at(span));
        Self { end_of_span: Some(end), ..Self::until(end.get()) }
    }

    /// To the last of some times, with the state [at each](Self::sampling).
    pub fn grid(times: impl IntoIterator<Item = T>) -> Result<Self, Error> {
        let times = collect_times(times, 0)?;
        let none = || Error::out_of_range("the number of output times", "at least 1", 0.0);
        Ok(Self::until(*times.last().ok_or_else(none)?).with_times(times))
    }

    /// Keeps the state at each of some times, which rise or fall throughout. One at an event has the state after its
    /// assignments.
    ///
    /// The times may lie on both sides of the start. The run then goes out to the first of them, begins again from
    /// its start, and goes on to its end. The events of both legs are logged in the order of the times. If the end
    /// lies on the side of the first time too, the run stays at that first time.
    pub fn sampling(self, times: impl IntoIterator<Item = T>) -> Result<Self, Error> {
        Ok(self.with_times(collect_times(times, 0)?))
    }

    /// Keeps the state at the start and at the end of every step.
    pub fn sampling_steps(self) -> Self {
        Self { sampling: Sampling::Steps, ..self }
    }

    /// Also keeps the polynomials of every step, as a [`Solution`](crate::Samples::solution).
    pub fn continuous(self) -> Self {
        Self { is_continuous: true, ..self }
    }

    /// Ends with [`Outcome::Stepped`](crate::Outcome::Stepped) after this many steps, if there are more.
    pub fn at_most_steps(self, steps: u64) -> Self {
        Self { steps, ..self }
    }

    pub(crate) fn goal(&self, program: &Program, from: &Trajectory<T>) -> Goal<T> {
        match self.end_of_span {
            Some(end) => Goal::new(program, from, end),
            None => Goal::towards(program, from, self.until),
        }
    }

    pub(crate) fn with_times(self, times: Vec<T>) -> Self {
        Self { sampling: Sampling::Times(Arc::new(times)), ..self }
    }

    /// The time that it goes to.
    pub fn end(&self) -> T {
        self.until
    }

    /// The times that are sampled, if they are known beforehand.
    pub fn times(&self) -> &[T] {
        if let Sampling::Times(times) = &self.sampling { times } else { &[] }
    }
}

impl<T: Real> From<T> for Target<T> {
    fn from(time: T) -> Self {
        Self::until(time)
    }
}
