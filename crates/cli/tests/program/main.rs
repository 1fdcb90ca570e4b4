//! Drives the `jetstep` program as a user does. Expected values are closed forms.

mod dates;
mod ensembles;
mod examples;
#[cfg(unix)]
mod files;
mod gallery;
mod locks;
#[cfg(target_os = "linux")]
mod memory;
mod messy;
mod mistakes;
mod models;
mod orbits;
mod output;
mod path;
mod pictures;
mod piecewise;
mod properties;
mod resuming;
mod runs;
#[cfg(unix)]
mod signals;
mod stiff;
mod studies;
mod tables;
mod timed;
mod verify;

use std::path::PathBuf;
use std::process::{Command, Stdio};

use path::program;
use serde_json::Value;

/// x = cos(w t), with w = 2 unless it is set.
const SPRING: &str = r#"[parameters]
w = 2
k = "w^2"

[define]
force = "-k*x"

[equations]
x = "v"
v = "force"

[initial]
x = 1
v = 0

[run]
until = 1
"#;

/// x = 1/(1/x0 - t), which blows up at t = 1/x0.
const BLOW_UP: &str = "[equations]\nx = 'x^2'\n[initial]\nx = 1\n[run]\nuntil = 2\n";

/// A scratch folder in which the program runs.
struct Folder(tempfile::TempDir);

/// What the program said.
#[derive(Debug)]
struct Answer {
    /// As a shell shows it, so 130 also after an end by Ctrl-C's signal. `None` after any other.
    status: Option<i32>,
    out: String,
    err: String,
}

impl Folder {
    /// A folder that holds a problem, as `p.toml`.
    fn with(problem: impl AsRef<[u8]>) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("p.toml", problem);
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    /// The cells below the header of a CSV file; NaN for a word.
    fn rows(&self, name: &str) -> Vec<Vec<f64>> {
        let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap_or(f64::NAN)).collect();
        self.text(name).lines().skip(1).map(row).collect()
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(program());
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn jetstep(&self, arguments: &str) -> Answer {
        self.command(arguments).output().unwrap().into()
    }

    /// The JSON of a run of `p.toml` that succeeds.
    #[track_caller]
    fn run(&self, flags: &str) -> Value {
        self.jetstep(&format!("run p.toml --json {flags}")).json(0)
    }
}

impl From<std::process::Output> for Answer {
    fn from(output: std::process::Output) -> Self {
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        let status = output.status.code();
        #[cfg(unix)]
        let status = status
            .or((std::os::unix::process::ExitStatusExt::signal(&output.status) == Some(2)).then_some(130));
        Self { status, out, err }
    }
}

impl Answer {
    #[track_caller]
    fn json(&self, status: i32) -> Value {
        assert_eq!(self.status, Some(status), "{self:?}");
        serde_json::from_str(&self.out).unwrap()
    }

    /// Checks the exit status, and that standard error holds each of the words.
    #[track_caller]
    fn says(&self, status: i32, words: &[&str]) {
        assert_eq!(self.status, Some(status), "{self:?}");
        words.iter().for_each(|word| assert!(self.err.contains(word), "no `{word}` in: {}", self.err));
    }
}

/// A decimal string of the JSON.
#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_str().unwrap().parse().unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, bound: f64) {
    assert!((found - expected).abs() <= bound, "{found} is not within {bound:e} of {expected}");
}

/// The header of a `.npy` file, and its data.
fn npy(bytes: &[u8]) -> (&str, &[u8]) {
    assert_eq!(bytes[..8], *b"\x93NUMPY\x01\x00");
    let (header, data) = bytes[10..].split_at(u16::from_le_bytes([bytes[8], bytes[9]]).into());
    assert_eq!((10 + header.len()) % 64, 0);
    (str::from_utf8(header).unwrap().trim_end(), data)
}
