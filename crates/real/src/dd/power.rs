//! Powers and roots.

use super::exponential::{self, OUT_OF_RANGE};
use super::{Dd, logarithm};
use crate::Real;
use crate::likeness::likeness;
use crate::words::{self, Exponential, LN_LIMIT, Logarithm, POWER_LIMIT, Pair, Triple};

/// Powers within 2^± this keep all three words in range while they are multiplied out.
const SAFE_EXPONENT: f64 = 850.0;

#[inline(always)]
pub fn powf(x: Dd, y: Dd) -> Dd {
    if !x.is_ordinary() || !y.is_ordinary() {
        return libm::pow(likeness(x), likeness(y)).into();
    }
    if x.hi > 0.0 {
        return positive_power(x, y);
    }
    let sign = libm::pow(-1.0, likeness(y));
    if sign.is_nan() { Dd::NAN } else { (-x).powf(y).copysign(sign.into()) }
}

#[inline(always)]
fn positive_power(x: Dd, y: Dd) -> Dd {
    let halves = 2.0 * y.hi;
    let bound = y.hi.abs().max(1.0) * f64::from(x.exponent().abs() + 1);
    if y.lo == 0.0 && halves.floor() == halves && bound < SAFE_EXPONENT {
        return multiplied_out(x, halves as i32);
    }
    let ln = logarithm::reduced(x);
    // Nearer to 1, the series is accurate enough for any exponent that stays in range.
    let is_coarse = y.hi.abs() > POWER_LIMIT && ln.excess.high.abs() > 1.0 / 32.0;
    let ln = if is_coarse { fine_ln(ln) } else { logarithm::value(ln) };
    match ln.high * y.hi {
        rough if rough.abs() < OUT_OF_RANGE => {
            exponential::scaled(Exponential::of_triple(ln * y.triple()), 0)
        }
        rough => libm::exp(rough).into(),
    }
}

/// `x^(halves / 2)` by squaring, which is exact where it can be, as for 10³ and 9^1.5.
#[inline(always)]
fn multiplied_out(x: Dd, halves: i32) -> Dd {
    let mut power = if halves % 2 == 0 { Dd::ONE } else { x.sqrt() }.triple();
    let (mut square, mut count) = (x.triple(), halves.unsigned_abs() / 2);
    while count > 0 {
        if count % 2 == 1 {
            power = power * square;
        }
        (square, count) = (square * square, count / 2);
    }
    Dd::from_triple(if halves < 0 { Dd::ONE.triple() / power } else { power })
}

/// The logarithm with a sixty-fourth of the error, from `ln m = 8 ln q + ln(m / q⁸)` for `q` near the eighth root.
#[inline(always)]
fn fine_ln(ln: Logarithm<f64>) -> Triple<f64> {
    let root = (1.0 + ln.excess.high).sqrt().sqrt().sqrt();
    let square = Triple::from(Pair::product(root, root));
    let eighth_power = (square * square) * (square * square);
    let miss = (Triple::from(ln.excess).plus(1.0) - eighth_power).rounded().over(eighth_power.rounded());
    let most = Logarithm { power: ln.power / 8.0, excess: (root - 1.0).into() }.value();
    most.scaled(8.0) + miss.nudged(-0.5 * miss.high * miss.high).into()
}

#[inline(always)]
pub fn cbrt(x: Dd) -> Dd {
    if (1.0 / LN_LIMIT..LN_LIMIT).contains(&x.hi.abs()) {
        Dd::from_pair(words::cbrt(x.pair(), libm::cbrt(x.hi)))
    } else if x.is_ordinary() {
        let third = x.exponent() / 3;
        x.scaled(-3 * third).cbrt().scaled(third)
    } else {
        x
    }
}

#[inline(always)]
pub fn hypot(x: Dd, y: Dd) -> Dd {
    let larger = x.abs().max(y.abs());
    if !larger.is_ordinary() {
        return libm::hypot(x.hi, y.hi).into();
    }
    let power = larger.exponent();
    let (x, y) = (x.scaled(-power).triple(), y.scaled(-power).triple());
    Dd::from_triple(x * x + y * y).sqrt().scaled(power)
}
