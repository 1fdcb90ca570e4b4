//! Who may read and write a file that replaces another: at no moment more people than before.

use std::fs::{File, OpenOptions};
use std::io;
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::Path;

/// Creates a file as `options` say, with the access of `old` if there is one.
pub fn create(options: &mut OpenOptions, path: &Path, old: Option<&File>) -> io::Result<File> {
    let Some(old) = old else { return options.open(path) };
    // The file is private until it has the right group.
    #[cfg(unix)]
    options.mode(old.metadata()?.mode() & 0o600);
    let new = options.open(path)?;
    copy(old, &new)?;
    Ok(new)
}

/// Copies the mode, owner and group as far as the system allows. Only root may give a file away, and some file
/// systems have no modes, so such failures are ignored.
#[cfg(unix)]
pub fn copy(old: &File, new: &File) -> io::Result<()> {
    let about = old.metadata()?;
    _ = fchown(new, None, Some(about.gid()));
    let mut mode = about.mode() & 0o777;
    if new.metadata()?.gid() == about.gid() {
        #[cfg(target_os = "linux")]
        copy_access_list(old, new);
    } else {
        // The group is a different set of people now, so allow only what both group and others were allowed.
        let shared = (mode >> 3) & mode & 0o7;
        mode = (mode & 0o700) | (shared << 3) | shared;
    }
    _ = new.set_permissions(PermissionsExt::from_mode(mode));
    _ = fchown(new, Some(about.uid()), None);
    Ok(())
}

/// Elsewhere a new file takes its access from its folder.
#[cfg(not(unix))]
pub fn copy(_old: &File, _new: &File) -> io::Result<()> {
    Ok(())
}

/// With an access control list, the group's bits in the mode are only the list's mask. Copied without the list,
/// they would open the file to the whole group.
#[cfg(target_os = "linux")]
fn copy_access_list(old: &File, new: &File) {
    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr};
    const NAME: &str = "system.posix_acl_access";
    const LARGEST_ATTRIBUTE: usize = 1 << 16;
    let mut list = vec![0; LARGEST_ATTRIBUTE];
    _ = match fgetxattr(old, NAME, &mut list[..]) {
        Ok(length) => fsetxattr(new, NAME, &list[..length], XattrFlags::empty()),
        // The new file may have inherited a list from its folder.
        Err(_) => fremovexattr(new, NAME),
    };
}
