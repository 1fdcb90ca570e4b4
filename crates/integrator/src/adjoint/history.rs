//! The run forward, kept within a limit of memory.
//!
//! Only the last segment of its steps is kept, and a few bookmarks before that. A run from a bookmark repeats to the bit,
//! and is kept in the same way. So the memory and the number of repeats grow with the logarithm of the length.

use std::sync::Arc;

use jetstep_real::Real;

use crate::clock::Clock;
use crate::run::Pacer;
use crate::stepper::Goal;
use crate::switches::Instant;
use crate::{Error, Failure, Integrator, Jet, Observer, Outcome, Trajectory};

/// With more, every other is dropped. Each takes about as much as a step.
const MOST_BOOKMARKS: usize = 64;
/// Fewer steps in a segment would save less than their bookmark takes.
const FEWEST_STEPS: usize = 4;

pub struct Step<T: Real> {
    pub jet: Jet<T>,
    pub is_implicit: bool,
    /// Where the explicit steps in a row that it ends began; for an implicit step, its own start.
    pub floor: Clock<T>,
    /// The last instant before it, which has its mode and its parameters.
    pub since: Arc<Instant<T>>,
}

/// Something that makes the slopes jump.
pub enum Mark<T> {
    /// The state with this number.
    Sample(usize),
    Switch(Arc<Instant<T>>),
}

/// Steps in a row, and the marks among them, each with its time and the number of steps that reach it.
pub struct Segment<T: Real> {
    pub start: Clock<T>,
    pub end: Clock<T>,
    pub steps: Vec<Step<T>>,
    pub marks: Vec<(Clock<T>, usize, Mark<T>)>,
    bytes: usize,
}

/// All that a run needs to go on.
#[derive(Clone)]
struct Bookmark<T: Real> {
    trajectory: Trajectory<T>,
    since: Option<Arc<Instant<T>>>,
    /// How many samples have been taken.
    samples: usize,
}

pub struct History<T: Real> {
    /// The last is the start of the tail.
    bookmarks: Vec<Bookmark<T>>,
    pub tail: Segment<T>,
}

pub struct Runner<'a, T: Real> {
    pub integrator: &'a mut Integrator<T>,
    pub times: &'a [T],
    pub bytes: u64,
    pub observer: &'a mut dyn Observer<T>,
    pub pacer: Pacer,
}

/// To be called after each step. It fails if the observer stops the work.
pub type Pause<'a, T> = dyn FnMut() -> Result<(), Failure<T>> + 'a;
type Visit<'a, T> = dyn FnMut(&Segment<T>, &mut Pause<T>) -> Result<(), Failure<T>> + 'a;

impl<T: Real> Runner<'_, T> {
    /// The whole run. Its samples are added to `states`.
    pub fn begin(
        &mut self,
        trajectory: Trajectory<T>,
        states: &mut Vec<T>,
    ) -> Result<History<T>, Failure<T>> {
        self.run(Bookmark { trajectory, since: None, samples: 0 }, u64::MAX, Some(states))
    }

    /// Visits all segments, from the last to the first.
    pub fn unwind(&mut self, history: &History<T>, visit: &mut Visit<T>) -> Result<(), Failure<T>> {
        visit(&history.tail, &mut || self.pause())?;
        self.repeat(&history.bookmarks, visit)
    }

    fn repeat(&mut self, bookmarks: &[Bookmark<T>], visit: &mut Visit<T>) -> Result<(), Failure<T>> {
        for [from, to] in bookmarks.array_windows().rev() {
            let History { bookmarks, tail } = self.run(from.clone(), to.trajectory.steps, None)?;
            visit(&tail, &mut || self.pause())?;
            drop(tail);
            self.repeat(&bookmarks, visit)?;
        }
        Ok(())
    }

    fn pause(&mut self) -> Result<(), Failure<T>> {
        if self.pacer.is_due_after(1) && self.observer.pause(self.integrator).is_break() {
            let stopped =
                Error::NotDerived { what: "gradients".into(), advice: "an observer stopped the run" };
            return Err(self.integrator.failure(stopped));
        }
        Ok(())
    }

    /// From a bookmark to the last time, or to a count of steps.
    fn run(
        &mut self,
        from: Bookmark<T>,
        last_step: u64,
        mut states: Option<&mut Vec<T>>,
    ) -> Result<History<T>, Failure<T>> {
        let Bookmark { trajectory, mut since, mut samples } = from.clone();
        **self.integrator = trajectory;
        self.take_instants();
        let goal = Goal::towards(
            &self.integrator.stepper.program,
            self.integrator,
            self.times[self.times.len() - 1],
        );
        let (mut bookmarks, mut tail) = (vec![from], Segment::starting_at(self.integrator.clock));
        // Bookmarks are kept at every `stride`th segment. Timed events at the start fire before any step.
        let (mut count, mut stride, mut steps) = (0_usize, 1, u64::from(self.integrator.steps > 0));
        loop {
            let (before, implicit_before) = (self.integrator.steps, self.integrator.implicit_steps);
            let end = self.integrator.stepper.run_one(Goal { pause_step: before + steps, ..goal }, None)?;
            self.integrator.take_events();
            let mut instants = self.take_instants().into_iter().peekable();
            while let Some((_, instant)) = instants.next_if(|(steps, _)| *steps == before) {
                since = Some(tail.add_switch(instant));
            }
            if let Some((jet, since)) =
                self.integrator.last_step().zip(since.clone()).filter(|_| self.integrator.steps > before)
            {
                tail.add_step(
                    jet,
                    self.integrator.implicit_steps > implicit_before,
                    since,
                    self.integrator.clock,
                );
            }
            self.sample(&mut tail, &mut samples, states.as_deref_mut(), false)?;
            since = instants.map(|(_, instant)| tail.add_switch(instant)).last().or(since);
            self.sample(&mut tail, &mut samples, states.as_deref_mut(), true)?;

            if samples == self.times.len() || self.integrator.steps >= last_step {
                return Ok(History { bookmarks, tail });
            } else if let Outcome::Event(event) = end {
                let event = &self.integrator.system().events()[event].name;
                let what = format!("the states after the event `{event}`, which stops the run,");
                let advice =
                    "end the times before it, or take the derivatives on its surface from variations";
                return Err(self.integrator.failure(Error::NotDerived { what, advice }));
            } else if tail.bytes as u64 > self.bytes / 2 && tail.steps.len() >= FEWEST_STEPS {
                if !count.is_multiple_of(stride) {
                    bookmarks.pop();
                } else if bookmarks.len() > MOST_BOOKMARKS {
                    (bookmarks, stride) = (bookmarks.into_iter().step_by(2).collect(), 2 * stride);
                }
                bookmarks.push(Bookmark {
                    trajectory: self.integrator.without_hits(),
                    since: since.clone(),
                    samples,
                });
                (count, tail) = (count + 1, Segment::starting_at(self.integrator.clock));
            }
            steps = 1;
            self.pause()?;
        }
    }

    /// Each with the count of the steps before it.
    fn take_instants(&mut self) -> Vec<(u64, Instant<T>)> {
        self.integrator
            .stepper
            .record(0)
            .as_mut()
            .map_or(Vec::new(), |record| std::mem::take(&mut record.kept))
    }

    /// Takes the samples within the last step; or else those at its end, which follow the switches there.
    fn sample(
        &mut self,
        tail: &mut Segment<T>,
        samples: &mut usize,
        mut states: Option<&mut Vec<T>>,
        at_end: bool,
    ) -> Result<(), Failure<T>> {
        let integrator = &*self.integrator;
        for &time in &self.times[*samples..] {
            let is_now = integrator.stepper.is_now(0, time);
            let is_behind = !tail.steps.is_empty() && (time < integrator.time()) == integrator.is_forward();
            if is_now != at_end || !(is_now || is_behind) {
                break;
            } else if let Some(states) = &mut states {
                states.extend(integrator.state_at(time).map_err(|error| integrator.failure(error))?);
            }
            tail.add_mark(if is_now { tail.end } else { Clock::at(time) }, Mark::Sample(*samples));
            *samples += 1;
        }
        Ok(())
    }
}

impl<T: Real> Step<T> {
    /// Whether one time comes before another in the run.
    pub fn is_before(&self, a: Clock<T>, b: Clock<T>) -> bool {
        b.minus(a).get() * T::from_f64(self.jet.unit.signum()) > T::ZERO
    }

    /// A time, counted from its start and in its unit.
    pub fn within(&self, time: Clock<T>) -> T {
        time.minus(self.jet.start).get() * T::from_f64(1.0 / self.jet.unit)
    }
}

impl<T: Real> Segment<T> {
    fn starting_at(start: Clock<T>) -> Self {
        Self { start, end: start, steps: Vec::new(), marks: Vec::new(), bytes: 0 }
    }

    fn add_step(&mut self, jet: Jet<T>, is_implicit: bool, since: Arc<Instant<T>>, end: Clock<T>) {
        let goes_on =
            |last: &&Step<T>| !last.is_implicit && !is_implicit && last.since.after.is_like(&since.after);
        let floor = self.steps.last().filter(goes_on).map_or(jet.start, |last| last.floor);
        self.bytes += size_of::<Step<T>>() + size_of_val(&jet.coefficients[..]);
        self.end = end;
        self.steps.push(Step { jet, is_implicit, floor, since });
    }

    fn add_switch(&mut self, instant: Instant<T>) -> Arc<Instant<T>> {
        let instant = Arc::new(instant);
        let numbers =
            instant.after.state.len() + instant.after.parameters.len() + 3 * instant.after.mode.inputs.len();
        self.bytes += (1 + instant.changes.len()) * (size_of::<Instant<T>>() + numbers * size_of::<T>());
        if !instant.changes.is_empty() || instant.spent_root.is_some() {
            self.add_mark(self.end, Mark::Switch(instant.clone()));
        }
        instant
    }

    fn add_mark(&mut self, time: Clock<T>, mark: Mark<T>) {
        self.marks.push((time, self.steps.len(), mark));
    }
}
