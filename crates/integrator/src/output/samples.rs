//! States on a grid of times, collected in memory.

use std::ops::ControlFlow;

use jetstep_real::Real;

use super::{Partial, Sampler, outcome_of};
use crate::free_memory::available_memory;
use crate::{Error, Failure, Integrator, Outcome, Trajectory};

/// The states at the times that a run reached.
#[derive(Clone, Debug, PartialEq)]
pub struct Samples<T: Real = f64> {
    times: Vec<T>,
    states: Vec<T>,
    variables: usize,
    /// How the run ended. Unless it is [`Outcome::Reached`], the later times may be missing.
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

    /// The state at the `i`th time.
    ///
    /// # Panics
    /// If there is no such time, as an index into a slice does.
    pub fn state(&self, i: usize) -> &[T] {
        &self.states[i * self.variables..][..self.variables]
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

    pub(crate) fn new(from: &Trajectory<T>, capacity: usize) -> Self {
        let variables = from.state().len();
        let (times, states) = (Vec::with_capacity(capacity), Vec::with_capacity(capacity * variables));
        Self { times, states, variables, outcome: Outcome::Interrupted, end: from.time() }
    }

    pub(crate) fn push(&mut self, time: T, state: &[T]) {
        self.times.push(time);
        self.states.extend_from_slice(state);
    }

    pub(crate) fn close(&mut self, end: &Result<Outcome, Failure<T>>, time: T) {
        (self.outcome, self.end) = (outcome_of(end), time);
    }
}

impl<T: Real> Integrator<T> {
    /// Integrates to the last of the times, and returns the state at each, such as those of a [`Grid`](super::Grid).
    ///
    /// They must run one way, from the present time or beyond it. The steps are those of
    /// [`propagate_until`](Self::propagate_until). A time exactly at an event gives the state after its assignments.
    pub fn propagate_grid(
        &mut self,
        times: impl IntoIterator<Item = T>,
    ) -> Result<Samples<T>, Partial<Samples<T>, T>> {
        self.propagate_grid_with(times, |_| ControlFlow::Continue(()))
    }

    /// Like [`propagate_grid`](Self::propagate_grid), with a callback after every step that can stop the run.
    pub fn propagate_grid_with(
        &mut self,
        times: impl IntoIterator<Item = T>,
        mut callback: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<Samples<T>, Partial<Samples<T>, T>> {
        let times = collect_times(times, self.state().len())
            .and_then(|times| check_start(&times, self.time()).map(|()| times))
            .map_err(|error| Partial { failure: self.failure(error), reached: Samples::new(self, 0) })?;
        let until = times.last().copied().unwrap_or(self.time());
        let (mut samples, mut sampler) = (Samples::new(self, times.len()), Sampler::new(times, self));
        let mut drain = |this: &Self| sampler.drain(this, |time, state| samples.push(time, state));
        drain(self);
        let end = self.propagate_with(until, |this| {
            drain(this);
            callback(this)
        });
        // A step may stand and yet fail the run, and then there is no callback.
        drain(self);
        samples.close(&end, self.time());
        Partial::unless_ok(end, samples)
    }
}

/// Checks that the times are finite, that they run one way, and that there is room for a state at each.
pub(crate) fn collect_times<T: Real>(
    times: impl IntoIterator<Item = T>,
    variables: usize,
) -> Result<Vec<T>, Error> {
    let check_room = |count: usize| {
        let needed = (count as u64).saturating_mul(((variables + 2) * size_of::<T>()) as u64);
        let limit = available_memory(needed).unwrap_or(1 << 40);
        if needed > limit { Err(Error::TooMuchOutput { times: count, needed, limit }) } else { Ok(()) }
    };
    let (times, mut list) = (times.into_iter(), Vec::<T>::new());
    check_room(times.size_hint().0)?;
    for time in times {
        Error::check_finite(|| "an output time".into(), time)?;
        if let [first, .., last] = list[..]
            && turns(first, last, time)
        {
            let range = format!("in order, and so beyond {}", last.to_decimal());
            return Err(Error::out_of_range("an output time", range, time));
        }
        list.push(time);
        if list.len().is_power_of_two() {
            check_room(list.len())?;
        }
    }
    Ok(list)
}

/// Fails if the first of the times lies behind the start of the run.
pub(crate) fn check_start<T: Real>(times: &[T], start: T) -> Result<(), Error> {
    match *times {
        [first, .., last] if turns(start, first, last) => {
            let range = format!("at or beyond the present time, {}", start.to_decimal());
            Err(Error::out_of_range("the first output time", range, first))
        }
        _ => Ok(()),
    }
}

fn turns<T: Real>(from: T, via: T, to: T) -> bool {
    (from < via && to < via) || (from > via && to > via)
}
