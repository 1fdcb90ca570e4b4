//! The file of `--checkpoint`, which belongs to one job from start to end.

use std::path::{Display, PathBuf};
use std::sync::{Mutex, PoisonError};

use jetstep::files::{self, Claim};

use super::file::reserve;
use crate::error::{Error, Result};

/// Where a job's checkpoints go.
pub struct CheckpointFile {
    path: PathBuf,
    /// `None` for a pipe or a device.
    claim: Option<Mutex<Claim>>,
}

impl CheckpointFile {
    /// Changes nothing yet. Fails if the file could not be saved, or another job is using it.
    pub fn new(path: PathBuf) -> Result<Self> {
        Ok(Self { claim: reserve(&path)?.map(Mutex::new), path })
    }

    /// Likewise, for the checkpoint that a job is resumed from.
    pub fn resumed(path: PathBuf) -> Result<Self> {
        let file = Self::new(path)?;
        if file.claim.is_none() {
            return Err(Error::input(format!(
                "cannot resume from {}: it goes on being updated, so copy it to an ordinary file first",
                file.display()
            )));
        }
        Ok(file)
    }

    /// Its path, as the user gave it.
    pub fn display(&self) -> Display<'_> {
        self.path.display()
    }

    /// Replaces the last checkpoint.
    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        let written = match &self.claim {
            Some(claim) => claim.lock().unwrap_or_else(PoisonError::into_inner).replace(bytes),
            None => crate::signals::may_block(|| files::write(&self.path, bytes)),
        };
        written.map_err(|error| Error::writing(self.display(), error))
    }
}
