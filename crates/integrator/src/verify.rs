//! How many digits of a solution hold, by a second and more precise run.

use std::ops::ControlFlow;

use jetstep_expr::{Number, Symbol};
use jetstep_real::{Dd, F128, Precision, Real};

use crate::machine::Code;
use crate::run::Nobody;
use crate::{Builder, Failure, Formulas, Integrator, Interest, Observer, Options, Outcome, StepRule};

/// The tolerances of the second run are this much lower, so that it still has digits where the first has none.
const GAIN: f64 = 1e-8;
/// Without a wider type, they go no lower than this share of the precision.
const LOWEST_TOLERANCE: f64 = 1e-4;
/// With this relative error no digit holds. A variable has some again once its error has stayed below the second for as
/// many steps as it was above, or for `STEPS_TO_REGAIN`. A chaotic one comes that near only briefly.
const LOST: [f64; 2] = [0.1, 0.01];
const STEPS_TO_REGAIN: u32 = 16;

/// The end of a run, and how far it can be trusted. Its lists are in the order of the state.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verification<T: Real = f64> {
    /// How the run ended.
    pub outcome: Outcome,
    /// Where it ended.
    pub time: T,
    /// By how much the second run ended at another time, as it does at an event.
    pub time_error: f64,
    /// The names of the variables.
    pub variables: Vec<Symbol>,
    /// The state at its end.
    pub state: Vec<T>,
    /// The distance of each variable from that of the second run.
    pub errors: Vec<f64>,
    /// How many significant digits of each hold. One that is passing through zero counts them from how far it moves in a
    /// step.
    pub digits: Vec<u32>,
    /// For each variable that has none, the time at which it lost the last.
    pub lost: Vec<Option<T>>,
    /// The precision of the second run.
    pub reference: Precision,
}

impl<T: Real> Builder<T> {
    /// Integrates to a time, beside a more precise run, and tells how many digits of each variable hold.
    ///
    /// Each number of the start stands for its shortest decimal. The second run is in [`Dd`], if that is wider and the
    /// functions have it. Otherwise it takes other steps in high-accuracy mode, and the errors are only estimates.
    ///
    /// ```
    /// use jetstep::{Integrator, System, symbols};
    ///
    /// let [x, y, z] = symbols(["x", "y", "z"]);
    /// let lorenz = System::from_iter([(x, 10 * (y - x)), (y, x * (28 - z) - y), (z, x * y - 8 * z / 3)]);
    /// let verified = Integrator::builder(lorenz).state([1.0, 1.0, 1.0]).verify(100.0)?;
    /// assert_eq!(verified.digits, [0, 0, 0]);
    /// assert!(verified.lost[0].is_some_and(|time| 40.0 < time && time < 60.0));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn verify(self, until: T) -> Result<Verification<T>, Failure<T>> {
        let exact = (self.convert(decimal), decimal(until));
        self.verify_observed(until, exact, &mut Nobody)
    }

    /// The same, given the start and the end as they were written.
    #[doc(hidden)]
    pub fn verify_observed(
        self,
        until: T,
        exact: (Builder<Dd>, Dd),
        observer: &mut dyn Observer<T>,
    ) -> Result<Verification<T>, Failure<T>> {
        match T::PRECISION {
            Precision::F128 => self.compare::<F128>(self.convert(Real::cast), until, until.cast(), observer),
            _ if Code::check_functions::<Dd>(&Formulas::new(self.system.exprs()).0).is_ok() => {
                self.compare(exact.0, until, exact.1, observer)
            }
            _ => self.compare::<f64>(exact.0.convert(Real::cast), until, exact.1.cast(), observer),
        }
    }

    fn convert<U: Real>(&self, number: impl Fn(T) -> U) -> Builder<U> {
        let parameters = self.parameters.iter().map(|&(name, value)| (name, number(value))).collect();
        let state = self.state.iter().copied().map(&number).collect();
        Builder {
            system: self.system.clone(),
            options: Options::default(),
            state,
            time: number(self.time),
            parameters,
        }
    }

    fn compare<U: Real>(
        &self,
        reference: Builder<U>,
        until: T,
        end: U,
        observer: &mut dyn Observer<T>,
    ) -> Result<Verification<T>, Failure<T>> {
        let refusal = |error: crate::Error| Failure {
            cause: Box::new(error.into()),
            time: self.time,
            state: self.state.clone(),
        };
        crate::Error::check_finite(|| "the time to integrate to".into(), until).map_err(refusal)?;
        let mut run = self.clone().build().map_err(refusal)?;
        let reference = reference.options(tighter::<T, U>(&run)).build().map_err(refusal)?;
        let watches = vec![Watch::default(); run.state.len()];
        let mut beside = Beside { reference, until: end, end: None, steps: 0, watches };
        let outcome = run.propagate_observed(until, &mut [&mut beside, observer])?;
        if outcome != Outcome::Interrupted {
            beside.pass(None);
        }
        let Beside { reference, end, watches, .. } = beside;
        // Once the runs have parted, the second may well meet what the first does not.
        if let Some(Err(Failure { cause, time, state })) =
            end.filter(|_| watches.iter().all(|watch| watch.lost.is_none()))
        {
            return Err(Failure {
                cause,
                time: time.cast(),
                state: state.into_iter().map(Real::cast).collect(),
            });
        }
        let (mut errors, mut digits, mut lost) = (Vec::new(), Vec::new(), Vec::new());
        for ((watch, &value), &right) in watches.into_iter().zip(&run.state).zip(&reference.state) {
            let error = watch.error(value, right);
            let since = watch.lost.or((error > LOST[0]).then(|| run.time()));
            errors.push((value.cast::<U>() - right).to_f64().abs());
            digits.push(if since.is_some() { 0 } else { -error.max(T::PRECISION.epsilon()).log10() as u32 });
            lost.push(since);
        }
        Ok(Verification {
            outcome,
            time: run.time(),
            time_error: if outcome == Outcome::Reached && reference.time() == beside.until {
                0.0
            } else {
                (run.time().cast::<U>() - reference.time()).to_f64().abs()
            },
            variables: run.variables().to_vec(),
            state: run.state.clone(),
            errors,
            digits,
            lost,
            reference: U::PRECISION,
        })
    }
}

fn decimal<T: Real>(value: T) -> Dd {
    Number::parse(&value.to_decimal()).map_or(value.cast(), |number| number.to())
}

/// The options of the second run.
fn tighter<T: Real, U: Real>(first: &Integrator<T>) -> Options {
    let (program, is_wider) = (&first.stepper.program, U::PRECISION.bits() > T::PRECISION.bits());
    let lowest = U::PRECISION.epsilon() * if is_wider { 1.0 } else { LOWEST_TOLERANCE };
    let tolerance = (program.accuracy.tolerance * GAIN).max(lowest);
    let atol = program
        .options
        .atol
        .iter()
        .map(|&(name, atol)| (name, atol * tolerance / program.accuracy.tolerance));
    Options {
        precision: None,
        rtol: vec![(None, tolerance)],
        atol: atol.collect(),
        order: None,
        high_accuracy: !is_wider,
        step_rule: StepRule::Checked,
        max_steps: None,
        ..program.options.clone()
    }
}

/// Takes the second run along, and compares the two in the middle of each step, which is clear of any event.
struct Beside<T: Real, U: Real> {
    reference: Integrator<U>,
    until: U,
    end: Option<Result<Outcome, Failure<U>>>,
    /// Those of the first run so far.
    steps: u64,
    watches: Vec<Watch<T>>,
}

impl<T: Real, U: Real> Beside<T, U> {
    /// Takes the second run past a time, or else to its end.
    fn pass(&mut self, time: Option<U>) {
        let is_past =
            |now: U, time: U| now == time || (now < time) != (now < self.until) || now == self.until;
        while self.end.is_none()
            && !time.is_some_and(|time| self.reference.steps > 0 && is_past(self.reference.time(), time))
        {
            self.end =
                Some(self.reference.step_towards(self.until)).filter(|end| *end != Ok(Outcome::Stepped));
            self.reference.take_events();
        }
    }
}

impl<T: Real, U: Real> Observer<T> for Beside<T, U> {
    fn interest(&self) -> Interest<T> {
        Interest::Steps
    }

    fn observe(&mut self, run: &mut Integrator<T>) -> ControlFlow<()> {
        run.take_events();
        if let Some(jet) =
            run.last_step().filter(|_| std::mem::replace(&mut self.steps, run.steps) != run.steps)
        {
            let middle = jet.time() + (run.time() - jet.time()) * T::from_f64(0.5);
            self.pass(Some(middle.cast()));
            let right =
                self.reference.state_at(middle.cast()).unwrap_or_else(|_| self.reference.state.clone());
            let values = jet.values(T::ZERO).zip(jet.at(middle));
            for ((watch, (start, value)), right) in self.watches.iter_mut().zip(values).zip(right) {
                watch.travels = [(value - start).to_f64().abs(), watch.travels[0]];
                watch.note(watch.error(value, right), middle);
            }
        }
        ControlFlow::Continue(())
    }
}

/// The error of one variable along the run.
#[derive(Clone, Default)]
struct Watch<T> {
    /// How far it moved in half of the last step, which may be a short one, and of the step before.
    travels: [f64; 2],
    lost: Option<T>,
    /// How many good steps in a row would make up for the bad ones, and how many there have been.
    debt: u32,
    streak: u32,
}

impl<T: Real> Watch<T> {
    /// The error, relative to the amplitude.
    fn error<U: Real>(&self, value: T, right: U) -> f64 {
        let error = (value.cast::<U>() - right).to_f64().abs();
        if error == 0.0 { 0.0 } else { error / self.travels.into_iter().fold(right.to_f64().abs(), f64::max) }
    }

    fn note(&mut self, error: f64, time: T) {
        self.streak = if error < LOST[1] { self.streak + 1 } else { 0 }.min(STEPS_TO_REGAIN);
        if error > LOST[0] {
            (self.lost, self.debt) = (self.lost.or(Some(time)), STEPS_TO_REGAIN.min(self.debt + 1));
        } else if self.streak >= self.debt {
            (self.lost, self.debt) = (None, 0);
        }
    }
}
