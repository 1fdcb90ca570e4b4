//! The way back through the segments of a run.

use std::sync::Arc;

use jetstep_real::Real;
use rustc_hash::FxHashMap;

use super::backward::Backward;
use super::history::{Mark, Pause, Segment, Step};
use super::jumps::{Jumps, Slopes};
use super::quadrature::Quadrature;
use crate::clock::Clock;
use crate::program::Program;
use crate::switches::{Modes, Slides};
use crate::{Cause, Failure};

/// A solution that is integrated back must meet the run with this share of its digits.
const DIGITS: f64 = 0.75;

#[derive(Clone)]
pub struct Sweep<T: Real> {
    program: Arc<Program>,
    modes: Arc<Modes>,
    /// Those of the loss by the state and the parameters, at the time `now`.
    pub slopes: Slopes<T>,
    now: Clock<T>,
    /// Where the run began, and how long it is.
    start: Clock<T>,
    span: T,
    /// The state of the run at that time, unless it is empty.
    solution: Vec<T>,
    /// These are compiled as they are needed: for each set of slides, and for each way to read the solution.
    equations: FxHashMap<(Slides, bool), Backward<T>>,
    integrals: FxHashMap<Slides, Quadrature<T>>,
    jumps: Jumps,
}

impl<T: Real> Sweep<T> {
    pub fn new(program: Arc<Program>, modes: Arc<Modes>) -> Self {
        let [state, parameters] =
            [&program.names.variables, &program.names.parameters].map(|names| vec![T::ZERO; names.len()]);
        let (now, equations, integrals, jumps) = Default::default();
        Self {
            program,
            modes,
            slopes: Slopes { state, parameters },
            now,
            start: now,
            span: T::ZERO,
            solution: Vec::new(),
            equations,
            integrals,
            jumps,
        }
    }

    pub fn begin(&mut self, start: Clock<T>, end: Clock<T>) {
        (self.start, self.span, self.now) = (start, end.minus(start).get(), end);
        self.slopes.state.fill(T::ZERO);
        self.slopes.parameters.fill(T::ZERO);
        self.equations.values_mut().for_each(Backward::forget);
        self.integrals.values_mut().for_each(Quadrature::forget);
    }

    /// `samples` has the slopes of the loss by each sample.
    pub fn segment(
        &mut self,
        segment: &Segment<T>,
        samples: &[T],
        pause: &mut Pause<T>,
    ) -> Result<(), Failure<T>> {
        let (mut steps, size) = (&segment.steps[..], self.slopes.state.len());
        for (time, reached_by, mark) in segment.marks.iter().rev() {
            self.go_back(&mut steps, *time, pause)?;
            steps = &segment.steps[..*reached_by];
            match mark {
                Mark::Sample(row) => {
                    self.slopes
                        .state
                        .iter_mut()
                        .zip(&samples[row * size..])
                        .for_each(|(slope, &more)| *slope += more);
                }
                // Its slope is infinite there, and the run has too few digits of the root to find the limit.
                Mark::Switch(instant) if let Some(root) = instant.spent_root => {
                    let what =
                        format!("an adjoint, beside `{:.80}` at zero,", self.program.tape.expression(root));
                    let cause = Box::new(Cause::NoDerivative {
                        what,
                        advice: "if the root stays at zero, take the derivatives from variations",
                    });
                    return Err(Failure { cause, time: time.get(), state: instant.after.state.clone() });
                }
                Mark::Switch(instant) => self.jumps.pull_back(&self.modes, instant, &mut self.slopes),
            }
        }
        self.go_back(&mut steps, segment.start, pause)
    }

    /// Goes back to a time, and drops the steps that it has passed.
    fn go_back(
        &mut self,
        steps: &mut &[Step<T>],
        time: Clock<T>,
        pause: &mut Pause<T>,
    ) -> Result<(), Failure<T>> {
        self.solution.clear();
        while let Some(step) = steps.last().filter(|step| step.is_before(time, self.now)) {
            let later = |a: Clock<T>| if step.is_before(a, time) { time } else { a };
            if !step.is_before(step.jet.start, self.now) {
                steps.split_off_last();
            } else if step.is_implicit || self.retrace(steps, later(step.floor)).is_none() {
                self.solution.clear();
                self.read(step, later(step.jet.start), pause)?;
            }
            pause()?;
        }
        Ok(())
    }

    /// One step back on the system's own equations, unless they fail or leave the run. They may do so where it came to
    /// rest, underflowed, or left a singular point.
    fn retrace(&mut self, steps: &[Step<T>], until: Clock<T>) -> Option<()> {
        let step = steps.last()?;
        if self.solution.is_empty() {
            self.solution.extend(step.jet.values(step.within(self.now)));
        }
        let (program, mut landing) = (self.program.clone(), Vec::new());
        let accuracy = &program.accuracy;
        let is_on_run = |end: Clock<T>, found: &[T], started: &[T]| {
            let step = steps.iter().rfind(|step| !step.is_before(end, step.jet.start)).unwrap_or(&steps[0]);
            landing.extend(step.jet.values(step.within(end)));
            let size = landing.iter().fold(T::ZERO, |size, value| size.max(value.abs()));
            let tolerance = T::from_f64(accuracy.attainable.powf(DIGITS));
            landing.iter().zip(found).zip(started).zip(&accuracy.floors).all(
                |(((&run, &found), &started), floor)| {
                    let scale = run.abs().max(started.abs()).max(T::from_f64(floor.unwrap_or(0.0)));
                    (run - found).abs() <= tolerance * scale + T::EPSILON * T::EPSILON.sqrt() * size
                },
            )
        };
        self.step(step, until, false, is_on_run).ok().filter(|&stands| stands)?;
        self.solution = landing;
        Some(())
    }

    /// Goes back within one step of the run, and reads the solution from that.
    fn read(&mut self, step: &Step<T>, until: Clock<T>, pause: &mut Pause<T>) -> Result<(), Failure<T>> {
        // How much of the slopes the last step changed, for each unit of time.
        let mut pace = T::INFINITY;
        while self.now != until {
            let (before, started) = (self.slopes.state.clone(), self.now);
            match self.step(step, until, true, |_, _, _| true) {
                Ok(_) => {
                    let largest =
                        |sizes: &mut dyn Iterator<Item = T>| sizes.fold(T::ZERO, |a, b| a.max(b.abs()));
                    let change = largest(&mut before.iter().zip(&self.slopes.state).map(|(&a, &b)| a - b));
                    pace =
                        change / largest(&mut before.iter().copied()) / started.minus(self.now).get().abs();
                }
                // The slopes may have no rate where the run began, as beside `sqrt(x)` at 0, and yet have a limit.
                Err(_) if pace * self.now.minus(until).get().abs() <= T::EPSILON.sqrt() => self.now = until,
                // If they have none, that matters only to a gradient by the initial values.
                Err(_) if self.now.minus(self.start).get().abs() <= T::EPSILON * self.span.abs() => {
                    self.slopes.state.fill(T::NAN);
                    self.now = self.start;
                    break;
                }
                Err(cause) => {
                    // Other causes would name the equations of the slopes, which the user has never seen.
                    let advice = "they overflow, as they do in a long chaotic run, or a slope of the equations is infinite";
                    let cause = match cause {
                        Cause::BadInput(_) => cause,
                        _ => Cause::NoDerivative { what: "the slopes of the loss".into(), advice },
                    };
                    let (time, state) = (self.now.get(), step.jet.values(step.within(self.now)).collect());
                    return Err(Failure { cause: Box::new(cause), time, state });
                }
            }
            pause()?;
        }
        Ok(())
    }

    /// One step back. Returns whether `accept` lets it stand, given its end and the solution there and at its start. If
    /// not, or after a failure, nothing has changed.
    fn step(
        &mut self,
        step: &Step<T>,
        until: Clock<T>,
        reads_run: bool,
        accept: impl FnOnce(Clock<T>, &[T], &[T]) -> bool,
    ) -> Result<bool, Cause> {
        if self.slopes.state.iter().all(|&slope| slope == T::ZERO) {
            self.now = until;
            return Ok(true);
        }
        let (slides, program, modes) = (&step.since.after.mode.slides, &self.program, &self.modes);
        let equations = find_or_make(&mut self.equations, (slides.clone(), reads_run), || {
            Backward::new(program, modes, slides, reads_run)
        })?;
        let integral =
            find_or_make(&mut self.integrals, slides.clone(), || Quadrature::new(program, modes, slides))?;
        let back = equations.step(step, [self.now, until], [&self.slopes.state, &self.solution])?;
        let (slopes, solution) = back.state.split_at(modes.size());
        if !accept(back.clock, solution, &self.solution) {
            return Ok(false);
        } else if let Some(own) = back.last_step() {
            let run = reads_run.then_some(&step.jet);
            integral.add(&step.since, (&own, run), back.clock, &mut self.slopes.parameters)?;
        }
        self.slopes.state.copy_from_slice(slopes);
        self.now = back.clock;
        Ok(true)
    }
}

fn find_or_make<K: std::hash::Hash + Eq, V>(
    known: &mut FxHashMap<K, V>,
    key: K,
    make: impl FnOnce() -> Result<V, crate::Error>,
) -> Result<&mut V, crate::Error> {
    use std::collections::hash_map::Entry;
    Ok(match known.entry(key) {
        Entry::Occupied(entry) => entry.into_mut(),
        Entry::Vacant(entry) => entry.insert(make()?),
    })
}
