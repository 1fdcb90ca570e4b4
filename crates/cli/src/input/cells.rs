//! A line of a table to its cells, and a cell to a decimal.

use std::ops::Range;

use super::encoding::plain_minus;

/// In order of preference. The semicolon is first, so that a single column may have decimal commas.
pub const DELIMITERS: [char; 5] = [';', '\t', ',', '|', ' '];

/// Whether a line holds only empty cells.
pub fn is_blank(line: &str) -> bool {
    line.chars().all(|c| DELIMITERS.contains(&c) || c == '"' || c == '\n')
}

/// Where each cell lies in a line, without its quotes and the spaces around it. A space as the delimiter stands for
/// any run of blanks. Empty cells at the end, and a comment after the cells, are left out.
///
/// Returns the position of a quote that opens a cell and is not closed. The cells take it for a plain character.
pub fn split(line: &str, delimiter: char, cells: &mut Vec<Range<usize>>) -> Option<usize> {
    let is_padding = |c: char| c == ' ' || (c == '\t' && delimiter != '\t');
    let ends_cell = |c: char| c == delimiter || (delimiter == ' ' && c == '\t');
    let (mut rest, mut open) = (line, None);
    cells.clear();
    loop {
        rest = rest.trim_start_matches(is_padding);
        let start = line.len() - rest.len();
        let quoted = rest.strip_prefix('"').and_then(closing_quote).map_or(0, |length| length + 2);
        if quoted == 0 && rest.starts_with('"') {
            open = open.or(Some(start));
        }
        let length = rest[quoted..].find(ends_cell).map_or(rest.len(), |length| quoted + length);
        let comment = rest[quoted..length]
            .match_indices('#')
            .map(|(at, _)| start + quoted + at)
            .find(|&at| line[..at].ends_with([' ', '\t']));
        let cell = line[start..comment.unwrap_or(start + length)].trim_end();
        let quotes = usize::from(quoted > 0 && cell.len() == quoted);
        cells.push(start + quotes..start + cell.len() - quotes);
        if comment.is_some() || length == rest.len() {
            break;
        }
        rest = &rest[length + 1..];
    }
    while cells.pop_if(|cell| cell.start == cell.end).is_some() {}
    open
}

/// The position of the first quote that is not doubled.
pub fn closing_quote(text: &str) -> Option<usize> {
    let mut quotes = text.match_indices('"').map(|(at, _)| at).peekable();
    loop {
        let at = quotes.next()?;
        if quotes.next_if_eq(&(at + 1)).is_none() {
            return Some(at);
        }
    }
}

/// The decimal in a cell, as Rust reads it, if there is one. A comma is taken for the decimal mark.
pub fn decimal(cell: &str) -> Option<std::borrow::Cow<'_, str>> {
    let is_decimal = |text: &str| text.contains(|c: char| c.is_ascii_digit()) && text.parse::<f64>().is_ok();
    if is_decimal(cell) {
        return Some(cell.into());
    }
    let plain = plain_minus(cell.trim()).replace(',', ".").replace(['d', 'D'], "e");
    is_decimal(&plain).then_some(plain.into())
}

/// Whether the mark in a decimal could as well group thousands, as in `1,234` and `12.500`.
pub fn may_be_grouped(cell: &str) -> bool {
    let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = cell.trim_start_matches(|c: char| !c.is_ascii_digit() && c != '.' && c != ',');
    unsigned.split_once(['.', ',']).is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3 && digits(rest)
    })
}
