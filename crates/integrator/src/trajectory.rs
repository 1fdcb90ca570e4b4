//! Where one solution has got to: all that is needed to go on from there to the same bits.

use std::fmt;
use std::sync::Arc;

use jetstep_expr::{Expr, Symbol};
use jetstep_real::Real;

use crate::clock::Clock;
use crate::control::{Controller, Floors, Phase, RootFunction, Trigger};
use crate::machine::Code;
use crate::names::{Names, Slot};
use crate::program::Program;
use crate::radau::Guess;
use crate::{Cause, Direction, Error, Failure, Formulas, Hit, Warning};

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
    pub(crate) implicit_steps: u64,
    pub(crate) hits: Vec<Hit<T>>,
    pub(crate) warnings: Vec<Warning>,
    pub(crate) history: History<T>,
    /// The event functions, and from `first_kink` on the arguments of kinks.
    pub(crate) root_functions: Vec<RootFunction<T>>,
    pub(crate) first_kink: usize,
    /// For each of the tape's lookups, the number of the piece that it is in.
    pub(crate) pieces: Vec<i64>,
    /// One for each variable; empty after the user has set the state.
    pub(crate) floors: Vec<Floors>,
    pub(crate) controller: Controller<T>,
    /// Where the next implicit step starts its iteration.
    pub(crate) guess: Guess,
}

/// What events remember of the run so far.
#[derive(Clone)]
pub(crate) struct History<T> {
    /// One for each event.
    pub tallies: Vec<Tally<T>>,
    /// The time that was last set, which periods count from.
    pub initial_time: T,
    /// The times that have fired at the present instant, sorted by event and row, so that none fires there again.
    pub fired: Vec<Entry<T>>,
    /// The start, if the timed events there are left to another leg of the run.
    pub skipped_instant: Option<T>,
    /// The parameters as the user gave them; empty until an event assigns one.
    pub given_parameters: Vec<T>,
}

/// How often an event has fired, and when last; NaN if it has not since the time was set.
#[derive(Clone, Copy)]
pub(crate) struct Tally<T> {
    pub count: u64,
    pub last_time: T,
    /// Of a periodic event, once one of its times has come.
    pub rhythm: Option<Rhythm<T>>,
}

/// One time of one timed event. `row` picks the event's values.
#[derive(Clone, Copy)]
pub(crate) struct Entry<T> {
    pub time: T,
    pub event: usize,
    pub row: usize,
}

/// How far a periodic event has got, so that it can go on from there if its period changes.
#[derive(Clone, Copy)]
pub(crate) struct Rhythm<T> {
    /// The start and the period that this holds for.
    pub start: T,
    pub length: T,
    /// The time that the periods count from: the start, until the period changes.
    pub anchor: Beat<T>,
    /// The last time that has come.
    pub last: Beat<T>,
}

/// A periodic time and its number, which is whole. The start has the number 0.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Beat<T> {
    pub time: T,
    pub number: f64,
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
            implicit_steps: 0,
            hits: Vec::new(),
            warnings: Vec::new(),
            history: History {
                tallies: vec![
                    Tally { count: 0, last_time: T::NAN, rhythm: None };
                    program.system.events().len()
                ],
                initial_time: T::ZERO,
                fired: Vec::new(),
                skipped_instant: None,
                given_parameters: Vec::new(),
            },
            first_kink: program.tape.outputs.len(),
            root_functions: vec![RootFunction::UNKNOWN; program.code.layout.root_functions.len()],
            pieces: vec![0; program.tape.lookups.len()],
            floors: Vec::new(),
            controller: Controller::starting_at(0.0),
            guess: Guess::default(),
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

    /// Sets the time. Step control, timed events and cooldowns start afresh, as in a new integrator.
    pub fn set_time(&mut self, time: T) -> Result<(), Error> {
        Error::check_finite(|| "the time".into(), time)?;
        self.clock = Clock::at(time);
        self.controller = Controller::starting_at(time.to_f64());
        self.root_functions.fill(RootFunction::UNKNOWN);
        self.pieces.fill(0);
        (self.history.initial_time, self.history.skipped_instant) = (time, None);
        self.history.fired.clear();
        self.history.tallies.iter_mut().for_each(|tally| (tally.last_time, tally.rhythm) = (T::NAN, None));
        self.warnings.clear();
        Ok(())
    }

    /// Begins again from a time and a state, and goes on to the same bits as a new integrator would.
    ///
    /// The log, the counts of events and of steps, and what events have assigned to parameters are all forgotten.
    /// Parameters that you have [set](Self::set) keep your values.
    pub fn restart(&mut self, time: T, state: &[T]) -> Result<(), Error> {
        Error::check_finite(|| "the time".into(), time)?;
        self.set_state(state)?;
        self.set_time(time)?;
        if !self.history.given_parameters.is_empty() {
            self.parameters = std::mem::take(&mut self.history.given_parameters);
        }
        self.history.tallies.iter_mut().for_each(|tally| tally.count = 0);
        self.hits.clear();
        (self.steps, self.implicit_steps) = (0, 0);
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
        match slot {
            Slot::Variable(_) => {
                self.floors.clear();
                self.assign(slot, value);
            }
            Slot::Parameter(number) => {
                self.parameters[number] = value;
                self.history.given_parameters.get_mut(number).into_iter().for_each(|given| *given = value);
            }
        }
        self.note_assignment();
        Ok(())
    }

    /// The present value of an expression of the variables, the parameters and the time.
    pub fn evaluate(&self, expr: &Expr) -> Result<T, Error> {
        let formula = Formulas::new([expr]);
        let mut names = formula.symbols().into_iter().filter(|&name| name != Symbol::TIME);
        names.try_for_each(|name| self.names.find(name).map(drop))?;
        Code::check_functions::<T>(&formula.0)?;
        Ok(formula.eval(|name| self.value(name))[0])
    }

    /// How many steps it has taken.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// How many of those were implicit. The others were explicit, by Taylor's method.
    pub fn implicit_steps(&self) -> u64 {
        self.implicit_steps
    }

    /// The events that have fired and have not been taken, in order.
    pub fn events(&self) -> &[Hit<T>] {
        &self.hits
    }

    /// Takes the record of events, so that it does not grow without end.
    pub fn take_events(&mut self) -> Vec<Hit<T>> {
        std::mem::take(&mut self.hits)
    }

    /// Takes the warnings that have come up since the time was set.
    pub fn take_warnings(&mut self) -> Vec<Warning> {
        self.warnings.sort_unstable();
        self.warnings.dedup();
        std::mem::take(&mut self.warnings)
    }

    /// Whether the system is stiff here: implicit steps pay, or stability has held tens of thousands of steps short.
    pub fn is_stiff(&self) -> bool {
        self.controller.is_stiff()
            || (self.controller.implicit.is_on && self.controller.implicit.credit > 0.0)
    }

    pub(crate) fn failure(&self, cause: impl Into<Cause>) -> Failure<T> {
        Failure { cause: Box::new(cause.into()), time: self.time(), state: self.state.clone() }
    }

    pub(crate) fn value(&self, name: Symbol) -> T {
        self.names.value(name, self.time(), &self.state, &self.parameters)
    }

    /// Makes an assignment on behalf of an event or of step control.
    pub(crate) fn assign(&mut self, slot: Slot, value: T) {
        match slot {
            Slot::Variable(number) => (self.state[number], self.low_words[number]) = (value, T::ZERO),
            Slot::Parameter(number) => {
                if self.history.given_parameters.is_empty() {
                    self.history.given_parameters.clone_from(&self.parameters);
                }
                self.parameters[number] = value;
            }
        }
    }

    /// Logs an event, and returns how often it has now fired.
    pub(crate) fn log(
        &mut self,
        event: usize,
        name: &Arc<str>,
        time: T,
        direction: Direction,
        state: Vec<T>,
    ) -> u64 {
        let shared =
            self.hits.last().map(|hit| &hit.parameters).filter(|last| last[..] == self.parameters[..]);
        let parameters = shared.cloned().unwrap_or_else(|| self.parameters[..].into());
        self.hits.push(Hit { event, name: name.clone(), time, direction, state, parameters });
        let tally = &mut self.history.tallies[event];
        (tally.count, tally.last_time) = (tally.count + 1, time);
        tally.count
    }

    /// A copy with an empty log.
    pub(crate) fn without_hits(&self) -> Self {
        Self {
            names: self.names.clone(),
            state: self.state.clone(),
            low_words: self.low_words.clone(),
            parameters: self.parameters.clone(),
            hits: Vec::new(),
            warnings: self.warnings.clone(),
            history: self.history.clone(),
            root_functions: self.root_functions.clone(),
            pieces: self.pieces.clone(),
            floors: self.floors.clone(),
            guess: self.guess.clone(),
            ..*self
        }
    }

    pub(crate) fn is_forward(&self) -> bool {
        self.controller.unit > 0.0
    }

    /// Whether its state is that at its rounded time. A step may end between two numbers of the working precision.
    pub(crate) fn is_on_time(&self) -> bool {
        self.clock == Clock::at(self.time()) || self.controller.phase == Phase::Fired
    }

    /// Has the sides of all root functions derived afresh before the next step.
    pub(crate) fn note_assignment(&mut self) {
        self.controller.phase = Phase::Unsettled(Trigger::Assignment);
    }

    /// The root functions that belong to events.
    pub(crate) fn event_functions(&self) -> &[RootFunction<T>] {
        &self.root_functions[..self.first_kink]
    }

    /// The root functions that are arguments of kinks.
    pub(crate) fn kinks(&self) -> &[RootFunction<T>] {
        &self.root_functions[self.first_kink..]
    }
}

impl<T: Real> fmt::Debug for Trajectory<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Trajectory");
        fields.field("time", &self.time()).field("state", &self.state).field("parameters", &self.parameters);
        fields.field("steps", &self.steps).finish_non_exhaustive()
    }
}
