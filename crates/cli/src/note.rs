//! The note of a checkpoint. The library's checkpoint holds the integrator, and its note, in JSON, all the rest: the
//! text of the problem, the flags, and how far the output has got.
//!
//! Later versions of jetstep must go on reading it, so a new field needs a default.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::args::{Flags, Plot, Survey};
use crate::input::source::Source;
use crate::output::rows::Mark;
use crate::plot::Curve;
use crate::problem::Problem;
use crate::problem::orbit::Equations;

const VERSION: u32 = 1;

/// All that the program adds to a checkpoint.
#[derive(Serialize, Deserialize)]
pub struct Note<'a> {
    version: u32,
    /// The problem file.
    pub problem: Cow<'a, Source>,
    /// The tables that it names, in the order in which they are read.
    #[serde(default)]
    pub tables: Vec<Cow<'a, Source>>,
    /// In older notes, the only such table.
    #[serde(default, skip_serializing)]
    table: Option<Source>,
    /// The equations of a real orbit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub orbit: Option<Cow<'a, Equations>>,
    /// The flags.
    pub flags: Cow<'a, Flags>,
    /// The kind of job.
    pub task: Task,
}

/// The kind of job, its own flags, and how far it has got.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Task {
    /// One trajectory.
    Run(Plot, RunProgress),
    /// One for each row of a table.
    Ensemble(Survey, EnsembleProgress),
}

/// How far a run has got, beside its integrator.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RunProgress {
    /// The position of the event that has stopped it.
    pub stopped_by: Option<usize>,
    /// The file of `--output`.
    pub rows: Option<Mark>,
    /// The file of `--events`.
    pub events: Option<Mark>,
    /// The time of the last row, as a decimal.
    pub last_row: Option<String>,
    /// The picture.
    pub curves: Vec<Curve>,
}

/// How far an ensemble has got.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct EnsembleProgress {
    /// How many members have their rows.
    pub finished: u64,
    /// How many of those failed.
    pub failed: u64,
    /// How many values became infinite when they were stored.
    pub overflows: u64,
    /// How many became zero.
    pub underflows: u64,
    /// The file of `--output`.
    pub rows: Option<Mark>,
    /// The file of `--events`.
    pub events: Option<Mark>,
    /// The length and the CRC-32 of the members' table.
    pub table: Option<(u64, u32)>,
    /// The picture.
    #[serde(default)]
    pub curves: Vec<Curve>,
}

impl<'a> Note<'a> {
    /// A note of the present version.
    pub fn new(problem: &'a Problem, flags: &'a Flags, task: Task) -> Self {
        let tables = problem.tables.read.iter().copied().map(Cow::Borrowed).collect();
        let (orbit, flags) = (problem.orbit.as_ref().map(Cow::Borrowed), Cow::Borrowed(flags));
        Self {
            version: VERSION,
            problem: Cow::Borrowed(problem.file),
            tables,
            table: None,
            orbit,
            flags,
            task,
        }
    }

    /// Reads a note, or says why it cannot be.
    pub fn read(bytes: &[u8]) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let mut note: Self = match serde_json::from_slice(bytes) {
            Ok(Versioned { version: VERSION }) => {
                serde_json::from_slice(bytes).map_err(|error| format!("its note is damaged: {error}"))?
            }
            Ok(Versioned { version }) => {
                return Err(format!(
                    "its note has version {version}, but this jetstep reads {VERSION}; use a newer jetstep"
                ));
            }
            Err(_) => return Err("it was not saved by this program; restore it from Rust or Python".into()),
        };
        note.tables.extend(note.table.take().map(Cow::Owned));
        Ok(note)
    }
}
