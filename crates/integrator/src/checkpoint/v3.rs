//! Version 3 adds tables: they may be among the functions of expressions, and a checkpoint says which piece each is in.
//! Change nothing here: add a version.

use serde::{Deserialize, Serialize};

use super::v2;

#[derive(Serialize, Deserialize)]
pub struct Checkpoint {
    pub rest: v2::Checkpoint,
    /// Like the kinks, these hold only if the trajectory's fingerprint matches.
    pub pieces: Vec<i64>,
}

impl From<v2::Checkpoint> for Checkpoint {
    fn from(rest: v2::Checkpoint) -> Self {
        Self { rest, pieces: Vec::new() }
    }
}
