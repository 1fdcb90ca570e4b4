//! The solution between steps. Asking for it never changes the steps that are taken.
//!
//! A time at an event gives the state after the event's assignments, as a run that ends there does. The
//! state before them is in the event's [`Hit`](crate::Hit).

mod grid;
mod sampler;
mod samples;
mod solution;

use jetstep_real::Real;

pub use grid::Grid;
pub use sampler::Sampler;
pub use samples::Samples;
pub(crate) use samples::collect_times;
pub use solution::Solution;
pub(crate) use solution::{Leg, Piece};

use crate::{Failure, Outcome};

/// What a [run](crate::Integrator::run) has kept, beside its failure if it had one.
pub type RunResult<T = f64> = Result<Samples<T>, Partial<Samples<T>, T>>;

/// A failure, and the output from before it.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{failure}")]
#[non_exhaustive]
pub struct Partial<R, T: Real = f64> {
    /// Why and where the run failed.
    pub failure: Failure<T>,
    /// The output up to there, which may be empty. Its outcome is [`Outcome::Interrupted`].
    pub reached: R,
}

impl<R, T: Real> Partial<R, T> {
    /// The output of a run that ended in this way.
    pub(crate) fn unless_ok(end: Result<Outcome, Failure<T>>, reached: R) -> Result<R, Self> {
        match end {
            Ok(_) => Ok(reached),
            Err(failure) => Err(Self { failure, reached }),
        }
    }
}

impl<T: Real> Partial<Samples<T>, T> {
    /// How a [run](crate::Integrator::run) ended, and what it kept whether or not it failed.
    pub fn split(run: RunResult<T>) -> (Result<Outcome, Failure<T>>, Samples<T>) {
        match run {
            Ok(samples) => (Ok(samples.outcome), samples),
            Err(Self { failure, reached }) => (Err(failure), reached),
        }
    }
}

impl<R, T: Real> From<Partial<R, T>> for Failure<T> {
    fn from(partial: Partial<R, T>) -> Self {
        partial.failure
    }
}
