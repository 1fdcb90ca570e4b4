//! The trait that every number type implements.

use std::fmt::{Debug, Display, LowerExp};
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};
use std::str::FromStr;

use crate::Precision;

/// Keeps other crates from implementing [`Real`].
pub trait Sealed {}

/// A number type that jetstep can integrate in: `f32`, `f64`, [`F80`](crate::F80),
/// [`Dd`](crate::Dd) or [`F128`](crate::F128).
///
/// The functions behave like those of `f64`: they give NaN outside their domain, accept
/// infinities and never panic. Each is within a few units in the last place.
///
/// ```
/// use jetstep_real::{Dd, Real};
///
/// fn golden_ratio<T: Real>() -> T {
///     (T::ONE + T::from_f64(5.0).sqrt()) / T::from_f64(2.0)
/// }
///
/// assert_eq!(format!("{:.30}", golden_ratio::<Dd>()), "1.618033988749894848204586834366");
/// ```
pub trait Real:
    Sealed
    + Copy
    + Default
    + Send
    + Sync
    + 'static
    + PartialOrd
    + Debug
    + Display
    + LowerExp
    + FromStr
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
    + DivAssign
    + Sum
{
    /// The name of this type.
    const PRECISION: Precision;
    /// 0.
    const ZERO: Self;
    /// 1.
    const ONE: Self;
    /// The value of [`Precision::epsilon`].
    const EPSILON: Self;
    /// The value nearest to π.
    const PI: Self;
    /// Positive infinity.
    const INFINITY: Self;
    /// Not a number.
    const NAN: Self;

    /// The type that compiled code computes with: `f64` for `Dd`, otherwise `Self`.
    #[doc(hidden)]
    type Word: Real<Word = Self::Word>;
    /// The high and the low word. Only `Dd` has a low word other than zero.
    #[doc(hidden)]
    fn to_words(self) -> [Self::Word; 2];
    /// The inverse of `to_words`. Only `Dd` reads the low word.
    #[doc(hidden)]
    fn from_words(words: [Self::Word; 2]) -> Self;
    /// The value's bytes, little-endian and padded with zeros.
    #[doc(hidden)]
    fn to_bytes(self) -> [u8; 16];
    /// The inverse of `to_bytes`.
    #[doc(hidden)]
    fn from_bytes(bytes: [u8; 16]) -> Self;

    /// Converts from `f64`, exactly unless `Self` is `f32`. Use [`parse`](Self::parse) for a
    /// constant such as 0.1, which `f64` has already rounded.
    fn from_f64(value: f64) -> Self;
    /// The nearest `f64`.
    fn to_f64(self) -> f64;
    /// The nearest value of another type.
    fn cast<U: Real>(self) -> U;
    /// The value nearest to a decimal, written in any way that `f64` accepts.
    fn parse(text: &str) -> Option<Self>;
    /// A short decimal that [`parse`](Self::parse) reads back as exactly this value. Very large
    /// and very small values have an exponent.
    fn to_decimal(self) -> String;

    /// Whether this is neither infinite nor NaN.
    #[inline]
    fn is_finite(self) -> bool {
        self.abs() < Self::INFINITY
    }
    /// Whether this is NaN.
    #[inline]
    fn is_nan(self) -> bool {
        self.partial_cmp(&self).is_none()
    }
    /// The absolute value.
    #[inline]
    fn abs(self) -> Self {
        self.copysign(Self::ONE)
    }
    /// The smaller value. A NaN is ignored.
    #[inline]
    fn min(self, other: Self) -> Self {
        if other < self || self.is_nan() { other } else { self }
    }
    /// The larger value. A NaN is ignored.
    #[inline]
    fn max(self, other: Self) -> Self {
        if other > self || self.is_nan() { other } else { self }
    }
    /// The largest integer that is not above this value.
    fn floor(self) -> Self;
    /// The nearest integer. Halves go away from zero.
    fn round(self) -> Self {
        let whole = self.abs().floor();
        let up = self.abs() - whole >= Self::from_f64(0.5);
        (if up { whole + Self::ONE } else { whole }).copysign(self)
    }
    /// This magnitude with the sign of `sign`.
    fn copysign(self, sign: Self) -> Self;
    /// `self * a + b` with one rounding, except in `Dd`, which rounds the product too.
    fn mul_add(self, a: Self, b: Self) -> Self;
    /// `1 / self`.
    #[inline]
    fn recip(self) -> Self {
        Self::ONE / self
    }
    /// The square root.
    fn sqrt(self) -> Self;
    /// The cube root.
    fn cbrt(self) -> Self;
    /// The exponential.
    fn exp(self) -> Self;
    /// `exp(self) - 1`, accurate near zero.
    fn exp_m1(self) -> Self;
    /// The natural logarithm.
    fn ln(self) -> Self;
    /// `ln(1 + self)`, accurate near zero.
    fn ln_1p(self) -> Self;
    /// The sine.
    fn sin(self) -> Self;
    /// The cosine.
    fn cos(self) -> Self;
    /// The tangent.
    fn tan(self) -> Self;
    /// The inverse sine.
    fn asin(self) -> Self;
    /// The inverse cosine.
    fn acos(self) -> Self;
    /// The inverse tangent.
    fn atan(self) -> Self;
    /// The angle of the point `(x, self)`, from -π to π.
    fn atan2(self, x: Self) -> Self;
    /// The hyperbolic sine.
    fn sinh(self) -> Self;
    /// The hyperbolic cosine.
    fn cosh(self) -> Self;
    /// The hyperbolic tangent.
    fn tanh(self) -> Self;
    /// The inverse hyperbolic sine.
    fn asinh(self) -> Self;
    /// The inverse hyperbolic cosine.
    fn acosh(self) -> Self;
    /// The inverse hyperbolic tangent.
    fn atanh(self) -> Self;
    /// The error function.
    fn erf(self) -> Self;
    /// An integer power.
    #[inline]
    fn powi(self, n: i32) -> Self {
        match n {
            -1 => self.recip(),
            0 => Self::ONE,
            1 => self,
            2 => self * self,
            3 => self * self * self,
            // Repeated multiplication would lose about n / 2 units in the last place.
            _ if Self::PRECISION == Precision::F32 => Self::from_f64(self.to_f64().powf(n.into())),
            _ => self.powf(Self::from_f64(n.into())),
        }
    }
    /// A real power.
    fn powf(self, exponent: Self) -> Self;
    /// `sqrt(self² + other²)`, without overflow on the way.
    fn hypot(self, other: Self) -> Self;
}
