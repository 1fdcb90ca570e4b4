//! Bytes to lines of text, whatever editor or spreadsheet saved them.
//!
//! In: UTF-8 or UTF-16, with or without a byte-order mark, and any kind of line end. A line that is not valid
//! UTF-8 is read as Windows-1252. Out: lines with plain spaces and no invisible characters.

use std::io::{self, BufRead};

/// The largest problem file or model table, and the longest line of any table, in bytes.
pub const MAX_BYTES: u64 = 1 << 30;

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Bytes,
    Utf16 { big_endian: bool },
}

/// Reads a text one line at a time.
pub struct Lines<R> {
    reader: R,
    encoding: Encoding,
    after_return: bool,
}

impl<R: BufRead> Lines<R> {
    /// Tells the encoding from the first bytes.
    pub fn new(mut reader: R) -> io::Result<Self> {
        let encoding = match reader.fill_buf()? {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] | [b'P', b'K', 3, 4, ..] => return Err(not_text()),
            [0xff, 0xfe, ..] | [_, 0, ..] => Encoding::Utf16 { big_endian: false },
            [0xfe, 0xff, ..] | [0, _, ..] => Encoding::Utf16 { big_endian: true },
            _ => Encoding::Bytes,
        };
        Ok(Self { reader, encoding, after_return: false })
    }

    /// The next line, without its end.
    pub fn read(&mut self) -> io::Result<Option<String>> {
        loop {
            let (line, end) = match self.encoding {
                Encoding::Bytes => self.bytes()?,
                Encoding::Utf16 { big_endian } => self.pairs(big_endian)?,
            };
            let after_return = std::mem::replace(&mut self.after_return, end == Some(b'\r'));
            match end {
                _ if line.contains('\0') => return Err(not_text()),
                None if line.is_empty() => return Ok(None),
                Some(b'\n') if line.is_empty() && after_return => {}
                _ => return Ok(Some(plain(line))),
            }
        }
    }

    fn bytes(&mut self) -> io::Result<(String, Option<u8>)> {
        let mut line = Vec::new();
        let end = loop {
            let ahead = self.reader.fill_buf()?;
            let length = memchr::memchr2(b'\n', b'\r', ahead).unwrap_or(ahead.len());
            line.extend_from_slice(&ahead[..length]);
            let end = ahead.get(length).copied();
            self.reader.consume(length + usize::from(end.is_some()));
            check_size(line.len())?;
            if end.is_some() || length == 0 {
                break end;
            }
        };
        let legacy = |error: std::string::FromUtf8Error| error.as_bytes().iter().map(windows_1252).collect();
        Ok((String::from_utf8(line).unwrap_or_else(legacy), end))
    }

    fn pairs(&mut self, big_endian: bool) -> io::Result<(String, Option<u8>)> {
        let (mut line, mut pair) = (Vec::new(), [0; 2]);
        let end = loop {
            if self.reader.fill_buf()?.is_empty() {
                break None;
            }
            self.reader.read_exact(&mut pair).map_err(|_| not_text())?;
            match if big_endian { u16::from_be_bytes(pair) } else { u16::from_le_bytes(pair) } {
                end @ (0x0a | 0x0d) => break Some(end as u8),
                unit => line.push(unit),
            }
            check_size(2 * line.len())?;
        };
        Ok((String::from_utf16(&line).map_err(|_| not_text())?, end))
    }
}

/// Fails if a text has grown past the limit.
pub fn check_size(bytes: usize) -> io::Result<()> {
    let message = "it passes the size limit of 1 GiB; build larger systems from Rust or Python";
    if bytes as u64 > MAX_BYTES { Err(io::Error::other(message)) } else { Ok(()) }
}

fn not_text() -> io::Error {
    io::Error::other("it is not plain text; save it as UTF-8 text (from a spreadsheet, as CSV)")
}

fn windows_1252(&byte: &u8) -> char {
    match byte {
        0x91 => '‘',
        0x92 => '’',
        0x93 => '“',
        0x94 => '”',
        0x96 => '–',
        _ => byte.into(),
    }
}

/// Undoes what a word processor does to spaces and quotes.
fn plain(line: String) -> String {
    if line.is_ascii() {
        return line.strip_suffix('\u{1a}').map(String::from).unwrap_or(line);
    }
    // Curly quotes are straightened only if the line's first quote is curly. Otherwise they are quoted text.
    let curly = line.find(['"', '\'', '“', '„', '”', '‘']).is_some_and(|at| !line.as_bytes()[at].is_ascii());
    (line.chars())
        .filter_map(|c| match c {
            '\u{feff}' | '\u{200b}' | '\u{2060}' => None,
            '“' | '„' | '”' if curly => Some('"'),
            '‘' | '’' if curly => Some('\''),
            _ if c.is_whitespace() && !c.is_ascii() => Some(' '),
            _ => Some(c),
        })
        .collect()
}

/// Text with a hyphen for each typeset minus.
pub fn plain_minus(text: &str) -> String {
    text.replace(['\u{2212}', '\u{2013}', '\u{2010}', '\u{2011}'], "-")
}
