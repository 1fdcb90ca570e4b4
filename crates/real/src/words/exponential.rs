//! The exponential and the functions built on it.

use std::f64::consts::LOG2_E;

use super::constants::{EXP, LN_2};
use super::{Pair, Triple, Word};

/// Within ± this, both words of an exponential are far from overflow and underflow.
pub const EXP_LIMIT: f64 = 650.0;

/// An exponential as `2^power (1 + excess)`.
#[derive(Clone, Copy, Debug)]
pub struct Exponential<W> {
    pub(crate) power: W,
    excess: Pair<W>,
}

impl<W: Word> Exponential<W> {
    /// Of `x`, which may be as large as a million. What is made of it needs `x` within [`EXP_LIMIT`].
    #[inline(always)]
    pub fn new(x: Pair<W>) -> Self {
        let power = x.high.round_product(LOG2_E);
        Self::of_reduced(power, x.reduced(power, LN_2))
    }

    /// Of an argument in three words, since its absolute error becomes a relative one.
    #[inline(always)]
    pub fn of_triple(x: Triple<W>) -> Self {
        let power = x.high.round_product(LOG2_E);
        Self::of_reduced(power, Pair { high: x.high, low: x.middle }.reduced(power, LN_2).nudged(x.low))
    }

    #[inline(always)]
    fn of_reduced(power: W, r: Pair<W>) -> Self {
        Self { power, excess: r.polynomial(&EXP).mul_add(r.times(r), r) }
    }

    /// `1 + excess`.
    #[inline(always)]
    pub(crate) fn factor(self) -> Pair<W> {
        Pair::ordered_sum(self.power.constant(1.0), self.excess.high).nudged(self.excess.low)
    }

    /// The exponential.
    #[inline(always)]
    pub fn value(self) -> Pair<W> {
        let scale = self.power.power_of_two();
        self.factor().map(|word| word * scale)
    }

    /// The exponential plus a constant. With -1 it keeps its relative accuracy near zero.
    #[inline(always)]
    pub fn plus(self, number: f64) -> Triple<W> {
        let scale = self.power.power_of_two();
        Triple::from(Pair::sum(scale, scale.constant(number))) + self.excess.map(|word| word * scale).into()
    }
}

/// The exponential of `factor |x|`, for a power of two as the factor.
#[inline(always)]
fn of_size<W: Word>(x: Pair<W>, factor: f64) -> Exponential<W> {
    let factor = x.high.signum() * x.high.constant(factor);
    Exponential::new(x.map(|word| word * factor))
}

/// The hyperbolic sine, within [`EXP_LIMIT`].
#[inline(always)]
pub fn sinh<W: Word>(x: Pair<W>) -> Pair<W> {
    // With m = exp |x| - 1, twice the result is m + m / (m + 1), which does not cancel.
    let less = of_size(x, 1.0).plus(-1.0);
    (less + less / less.plus(1.0)).scaled(x.high.signum() * x.high.constant(0.5)).rounded()
}

/// The hyperbolic cosine, within [`EXP_LIMIT`].
#[inline(always)]
pub fn cosh<W: Word>(x: Pair<W>) -> Pair<W> {
    let exp = of_size(x, 1.0).plus(0.0);
    (exp + reciprocal(exp)).scaled(x.high.constant(0.5)).rounded()
}

/// The hyperbolic tangent, within half of [`EXP_LIMIT`].
#[inline(always)]
pub fn tanh<W: Word>(x: Pair<W>) -> Pair<W> {
    let less = of_size(x, 2.0).plus(-1.0);
    (less / less.plus(2.0)).scaled(x.high.signum()).rounded()
}

/// `1 / (1 + exp(-x))`, within [`EXP_LIMIT`].
#[inline(always)]
pub fn sigmoid<W: Word>(x: Pair<W>) -> Pair<W> {
    reciprocal(Exponential::new(x.map(|word| -word)).plus(1.0)).rounded()
}

#[inline(always)]
fn reciprocal<W: Word>(x: Triple<W>) -> Triple<W> {
    Triple::from(Pair::from(x.high.constant(1.0))) / x
}
