//! What `Integrator::save` does to the file system.

use std::fs;
#[cfg(unix)]
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, symlink};
use std::path::Path;
#[cfg(unix)]
use std::{fs::Permissions, process::Command};

use jetstep::files::Claim;
use jetstep::{Checkpoint, Integrator};

use crate::oscillator;

fn integrator() -> Integrator<f64> {
    Integrator::builder(oscillator()).state([1.0, 0.0]).build().unwrap()
}

fn note(path: &Path) -> Vec<u8> {
    Checkpoint::read(path).unwrap().note().to_vec()
}

#[test]
#[cfg(unix)]
fn links_stay_and_the_file_keeps_its_mode() {
    let (folder, integrator) = (tempfile::tempdir().unwrap(), integrator());
    let [link, next, real, backup, circle] =
        ["link", "in/next", "real", "backup", "circle"].map(|name| folder.path().join(name));
    fs::create_dir(folder.path().join("in")).unwrap();
    symlink(&next, &link).unwrap();
    symlink("../real", &next).unwrap();
    integrator.save(&link, b"first").unwrap();
    fs::hard_link(&real, &backup).unwrap();
    for mode in [0o600, 0o666, 0o750] {
        fs::set_permissions(&real, Permissions::from_mode(mode)).unwrap();
        integrator.save(&link, b"later").unwrap();
        assert_eq!(real.metadata().unwrap().mode() & 0o777, mode);
    }
    assert!(link.is_symlink() && next.is_symlink());
    assert_eq!([note(&real), note(&backup)], [b"later", b"first"]);

    symlink("circle", &circle).unwrap();
    assert!(integrator.save(&circle, b"").is_err() && circle.is_symlink());
}

#[test]
#[cfg(unix)]
fn a_pipe_gets_the_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let reader = std::thread::spawn({
        let pipe = pipe.clone();
        move || note(&pipe)
    });
    integrator().save(&pipe, b"through").unwrap();
    assert!(pipe.metadata().unwrap().file_type().is_fifo());
    assert_eq!(reader.join().unwrap(), b"through");
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_named_by_its_descriptor_is_written_in_place() {
    use std::os::fd::AsRawFd;
    let (file, integrator) = (tempfile::NamedTempFile::new().unwrap(), integrator());
    integrator.save(format!("/proc/self/fd/{}", file.as_raw_fd()), b"").unwrap();
    assert_eq!(file.as_file().metadata().unwrap().len(), integrator.to_bytes(b"").len() as u64);
}

#[test]
#[cfg(target_os = "linux")]
fn an_access_control_list_is_kept() {
    use rustix::fs::{XattrFlags, getxattr, setxattr};
    const NAME: &str = "system.posix_acl_access";
    // Version 2, then tag, rights and id of each entry: user::rw, user:1234:r, group::-, mask::r, other::-.
    let entries =
        [(1_u32, 6, u32::MAX), (2, 4, 1234), (4, 0, u32::MAX), (16, 4, u32::MAX), (32, 0, u32::MAX)];
    let words = entries.into_iter().flat_map(|(tag, rights, id)| [tag | rights << 16, id]);
    let list = Vec::from_iter([2].into_iter().chain(words).flat_map(u32::to_le_bytes));

    let file = tempfile::NamedTempFile::new().unwrap();
    // A file system without such lists must have none afterwards either.
    let expected = setxattr(file.path(), NAME, &list, XattrFlags::empty()).ok().map(|()| &list[..]);
    integrator().save(file.path(), b"").unwrap();
    let mut found = [0; 100];
    assert_eq!(getxattr(file.path(), NAME, &mut found[..]).ok().map(|length| &found[..length]), expected);
}

#[test]
fn saves_from_many_threads_all_succeed_and_never_mix() {
    let folder = tempfile::tempdir().unwrap();
    // The longest name that file systems allow.
    let path = &folder.path().join("n".repeat(255));
    std::thread::scope(|scope| {
        for thread in 0..4 {
            scope.spawn(move || {
                let integrator = integrator();
                for _ in 0..20 {
                    integrator.save(path, &[thread; 5000]).unwrap();
                    assert_eq!(note(path).len(), 5000);
                }
            });
        }
    });
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn of_two_claims_on_a_missing_file_the_first_to_save_keeps_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    let [mut one, mut other] = [(); 2].map(|()| Claim::new(path.clone()).unwrap());
    one.replace(b"one").unwrap();
    assert_eq!(other.replace(b"other").unwrap_err().kind(), std::io::ErrorKind::ResourceBusy);
    assert_eq!(fs::read(&path).unwrap(), b"one");
}

#[test]
fn a_claimed_file_can_be_read_and_is_replaced_once_its_reader_is_done() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    let mut claim = Claim::new(path.clone()).unwrap();
    claim.replace(b"old").unwrap();
    let reader = fs::File::open(&path).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            std::thread::sleep(std::time::Duration::from_millis(50));
            assert_eq!(std::io::read_to_string(reader).unwrap(), "old");
        });
        claim.replace(b"new").unwrap();
    });
    assert_eq!(fs::read(&path).unwrap(), b"new");
    assert_eq!(Claim::new(path).unwrap_err().kind(), std::io::ErrorKind::ResourceBusy);
}

#[test]
fn the_null_device_takes_a_save() {
    integrator().save(if cfg!(windows) { "NUL" } else { "/dev/null" }, b"").unwrap();
}
