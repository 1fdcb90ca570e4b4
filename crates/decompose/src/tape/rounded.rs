//! Numbers that carry a bound on their rounding error.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

use jetstep_real::Real;

use crate::policy::POLICY;

/// A value and a running bound, to first order, on its rounding error.
#[derive(Clone, Copy, Debug, Default)]
#[allow(missing_docs)]
pub struct Rounded<T> {
    pub value: T,
    pub noise: T,
}

impl<T: Real> Rounded<T> {
    /// Exactly 0.
    pub const ZERO: Self = Self::exact(T::ZERO);

    /// A value with no error.
    pub const fn exact(value: T) -> Self {
        Self { value, noise: T::ZERO }
    }

    /// A value that was rounded once, beside the error that it inherits. An overflow has no useful bound.
    #[inline]
    pub fn new(value: T, inherited: T) -> Self {
        let noise = inherited + T::EPSILON * value.abs();
        Self { value, noise: if noise.is_finite() { noise } else { T::ZERO } }
    }

    /// How far from its value the true number may be.
    #[inline]
    pub fn tolerance(self) -> T {
        T::from_f64(POLICY.noise_margin) * self.noise
    }

    /// Whether it is zero to within rounding.
    #[inline]
    pub fn vanishes(self) -> bool {
        self.value.abs() <= self.tolerance()
    }

    /// Whether rounding has taken half of its digits.
    pub fn is_blurred(self) -> bool {
        self.noise > T::EPSILON.sqrt() * self.value.abs()
    }

    /// Zero if it vanishes, and otherwise its value.
    pub fn flushed(self) -> T {
        if self.vanishes() { T::ZERO } else { self.value }
    }
}

impl<T: Real> Neg for Rounded<T> {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self { value: -self.value, ..self }
    }
}

impl<T: Real> Add for Rounded<T> {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.value + other.value, self.noise + other.noise)
    }
}

impl<T: Real> Sub for Rounded<T> {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<T: Real> Mul for Rounded<T> {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        let inherited = self.noise * (other.value.abs() + other.noise) + other.noise * self.value.abs();
        Self::new(self.value * other.value, inherited)
    }
}

impl<T: Real> Div for Rounded<T> {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        let value = self.value / other.value;
        Self::new(value, (self.noise + value.abs() * other.noise) / other.value.abs())
    }
}

impl<T: Real> Sum for Rounded<T> {
    #[inline]
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.reduce(Add::add).unwrap_or(Self::ZERO)
    }
}
