//! A complete new file, waiting beside the one that it will replace.
//!
//! On Linux it has no name while it is written, so a kill leaves nothing. It needs a name for the instant before
//! the rename, and on other systems from the start. That name is always the same for one target, so a kill leaves
//! at most one draft, which the next save removes. A draft in use is locked, which tells it from a leftover.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::lock::{busy, create_locked, is_at, is_in_use, open_locked};
use super::target::{folder, if_found};

/// How long to wait for someone else's save to the same path: enough to write a large file to a slow disk.
const PATIENCE: Duration = Duration::from_secs(60);
/// How long Windows is given for a reader, such as a virus scanner, to close a file.
const READER_PATIENCE: Duration = Duration::from_secs(10);

/// A locked file under the draft name of its target. It is removed unless it is renamed.
pub struct Draft {
    name: DraftName,
    file: File,
}

/// Removes the draft when it is dropped, which must happen while the file is still locked.
struct DraftName(Option<PathBuf>);

impl Drop for DraftName {
    fn drop(&mut self) {
        _ = self.0.as_ref().map(fs::remove_file);
    }
}

impl Draft {
    /// Writes `bytes` to the disk, in a file with the access of `old`.
    pub fn write(target: &Path, old: Option<&File>, bytes: &[u8]) -> io::Result<Self> {
        let fill = |mut file: &File| file.write_all(bytes).and_then(|()| sync(file));
        #[cfg(target_os = "linux")]
        if let Ok(file) = unnamed::create(folder(target), old) {
            super::lock::lock(&file)?;
            fill(&file)?;
            match take_name(target, |name| unnamed::link(&file, name)) {
                Ok((name, ())) => return Ok(Self { name, file }),
                Err(error) if error.kind() == ErrorKind::ResourceBusy => return Err(error),
                // Without `/proc`, the file cannot be given a name.
                Err(_) => {}
            }
        }
        let draft = Self::named(target, old)?;
        fill(&draft.file)?;
        Ok(draft)
    }

    fn named(target: &Path, old: Option<&File>) -> io::Result<Self> {
        take_name(target, |name| create_locked(name, old)).map(|(name, file)| Self { name, file })
    }

    /// Puts it in the place of its target, and returns it still locked.
    pub fn rename_to(mut self, target: &Path) -> io::Result<File> {
        self.name.0.iter().try_for_each(|name| rename(name, target))?;
        self.name.0 = None;
        Ok(self.file)
    }
}

/// Waits until what was written to a file would survive a power cut.
pub fn sync(file: &File) -> io::Result<()> {
    // There the standard library also flushes the drive's cache, which network and FUSE volumes refuse.
    #[cfg(target_os = "macos")]
    return file.sync_all().or_else(|_| Ok(rustix::fs::fsync(file)?));
    #[cfg(not(target_os = "macos"))]
    file.sync_all()
}

/// Renames a file so that the new name outlasts a power cut, on systems that can promise it.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    patiently(|| fs::rename(from, to), may_pass)?;
    _ = File::open(folder(to)).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Whether Windows may have refused only because a file is open, or is being replaced or removed.
pub fn may_pass(error: &io::Error) -> bool {
    is_in_use(error) || (cfg!(windows) && error.kind() == ErrorKind::PermissionDenied)
}

/// Tries again for a while, as long as the error is one that passes.
pub fn patiently<T>(
    attempt: impl Fn() -> io::Result<T>,
    passes: impl Fn(&io::Error) -> bool,
) -> io::Result<T> {
    let began = Instant::now();
    loop {
        match attempt() {
            Err(error) if passes(&error) && began.elapsed() < READER_PATIENCE => {
                std::thread::sleep(Duration::from_millis(1))
            }
            result => return result,
        }
    }
}

/// Fails if no file can be created beside `target`.
pub fn check_folder(target: &Path) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    if unnamed::create(folder(target), None).is_ok() {
        return Ok(());
    }
    Draft::named(target, None).map(drop)
}

/// A hash keeps the name short, however long that of the target is.
fn draft_path(target: &Path) -> PathBuf {
    let hash = crc32fast::hash(target.file_name().unwrap_or_default().as_encoded_bytes());
    folder(target).join(format!(".jetstep-{hash:08x}"))
}

/// Calls `create` with the draft name, again and again while it finds the name taken.
fn take_name<T>(target: &Path, create: impl Fn(&Path) -> io::Result<T>) -> io::Result<(DraftName, T)> {
    let (name, began) = (draft_path(target), Instant::now());
    while began.elapsed() < PATIENCE {
        match patiently(|| create(&name), may_pass) {
            Ok(created) => return Ok((DraftName(Some(name)), created)),
            Err(error) if matches!(error.kind(), ErrorKind::AlreadyExists | ErrorKind::ResourceBusy) => {}
            Err(error) => return Err(error),
        }
        match remove_leftover(&name) {
            Err(error) if error.kind() == ErrorKind::ResourceBusy => {
                std::thread::sleep(Duration::from_millis(1))
            }
            other => other?,
        }
    }
    Err(busy())
}

/// Removes a draft, unless its writer is alive.
fn remove_leftover(name: &Path) -> io::Result<()> {
    let Some(about) = if_found(patiently(|| fs::symlink_metadata(name), may_pass))? else { return Ok(()) };
    match &about.is_file().then(|| open_locked(name)) {
        Some(Ok(None)) => Ok(()),
        Some(Ok(Some(file))) if !is_at(file, name) => Err(busy()),
        Some(Err(error)) if error.kind() == ErrorKind::ResourceBusy => Err(busy()),
        _ => if_found(patiently(|| fs::remove_file(name), may_pass)).map(drop),
    }
}

/// Files without a name: `O_TMPFILE` in `open(2)`.
#[cfg(target_os = "linux")]
mod unnamed {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::OpenOptionsExt;
    use std::path::Path;

    use rustix::fs::{AtFlags, CWD, OFlags, linkat};

    use crate::files::access;

    pub fn create(folder: &Path, old: Option<&File>) -> io::Result<File> {
        access::create(File::options().write(true).custom_flags(OFlags::TMPFILE.bits() as i32), folder, old)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        let handle = format!("/proc/self/fd/{}", file.as_raw_fd());
        Ok(linkat(CWD, handle, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leftover_is_removed_by_the_next_save_with_or_without_unnamed_files() {
        let scratch = tempfile::tempdir().unwrap();
        let target = scratch.path().join("run");
        for named in [false, true] {
            fs::write(draft_path(&target), "left by a kill").unwrap();
            let draft = if named { Draft::named(&target, None) } else { Draft::write(&target, None, b"") };
            draft.unwrap().rename_to(&target).unwrap();
            assert_eq!(fs::read(&target).unwrap(), b"");
            assert_eq!(scratch.path().read_dir().unwrap().count(), 1);
        }
    }

    #[test]
    fn a_draft_in_use_stays_until_its_writer_gives_up() {
        let scratch = tempfile::tempdir().unwrap();
        let target = scratch.path().join("run");
        let draft = Draft::named(&target, None).unwrap();
        assert_eq!(remove_leftover(&draft_path(&target)).unwrap_err().kind(), ErrorKind::ResourceBusy);
        drop(draft);
        assert_eq!(scratch.path().read_dir().unwrap().count(), 0);
    }
}
