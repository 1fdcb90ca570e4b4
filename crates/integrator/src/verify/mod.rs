//! How many digits of a solution hold, by a second and more precise run.

mod beside;

use jetstep_expr::{Number, Symbol};
use jetstep_real::{Dd, F128, Precision, Real};

use crate::machine::Code;
use crate::run::Nobody;
use crate::{Builder, Failure, Formulas, Integrator, Observer, Options, Outcome, StepRule};
use beside::{Beside, LOST, relative_error};

/// The tolerances of the second run are this much lower, so that it still has digits where the first has none.
const GAIN: f64 = 1e-8;
/// Without a wider type, they go no lower than this share of the precision.
const LOWEST_TOLERANCE: f64 = 1e-4;
/// A variable that had no more than this relative error in its last step has not lost its digits within that.
const SOUND: f64 = 1e-4;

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
    /// How many significant digits of each hold.
    pub digits: Vec<u32>,
    /// For each variable that has none, the time at which it lost the last, to about a step. One that has not lost any,
    /// but ends at zero to within its error, has no time.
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
        let mut beside = Beside::new(reference, end, observer);
        let mut outcome = run.propagate_observed(until, &mut [&mut beside])?;
        if outcome == Outcome::Interrupted || beside.finish(&mut run).is_break() {
            outcome = Outcome::Interrupted;
        }
        let Beside { reference, end, watches, .. } = beside;
        let have_parted = end.as_ref().is_none_or(|end| end.as_ref().is_ok_and(|&end| end != outcome));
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
            let error = relative_error(value, right, U::ZERO).max(T::PRECISION.epsilon());
            let only_ends_at_zero = !have_parted && watch.error < SOUND;
            let since = watch.lost.or((error > LOST[0] && !only_ends_at_zero).then(|| run.time()));
            errors.push((value.cast::<U>() - right).to_f64().abs());
            digits.push(if since.is_some() { 0 } else { -error.log10() as u32 });
            lost.push(since);
        }
        Ok(Verification {
            outcome,
            time: run.time(),
            time_error: if outcome == Outcome::Reached && !have_parted {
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
