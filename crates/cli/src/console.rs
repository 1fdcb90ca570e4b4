//! The terminal: results, messages and the progress bar. A closed stream is never a panic.

use std::cell::RefCell;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

use crate::error::{Error, Result};
use crate::signals;

thread_local! {
    static COLLECTED: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

/// Writes a result to standard output.
pub fn print(text: impl Display) -> Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    signals::write_to_stream(|| writeln!(out, "{text}").and_then(|()| out.flush()))
        .map_err(|error| Error::writing("to standard output", error))
}

/// Writes a result to standard output as one line of JSON.
pub fn print_json(value: &impl Serialize) -> Result<()> {
    print(serde_json::to_string(value).map_err(|error| Error::writing("JSON", error))?)
}

/// Writes a message to standard error. If that fails there is nobody left to tell.
pub fn tell(message: impl Display) {
    COLLECTED.with_borrow_mut(|collected| match collected {
        Some(messages) => messages.push(message.to_string()),
        None => _ = signals::may_block(|| writeln!(io::stderr().lock(), "{message}")),
    });
}

/// Does some work, and returns its messages instead of writing them.
pub fn collect<R>(work: impl FnOnce() -> R) -> (R, Vec<String>) {
    COLLECTED.set(Some(Vec::new()));
    (work(), COLLECTED.take().unwrap_or_default())
}

/// Tells of something that is allowed, but may not be what was meant.
pub fn warn(message: impl Display) {
    tell(format!("warning: {message}"));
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
