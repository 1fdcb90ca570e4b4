//! Files of results, written so that an unfinished one never replaces an earlier one.
//!
//! While `orbit.csv` exists, new rows go to `orbit.partial.csv`, which takes its place once the run has succeeded.
//! Both files are locked meanwhile, so a second run on the same output is refused before it changes anything.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use jetstep::files::{Claim, Target, check_folder, create_locked, folder, lock, sync};

use crate::error::{Error, Result};
use crate::signals;

/// The name that stands for standard output.
pub const STANDARD_OUTPUT: &str = "-";

/// A file of results that is being written.
pub struct ResultFile {
    /// `None` for standard output.
    file: Option<File>,
    /// Where the bytes go.
    path: PathBuf,
    /// The earlier result that they are to replace.
    replaces: Option<Claim>,
}

impl ResultFile {
    /// Begins a result.
    pub fn create(target: &Path) -> Result<Self> {
        if target == Path::new(STANDARD_OUTPUT) {
            return Ok(Self { file: None, path: "standard output".into(), replaces: None });
        }
        let refuse = |error| Error::creating(target.display(), error);
        let claim = match Target::of(target).map_err(refuse)? {
            Target::File(path) => Claim::new(path).map_err(refuse)?,
            stream => {
                let file = open_stream(target, &stream).map_err(refuse)?;
                return Ok(Self { file: Some(file), path: target.into(), replaces: None });
            }
        };
        let path = partial(claim.path());
        let leftover = Claim::new(path.clone());
        let Some(earlier) = claim.file() else {
            // Another run may be replacing an earlier result that has since been deleted.
            if let Some(busy) = leftover.err().filter(|error| error.kind() == ErrorKind::ResourceBusy) {
                return Err(refuse(busy));
            }
            let file = create_locked(claim.path(), None).map_err(refuse)?;
            return Ok(Self { file: Some(file), path: claim.path().into(), replaces: None });
        };
        let file = leftover.and_then(|locked| {
            // A leftover is not reused, since it may be a link or have a wider mode.
            if path.symlink_metadata().is_ok() {
                fs::remove_file(&path)?;
            }
            // Windows frees the name only now.
            drop(locked);
            create_locked(&path, Some(earlier))
        });
        let file = file.map_err(|error| Error::creating(path.display(), error))?;
        Ok(Self { file: Some(file), path, replaces: Some(claim) })
    }

    /// Goes on with an unfinished result. `is_ours` reads a file and tells whether it begins with the rows that were
    /// written before. Whatever follows the last byte that it has read is cut off.
    pub fn reopen(target: &Path, is_ours: impl Fn(&mut File) -> io::Result<bool>) -> Result<Self> {
        let refuse = |error| Error::input(format!("cannot continue {}: {error}", target.display()));
        let changed = || {
            Error::input(format!(
                "{} is missing or has changed since the checkpoint, so its rows cannot be continued; \
                 put it back, or start again",
                target.display()
            ))
        };
        let Target::File(path) = Target::of(target).map_err(refuse)? else { return Err(changed()) };
        let claim = Claim::new(path.clone()).map_err(refuse)?;
        let unfinished = Claim::new(partial(&path)).map_err(refuse)?;
        let ours = |claim: Claim| {
            let mut file = claim.into_file()?;
            is_ours(&mut file).unwrap_or(false).then_some(file)
        };
        let (mut file, path, replaces) = match ours(unfinished) {
            Some(file) => {
                check_folder(&path).map_err(refuse)?;
                (file, partial(&path), Some(claim))
            }
            None => (ours(claim).ok_or_else(changed)?, path, None),
        };
        let cut = file.stream_position().and_then(|length| file.set_len(length));
        cut.map_err(|error| Error::writing(path.display(), error))?;
        Ok(Self { file: Some(file), path, replaces })
    }

    /// Adds bytes at the end.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let written = match &mut self.file {
            Some(file) if file.metadata().is_ok_and(|about| about.is_file()) => file.write_all(bytes),
            Some(stream) => signals::write_to_stream(|| stream.write_all(bytes)),
            None => {
                signals::write_to_stream(|| io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()))
            }
        };
        written.map_err(|error| self.error(error))
    }

    /// Overwrites the first bytes.
    pub fn rewrite_start(&mut self, bytes: &[u8]) -> Result<()> {
        let rewrite = |mut file: &File| {
            file.rewind()?;
            file.write_all(bytes)?;
            file.seek(SeekFrom::End(0)).map(drop)
        };
        self.file.iter().try_for_each(rewrite).map_err(|error| self.error(error))
    }

    /// Waits until the bytes would survive a power cut.
    pub fn sync(&self) -> Result<()> {
        self.file.iter().try_for_each(sync).map_err(|error| self.error(error))
    }

    /// Puts a complete result in its place, or tells the user where the unfinished one is.
    pub fn close(self, complete: bool) -> Result<()> {
        match (self.file, self.replaces) {
            (Some(file), Some(earlier)) if complete => {
                let target = earlier.path().display().to_string();
                return earlier.replace_with(&file, &self.path).map_err(|error| {
                    Error::writing(target, format!("{error}; the new result is in {}", self.path.display()))
                });
            }
            (_, Some(earlier)) if earlier.file().is_some() => crate::console::tell(format!(
                "note: the earlier {} is kept; the unfinished result is in {}",
                earlier.path().display(),
                self.path.display()
            )),
            _ if !complete && self.path.is_file() => {
                crate::console::tell(format!("note: the result in {} is unfinished", self.path.display()));
            }
            _ => {}
        }
        Ok(())
    }

    fn error(&self, error: io::Error) -> Error {
        Error::writing(self.path.display(), error)
    }
}

/// Whether a path is a pipe or a device, which can be neither replaced nor read twice.
pub fn is_stream(path: &Path) -> bool {
    let standard = [STANDARD_OUTPUT, "/dev/stdout", "/dev/stderr"].iter().any(|name| path == Path::new(name));
    standard
        || Target::of(path).is_ok_and(|target| target == Target::Stream)
        || fs::metadata(path).is_ok_and(|about| !about.is_file() && !about.is_dir())
}

/// The absolute path of a file, without links, so that two paths can be compared. The file need not exist.
pub fn resolve(path: &Path) -> PathBuf {
    let Ok(Target::File(path)) = Target::of(path) else { return path.canonicalize().unwrap_or(path.into()) };
    let in_folder = || Some(folder(&path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or(path)
}

/// Claims a file that will be written later, and fails now if it could not be. A pipe or a device gives `None`.
pub fn reserve(path: &Path) -> Result<Option<Claim>> {
    let claim = Target::of(path).and_then(|target| match target {
        Target::File(file) => check_folder(&file).and_then(|()| Claim::new(file)).map(Some),
        Target::Stream | Target::Descriptor => Ok(None),
    });
    claim.map_err(|error| Error::input(format!("cannot create or replace {}: {error}", path.display())))
}

/// A path's extension, in lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn open_stream(path: &Path, target: &Target) -> io::Result<File> {
    let mut file = signals::may_block(|| jetstep::files::open_stream(path))?;
    if extension(path) == "npy" && file.stream_position().is_err() {
        return Err(io::Error::other(
            "a .npy file's header is written last, so it cannot go to a pipe; use CSV",
        ));
    }
    // Runs may share a terminal, the null device or their standard output, but not a named pipe.
    if *target == Target::Stream && is_pipe(&file) {
        lock(&file)?;
    }
    Ok(file)
}

#[cfg(unix)]
fn is_pipe(file: &File) -> bool {
    use std::os::unix::fs::FileTypeExt;
    file.metadata().is_ok_and(|about| about.file_type().is_fifo())
}

#[cfg(not(unix))]
fn is_pipe(_file: &File) -> bool {
    false
}

/// Where a result goes until it is finished, while an earlier one exists.
pub fn partial(target: &Path) -> PathBuf {
    target.with_extension("partial").with_added_extension(target.extension().unwrap_or_default())
}
