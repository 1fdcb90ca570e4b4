//! The terminal: results, messages, the progress bar and Ctrl-C. A closed stream is never a panic.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;
use signal_hook::{consts, flag};

use crate::error::{Error, Result};

/// The exit status after Ctrl-C, as shells have it.
pub const INTERRUPTED: u8 = 130;

/// Writes a result to standard output.
pub fn print(text: impl Display) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    writeln!(out, "{text}")
        .and_then(|()| out.flush())
        .map_err(|error| Error::writing("to standard output", error))
}

/// Writes a result to standard output as one line of JSON.
pub fn print_json(value: &impl Serialize) -> Result<()> {
    print(serde_json::to_string(value).map_err(|error| Error::writing("JSON", error))?)
}

/// Writes a message to standard error. If that fails there is nobody left to tell.
pub fn tell(message: impl Display) {
    _ = writeln!(io::stderr().lock(), "{message}");
}

/// Ends the program here. Freeing a large system node by node would take a good part of the time of building it.
pub fn exit(status: u8) -> ! {
    std::process::exit(status.into())
}

/// A flag that Ctrl-C and `SIGTERM` set from now on, where until now they ended the program.
pub fn catch_signals() -> Arc<AtomicBool> {
    let stop = Arc::<AtomicBool>::default();
    // A signal that cannot be caught keeps its usual effect.
    _ = [consts::SIGINT, consts::SIGTERM].map(|signal| flag::register(signal, stop.clone()));
    // A file that passes its size limit then fails to be written, as on a full disk.
    #[cfg(unix)]
    drop(flag::register(consts::SIGXFSZ, Arc::default()));
    stop
}

/// A length of time, in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{:.0} µs", seconds * 1e6),
        ..1.0 => format!("{:.1} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// A progress bar that appears only on a terminal, and only once the work has proved long.
pub struct Bar {
    due: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Bar {
    const DELAY: Duration = Duration::from_millis(500);
    const REFRESH: Duration = Duration::from_millis(100);
    const LENGTH: u64 = 10_000;

    /// Starts the clock.
    pub fn new() -> Self {
        Self { due: io::stderr().is_terminal().then(|| Instant::now() + Self::DELAY), bar: None }
    }

    /// Shows the share of the work that is done, and a few words.
    pub fn show(&mut self, share: f64, words: impl FnOnce() -> String) {
        let Some(due) = self.due.as_mut().filter(|due| Instant::now() >= **due) else { return };
        *due = Instant::now() + Self::REFRESH;
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {wide_msg} {eta} left");
            let bar =
                ProgressBar::new(Self::LENGTH).with_style(style.unwrap_or(ProgressStyle::default_bar()));
            bar.with_finish(ProgressFinish::AndClear)
        });
        bar.set_position((share * Self::LENGTH as f64) as u64);
        bar.set_message(words());
    }
}
