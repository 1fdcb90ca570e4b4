//! What stops the program, other than a failed integration.

use std::fmt::Display;

/// The result of anything that can stop the program.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A finished message, and whose fault it is.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A mistake in a file or on the command line.
    #[error("{0}")]
    Input(String),
    /// A result could not be written.
    #[error("{0}")]
    Output(String),
}

impl Error {
    /// A mistake that has no line to point at.
    pub fn input(message: impl Display) -> Self {
        Self::Input(message.to_string())
    }

    /// A file that cannot be read.
    pub fn reading(file: impl Display, reason: impl Display) -> Self {
        Self::Input(format!("cannot read {file}: {reason}"))
    }

    /// A file that cannot be made, which is found out before any work is done.
    pub fn creating(file: impl Display, reason: impl Display) -> Self {
        Self::Input(format!("cannot create {file}: {reason}"))
    }

    /// A failure to write to `target`.
    pub fn writing(target: impl Display, reason: impl Display) -> Self {
        Self::Output(format!("cannot write {target}: {reason}"))
    }

    /// The program's exit status.
    pub fn status(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Output(_) => 1,
        }
    }
}

impl From<jetstep::Error> for Error {
    fn from(error: jetstep::Error) -> Self {
        Self::input(error)
    }
}

/// What other programs call some words of a problem file.
const SYNONYMS: &[(&str, &[&str])] = &[
    ("parameters", &["params", "constants"]),
    ("until", &["t_end", "tend", "t_max", "tmax", "t_final", "tf", "end", "stop", "time", "duration"]),
    ("tolerance", &["tol"]),
    ("max_step", &["step", "dt"]),
    ("max_steps", &["steps"]),
    ("method", &["solver"]),
    ("when", &["condition"]),
    ("at", &["time", "times"]),
    ("action", &["terminal"]),
    ("stop", &["terminate"]),
    ("up", &["rising", "increasing", "1", "+1"]),
    ("down", &["falling", "decreasing", "-1"]),
    ("any", &["both", "0"]),
];

/// Advice for a word that is not among the known ones: the likeliest of them, or else a list.
pub fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 16;
    let known = Vec::from_iter(known);
    let is_meant =
        |(meant, others): &&(&str, &[&str])| known.contains(meant) && others.contains(&&*word.to_lowercase());
    let synonym = SYNONYMS.iter().find(is_meant).map(|(meant, _)| *meant);
    match synonym.or_else(|| jetstep::nearest(word, known.iter().copied())) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None if known.is_empty() => "there are none to choose from".into(),
        None => {
            let names: Vec<_> = known.iter().take(LISTED).map(|name| format!("`{name}`")).collect();
            format!("choose from {}{}", names.join(", "), if known.len() > LISTED { ", ..." } else { "" })
        }
    }
}

/// A user's text, made short and harmless enough for a terminal.
pub fn shown(text: &str) -> String {
    const LONGEST: usize = 100;
    let mut short: String =
        text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    short.extend(text.chars().nth(LONGEST).map(|_| '…'));
    short
}
