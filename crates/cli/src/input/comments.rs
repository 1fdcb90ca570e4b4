//! Which lines of a table are comments.
//!
//! A comment starts with `#`, `%`, `!` or `//`. But so do some rows: those whose first cell is a spreadsheet's error,
//! such as `#SPILL!`, or a quoted label, such as `"#1"`. Where in doubt a line is a row, because a false row is
//! refused with its line number, while a false comment would vanish.

use super::cells::{DELIMITERS, closing_quote, decimal, is_blank, split};

const MARKS: [char; 3] = ['#', '%', '!'];

/// Errors whose form does not give them away. Most are translations of `#N/A`.
const PLAIN_ERRORS: &[&str] = &[
    "NV",
    "YOK",
    "HIÁNYZIK",
    "NEDOSTUPNÝ",
    "NENÍ_K_DISPOZICI",
    "N/DISP",
    "GETTING_DATA",
    "ERROR",
    "DIV/0",
    "NAME",
    "NUM",
    "REF",
    "VALUE",
];

/// Whether a line is a comment in any table.
pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start_matches([' ', '\t']);
    let Some(quoted) = line.strip_prefix('"') else {
        return starts_with_mark(line) && !starts_with_error(line);
    };
    // A spreadsheet puts quotes around a comment that has a comma in it. That is some words, alone in their row.
    closing_quote(quoted).is_some_and(|end| {
        let (cell, others) = (quoted[..end].trim(), &quoted[end + 1..]);
        let is_prose = cell.contains(char::is_whitespace) || !cell.contains(char::is_alphanumeric);
        starts_with_mark(cell) && is_prose && !is_error(cell) && is_blank(others)
    })
}

/// Whether a comment could be a row of `width` cells whose first is an error that [`is_comment`] does not know.
///
/// Only ask this if the first column holds numbers. Among names, `#PLUTO,1,2` is likely a row that was commented out.
pub fn may_be_failed_row(line: &str, delimiter: char, width: usize) -> bool {
    let may_be_error = |cell: &str| {
        // A spreadsheet shows `###` for a number that is too wide for its column.
        let is_too_wide = cell.len() >= 3 && cell.bytes().all(|byte| byte == b'#');
        is_too_wide || error_word(cell).is_some_and(|(word, exclaimed)| exclaimed || is_upper_case(word))
    };
    let cells: Vec<_> = line.trim_end_matches([' ', delimiter]).split(delimiter).map(str::trim).collect();
    let is_value = |cell: &&str| decimal(cell.trim_matches('"')).is_some() || may_be_error(cell);
    delimiter != ' ' && cells.len() == width && may_be_error(cells[0]) && cells[1..].iter().any(is_value)
}

/// Whether a comment could be a row of `width` cells whose label starts with a mark, as in `#1,0.5,2`.
pub fn may_be_labelled_row(line: &str, delimiter: char, width: usize) -> bool {
    let mut cells = Vec::new();
    split(line, delimiter, &mut cells);
    let mut others = cells.iter().skip(1).map(|cell| &line[cell.clone()]);
    let is_label = line.strip_prefix(MARKS).is_some_and(|rest| rest.starts_with(char::is_alphanumeric));
    is_label && cells.len() == width && others.any(|cell| decimal(cell).is_some())
}

/// A line with spaces in place of its comment marks.
pub fn uncommented(line: &str) -> String {
    let rest = line.trim_start_matches(|c| c == ' ' || c == '/' || MARKS.contains(&c));
    " ".repeat(line.len() - rest.len()) + rest
}

fn starts_with_mark(text: &str) -> bool {
    text.starts_with(MARKS) || text.starts_with("//")
}

/// Whether the first cell is an error, whichever the delimiter is.
fn starts_with_error(line: &str) -> bool {
    let first = line.split(|c| c != ' ' && DELIMITERS.contains(&c)).next().unwrap_or(line);
    // With spaces between the cells, only a value beside it tells `#REF! 2` from `#NOTE! in metres`.
    let mut words = first.split_whitespace();
    is_error(first.trim_end())
        || (words.next().is_some_and(is_error) && words.any(|word| decimal(word).is_some() || is_error(word)))
}

/// Whether a cell is a spreadsheet's error in some language: `#WERT!`, `#¿NOMBRE?`, `#ДЕЛ/0!`, `#N/D`, `#NV`.
fn is_error(cell: &str) -> bool {
    // Add-ins give a reason, as in `#N/A Invalid field`.
    cell.starts_with("#N/A")
        || error_word(cell).is_some_and(|(word, exclaimed)| {
            let is_initials = word.chars().count() == 3 && word.chars().nth(1) == Some('/');
            is_upper_case(word) && (exclaimed || is_initials || PLAIN_ERRORS.contains(&word))
        })
}

/// The word in a cell of the form `#WORD`, and whether `!` or `?` follows it.
fn error_word(cell: &str) -> Option<(&str, bool)> {
    let text = cell.strip_prefix('#')?.trim_start_matches(['¡', '¿']);
    // French puts a space before the mark.
    let word = text.trim_end_matches(['!', '?', '！', '？']).trim_end();
    let is_word = word.starts_with(char::is_alphabetic) && !word.contains(DELIMITERS);
    is_word.then_some((word, word.len() < text.len()))
}

/// Also true of scripts that have no letter case.
fn is_upper_case(word: &str) -> bool {
    !word.contains(char::is_lowercase)
}
