//! Where one solution has got to: all that is needed to go on from there to the same bits.

use std::fmt;
use std::sync::Arc;

use jetstep_expr::Symbol;
use jetstep_real::Real;

use crate::clock::Clock;
use crate::names::{Names, Slot};
use crate::program::Program;
use crate::{Cause, Error, Failure, Hit};

/// A variable that starts below this share of the others is a seed, which may grow. Its floor is as far above it.
const SEED: f64 = 1e-3;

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
    pub(crate) watches: Vec<Watch<T>>,
    /// For each variable, the size below which its error is absolute, unless it has a tolerance of its own. Empty
    /// after the user has set the state.
    pub(crate) floors: Vec<f64>,
    pub(crate) pace: Pace<T>,
}

/// What is remembered of a function whose sign matters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Watch<T> {
    /// The side of zero that it is on, or 0 if that is still to be seen. Rounding does not change it.
    pub side: i8,
    /// Its value at the end of the last step; NaN if it has none.
    pub value: T,
    /// Its size over that step, against which a jump is measured.
    pub size: T,
    /// Whether that step ended at one of its roots.
    pub at_root: bool,
    /// Whether it has jumped since, or has only just begun.
    pub jumped: bool,
    /// Whether a jump across zero would be a root now, as at the kink of `sign` but not at the cut of `atan2`.
    pub firm: bool,
    /// The side that it was crossing to when its event changed the state and so may have turned it back, or 0.
    pub rebound: i8,
}

impl<T: Real> Watch<T> {
    pub const UNKNOWN: Self =
        Self { side: 0, value: T::NAN, size: T::ZERO, at_root: false, jumped: true, firm: false, rebound: 0 };
}

/// What step control remembers from one step to the next.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace<T: Real> {
    /// The unit of time: a power of two, with the sign of the direction.
    pub unit: f64,
    /// The last step before any event cut it, in that unit.
    pub usual: T::Word,
    /// The time that was last set.
    pub origin: f64,
    /// How many steps in a row have made no headway, and the length of the last.
    pub stalls: u32,
    pub stalled_step: f64,
    /// Rises while samples of the steps look stiff and falls while they do not.
    pub stiffness: u8,
}

impl<T: Real> Pace<T> {
    const FRESH: Self =
        Self { unit: 1.0, usual: Real::ONE, origin: 0.0, stalls: 0, stalled_step: 0.0, stiffness: 0 };
    pub const STIFF: u8 = 8;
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
            watches: vec![Watch::UNKNOWN; program.code.layout.watches.len()],
            floors: Vec::new(),
            pace: Pace::FRESH,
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
        self.pace = Pace { origin: time.to_f64(), ..Pace::FRESH };
        self.watches.fill(Watch::UNKNOWN);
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
        self.pace.stiffness >= Pace::<T>::STIFF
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

    /// An event at one of its roots may now leave it either way, and neither that nor a jump is a new root.
    pub(crate) fn note_assignment(&mut self) {
        for watch in &mut self.watches[..self.counts.len()] {
            *watch =
                Watch { side: if watch.at_root { 0 } else { watch.side }, firm: false, rebound: 0, ..*watch };
        }
    }

    /// Works out the floors, if the user has changed the state. None is below `least`.
    pub(crate) fn settle_floors(&mut self, least: f64) {
        if self.floors.is_empty() {
            let sizes = || self.state.iter().map(|value| value.to_f64().abs());
            let norm = sizes().fold(0.0, f64::max);
            let common = if norm == 0.0 { 1.0 } else { norm.min(1.0) };
            let floor = |size: f64| if size > 0.0 { common.min(size / SEED) } else { common };
            self.floors.extend(sizes().map(|size| floor(size).max(least)));
        }
    }
}

impl<T: Real> fmt::Debug for Trajectory<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Trajectory");
        fields.field("time", &self.time()).field("state", &self.state).field("parameters", &self.parameters);
        fields.field("steps", &self.steps).finish_non_exhaustive()
    }
}
