//! Locks on files that are being written. The system releases them when the process ends, however it ends.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;

use super::access;

/// Locks a file until it is closed. Fails with [`ErrorKind::ResourceBusy`] if someone else has locked it.
pub fn lock(file: &File) -> io::Result<()> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(busy()),
        // Some network file systems have no locks, and must still be usable.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(()),
    }
}

/// Creates a locked file, with the access of `old`. If the path is taken, someone else was faster: it is busy.
pub fn create_locked(path: &Path, old: Option<&File>) -> io::Result<File> {
    match access::create(File::options().read(true).write(true).create_new(true), path, old) {
        Ok(file) => lock(&file).and_then(|()| if is_at(&file, path) { Ok(file) } else { Err(busy()) }),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Err(busy()),
        Err(error) => Err(error),
    }
}

/// Whether `path` still names an open file. It may have been replaced between opening and locking.
#[cfg(unix)]
pub fn is_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    match (file.metadata(), path.metadata()) {
        (Ok(open), Ok(named)) => (open.dev(), open.ino()) == (named.dev(), named.ino()),
        _ => false,
    }
}

/// The standard library cannot compare files on other systems.
#[cfg(not(unix))]
pub fn is_at(_file: &File, path: &Path) -> bool {
    path.exists()
}

/// The error for a file that someone else is writing.
pub fn busy() -> io::Error {
    io::Error::new(
        ErrorKind::ResourceBusy,
        "another run is writing it; wait for that to end, or use another name",
    )
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use rustix::fs::{Mode, OFlags, open};

    use super::*;

    #[test]
    fn a_file_that_cannot_be_locked_is_still_used() {
        // Locking an `O_PATH` handle fails, as it does on a file system without locks.
        let scratch = tempfile::NamedTempFile::new().unwrap();
        let file = File::from(open(scratch.path(), OFlags::PATH, Mode::empty()).unwrap());
        assert!(matches!(file.try_lock(), Err(TryLockError::Error(_))));
        assert!(lock(&file).is_ok());
    }
}
