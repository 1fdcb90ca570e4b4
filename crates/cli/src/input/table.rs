//! Tables of numbers under a header, read one row at a time.
//!
//! The header and the delimiter are found from the first lines. Comments, titles and empty rows are passed over.
//! Decimals may have a point or a comma; a table in which either could be grouping thousands is refused.

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::BufRead;
use std::ops::Range;

use jetstep::{Number, Real};

use super::cells::{decimal, may_be_grouped, split};
use super::encoding::Lines;
use super::source::point_at;
use crate::error::{Error, Result, shown};

/// The first has the benefit of the doubt, so that a single column may have decimal commas.
const DELIMITERS: [char; 5] = [';', '\t', ',', '|', ' '];
const COMMENT_MARKS: [char; 3] = ['#', '%', '!'];
/// The header is among this many lines, not counting empty ones and comments.
const PREAMBLE: usize = 32;

#[derive(Default)]
struct Line {
    number: usize,
    text: String,
}

/// What the table has shown of one decimal mark.
#[derive(Default)]
struct Mark {
    /// Whether some cell leaves no doubt that it is the decimal mark.
    sure: bool,
    /// What to say of the first cell in which it may group thousands.
    doubt: Option<Error>,
}

/// A table, at its header or at one of its rows.
pub struct TableReader<R> {
    /// The names of the columns, without any unit in brackets.
    pub header: Vec<String>,
    file: String,
    lines: Lines<R>,
    lines_read: usize,
    ahead: VecDeque<Line>,
    line: Line,
    cells: Vec<Range<usize>>,
    delimiter: char,
    point: Mark,
    comma: Mark,
}

impl<R: BufRead> TableReader<R> {
    /// Finds the header: the line above numbers in which `is_known` knows the most names.
    pub fn new(file: &str, reader: R, is_known: &dyn Fn(&str) -> bool) -> Result<Self> {
        let lines = Lines::new(reader).map_err(|error| Error::reading(file, error))?;
        let (header, ahead, line, cells, point, comma) = Default::default();
        let mut table = Self {
            header,
            file: file.into(),
            lines,
            lines_read: 0,
            ahead,
            line,
            cells,
            delimiter: ',',
            point,
            comma,
        };
        // NumPy writes its header as a comment, so the comment just above a line is kept as well.
        while table.ahead.len() < 2 * PREAMBLE
            && let Some(line) = table.read()?
        {
            if is_comment(&line.text) {
                table.ahead.pop_back_if(|last| is_comment(&last.text));
            }
            table.ahead.push_back(line);
        }
        let (position, delimiter) = find_header(&table.ahead, is_known)
            .ok_or_else(|| Error::input(format!("{file}: the table is empty; it needs a header and rows")))?;
        let above: Vec<_> = table.ahead.drain(..position).collect();
        table.line = table.ahead.pop_front().unwrap_or_default();
        table.line.text = uncommented(&table.line.text);
        table.delimiter = delimiter;
        split(&table.line.text, delimiter, &mut table.cells);
        table.header = (0..table.cells.len()).map(|column| heading(table.text(column)).into()).collect();
        let is_data = |line: &&Line| {
            !is_comment(&line.text) && numbers(&line.text, delimiter) == [table.header.len(); 2]
        };
        if let Some(line) = above.iter().chain([&table.line]).find(is_data) {
            let message = "these numbers have no header above them; add a line that names the columns";
            return Err(point_at(file, line.number, &line.text, 0..line.text.len(), message));
        }
        Ok(table)
    }

    /// Goes to the next row, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        while let Some(line) = self.ahead.pop_front().map_or_else(|| self.read(), |line| Ok(Some(line)))? {
            self.line = line;
            split(&self.line.text, self.delimiter, &mut self.cells);
            let repeats_header =
                self.header.iter().enumerate().all(|(at, name)| name == heading(self.text(at)));
            if is_comment(&self.line.text) || repeats_header {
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
        let semicolons = self.delimiter == ';' && self.header.len() > 1;
        let commas = self.comma.sure || self.comma.doubt.is_some();
        let comma_is_decimal = !self.point.sure && (self.comma.sure || semicolons);
        let doubt = self.comma.doubt.take().filter(|_| !comma_is_decimal);
        doubt.or(self.point.doubt.take().filter(|_| commas)).map_or(Ok(false), Err)
    }

    /// The text of a cell.
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &self.line.text[cell.clone()])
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
        let Line { number, text } = &self.line;
        point_at(
            &self.file,
            *number,
            text,
            self.cells.get(column).cloned().unwrap_or(text.len()..text.len()),
            message,
        )
    }

    fn parse<N>(&mut self, column: usize, parse: fn(&str) -> Option<N>) -> Result<N> {
        self.note_mark(column);
        let (cell, name) = (self.text(column), &self.header[column]);
        decimal(cell).and_then(|decimal| parse(&decimal)).ok_or_else(|| {
            self.error(column, match cell {
                "" => format!("`{name}` has no value in this row; give it one, or start the line with `#`"),
                _ => format!(
                    "`{name}` must be a finite number, but is `{}`; write digits with no unit and no mark for \
                     thousands, or start the line with `#`",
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

    /// The next line that has more than delimiters.
    fn read(&mut self) -> Result<Option<Line>> {
        while let Some(text) = self.lines.read().map_err(|error| Error::reading(&self.file, error))? {
            self.lines_read += 1;
            if text.contains(|c| !DELIMITERS.contains(&c) && c != '"') {
                return Ok(Some(Line { number: self.lines_read, text }));
            }
        }
        Ok(None)
    }
}

/// The position of the likeliest header, and its delimiter.
fn find_header(lines: &VecDeque<Line>, is_known: &dyn Fn(&str) -> bool) -> Option<(usize, char)> {
    let (mut best, mut cells) = (None, Vec::new());
    for (position, line) in lines.iter().enumerate() {
        let (text, commented) = (uncommented(&line.text), is_comment(&line.text));
        let below = lines.iter().skip(position + 1).find(|line| !is_comment(&line.text));
        for delimiter in DELIMITERS {
            split(&text, delimiter, &mut cells);
            let known = cells.iter().filter(|&cell| is_known(heading(&text[cell.clone()]))).count();
            let [numbers, width] = below.map_or([0, 0], |below| numbers(&below.text, delimiter));
            let (whole, fits) = (known > 0 && known == cells.len(), numbers > 0 && width == cells.len());
            // Of a comment or a title, only a few words are names.
            let score = (
                whole && !commented,
                fits && known > 0,
                100 * known * known / cells.len().max(1),
                fits,
                cells.len() > 1 && fits,
            );
            if (!commented || (whole && fits)) && best.is_none_or(|(best, _)| score > best) {
                best = Some((score, (position, delimiter)));
            }
        }
    }
    best.map(|(_, header)| header)
}

/// How many of a line's cells are numbers, and how many it has.
fn numbers(line: &str, delimiter: char) -> [usize; 2] {
    let mut cells = Vec::new();
    split(line, delimiter, &mut cells);
    [cells.iter().filter(|&cell| decimal(&line[cell.clone()]).is_some()).count(), cells.len()]
}

fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches([' ', '\t', '"']);
    // A spreadsheet's `#N/A` or `#DIV/0!` is a cell that went wrong, and its row must not vanish.
    let failed_formula =
        ["#N/A", "#DIV/", "#VALUE", "#REF", "#NUM", "#NAME"].iter().any(|code| line.starts_with(code));
    (line.starts_with(COMMENT_MARKS) || line.starts_with("//")) && !failed_formula
}

/// A line with spaces in place of its comment marks.
fn uncommented(line: &str) -> String {
    let rest = line.trim_start_matches(|c| c == ' ' || c == '/' || COMMENT_MARKS.contains(&c));
    " ".repeat(line.len() - rest.len()) + rest
}

/// A column's name, without the unit of `x (km)` or `x [km]`.
fn heading(cell: &str) -> &str {
    cell.split_once(['(', '[']).filter(|_| cell.ends_with([')', ']'])).map_or(cell, |(name, _)| name).trim()
}
