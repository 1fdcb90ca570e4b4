//! Splits text into tokens. It accepts what word processors and Fortran programs write, and never fails:
//! a character with no meaning is a token too.

use std::ops::Range;

/// The kinds of token.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Number,
    Name,
    Plus,
    Minus,
    Times,
    Slash,
    Caret,
    Open,
    Close,
    Comma,
    Stray,
    End,
}

/// A piece of the text.
#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub start: usize,
}

impl Token<'_> {
    pub fn span(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }
}

/// Reads tokens, one ahead.
pub(super) struct Lexer<'a> {
    text: &'a str,
    pub ahead: Token<'a>,
}

/// The hyphen, and what typesetting makes of it.
pub(super) const MINUS_SIGNS: [char; 5] = ['-', '\u{2212}', '\u{2013}', '\u{2010}', '\u{2011}'];

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, ahead: token_at(text, 0) }
    }

    /// The next token; after the last, `End` for ever.
    pub fn take(&mut self) -> Token<'a> {
        let next = token_at(self.text, self.ahead.span().end);
        std::mem::replace(&mut self.ahead, next)
    }
}

fn token_at(text: &str, position: usize) -> Token<'_> {
    let rest = text[position..]
        .trim_start_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
    let (kind, length) = match rest.chars().next() {
        None => (Kind::End, 0),
        Some('*') if rest.starts_with("**") => (Kind::Caret, 2),
        Some(_) if digits(rest.strip_prefix('.').unwrap_or(rest)) > 0 => (Kind::Number, number_length(rest)),
        Some(c) if c.is_alphabetic() || c == '_' => {
            (Kind::Name, rest.find(|c| !continues_name(c)).unwrap_or(rest.len()))
        }
        Some(c) => (punctuation(c), c.len_utf8()),
    };
    Token { kind, text: &rest[..length], start: text.len() - rest.len() }
}

fn punctuation(c: char) -> Kind {
    match c {
        '+' => Kind::Plus,
        '*' | '×' | '·' | '⋅' | '∗' => Kind::Times,
        '/' | '÷' | '∕' => Kind::Slash,
        '^' => Kind::Caret,
        '(' => Kind::Open,
        ')' => Kind::Close,
        ',' => Kind::Comma,
        _ if MINUS_SIGNS.contains(&c) => Kind::Minus,
        _ => Kind::Stray,
    }
}

/// Subscripts and combining accents belong to a name. Superscripts do not: `x²` must not pass for one.
fn continues_name(c: char) -> bool {
    c.is_alphabetic()
        || matches!(c, '0'..='9' | '_' | '₀'..='₉' | '\u{300}'..='\u{36f}' | '\u{20d0}'..='\u{20f0}')
}

fn digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

fn number_length(text: &str) -> usize {
    let mut rest = &text[digits(text)..];
    if let Some(fraction) = rest.strip_prefix('.') {
        rest = &fraction[digits(fraction)..];
    }
    if let Some(exponent) = rest.strip_prefix(['e', 'E', 'd', 'D']) {
        let exponent = exponent.strip_prefix('+').or(exponent.strip_prefix(MINUS_SIGNS)).unwrap_or(exponent);
        if digits(exponent) > 0 {
            rest = &exponent[digits(exponent)..];
        }
    }
    text.len() - rest.len()
}
