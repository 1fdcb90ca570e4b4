//! What the parser says about each mistake: what is wrong, and what to write instead.

use std::ops::Range;

use super::MAX_NESTING;
use super::lexer::{Kind, Token};
use super::nearest::{advise, nearest};
use crate::Function;

/// A mistake in the text of an expression.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ParseError {
    span: Range<usize>,
    message: String,
}

impl ParseError {
    /// The bytes of the text that are at fault.
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }
}

/// Tokens are quoted up to this many characters.
const QUOTED: usize = 60;
const CONDITION: &str = "for `a` where x > c and `b` elsewhere, write `branch(x - c, a, b)`";

fn at(token: Token, message: impl Into<String>) -> ParseError {
    ParseError { span: token.span(), message: message.into() }
}

fn across(first: Token, last: Token, message: String) -> ParseError {
    ParseError { span: first.start..last.span().end, message }
}

fn quote(token: Token) -> String {
    match token.text.char_indices().nth(QUOTED) {
        Some((end, _)) => format!("{}…", &token.text[..end]),
        None => token.text.to_owned(),
    }
}

pub(super) fn unknown_name<'a>(token: Token, known: impl Iterator<Item = &'a str>) -> ParseError {
    let advice = match token.text {
        "np" | "numpy" | "math" => "write functions and `pi` with no prefix, as in `sin(x)`".into(),
        "e" => advise("e", known, "write `exp(...)` for the exponential function, or define it"),
        name => advise(name, known.chain(["pi"]), "make it a variable or a parameter, or define it"),
    };
    at(token, format!("unknown name `{}`; {advice}", quote(token)))
}

pub(super) fn unknown_function<'a>(token: Token, own: impl Iterator<Item = &'a str>) -> ParseError {
    let name = quote(token);
    let formula = match token.text {
        "log10" => Some("log(x)/log(10)"),
        "log2" => Some("log(x)/log(2)"),
        "sec" => Some("1/cos(x)"),
        "csc" => Some("1/sin(x)"),
        "cot" => Some("cos(x)/sin(x)"),
        "sech" => Some("1/cosh(x)"),
        "csch" => Some("1/sinh(x)"),
        "coth" => Some("1/tanh(x)"),
        "sinc" => Some("sin(x)/x"),
        "sind" => Some("sin(x*pi/180)"),
        "cosd" => Some("cos(x*pi/180)"),
        "tand" => Some("tan(x*pi/180)"),
        "exp2" => Some("2^x"),
        "exp10" => Some("10^x"),
        "square" => Some("x^2"),
        "clip" | "clamp" => Some("min(max(x, low), high)"),
        "erfc" => Some("1 - erf(x)"),
        "hypot" => Some("sqrt(x^2 + y^2)"),
        "heaviside" | "step" => Some("branch(x, 1, 0)"),
        "if" | "where" => Some("branch(test, value_above_zero, value_otherwise)"),
        _ => None,
    };
    let known = own.chain(Function::builtin_names().map(|name| -> &str { name }));
    let advice = match (formula, nearest(token.text, known)) {
        (Some(formula), _) => format!("write `{formula}`"),
        (None, Some(meant)) => format!("did you mean `{meant}`?"),
        (None, None) => format!("write it out as a formula, or for a product, `{name}*(...)`"),
    };
    at(token, format!("unknown function `{name}`; {advice}"))
}

pub(super) fn not_a_function(token: Token) -> ParseError {
    at(
        token,
        format!("`{0}` is not a function; write `{0}` alone, or `{0}*(...)` for a product", quote(token)),
    )
}

pub(super) fn bare_function(token: Token) -> ParseError {
    at(token, format!("`{0}` is a function; put its argument in parentheses, as in `{0}(x)`", quote(token)))
}

pub(super) fn wrong_arity(
    name: Token,
    close: Token,
    arity: usize,
    or_more: bool,
    given: usize,
) -> ParseError {
    let more = if or_more { " or more" } else { "" };
    let plural = if arity == 1 { "" } else { "s" };
    let advice = match name.text {
        "log" => "; for another base write `log(x)/log(base)`",
        "atan" | "arctan" => "; for the angle of a point write `atan2(y, x)`",
        _ => "",
    };
    let message =
        format!("`{}` takes {arity}{more} argument{plural}, but was given {given}{advice}", quote(name));
    across(name, close, message)
}

pub(super) fn missing_operator(left: Token, right: Token) -> ParseError {
    let (a, b) = (quote(left), quote(right));
    let advice = if left.kind == Kind::Number && (right.kind == Kind::Number || b.starts_with('_')) {
        "write a number with at most one point, and no separators".into()
    } else if [&a, &b].iter().any(|word| ["if", "then", "else", "and", "or", "not"].contains(&word.as_str()))
    {
        CONDITION.into()
    } else {
        format!("for a product write `{a}*{b}`")
    };
    across(left, right, format!("an operator is missing between `{a}` and `{b}`; {advice}"))
}

pub(super) fn missing_operand(before: Token, token: Token) -> ParseError {
    match (before.kind, token.kind) {
        (Kind::End, Kind::End) => at(token, "the expression is empty; for zero write `0`"),
        (_, Kind::End) => {
            at(before, format!("the expression ends after `{}`; add what should follow", before.text))
        }
        _ => at(token, format!("a number, a name or `(` is missing before `{}`", token.text)),
    }
}

pub(super) fn stray(token: Token) -> ParseError {
    let advice = match token.text.chars().next().unwrap_or_default() {
        '[' | ']' | '{' | '}' => "group with round parentheses, and give each variable a name of its own",
        '⁰' | '¹' | '²' | '³' | '⁴'..='⁹' | '⁻' => "write a power with `^`, as in `x^2`",
        '\'' | '′' => "give a derivative a name and an equation of its own",
        '<' | '>' | '≤' | '≥' | '?' => CONDITION,
        '=' => "write only the right-hand side",
        '%' => "for a remainder, write `mod(a, b)`",
        '|' => "write `abs(x)`",
        '√' => "write `sqrt(x)`",
        '°' => "angles are in radians, so multiply by `pi/180`",
        '.' => "write functions with no prefix, as in `sin(x)`, and operators with no point",
        ';' => "separate a function's arguments with commas",
        _ => "the operators are + - * / and ^",
    };
    let shown = if token.text == "'" { token.text.to_owned() } else { token.text.escape_debug().to_string() };
    at(token, format!("`{shown}` cannot be used in an expression; {advice}"))
}

pub(super) fn decimal_comma(comma: Token) -> ParseError {
    at(
        comma,
        "a comma stands between digits; write decimals with a point, as in `2.5`, and thousands with no mark",
    )
}

pub(super) fn misplaced_comma(comma: Token) -> ParseError {
    at(comma, "a comma can only separate the arguments of a function; write one expression here")
}

pub(super) fn unclosed(open: Token) -> ParseError {
    at(open, "this `(` is never closed; add a `)`")
}

pub(super) fn unopened(close: Token) -> ParseError {
    at(close, "this `)` closes nothing; remove it, or add a `(` before it")
}

pub(super) fn too_deep(open: Token) -> ParseError {
    at(
        open,
        format!("parentheses pass the nesting limit of {MAX_NESTING} levels; define names for inner parts"),
    )
}

pub(super) fn out_of_range(number: Token) -> ParseError {
    at(number, format!("the exponent of `{}` is beyond every precision; check its digits", quote(number)))
}
