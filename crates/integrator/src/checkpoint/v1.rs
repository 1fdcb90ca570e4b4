//! The contents of version 1, which every later release must read. Change nothing here: add a version.
//!
//! Fields are known by their order, and variants by their position.

use jetstep_expr::StoredDag;
use serde::{Deserialize, Serialize};

/// A number of the working precision, or one word of it, as `Real::to_bytes` gives it.
pub type Number = [u8; 16];

#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    pub precision: Precision,
    pub note: Vec<u8>,
    pub system: System,
    pub options: Options,
    pub trajectory: Trajectory,
}

#[derive(Serialize, Deserialize)]
pub struct Builder {
    pub precision: Precision,
    pub system: System,
    pub options: Options,
    pub state: Vec<Number>,
    pub time: Number,
    pub parameters: Vec<(String, Number)>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Precision {
    F32,
    F64,
    F80,
    Dd,
    F128,
}

#[derive(Serialize, Deserialize)]
pub struct System {
    pub variables: Vec<String>,
    pub parameters: Vec<String>,
    pub events: Vec<Event>,
    /// The derivatives, the parameters' values, then each event's function and the values that it assigns.
    pub expressions: StoredDag,
}

#[derive(Serialize, Deserialize)]
pub struct Event {
    pub name: String,
    pub direction: Direction,
    pub assigned: Vec<String>,
    pub stops: bool,
    pub count: Option<u64>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Direction {
    Up,
    Down,
    Any,
}

#[derive(Serialize, Deserialize)]
pub struct Options {
    pub rtol: Vec<(Option<String>, f64)>,
    pub atol: Vec<(Option<String>, f64)>,
    pub order: Option<usize>,
    pub high_accuracy: bool,
    pub paper_rule: bool,
    pub max_step: Option<f64>,
    pub max_steps: Option<u64>,
    pub allow_stiffness: bool,
    pub backend: String,
    pub memory_limit: Option<u64>,
    pub skip_simplifying: bool,
    pub skip_packing: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Trajectory {
    pub state: Vec<Number>,
    pub low_words: Vec<Number>,
    pub parameters: Vec<Number>,
    pub clock: [Number; 2],
    pub steps: u64,
    pub hits: Vec<Hit>,
    pub counts: Vec<u64>,
    pub events: Vec<Watch>,
    pub kinks: Vec<Watch>,
    /// Tells which kinks these are. Any other value is safe: their sides are then found afresh.
    pub fingerprint: u64,
    pub floors: Vec<f64>,
    pub pace: Pace,
}

#[derive(Serialize, Deserialize)]
pub struct Hit {
    pub event: usize,
    pub time: Number,
    pub direction: Direction,
    pub state: Vec<Number>,
}

#[derive(Serialize, Deserialize)]
pub struct Watch {
    pub side: i8,
    pub value: Number,
    pub size: Number,
    pub at_root: bool,
    pub jumped: bool,
    pub firm: bool,
    pub rebound: i8,
}

#[derive(Serialize, Deserialize)]
pub struct Pace {
    pub unit: f64,
    pub usual: Number,
    pub origin: f64,
    pub stalls: u32,
    pub stalled_step: f64,
    pub stiffness: u8,
}

/// Converts both ways between an enum here and its namesake in memory.
macro_rules! twin {
    ($name:ident: $($variant:ident),*) => {
        impl From<crate::$name> for $name {
            fn from(value: crate::$name) -> Self {
                match value {
                    $(crate::$name::$variant => Self::$variant,)*
                    #[allow(unreachable_patterns, reason = "only other crates' enums are open")]
                    other => unreachable!("{other:?} needs a new format version"),
                }
            }
        }

        impl From<$name> for crate::$name {
            fn from(value: $name) -> Self {
                match value { $($name::$variant => Self::$variant),* }
            }
        }
    };
}

twin!(Precision: F32, F64, F80, Dd, F128);
twin!(Direction: Up, Down, Any);
