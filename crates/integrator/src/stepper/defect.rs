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
    /// Shortens a step that does not stand, and returns whether there is another try to make.
    pub fn reject(&mut self) -> bool {
        let step = self.step();
        let ratio =
            if step == T::ZERO || self.register(Register::Alarm) == T::ZERO { 0.0 } else { self.misfit() };
        if ratio <= 1.0 {
            return self.resume_whole() || self.leaves_kink_unseen();
        }
        self.lane.attempt.whole = None;
        let order = if self.lane.attempt.euler { 1 } else { self.program.accuracy.order };
        let shorter = step * T::from_f64(ratio.powf(-1.0 / (order + 1) as f64).clamp(0.125, 0.5));
        if self.program.options.step_rule == StepRule::Paper {
            let spoilt =
                self.layout.variables.iter().position(|track| !self.word(track.order(0)).is_finite());
            let cause = spoilt.map(|variable| Cause::NotFinite { variable: self.variable_name(variable) });
            let cause = cause.unwrap_or_else(|| self.not_finite_here());
            self.fail(cause);
        } else if self.lane.attempt.leaps {
            self.cut(T::ZERO);
        } else if shorter.to_f64() * self.lane.trajectory.pace.unit.abs().min(1.0) < Self::least_time() {
            let cause = self.singularity();
            self.fail(cause);
        } else {
            self.reduce(shorter);
        }
        self.lane.end.is_none()
    }

    /// How badly a step that has raised the alarm disagrees with the equations; up to 1, it stands.
    fn misfit(&mut self) -> f64 {
        self.examine();
        let ratio = self.worst_defect();
        if ratio == f64::INFINITY {
            let undefined = self.lane.probe.first_not_finite(&self.program.tape);
            self.lane.attempt.undefined = undefined.or(self.lane.attempt.undefined);
        }
        ratio
    }

    /// The greatest defect, as a multiple of what is allowed. Rounding in the equations is allowed for too,
    /// since no shorter step would remove it; but a leap must do without.
    fn worst_defect(&self) -> f64 {
        let (tape, probe, order) = (&self.program.tape, &self.lane.probe, self.program.accuracy.order);
        let attempt = &self.lane.attempt;
        let noise = |node: usize| if attempt.leaps { T::ZERO } else { T::from_f64(4.0) * probe.noise[node] };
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
            let flat = attempt.euler || lead(&self.polynomial(track)[..=order / 2]) == 0;
            let slack = if flat { self.register(Register::Slack) } else { T::ZERO };
            (track, if attempt.leaps { T::INFINITY } else { noise(node) + slack })
        });
        let ratios = variables.chain(watches).map(|(track, excused)| {
            let [defect, allowed] =
                [Field::Defect, Field::Allowed].map(|field| self.word(track.field(field)));
            match (defect + allowed).is_finite() {
                true if defect == T::ZERO || excused == T::INFINITY => 0.0,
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
        effects.obstacle.is_some() || self.lane.attempt.leaps
    }

    /// The look that ordinary steps get now and then. Returns whether to be wary of the next.
    pub fn review_ordinary_step(&mut self) -> bool {
        self.complete_step();
        if self.lane.trajectory.steps.is_multiple_of(REVIEW_PERIOD) {
            self.begin_attempt();
            self.watch_for_stall(None);
        }
        self.review();
        self.lane.trajectory.pace.stalls > 0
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
