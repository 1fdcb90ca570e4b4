//! Gradients by an adjoint.
//!
//! The slope λ of a loss by the state follows `λ' = -λ ∂f/∂x` back from the end, and its slope by the parameters is the
//! integral of `λ ∂f/∂p`. Both need the solution, so that is found first.
//!
//! | part | what it sees to |
//! |---|---|
//! | `history` | The run forward, and what is kept of it |
//! | `sweep` | The way back through a part of that |
//! | `backward` | The equations of λ |
//! | `quadrature` | The integral, for all parameters at once |
//! | `jumps` | What a switch does to the slopes |

mod backward;
mod history;
mod jumps;
mod quadrature;
mod sweep;

use std::fmt;
use std::sync::Arc;

use jetstep_expr::{Symbol, gradient};
use jetstep_real::Real;
use rustc_hash::FxHashSet;

use crate::names::Slot;
use crate::run::{Nobody, Pacer};
use crate::switches::{Level, Modes, Readers, Record};
use crate::{Builder, Error, Failure, Formulas, Integrator, Observer, Trajectory};
use history::{History, Runner};
use sweep::Sweep;

/// The bytes that the steps of a run may take, unless the user says.
const HISTORY_BYTES: u64 = 256 << 20;

/// The gradient of a loss by any number of parameters and initial values, for the cost of a few runs.
///
/// The loss may be any function of the states at some times. [`forward`](Self::forward) gives those states, and
/// [`backward`](Self::backward) takes the loss's slope by each.
///
/// ```
/// use jetstep::{Integrator, System, symbols};
///
/// let [x, k] = symbols(["x", "k"]);
/// let decay = System::new().equation(x, -k * x).parameter(k, 0.5);
/// let mut adjoint = Integrator::builder(decay).state([3.0]).build_adjoint([k, x])?;
///
/// // The loss is half the square of x(2).
/// let states = adjoint.forward(&[2.0])?;
/// let gradient = adjoint.backward(&states)?;
/// let left = f64::exp(-2.0);
/// assert!((gradient[0] + 18.0 * left).abs() < 1e-14 && (gradient[1] - 3.0 * left).abs() < 1e-14);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Adjoint<T: Real = f64> {
    integrator: Integrator<T>,
    start: Trajectory<T>,
    by: Vec<Symbol>,
    bytes: u64,
    /// The times of the last run forward, and what was kept of it.
    run: Option<Arc<(Vec<T>, History<T>)>>,
    sweep: Sweep<T>,
    /// For each parameter that is defined by others, last first: the names that it uses, and its slopes by them.
    definitions: Vec<(usize, Vec<Symbol>, Formulas)>,
    /// The parameters that have been given values, in place of their definitions.
    given: FxHashSet<Symbol>,
}

impl<T: Real> Builder<T> {
    /// Compiles the system for gradients by these parameters, and by the initial values of these variables. Parameters
    /// that are defined by a chosen one change with it, unless they are given values of their own.
    pub fn build_adjoint(self, by: impl IntoIterator<Item = impl Into<Symbol>>) -> Result<Adjoint<T>, Error> {
        let by: Vec<Symbol> = by.into_iter().map(Into::into).collect();
        let names = self.system.names()?;
        let mut chosen = FxHashSet::default();
        for &name in &by {
            names.find(name)?;
            chosen.insert(name).then_some(()).ok_or_else(|| Error::Duplicate { name: name.name().into() })?;
        }
        let given = self.parameters.iter().map(|(name, _)| *name).collect();
        if !Level::all(&self.system).is_empty() {
            let what = "gradients of a variational system with switches".into();
            return Err(Error::NotDerived { what, advice: "ask its variations for a higher order" });
        }
        let varying = Readers::new(&self.system, &names).reach(names.variables.iter().chain(&by).copied());
        let mut integrator = self.build()?;
        let program = integrator.stepper.program.clone();
        let definition = |(number, (name, value)): (usize, &(Symbol, _))| {
            let used = Some(crate::Expr::symbols(value))
                .filter(|used| !used.is_empty() && varying.contains(name))?;
            Some((number, used.clone(), Formulas::new(&gradient(value, &used))))
        };
        let definitions =
            program.system.parameters().iter().enumerate().rev().filter_map(definition).collect();
        let modes =
            Modes::new(&program.system, &program.tape, program.names.clone(), names.variables.len(), varying);
        let modes = Arc::new(modes);
        *integrator.stepper.record(0) = Some(Record::new(modes.clone(), 1));
        let (start, sweep) = ((*integrator).clone(), Sweep::new(program, modes));
        Ok(Adjoint { integrator, start, by, bytes: HISTORY_BYTES, run: None, sweep, definitions, given })
    }
}

impl<T: Real> Adjoint<T> {
    /// The most bytes that the steps of a run may take; 256 MB by default. Of a longer run it keeps a few states, and
    /// takes the steps between them again. That changes the gradient only by rounding.
    #[must_use]
    pub fn history_limit(self, bytes: u64) -> Self {
        Self { bytes, ..self }
    }

    /// The names that the gradient is by.
    pub fn by(&self) -> &[Symbol] {
        &self.by
    }

    /// Where each run begins.
    pub fn start(&self) -> &Trajectory<T> {
        &self.start
    }

    /// Whether a parameter has been given a value there, and has not followed its definition since.
    #[doc(hidden)]
    pub fn is_given(&self, name: Symbol) -> bool {
        self.given.contains(&name)
    }

    /// Changes the start, as [`Integrator::restart_with`] does.
    pub fn restart(&mut self, time: T, state: &[T], parameters: &[(Symbol, T)]) -> Result<(), Error> {
        let mut start = self.start.clone();
        start.restart(time, state)?;
        let followers =
            self.integrator.stepper.program.change_parameters(&mut start.parameters, parameters)?;
        (self.start, self.run) = (start, None);
        self.given.extend(parameters.iter().map(|&(name, _)| name));
        followers.iter().for_each(|name| _ = self.given.remove(name));
        Ok(())
    }

    /// Runs from the start, and gives the states at some times, one after the other. The times lead away from the start.
    pub fn forward(&mut self, times: &[T]) -> Result<Vec<T>, Failure<T>> {
        self.forward_observed(times, &mut Nobody)
    }

    /// The gradient, from the slope of the loss by each number of those states. It may be called again with others.
    pub fn backward(&mut self, slopes: &[T]) -> Result<Vec<T>, Failure<T>> {
        self.backward_observed(slopes, &[], &mut Nobody)
    }

    /// Only the observer's pauses are used.
    #[doc(hidden)]
    pub fn forward_observed(
        &mut self,
        times: &[T],
        observer: &mut dyn Observer<T>,
    ) -> Result<Vec<T>, Failure<T>> {
        self.run = None;
        check_times(self.start.time(), times).map_err(|error| self.start.failure(error))?;
        let mut states = Vec::new();
        let start = self.start.clone();
        let history = self.runner(times, observer).0.begin(start, &mut states);
        self.run = Some(Arc::new((times.to_vec(), history?)));
        Ok(states)
    }

    /// `direct` has the slopes of the loss by names at the start that it uses itself.
    #[doc(hidden)]
    pub fn backward_observed(
        &mut self,
        slopes: &[T],
        direct: &[(Symbol, T)],
        observer: &mut dyn Observer<T>,
    ) -> Result<Vec<T>, Failure<T>> {
        let no_run =
            || Error::NotDerived { what: "the states".into(), advice: "run forward before backward" };
        let run = self.run.clone().ok_or_else(|| self.start.failure(no_run()))?;
        let (times, history) = &*run;
        Error::check_length("the slope of the loss", times.len() * self.start.state.len(), slopes.len())
            .and_then(|()| {
                slopes
                    .iter()
                    .try_for_each(|&slope| Error::check_finite(|| "the slope of the loss".into(), slope))
            })
            .map_err(|error| self.start.failure(error))?;
        self.sweep.begin(self.start.clock, history.tail.end);
        let (mut runner, sweep) = self.runner(times, observer);
        runner.unwind(history, &mut |segment, pause| sweep.segment(segment, slopes, pause))?;

        let (mut slopes, names) = (self.sweep.slopes.clone(), &self.start.names);
        for &(name, slope) in direct {
            *slopes.at(names.find(name).map_err(|error| self.start.failure(error))?) += slope;
        }
        for (number, used, partials) in
            self.definitions.iter().filter(|(number, ..)| !self.is_given(names.parameters[*number]))
        {
            let own = slopes.parameters[*number];
            for (&name, partial) in used.iter().zip(partials.eval(|name| self.start.value(name))) {
                names.slot(name).inspect(|&slot| *slopes.at(slot) += own * partial);
            }
        }
        let slope = |&name: &Symbol| {
            let slope = names.slot(name).map_or(T::NAN, |slot: Slot| *slopes.at(slot));
            Error::check_finite(|| format!("the gradient by `{name}`"), slope).map(|()| slope)
        };
        self.by.iter().map(slope).collect::<Result<_, _>>().map_err(|error| self.start.failure(error))
    }

    fn runner<'a>(
        &'a mut self,
        times: &'a [T],
        observer: &'a mut dyn Observer<T>,
    ) -> (Runner<'a, T>, &'a mut Sweep<T>) {
        let pacer = Pacer::new(observer.pause_interval());
        (
            Runner { integrator: &mut self.integrator, times, bytes: self.bytes, observer, pacer },
            &mut self.sweep,
        )
    }
}

fn check_times<T: Real>(start: T, times: &[T]) -> Result<(), Error> {
    let &end = times.last().ok_or_else(|| Error::out_of_range("the number of times", "at least 1", 0.0))?;
    let mut last = start;
    for &time in times {
        Error::check_finite(|| "each time".into(), time)?;
        if if end >= start { time < last } else { time > last } {
            let expected = format!("no nearer to the start than the one before, {}", last.to_decimal());
            return Err(Error::out_of_range("each time", expected, time));
        }
        last = time;
    }
    Ok(())
}

impl<T: Real> fmt::Debug for Adjoint<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Adjoint").field("start", &self.start).field("by", &self.by).finish_non_exhaustive()
    }
}
