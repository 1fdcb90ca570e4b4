//! Trajectories, to and from their saved form. Whatever the stepper relies on is checked on the way in.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use jetstep_decompose::tape::Tape;
use jetstep_real::Real;

use super::error::{CheckpointError, require};
use super::{v1, v2};
use crate::clock::Clock;
use crate::control::{Blur, Contact, Controller, Floors, Implicit, Phase, RootFunction, Stall, Trigger};
use crate::program::Program;
use crate::radau::Guess;
use crate::trajectory::{Beat, Entry, History, Rhythm, Tally};
use crate::{Hit, Trajectory};

/// No run counts this far, and counting on from here cannot overflow.
const MOST_COUNTED: u64 = 1 << 62;

impl v2::Trajectory {
    pub fn new<T: Real>(trajectory: &Trajectory<T>, program: &Program) -> Self {
        let (events, kinks) = trajectory.root_functions.split_at(trajectory.first_kink);
        let (history, mut last_parameters) = (&trajectory.history, &[][..]);
        let hit = |&Hit { event, time, direction, ref state, ref parameters, .. }| {
            let is_new = std::mem::replace(&mut last_parameters, parameters) != &parameters[..];
            let hit =
                v1::Hit { event, time: T::to_bytes(time), direction: direction.into(), state: store(state) };
            (hit, is_new.then(|| store(parameters)))
        };
        Self {
            state: store(&trajectory.state),
            low_words: store(&trajectory.low_words),
            parameters: store(&trajectory.parameters),
            clock: trajectory.clock.0.map(Real::to_bytes),
            steps: trajectory.steps,
            hits: trajectory.hits.iter().map(hit).collect(),
            tallies: history.tallies.iter().map(v2::Tally::new).collect(),
            initial_time: Some(history.initial_time.to_bytes()),
            fired: history
                .fired
                .iter()
                .map(|entry| (entry.event, entry.row, entry.time.to_bytes()))
                .collect(),
            skipped_instant: history.skipped_instant.map(T::to_bytes),
            given_parameters: store(&history.given_parameters),
            events: events.iter().map(v2::RootFunction::new).collect(),
            kinks: kinks.iter().map(v2::RootFunction::new).collect(),
            fingerprint: fingerprint(&program.tape),
            floors: trajectory
                .floors
                .iter()
                .map(|floors| [floors.coarse, floors.start, floors.noise])
                .collect(),
            controller: v2::Controller::new(trajectory.controller),
        }
    }

    pub fn load<T: Real>(&self, program: &Program, pieces: &[i64]) -> Result<Trajectory<T>, CheckpointError> {
        let (names, tape) = (&program.names, &program.tape);
        let (state, first_kink) = (|numbers| load(numbers, names.variables.len()), tape.outputs.len());
        let clock = Clock::<T>(self.clock.map(Real::from_bytes));
        require(clock.0.iter().all(|word| word.is_finite()), "its time is not finite")?;
        let counts = [self.tallies.len(), self.events.len()];
        require(counts == [program.system.events().len(), first_kink], "its events do not match")?;
        let mut counts = self.tallies.iter().map(|tally| tally.count).chain([self.steps]);
        require(counts.all(|count| count < MOST_COUNTED), "a count is too high")?;
        let floors_fit = [0, names.variables.len()].contains(&self.floors.len())
            && self.floors.iter().flatten().all(|floor| (0.0..=1.0).contains(floor));
        require(floors_fit, "its step control is impossible")?;

        // The kinks are what the simplifier makes of the equations, so another release may have others.
        let same_kinks = self.fingerprint == fingerprint(tape)
            && [self.kinks.len(), pieces.len()] == [tape.kinks.len(), tape.lookups.len()];
        require(pieces.iter().all(|piece| piece.unsigned_abs() < MOST_COUNTED), "a count is too high")?;
        let kept = self.events.iter().chain(self.kinks.iter().filter(|_| same_kinks));
        let mut root_functions = kept.map(v2::RootFunction::load).collect::<Result<Vec<_>, _>>()?;
        root_functions.resize(first_kink + tape.kinks.len(), RootFunction::UNKNOWN);
        let slides = |event: &RootFunction<T>| event.contact == Contact::Sliding;
        require(!root_functions[..first_kink].iter().any(slides), "the side of an event is impossible")?;
        let mut controller = self.controller.load()?;
        if !same_kinks && !matches!(controller.phase, Phase::Unsettled(_)) {
            controller.phase = Phase::Unsettled(Trigger::Assignment);
        }
        Ok(Trajectory {
            names: names.clone(),
            state: state(&self.state)?,
            low_words: state(&self.low_words)?,
            parameters: load(&self.parameters, names.parameters.len())?,
            clock,
            steps: self.steps,
            hits: self.load_hits(program)?,
            warnings: Vec::new(),
            history: self.load_history(program)?,
            root_functions,
            first_kink,
            pieces: if same_kinks { pieces.to_vec() } else { vec![0; tape.lookups.len()] },
            floors: self
                .floors
                .iter()
                .map(|&[coarse, start, noise]| Floors { given: 0.0, coarse, start, noise })
                .collect(),
            controller,
            implicit_steps: 0,
            guess: Guess::default(),
        })
    }

    fn load_hits<T: Real>(&self, program: &Program) -> Result<Vec<Hit<T>>, CheckpointError> {
        let (names, mut parameters) = (&program.names, Arc::<[T]>::default());
        let hit = |(hit, changed): &(v1::Hit, Option<Vec<v1::Number>>)| {
            let unknown = CheckpointError::Damaged { reason: "it logs an event that it does not have" };
            let name = program.system.events().get(hit.event).ok_or(unknown)?.name.clone();
            if let Some(changed) = changed {
                parameters = load(changed, names.parameters.len())?.into();
            }
            let (time, direction) = (T::from_bytes(hit.time), hit.direction.into());
            let state = load(&hit.state, names.variables.len())?;
            Ok(Hit { event: hit.event, name, time, direction, state, parameters: parameters.clone() })
        };
        self.hits.iter().map(hit).collect()
    }

    fn load_history<T: Real>(&self, program: &Program) -> Result<History<T>, CheckpointError> {
        let entry = |&(event, row, time): &_| Entry { time: T::from_bytes(time), event, row };
        let initial_time = self.initial_time.map_or(T::from_f64(self.controller.origin), T::from_bytes);
        require(self.initial_time.is_none() || initial_time.is_finite(), "its time is not finite")?;
        let given = if self.given_parameters.is_empty() { 0 } else { program.names.parameters.len() };
        Ok(History {
            tallies: self.tallies.iter().map(v2::Tally::load).collect::<Result<_, _>>()?,
            initial_time,
            fired: self.fired.iter().map(entry).collect(),
            skipped_instant: self.skipped_instant.map(T::from_bytes),
            given_parameters: load(&self.given_parameters, given)?,
        })
    }
}

impl v2::Tally {
    fn new<T: Real>(&Tally { count, last_time, rhythm }: &Tally<T>) -> Self {
        let beat = |Beat { time, number }: Beat<T>| (time.to_bytes(), number);
        let rhythm = rhythm.map(|Rhythm { start, length, anchor, last }| v2::Rhythm {
            start: start.to_bytes(),
            length: length.to_bytes(),
            anchor: beat(anchor),
            last: beat(last),
        });
        Self { count, last_time: (!last_time.is_nan()).then(|| last_time.to_bytes()), rhythm }
    }

    fn load<T: Real>(&self) -> Result<Tally<T>, CheckpointError> {
        let beat = |(time, number)| Beat { time: T::from_bytes(time), number };
        let rhythm = self.rhythm.map(|v2::Rhythm { start, length, anchor, last }| Rhythm {
            start: T::from_bytes(start),
            length: T::from_bytes(length),
            anchor: beat(anchor),
            last: beat(last),
        });
        let mut beats = rhythm.iter().flat_map(|rhythm| [rhythm.anchor, rhythm.last]);
        let is_sound = beats.all(|beat| beat.time.is_finite() && beat.number.fract() == 0.0);
        require(is_sound, "the time of an event is impossible")?;
        Ok(Tally { count: self.count, last_time: self.last_time.map_or(T::NAN, T::from_bytes), rhythm })
    }
}

impl v2::RootFunction {
    fn new<T: Real>(&RootFunction { side, contact, value, residual }: &RootFunction<T>) -> Self {
        let contact = match contact {
            Contact::Clear => v2::Contact::Clear,
            Contact::Root(multiplicity) => v2::Contact::Root(multiplicity),
            Contact::Resting => v2::Contact::Resting,
            Contact::Sliding => v2::Contact::Sliding,
        };
        Self { side, contact, value: value.to_bytes(), residual: residual.to_bytes() }
    }

    fn load<T: Real>(&self) -> Result<RootFunction<T>, CheckpointError> {
        require((-1..=1).contains(&self.side), "the side of an event or kink is impossible")?;
        let contact = match self.contact {
            v2::Contact::Clear => Contact::Clear,
            v2::Contact::Root(multiplicity) => Contact::Root(multiplicity),
            v2::Contact::Resting => Contact::Resting,
            v2::Contact::Sliding => Contact::Sliding,
        };
        Ok(RootFunction {
            side: self.side,
            contact,
            value: T::from_bytes(self.value),
            residual: T::from_bytes(self.residual).abs(),
        })
    }
}

impl v2::Controller {
    fn new<T: Real>(controller: Controller<T>) -> Self {
        let Controller { unit, usual, origin, phase, stall, stiffness, sampled, blur, .. } = controller;
        let phase = match phase {
            Phase::Unsettled(Trigger::Flow) => v2::Phase::Arrived,
            Phase::Unsettled(Trigger::Assignment) => v2::Phase::Assigned,
            Phase::Settled => v2::Phase::Settled,
            Phase::Fired => v2::Phase::Fired,
            Phase::Running => v2::Phase::Running,
        };
        let stall = (
            [stall.count, stall.roots, stall.spent],
            stall.last,
            stall.shortest,
            stall.leaps,
            stall.diverges,
        );
        let blur = blur.map(|Blur { time, error, total, diverging }| ([time, error, total], diverging));
        Self { unit, usual: usual.to_bytes(), origin, phase, stall, stiffness, sampled, blur }
    }

    fn load<T: Real>(&self) -> Result<Controller<T>, CheckpointError> {
        let Self { unit, usual, origin, phase, stall, stiffness, sampled, blur } = *self;
        let ([count, roots, spent], last, shortest, leaps, diverges) = stall;
        let power_of_two = unit.is_normal() && unit.to_bits() << 12 == 0;
        let in_range = [unit, 1.0 / unit].into_iter().all(|scale| T::from_f64(scale).is_finite());
        let sound = !origin.is_nan() && count.max(roots).max(spent) < 1 << 30 && stiffness < u8::MAX;
        require(power_of_two && in_range && sound, "its step control is impossible")?;
        let phase = match phase {
            v2::Phase::Arrived => Phase::Unsettled(Trigger::Flow),
            v2::Phase::Assigned => Phase::Unsettled(Trigger::Assignment),
            v2::Phase::Settled => Phase::Settled,
            v2::Phase::Fired => Phase::Fired,
            v2::Phase::Running => Phase::Running,
        };
        let stall = Stall { count, roots, spent, last, shortest, leaps, diverges };
        let blur = blur.map(|([time, error, total], diverging)| Blur { time, error, total, diverging });
        Ok(Controller {
            unit,
            usual: Real::from_bytes(usual),
            origin,
            phase,
            stall,
            stiffness,
            sampled,
            blur,
            implicit: Implicit::default(),
        })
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
