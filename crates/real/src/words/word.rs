//! The operations that the algorithms need of a word.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// Adding this rounds a number below 2^51 to an integer, which then stands in the low bits of the sum.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// A floating-point number, or a vector of them, whose operations round as IEEE 754 says.
pub trait Word:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> + Neg<Output = Self>
{
    /// A constant as wide as `self`.
    fn constant(self, number: f64) -> Self;
    /// `self * factor + addend`, rounded once.
    fn fma(self, factor: Self, addend: Self) -> Self;
    /// The absolute value.
    fn abs(self) -> Self;
    /// The square root.
    fn sqrt(self) -> Self;
    /// ±1, with the sign of `self`.
    fn signum(self) -> Self;
    /// The exponent of a positive, normal number.
    fn exponent(self) -> Self;
    /// `2^self`, for an integer that makes it a normal number.
    fn power_of_two(self) -> Self;

    /// The integer nearest to `self * factor`, which must be below 2^51. Only for `f64` words.
    #[inline(always)]
    fn round_product(self, factor: f64) -> Self {
        self.fma(self.constant(factor), self.constant(ROUNDER)) - self.constant(ROUNDER)
    }
}

impl Word for f64 {
    #[inline(always)]
    fn constant(self, number: f64) -> Self {
        number
    }
    #[inline(always)]
    fn fma(self, factor: Self, addend: Self) -> Self {
        crate::Real::mul_add(self, factor, addend)
    }
    #[inline(always)]
    fn abs(self) -> Self {
        self.abs()
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        self.sqrt()
    }
    #[inline(always)]
    fn signum(self) -> Self {
        1f64.copysign(self)
    }
    #[inline(always)]
    fn exponent(self) -> Self {
        ((self.to_bits() >> 52) as i32 - 1023).into()
    }
    #[inline(always)]
    fn power_of_two(self) -> Self {
        Self::from_bits((self + (ROUNDER + 1023.0)).to_bits() << 52)
    }
}
