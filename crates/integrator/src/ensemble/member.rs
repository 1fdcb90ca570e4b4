//! A member of an ensemble: on its way, finished, and delivered.

use std::ops::ControlFlow;
use std::time::Duration;

use jetstep_real::Real;

use crate::run::Course;
use crate::{Failure, Outcome, Samples, Target, Trajectory};

/// What became of one member of an [`Ensemble`](super::Ensemble).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Member<T: Real = f64> {
    /// Its position among the members, from 0.
    pub index: usize,
    /// How it ended. A failure does not affect the others.
    pub outcome: Result<Outcome, Failure<T>>,
    /// Where it ended, with its parameters and its events.
    pub trajectory: Trajectory<T>,
    /// What its target asked to be kept, as far as it got.
    pub samples: Samples<T>,
}

/// Takes the results of an ensemble, on the caller's thread. It ends the run by returning `Break`.
///
/// A closure that takes a [`Member`] is a sink that never pauses.
pub trait Sink<T: Real = f64> {
    /// Takes the next member, in order.
    fn receive(&mut self, member: Member<T>) -> ControlFlow<()>;

    /// The time between its [pauses](Self::pause), as for an [`Observer`](crate::Observer).
    fn pause_interval(&self) -> Option<Duration> {
        None
    }

    /// Does what a long run needs now and then, however long its members take.
    fn pause(&mut self) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

impl<T: Real, F: FnMut(Member<T>) -> ControlFlow<()>> Sink<T> for F {
    fn receive(&mut self, member: Member<T>) -> ControlFlow<()> {
        self(member)
    }
}

/// A member on its way. It stays in one box from the dispatcher to a lane and back, so only a pointer changes hands.
pub(super) struct Job<T: Real> {
    pub index: usize,
    /// While the member is in a lane, this is the trajectory that the lane had before.
    pub trajectory: Trajectory<T>,
    pub course: Course<T>,
    pub outcome: Result<Outcome, Failure<T>>,
}

impl<T: Real> Job<T> {
    /// Allocates ahead, since memory that one thread allocates and another frees makes them wait for each other.
    pub fn new(index: usize, mut trajectory: Trajectory<T>, target: Target<T>) -> Box<Self> {
        trajectory.floors.reserve_exact(trajectory.state.len());
        let course = Course::new(target, &trajectory);
        Box::new(Self { index, trajectory, course, outcome: Ok(Outcome::Stepped) })
    }

    pub fn into_member(self) -> Member<T> {
        let Self { index, trajectory, course, outcome } = self;
        Member { index, outcome, trajectory, samples: course.into_samples() }
    }
}
