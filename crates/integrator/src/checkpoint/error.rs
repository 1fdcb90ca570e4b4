//! What can go wrong in saving and restoring.

use std::path::PathBuf;

use jetstep_real::Precision;

use crate::Error;

/// Why something could not be saved or restored.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum CheckpointError {
    #[error("cannot {action} `{}`: {error}", path.display())]
    #[non_exhaustive]
    Io { action: &'static str, path: PathBuf, error: std::io::Error },
    #[error("this is not a {expected} that jetstep saved")]
    #[non_exhaustive]
    Unrecognised { expected: &'static str },
    #[error("the checkpoint is cut short: it has {found} bytes, and needs {expected}")]
    #[non_exhaustive]
    Truncated { expected: u64, found: u64 },
    #[error("the checkpoint is damaged: {reason}")]
    #[non_exhaustive]
    Damaged { reason: &'static str },
    #[error(
        "the checkpoint has format version {found}, but this jetstep reads up to {known}; use a newer jetstep"
    )]
    #[non_exhaustive]
    Newer { found: u32, known: u32 },
    #[error("the checkpoint is in {saved}, and cannot be restored in {asked}")]
    #[non_exhaustive]
    WrongPrecision { saved: Precision, asked: Precision },
    #[error("{reason}")]
    #[non_exhaustive]
    Equations { reason: String },
    #[error(transparent)]
    Build(#[from] Error),
}

pub fn require(holds: bool, reason: &'static str) -> Result<(), CheckpointError> {
    if holds { Ok(()) } else { Err(CheckpointError::Damaged { reason }) }
}
