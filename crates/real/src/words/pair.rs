//! Sums of two words. Except for polynomials, the words may be of any format.

use super::Word;

/// `high + low`, where `low` is much the smaller.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Pair<W> {
    pub high: W,
    pub low: W,
}

/// Coefficients from the constant up: first those that need two words, then the others.
pub struct Polynomial {
    pub head: &'static [[f64; 2]],
    pub tail: &'static [f64],
}

impl<W: Word> Pair<W> {
    /// Exactly `a + b`.
    #[inline(always)]
    pub fn sum(a: W, b: W) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    /// Exactly `large + small`, provided that `large` is zero or has at least the exponent of `small`.
    #[inline(always)]
    pub fn ordered_sum(large: W, small: W) -> Self {
        let high = large + small;
        Self { high, low: (large - high) + small }
    }

    /// Exactly `a * b`.
    #[inline(always)]
    pub fn product(a: W, b: W) -> Self {
        let high = a * b;
        Self { high, low: a.fma(b, -high) }
    }

    /// The nearest word.
    #[inline(always)]
    pub fn rounded(self) -> W {
        self.high + self.low
    }

    /// The same number, with `low` below the last place of `high`.
    #[inline(always)]
    pub fn normalised(self) -> Self {
        Self::ordered_sum(self.high, self.low)
    }

    /// Does the same to both words.
    #[inline(always)]
    pub fn map(self, linear: impl Fn(W) -> W) -> Self {
        Self { high: linear(self.high), low: linear(self.low) }
    }

    /// Adds to the low word.
    #[inline(always)]
    pub fn nudged(self, small: W) -> Self {
        Self { low: self.low + small, ..self }
    }

    /// The sum with a word.
    #[inline(always)]
    pub fn plus(self, other: W) -> Self {
        Self::sum(self.high, other).nudged(self.low)
    }

    /// The product with a pair.
    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        let Self { high, low } = Self::product(self.high, other.high);
        Self { high, low: self.low.fma(other.high, self.high.fma(other.low, low)) }
    }

    /// The quotient by a normalised pair.
    #[inline(always)]
    pub fn over(self, divisor: Self) -> Self {
        let (high, reciprocal) = (self.high / divisor.high, self.high.constant(1.0) / divisor.high);
        let remainder = high.fma(-divisor.high, self.high) + high.fma(-divisor.low, self.low);
        Self { high, low: remainder * reciprocal }
    }

    /// The square root of a positive number.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let square = self.normalised();
        let high = square.high.sqrt();
        Self { high, low: (high.fma(-high, square.high) + square.low) / (high + high) }
    }

    /// `self * factor + addend`, where the result must be within a factor of two of `addend`. Their difference is
    /// then exact, so one fused operation gives the rounding errors of both the product and the sum.
    #[inline(always)]
    pub(crate) fn mul_add(self, factor: Self, addend: Self) -> Self {
        let high = self.high.fma(factor.high, addend.high);
        let error = self.high.fma(factor.high, addend.high - high);
        Self { high, low: self.low.fma(factor.high, self.high.fma(factor.low, addend.low) + error) }
    }

    /// Horner's rule, where each term is at least twice the sum of those after it.
    #[inline(always)]
    pub(crate) fn polynomial(self, Polynomial { head, tail }: &Polynomial) -> Self {
        let x = self.high;
        let mut small = x.constant(tail[tail.len() - 1]);
        for &coefficient in tail.iter().rev().skip(1) {
            small = small.fma(x, x.constant(coefficient));
        }
        let mut sum = Self::from(small);
        for &[high, low] in head.iter().rev() {
            sum = sum.mul_add(self, Self { high: x.constant(high), low: x.constant(low) });
        }
        sum
    }

    /// `self - n * period` for an integer `n` that leaves less than a period, within 2^-157 of `self` and 2^-107 of
    /// the result (Cody and Waite's reduction).
    #[inline(always)]
    pub(crate) fn reduced(self, n: W, period: [f64; 3]) -> Self {
        let (exact, second) =
            (n.fma(n.constant(-period[0]), self.high), Self::product(n, n.constant(-period[1])));
        let small = Self::sum(self.low, second.high);
        Self::sum(exact, small.high).nudged(small.low + n.fma(n.constant(-period[2]), second.low))
    }
}

impl<W: Word> From<W> for Pair<W> {
    #[inline(always)]
    fn from(high: W) -> Self {
        Self { high, low: high.constant(0.0) }
    }
}
