//! Tables of numbers under a header, read one row at a time.
//!
//! The header and the delimiter are found from the first lines. Comments, titles and empty rows are passed over.
//! Any other line is read as a row, or refused with its number.
//! Decimals may have a point or a comma; a table in which either could be grouping thousands is refused.

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::BufRead;
use std::ops::Range;
use std::sync::Mutex;

use jetstep::{Number, Real};

use super::cells::{decimal, is_blank, may_be_grouped, split};
use super::comments::{is_comment, may_be_failed_row, may_be_labelled_row};
use super::encoding::{Lines, check_size};
use super::header::{self, heading};
use super::record::Record;
use super::source::point_at;
use crate::console;
use crate::error::{Error, Result, shown};

/// The header is looked for in this many lines, not counting empty ones and comments. That leaves room for 32 lines
/// of titles, and for rows to test it on.
const FIRST_LINES: usize = 64;

/// The evidence so far on whether a point, or a comma, is the decimal mark.
#[derive(Default)]
struct Mark {
    /// Whether some cell leaves no doubt that it is the decimal mark.
    sure: bool,
    /// The error for the first cell in which it may group thousands, kept until the table has been read.
    doubt: Option<Error>,
}

/// A table, at its header or at one of its rows.
pub struct TableReader<R> {
    /// The names of the columns, without any unit in brackets.
    pub header: Vec<String>,
    lines: NumberedLines<R>,
    record: Record,
    cells: Vec<Range<usize>>,
    delimiter: char,
    /// Whether the first column holds numbers rather than names.
    starts_with_number: bool,
    point: Mark,
    comma: Mark,
}

impl<R: BufRead> TableReader<R> {
    /// Finds the header: the line above numbers in which `is_known` knows the most names.
    pub fn new(file: &str, reader: R, is_known: &dyn Fn(&str) -> bool) -> Result<Self> {
        let lines = Lines::new(reader).map_err(|error| Error::reading(file, error))?;
        let mut lines = NumberedLines { file: file.into(), lines, count: 0, ahead: VecDeque::new() };
        let (mut first, mut counted) = (Vec::new(), 0);
        while counted < FIRST_LINES
            && let Some(line) = lines.next()?
        {
            counted += usize::from(!is_comment(&line.text));
            first.push(line);
        }
        let header::Header { record, delimiter, starts_with_number, stray_row } =
            header::find(&first, is_known).ok_or_else(|| {
                Error::input(format!("{file}: the table is empty; it needs a header and rows"))
            })?;
        if let Some(row) = stray_row {
            let message = "these numbers have no header above them; add a line that names the columns";
            return Err(point_at(file, row.number, &row.text, 0..row.text.len(), message));
        }
        let last = record.last_number();
        lines.ahead = first.into_iter().filter(|line| line.number > last).collect();
        let mut cells = Vec::new();
        split(&record.text, delimiter, &mut cells);
        let header = cells.iter().map(|cell| heading(&record.text[cell.clone()]).into()).collect();
        let (point, comma) = Default::default();
        Ok(Self { header, lines, record, cells, delimiter, starts_with_number, point, comma })
    }

    /// The one column that has any of these names, in this letter case if possible.
    pub fn find_column(&self, names: &[&str]) -> Result<Option<usize>> {
        let matching = |test: &dyn Fn(&str) -> bool| {
            Vec::from_iter((0..self.header.len()).filter(|&at| test(&self.header[at])))
        };
        let exact = matching(&|heading| names.contains(&heading));
        match if exact.is_empty() { matching(&|heading| is_among(names, heading)) } else { exact }[..] {
            [_, again, ..] => Err(self.error(again, format!("two columns give `{}`; keep one", names[0]))),
            ref found => Ok(found.first().copied()),
        }
    }

    /// Goes to the next row, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        while let Some(line) = self.lines.next()? {
            if is_comment(&line.text) {
                self.check_comment(&line)?;
                continue;
            }
            self.read_record(line)?;
            let repeats_header =
                self.header.iter().enumerate().all(|(at, name)| name == heading(self.text(at)));
            // A comment in quotes may have several lines, and shows itself only now.
            if repeats_header || is_blank(&self.record.text) || is_comment(&self.record.text) {
                continue;
            }
            let (found, expected) = (self.cells.len(), self.header.len());
            if found > expected {
                let advice = match self.delimiter {
                    ',' => "write decimals with a point, or put `;` between the columns",
                    _ => "remove the surplus, or name its column",
                };
                return Err(self.error(
                    expected,
                    format!("this row has {found} cells, but the header has {expected}; {advice}"),
                ));
            }
            return Ok(true);
        }
        // Only the whole table shows whether `1,234` and `1.234` are decimals.
        let semicolons = self.delimiter == ';' && self.header.len() > 1;
        let commas = self.comma.sure || self.comma.doubt.is_some();
        let comma_is_decimal = !self.point.sure && (self.comma.sure || semicolons);
        let doubt = self.comma.doubt.take().filter(|_| !comma_is_decimal);
        doubt.or(self.point.doubt.take().filter(|_| commas)).map_or(Ok(false), Err)
    }

    /// The text of a cell.
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &self.record.text[cell.clone()])
    }

    /// The exact value of a cell.
    pub fn number(&mut self, column: usize) -> Result<Number> {
        self.parse(column, Number::parse)
    }

    /// The value of a cell, rounded once.
    pub fn real<T: Real>(&mut self, column: usize) -> Result<T> {
        self.parse(column, T::parse)
    }

    /// A mistake in a cell of the present row, or of the header before the first row.
    pub fn error(&self, column: usize, message: impl Display) -> Error {
        let end = self.record.text.len();
        self.error_at(self.cells.get(column).cloned().unwrap_or(end..end), message)
    }

    fn error_at(&self, bytes: Range<usize>, message: impl Display) -> Error {
        let (number, line, bytes) = self.record.line_at(bytes);
        point_at(&self.lines.file, number, line, bytes, message)
    }

    /// Speaks up about a comment that could as well be a row.
    fn check_comment(&self, Record { number, text }: &Record) -> Result<()> {
        /// The files that have had their one warning. A table may be read twice.
        static WARNED: Mutex<Vec<String>> = Mutex::new(Vec::new());
        let (file, width) = (&self.lines.file, self.header.len());
        if self.starts_with_number && may_be_failed_row(text, self.delimiter, width) {
            let message = "this may be a spreadsheet's error or a comment; \
                           give the cell a value, or start the line with `# `";
            return Err(point_at(file, *number, text, 0..text.find(self.delimiter).unwrap_or(0), message));
        }
        if !self.starts_with_number
            && may_be_labelled_row(text, self.delimiter, width)
            && let Ok(mut warned) = WARNED.lock()
            && !warned.contains(file)
        {
            warned.push(file.clone());
            console::tell(format!(
                "warning: {file}:{number}: `{}` and any line like it is skipped as a comment; \
                 put a row's label in quotes, or start a comment with `# `",
                shown(text)
            ));
        }
        Ok(())
    }

    /// Makes the record that starts with `line` the present one.
    fn read_record(&mut self, line: Record) -> Result<()> {
        let (mut read, mut bytes) = (Ok(()), 0);
        let below = std::iter::from_fn(|| {
            let line = self.lines.next().map_err(|error| read = Err(error)).ok()??;
            bytes += line.text.len();
            check_size(bytes).is_ok().then_some(line)
        });
        self.record = line;
        let closed = self.record.complete(self.delimiter, &mut self.cells, below);
        read?;
        closed.map_err(|quote| {
            let message =
                "this quote opens a cell, but no quote clearly ends it; close the cell, or remove the quote";
            self.error_at(quote..quote + 1, message)
        })
    }

    fn parse<N>(&mut self, column: usize, parse: fn(&str) -> Option<N>) -> Result<N> {
        self.note_mark(column);
        let (cell, name) = (self.text(column), &self.header[column]);
        decimal(cell).and_then(|decimal| parse(&decimal)).ok_or_else(|| {
            self.error(column, match cell {
                "" => format!("`{name}` has no value in this row; give it one, or start the line with `# `"),
                _ => format!(
                    "`{name}` must be a finite number, but is `{}`; write digits with no unit and no mark for \
                     thousands, or start the line with `# `",
                    shown(cell)
                ),
            })
        })
    }

    fn note_mark(&mut self, column: usize) {
        let cell = self.text(column);
        let Some(mark) = cell.bytes().find(|&byte| byte == b'.' || byte == b',') else { return };
        let (grouped, known) = (may_be_grouped(cell), if mark == b'.' { &self.point } else { &self.comma });
        let doubt = (grouped && known.doubt.is_none()).then(|| {
            let (whole, decimal) = (cell.replace(['.', ','], ""), cell.replace(',', "."));
            self.error(column, format!(
                "`{cell}` is ambiguous, as it could be {decimal} or {whole}; write all decimals with a point, \
                 and thousands with no mark"
            ))
        });
        let known = if mark == b'.' { &mut self.point } else { &mut self.comma };
        known.sure |= !grouped;
        known.doubt = known.doubt.take().or(doubt);
    }
}

/// Whether a heading is one of these names, in any letter case.
pub fn is_among(names: &[&str], heading: &str) -> bool {
    names.iter().any(|name| name.to_lowercase() == heading.to_lowercase())
}

/// The lines of a table that are not empty.
struct NumberedLines<R> {
    file: String,
    lines: Lines<R>,
    count: usize,
    /// Lines that were read to find the header, and come first.
    ahead: VecDeque<Record>,
}

impl<R: BufRead> NumberedLines<R> {
    fn next(&mut self) -> Result<Option<Record>> {
        if let Some(line) = self.ahead.pop_front() {
            return Ok(Some(line));
        }
        while let Some(text) = self.lines.read().map_err(|error| Error::reading(&self.file, error))? {
            self.count += 1;
            // A line with a quote may open or close a cell.
            if !is_blank(&text) || text.contains('"') {
                return Ok(Some(Record { number: self.count, text }));
            }
        }
        Ok(None)
    }
}
