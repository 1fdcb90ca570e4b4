//! Trajectories, to and from their saved form. Whatever the stepper relies on is checked on the way in.

use std::hash::{DefaultHasher, Hash, Hasher};

use jetstep_decompose::tape::Tape;
use jetstep_real::Real;

use super::{CheckpointError, require, v1, v2};
use crate::clock::Clock;
use crate::control::{Contact, Controller, Floors, Phase, RootFunction, Stall, Trigger};
use crate::program::Program;
use crate::{Hit, Trajectory};

/// No run counts this far, and counting on from here cannot overflow.
const MOST_COUNTED: u64 = 1 << 62;

impl v2::Trajectory {
    pub fn new<T: Real>(trajectory: &Trajectory<T>, program: &Program) -> Self {
        let (events, kinks) = trajectory.root_functions.split_at(trajectory.counts.len());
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
            && self.floors.iter().flatten().all(|floor| (0.0..=1.0).contains(floor));
        require(floors_fit, "its step control is impossible")?;

        // The kinks are what the simplifier makes of the equations, so another release may have others.
        let same_kinks = self.fingerprint == fingerprint(tape) && self.kinks.len() == tape.kinks.len();
        let kept = self.events.iter().chain(self.kinks.iter().filter(|_| same_kinks));
        let mut root_functions = kept.map(v2::RootFunction::load).collect::<Result<Vec<_>, _>>()?;
        root_functions.resize(events.len() + tape.kinks.len(), RootFunction::UNKNOWN);
        let slides = |event: &RootFunction<T>| event.contact == Contact::Sliding;
        require(!root_functions[..events.len()].iter().any(slides), "the side of an event is impossible")?;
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
            hits: self.hits.iter().map(hit).collect::<Result<_, CheckpointError>>()?,
            counts: self.counts.clone(),
            root_functions,
            floors: self
                .floors
                .iter()
                .map(|&[coarse, start, noise]| Floors { coarse, start, noise })
                .collect(),
            controller,
        })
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
    fn new<T: Real>(Controller { unit, usual, origin, phase, stall, stiffness }: Controller<T>) -> Self {
        let phase = match phase {
            Phase::Unsettled(Trigger::Flow) => v2::Phase::Arrived,
            Phase::Unsettled(Trigger::Assignment) => v2::Phase::Assigned,
            Phase::Settled => v2::Phase::Settled,
            Phase::Fired => v2::Phase::Fired,
            Phase::Running => v2::Phase::Running,
        };
        let stall = (stall.count, stall.roots, stall.last, stall.shortest, stall.leaps);
        Self { unit, usual: usual.to_bytes(), origin, phase, stall, stiffness }
    }

    fn load<T: Real>(&self) -> Result<Controller<T>, CheckpointError> {
        let Self { unit, usual, origin, phase, stall: (count, roots, last, shortest, leaps), stiffness } =
            *self;
        let power_of_two = unit.is_normal() && unit.to_bits() << 12 == 0;
        let in_range = [unit, 1.0 / unit].into_iter().all(|scale| T::from_f64(scale).is_finite());
        let sound = !origin.is_nan() && count.max(roots) < 1 << 30 && stiffness < u8::MAX;
        require(power_of_two && in_range && sound, "its step control is impossible")?;
        let phase = match phase {
            v2::Phase::Arrived => Phase::Unsettled(Trigger::Flow),
            v2::Phase::Assigned => Phase::Unsettled(Trigger::Assignment),
            v2::Phase::Settled => Phase::Settled,
            v2::Phase::Fired => Phase::Fired,
            v2::Phase::Running => Phase::Running,
        };
        let stall = Stall { count, roots, last, shortest, leaps };
        Ok(Controller { unit, usual: Real::from_bytes(usual), origin, phase, stall, stiffness })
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
