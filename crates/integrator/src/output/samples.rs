//! What a run has kept in memory.

use jetstep_real::Real;

use super::solution::Solution;
use crate::free_memory::available_memory;
use crate::stepper::Stepper;
use crate::{Error, Failure, Outcome, Trajectory};

/// The memory that is assumed where the system does not tell.
const ASSUMED_MEMORY: u64 = 1 << 40;
/// A step below this share of the time is short enough for the rounding of its end to show in the state.
const SHORT_STEP: f64 = 1.0 / 4096.0;

/// The states at the times that a run reached.
#[derive(Clone, Debug, PartialEq)]
pub struct Samples<T: Real = f64> {
    times: Vec<T>,
    states: Vec<T>,
    variables: usize,
    skipped: usize,
    /// Each set of parameters, after the position of the first sample that has it.
    parameters: Vec<(usize, Vec<T>)>,
    pub(crate) solution: Option<Box<Solution<T>>>,
    /// How the run ended. Unless it is [`Outcome::Reached`], times may be missing.
    pub outcome: Outcome,
    /// The time at which it ended.
    pub end: T,
}

impl<T: Real> Samples<T> {
    /// How many there are.
    pub fn len(&self) -> usize {
        self.times.len()
    }

    /// Whether the run ended before the first time.
    pub fn is_empty(&self) -> bool {
        self.times.is_empty()
    }

    /// The times that were reached.
    pub fn times(&self) -> &[T] {
        &self.times
    }

    /// How many of the times asked for are missing before the first. Only times behind the start can be.
    pub fn skipped(&self) -> usize {
        self.skipped
    }

    /// The state at the `i`th time.
    ///
    /// # Panics
    /// If there is no such time, as an index into a slice does.
    pub fn state(&self, i: usize) -> &[T] {
        &self.states[i * self.variables..][..self.variables]
    }

    /// The parameters at the `i`th time, which events may have changed on the way.
    pub fn parameters(&self, i: usize) -> &[T] {
        let begun = self.parameters.partition_point(|&(first, _)| first <= i);
        self.parameters[..begun].last().map_or(&[], |(_, values)| values)
    }

    /// All the states, one after the other.
    pub fn states(&self) -> &[T] {
        &self.states
    }

    /// Each time with its state.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (T, &[T])> {
        self.times.iter().copied().zip(self.states.chunks(self.variables))
    }

    /// The times and the states, without a copy.
    pub fn into_parts(self) -> (Vec<T>, Vec<T>) {
        (self.times, self.states)
    }

    /// The polynomials of every step, if the target was [continuous](crate::Target::continuous).
    pub fn solution(&self) -> Option<&Solution<T>> {
        self.solution.as_deref()
    }

    /// The same, without a copy.
    pub fn take_solution(&mut self) -> Option<Solution<T>> {
        self.solution.take().map(|solution| *solution)
    }

    pub(crate) fn new(from: &Trajectory<T>) -> Self {
        let (times, states, skipped, parameters, solution) = Default::default();
        let (variables, outcome, end) = (from.state().len(), Outcome::Interrupted, from.time());
        Self { times, states, variables, skipped, parameters, solution, outcome, end }
    }

    pub(crate) fn reserve(&mut self, count: usize) -> Result<(), Error> {
        let needed = check_room::<T>(count, self.variables)?;
        let reserved = self.times.try_reserve_exact(count);
        reserved.and_then(|()| self.states.try_reserve_exact(count * self.variables)).map_err(|_| {
            Error::TooMuchOutput { times: count, needed, limit: available_memory(needed).unwrap_or(0) }
        })
    }

    /// Gives the next samples these parameters.
    pub(crate) fn note_parameters(&mut self, parameters: &[T]) {
        if self.parameters(self.len()) != parameters {
            self.parameters.push((self.len(), parameters.to_vec()));
        }
    }

    pub(crate) fn push(&mut self, time: T, state: &[T]) {
        self.times.push(time);
        self.states.extend_from_slice(state);
    }

    /// Adds the present time and state, unless the last sample has that time.
    pub(crate) fn push_end_of_step(&mut self, stepper: &Stepper<T>, lane: usize) {
        let (here, last) = (stepper.trajectory(lane), self.times.last().copied());
        let now = here.time();
        let is_short = last.is_some_and(|last| (now - last).abs() < T::from_f64(SHORT_STEP) * now.abs());
        let step = (is_short && !here.is_on_time()).then(|| stepper.last_step(lane)).flatten();
        if last == Some(now) {
            return;
        }
        self.note_parameters(here.parameters());
        match step {
            Some(step) => self.push(now, &step.at(now)),
            None => self.push(now, here.state()),
        }
    }

    /// Puts samples that were taken going back from the start in the order of the `wanted` times.
    pub(crate) fn reverse(&mut self, wanted: usize) {
        self.skipped = wanted - self.len();
        let mut end = self.len();
        self.parameters.reverse();
        for (first, _) in &mut self.parameters {
            (*first, end) = (self.times.len() - end, *first);
        }
        self.times.reverse();
        self.states.reverse();
        self.states.chunks_mut(self.variables).for_each(<[T]>::reverse);
    }

    pub(crate) fn close(&mut self, end: &Result<Outcome, Failure<T>>, time: T) {
        (self.outcome, self.end) = (end.as_ref().copied().unwrap_or(Outcome::Interrupted), time);
        self.solution.iter_mut().for_each(|solution| solution.outcome = self.outcome);
    }
}

/// The bytes that the states at so many times take, if there is room for them.
fn check_room<T: Real>(times: usize, variables: usize) -> Result<u64, Error> {
    let needed = (times as u64).saturating_mul(((variables + 2) * size_of::<T>()) as u64);
    let limit = available_memory(needed).unwrap_or(ASSUMED_MEMORY);
    if needed > limit { Err(Error::TooMuchOutput { times, needed, limit }) } else { Ok(needed) }
}

/// Checks that the times are finite, that they run one way, and that there is room for a state at each.
pub(crate) fn collect_times<T: Real>(
    times: impl IntoIterator<Item = T>,
    variables: usize,
) -> Result<Vec<T>, Error> {
    let (times, mut list) = (times.into_iter(), Vec::<T>::new());
    check_room::<T>(times.size_hint().0, variables)?;
    list.reserve_exact(times.size_hint().0);
    for time in times {
        Error::check_finite(|| "an output time".into(), time)?;
        if let [first, .., last] = list[..]
            && ((first < last && time < last) || (first > last && time > last))
        {
            let range = format!("in order, and so beyond {}", last.to_decimal());
            return Err(Error::out_of_range("an output time", range, time));
        } else if list.len() == list.capacity() {
            check_room::<T>(list.len(), variables)?;
        }
        list.push(time);
    }
    Ok(list)
}
