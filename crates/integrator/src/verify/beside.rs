//! Takes the second run along with the first, and watches the error of each variable.

use std::ops::ControlFlow;

use jetstep_real::Real;

use crate::run::Pacer;
use crate::{Failure, Integrator, Interest, Jet, Observer, Outcome};

/// With this relative error no digit holds. A variable has some again once its error has stayed below the second for as
/// many looks as it was above, or for `LOOKS_TO_REGAIN`. A chaotic one comes that near only briefly.
pub const LOST: [f64; 2] = [0.1, 0.01];
const LOOKS_TO_REGAIN: u32 = 32;
/// An overlap of two steps below this share of the shorter is not looked at. It may lie between the two times of one event.
const SLIVER: f64 = 0.1;
/// If only the first run has stopped, the second gets as many steps again as it has taken, and so many more.
const SPARE_STEPS: u64 = 1000;

pub struct Beside<'a, T: Real, U: Real> {
    pub reference: Integrator<U>,
    pub until: U,
    pub end: Option<Result<Outcome, Failure<U>>>,
    pub watches: Vec<Watch<T>>,
    /// Those of the first run so far.
    steps: u64,
    /// Its pauses count the steps of both runs.
    observer: &'a mut dyn Observer<T>,
    pacer: Pacer,
}

impl<'a, T: Real, U: Real> Beside<'a, T, U> {
    pub fn new(reference: Integrator<U>, until: U, observer: &'a mut dyn Observer<T>) -> Self {
        let (watches, pacer) =
            (vec![Watch::default(); reference.state.len()], Pacer::new(observer.pause_interval()));
        Self { reference, until, end: None, watches, steps: 0, observer, pacer }
    }

    /// Takes the second run to its end, once the first has ended.
    pub fn finish(&mut self, run: &mut Integrator<T>) -> ControlFlow<()> {
        let last_step = 2 * self.reference.steps + SPARE_STEPS;
        while self.end.is_none() && self.reference.steps < last_step {
            self.step(run)?;
        }
        // An event that the first run has at its very end may be a rounding later in the second.
        let has_fired_alike = |other: &Integrator<U>| {
            run.history.tallies.iter().zip(&other.history.tallies).all(|(a, b)| a.count == b.count)
        };
        if self.end == Some(Ok(Outcome::Reached)) && !has_fired_alike(&self.reference) {
            let (mut later, rounding) =
                (self.reference.clone(), U::from_f64(4.0 * T::PRECISION.epsilon()) * self.until.abs());
            let ahead = if later.is_forward() { rounding } else { -rounding };
            if later.propagate_until(self.until + ahead).is_ok() && has_fired_alike(&later) {
                self.reference = later;
            }
        }
        ControlFlow::Continue(())
    }

    fn step(&mut self, run: &mut Integrator<T>) -> ControlFlow<()> {
        self.end = Some(self.reference.step_towards(self.until)).filter(|end| *end != Ok(Outcome::Stepped));
        self.reference.take_events();
        self.pause_if_due(run)
    }

    fn pause_if_due(&mut self, run: &mut Integrator<T>) -> ControlFlow<()> {
        if self.pacer.is_due_after(1) { self.observer.pause(run) } else { ControlFlow::Continue(()) }
    }

    /// Compares a step of the first run with the last of the second, in the middle of their overlap. The error counts from
    /// the largest that a variable is in the latter, so that it does not matter where one passes through zero.
    fn look(&mut self, first: &Jet<T>, end: U) {
        let Some(second) = self.reference.last_step() else { return };
        let sorted = |a: U, b: U| [a.min(b), a.max(b)];
        let ([a, b], [c, d]) =
            (sorted(first.time().cast(), end), sorted(second.time(), self.reference.time()));
        if b.min(d) - a.max(c) <= U::from_f64(SLIVER) * (b - a).min(d - c) {
            return;
        }
        let middle: T = ((a.max(c) + b.min(d)) * U::from_f64(0.5)).cast();
        let sizes =
            second.values_at(c).zip(second.values_at(d)).map(|(start, end)| start.abs().max(end.abs()));
        let values = first.values_at(middle).zip(second.values_at(middle.cast()));
        for ((watch, (value, right)), size) in self.watches.iter_mut().zip(values).zip(sizes) {
            watch.note(relative_error(value, right, size), middle);
        }
    }
}

pub fn relative_error<T: Real, U: Real>(value: T, right: U, least_size: U) -> f64 {
    let error = (value.cast::<U>() - right).abs();
    if error == U::ZERO { 0.0 } else { (error / right.abs().max(least_size)).to_f64() }
}

impl<T: Real, U: Real> Observer<T> for Beside<'_, T, U> {
    fn interest(&self) -> Interest<T> {
        Interest::Steps
    }

    fn observe(&mut self, run: &mut Integrator<T>) -> ControlFlow<()> {
        run.take_events();
        if let Some(jet) =
            run.last_step().filter(|_| std::mem::replace(&mut self.steps, run.steps) != run.steps)
        {
            let end: U = run.time().cast();
            self.look(&jet, end);
            while self.end.is_none()
                && (end - self.reference.time()) * U::from_f64(jet.unit.signum()) > U::ZERO
            {
                self.step(run)?;
                self.look(&jet, end);
            }
        }
        self.pause_if_due(run)
    }
}

/// The error of one variable along the run.
#[derive(Clone, Default)]
pub struct Watch<T> {
    /// Since when it has had no digit.
    pub lost: Option<T>,
    /// The error at the last look.
    pub error: f64,
    /// How many good looks in a row would make up for the bad ones, and how many there have been.
    debt: u32,
    streak: u32,
}

impl<T: Real> Watch<T> {
    pub fn note(&mut self, error: f64, time: T) {
        self.error = error;
        self.streak = if error < LOST[1] { self.streak + 1 } else { 0 }.min(LOOKS_TO_REGAIN);
        if error > LOST[0] {
            (self.lost, self.debt) = (self.lost.or(Some(time)), LOOKS_TO_REGAIN.min(self.debt + 1));
        } else if self.streak >= self.debt {
            (self.lost, self.debt) = (None, 0);
        }
    }
}
