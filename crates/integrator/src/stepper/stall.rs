//! Runs that get nowhere: steps that collapse, at a singular point or on a kink or an event, and stiffness.

use jetstep_decompose::{Field, Register, Track};
use jetstep_real::{Precision, Real};

use super::lane::View;
use crate::trajectory::Pace;
use crate::{Cause, StepRule};

/// How many steps without headway make a stall, beside two for each watch, as all may cross at one time.
const STALLS: usize = 24;
/// After this many, one leap is tried.
const STALLS_BEFORE_LEAP: u32 = 20;
/// A stiff run fails if it has more steps than this to go.
const STIFF_STEPS: f64 = 2e7;

impl<T: Real> View<'_, T> {
    /// A step, in units of time, that is lost in the rounding of the time.
    pub fn tiny_step(&self) -> T {
        let (time, pace) = (self.clock(Register::Start).get().to_f64(), &self.lane.trajectory.pace);
        let epsilon = T::PRECISION.epsilon().powi(if T::PRECISION == Precision::F32 { 2 } else { 1 });
        // Time has two words, so its size matters only to equations that read it in one.
        let span = (time - pace.origin).abs().max(if self.program.snaps { time.abs() } else { 0.0 });
        T::from_f64((256.0 * epsilon * span).max(Self::least_time()) / pace.unit.abs())
    }

    /// Whether the step has left a moving variable where it was, while something is within rounding of a singular
    /// point. Such steps neither shrink nor ever get there.
    fn is_stuck(&mut self) -> bool {
        let frozen = |track: &Track| {
            self.word(track.order(1)) != T::ZERO
                && self.word(track.order(0)) == self.word(track.field(Field::Start))
        };
        let closing = self.layout.variables.iter().any(frozen).then(|| self.closing_guard(self.step()));
        closing.flatten().is_some_and(|guard| {
            self.examine();
            self.lane.probe.values[guard.series].abs()
                <= T::from_f64(16.0) * self.lane.probe.noise[guard.series]
        })
    }

    /// Fails once the steps have all but stopped moving the time, and do not grow. `obstacle` is the watch that
    /// ended this one.
    pub fn watch_for_stall(&mut self, obstacle: Option<usize>) {
        let attempt = self.lane.attempt;
        let stalled =
            !attempt.arrives && (attempt.euler || self.step() <= self.tiny_step() || self.is_stuck());
        let step = self.step().to_f64() * self.lane.trajectory.pace.unit.abs();
        let pace = &mut self.lane.trajectory.pace;
        if !stalled {
            pace.stalls = 0;
            return;
        }
        pace.stalls += u32::from(attempt.euler || step <= 1.05 * pace.stalled_step || pace.stalls == 0);
        pace.stalled_step = step;
        if pace.stalls as usize >= STALLS + 2 * self.layout.watches.len() {
            let cause = match obstacle {
                Some(watch) => self.obstructed(watch),
                None => self.singularity(),
            };
            self.end_with(cause);
        }
    }

    /// An Euler step to try across a point that the steps are closing in on. The solution may well go on there, if
    /// only an event's function is singular or the equations have a cusp; but not if a rate grows without bound.
    pub fn leap(&self) -> Option<T> {
        let (pace, step) = (&self.lane.trajectory.pace, self.step());
        if pace.stalls != STALLS_BEFORE_LEAP || self.program.options.step_rule == StepRule::Paper {
            return None;
        }
        let order = self.program.accuracy.order;
        let ratio = |track: &Track, k| self.word(track.order(k)) * step / self.word(track.order(k - 1));
        // The rate rises, and towards a singularity that lies ahead and not behind.
        let diverges = |track: &Track| ratio(track, 2) > T::from_f64(0.005) && ratio(track, order) >= T::ZERO;
        let shrunk = step.to_f64() * pace.unit.abs() <= 16.0 * pace.stalled_step;
        (shrunk && !self.layout.variables.iter().any(diverges))
            .then(|| self.tiny_step().max(T::from_f64(32.0) * step))
    }

    /// Where accuracy sets the step, each term of a series is some seven times smaller than the one before. Where
    /// stability does, the upper terms are those of a fast mode at the edge of growing, and hardly fall at all.
    pub fn watch_for_stiffness(&mut self) {
        let (order, step) = (self.program.accuracy.order, self.step().to_f64());
        let largest = |k: usize| {
            let sizes = self
                .layout
                .variables
                .iter()
                .map(|track| self.relative_size(track, k).max(self.relative_size(track, k - 1) / step));
            sizes.fold(0.0, f64::max)
        };
        let middle = (order / 2 + 2).min(order - 1);
        let fall = (largest(middle) / largest(order)).powf(1.0 / (order - middle) as f64) / step;
        let pace = &mut self.lane.trajectory.pace;
        pace.stiffness = if fall < 2.5 {
            (pace.stiffness + 1).min(Pace::<T>::STIFF + 2)
        } else {
            pace.stiffness.saturating_sub(1)
        };
        let step = step * pace.unit.abs();
        let steps = self.lane.goal.until.minus(self.lane.trajectory.clock).get().to_f64().abs() / step;
        if self.lane.trajectory.is_stiff()
            && (STIFF_STEPS..f64::INFINITY).contains(&steps)
            && !self.program.options.allow_stiffness
        {
            let cause = Cause::Stiff { variable: self.variable_name(self.fastest_variable()), step, steps };
            self.lane.end = Some(Err(self.lane.trajectory.failure(cause)));
        }
    }
}
