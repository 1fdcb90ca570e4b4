//! The logarithm, and what powers and roots need.

use std::f64::consts::SQRT_2;

use super::constants::{ATANH, LN_2};
use super::{Pair, Triple, Word};

/// Between this and its reciprocal, a number can be scaled, or cubed from its root, with no underflow that shows.
pub const LN_LIMIT: f64 = 1e270;

/// Up to this exponent, the error of a logarithm costs a power less than one unit of 2^-106.
pub const POWER_LIMIT: f64 = 32.0;

/// The logarithm of `2^power (1 + excess)`, where the factor is between √½ and √2.
#[derive(Clone, Copy, Debug)]
pub struct Logarithm<W> {
    pub(crate) power: W,
    pub(crate) excess: Pair<W>,
}

impl<W: Word> Logarithm<W> {
    /// Of a positive number within [`LN_LIMIT`].
    #[inline(always)]
    pub fn new(x: Pair<W>) -> Self {
        let (power, scale) = binade(x.high);
        Self { power, excess: Pair::ordered_sum(x.high.fma(scale, scale.constant(-1.0)), x.low * scale) }
    }

    /// Of `1 + x`, which must be within [`LN_LIMIT`].
    #[inline(always)]
    pub fn of_one_plus(x: Pair<W>) -> Self {
        let sum = Triple::from(x).plus(1.0);
        let (power, scale) = binade(sum.high + sum.middle);
        Self { power, excess: sum.scaled(scale).plus(-1.0).rounded() }
    }

    /// `power ln 2 + 2 atanh s`, with `s = excess / (2 + excess)`. All of its error comes from the terms after `2 s`,
    /// and is below 8 s³ 2^-106.
    #[inline(always)]
    pub fn value(self) -> Triple<W> {
        let excess = Triple::from(self.excess);
        let ratio = excess / excess.plus(2.0);
        let s = Pair { high: ratio.high, low: ratio.middle };
        let square = s.times(s);
        let atanh = ratio + square.polynomial(&ATANH).times(square.times(s)).into();
        Triple::multiple(self.power, LN_2) + atanh.scaled(s.high.constant(2.0))
    }
}

/// The `k` that puts `x 2^-k` between √½ and √2, and `2^-k`.
#[inline(always)]
fn binade<W: Word>(x: W) -> (W, W) {
    let power = (x * x.constant(SQRT_2)).exponent();
    (power, (-power).power_of_two())
}

/// The cube root of a number whose size is within [`LN_LIMIT`], from a guess that is right to one word.
#[inline(always)]
pub fn cbrt<W: Word>(x: Pair<W>, guess: W) -> Pair<W> {
    // With x = guess³ (1 + 3 d), the root is guess (1 + d - d²).
    let square = Triple::from(Pair::product(guess, guess));
    let residual = (Triple::from(x) - square.times(guess)).rounded();
    let step = residual.over(square.times(guess.constant(3.0)).rounded());
    Pair::ordered_sum(guess, step.high).nudged(step.high.fma(-step.high / guess, step.low))
}
