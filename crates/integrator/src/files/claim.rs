//! One run's hold on a path.
//!
//! The lock is on the file itself, so no lock file is ever left behind. A file that replaces it is locked before
//! the rename, so there is no moment in which another run could get in. Only Windows leaves one, since it replaces
//! no file that is open.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::access;
use super::draft::{Draft, rename, sync};
use super::lock::{is_at, open_locked};

/// A path, and the locked file there if there is one.
#[derive(Debug)]
pub struct Claim {
    path: PathBuf,
    file: Option<File>,
}

impl Claim {
    /// Locks the file at a path that is not a link. Changes nothing, and fails if the file is read-only or in use.
    pub fn new(path: PathBuf) -> io::Result<Self> {
        let mut claim = Self { path, file: None };
        claim.renew().map(|()| claim)
    }

    /// The path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file, open for reading and writing.
    pub fn file(&self) -> Option<&File> {
        self.file.as_ref()
    }

    /// The file, which stays locked until it is closed.
    pub fn into_file(self) -> Option<File> {
        self.file
    }

    /// Replaces the file with one that holds `bytes`.
    pub fn replace(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.renew()?;
        let draft = Draft::write(&self.path, self.file(), bytes)?;
        // Two runs may both have found no file. Only one at a time has the draft, so the later one fails here.
        self.renew()?;
        self.file.take_if(|_| cfg!(windows));
        self.file = Some(draft.rename_to(&self.path)?);
        Ok(())
    }

    /// Replaces the file with `new`, which lies at `from` in the same folder.
    pub fn replace_with(mut self, new: &File, from: &Path) -> io::Result<()> {
        self.renew()?;
        self.file.iter().try_for_each(|old| access::copy(old, new))?;
        sync(new)?;
        self.file.take_if(|_| cfg!(windows));
        rename(from, &self.path)
    }

    /// Locks whichever file is at the path now.
    fn renew(&mut self) -> io::Result<()> {
        while !self.file().is_some_and(|file| is_at(file, &self.path)) {
            self.file = None;
            let Some(file) = open_locked(&self.path)? else { break };
            self.file = Some(file);
        }
        Ok(())
    }
}
