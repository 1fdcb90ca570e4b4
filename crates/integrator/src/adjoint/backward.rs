//! The equations of the slopes λ, as an ordinary system that is integrated back in time. Its first variables are λ.
//!
//! They read the solution. Where that took explicit steps, it has its own equations again, and each step back begins
//! on the run. A stiff solution would blow up in one step back, so there it reads the run, whose polynomials are parameters.

use std::sync::Arc;

use jetstep_expr::{Expr, Symbol, finite_gradient};
use jetstep_real::Real;

use super::history::Step;
use crate::clock::Clock;
use crate::names::Slot;
use crate::program::Program;
use crate::stepper::Goal;
use crate::switches::{Instant, Modes, Slides};
use crate::{Builder, Cause, Error, Formulas, Integrator, Method, Options, System};

#[derive(Clone)]
pub struct Backward<T: Real> {
    integrator: Integrator<T>,
    modes: Arc<Modes>,
    /// Its first parameters: those of the system and the inputs of the mode, as far as they are used.
    constants: Vec<Symbol>,
    /// The instant that those are from.
    loaded: Option<Arc<Instant<T>>>,
    reads_run: bool,
}

/// The name of the slope by each variable.
pub fn slope_names(modes: &Modes) -> Vec<Symbol> {
    modes.names.variables.iter().map(|name| format!("∂loss/∂{name}").into()).collect()
}

/// The partial derivatives of `λ·f`.
pub fn pulled_back(modes: &Modes, slides: &Slides, by: &[Symbol]) -> Vec<Expr> {
    let terms = slope_names(modes)
        .into_iter()
        .zip(&modes.field(slides).rates)
        .map(|(slope, rate)| slope * rate)
        .sum();
    finite_gradient(&terms, by)
}

impl<T: Real> Backward<T> {
    pub fn new(
        program: &Program,
        modes: &Arc<Modes>,
        slides: &Slides,
        reads_run: bool,
    ) -> Result<Self, Error> {
        let variables = &modes.names.variables;
        let mut rates: Vec<Expr> = pulled_back(modes, slides, variables).iter().map(|rate| -rate).collect();
        let (mut names, mut coefficients) = (slope_names(modes), Vec::new());
        let mut options =
            Options { max_steps: None, allow_stiffness: true, atol: Vec::new(), ..program.options.clone() };
        options.rtol = vec![(None, program.accuracy.tolerance)];
        if reads_run {
            // The time within the step, in the step's unit.
            let [within, pace] = ["#within", "#pace"].map(Symbol::new);
            coefficients.push(pace);
            let polynomial = |&name: &Symbol| {
                let first = coefficients.len();
                coefficients
                    .extend((0..=program.accuracy.order).map(|k| Symbol::from(format!("#{k} of {name}"))));
                let terms = coefficients[first..].iter().rev().map(Expr::from);
                (name, terms.reduce(|sum, term| term + within * sum).unwrap_or_default())
            };
            rates = Formulas::new(&rates).0.substitute(&variables.iter().map(polynomial).collect::<Vec<_>>());
            names.push(within);
            rates.push(pace.into());
            options.atol.push((Some(within), program.accuracy.tolerance));
        } else {
            names.extend(variables);
            rates.extend(modes.field(slides).rates.iter().cloned());
            let floors = variables.iter().zip(&program.accuracy.floors);
            options.atol.extend(
                floors
                    .filter_map(|(&name, floor)| Some((Some(name), (*floor)? * program.accuracy.tolerance))),
            );
            options.method = Method::Explicit;
        }
        let mut constants = Formulas::new(&rates).symbols();
        constants.retain(|&name| modes.is_constant(name));
        let (size, system): (_, System) = (names.len(), names.into_iter().zip(rates).collect());
        let system =
            constants.iter().chain(&coefficients).fold(system, |system, name| system.parameter(name, 1));
        let integrator = Builder::new(system).options(options).state(vec![T::ZERO; size]).build()?;
        Ok(Self { integrator, modes: modes.clone(), constants, loaded: None, reads_run })
    }

    /// Has the next step begin afresh, so that it does not depend on earlier sweeps.
    pub fn forget(&mut self) {
        self.loaded = None;
    }

    /// Takes the slopes one step from a time towards another, and returns the integrator that stands there.
    pub fn step(
        &mut self,
        step: &Step<T>,
        [now, until]: [Clock<T>; 2],
        [slopes, solution]: [&[T]; 2],
    ) -> Result<&Integrator<T>, Cause> {
        let (trajectory, jet) = (&mut *self.integrator, &step.jet);
        let solution = if self.reads_run { &[step.within(now)] } else { solution };
        let last = self.loaded.take().filter(|_| trajectory.clock == now);
        if last.is_none() {
            trajectory.restart(now.get(), &[slopes, solution].concat())?;
            (trajectory.clock, trajectory.controller.unit) = (now, -jet.unit);
        }
        if !last.as_ref().is_some_and(|instant| instant.after.is_like(&step.since.after)) {
            let values = self.constants.iter().map(|&name| self.modes.value(name, &step.since.after));
            trajectory.parameters.iter_mut().zip(values).for_each(|(parameter, value)| *parameter = value);
            trajectory.note_assignment();
        }
        if last.is_some() && trajectory.state.starts_with(slopes) {
            // This is no change of the solution, so step control goes on as it was.
            (slopes.len()..)
                .zip(solution)
                .for_each(|(number, &value)| trajectory.assign(Slot::Variable(number), value));
        } else {
            trajectory.set_state(&[slopes, solution].concat())?;
        }
        if self.reads_run {
            let polynomials = jet.coefficients.chunks(jet.order + 2).flat_map(|row| row[1..].iter().copied());
            let values = [T::from_f64(1.0 / jet.unit)].into_iter().chain(polynomials);
            trajectory.parameters[self.constants.len()..]
                .iter_mut()
                .zip(values)
                .for_each(|(old, new)| *old = new);
        }

        let goal =
            Goal::new(&self.integrator.stepper.program, &self.integrator, until).within(&self.integrator, 1);
        self.integrator.stepper.run_one(goal, None).map_err(|failure| *failure.cause)?;
        self.loaded = Some(step.since.clone());
        Ok(&self.integrator)
    }
}
