//! Several trajectories in the lanes of a vector.

use std::fmt;
use std::ops::{Index, IndexMut};

use jetstep_real::Real;

use crate::run::Course;
use crate::stepper::{Goal, Stepper};
use crate::{Error, Failure, Outcome, Partial, RunResult, Target, Trajectory};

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
        self.run_to(|_| until, u64::MAX)
    }

    /// Integrates each lane to its own time.
    pub fn propagate_each_until(&mut self, until: &[T]) -> Result<Vec<Result<Outcome, Failure<T>>>, Error> {
        Error::check_length("a batch", self.lanes(), until.len())?;
        Ok(self.run_to(|lane| until[lane], u64::MAX))
    }

    /// Takes one step in every lane, towards a time that may be infinite.
    #[must_use = "a lane may have failed"]
    pub fn step_towards(&mut self, until: T) -> Vec<Result<Outcome, Failure<T>>> {
        self.run_to(|_| until, 1)
    }

    /// Integrates each lane to its own [`Target`], and returns what that asks to be kept: the states on a grid, or a
    /// continuous solution.
    #[must_use = "a lane may have failed"]
    pub fn run(&mut self, target: impl Fn(usize) -> Target<T>) -> Vec<RunResult<T>> {
        let (lanes, stepper) = (0..self.lanes(), &mut self.stepper);
        let mut courses: Vec<_> =
            lanes.clone().map(|lane| Course::new(target(lane), stepper.trajectory(lane))).collect();
        let mut ends: Vec<_> = lanes.clone().map(|lane| courses[lane].launch(stepper, lane)).collect();
        while stepper.running() != 0 {
            stepper.step();
            for lane in lanes.clone() {
                if ends[lane].is_none() {
                    ends[lane] = courses[lane].follow(stepper, lane);
                }
            }
        }
        let results = ends.into_iter().flatten().zip(courses);
        results.map(|(end, course)| Partial::unless_ok(end, course.into_samples())).collect()
    }

    fn run_to(&mut self, until: impl Fn(usize) -> T, steps: u64) -> Vec<Result<Outcome, Failure<T>>> {
        for lane in 0..self.lanes() {
            let goal = Goal::towards(&self.stepper.program, &self[lane], until(lane));
            self.stepper.launch(lane, goal.within(&self[lane], steps));
        }
        while self.stepper.running() != 0 {
            self.stepper.step();
        }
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
