//! The logarithm and the inverse hyperbolic functions.

use super::{Dd, NEGLIGIBLE};
use crate::Real;
use crate::words::{LN_LIMIT, Logarithm, Triple};

/// Beyond this, 1 is under 2^-112 of x², and both `asinh` and `acosh` are `ln 2x`.
const LARGE: f64 = 1e17;

/// The logarithm of any positive, finite `x`, reduced.
#[inline(always)]
pub fn reduced(x: Dd) -> Logarithm<f64> {
    if (1.0 / LN_LIMIT..LN_LIMIT).contains(&x.hi) {
        return Logarithm::new(x.pair());
    }
    let near_one = Logarithm::new(x.scaled(-x.exponent()).pair());
    Logarithm { power: near_one.power + f64::from(x.exponent()), ..near_one }
}

/// The value of a logarithm, even if it is so small that its series would underflow.
#[inline(always)]
pub fn value(ln: Logarithm<f64>) -> Triple<f64> {
    if ln.power == 0.0 && ln.excess.high.abs() < 1.0 / LN_LIMIT.sqrt() {
        ln.excess.into()
    } else {
        ln.value()
    }
}

#[inline(always)]
pub fn ln(x: Dd) -> Dd {
    if x.hi > 0.0 && x.hi.is_finite() { Dd::from_triple(value(reduced(x))) } else { libm::log(x.hi).into() }
}

#[inline(always)]
fn ln_of_twice(x: Dd) -> Dd {
    if !x.is_finite() {
        return x;
    }
    let ln = reduced(x);
    Dd::from_triple(Logarithm { power: ln.power + 1.0, ..ln }.value())
}

#[inline(always)]
pub fn ln_1p(x: Dd) -> Dd {
    match x.hi {
        _ if x.hi.abs() < NEGLIGIBLE => x,
        -0.5..LN_LIMIT => Dd::from_triple(Logarithm::of_one_plus(x.pair()).value()),
        // The sum is exact, or else its error does not show.
        _ => (Dd::ONE + x).ln(),
    }
}

#[inline(always)]
pub fn asinh(x: Dd) -> Dd {
    match x.hi.abs() {
        ..NEGLIGIBLE => x,
        ..LARGE => {
            // |x| + sqrt(1 + x²) - 1, without cancellation.
            let (size, square) = (x.abs().triple(), x.triple() * x.triple());
            let root = Dd::from_triple(square.plus(1.0)).sqrt();
            Dd::from_triple(size + square / root.triple().plus(1.0)).ln_1p().copysign(x)
        }
        _ => ln_of_twice(x.abs()).copysign(x),
    }
}

#[inline(always)]
pub fn acosh(x: Dd) -> Dd {
    match x.hi {
        _ if x < Dd::ONE => Dd::NAN,
        ..LARGE => {
            let less = (x - Dd::ONE).triple();
            let root = Dd::from_triple(less * x.triple().plus(1.0)).sqrt();
            Dd::from_triple(less + root.triple()).ln_1p()
        }
        _ => ln_of_twice(x),
    }
}

#[inline(always)]
pub fn atanh(x: Dd) -> Dd {
    let size = x.abs();
    let twice = match size.hi {
        ..NEGLIGIBLE => return x,
        ..0.5 => Dd::from_triple(size.triple().scaled(2.0) / (-size).triple().plus(1.0)).ln_1p(),
        // The difference is exact, and may be too small to divide by.
        _ if size < Dd::ONE => {
            let (more, less) = (Logarithm::of_one_plus(size.pair()), reduced(Dd::ONE - size));
            Dd::from_triple(more.value() - less.value())
        }
        _ if size == Dd::ONE => Dd::INFINITY,
        _ => Dd::NAN,
    };
    twice.scaled(-1).copysign(x)
}
