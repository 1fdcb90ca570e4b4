//! Whether a step stands, and what follows from one that does.
//!
//! The defect is how far the equations at the end of a step disagree with the slope of its polynomials. It shows
//! what the last coefficients miss when a series has gaps. A rejected step keeps its series and is only shortened.

use jetstep_decompose::{Field, Register};
use jetstep_real::Real;

use super::lane::{REVIEW_PERIOD, View};
use crate::polynomial::lead;
use crate::{Cause, Outcome, StepRule};

impl<T: Real> View<'_, T> {
    /// Shortens a step that does not stand, and returns whether it must be tried again.
    pub fn reject(&mut self) -> bool {
        let step = self.step();
        if step == T::ZERO {
            return false;
        }
        if self.leaves_kink_unseen() {
            return true;
        }
        if self.register(Register::Alarm) == T::ZERO {
            return false;
        }
        let mut ratio = self.worst_defect(false);
        if self.program.options.step_rule == StepRule::Paper {
            let variables =
                self.layout.variables.iter().position(|track| !self.word(track.order(0)).is_finite());
            let cause = variables.map(|variable| Cause::NotFinite { variable: self.variable_name(variable) });
            let cause = cause.unwrap_or_else(|| self.not_finite_here());
            self.fail(cause);
            return false;
        }
        self.examine();
        if ratio.is_finite() {
            ratio = self.worst_defect(true);
        } else {
            self.lane.attempt.undefined =
                self.lane.probe.first_not_finite(&self.program.tape).or(self.lane.attempt.undefined);
        }
        if ratio <= 1.0 {
            return false;
        }
        let order = if self.lane.attempt.euler { 1 } else { self.program.accuracy.order };
        let shorter = step * T::from_f64(ratio.powf(-1.0 / (order + 1) as f64).clamp(0.125, 0.5));
        if shorter.to_f64() * self.lane.trajectory.pace.unit.abs().min(1.0) < Self::least_time() {
            let cause = self.singularity();
            self.fail(cause);
            return false;
        }
        self.reduce(shorter);
        true
    }

    /// The greatest defect, as a multiple of what is allowed. Rounding in the equations may be allowed for too,
    /// since no shorter step would remove it.
    fn worst_defect(&self, with_noise: bool) -> f64 {
        let (tape, probe, order) = (&self.program.tape, &self.lane.probe, self.program.accuracy.order);
        let noise = |node: usize| if with_noise { T::from_f64(4.0) * probe.noise[node] } else { T::ZERO };
        let duration = self.step() * T::from_f64(self.lane.trajectory.pace.unit.abs());
        let variables = self
            .layout
            .variables
            .iter()
            .zip(&tape.rates)
            .map(|(track, &rate)| (track, duration * noise(rate)));
        let watches = self
            .layout
            .watches
            .iter()
            .zip(tape.outputs.iter().chain(&tape.kinks))
            .filter(|(_, node)| probe.live[**node]);
        let watches = watches.map(|(track, &node)| {
            // A function that starts this flat has no size of its own to measure against.
            let flat = self.lane.attempt.euler || lead(&self.polynomial(track)[..=order / 2]) == 0;
            (track, noise(node) + if flat { self.register(Register::Slack) } else { T::ZERO })
        });
        let ratios = variables.chain(watches).map(|(track, excused)| {
            let [defect, allowed] =
                [Field::Defect, Field::Allowed].map(|field| self.word(track.field(field)));
            match (defect + allowed).is_finite() {
                true if defect == T::ZERO => 0.0,
                true => (defect / (allowed + excused)).to_f64().min(f64::MAX),
                false => f64::INFINITY,
            }
        });
        ratios.fold(0.0, f64::max)
    }

    /// Takes a step that needed a look. Returns whether the lane must be loaded again.
    pub fn accept(&mut self) -> bool {
        let moved = self.step() > T::ZERO;
        self.lane.trajectory.steps += u64::from(moved);
        self.complete_step();
        let effects = self.cross();
        if self.lane.end.is_none() {
            self.watch_for_stall(effects.obstacle);
        }
        if self.lane.end.is_none() {
            let paused = effects.logged && self.lane.goal.pause_at_events;
            let outcome =
                effects.stop.map(Outcome::Event).or(self.lane.attempt.arrives.then_some(Outcome::Reached));
            self.lane.end = outcome.or(paused.then_some(Outcome::Stepped)).map(Ok);
        }
        if moved {
            self.review();
        }
        effects.obstacle.is_some()
    }

    /// The look that ordinary steps get now and then.
    pub fn review_ordinary_step(&mut self) {
        self.complete_step();
        self.review();
    }

    fn complete_step(&mut self) {
        self.unload(true);
        self.lane.last_end = Some(self.lane.trajectory.time());
    }

    fn review(&mut self) {
        let (steps, goal) = (self.lane.trajectory.steps, self.lane.goal);
        if self.lane.end.is_none() && steps.is_multiple_of(REVIEW_PERIOD) {
            self.watch_for_stiffness();
        }
        if self.lane.end.is_none() && goal.one_step {
            self.lane.end = Some(Ok(Outcome::Stepped));
        } else if self.lane.end.is_none() && steps >= goal.last_step {
            self.lane.end = Some(Err(self.lane.trajectory.failure(self.step_limit())));
        }
        self.plan_review();
    }
}
