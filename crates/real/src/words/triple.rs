//! Sums of three words, in which the steps of a double-double function add no error that shows.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Pair, Word};

/// `high + middle + low`, each word some 50 bits below the one before. A sum is within about 2^-155 of its larger
/// term. If it cancels, it must be [rounded](Self::rounded) before it is multiplied or divided.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Triple<W> {
    pub high: W,
    pub middle: W,
    pub low: W,
}

impl<W: Word> Triple<W> {
    /// A constant times a word.
    #[inline(always)]
    pub(crate) fn multiple(n: W, [high, middle, low]: [f64; 3]) -> Self {
        Self { high: n.constant(high), middle: n.constant(middle), low: n.constant(low) }.times(n)
    }

    /// The nearest pair, give or take a last place, and normalised.
    #[inline(always)]
    pub fn rounded(self) -> Pair<W> {
        Pair::sum(self.high, self.middle).nudged(self.low).normalised()
    }

    /// The two leading words.
    #[inline(always)]
    fn leading(self) -> Pair<W> {
        Pair { high: self.high, low: self.middle }
    }

    /// The product with ±1 or another power of two.
    #[inline(always)]
    pub(crate) fn scaled(self, power: W) -> Self {
        Self { high: self.high * power, middle: self.middle * power, low: self.low * power }
    }

    /// The sum with a constant.
    #[inline(always)]
    pub fn plus(self, number: f64) -> Self {
        let high = Pair::sum(self.high, self.high.constant(number));
        let middle = Pair::sum(self.middle, high.low);
        Self { high: high.high, middle: middle.high, low: self.low + middle.low }
    }

    /// The product with a word.
    #[inline(always)]
    pub(crate) fn times(self, factor: W) -> Self {
        let (high, second) = (Pair::product(self.high, factor), Pair::product(self.middle, factor));
        let middle = Pair::sum(high.low, second.high);
        Self { high: high.high, middle: middle.high, low: middle.low + self.low.fma(factor, second.low) }
    }
}

impl<W: Word> From<Pair<W>> for Triple<W> {
    #[inline(always)]
    fn from(Pair { high, low }: Pair<W>) -> Self {
        Self { high, middle: low, low: high.constant(0.0) }
    }
}

impl<W: Word> Neg for Triple<W> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self { high: -self.high, middle: -self.middle, low: -self.low }
    }
}

impl<W: Word> Add for Triple<W> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (high, second) = (Pair::sum(self.high, other.high), Pair::sum(self.middle, other.middle));
        let middle = Pair::sum(high.low, second.high);
        Self { high: high.high, middle: middle.high, low: middle.low + (second.low + (self.low + other.low)) }
    }
}

impl<W: Word> Sub for Triple<W> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl<W: Word> Mul for Triple<W> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let (most, cross) = (self.times(other.high), Pair::product(self.high, other.middle));
        let middle = Pair::sum(most.middle, cross.high);
        let small = self.middle.fma(other.middle, self.high.fma(other.low, cross.low));
        Self { high: most.high, middle: middle.high, low: middle.low + (most.low + small) }
    }
}

impl<W: Word> Div for Triple<W> {
    type Output = Self;

    /// Long division: one word, then the remainder's quotient in two.
    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let high = self.high / other.high;
        let product = other.times(high);
        // The high words are so close that their difference is exact.
        let first = Pair::sum(self.high - product.high, self.middle);
        let remainder = Pair::sum(first.high, -product.middle).nudged(first.low + (self.low - product.low));
        let rest = remainder.over(other.leading());
        Self { high, middle: rest.high, low: rest.low }
    }
}
