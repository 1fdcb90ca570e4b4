//! Double-double numbers. Arithmetic is done on the two words; functions go through [`F128`].

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::{F128, Precision, Real};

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
    fn wide(self) -> F128 {
        self.cast()
    }

    /// The nearest `F128`, and the rest if the words are too far apart to fit in one. Functions
    /// need the rest where they are ill-conditioned.
    fn split(self) -> (F128, Option<F128>) {
        let wide = self.wide();
        let rest = F128::from(self.hi) - wide + F128::from(self.lo);
        (wide, (rest.abs() > F128::ZERO).then_some(rest))
    }

    fn wide_ln(self) -> F128 {
        let (x, rest) = self.split();
        rest.map_or_else(|| x.ln(), |rest| x.ln() + rest / x)
    }

    fn wide_sin(self) -> F128 {
        let (x, rest) = self.split();
        rest.map_or_else(|| x.sin(), |rest| x.sin() * rest.cos() + x.cos() * rest.sin())
    }

    fn wide_cos(self) -> F128 {
        let (x, rest) = self.split();
        rest.map_or_else(|| x.cos(), |rest| x.cos() * rest.cos() - x.sin() * rest.sin())
    }

    /// `sqrt(1 - self²)`, accurate near ±1.
    fn other_leg(self) -> F128 {
        ((Self::ONE - self).wide() * (Self::ONE + self).wide()).sqrt()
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

impl Mul for Dd {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let product = self.hi * other.hi;
        let cross = self.hi.mul_add(other.lo, self.lo * other.hi);
        Self::ordered(product, self.hi.mul_add(other.hi, -product) + cross)
    }
}

impl Div for Dd {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        let quotient = self.hi / other.hi;
        if quotient == 0.0 {
            return quotient.into();
        }
        if self.hi.abs() < TINY {
            return (self.wide() / other.wide()).cast();
        }
        let remainder = (-quotient).mul_add(other.lo, (-quotient).mul_add(other.hi, self.hi) + self.lo);
        Self::ordered(quotient, remainder / other.hi)
    }
}

/// Defines functions that are well enough conditioned to take their arguments rounded to `F128`.
macro_rules! through_f128 {
    ($($name:ident($($arg:ident),*))*) => {$(
        fn $name(self $(, $arg: Self)*) -> Self {
            self.wide().$name($($arg.wide()),*).cast()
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
            return self.wide().sqrt().cast();
        }
        let root = self.hi.sqrt();
        Self::ordered(root, ((-root).mul_add(root, self.hi) + self.lo) / (2.0 * root))
    }

    through_f128!(cbrt() exp() exp_m1() atan() atan2(x) sinh() cosh() tanh() asinh() erf() hypot(other));

    fn ln(self) -> Self {
        self.wide_ln().cast()
    }
    fn ln_1p(self) -> Self {
        if self.hi < -0.5 { (Self::ONE + self).ln() } else { self.wide().ln_1p().cast() }
    }
    fn sin(self) -> Self {
        self.wide_sin().cast()
    }
    fn cos(self) -> Self {
        self.wide_cos().cast()
    }
    fn tan(self) -> Self {
        match self.split() {
            (x, None) => x.tan().cast(),
            _ => (self.wide_sin() / self.wide_cos()).cast(),
        }
    }
    fn asin(self) -> Self {
        self.wide().atan2(self.other_leg()).cast()
    }
    fn acos(self) -> Self {
        self.other_leg().atan2(self.wide()).cast()
    }
    fn acosh(self) -> Self {
        let half = ((self - Self::ONE).wide() * F128::from(0.5)).sqrt().asinh();
        (half + half).cast()
    }
    fn atanh(self) -> Self {
        let ratio = self.abs().wide() / (Self::ONE - self.abs()).wide();
        ((ratio + ratio).ln_1p() * F128::from(0.5)).cast::<Self>().copysign(self)
    }
    fn powf(self, exponent: Self) -> Self {
        if let ((x, None), (y, None)) = (self.split(), exponent.split()) {
            return x.powf(y).cast();
        }
        let magnitude: Self = (exponent.wide() * self.abs().wide_ln()).exp().cast();
        let is_whole = |x: Self| x.floor() == x;
        match is_whole(exponent) {
            true if !is_whole(exponent * Self::from(0.5)) => magnitude.copysign(self),
            false if self < Self::ZERO && self.is_finite() => Self::NAN,
            _ => magnitude,
        }
    }
}
