//! The rows of `--output`, in memory that does not grow with their number.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use jetstep::{Precision, Real};
use serde::{Deserialize, Serialize};

use super::file::{ResultFile, extension, is_stream};
use super::npy::{Element, HEADER_BYTES, Layout};
use crate::args::Store;
use crate::console;
use crate::error::{Error, Result};
use crate::problem::Problem;

const BUFFER_BYTES: usize = 1 << 16;

/// How far a file had got when a checkpoint was saved.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Mark {
    /// The number of rows.
    pub rows: u64,
    /// The length and the CRC-32 of all that follows a `.npy` header.
    bytes: u64,
    checksum: u32,
}

/// How a member of an ensemble ended. A `.npy` file has its number.
#[derive(Clone, Copy)]
pub enum Ending {
    /// At the final time.
    Reached,
    /// At an event.
    Event,
    /// In a failure.
    Failed,
}

/// What the rows are of.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    /// A run: `t`, then the values.
    Run,
    /// An ensemble: `member`, `outcome` and `t`, then the values, perhaps rounded to a narrower type.
    Members(Option<Store>),
}

/// A CSV or `.npy` file that is being written.
pub struct Rows {
    file: ResultFile,
    /// `None` for CSV.
    layout: Option<Layout>,
    store: Option<Store>,
    buffer: Vec<u8>,
    mark: Mark,
}

impl Rows {
    /// Begins the file, or goes on from a mark and drops whatever was written after it.
    pub fn open(path: &Path, problem: &Problem, subject: Subject, mark: Option<Mark>) -> Result<Self> {
        let (leading, store): (&[_], _) = match subject {
            Subject::Run => (&["t"], None),
            Subject::Members(store) => (&["member", "outcome", "t"], store),
        };
        let (precision, values) = (problem.precision(), problem.column_names().count());
        let layout = match (extension(path).as_str(), store) {
            ("npy", Some(narrow @ (Store::F32 | Store::F16))) => {
                Some(Layout::Record(Element::Ieee(narrow), values))
            }
            ("npy", _) => {
                if store.is_none() && matches!(precision, Precision::Dd | Precision::F128) {
                    console::warn(format!(
                        "NumPy has no {precision}, so the .npy file is rounded to f64; a .csv file keeps every digit"
                    ));
                }
                // An f32 could not count the members.
                let double = store.is_some() || (subject != Subject::Run && precision == Precision::F32);
                Some(Layout::Matrix(
                    Element::of(if double { Precision::F64 } else { precision }),
                    leading.len() + values,
                ))
            }
            (extension, _) if extension == "csv" || is_stream(path) => None,
            _ => {
                return Err(Error::input(format!(
                    "--output {}: the name must end in .csv or .npy",
                    path.display()
                )));
            }
        };
        Self::with_header(path, leading.iter().copied().chain(problem.column_names()), layout, store, mark)
    }

    /// The same for any columns. Without a layout, the file is CSV.
    pub(super) fn with_header<'a>(
        path: &Path,
        names: impl Iterator<Item = &'a str>,
        layout: Option<Layout>,
        store: Option<Store>,
        mark: Option<Mark>,
    ) -> Result<Self> {
        let file = match mark {
            Some(mark) => ResultFile::reopen(path, |file| {
                mark.matches(file, layout.map_or(0, |_| HEADER_BYTES as u64))
            })?,
            None => ResultFile::create(path)?,
        };
        let mut rows = Self { file, layout, store, buffer: Vec::new(), mark: mark.unwrap_or_default() };
        match (mark, layout) {
            (Some(_), _) => {}
            (None, Some(layout)) => rows.file.append(&layout.header(0))?,
            (None, None) => rows.buffer = (names.map(csv_text).collect::<Vec<_>>().join(",") + "\n").into(),
        }
        Ok(rows)
    }

    /// Begins a CSV row with some cells, each followed by a comma.
    pub(super) fn lead_with(&mut self, cells: std::fmt::Arguments) {
        _ = self.buffer.write_fmt(cells);
    }

    /// Begins a row of an ensemble.
    pub fn lead(&mut self, member: u64, ending: Ending) {
        match self.layout {
            None => _ = write!(self.buffer, "{member},{},", ["reached", "event", "failed"][ending as usize]),
            Some(Layout::Record(..)) => {
                self.buffer.extend((member as u32).to_le_bytes().into_iter().chain([ending as u8]))
            }
            Some(Layout::Matrix(element, _)) => {
                for number in [member as f64, f64::from(ending as u8)] {
                    match element {
                        Element::Extended => element.push(number.cast::<jetstep::F80>(), &mut self.buffer),
                        Element::Ieee(_) => element.push(number, &mut self.buffer),
                    }
                }
            }
        }
    }

    /// Writes a row, or the rest of one.
    pub fn write<T: Real>(&mut self, time: T, state: &[T], columns: &[T]) -> Result<()> {
        let values = state.iter().chain(columns);
        match self.layout {
            None => {
                self.buffer.extend(time.to_decimal().as_bytes());
                for &value in values {
                    let text = match self.store {
                        None => value.to_decimal(),
                        Some(Store::F64) => value.to_f64().to_decimal(),
                        Some(narrow) => (narrow.round(value) as f32).to_decimal(),
                    };
                    self.buffer.push(b',');
                    self.buffer.extend(text.as_bytes());
                }
                self.buffer.push(b'\n');
            }
            Some(layout @ (Layout::Matrix(element, _) | Layout::Record(element, _))) => {
                let of_time =
                    if let Layout::Record(..) = layout { Element::Ieee(Store::F64) } else { element };
                of_time.push(time, &mut self.buffer);
                values.for_each(|&value| element.push(value, &mut self.buffer));
            }
        }
        self.mark.rows += 1;
        if self.buffer.len() >= BUFFER_BYTES { self.drain() } else { Ok(()) }
    }

    /// Puts every row on the disk, for a checkpoint.
    pub fn mark(&mut self) -> Result<Mark> {
        self.flush()?;
        self.file.sync()?;
        Ok(self.mark)
    }

    /// Writes out every row.
    pub fn flush(&mut self) -> Result<()> {
        self.drain()?;
        self.layout.map_or(Ok(()), |layout| self.file.rewrite_start(&layout.header(self.mark.rows)))
    }

    /// Puts the file in its place if it is complete. It must have been [flushed](Self::flush).
    pub fn close(self, complete: bool) -> Result<()> {
        self.file.close(complete)
    }

    fn drain(&mut self) -> Result<()> {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.mark.checksum);
        hasher.update(&self.buffer);
        (self.mark.checksum, self.mark.bytes) =
            (hasher.finalize(), self.mark.bytes + self.buffer.len() as u64);
        let written = self.file.append(&self.buffer);
        self.buffer.clear();
        written
    }
}

impl Mark {
    /// Reads a file up to the mark, and tells whether it holds what was written.
    fn matches(self, file: &mut File, header: u64) -> io::Result<bool> {
        file.seek(SeekFrom::Start(header))?;
        Ok(fingerprint(file.take(self.bytes))? == (self.bytes, self.checksum))
    }
}

/// The length and the CRC-32 of all that a reader gives.
pub fn fingerprint(mut reader: impl Read) -> io::Result<(u64, u32)> {
    let (mut hasher, mut length, mut block) = (crc32fast::Hasher::new(), 0, vec![0; BUFFER_BYTES]);
    while let read @ 1.. = reader.read(&mut block)? {
        hasher.update(&block[..read]);
        length += read as u64;
    }
    Ok((length, hasher.finalize()))
}

/// A name as a cell that no spreadsheet takes for a formula or for several cells.
pub(super) fn csv_text(name: &str) -> String {
    let guard = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    match name.contains([',', ';', '"', '\n', '\r', '\t']) {
        true => format!("\"{guard}{}\"", name.replace('"', "\"\"")),
        false => format!("{guard}{name}"),
    }
}
