//! What a path leads to.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf, Prefix, is_separator};

/// The longest chain of symbolic links that is followed, as in Linux.
const MAX_LINKS: usize = 40;

/// Where bytes that are written to a path end up.
#[derive(Debug, PartialEq)]
pub enum Target {
    /// An ordinary file, which need not exist yet. This path to it is not a link.
    File(PathBuf),
    /// A named pipe or a device.
    Stream,
    /// Something that the process has open already, such as `/dev/stdout`. Even if that is an ordinary file,
    /// replacing it would cut off whoever opened it.
    Descriptor,
}

impl Target {
    /// Follows symbolic links, also to a file that does not exist. A folder is an error.
    pub fn of(path: &Path) -> io::Result<Self> {
        if is_windows_device(path) {
            return Ok(Self::Stream);
        }
        // Asking the system first finds loops, and links that it forbids this user to follow.
        let kind = if_found(fs::metadata(path))?.map(|about| about.file_type());
        let mut path = path.to_path_buf();
        for _ in 0..=MAX_LINKS {
            if kind.is_some_and(|kind| kind.is_dir()) || path.to_string_lossy().ends_with(is_separator) {
                return Err(io::Error::new(ErrorKind::IsADirectory, "it is a folder"));
            }
            if is_descriptor(&path) {
                return Ok(Self::Descriptor);
            }
            match fs::read_link(&path) {
                // A relative link starts from its own folder.
                Ok(next) => path.set_file_name(next),
                Err(_) if kind.is_none_or(|kind| kind.is_file()) => return Ok(Self::File(path)),
                Err(_) => return Ok(Self::Stream),
            }
        }
        Err(io::Error::other("it leads through too many symbolic links"))
    }
}

/// Such as `NUL` or `\\.\pipe\name`. Windows tells nothing else about these, and asking would use up a pipe.
fn is_windows_device(path: &Path) -> bool {
    std::path::absolute(path).is_ok_and(|path| {
        matches!(path.components().next(), Some(Component::Prefix(start)) if matches!(start.kind(), Prefix::DeviceNS(_)))
    })
}

fn is_descriptor(path: &Path) -> bool {
    (folder(path).canonicalize()).is_ok_and(|folder| {
        folder == Path::new("/dev/fd") || (folder.starts_with("/proc") && folder.ends_with("fd"))
    })
}

/// The folder that a path is in.
pub fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Opens a [`Target`] that is no ordinary file, for writing. Windows cannot truncate one.
pub fn open_stream(path: &Path) -> io::Result<File> {
    File::options().write(true).truncate(!cfg!(windows)).open(path)
}

/// Turns the error for a missing file into `None`.
pub fn if_found<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}
