//! The exponential and the hyperbolic functions.

use super::{Dd, NEGLIGIBLE};
use crate::Real;
use crate::words::{self, EXP_LIMIT, Exponential};

/// By ± this argument, the exponential has overflowed or is zero.
pub const OUT_OF_RANGE: f64 = 750.0;
/// Beyond this, exp(-x) is under 2^-115 of exp(x).
const ONE_SIDED: f64 = 40.0;

/// An exponential times `2^power`, which may overflow or underflow.
#[inline(always)]
pub fn scaled(exp: Exponential<f64>, power: i32) -> Dd {
    Dd::from_pair(exp.factor()).scaled(exp.power as i32 + power)
}

/// `exp(x) 2^power`, for any `x`.
#[inline(always)]
fn scaled_exp(x: Dd, power: i32) -> Dd {
    if x.hi.abs() < OUT_OF_RANGE { scaled(Exponential::new(x.pair()), power) } else { libm::exp(x.hi).into() }
}

#[inline(always)]
pub fn exp(x: Dd) -> Dd {
    if x.hi.abs() < EXP_LIMIT { Dd::from_pair(Exponential::new(x.pair()).value()) } else { scaled_exp(x, 0) }
}

#[inline(always)]
pub fn exp_m1(x: Dd) -> Dd {
    match x.hi.abs() {
        ..NEGLIGIBLE => x,
        ..EXP_LIMIT => Dd::from_triple(Exponential::new(x.pair()).plus(-1.0)),
        _ => x.exp() - Dd::ONE,
    }
}

#[inline(always)]
pub fn sinh(x: Dd) -> Dd {
    match x.hi.abs() {
        ..NEGLIGIBLE => x,
        ..ONE_SIDED => Dd::from_pair(words::sinh(x.pair())),
        _ => scaled_exp(x.abs(), -1).copysign(x),
    }
}

#[inline(always)]
pub fn cosh(x: Dd) -> Dd {
    if x.hi.abs() < ONE_SIDED { Dd::from_pair(words::cosh(x.pair())) } else { scaled_exp(x.abs(), -1) }
}

#[inline(always)]
pub fn tanh(x: Dd) -> Dd {
    match x.hi.abs() {
        ..NEGLIGIBLE => x,
        ..ONE_SIDED => Dd::from_pair(words::tanh(x.pair())),
        _ => x.hi.signum().into(),
    }
}
