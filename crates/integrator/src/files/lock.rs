//! Locks on files that are being written. The system releases them when the process ends, however it ends.
//!
//! A lock on Windows would keep out readers too. There a file is instead opened in a way that admits no other writer.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;

use super::access;
use super::target::if_found;

/// Locks a file until it is closed. Fails with [`ErrorKind::ResourceBusy`] if someone else has locked it.
pub fn lock(file: &File) -> io::Result<()> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(busy()),
        // Some network file systems have no locks, and must still be usable.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(()),
    }
}

/// Opens and locks a file, if there is one. A read-only file is an error, although a rename could replace it.
pub fn open_locked(path: &Path) -> io::Result<Option<File>> {
    if_found(locked(|options| options.open(path)))
}

fn locked(open: impl FnOnce(&mut OpenOptions) -> io::Result<File>) -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true);
    std::cfg_select! {
        windows => {
            use std::os::windows::fs::OpenOptionsExt;
            const SHARE_READ_AND_DELETE: u32 = 5;
            open(options.share_mode(SHARE_READ_AND_DELETE)).map_err(|error| if is_in_use(&error) { busy() } else { error })
        }
        _ => { open(&mut options).and_then(|file| lock(&file).map(|()| file)) }
    }
}

/// Whether Windows refused because of someone else who has the file open.
pub fn is_in_use(error: &io::Error) -> bool {
    const SHARING_VIOLATION: i32 = 32;
    cfg!(windows) && error.raw_os_error() == Some(SHARING_VIOLATION)
}

/// Creates a locked file, with the access of `old`. If the path is taken, someone else was faster: it is busy.
pub fn create_locked(path: &Path, old: Option<&File>) -> io::Result<File> {
    match locked(|options| access::create(options.create_new(true), path, old)) {
        Ok(file) if is_at(&file, path) => Ok(file),
        Ok(_) => Err(busy()),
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

/// Elsewhere other runs do not replace a locked file, so its name need only still exist.
#[cfg(not(unix))]
pub fn is_at(_file: &File, path: &Path) -> bool {
    path.exists()
}

/// The error for a file that someone else is writing.
pub fn busy() -> io::Error {
    let other = if cfg!(windows) { ", or another program has it open" } else { "" };
    let message = format!("another run is writing it{other}; wait for that to end, or use another name");
    io::Error::new(ErrorKind::ResourceBusy, message)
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
