//! Texts that the user gave, and places in them that an error can point at.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufReader};
use std::ops::Range;
use std::path::Path;
use std::sync::{LazyLock, Mutex, PoisonError};

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::encoding::{Lines, check_size};
use crate::error::{Error, shown};

/// A file, or the value of a flag. It is kept until the program ends, so that anything may borrow from it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Source {
    /// The path or the flag, as the user wrote it.
    pub name: String,
    /// The text, with `\n` between lines.
    pub text: String,
}

impl Source {
    /// Reads a whole file.
    pub fn read(path: &Path) -> Result<Self, Error> {
        Self::decode(path).map_err(|error| Error::reading(path.display(), error))
    }

    fn decode(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        let size = usize::try_from(file.metadata()?.len()).unwrap_or(usize::MAX);
        check_size(size)?;
        let (mut lines, mut text) = (Lines::new(BufReader::new(file))?, String::with_capacity(size + 1));
        while let Some(line) = lines.read()? {
            text.extend([&line, "\n"]);
            check_size(text.len() - 1)?;
        }
        Ok(Self { name: path.display().to_string(), text })
    }

    /// The value of a flag.
    pub fn flag(name: &str, value: &str) -> Place {
        Self { name: format!("--{}", name.replace('_', "-")), text: value.into() }.keep()
    }

    /// Keeps it for good, and gives the place of its whole text. It is kept once, however often Python loads it.
    pub fn keep(self) -> Place {
        static KEPT: LazyLock<Mutex<FxHashSet<&'static Source>>> = LazyLock::new(Mutex::default);
        let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
        let source = kept.get(&self).copied().unwrap_or_else(|| Box::leak(Box::new(self)));
        kept.insert(source);
        source.whole()
    }

    /// The place of its whole text.
    pub fn whole(&'static self) -> Place {
        Place { start: 0, end: self.text.len(), source: self }
    }
}

/// A stretch of a source.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    /// What it is a part of.
    pub source: &'static Source,
    start: usize,
    end: usize,
}

impl Place {
    /// The text there.
    pub fn text(self) -> &'static str {
        &self.source.text[self.start..self.end]
    }

    /// A part of it, by bytes from its own start.
    pub fn part(self, bytes: Range<usize>) -> Self {
        let at = |offset: usize| self.start + self.text().floor_char_boundary(offset);
        Self { start: at(bytes.start), end: at(bytes.end.max(bytes.start)), ..self }
    }

    /// The name and the value of `NAME=VALUE`.
    pub fn split_assignment(self) -> Option<(&'static str, Self)> {
        let (name, _) = self.text().split_once('=')?;
        Some((name.trim(), self.part(name.len() + 1..self.text().len())))
    }

    /// The parts between the commas that are outside parentheses.
    pub fn split_at_commas(self) -> impl Iterator<Item = Self> {
        let (mut depth, mut start) = (0, 0);
        let is_between = move |c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c == ',' && depth <= 0
        };
        self.text().split(is_between).map(move |text| {
            let part = self.part(start..start + text.len());
            start += text.len() + 1;
            part
        })
    }

    /// The number of the line on which it starts.
    pub fn line(self) -> usize {
        1 + self.source.text[..self.start].matches('\n').count()
    }

    /// A mistake here.
    pub fn error(self, message: impl Display) -> Error {
        let Source { name, text } = self.source;
        if name.starts_with("--") {
            return Error::Input(format!("{name} {}: {message}", shown(text)));
        }
        let first = text[..self.start].rfind('\n').map_or(0, |end| end + 1);
        let line = text[first..].lines().next().unwrap_or_default();
        point_at(name, self.line(), line, self.start - first..self.end - first, message)
    }
}

/// A mistake in some bytes of a line, shown with carets under them.
pub fn point_at(file: &str, number: usize, line: &str, bytes: Range<usize>, message: impl Display) -> Error {
    const CONTEXT: usize = 50;
    let (before, rest) = line.split_at(line.floor_char_boundary(bytes.start));
    let column = before.chars().count();
    let before = match before.char_indices().nth_back(CONTEXT) {
        Some((cut, _)) => format!("…{}", shown(&before[cut..])),
        None => shown(before),
    };
    let carets = "^".repeat(shown(&rest[..rest.floor_char_boundary(bytes.len())]).chars().count().max(1));
    let (margin, indent) = (" ".repeat(number.to_string().len()), " ".repeat(before.chars().count()));
    Error::Input(format!(
        "{file}:{number}:{}: {message}\n {number} | {before}{}\n {margin} | {indent}{carets}",
        column + 1,
        shown(rest),
    ))
}
