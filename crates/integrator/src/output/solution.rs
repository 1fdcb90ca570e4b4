//! A whole run, kept so that it can be evaluated anywhere afterwards.

use std::fmt;

use jetstep_real::Real;

use crate::stepper::Stepper;
use crate::{Error, Jet, Outcome, Trajectory};

/// The polynomials of every step of a run. It takes about `order` times the memory of a state for each step.
#[derive(Clone, PartialEq)]
pub struct Solution<T: Real = f64> {
    /// The ends of all steps, from one end of the solution to the other.
    times: Vec<T>,
    /// The leg that went out behind the start, if there was one.
    pub(crate) back: Option<Leg<T>>,
    pub(crate) onward: Leg<T>,
    /// The trajectory's count of steps at the last one kept.
    steps: u64,
    /// How the run ended.
    pub outcome: Outcome,
}

/// Steps in one direction.
#[derive(Clone, PartialEq)]
pub(crate) struct Leg<T: Real> {
    pub start: T,
    pub pieces: Vec<Piece<T>>,
    pub last_state: Vec<T>,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Piece<T: Real> {
    pub jet: Jet<T>,
    pub end: T,
    /// Times this near its end have the state after the assignments there.
    pub instant_width: T,
}

impl<T: Real> Solution<T> {
    /// The times at which it starts and ends. In a backward run, the first is the greater.
    pub fn span(&self) -> (T, T) {
        (self.times[0], self.times[self.times.len() - 1])
    }

    /// The start, and the end of every step.
    pub fn step_times(&self) -> &[T] {
        &self.times
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.onward.last_state.len()
    }

    /// The state at a time within its span. A time at an event gives the state after its assignments.
    pub fn at(&self, time: T) -> Result<Vec<T>, Error> {
        self.onward.at(time).or_else(|| self.back.as_ref()?.at(time)).ok_or_else(|| {
            let [start, end] = <[T; 2]>::from(self.span()).map(T::to_decimal);
            Error::out_of_range("the time", format!("within the solution, from {start} to {end}"), time)
        })
    }

    /// The state at any time. Beyond the span it is what the nearest step's polynomials give, which nothing checks.
    pub fn extrapolate(&self, time: T) -> Vec<T> {
        self.at(time).unwrap_or_else(|_| {
            let ((start, end), pieces) = (self.span(), &self.onward.pieces);
            let back = self.back.as_ref().map_or(&[][..], |back| &back.pieces);
            let nearest = match (time < start) == (start < end) {
                true => back.last().or(pieces.first()),
                false => pieces.last().or(back.first()),
            };
            nearest.map_or_else(|| self.onward.last_state.clone(), |piece| piece.jet.at(time))
        })
    }

    pub(crate) fn new(back: Option<Leg<T>>, onward: Leg<T>, outcome: Outcome) -> Self {
        let ends = |leg: &Leg<T>| leg.pieces.iter().map(|piece| piece.end).collect::<Vec<_>>();
        let before = back.iter().flat_map(ends).rev();
        Self {
            times: before.chain([onward.start]).chain(ends(&onward)).collect(),
            back,
            onward,
            steps: 0,
            outcome,
        }
    }

    pub(crate) fn starting_at(start: &Trajectory<T>) -> Self {
        Self { steps: start.steps, ..Self::new(None, Leg::starting_at(start), Outcome::Interrupted) }
    }

    /// Makes the steps so far the leg behind the start.
    pub(crate) fn return_to(&mut self, start: &Trajectory<T>) {
        self.back = Some(std::mem::replace(&mut self.onward, Leg::starting_at(start)));
        self.times.reverse();
    }

    /// Adds a lane's last step if that is new, and takes up what events have done since.
    pub(crate) fn extend(&mut self, stepper: &Stepper<T>, lane: usize) {
        let (here, leg) = (stepper.trajectory(lane), &mut self.onward);
        if std::mem::replace(&mut self.steps, here.steps) != here.steps
            && let Some(jet) = stepper.last_step(lane)
        {
            leg.pieces.push(Piece { jet, end: here.time(), instant_width: T::ZERO });
            self.times.push(here.time());
        }
        if here.time() == leg.end() {
            leg.last_state.copy_from_slice(here.state());
            if let Some(last) = leg.pieces.last_mut() {
                last.instant_width = last.instant_width.max(stepper.instant_width(lane));
            }
        }
    }
}

impl<T: Real> Leg<T> {
    fn starting_at(start: &Trajectory<T>) -> Self {
        Self { start: start.time(), pieces: Vec::new(), last_state: start.state().to_vec() }
    }

    fn end(&self) -> T {
        self.pieces.last().map_or(self.start, |piece| piece.end)
    }

    fn at(&self, time: T) -> Option<Vec<T>> {
        let (start, end) = (self.start, self.end());
        let is_over = |piece: &Piece<T>| {
            (if start <= end { piece.end - time } else { time - piece.end }) <= piece.instant_width
        };
        (start.min(end) <= time && time <= start.max(end)).then(|| {
            let piece = self.pieces.get(self.pieces.partition_point(is_over));
            piece.map_or_else(|| self.last_state.clone(), |piece| piece.jet.at(time))
        })
    }
}

/// A solution that spans only the time of the jet, and [extrapolates](Solution::extrapolate) with it.
impl<T: Real> From<Jet<T>> for Solution<T> {
    fn from(jet: Jet<T>) -> Self {
        let (start, last_state) = (jet.time(), jet.at(jet.time()));
        let pieces = vec![Piece { jet, end: start, instant_width: T::ZERO }];
        Self::new(None, Leg { start, pieces, last_state }, Outcome::Stepped)
    }
}

impl<T: Real> fmt::Debug for Solution<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Solution");
        fields
            .field("span", &self.span())
            .field("steps", &(self.times.len() - 1))
            .field("outcome", &self.outcome);
        fields.finish_non_exhaustive()
    }
}
