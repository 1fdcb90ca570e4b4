//! Arithmetic and functions of `F80` and `F128` on any platform, in multiprecision.
//!
//! `f64` already knows IEEE's rules for zeros, infinities and domains. So each function first runs
//! in `f64` on a [`likeness`] of its arguments, and computes only if that gives an ordinary number.

use dashu_float::{FBig, round::mode::HalfEven};
use dashu_int::IBig;

use crate::Real;
use crate::binary::Parts;
use crate::likeness::likeness;
use crate::ratio::Ratio;

type Big = FBig<HalfEven>;

/// Over twice the bits of `F128`, so that rounding a quotient or a root again does no harm.
const BITS: usize = 256;
/// The exponential overflows or underflows every type by this argument.
const EXP_LIMIT: i32 = 12_000;

/// `x` with this many bits, where 0 means no limit. A huge number stands in for infinity.
fn big<T: Real>(x: T, bits: usize) -> Big {
    let Parts { significand, exponent, .. } = Parts::of(x);
    let exponent = if x.is_finite() { exponent as isize } else { 40_000 };
    let magnitude = Big::from_parts(IBig::from(significand), exponent).with_precision(bits).value();
    if x < T::ZERO { -magnitude } else { magnitude }
}

fn round<T: Real>(x: Big) -> T {
    let (significand, exponent) = x.into_repr().into_parts();
    Ratio::new(significand, 2, exponent).round()
}

/// `like` if it is zero, infinite or NaN; otherwise the rounded `value`.
fn special_or<T: Real>(like: f64, value: impl FnOnce() -> Big) -> T {
    if like.is_normal() { round(value()) } else { T::from_f64(like) }
}

fn whole(n: i32) -> Big {
    Big::from(n).with_precision(BITS).value()
}

fn limit(x: Big, bound: i32) -> Big {
    x.clamp(whole(-bound), whole(bound))
}

pub fn mul_add<T: Real>(x: T, a: T, b: T) -> T {
    let all_finite = x.is_finite() && a.is_finite() && b.is_finite();
    if all_finite && (x != T::ZERO && a != T::ZERO || b != T::ZERO) {
        round(big(x, 0) * big(a, 0) + big(b, 0))
    } else {
        T::from_f64(likeness(x) * likeness(a) + likeness(b))
    }
}

pub fn add<T: Real>(a: T, b: T) -> T {
    mul_add(a, T::ONE, b)
}

pub fn sub<T: Real>(a: T, b: T) -> T {
    add(a, -b)
}

pub fn mul<T: Real>(a: T, b: T) -> T {
    mul_add(a, b, -T::ZERO)
}

pub fn div<T: Real>(a: T, b: T) -> T {
    special_or(likeness(a) / likeness(b), || big(a, BITS) / big(b, BITS))
}

pub fn atan2<T: Real>(y: T, x: T) -> T {
    match likeness(y).atan2(likeness(x)) {
        like if y == T::ZERO && like.is_normal() => T::PI.copysign(y),
        like => special_or(like, || big(y, BITS).atan2(&big(x, BITS))),
    }
}

pub fn powf<T: Real>(x: T, y: T) -> T {
    let like = likeness(x).powf(likeness(y));
    if like.abs() == 1.0 {
        return T::from_f64(like);
    }
    let magnitude: T = special_or(like, || limit(big(y, BITS) * big(x.abs(), BITS).ln(), EXP_LIMIT).exp());
    magnitude.copysign(T::from_f64(like))
}

pub fn hypot<T: Real>(x: T, y: T) -> T {
    special_or(likeness(x).hypot(likeness(y)), || (big(x, BITS).sqr() + big(y, BITS).sqr()).sqrt())
}

macro_rules! functions {
    ($($name:ident($x:ident) = $value:expr;)*) => {$(
        pub fn $name<T: Real>(x: T) -> T {
            special_or(Real::$name(likeness(x)), || {
                let $x = big(x, BITS);
                $value
            })
        }
    )*};
}

functions! {
    sqrt(x) = x.sqrt();
    cbrt(x) = x.nth_root(3);
    exp(x) = limit(x, EXP_LIMIT).exp();
    exp_m1(x) = limit(x, EXP_LIMIT).max(whole(-100)).exp_m1();
    ln(x) = x.ln();
    ln_1p(x) = x.ln_1p();
    sin(x) = x.sin();
    cos(x) = x.cos();
    tan(x) = x.tan();
    asin(x) = x.asin();
    acos(x) = x.acos();
    atan(x) = x.atan();
    sinh(x) = limit(x, EXP_LIMIT).sinh();
    cosh(x) = limit(x, EXP_LIMIT).cosh();
    tanh(x) = limit(x, 50).tanh();
    asinh(x) = x.asinh();
    acosh(x) = x.acosh();
    atanh(x) = x.atanh();
    erf(x) = erf_series(limit(x, 10));
}

/// `2/√π · exp(-x²) · Σ x (2x²)ⁿ / (2n + 1)!!`, whose terms do not cancel. 400 are enough up to 10.
fn erf_series(x: Big) -> Big {
    let square = x.sqr();
    let sum = (1..400).rev().fold(whole(1), |tail, n| whole(1) + tail * &square * whole(2) / whole(2 * n + 1));
    whole(2) * x * sum * (-square).exp() / Big::pi(BITS).sqrt()
}

#[cfg(test)]
mod tests;
