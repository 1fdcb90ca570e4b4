//! The functions of double-double numbers. Their algorithms are those of [`Dd`](jetstep_real::Dd).

use jetstep_real::Precision;
use jetstep_real::words::{self, Angle, EXP_LIMIT, Exponential, LN_LIMIT, Logarithm, POWER_LIMIT, Pair};

use super::formula::{Approximation, Term};
use crate::{Builder, Value};

/// As [`inline`](super::inline), for normalised pairs of `f64` words, the high word first. The result is within a few
/// units of 2^-106, and is not normalised.
pub fn inline_wide(name: &str, b: &Builder, args: &[[Value; 2]]) -> Option<Approximation<[Value; 2]>> {
    if !b.fused() || b.word() != Precision::F64 {
        return None;
    }
    let pair = |&[high, low]: &[Value; 2]| Pair { high: Term::new(b, high), low: Term::new(b, low) };
    let (value, unsure) = match (name, args) {
        (_, [x]) => unary(name, b, pair(x))?,
        ("powf", [x, y]) => pow(pair(x), pair(y)),
        _ => return None,
    };
    Some(Approximation { value: [value.high.value, value.low.value], unsure: unsure.value })
}

/// The result, and where it is unsure.
fn unary<'a>(name: &str, b: &'a Builder, x: Pair<Term<'a>>) -> Option<(Pair<Term<'a>>, Term<'a>)> {
    let beyond = |limit| x.high.beyond(limit);
    Some(match name {
        "sin" => circular(x, |angle| angle.sin_cos()[0]),
        "cos" => circular(x, |angle| angle.sin_cos()[1]),
        "tan" => circular(x, Angle::tan),
        "exp" => (Exponential::new(x).value(), beyond(EXP_LIMIT)),
        "exp_m1" => (Exponential::new(x).plus(-1.0).rounded(), beyond(EXP_LIMIT)),
        "sinh" => (words::sinh(x), beyond(EXP_LIMIT)),
        "cosh" => (words::cosh(x), beyond(EXP_LIMIT)),
        "tanh" => (words::tanh(x), beyond(EXP_LIMIT / 2.0)),
        "sigmoid" => (words::sigmoid(x), beyond(EXP_LIMIT)),
        "ln" => (Logarithm::new(x).value().rounded(), out_of_range(x.high)),
        "ln_1p" => (Logarithm::of_one_plus(x).value().rounded(), x.high.outside(-1.0, LN_LIMIT)),
        "cbrt" => {
            let guess = Term::new(b, super::cbrt(b, x.high.value).value);
            (words::cbrt(x, guess), out_of_range(x.high.abs()))
        }
        _ => return None,
    })
}

/// The functions of one angle all emit the same statements for its sine and cosine, so those are computed once.
fn circular<'a>(
    x: Pair<Term<'a>>,
    function: impl Fn(Angle<Term<'a>>) -> Pair<Term<'a>>,
) -> (Pair<Term<'a>>, Term<'a>) {
    let angle = Angle::new(x);
    // A margin of zero is enough, and NaN is not.
    (function(angle), x.high.constant(-f64::MIN_POSITIVE).below(angle.margin(), 0.0, 1.0))
}

fn pow<'a>(x: Pair<Term<'a>>, y: Pair<Term<'a>>) -> (Pair<Term<'a>>, Term<'a>) {
    let product = Logarithm::new(x).value() * y.into();
    let unsure = out_of_range(x.high) | y.high.beyond(POWER_LIMIT) | product.high.beyond(EXP_LIMIT);
    (Exponential::of_triple(product).value(), unsure)
}

fn out_of_range(x: Term) -> Term {
    x.outside(1.0 / LN_LIMIT, LN_LIMIT)
}
