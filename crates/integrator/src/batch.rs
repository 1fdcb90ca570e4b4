//! Several trajectories in the lanes of a vector.

use std::fmt;
use std::ops::{Index, IndexMut};

use jetstep_real::Real;

use crate::stepper::{Goal, Stepper};
use crate::{Error, Failure, Outcome, Trajectory};

/// Trajectories of one system that are stepped together, each with its own time, step, parameters, events and
/// outcome. What happens in one lane never changes another. Index it to reach a lane's [`Trajectory`];
/// like a slice, it panics at an index of [`lanes`](Self::lanes) or more.
#[derive(Clone)]
pub struct Batch<T: Real = f64> {
    pub(crate) stepper: Stepper<T>,
}

impl<T: Real> Batch<T> {
    pub(crate) fn new(stepper: Stepper<T>) -> Self {
        Self { stepper }
    }

    /// How many trajectories it holds: as many as fit the backend's vectors.
    pub fn lanes(&self) -> usize {
        self.stepper.lanes()
    }

    /// Integrates every lane to the same time, and tells how each fared.
    #[must_use = "a lane may have failed"]
    pub fn propagate_until(&mut self, until: T) -> Vec<Result<Outcome, Failure<T>>> {
        self.run(|_| until, false)
    }

    /// Integrates each lane to its own time.
    pub fn propagate_each_until(&mut self, until: &[T]) -> Result<Vec<Result<Outcome, Failure<T>>>, Error> {
        Error::check_length("a batch", self.lanes(), until.len())?;
        Ok(self.run(|lane| until[lane], false))
    }

    /// Takes one step in every lane, towards a time that may be infinite.
    #[must_use = "a lane may have failed"]
    pub fn step_towards(&mut self, until: T) -> Vec<Result<Outcome, Failure<T>>> {
        self.run(|_| until, true)
    }

    fn run(&mut self, until: impl Fn(usize) -> T, one_step: bool) -> Vec<Result<Outcome, Failure<T>>> {
        for lane in 0..self.lanes() {
            let goal = Goal::towards(&self.stepper.program, &self[lane], until(lane));
            self.stepper.launch(lane, Goal { one_step, ..goal });
        }
        self.stepper.run();
        (0..self.lanes()).map(|lane| self.stepper.take_end(lane)).collect()
    }
}

impl<T: Real> Index<usize> for Batch<T> {
    type Output = Trajectory<T>;

    fn index(&self, lane: usize) -> &Trajectory<T> {
        self.stepper.trajectory(lane)
    }
}

impl<T: Real> IndexMut<usize> for Batch<T> {
    fn index_mut(&mut self, lane: usize) -> &mut Trajectory<T> {
        self.stepper.trajectory_mut(lane)
    }
}

impl<T: Real> fmt::Debug for Batch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries((0..self.lanes()).map(|lane| &self[lane])).finish()
    }
}
