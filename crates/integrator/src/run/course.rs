//! A lane on its way to a target: its goals, and the output so far.
//!
//! A course has one leg. If its times lie on both sides of the start, another leg in the opposite direction comes first.

use std::sync::Arc;

use jetstep_real::Real;

use super::observer::Interest;
use super::target::{Sampling, Target};
use crate::stepper::{Goal, Stepper};
use crate::{Error, Failure, Outcome, Sampler, Samples, Solution, Trajectory};

type End<T> = Result<Outcome, Failure<T>>;

pub(crate) struct Course<T: Real> {
    target: Target<T>,
    /// That of the present leg.
    pub goal: Goal<T>,
    leg: Leg<T>,
    /// How many of the times lie behind the start.
    behind: usize,
    sampler: Option<Sampler<T, LegTimes<T>>>,
    samples: Samples<T>,
}

enum Leg<T: Real> {
    /// The samples do not fit in memory.
    Refused(Box<Error>),
    /// Out to the times behind the start. Unless the run ends there, this is the start, with the length of its log.
    Back(Option<Box<(Trajectory<T>, usize)>>),
    /// On to the end. This is how the leg before it ended, if there was one.
    Onward(Outcome),
}

impl<T: Real> Course<T> {
    /// Makes room for the samples.
    pub fn new(target: Target<T>, from: &Trajectory<T>) -> Self {
        let mut samples = Samples::new(from);
        let leg = match samples.reserve(target.times().len()) {
            Ok(()) => Leg::Onward(Outcome::Reached),
            Err(error) => Leg::Refused(error.into()),
        };
        Self { target, goal: Goal::default(), leg, behind: 0, sampler: None, samples }
    }

    /// Sets the goal of the first leg. Returns the end of the run, if it cannot begin.
    pub fn begin(&mut self, stepper: &mut Stepper<T>, lane: usize) -> Option<End<T>> {
        let (start, until) = (stepper.trajectory(lane), self.target.until);
        if let Leg::Refused(error) = &self.leg {
            return Some(Err(start.failure(Error::clone(error))));
        }
        let (now, times) = (start.time(), self.target.times());
        let is_behind = |time: &T| match *times {
            [first, .., last] if first < last => *time < now,
            [first, .., last] if first > last => *time > now,
            _ => (*time < now && now < until) || (*time > now && now > until),
        };
        self.behind = times.partition_point(is_behind);
        let goal = Goal::towards(&stepper.program, start, if self.behind > 0 { times[0] } else { until });
        self.goal = goal.within(start, self.target.steps);
        if self.target.is_continuous {
            self.samples.solution = Some(Solution::starting_at(start).into());
        }
        if self.behind > 0 {
            let returns = !is_behind(&until);
            self.leg = Leg::Back(returns.then(|| (start.without_hits(), start.hits.len()).into()));
            if returns {
                // Timed events at the start belong to the other leg.
                stepper.trajectory_mut(lane).history.timed_instant = Some(now);
            }
        }
        self.start_sampler(stepper.trajectory(lane));
        None
    }

    fn start_sampler(&mut self, from: &Trajectory<T>) {
        if let Sampling::Times(times) = &self.target.sampling {
            let is_back = matches!(self.leg, Leg::Back(_));
            self.sampler =
                Some(Sampler::new(LegTimes { times: times.clone(), split: self.behind, is_back }, from));
        }
    }

    /// The next moment that must be [recorded](Self::record).
    #[inline]
    pub fn interest(&self) -> Interest<T> {
        if self.target.is_continuous || matches!(self.target.sampling, Sampling::Steps) {
            return Interest::Steps;
        }
        self.sampler.as_ref().and_then(Sampler::next_time).map_or(Interest::Nothing, Interest::Time)
    }

    /// Keeps what is wanted of the lane's last step, or of its start. It may be called again for the same step.
    pub fn record(&mut self, stepper: &Stepper<T>, lane: usize) {
        if let Some(sampler) = &mut self.sampler {
            let mut noted: *const [T] = &[];
            sampler.drain_lane(stepper, lane, |time, state| {
                // All samples within one step share a slice, which is then compared only once.
                let parameters = stepper.parameters_at(lane, time);
                if !std::ptr::eq(std::mem::replace(&mut noted, parameters), parameters) {
                    self.samples.note_parameters(parameters);
                }
                self.samples.push(time, state);
            });
        } else if let Sampling::Steps = self.target.sampling {
            self.samples.push_end_of_step(stepper, lane);
        }
        if let Some(solution) = &mut self.samples.solution {
            solution.extend(stepper, lane);
        }
    }

    /// Takes note of how a leg ended. Returns the end of the run, or else sets the goal of the next leg.
    pub fn end_leg(&mut self, stepper: &mut Stepper<T>, lane: usize, end: End<T>) -> Option<End<T>> {
        let end = match std::mem::replace(&mut self.leg, Leg::Onward(Outcome::Reached)) {
            Leg::Onward(earlier) if end == Ok(Outcome::Reached) => Ok(earlier),
            Leg::Back(start) => {
                self.samples.reverse(self.behind);
                match (start, &end) {
                    (Some(start), &Ok(outcome @ (Outcome::Reached | Outcome::Event(_)))) => {
                        self.leg = Leg::Onward(outcome);
                        self.return_to(*start, stepper, lane);
                        return None;
                    }
                    _ => end,
                }
            }
            _ => end,
        };
        self.samples.close(&end, stepper.trajectory(lane).time());
        Some(end)
    }

    fn return_to(
        &mut self,
        (mut start, logged): (Trajectory<T>, usize),
        stepper: &mut Stepper<T>,
        lane: usize,
    ) {
        let trajectory = stepper.trajectory_mut(lane);
        (start.steps, start.hits, start.warnings) =
            (trajectory.steps, trajectory.take_events(), trajectory.take_warnings());
        // An observer may have taken some of the events.
        start.hits.get_mut(logged..).unwrap_or_default().reverse();
        *trajectory = start;
        let start = stepper.trajectory(lane);
        self.goal.until = Goal::towards(&stepper.program, start, self.target.until).until;
        self.samples.solution.iter_mut().for_each(|solution| solution.return_to(start));
        self.start_sampler(start);
    }

    /// For lanes that step together: begins the course and sets the lane running. Returns the end of the run, if it
    /// takes no step.
    pub fn launch(&mut self, stepper: &mut Stepper<T>, lane: usize) -> Option<End<T>> {
        self.begin(stepper, lane).or_else(|| self.launch_leg(stepper, lane))
    }

    fn launch_leg(&mut self, stepper: &mut Stepper<T>, lane: usize) -> Option<End<T>> {
        stepper.launch(lane, self.goal);
        self.record(stepper, lane);
        if stepper.is_running(lane) { None } else { self.follow(stepper, lane) }
    }

    /// Records the step that the lane has just tried, before the next overwrites it. Returns the end of the run, if
    /// that has come.
    #[inline]
    pub fn follow(&mut self, stepper: &mut Stepper<T>, lane: usize) -> Option<End<T>> {
        if !stepper.is_running(lane) {
            self.record(stepper, lane);
            let end = stepper.take_end(lane);
            return self.end_leg(stepper, lane, end).or_else(|| self.launch_leg(stepper, lane));
        }
        let is_wanted = match self.interest() {
            Interest::Time(time) => stepper.has_passed(lane, time),
            interest => interest == Interest::Steps,
        };
        if is_wanted {
            stepper.catch_up(lane);
            self.record(stepper, lane);
        }
        None
    }

    pub fn into_samples(self) -> Samples<T> {
        self.samples
    }
}

/// The times on one side of a position, going away from it.
struct LegTimes<T> {
    times: Arc<Vec<T>>,
    split: usize,
    is_back: bool,
}

impl<T: Copy> Iterator for LegTimes<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        let position = if self.is_back { self.split.checked_sub(1)? } else { self.split };
        self.split = position + usize::from(!self.is_back);
        self.times.get(position).copied()
    }
}
