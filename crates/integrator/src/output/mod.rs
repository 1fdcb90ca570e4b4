//! The solution between steps. Asking for it never changes the steps that are taken.
//!
//! A time exactly at an event gives the state after the event's assignments, as a run that ends there does. The
//! state before them is in the event's [`Hit`](crate::Hit).

mod grid;
mod sampler;
mod samples;
mod solution;

use jetstep_real::Real;

pub use grid::Grid;
pub use sampler::Sampler;
pub use samples::Samples;
pub(crate) use samples::{check_start, collect_times};
pub use solution::Solution;

use crate::{Failure, Outcome};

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
    fn unless_ok(end: Result<Outcome, Failure<T>>, reached: R) -> Result<R, Self> {
        match end {
            Ok(_) => Ok(reached),
            Err(failure) => Err(Self { failure, reached }),
        }
    }
}

impl<R, T: Real> From<Partial<R, T>> for Failure<T> {
    fn from(partial: Partial<R, T>) -> Self {
        partial.failure
    }
}

/// What output says of the end of its run.
fn outcome_of<T: Real>(end: &Result<Outcome, Failure<T>>) -> Outcome {
    end.as_ref().copied().unwrap_or(Outcome::Interrupted)
}
