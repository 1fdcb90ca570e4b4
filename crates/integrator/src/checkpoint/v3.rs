//! Version 3 adds tables and implicit steps. Tables may be among the functions of expressions, and a checkpoint says which
//! piece each is in. Change nothing here: add a version.

use serde::{Deserialize, Serialize};

use super::v2;

#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    pub rest: v2::Checkpoint,
    /// Like the kinks, these hold only if the trajectory's fingerprint matches.
    pub pieces: Vec<i64>,
    /// A builder has this too, after all else.
    pub method: Method,
    pub implicit: Implicit,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub enum Method {
    #[default]
    Auto,
    Explicit,
    Implicit,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Implicit {
    pub steps: u64,
    pub is_on: bool,
    pub age: u8,
    pub next_look: u64,
    pub wait: u64,
    pub stiff_steps: u64,
    pub doubts: u8,
    pub credit: f64,
    pub step: f64,
    pub stages: u8,
    pub ideal: f64,
    pub failures: u32,
    /// The last step's polynomials: the Chebyshev coefficients of each variable, their length, and the share taken.
    pub guess: (Vec<Vec<f64>>, f64, f64),
}

impl From<v2::Checkpoint> for Checkpoint {
    fn from(rest: v2::Checkpoint) -> Self {
        Self { rest, pieces: Vec::new(), method: Method::default(), implicit: Implicit::default() }
    }
}
