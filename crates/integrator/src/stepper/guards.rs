//! Pulses and poles ahead. One can lie wholly within a step, where neither the last coefficients nor the defect
//! would show it, so the series that could make one are guarded: each may move only so far in a step.

use jetstep_decompose::tape::{Guard, Hazard, Op};
use jetstep_decompose::{Field, Track};
use jetstep_real::Real;

use super::lane::View;
use super::limits::ASKEW;
use crate::polynomial::{Polynomial, derivative, reach, roots};

/// A share so large that the kernel never raises the alarm.
const FREE: f64 = 1e30;

/// How far a guarded series may move in a step without a closer look: a share of its start, and a margin.
fn allowed_reach(hazard: Hazard) -> [f64; 2] {
    match hazard {
        Hazard::Growth => [0.5, 4.0],
        Hazard::HighPower(_) => [0.5, 0.125],
        Hazard::Pole => [0.75, 0.0],
        Hazard::Root => [0.999, 0.0],
        Hazard::ZeroBase => [FREE, 0.0],
    }
}

impl<T: Real> View<'_, T> {
    /// Whether a hazard is real, given the branches taken and the exponents that parameters set.
    fn is_on_duty(&self, guard: Guard) -> bool {
        let (owner, probe) = (&self.program.tape.nodes[guard.owner], &self.lane.probe);
        let Op::Power(_) = owner.op else { return probe.live[guard.owner] };
        let exponent = probe.constants[owner.constants[0]].to_f64();
        probe.live[guard.owner]
            && match guard.hazard {
                Hazard::Pole => exponent < 0.0,
                Hazard::Root => 0.0 < exponent && exponent < 1.0,
                Hazard::HighPower(u32::MAX) => exponent >= (self.program.accuracy.order / 2) as f64,
                _ => exponent > 0.0,
            }
    }

    /// Tells the kernel how far each guarded series may move. Several guards can share one.
    pub fn arm_guards(&mut self) {
        let (guards, fields) = (&self.layout.guards, [Field::Share, Field::Margin]);
        for (_, track) in guards {
            self.set_field(track, Field::Share, FREE);
            self.set_field(track, Field::Margin, f64::INFINITY);
        }
        for (guard, track) in guards.iter().map(|(guard, track)| (self.program.tape.guards[*guard], track)) {
            if self.is_on_duty(guard) {
                for (field, bound) in fields.into_iter().zip(allowed_reach(guard.hazard)) {
                    self.set_field(track, field, bound.min(self.word(track.field(field)).to_f64()));
                }
            }
        }
    }

    /// Shortens the step for each guard that has raised the alarm.
    pub fn heed_guards(&mut self) {
        for (guard, track) in &self.layout.guards {
            let guard = self.program.tape.guards[*guard];
            if self.word(track.field(Field::Excess)) > T::ZERO && self.is_on_duty(guard) {
                self.heed(guard, self.guarded(track));
            }
        }
    }

    fn heed(&mut self, guard: Guard, mut series: Polynomial<T>) {
        let mut step = self.step();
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
                step = first_root(&derivative(&series)) * T::from_f64(ASKEW);
            }
            Hazard::ZeroBase | Hazard::Pole => {}
        }
        self.reduce(step);
    }

    /// Of the series that must not reach zero, the one that closes in on it fastest, if any does so markedly.
    pub fn closing_guard(&self, step: T) -> Option<Guard> {
        let guards =
            self.layout.guards.iter().map(|(guard, track)| (self.program.tape.guards[*guard], track));
        let speeds = guards.filter_map(|(guard, track)| {
            let series = self.guarded(track);
            let closes = matches!(guard.hazard, Hazard::Pole | Hazard::Root)
                && self.is_on_duty(guard)
                && series[1].copysign(series[0]) == -series[1];
            closes.then(|| ((reach(&series, step) / series[0].abs()).to_f64(), guard))
        });
        speeds.filter(|speed| speed.0 > 0.01).max_by(|a, b| a.0.total_cmp(&b.0)).map(|fastest| fastest.1)
    }

    /// The series of a guard, whose order 0 is that at the start of the step until the step is tried.
    fn guarded(&self, track: &Track) -> Polynomial<T> {
        (0..self.program.accuracy.order).map(|k| self.number(track.order(k))).collect()
    }
}
