//! Writing files safely, for [`Integrator::save`](crate::Integrator::save) and for the `jetstep` program.
//!
//! A file is replaced by renaming a complete new one over it, so a kill leaves the old contents or the new.
//! For the same reason, other hard links to the file keep the old contents.
//!
//! | part | its job |
//! |---|---|
//! | `target` | Follows symbolic links, and tells files from pipes and devices |
//! | `access` | Gives a new file the mode, owner and group of the one that it replaces |
//! | `lock` | Marks a file as being written |
//! | `draft` | Writes the new file beside the old one, without leaving temporary files |
//! | `claim` | Keeps other runs away from a path while its file is replaced again and again |

mod access;
mod claim;
mod draft;
mod lock;
mod target;

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

pub use claim::Claim;
pub use draft::{check_folder, sync};
use draft::{may_pass, patiently};
pub use lock::{create_locked, lock};
pub use target::{Target, folder, open_stream};

/// Opens a file that a save may be replacing, to read it.
pub(crate) fn open(path: &Path) -> io::Result<File> {
    patiently(|| File::open(path), |error| may_pass(error) && !path.is_dir())
}

/// Replaces the file that `path` leads to, or writes to the pipe or device there.
pub fn write(path: &Path, bytes: &[u8]) -> io::Result<()> {
    match Target::of(path)? {
        Target::File(path) => {
            // A read-only file is an error, although a rename could replace it.
            let open = || target::if_found(File::options().read(true).write(true).open(&path));
            let is_writable = || path.metadata().map_or(true, |about| !about.permissions().readonly());
            let old = patiently(open, |error| may_pass(error) && is_writable())?.filter(|_| !cfg!(windows));
            draft::Draft::write(&path, old.as_ref(), bytes)?.rename_to(&path).map(drop)
        }
        Target::Stream | Target::Descriptor => open_stream(path)?.write_all(bytes),
    }
}
