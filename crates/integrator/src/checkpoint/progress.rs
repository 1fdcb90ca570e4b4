//! Trajectories, to and from their saved form. Whatever the stepper relies on is checked on the way in.

use std::hash::{DefaultHasher, Hash, Hasher};

use jetstep_decompose::tape::Tape;
use jetstep_real::Real;

use super::{CheckpointError, require, v1};
use crate::clock::Clock;
use crate::program::Program;
use crate::trajectory::{Pace, Watch};
use crate::{Hit, Trajectory};

/// No run counts this far, and counting on from here cannot overflow.
const MOST_COUNTED: u64 = 1 << 62;

impl v1::Trajectory {
    pub fn new<T: Real>(trajectory: &Trajectory<T>, program: &Program) -> Self {
        let (events, kinks) = trajectory.watches.split_at(trajectory.counts.len());
        let hit = |hit: &Hit<T>| v1::Hit {
            event: hit.event,
            time: hit.time.to_bytes(),
            direction: hit.direction.into(),
            state: store(&hit.state),
        };
        Self {
            state: store(&trajectory.state),
            low_words: store(&trajectory.low_words),
            parameters: store(&trajectory.parameters),
            clock: trajectory.clock.0.map(Real::to_bytes),
            steps: trajectory.steps,
            hits: trajectory.hits.iter().map(hit).collect(),
            counts: trajectory.counts.clone(),
            events: events.iter().map(v1::Watch::new).collect(),
            kinks: kinks.iter().map(v1::Watch::new).collect(),
            fingerprint: fingerprint(&program.tape),
            floors: trajectory.floors.clone(),
            pace: v1::Pace::new(trajectory.pace),
        }
    }

    pub fn load<T: Real>(&self, program: &Program) -> Result<Trajectory<T>, CheckpointError> {
        let (names, events, tape) = (&program.names, program.system.events(), &program.tape);
        let state = |numbers| load(numbers, names.variables.len());
        let hit = |hit: &v1::Hit| {
            require(hit.event < events.len(), "it logs an event that it does not have")?;
            let (name, time) = (events[hit.event].name.clone(), T::from_bytes(hit.time));
            let state = load(&hit.state, names.variables.len())?;
            Ok(Hit { event: hit.event, name, time, direction: hit.direction.into(), state })
        };
        let clock = Clock::<T>(self.clock.map(Real::from_bytes));
        require(clock.0.iter().all(|word| word.is_finite()), "its time is not finite")?;
        require([self.counts.len(), self.events.len()] == [events.len(); 2], "its events do not match")?;
        require(
            self.counts.iter().chain([&self.steps]).all(|&count| count < MOST_COUNTED),
            "a count is too high",
        )?;
        let floors_fit = [0, names.variables.len()].contains(&self.floors.len())
            && self.floors.iter().all(|floor| (0.0..=1.0).contains(floor));
        require(floors_fit, "its step control is impossible")?;

        // The kinks are what the simplifier makes of the equations, so another release may have others.
        let same_kinks = self.fingerprint == fingerprint(tape) && self.kinks.len() == tape.kinks.len();
        let kept = self.events.iter().chain(self.kinks.iter().filter(|_| same_kinks));
        let mut watches = kept.map(v1::Watch::load).collect::<Result<Vec<_>, _>>()?;
        watches.resize(events.len() + tape.kinks.len(), Watch::UNKNOWN);
        Ok(Trajectory {
            names: names.clone(),
            state: state(&self.state)?,
            low_words: state(&self.low_words)?,
            parameters: load(&self.parameters, names.parameters.len())?,
            clock,
            steps: self.steps,
            hits: self.hits.iter().map(hit).collect::<Result<_, CheckpointError>>()?,
            counts: self.counts.clone(),
            watches,
            floors: self.floors.clone(),
            pace: self.pace.load()?,
        })
    }
}

impl v1::Watch {
    fn new<T: Real>(&Watch { side, value, size, at_root, jumped, firm, rebound }: &Watch<T>) -> Self {
        Self { side, value: value.to_bytes(), size: size.to_bytes(), at_root, jumped, firm, rebound }
    }

    fn load<T: Real>(&self) -> Result<Watch<T>, CheckpointError> {
        let Self { side, value, size, at_root, jumped, firm, rebound } = *self;
        require((-1..=1).contains(&side), "the side of an event or kink is impossible")?;
        Ok(Watch {
            side,
            value: T::from_bytes(value),
            size: T::from_bytes(size),
            at_root,
            jumped,
            firm,
            rebound,
        })
    }
}

impl v1::Pace {
    fn new<T: Real>(Pace { unit, usual, origin, stalls, stalled_step, stiffness }: Pace<T>) -> Self {
        Self { unit, usual: usual.to_bytes(), origin, stalls, stalled_step, stiffness }
    }

    fn load<T: Real>(&self) -> Result<Pace<T>, CheckpointError> {
        let Self { unit, usual, origin, stalls, stalled_step, stiffness } = *self;
        let power_of_two = unit.is_normal() && unit.to_bits() << 12 == 0;
        let in_range = [unit, 1.0 / unit].into_iter().all(|scale| T::from_f64(scale).is_finite());
        let sound = !origin.is_nan() && stalls < u32::MAX && stiffness < u8::MAX;
        require(power_of_two && in_range && sound, "its step control is impossible")?;
        Ok(Pace { unit, usual: Real::from_bytes(usual), origin, stalls, stalled_step, stiffness })
    }
}

/// A hash of the kinks and all that they are made of. It need only be the same within one build.
fn fingerprint(tape: &Tape) -> u64 {
    let mut hasher = DefaultHasher::new();
    if !tape.kinks.is_empty() {
        (&tape.kinks, &tape.nodes, &tape.constants, &tape.functions).hash(&mut hasher);
    }
    hasher.finish()
}

pub fn store<T: Real>(values: &[T]) -> Vec<v1::Number> {
    values.iter().map(|value| value.to_bytes()).collect()
}

fn load<T: Real>(numbers: &[v1::Number], count: usize) -> Result<Vec<T>, CheckpointError> {
    let values: Vec<_> = numbers.iter().copied().map(T::from_bytes).collect();
    require(values.len() == count, "its names and values do not match")?;
    require(values.iter().all(|value| value.is_finite()), "a value is not finite")?;
    Ok(values)
}
