//! Files of results, written so that an unfinished one never replaces an earlier one.
//!
//! While `orbit.csv` exists, new rows go to `orbit.partial.csv`, which takes its place once the run has succeeded.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// The name that stands for standard output.
pub const STANDARD_OUTPUT: &str = "-";

/// A file of results that is being written.
pub struct ResultFile {
    /// `None` for standard output.
    file: Option<File>,
    /// Where the bytes go.
    path: PathBuf,
    /// The earlier result that they are to replace.
    replaces: Option<PathBuf>,
}

impl ResultFile {
    /// Begins a result.
    pub fn create(target: &Path) -> Result<Self> {
        if target == Path::new(STANDARD_OUTPUT) {
            return Ok(Self { file: None, path: "standard output".into(), replaces: None });
        }
        let replaces = (target.is_file() && !is_stream(target)).then(|| resolve(target));
        let path = replaces.as_deref().map_or(target.into(), partial);
        // A result that the user has made read-only is not to be replaced either.
        let open =
            || replaces.iter().try_for_each(|earlier| File::options().append(true).open(earlier).map(drop));
        let file = open()
            .and_then(|()| File::create(&path))
            .map_err(|error| Error::creating(target.display(), error))?;
        Ok(Self { file: Some(file), path, replaces })
    }

    /// Goes on with a result whose beginning `is_ours` recognises, from the point to which that has read.
    pub fn reopen(target: &Path, is_ours: impl Fn(&mut File) -> io::Result<bool>) -> Result<Self> {
        let target = resolve(target);
        for (path, replaces) in [(partial(&target), Some(target.clone())), (target.clone(), None)] {
            let Ok(mut file) = File::options().read(true).write(true).open(&path) else { continue };
            if is_ours(&mut file).unwrap_or(false) {
                let cut = file.stream_position().and_then(|length| file.set_len(length));
                cut.map_err(|error| Error::writing(path.display(), error))?;
                return Ok(Self { file: Some(file), path, replaces });
            }
        }
        Err(Error::input(format!(
            "{} is missing or has changed since the checkpoint, so its rows cannot be continued; \
             put it back, or start again",
            target.display()
        )))
    }

    /// Adds bytes at the end.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let written = match &mut self.file {
            Some(file) => file.write_all(bytes),
            None => io::stdout().write_all(bytes).and_then(|()| io::stdout().flush()),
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
        self.file.iter().try_for_each(File::sync_data).map_err(|error| self.error(error))
    }

    /// Puts a complete result in its place. Of any other, says where it is.
    pub fn close(self, complete: bool) -> Result<()> {
        match &self.replaces {
            Some(earlier) if complete => {
                self.sync()?;
                _ = fs::metadata(earlier).and_then(|old| fs::set_permissions(&self.path, old.permissions()));
                return fs::rename(&self.path, earlier)
                    .map_err(|error| Error::writing(earlier.display(), error));
            }
            Some(earlier) => crate::console::tell(format!(
                "note: the earlier {} is kept; the unfinished result is in {}",
                earlier.display(),
                self.path.display()
            )),
            None if !complete && self.path.is_file() => {
                crate::console::tell(format!("note: the result in {} is unfinished", self.path.display()));
            }
            None => {}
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
    standard || fs::metadata(path).is_ok_and(|about| !about.is_file() && !about.is_dir())
}

/// The one name of a file, which need not exist.
pub fn resolve(path: &Path) -> PathBuf {
    let in_folder = || Some(folder(path).canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or(path.into())
}

/// Fails now if a file that will be written later could not be.
pub fn check_writable(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Err(Error::creating(path.display(), "it is a folder"));
    }
    let probe = if is_stream(path) { Ok(()) } else { tempfile::tempfile_in(folder(path)).map(drop) };
    probe.map_err(|error| Error::creating(path.display(), error.kind()))
}

/// A path's extension, in lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
}

fn partial(target: &Path) -> PathBuf {
    target.with_extension("partial").with_added_extension(target.extension().unwrap_or_default())
}
