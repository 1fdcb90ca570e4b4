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
    /// Out to the times behind the start. Unless the run ends there, it then returns.
    Back { returns_to: Option<Box<Start<T>>> },
    /// On to the end. `earlier` is how the leg before it ended, if there was one.
    Onward { earlier: Outcome },
}

/// Where a run began.
struct Start<T: Real> {
    /// Without its log, which had the length `logged`.
    trajectory: Trajectory<T>,
    logged: usize,
}

impl<T: Real> Leg<T> {
    const ONLY: Self = Self::Onward { earlier: Outcome::Reached };
}

impl<T: Real> Course<T> {
    pub fn new(target: Target<T>, from: &Trajectory<T>) -> Self {
        let samples = Samples::new(from);
        Self { target, goal: Goal::default(), leg: Leg::ONLY, behind: 0, sampler: None, samples }
    }

    /// Makes room for the samples, and sets the goal of the first leg. Returns the end of the run, if it cannot begin.
    pub fn begin(&mut self, stepper: &mut Stepper<T>, lane: usize) -> Option<End<T>> {
        let (start, until) = (stepper.trajectory(lane), self.target.until);
        let (now, times) = (start.time(), self.target.times());
        let is_behind = |time: &T| match *times {
            [first, .., last] if first < last => *time < now,
            [first, .., last] if first > last => *time > now,
            _ => (*time < now && now < until) || (*time > now && now > until),
        };
        self.behind = times.partition_point(is_behind);
        // Most likely the same grid a second time, which would go back over its events.
        if self.behind > 0 && (until == now || is_behind(&until)) && now != start.history.initial_time {
            let expected = format!("at or beyond the present time, {}, unless you restart", now.to_decimal());
            return Some(Err(start.failure(Error::out_of_range(
                "the first output time",
                expected,
                times[0],
            ))));
        }
        if let Err(error) = self.samples.reserve(times.len()) {
            return Some(Err(start.failure(error)));
        }
        let goal = match self.behind {
            0 => self.target.goal(&stepper.program, start),
            _ => Goal::towards(&stepper.program, start, times[0]),
        };
        self.goal = goal.within(start, self.target.steps);
        if self.target.is_continuous {
            self.samples.solution = Some(Solution::starting_at(start).into());
        }
        if self.behind > 0 {
            let returns = !is_behind(&until);
            let start = || Start { trajectory: start.without_hits(), logged: start.hits.len() }.into();
            self.leg = Leg::Back { returns_to: returns.then(start) };
            if returns {
                // Timed events at the start belong to the other leg.
                stepper.trajectory_mut(lane).history.skipped_instant = Some(now);
            }
        }
        self.start_sampler(stepper.trajectory(lane));
        None
    }

    fn start_sampler(&mut self, from: &Trajectory<T>) {
        if let Sampling::Times(times) = &self.target.sampling {
            let is_back = matches!(self.leg, Leg::Back { .. });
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
            let mut was_now = None;
            sampler.drain_lane(stepper, lane, |time, state| {
                // The parameters change only at the end of a step, so they need not be compared for each sample.
                let is_now = stepper.is_now(lane, time);
                if was_now.replace(is_now) != Some(is_now) {
                    self.samples.note_parameters(stepper.parameters_at(lane, time));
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
        let end = match std::mem::replace(&mut self.leg, Leg::ONLY) {
            Leg::Onward { earlier } if end == Ok(Outcome::Reached) => Ok(earlier),
            Leg::Back { returns_to } => {
                self.samples.reverse(self.behind);
                match (returns_to, &end) {
                    (Some(start), &Ok(outcome @ (Outcome::Reached | Outcome::Event(_)))) => {
                        self.leg = Leg::Onward { earlier: outcome };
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
        Start { trajectory: mut start, logged }: Start<T>,
        stepper: &mut Stepper<T>,
        lane: usize,
    ) {
        let trajectory = stepper.trajectory_mut(lane);
        (start.steps, start.hits, start.warnings) =
            (trajectory.steps, trajectory.take_events(), trajectory.take_warnings());
        start.implicit_steps = trajectory.implicit_steps;
        // An observer may have taken some of the events.
        start.hits.get_mut(logged..).unwrap_or_default().reverse();
        *trajectory = start;
        let start = stepper.trajectory(lane);
        self.goal.until = self.target.goal(&stepper.program, start).until;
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
