//! Version 2 changes what a trajectory holds, and adds solutions and the timing of events. Change nothing here: add a
//! version.
//!
//! A system or a builder is that of version 1, followed by its [`Timing`].
//!
//! Each field means what its namesake in memory does.

use jetstep_expr::StoredDag;
use serde::{Deserialize, Serialize};

use super::v1::{self, Number};

#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    pub precision: v1::Precision,
    pub note: Vec<u8>,
    pub system: v1::System,
    pub timing: Timing,
    pub options: v1::Options,
    pub trajectory: Trajectory,
}

/// The schedules and cooldowns of a system's events. Each `usize` in them is the position of one of `expressions`.
#[derive(Serialize, Deserialize)]
pub struct Timing {
    /// Those events that have either, by their positions.
    pub events: Vec<(usize, Option<Schedule>, Option<usize>)>,
    pub expressions: StoredDag,
}

#[derive(Serialize, Deserialize)]
pub struct Schedule {
    pub times: Vec<usize>,
    pub period: Option<usize>,
    pub start: Option<usize>,
    pub end: Option<usize>,
    pub values: Vec<(String, Vec<usize>)>,
}

#[derive(Serialize, Deserialize)]
pub struct Trajectory {
    pub state: Vec<Number>,
    pub low_words: Vec<Number>,
    pub parameters: Vec<Number>,
    pub clock: [Number; 2],
    pub steps: u64,
    /// Each with its parameters, unless they are those of the hit before it.
    pub hits: Vec<(v1::Hit, Option<Vec<Number>>)>,
    pub tallies: Vec<Tally>,
    /// Without one, it is the controller's origin.
    pub initial_time: Option<Number>,
    /// Each is an event, a row and a time.
    pub fired: Vec<(usize, usize, Number)>,
    pub skipped_instant: Option<Number>,
    pub given_parameters: Vec<Number>,
    pub events: Vec<RootFunction>,
    pub kinks: Vec<RootFunction>,
    /// Tells which kinks these are. Any other value is safe: their sides are then derived afresh.
    pub fingerprint: u64,
    /// The coarse floor, the start floor and the noise floor of each variable.
    pub floors: Vec<[f64; 3]>,
    pub controller: Controller,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Tally {
    pub count: u64,
    pub last_time: Option<Number>,
    pub rhythm: Option<Rhythm>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Rhythm {
    pub start: Number,
    pub length: Number,
    /// These two are each a time and its number.
    pub anchor: (Number, f64),
    pub last: (Number, f64),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct RootFunction {
    pub side: i8,
    pub contact: Contact,
    pub value: Number,
    pub residual: Number,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Contact {
    Clear,
    Root(u8),
    Resting,
    Sliding,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Controller {
    pub unit: f64,
    pub usual: Number,
    pub origin: f64,
    pub phase: Phase,
    /// The three counts, the last step, the shortest step, the leaps, and whether a rate diverges.
    pub stall: ([u32; 3], f64, f64, u8, bool),
    pub stiffness: u8,
    pub sampled: f64,
    /// The time, the error, its total, and the variable that diverges.
    pub blur: Option<([f64; 3], Option<usize>)>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Phase {
    Arrived,
    Assigned,
    Settled,
    Fired,
    Running,
}

/// Numbers of the working precision, each cut to its own size.
pub type Packed = Vec<u8>;

#[derive(Serialize, Deserialize)]
pub struct Solution {
    pub precision: v1::Precision,
    pub outcome: Outcome,
    pub back: Option<Leg>,
    pub onward: Leg,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Outcome {
    Reached,
    Event(usize),
    Interrupted,
    Stepped,
}

#[derive(Serialize, Deserialize)]
pub struct Leg {
    pub start: Number,
    pub pieces: Vec<Piece>,
    pub last_state: Packed,
}

#[derive(Serialize, Deserialize)]
pub struct Piece {
    pub start: [Number; 2],
    pub end: Number,
    pub instant_width: Number,
    pub unit: f64,
    pub order: usize,
    pub coefficients: Packed,
}

/// That of version 1, which had no schedules or cooldowns.
impl Default for Timing {
    fn default() -> Self {
        Self { events: Vec::new(), expressions: jetstep_expr::Dag::default().store() }
    }
}

/// Version 1 found sides as it went, so here they are all derived afresh.
impl From<v1::Checkpoint> for Checkpoint {
    fn from(v1::Checkpoint { precision, note, system, options, trajectory: old }: v1::Checkpoint) -> Self {
        let function = |&v1::Watch { side, value, at_root, .. }: &v1::Watch| RootFunction {
            side,
            contact: if at_root { Contact::Root(1) } else { Contact::Clear },
            value,
            residual: if at_root { value } else { [0; 16] },
        };
        let v1::Pace { unit, usual, origin, stiffness, .. } = old.pace;
        // An event that jumps across zero at a kink was reported only by the step after that kink.
        let phase = if old.events.iter().any(|event| event.firm) { Phase::Arrived } else { Phase::Assigned };
        let trajectory = Trajectory {
            events: old.events.iter().map(function).collect(),
            kinks: old.kinks.iter().map(function).collect(),
            // Each variable keeps the floor that it had, until it next turns towards zero.
            floors: old.floors.iter().map(|&floor| [floor, floor, 0.0]).collect(),
            controller: Controller {
                unit,
                usual,
                origin,
                phase,
                stall: Default::default(),
                stiffness,
                sampled: 0.0,
                blur: None,
            },
            state: old.state,
            low_words: old.low_words,
            parameters: old.parameters,
            clock: old.clock,
            steps: old.steps,
            hits: old.hits.into_iter().map(|hit| (hit, None)).collect(),
            tallies: old.counts.into_iter().map(|count| Tally { count, ..Tally::default() }).collect(),
            initial_time: None,
            fired: Vec::new(),
            skipped_instant: None,
            given_parameters: Vec::new(),
            fingerprint: old.fingerprint,
        };
        Self { precision, note, system, timing: Timing::default(), options, trajectory }
    }
}
