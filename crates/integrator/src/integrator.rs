//! The integrator of one trajectory: a batch of one.

use std::fmt;
use std::ops::{Deref, DerefMut};

use jetstep_expr::Symbol;
use jetstep_real::Real;

use crate::stepper::Stepper;
use crate::{Backend, Error, Failure, Hit, Jet, System, Trajectory, Warning};

/// A compiled system and one [`Trajectory`] of it, to which it dereferences. Clones share the compiled code.
#[derive(Clone)]
pub struct Integrator<T: Real = f64> {
    pub(crate) stepper: Stepper<T>,
}

impl<T: Real> Integrator<T> {
    pub(crate) fn new(stepper: Stepper<T>) -> Self {
        Self { stepper }
    }

    /// The system that it integrates.
    pub fn system(&self) -> &System {
        &self.stepper.program.system
    }

    /// The order of its Taylor polynomials.
    pub fn order(&self) -> usize {
        self.stepper.program.accuracy.order
    }

    /// The backend that compiled it.
    pub fn backend(&self) -> Backend {
        self.stepper.program.options.backend
    }

    /// [Begins again](Trajectory::restart), with new values for some parameters. Those that are defined by them follow, as
    /// they would in a new integrator. After an error, nothing has changed.
    pub fn restart_with(&mut self, time: T, state: &[T], parameters: &[(Symbol, T)]) -> Result<(), Error> {
        let mut start = self.without_hits();
        start.restart(time, state)?;
        self.stepper.program.change_parameters(&mut start.parameters, parameters)?;
        **self = start;
        Ok(())
    }

    /// Takes the record of events. Unlike a change of the trajectory, that costs the next step nothing.
    pub fn take_events(&mut self) -> Vec<Hit<T>> {
        self.stepper.records_mut(0).take_events()
    }

    /// Takes the warnings, likewise.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        self.stepper.records_mut(0).take_warnings()
    }

    /// The polynomials of the last step, which hold from their [time](Jet::time) to the integrator's. There are
    /// none before the first step, or after a step that was given up.
    pub fn last_step(&self) -> Option<Jet<T>> {
        self.stepper.last_step(0)
    }

    /// The parameters at a time within the last step. Events at its end may have changed them since.
    pub fn parameters_at(&self, time: T) -> &[T] {
        self.stepper.parameters_at(0, time)
    }

    /// The state at any time within the last step, as accurate as at its end.
    pub fn state_at(&self, time: T) -> Result<Vec<T>, Error> {
        if self.stepper.is_now(0, time) {
            return Ok(self.state.clone());
        }
        let jet = self.last_step();
        let (start, end) = (jet.as_ref().map_or(self.time(), Jet::time), self.stepper.last_end(0));
        jet.filter(|_| start.min(end) <= time && time <= start.max(end)).map(|jet| jet.at(time)).ok_or_else(
            || {
                let range =
                    format!("within the last step, from {} to {}", start.to_decimal(), end.to_decimal());
                Error::out_of_range("the time of dense output", range, time)
            },
        )
    }

    /// The Taylor polynomials at the present time, for a step control of your own. The trajectory does not move,
    /// but its last step is forgotten.
    pub fn jet(&mut self) -> Result<Jet<T>, Failure<T>> {
        self.stepper.jet(0)
    }
}

impl<T: Real> Deref for Integrator<T> {
    type Target = Trajectory<T>;

    fn deref(&self) -> &Trajectory<T> {
        self.stepper.trajectory(0)
    }
}

impl<T: Real> DerefMut for Integrator<T> {
    fn deref_mut(&mut self) -> &mut Trajectory<T> {
        self.stepper.trajectory_mut(0)
    }
}

impl<T: Real> fmt::Debug for Integrator<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Integrator");
        fields.field("time", &self.time()).field("state", &self.state).field("order", &self.order());
        fields.field("backend", &self.backend()).finish_non_exhaustive()
    }
}
