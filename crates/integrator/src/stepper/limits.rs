//! What bounds a step before it is tried: the range of the numbers, the end of the run, and hazards ahead.

use jetstep_decompose::tape::{Guard, Hazard};
use jetstep_decompose::{Field, Register, Track};
use jetstep_real::{Precision, Real};

use super::lane::{Attempt, View, allowed_reach};
use crate::clock::Clock;
use crate::polynomial::{Polynomial, derivative, reach, roots};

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
            let smaller =
                unit * if T::PRECISION == Precision::F32 { 1.0 / 256.0 } else { (-32.0_f64).exp2() };
            self.lane.attempt.euler = smaller.abs() < Self::least_time();
            if self.lane.attempt.euler { first } else { smaller }
        } else if natural <= 1.0 / band {
            unit * natural.max(Self::least_time()).log2().ceil().exp2()
        } else if natural >= band
            && natural < left
            && attempt.overflowed.is_none()
            && (left.is_finite() || !attempt.grown)
        {
            self.lane.attempt.grown = true;
            unit * band
        } else {
            unit
        };
        if wanted == unit || !(Self::least_time()..1.0 / Self::least_time()).contains(&wanted.abs()) {
            return self.lane.attempt.euler != attempt.euler;
        }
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

    fn ends_finite(&self, track: &Track) -> bool {
        let order = self.program.accuracy.order;
        (self.word(track.order(order - 1)).abs() + self.word(track.order(order)).abs()).is_finite()
    }

    /// What remains of the run, in units of time.
    fn left(&self) -> Clock<T> {
        self.lane.goal.until.minus(self.clock(Register::Start)).scaled(1.0 / self.lane.trajectory.pace.unit)
    }

    /// Ends the step at the goal, before any hazard, and at the first root that must end it.
    pub fn shorten(&mut self) {
        if self.lane.attempt.euler {
            self.keep_first_order();
        }
        let left = self.left();
        // A sliver left over by rounding is not worth a step of its own.
        if self.step() * (T::ONE + T::from_f64(4.0 * T::Word::PRECISION.epsilon())) >= left.get() {
            self.set_clock(Register::Step, left);
            self.lane.attempt.arrives = true;
        }
        let program = self.program;
        for (guard, track) in &program.code.layout.guards {
            if self.word(track.field(Field::Excess)) > T::ZERO
                && self.lane.probe.live[program.tape.guards[*guard].owner]
            {
                self.heed(program.tape.guards[*guard], track);
            }
        }
        self.find_crossings();
    }

    /// Where the solution has no series, an Euler step that the defect sizes may get past the point.
    fn keep_first_order(&mut self) {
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
        self.set_clock(Register::Step, Clock::at(cap.min(T::ONE)));
    }

    /// The series of a guard, whose order 0 is that at the start of the step until the step is tried.
    pub fn guarded(&self, track: &Track) -> Polynomial<T> {
        (0..self.program.accuracy.order).map(|k| self.number(track.order(k))).collect()
    }

    /// A pulse can lie wholly within a step, where neither the last coefficients nor the defect would show it.
    fn heed(&mut self, guard: Guard, track: &Track) {
        let (mut series, mut step) = (self.guarded(track), self.step());
        let [share, margin] = allowed_reach(guard.hazard).map(T::from_f64);
        let first_root = |series: &[T]| roots(series, step).first().map_or(step, |root| root.0);
        match guard.hazard {
            _ if !series.iter().all(|coefficient| coefficient.is_finite()) => {}
            Hazard::Growth | Hazard::HighPower(_) => {
                while reach(&series, step) > share * series[0].abs() + margin {
                    step *= T::from_f64(0.5);
                }
            }
            Hazard::Pole if series[0] != T::ZERO => {
                series[0] *= share;
                step = first_root(&series);
            }
            // Past its root, the series of a square root belongs to the negative root.
            Hazard::Root => return self.cut(first_root(&series)),
            // The power's series is zero here. While its base only grows, the defect shows what that leaves out.
            Hazard::ZeroBase | Hazard::Pole if series[0] == T::ZERO => {
                self.lane.attempt.singular = Some(guard.owner);
                step = first_root(&derivative(&series)) * T::from_f64(0.618);
            }
            Hazard::ZeroBase | Hazard::Pole => {}
        }
        self.reduce(step);
    }

    /// Shortens the step for the sake of accuracy. Its end may move a little, to a time that one word holds.
    pub fn reduce(&mut self, step: T) {
        if step >= self.step() {
            return;
        }
        let (start, unit) = (self.clock(Register::Start), self.lane.trajectory.pace.unit);
        let end = start.plus(Clock::at(step).scaled(unit)).get();
        let long = (step * T::from_f64(unit)).abs() > T::from_f64(256.0) * T::EPSILON * end.abs();
        self.cut(if self.program.snaps && long {
            Clock::at(end).minus(start).scaled(1.0 / unit).get()
        } else {
            step
        });
        self.set_register(Register::Natural, step.to_words()[0]);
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
