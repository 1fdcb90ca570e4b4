//! What bounds a step before it is tried: the range of the numbers, and the end of the run.

use jetstep_decompose::{Register, Track};
use jetstep_real::{Precision, Real};

use super::lane::{Attempt, View};
use crate::StepRule;
use crate::clock::Clock;

/// A share of a step that no symmetry of a problem is likely to single out.
pub const ASKEW: f64 = 0.618_033_988_749_895;

impl<T: Real> View<'_, T> {
    pub fn begin_attempt(&mut self) {
        let stalling = self.lane.trajectory.pace.stalls > 0;
        self.lane.attempt =
            Attempt { undefined: self.lane.attempt.undefined.filter(|_| stalling), ..Attempt::default() };
        self.lane.crossings.clear();
    }

    /// The least unit of time, and the least step.
    pub fn least_time() -> f64 {
        if T::PRECISION == Precision::F32 { 1e-36 } else { 1e-300 }
    }

    /// Keeps the unit of time near the step, so that coefficients neither overflow nor vanish. Returns whether the
    /// series must be computed again.
    pub fn rescale(&mut self) -> bool {
        let (unit, attempt) = (self.lane.trajectory.pace.unit, self.lane.attempt);
        let (natural, band) =
            (self.register(Register::Natural).to_f64(), self.program.code.settings.band().exp2());
        let left = self.left().get().to_f64();
        let wanted = if attempt.euler {
            unit
        } else if self.controlled().any(|track| !self.ends_finite(track)) {
            let first = *self.lane.attempt.overflowed.get_or_insert(unit);
            let stride = if T::PRECISION == Precision::F32 { 256.0 } else { 32.0_f64.exp2() };
            // A unit that has only just been raised was good before.
            let smaller = unit / if attempt.grown && !attempt.shrunk { band } else { stride };
            self.lane.attempt.euler = smaller.abs() < Self::least_time();
            if self.lane.attempt.euler { first } else { smaller }
        } else if natural <= 1.0 / band {
            unit * natural.max(Self::least_time()).log2().ceil().exp2()
        } else if natural >= band && natural < left && !attempt.shrunk && (left.is_finite() || !attempt.grown)
        {
            self.lane.attempt.grown = true;
            unit * band
        } else {
            unit
        };
        if wanted == unit || !(Self::least_time()..1.0 / Self::least_time()).contains(&wanted.abs()) {
            return self.lane.attempt.euler != attempt.euler;
        }
        self.lane.attempt.shrunk |= wanted.abs() < unit.abs();
        self.lane.trajectory.pace.unit = wanted;
        self.set_register(Register::Unit, Real::from_f64(wanted));
        self.set_register(Register::Usual, Real::ONE);
        true
    }

    /// The variables and the watches that are live.
    pub fn controlled(&self) -> impl Iterator<Item = &Track> {
        let watches =
            self.layout.watches.iter().zip(&self.lane.probe.live_watches).filter(|(_, live)| **live);
        self.layout.variables.iter().chain(watches.map(|(track, _)| track))
    }

    /// An overflow shows in the last two orders, unless they lie in a gap of the series.
    fn ends_finite(&self, track: &Track) -> bool {
        let (order, size) = (self.program.accuracy.order, |k| self.word(track.order(k)).abs());
        let last = size(order - 1) + size(order);
        if last == T::ZERO { (1..order).all(|k| size(k).is_finite()) } else { last.is_finite() }
    }

    /// What remains of the run, in units of time.
    fn left(&self) -> Clock<T> {
        self.lane.goal.until.minus(self.clock(Register::Start)).scaled(1.0 / self.lane.trajectory.pace.unit)
    }

    /// Ends the step at the goal, before any hazard, and at the first root that must end it.
    pub fn shorten(&mut self) {
        let leap = self.leap();
        if self.lane.attempt.euler || leap.is_some() {
            self.keep_first_order(leap.unwrap_or(T::ONE));
        }
        (self.lane.attempt.leaps, self.lane.attempt.euler) =
            (leap.is_some(), self.lane.attempt.euler || leap.is_some());
        let (proposed, left) = (self.step(), self.left());
        // A sliver left over by rounding is not worth a step of its own.
        if proposed * (T::ONE + T::from_f64(4.0 * T::Word::PRECISION.epsilon())) >= left.get() {
            self.set_clock(Register::Step, left);
            self.lane.attempt.arrives = true;
        }
        if leap.is_none() {
            self.heed_guards();
            self.find_crossings();
        }
        // An end that the problem chose may be the very place where a wrong polynomial is right again.
        let chosen =
            self.lane.attempt.arrives || self.step() < proposed.min(self.register(Register::Natural));
        if chosen && !self.lane.attempt.euler && self.program.options.step_rule == StepRule::Checked {
            self.lane.attempt.whole = Some((self.clock(Register::Step), self.lane.attempt.arrives));
            self.cut(self.snapped(self.step() * T::from_f64(ASKEW)));
        }
    }

    /// Goes on from a point within the step to its end, if that is still to be tried.
    pub fn resume_whole(&mut self) -> bool {
        let Some((step, arrives)) = self.lane.attempt.whole.take() else { return false };
        self.set_clock(Register::Step, step);
        self.lane.attempt.arrives = arrives;
        true
    }

    /// Where the solution has no series, an Euler step that the defect sizes may get past the point.
    fn keep_first_order(&mut self, step: T) {
        let layout = self.layout;
        self.lane.attempt.singular = Some(self.program.tape.rates[self.fastest_variable()]);
        for track in layout.variables.iter().chain(&layout.watches) {
            for k in 1..=self.program.accuracy.order {
                if k > 1 || !self.number(track.order(k)).is_finite() {
                    [0, layout.low]
                        .into_iter()
                        .for_each(|low| self.set_word(track, track.order(k) + low, Real::ZERO));
                }
            }
        }
        let cap = self.register(Register::Cap) / T::from_f64(self.lane.trajectory.pace.unit.abs());
        self.set_clock(Register::Step, Clock::at(cap.min(step)));
    }

    /// Shortens the step for the sake of accuracy.
    pub fn reduce(&mut self, step: T) {
        if step < self.step() {
            self.cut(self.snapped(step));
            self.set_register(Register::Natural, step.to_words()[0]);
        }
    }

    /// A step like this one that ends at a time that one word holds, if the equations read the time.
    fn snapped(&self, step: T) -> T {
        let (start, unit) = (self.clock(Register::Start), self.lane.trajectory.pace.unit);
        let end = start.plus(Clock::at(step).scaled(unit)).get();
        let long = (step * T::from_f64(unit)).abs() > T::from_f64(256.0) * T::EPSILON * end.abs();
        if self.program.snaps && long { Clock::at(end).minus(start).scaled(1.0 / unit).get() } else { step }
    }

    /// Ends the step exactly here, if that is sooner.
    pub fn cut(&mut self, step: T) {
        if step < self.step() {
            self.set_clock(Register::Step, Clock::at(step));
            self.lane.attempt.arrives = false;
        }
    }

    /// Makes a step that arrives end at the very time asked for.
    pub fn land(&mut self) {
        if self.lane.attempt.arrives {
            self.set_clock(Register::Time, self.lane.goal.until);
        }
    }
}
