//! Signals and pipes, as shells and batch schedulers expect them.

use std::io::Read;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::{Answer, Folder, SPRING, number};

const ENDLESS: &str = "run p.toml --json --until 1e12 --checkpoint c.ckpt --checkpoint-every 1000";

pub fn send(name: &str, child: &Child) {
    assert!(
        Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success()
    );
}

fn wait_until(condition: impl Fn() -> bool) {
    while !condition() {
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[test]
fn every_warning_saves_the_run_where_it_has_got_to() {
    let signals = [
        ("INT", libc::SIGINT),
        ("TERM", libc::SIGTERM),
        ("HUP", libc::SIGHUP),
        ("USR1", libc::SIGUSR1),
        ("USR2", libc::SIGUSR2),
        ("XCPU", libc::SIGXCPU),
    ];
    let runs = signals.map(|signal| {
        let folder = Folder::with(SPRING);
        // A test runner may itself have been started with signals ignored.
        let reset = move || {
            // SAFETY: the default action runs no code of ours.
            unsafe { libc::signal(signal.1, libc::SIG_DFL) };
            Ok(())
        };
        // SAFETY: the child makes one system call, which neither allocates nor locks.
        let child = unsafe { folder.command(ENDLESS).pre_exec(reset).spawn() }.unwrap();
        (signal, folder, child)
    });
    for ((name, signal), folder, child) in runs {
        wait_until(|| folder.path("c.ckpt").exists());
        send(name, &child);
        let output = child.wait_with_output().unwrap();
        let expected = match name {
            "INT" => (None, Some(signal)),
            "TERM" => (Some(130), None),
            _ => (Some(128 + signal), None),
        };
        assert_eq!((output.status.code(), output.status.signal()), expected, "{name}");
        let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(result["outcome"], "interrupted");
        assert_eq!(folder.jetstep("resume c.ckpt --json --max-steps 1").json(1)["t"], result["t"]);
    }
}

#[test]
fn a_hangup_is_ignored_under_nohup() {
    let folder = Folder::with(SPRING);
    let mut command = Command::new("nohup");
    command.arg(crate::program()).args(ENDLESS.replace("1000", "0").split(' '));
    let child =
        command.current_dir(folder.path("")).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    wait_until(|| folder.path("c.ckpt").exists());
    send("HUP", &child);
    // A run that had stopped would save only once more.
    for _ in 0..3 {
        let before = folder.bytes("c.ckpt");
        wait_until(|| folder.bytes("c.ckpt") != before);
    }
    send("TERM", &child);
    assert!(number(&Answer::from(child.wait_with_output().unwrap()).json(130)["t"]) > 0.0);
}

#[test]
fn ctrl_c_ends_a_run_that_is_blocked_on_a_pipe() {
    let folder = Folder::with(SPRING);
    folder.write("m.csv", format!("x\n{}", "1\n".repeat(100_000)));
    for command in
        ["run p.toml --output - --until 1e12", "ensemble p.toml --members m.csv --output /dev/stdout"]
    {
        let mut child = folder.command(command).spawn().unwrap();
        // The first rows are more than the pipe holds, and nobody reads on.
        let mut rows = child.stdout.take().unwrap();
        rows.read_exact(&mut [0]).unwrap();
        send("INT", &child);
        assert_eq!(child.wait().unwrap().signal(), Some(libc::SIGINT));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn term_has_its_status_while_a_named_pipe_waits_for_a_reader() {
    let folder = Folder::with(SPRING);
    assert!(Command::new("mkfifo").arg(folder.path("rows")).status().unwrap().success());
    let mut child = folder.command("run p.toml --output rows").spawn().unwrap();
    // A second thread watches over whatever may block.
    let threads = || std::fs::read_dir(format!("/proc/{}/task", child.id())).unwrap().flatten();
    let name = |thread: std::fs::DirEntry| std::fs::read(thread.path().join("comm")).ok();
    wait_until(|| threads().filter_map(name).any(|name| name == b"watchdog\n"));
    send("TERM", &child);
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

#[test]
fn a_closed_pipe_is_quiet() {
    for command in ["run p.toml --output - --until 1e12", "run p.toml --json", "explain p.toml --full"] {
        let (folder, (reader, writer)) = (Folder::with(SPRING), std::io::pipe().unwrap());
        drop(reader);
        // Another test's child may hold the reading end for a moment, between its fork and its exec.
        let mut outputs =
            (0..10).map(|_| folder.command(command).stdout(writer.try_clone().unwrap()).output().unwrap());
        let output = outputs.find(|output| !output.status.success()).unwrap();
        assert_eq!(
            (output.status.signal(), &output.stderr[..]),
            (Some(libc::SIGPIPE), &b""[..]),
            "{command}"
        );
    }
}
