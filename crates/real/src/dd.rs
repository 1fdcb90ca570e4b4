//! Double-double numbers. The arithmetic is here. The functions add special values and the ends of the range to the
//! algorithms of [`words`](crate::words).

mod circular;
mod erf;
mod exponential;
mod logarithm;
mod power;

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::words::{Pair, Triple};
use crate::{Precision, Real};

/// A double-double: the exact sum of two `f64`s, with about 31 digits and the range of `f64`.
///
/// Below about 1e-292 the low word underflows, and the precision falls towards that of `f64`.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
#[repr(C)]
pub struct Dd {
    hi: f64,
    lo: f64,
}

/// Below this, the remainder of a division or of a square root would underflow.
const TINY: f64 = 1e-290;
/// An even power of two that lifts every number but zero above [`TINY`].
const LIFT: i32 = 200;
/// Below this, x² is under 2^-109 of x, so that a function with a slope of 1 at zero is its argument.
const NEGLIGIBLE: f64 = 1e-33;

impl Dd {
    /// The sum `hi + lo`, whichever is larger.
    #[inline]
    pub fn new(hi: f64, lo: f64) -> Self {
        if hi.abs() < lo.abs() { Self::ordered(lo, hi) } else { Self::ordered(hi, lo) }
    }

    /// The nearest `f64`.
    #[inline]
    pub const fn hi(self) -> f64 {
        self.hi
    }

    /// What is left after [`hi`](Self::hi).
    #[inline]
    pub const fn lo(self) -> f64 {
        self.lo
    }

    /// The sum of a value and a smaller correction. A correction to infinity means nothing, and
    /// one of zero must not change the sign of a zero.
    #[inline]
    fn ordered(large: f64, small: f64) -> Self {
        if small == 0.0 || !large.is_finite() {
            return large.into();
        }
        let hi = large + small;
        Self { hi, lo: if hi.is_finite() { small - (hi - large) } else { 0.0 } }
    }

    #[inline]
    fn pair(self) -> Pair<f64> {
        Pair { high: self.hi, low: self.lo }
    }

    #[inline]
    fn triple(self) -> Triple<f64> {
        self.pair().into()
    }

    #[inline]
    fn from_pair(Pair { high, low }: Pair<f64>) -> Self {
        Self::ordered(high, low)
    }

    #[inline]
    fn from_triple(triple: Triple<f64>) -> Self {
        Self::from_pair(triple.rounded())
    }

    /// `self * 2^power`, which may overflow or underflow.
    #[inline]
    fn scaled(self, power: i32) -> Self {
        Self::ordered(libm::scalbn(self.hi, power), libm::scalbn(self.lo, power))
    }

    /// Whether this is finite and not zero.
    #[inline]
    fn is_ordinary(self) -> bool {
        self.hi.is_finite() && self.hi != 0.0
    }

    /// The binary exponent of an [ordinary](Self::is_ordinary) number.
    #[inline]
    fn exponent(self) -> i32 {
        libm::ilogb(self.hi)
    }
}

impl From<f64> for Dd {
    #[inline]
    fn from(hi: f64) -> Self {
        Self { hi, lo: 0.0 }
    }
}

impl Neg for Dd {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        // Subtracting keeps a zero low word positive, so that equal values have equal bytes.
        Self { hi: -self.hi, lo: 0.0 - self.lo }
    }
}

impl Add for Dd {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let (hi, hi_error) = two_sum(self.hi, other.hi);
        let (lo, lo_error) = two_sum(self.lo, other.lo);
        let sum = Self::ordered(hi, hi_error + lo);
        Self::ordered(sum.hi, sum.lo + lo_error)
    }
}

/// The rounded sum and its exact error.
#[inline]
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let (large, small) = if a.abs() < b.abs() { (b, a) } else { (a, b) };
    (a + b, small - (a + b - large))
}

impl Sub for Dd {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

/// Unlike the inherent method, this rounds once on every system.
#[inline(always)]
fn fma(a: f64, b: f64, c: f64) -> f64 {
    Real::mul_add(a, b, c)
}

impl Mul for Dd {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let product = self.hi * other.hi;
        let cross = fma(self.hi, other.lo, self.lo * other.hi);
        Self::ordered(product, fma(self.hi, other.hi, -product) + cross)
    }
}

impl Div for Dd {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        let quotient = self.hi / other.hi;
        if quotient == 0.0 || !quotient.is_finite() {
            return quotient.into();
        }
        if self.hi.abs() < TINY {
            return (self.scaled(LIFT) / other).scaled(-LIFT);
        }
        let remainder = fma(-quotient, other.lo, fma(-quotient, other.hi, self.hi) + self.lo);
        Self::ordered(quotient, remainder / other.hi)
    }
}

/// Defines methods that call the functions of the same names in a module.
macro_rules! functions {
    ($module:ident: $($name:ident($($arg:ident),*))*) => {$(
        fn $name(self $(, $arg: Self)*) -> Self {
            crate::fused::run(#[inline(always)] || $module::$name(self $(, $arg)*))
        }
    )*};
}

impl Real for Dd {
    const PRECISION: Precision = Precision::Dd;
    const ZERO: Self = Self { hi: 0.0, lo: 0.0 };
    const ONE: Self = Self { hi: 1.0, lo: 0.0 };
    const EPSILON: Self = Self { hi: Precision::Dd.epsilon(), lo: 0.0 };
    const PI: Self = Self { hi: std::f64::consts::PI, lo: 1.224_646_799_147_353_2e-16 };
    const INFINITY: Self = Self { hi: f64::INFINITY, lo: 0.0 };
    const NAN: Self = Self { hi: f64::NAN, lo: 0.0 };

    crate::cast::conversions!();

    type Word = f64;
    #[inline]
    fn to_words(self) -> [f64; 2] {
        [self.hi, self.lo]
    }
    #[inline]
    fn from_words([hi, lo]: [f64; 2]) -> Self {
        Self::new(hi, lo)
    }
    #[inline]
    fn to_bytes(self) -> [u8; 16] {
        (u128::from(self.lo.to_bits()) << 64 | u128::from(self.hi.to_bits())).to_le_bytes()
    }
    #[inline]
    fn from_bytes(bytes: [u8; 16]) -> Self {
        let bits = u128::from_le_bytes(bytes);
        Self { hi: f64::from_bits(bits as u64), lo: f64::from_bits((bits >> 64) as u64) }
    }
    #[inline]
    fn from_f64(value: f64) -> Self {
        value.into()
    }
    #[inline]
    fn to_f64(self) -> f64 {
        self.hi
    }
    fn to_decimal(self) -> String {
        self.to_string()
    }

    #[inline]
    fn is_finite(self) -> bool {
        self.hi.is_finite() && self.lo.is_finite()
    }
    fn floor(self) -> Self {
        let whole = self.hi.floor();
        if whole == self.hi { Self::ordered(whole, self.lo.floor()) } else { whole.into() }
    }
    #[inline]
    fn copysign(self, sign: Self) -> Self {
        if self.hi.is_sign_negative() == sign.hi.is_sign_negative() { self } else { -self }
    }
    #[inline]
    fn mul_add(self, a: Self, b: Self) -> Self {
        self * a + b
    }
    #[inline]
    fn sqrt(self) -> Self {
        if self.hi < TINY {
            return if self.hi > 0.0 {
                self.scaled(LIFT).sqrt().scaled(-LIFT / 2)
            } else {
                self.hi.sqrt().into()
            };
        }
        let root = self.hi.sqrt();
        let (remainder, slope) = (fma(-root, root, self.hi) + self.lo, 0.5 / root);
        // Newton's step always overshoots, so a second one follows.
        let step = remainder * slope;
        Self::ordered(root, step + (fma(-step, 2.0 * root, remainder) - step * step) * slope)
    }

    functions!(circular: sin() cos() tan() asin() acos() atan() atan2(x));
    functions!(erf: erf());
    functions!(exponential: exp() exp_m1() sinh() cosh() tanh());
    functions!(logarithm: ln() ln_1p() asinh() acosh() atanh());
    functions!(power: powf(exponent) cbrt() hypot(other));
}
