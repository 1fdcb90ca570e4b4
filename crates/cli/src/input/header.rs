//! Finds a table's header and its delimiter, among titles and comments.
//!
//! Every record is tried with every delimiter. The header is the one with the most known names that stands above
//! a row of numbers. It may be a comment, as NumPy writes it.

use std::cmp::Reverse;
use std::ops::Range;

use super::cells::{DELIMITERS, decimal, is_blank, split};
use super::comments::{is_comment, uncommented};
use super::record::Record;

/// What the first lines of a table show.
pub struct Header {
    /// Its text, with spaces for any comment marks.
    pub record: Record,
    /// What stands between cells.
    pub delimiter: char,
    /// Whether the row below it starts with a number.
    pub starts_with_number: bool,
    /// A row of numbers that has no header above it, and would be lost as a title.
    pub stray_row: Option<Record>,
}

/// A record as one delimiter splits it.
struct Candidate {
    record: Record,
    commented: bool,
    cells: Vec<Range<usize>>,
    /// How many cells are known names, and how many are numbers.
    names: usize,
    numbers: usize,
    /// Whether the next record has as many cells, and a number among them.
    fits: bool,
}

/// The likeliest header in the first lines of a table, if they hold anything.
pub fn find(lines: &[Record], is_known: &dyn Fn(&str) -> bool) -> Option<Header> {
    let readings = DELIMITERS.map(|delimiter| (delimiter, candidates(lines, delimiter, is_known)));
    let (delimiter, all, best) = (readings.iter())
        .flat_map(|(delimiter, all)| all.iter().map(move |candidate| (*delimiter, all, candidate)))
        .filter(|(.., candidate)| !candidate.commented || (candidate.is_all_names() && candidate.fits))
        // Of equals, this takes the first line, and then the first delimiter.
        .min_by_key(|(.., candidate)| (Reverse(candidate.score()), candidate.record.number))?;

    // If tables were joined, a later header may score best. The rows above it must not pass for titles.
    let position = all.iter().position(|candidate| {
        let heads_rows = candidate.is_all_names() && candidate.fits && candidate.cells.len() > 1;
        let is_repeated = !candidate.commented && candidate.texts().eq(best.texts());
        heads_rows || is_repeated || candidate.record.number == best.record.number
    })?;
    let (header, below) = (&all[position], all[position + 1..].iter().find(|below| !below.commented));
    let is_row = |other: &&Candidate| {
        !other.commented && [other.numbers, other.cells.len()] == [header.cells.len(); 2]
    };
    Some(Header {
        record: header.record.clone(),
        delimiter,
        starts_with_number: below.is_none_or(|row| row.texts().next().and_then(decimal).is_some()),
        stray_row: all[..=position].iter().find(is_row).map(|row| row.record.clone()),
    })
}

/// A column's name, without the unit of `x (km)` or `x [km]`.
pub fn heading(cell: &str) -> &str {
    // Several headings with units, read with the wrong delimiter, must not pass for one.
    let is_one_unit = |unit: &str| {
        let mut depths = unit.chars().scan(1, |depth, c| {
            *depth += i32::from(matches!(c, '(' | '[')) - i32::from(matches!(c, ')' | ']'));
            Some((*depth, c))
        });
        unit.ends_with([')', ']']) && !depths.any(|(depth, c)| depth == 0 && !"()[] ".contains(c))
    };
    cell.split_once(['(', '[']).filter(|(_, unit)| is_one_unit(unit)).map_or(cell, |(name, _)| name).trim()
}

/// The records of some lines. Of several comments in a row, only the last can be a header.
fn candidates(mut lines: &[Record], delimiter: char, is_known: &dyn Fn(&str) -> bool) -> Vec<Candidate> {
    let mut all = Vec::<Candidate>::new();
    while let [line, below @ ..] = lines {
        let (mut record, mut cells) = (line.clone(), Vec::new());
        // A title may have a quote without a partner.
        if !is_comment(&line.text) && record.complete(delimiter, &mut cells, below.iter().cloned()).is_err() {
            record = line.clone();
        }
        lines = &below[below.partition_point(|line| line.number <= record.last_number())..];
        if is_blank(&record.text) {
            continue;
        }

        let commented = is_comment(&record.text);
        record.text = uncommented(&record.text);
        split(&record.text, delimiter, &mut cells);
        let texts = || cells.iter().map(|cell| &record.text[cell.clone()]);
        let names = texts().filter(|text| is_known(heading(text))).count();
        let numbers = texts().filter_map(decimal).count();
        if commented {
            all.pop_if(|above| above.commented);
        } else {
            for above in all.iter_mut().rev() {
                above.fits = numbers > 0 && above.cells.len() == cells.len();
                if !above.commented {
                    break;
                }
            }
        }
        all.push(Candidate { record, commented, cells, names, numbers, fits: false });
    }
    all
}

impl Candidate {
    fn texts(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| &self.record.text[cell.clone()])
    }

    fn is_all_names(&self) -> bool {
        self.names > 0 && self.names == self.cells.len()
    }

    /// The signs of a header, from the strongest to the weakest.
    fn score(&self) -> impl Ord + use<> {
        // The number of names times their share of the cells, since a title may mention a few.
        let names = 100 * self.names * self.names / self.cells.len().max(1);
        (
            self.is_all_names() && !self.commented,
            self.fits && self.names > 0,
            names,
            self.fits,
            self.fits && self.cells.len() > 1,
        )
    }
}
