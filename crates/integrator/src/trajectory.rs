//! Where one solution has got to: all that is needed to go on from there to the same bits.

use std::fmt;
use std::sync::Arc;

use jetstep_expr::Symbol;
use jetstep_real::Real;

use crate::clock::Clock;
use crate::control::{Controller, Floors, Phase, RootFunction, Trigger};
use crate::names::{Names, Slot};
use crate::program::Program;
use crate::{Cause, Error, Failure, Hit};

/// The state, time and parameters of one solution, and its record of events.
///
/// An [`Integrator`](crate::Integrator) dereferences to its trajectory, and a [`Batch`](crate::Batch) has one in
/// each lane. A clone is a snapshot that can be assigned back.
#[derive(Clone)]
pub struct Trajectory<T: Real = f64> {
    pub(crate) names: Arc<Names>,
    pub(crate) state: Vec<T>,
    pub(crate) low_words: Vec<T>,
    pub(crate) parameters: Vec<T>,
    pub(crate) clock: Clock<T>,
    pub(crate) steps: u64,
    pub(crate) hits: Vec<Hit<T>>,
    /// How often each event has fired.
    pub(crate) counts: Vec<u64>,
    /// The event functions, then the arguments of kinks.
    pub(crate) root_functions: Vec<RootFunction<T>>,
    /// One for each variable; empty after the user has set the state.
    pub(crate) floors: Vec<Floors>,
    pub(crate) controller: Controller<T>,
}

impl<T: Real> Trajectory<T> {
    pub(crate) fn new(program: &Program, parameters: Vec<T>) -> Self {
        let zeros = vec![T::ZERO; program.names.variables.len()];
        Self {
            names: program.names.clone(),
            state: zeros.clone(),
            low_words: zeros,
            parameters,
            clock: Clock::default(),
            steps: 0,
            hits: Vec::new(),
            counts: vec![0; program.tape.outputs.len()],
            root_functions: vec![RootFunction::UNKNOWN; program.code.layout.root_functions.len()],
            floors: Vec::new(),
            controller: Controller::starting_at(0.0),
        }
    }

    /// The names of the state variables, in the order of the state.
    pub fn variables(&self) -> &[Symbol] {
        &self.names.variables
    }

    /// The state.
    pub fn state(&self) -> &[T] {
        &self.state
    }

    /// In high-accuracy mode, what rounding has left out of the state; otherwise zeros.
    pub fn low_words(&self) -> &[T] {
        &self.low_words
    }

    /// Replaces the state, and clears its low words.
    pub fn set_state(&mut self, state: &[T]) -> Result<(), Error> {
        Error::check_length("the state", self.state.len(), state.len())?;
        self.variables()
            .iter()
            .zip(state)
            .try_for_each(|(name, &value)| Error::check_finite(|| format!("`{name}`"), value))?;
        self.state.copy_from_slice(state);
        self.low_words.fill(T::ZERO);
        self.floors.clear();
        self.note_assignment();
        Ok(())
    }

    /// The time, rounded to the working precision. It is kept in two words.
    pub fn time(&self) -> T {
        self.clock.get()
    }

    /// Sets the time. Step control starts afresh, as in a new integrator.
    pub fn set_time(&mut self, time: T) -> Result<(), Error> {
        Error::check_finite(|| "the time".into(), time)?;
        self.clock = Clock::at(time);
        self.controller = Controller::starting_at(time.to_f64());
        self.root_functions.fill(RootFunction::UNKNOWN);
        Ok(())
    }

    /// The names of the parameters.
    pub fn parameter_names(&self) -> &[Symbol] {
        &self.names.parameters
    }

    /// Their values.
    pub fn parameters(&self) -> &[T] {
        &self.parameters
    }

    /// The value of a variable or a parameter.
    pub fn get(&self, name: impl Into<Symbol>) -> Result<T, Error> {
        let name = name.into();
        self.names.find(name).map(|_| self.value(name))
    }

    /// Changes a variable or a parameter. Parameters that were defined by it keep their values.
    pub fn set(&mut self, name: impl Into<Symbol>, value: T) -> Result<(), Error> {
        let name = name.into();
        let slot = self.names.find(name)?;
        Error::check_finite(|| format!("`{name}`"), value)?;
        if let Slot::Variable(_) = slot {
            self.floors.clear();
        }
        self.assign(slot, value);
        self.note_assignment();
        Ok(())
    }

    /// How many steps it has taken.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The events that have fired and have not been taken, in order.
    pub fn events(&self) -> &[Hit<T>] {
        &self.hits
    }

    /// Takes the record of events, so that it does not grow without end.
    pub fn take_events(&mut self) -> Vec<Hit<T>> {
        std::mem::take(&mut self.hits)
    }

    /// Whether tens of thousands of recent steps were held short by stiffness and not by accuracy.
    pub fn is_stiff(&self) -> bool {
        self.controller.is_stiff()
    }

    pub(crate) fn failure(&self, cause: impl Into<Cause>) -> Failure<T> {
        Failure { cause: Box::new(cause.into()), time: self.time(), state: self.state.clone() }
    }

    pub(crate) fn value(&self, name: Symbol) -> T {
        self.names.value(name, self.time(), &self.state, &self.parameters)
    }

    pub(crate) fn assign(&mut self, slot: Slot, value: T) {
        match slot {
            Slot::Variable(number) => (self.state[number], self.low_words[number]) = (value, T::ZERO),
            Slot::Parameter(number) => self.parameters[number] = value,
        }
    }

    /// Has the sides of all root functions derived afresh before the next step.
    pub(crate) fn note_assignment(&mut self) {
        self.controller.phase = Phase::Unsettled(Trigger::Assignment);
    }

    /// The root functions that are arguments of kinks.
    pub(crate) fn kinks(&self) -> &[RootFunction<T>] {
        &self.root_functions[self.counts.len()..]
    }
}

impl<T: Real> fmt::Debug for Trajectory<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Trajectory");
        fields.field("time", &self.time()).field("state", &self.state).field("parameters", &self.parameters);
        fields.field("steps", &self.steps).finish_non_exhaustive()
    }
}
