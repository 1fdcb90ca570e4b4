//! Sums of two words, which carry rounding errors along until a function's last addition.

use super::formula::{Operand, Term};

/// `high + low`, where `low` is much the smaller.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub high: Term<'a>,
    pub low: Term<'a>,
}

impl<'a> Pair<'a> {
    /// Exactly `a + b`.
    pub fn sum(a: Term<'a>, b: Term<'a>) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    /// Exactly `large + small`, provided that `large` is zero or has at least the exponent of `small`.
    pub fn ordered_sum(large: Term<'a>, small: Term<'a>) -> Self {
        let high = large + small;
        Self { high, low: (large - high) + small }
    }

    /// Exactly `a * b`.
    pub fn product(a: Term<'a>, b: impl Operand) -> Self {
        let high = a * b;
        Self { high, low: a.fma(b, -high) }
    }

    pub fn rounded(self) -> Term<'a> {
        self.high + self.low
    }

    /// The same number, with `low` below the last place of `high`.
    pub fn normalised(self) -> Self {
        Self::ordered_sum(self.high, self.low)
    }

    pub fn map(self, linear: impl Fn(Term<'a>) -> Term<'a>) -> Self {
        Self { high: linear(self.high), low: linear(self.low) }
    }

    /// Adds to the low word.
    pub fn nudged(self, small: Term<'a>) -> Self {
        Self { low: self.low + small, ..self }
    }

    pub fn plus(self, other: Term<'a>) -> Self {
        Self::sum(self.high, other).nudged(self.low)
    }

    /// The quotient by a normalised pair.
    pub fn over(self, divisor: Self) -> Self {
        let (high, reciprocal) = (self.high / divisor.high, 1.0 / divisor.high);
        let remainder = high.fma(-divisor.high, self.high) + high.fma(-divisor.low, self.low);
        Self { high, low: remainder * reciprocal }
    }

    /// The square root of a positive number.
    pub fn sqrt(self) -> Self {
        let square = self.normalised();
        let high = square.high.sqrt();
        Self { high, low: (high.fma(-high, square.high) + square.low) / (high + high) }
    }
}

impl<'a> From<Term<'a>> for Pair<'a> {
    fn from(high: Term<'a>) -> Self {
        Self { high, low: high.constant(0.0) }
    }
}
