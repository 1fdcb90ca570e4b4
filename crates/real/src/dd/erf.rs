//! The error function.

use super::{Dd, LIFT, TINY};
use crate::Real;
use crate::words::constants::{ERF, ERFC};
use crate::words::{Pair, Triple};

/// From here on, erfc is below 2^-120.
const SATURATED: f64 = 9.0;

#[inline(always)]
pub fn erf(x: Dd) -> Dd {
    match x.hi.abs() {
        0.0 => x,
        ..TINY => x.scaled(LIFT).erf().scaled(-LIFT),
        ..1.0 => Dd::from_triple(x.triple() * x.pair().times(x.pair()).polynomial(&ERF).into()),
        ..SATURATED => Dd::from_triple((-erfc(x.abs())).plus(1.0)).copysign(x),
        _ => x.hi.signum().into(),
    }
}

/// `1 - erf x` for `x` from 1 up, with a small absolute error.
#[inline(always)]
fn erfc(x: Dd) -> Triple<f64> {
    let t = (x - Dd::ONE).pair().over(x.triple().plus(4.0).rounded());
    // The terms do not fall fast enough for `Pair::polynomial`.
    let mut sum = Pair::from(ERFC.tail.iter().rfold(0.0, |sum, coefficient| sum * t.high + coefficient));
    for &[high, low] in ERFC.head.iter().rev() {
        sum = sum.times(t).plus(high).nudged(low);
    }
    Dd::from_triple(-(x.triple() * x.triple())).exp().triple() * sum.into()
}
