//! Lines of a table to records. A record is one line, or several if a quoted cell has line breaks in it.

use std::ops::Range;

use super::cells::{closing_quote, split};

/// A line or a record.
#[derive(Clone, Default)]
pub struct Record {
    /// The number of its first line.
    pub number: usize,
    /// Its text, with `\n` between lines.
    pub text: String,
}

impl Record {
    /// Splits it into `cells`, taking lines from `below` while a quoted cell is open.
    ///
    /// Fails with the position of a quote that no line closes properly. That is more likely a slip than the start
    /// of a long cell, and must not swallow the rows below it.
    pub fn complete(
        &mut self,
        delimiter: char,
        cells: &mut Vec<Range<usize>>,
        mut below: impl Iterator<Item = Record>,
    ) -> Result<(), usize> {
        let mut last = self.number;
        while let Some(open) = split(&self.text, delimiter, cells) {
            let close = loop {
                let line = below.next().ok_or(open)?;
                // Empty lines were skipped, but errors must still find their line number.
                self.text.extend(std::iter::repeat_n('\n', line.number - last));
                last = line.number;
                let start = self.text.len();
                self.text.push_str(&line.text);
                if let Some(at) = closing_quote(&line.text) {
                    break start + at;
                }
            };
            if !is_one_cell(&self.text[open + 1..close], &self.text[close + 1..], delimiter) {
                return Err(open);
            }
        }
        Ok(())
    }

    /// The number of its last line.
    pub fn last_number(&self) -> usize {
        self.number + self.text.matches('\n').count()
    }

    /// The number and the text of the line on which some bytes start, and where they lie in that line.
    pub fn line_at(&self, bytes: Range<usize>) -> (usize, &str, Range<usize>) {
        let before = &self.text[..bytes.start];
        let start = before.rfind('\n').map_or(0, |end| end + 1);
        let line = self.text[start..].lines().next().unwrap_or_default();
        (self.number + before.matches('\n').count(), line, bytes.start - start..bytes.end - start)
    }
}

/// Whether two quotes on different lines are the ends of one cell, given the text between them and after them.
fn is_one_cell(between: &str, after: &str, delimiter: char) -> bool {
    let next = after.trim_start_matches(|c| c != delimiter && (c == ' ' || c == '\t'));
    let ends_cell = next.is_empty() || next.starts_with([delimiter, '#']);
    // Each quote is a cell by itself, with numbers between them: ditto marks in two rows.
    let are_ditto_marks = between.starts_with([delimiter, '\n'])
        && between.ends_with([delimiter, '\n'])
        && between.contains(delimiter)
        && between.contains(|c: char| c.is_ascii_digit());
    (ends_cell || (delimiter == ' ' && after.starts_with('\t'))) && !are_ditto_marks
}
