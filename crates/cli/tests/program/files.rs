//! Outputs and checkpoints as files: links, pipes and modes.

use std::fs::{self, Permissions};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, chown, symlink};
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::locks::{ALL_FILES, BUSY, Running};
use crate::{Answer, BLOW_UP, Folder, SPRING};

const NOBODY: u32 = 65534;

impl Folder {
    fn about(&self, name: &str) -> fs::Metadata {
        self.path(name).symlink_metadata().unwrap()
    }

    fn set_mode(&self, name: &str, mode: u32) {
        fs::set_permissions(self.path(name), Permissions::from_mode(mode)).unwrap();
    }

    fn is_roots(&self) -> bool {
        self.about(".").uid() == 0
    }

    /// Whether a shell command succeeds in this folder.
    fn shell(&self, command: &str) -> bool {
        Command::new("sh").args(["-c", command]).current_dir(self.0.path()).output().unwrap().status.success()
    }

    /// Runs the program as a user to whom modes apply, which root is not.
    fn jetstep_unprivileged(&self, arguments: &str) -> Answer {
        if !self.is_roots() {
            return self.jetstep(arguments);
        }
        // The build folder may be closed to other users.
        let (public, program) = (Folder::with(""), crate::program());
        public.set_mode(".", 0o755);
        assert!(public.shell(&format!("cp '{program}' jetstep && chmod 755 jetstep")));
        let mut command = Command::new(public.path("jetstep"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path()).uid(NOBODY).gid(NOBODY);
        command.output().unwrap().into()
    }
}

#[test]
fn links_are_written_through_and_files_keep_their_access() {
    let folder = Folder::with(SPRING);
    let files = [("o.csv", "t,x,v"), ("o.svg", "<svg"), ("c.ckpt", "JETSTEPC")];
    let access = |name: &str| {
        let about = folder.about(&format!("real/{name}.2"));
        (about.mode(), about.uid(), about.gid())
    };
    fs::create_dir(folder.path("real")).unwrap();
    for (name, _) in files {
        symlink(format!("real/{name}.1"), folder.path(name)).unwrap();
        symlink(format!("{name}.2"), folder.path(&format!("real/{name}.1"))).unwrap();
    }
    // The first run finds the links dangling.
    folder.run(ALL_FILES);
    for (name, _) in files {
        folder.write(name, "earlier");
        folder.set_mode(name, 0o660);
        if folder.is_roots() {
            chown(folder.path(name), Some(1234), Some(5678)).unwrap();
        }
    }
    let before = files.map(|(name, _)| access(name));
    folder.run(ALL_FILES);
    folder.jetstep("resume c.ckpt --until 2").says(0, &[]);
    assert_eq!(files.map(|(name, _)| access(name)), before);
    for (name, start) in files {
        assert!(
            folder.about(name).is_symlink() && folder.bytes(name).starts_with(start.as_bytes()),
            "{name}"
        );
    }
    assert_eq!(folder.path("real").read_dir().unwrap().count(), 6);
}

#[test]
fn a_dangling_link_to_another_output_is_refused() {
    let folder = Folder::with(SPRING);
    symlink("o.csv", folder.path("c.ckpt")).unwrap();
    folder.jetstep(&format!("run p.toml {ALL_FILES}")).says(2, &["another output"]);
}

#[test]
fn an_unfinished_result_is_as_private_as_the_earlier_one() {
    let folder = Folder::with(BLOW_UP);
    for name in ["o.csv", "o.svg", "other"] {
        folder.write(name, "earlier");
        folder.set_mode(name, 0o600);
    }
    symlink("other", folder.path("o.partial.csv")).unwrap();
    folder.jetstep("run p.toml --output o.csv --plot o.svg").says(1, &["o.partial.csv"]);
    assert_eq!(["o.partial.csv", "o.partial.svg"].map(|name| folder.about(name).mode() & 0o777), [0o600; 2]);
    assert_eq!(folder.text("other"), "earlier");
}

#[test]
fn pipes_and_devices_are_written_as_streams() {
    let folder = Folder::with(SPRING);
    for (flag, name, start) in
        [("output", "o.csv", "t,x,v"), ("plot", "o.svg", "<svg"), ("checkpoint", "c.ckpt", "JETSTEPC")]
    {
        assert!(folder.shell(&format!("mkfifo {name}")));
        let pipe = folder.path(name);
        let reader = std::thread::spawn(|| fs::read(pipe).unwrap());
        folder.run(&format!("--{flag} {name} --until 0"));
        assert!(folder.about(name).file_type().is_fifo());
        assert!(reader.join().unwrap().starts_with(start.as_bytes()));

        // A null device of the test's own, where it may make one.
        if cfg!(target_os = "linux")
            && folder.shell(&format!("rm {name} && mknod {name} c 1 3 && : > {name}"))
        {
            folder.run(&format!("--{flag} {name}"));
            assert!(folder.about(name).file_type().is_char_device());
        }
    }
}

#[test]
fn what_a_pipe_cannot_do_is_refused_at_the_start() {
    let folder = Folder::with(SPRING);
    folder.run("--checkpoint c.ckpt");
    assert!(folder.shell("mkfifo o.npy pipe"));
    let (pipe, checkpoint, array) = (folder.path("pipe"), folder.bytes("c.ckpt"), folder.path("o.npy"));
    std::thread::spawn(|| fs::write(pipe, checkpoint));
    folder.jetstep("resume pipe").says(2, &["ordinary file"]);
    std::thread::spawn(|| fs::read(array));
    folder.jetstep("run p.toml --output o.npy").says(2, &["cannot go to a pipe"]);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "only Linux locks pipes")]
fn a_second_run_on_a_named_pipe_is_refused() {
    let folder = Folder::with(SPRING);
    assert!(folder.shell("mkfifo o.csv"));
    let _first = Running(folder.command("run p.toml --output o.csv --until 1e12").spawn().unwrap());
    let mut pipe = fs::File::open(folder.path("o.csv")).unwrap();
    std::io::Read::read_exact(&mut pipe, &mut [0]).unwrap();
    folder.jetstep("run p.toml --output o.csv").says(2, &[BUSY]);
}

#[test]
fn what_cannot_be_written_is_refused_before_any_work() {
    let folder = Folder::with(SPRING);
    let writable =
        [(".", 0o777), ("rows", 0o777), ("c.ckpt", 0o666), ("o.svg", 0o666), ("rows/o.csv", 0o666)];
    let command = "run p.toml --until 100 --output rows/o.csv --plot o.svg --checkpoint c.ckpt";
    fs::create_dir(folder.path("rows")).unwrap();
    folder.write("rows/o.csv", "earlier");
    folder.jetstep(&format!("{command} --max-steps 3")).says(1, &["o.partial.csv"]);
    folder.set_mode("p.toml", 0o644);
    folder.set_mode("rows/o.partial.csv", 0o666);
    writable.iter().for_each(|&(name, mode)| folder.set_mode(name, mode));

    let contents = || ["c.ckpt", "o.svg", "rows/o.csv", "rows/o.partial.csv"].map(|name| folder.bytes(name));
    let before = contents();
    for (name, mode) in writable {
        folder.set_mode(name, mode & 0o555);
        for command in ["resume c.ckpt --max-steps 1000", command] {
            folder.jetstep_unprivileged(command).says(2, &["Permission denied"]);
            assert!(contents() == before, "{name}: {command}");
        }
        folder.set_mode(name, mode);
    }
    // A user who cannot keep the file's group does not pass that group's rights on to their own.
    folder.set_mode("c.ckpt", 0o676);
    folder.jetstep_unprivileged("resume c.ckpt --max-steps 1000").says(0, &[]);
    assert_eq!(folder.about("c.ckpt").mode() & 0o777, if folder.is_roots() { 0o666 } else { 0o676 });
}
