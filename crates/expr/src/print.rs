//! Expressions as text that parses back to the same value, with no needless parentheses.

use std::fmt::{self, Write};

use crate::function::library::UpperAtan2;
use crate::{Elementary, Expr, Node};

/// Where printing stops if no precision is given. A small graph can be exponentially long as text.
const DEFAULT_LIMIT: usize = 1 << 24;

/// How tightly a piece of text holds together.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Sum,
    Product,
    Signed,
    Power,
    Atom,
}

/// What is still to be written.
enum Piece<'a> {
    Text(&'a str),
    /// An expression, in parentheses if it is looser than the level.
    Expr(&'a Expr, Level),
    /// An expression that begins with a minus, without that minus.
    Unsigned(&'a Expr),
}

/// A precision, as in `{:.60}`, limits the number of characters; the default is about 16 million.
/// Text that is cut short ends in `…`.
impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let limit = f.precision().unwrap_or(DEFAULT_LIMIT);
        let (mut text, mut length) = (String::new(), 0);
        let mut pieces = vec![Piece::Expr(self, Level::Sum)];
        while let Some(piece) = pieces.pop() {
            let (written, waiting) = (text.len(), pieces.len());
            write_or_split(piece, &mut text, &mut pieces)?;
            pieces[waiting..].reverse();
            length += text[written..].chars().count();
            if length > limit {
                text = text.chars().take(limit.saturating_sub(1)).chain(['…']).collect();
                break;
            }
        }
        f.pad(&text)
    }
}

impl fmt::Debug for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:.*}", f.precision().unwrap_or(10_000))
    }
}

/// Writes a piece, or appends its parts to `parts` in reading order.
fn write_or_split<'a>(piece: Piece<'a>, text: &mut String, parts: &mut Vec<Piece<'a>>) -> fmt::Result {
    use Piece::Text;
    let (expr, signed) = match piece {
        Text(words) => return text.write_str(words),
        Piece::Expr(expr, needed) if level(expr) < needed => {
            parts.extend([Text("("), Piece::Expr(expr, Level::Sum), Text(")")]);
            return Ok(());
        }
        Piece::Expr(expr, _) => (expr, true),
        Piece::Unsigned(expr) => (expr, false),
    };
    if let Some((name, args)) = as_call(expr) {
        parts.extend([Text(name), Text("(")]);
        for (i, arg) in args.into_iter().enumerate() {
            parts.extend([Text(if i == 0 { "" } else { ", " }), Piece::Expr(arg, Level::Sum)]);
        }
        parts.push(Text(")"));
        return Ok(());
    }
    let first_factor = |a| if signed { Piece::Expr(a, Level::Product) } else { Piece::Unsigned(a) };
    match expr.node() {
        Node::Number(number) if number.is_finite() => {
            return write!(text, "{}", if signed { number.clone() } else { -number });
        }
        // `inf` and `NaN` would read back as names.
        Node::Number(number) if number.approximate().is_nan() => parts.push(Text("0/0")),
        Node::Number(number) => parts.push(Text(if number.is_negative() && signed { "-1/0" } else { "1/0" })),
        Node::Pi => parts.push(Text("pi")),
        Node::Symbol(symbol) => parts.push(Text(symbol.name())),
        Node::Neg(a) => {
            let needed = if begins_with_minus(a) { Level::Atom } else { Level::Product };
            parts.extend([Text(if signed { "-" } else { "" }), Piece::Expr(a, needed)]);
        }
        Node::Add(a, b) | Node::Sub(a, b) => {
            parts.push(Piece::Expr(a, Level::Sum));
            parts.extend(term(b, matches!(expr.node(), Node::Sub(..))));
        }
        Node::Sum(terms) => {
            parts.push(terms.first().map_or(Text("0"), |first| Piece::Expr(first, Level::Sum)));
            parts.extend(terms.iter().skip(1).flat_map(|next| term(next, false)));
        }
        Node::Mul(a, b) => parts.extend([first_factor(a), Text("*"), Piece::Expr(b, Level::Signed)]),
        Node::Div(a, b) => parts.extend([first_factor(a), Text("/"), Piece::Expr(b, Level::Signed)]),
        Node::Pow(a, b) => {
            parts.extend([Piece::Expr(a, Level::Atom), Text("^"), Piece::Expr(b, Level::Signed)])
        }
        Node::Max(..) | Node::Branch(..) | Node::Call(..) => unreachable!("these are written as calls"),
    }
    Ok(())
}

/// A later term of a sum, with its own minus folded into the operator: `a - 2*x`, not `a + -2*x`.
fn term(expr: &Expr, subtracted: bool) -> [Piece<'_>; 2] {
    let negative = begins_with_minus(expr);
    let operator = Piece::Text(if negative == subtracted { " + " } else { " - " });
    [operator, if negative { Piece::Unsigned(expr) } else { Piece::Expr(expr, Level::Product) }]
}

/// Whether it is a product whose first factor, or itself a factor that, is written with a minus.
fn begins_with_minus(mut expr: &Expr) -> bool {
    while let Node::Mul(first, _) | Node::Div(first, _) = expr.node() {
        expr = first;
    }
    match expr.node() {
        Node::Number(number) => number.is_negative(),
        Node::Neg(_) => as_call(expr).is_none(),
        _ => false,
    }
}

fn level(expr: &Expr) -> Level {
    let is_product = |expr: &Expr| match expr.node() {
        Node::Number(number) => !number.is_finite(),
        node => matches!(node, Node::Mul(..) | Node::Div(..)),
    };
    match expr.node() {
        _ if is_product(expr) => Level::Product,
        Node::Add(..) | Node::Sub(..) | Node::Sum(_) => Level::Sum,
        Node::Neg(a) if is_product(a) => Level::Product,
        Node::Neg(_) | Node::Number(_) if begins_with_minus(expr) => Level::Signed,
        Node::Pow(_, exponent) if !exponent.is(0.5) => Level::Power,
        _ => Level::Atom,
    }
}

/// The name and arguments, if it is written as a call. Functions that expand are recognised again.
fn as_call(expr: &Expr) -> Option<(&str, Vec<&Expr>)> {
    Some(match expr.node() {
        Node::Call(function, args) => (function.name(), args.iter().collect()),
        Node::Pow(u, exponent) if exponent.is(0.5) => ("sqrt", vec![u]),
        Node::Neg(inner) => match inner.node() {
            Node::Max(a, b) => ("min", vec![negated(a)?, negated(b)?]),
            _ => return None,
        },
        Node::Max(u, b) if is_opposite(b, u) => ("abs", vec![u]),
        Node::Max(u, b) if b.is_zero() => ("relu", vec![u]),
        Node::Max(a, b) => ("max", vec![a, b]),
        Node::Branch(u, a, b) if is_sign(u, a, b) => ("sign", vec![u]),
        Node::Branch(u, a, b) if is_cbrt(u, a, b) => ("cbrt", vec![u]),
        Node::Branch(g, a, b) => as_atan2(g, a, b).unwrap_or_else(|| ("branch", vec![g, a, b])),
        _ => return None,
    })
}

fn negated(expr: &Expr) -> Option<&Expr> {
    if let Node::Neg(inner) = expr.node() { Some(inner) } else { None }
}

/// Whether `expr` is plainly `-u`.
fn is_opposite(expr: &Expr, u: &Expr) -> bool {
    negated(expr).is_some_and(|inner| inner.is_same(u))
}

fn is_sign(u: &Expr, a: &Expr, b: &Expr) -> bool {
    a.is(1.0) && matches!(b.node(), Node::Branch(g, c, d) if is_opposite(g, u) && c.is(-1.0) && d.is_zero())
}

fn is_cbrt(u: &Expr, a: &Expr, b: &Expr) -> bool {
    let Node::Pow(base, exponent) = a.node() else { return false };
    is_opposite(b, a)
        && matches!(base.node(), Node::Max(v, w) if v.is_same(u) && is_opposite(w, u))
        && matches!(exponent.node(), Node::Div(top, bottom) if top.is(1.0) && bottom.is(3.0))
}

fn as_atan2<'a>(g: &'a Expr, a: &'a Expr, b: &'a Expr) -> Option<(&'a str, Vec<&'a Expr>)> {
    let upper = |expr: &'a Expr| match expr.node() {
        Node::Call(function, args) if *function == UpperAtan2::function() => {
            Some((args.first()?, args.get(1)?))
        }
        _ => None,
    };
    let ((below, same_x), (y, x)) = (upper(negated(a)?)?, upper(b)?);
    (is_opposite(g, y) && is_opposite(below, y) && same_x.is_same(x)).then(|| ("atan2", vec![y, x]))
}
