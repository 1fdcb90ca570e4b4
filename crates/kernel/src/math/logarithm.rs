//! The logarithm and the functions built on it.

use std::f64::consts::FRAC_1_SQRT_2;

use jetstep_real::words::{Pair, Word};

use super::constants::{FINE_LN, LN, LN_2, TWO_THIRDS};
use super::exponential::{Exponential, limit};
use super::formula::Term;
use super::{Approximation, rough_exp2, rough_log2};
use crate::{Builder, Value};

/// A positive number as `2^k (1 + s) / (1 - s)` with a small `s`. Its logarithm is `k ln 2 + 2 atanh s`.
struct Reduced<'a> {
    s: Term<'a>,
    /// Twice what rounding has taken from `s`.
    twice_lost: Term<'a>,
    /// `k ln 2 + 2 s`.
    line: Pair<Term<'a>>,
}

impl<'a> Reduced<'a> {
    /// Of `x + low`.
    fn new(x: Term<'a>, low: Option<Term<'a>>) -> Self {
        // The offset makes the exponent step at √2 instead of at 2.
        let root = x.by_word((FRAC_1_SQRT_2 as f32).to_bits().into(), FRAC_1_SQRT_2.to_bits());
        let shifted = x.wrapping_add(x.bits(root.wrapping_neg() % (1 << x.fraction_bits())));
        let k = shifted.exponent();
        let excess = (shifted & x.fraction_mask()).wrapping_add(FRAC_1_SQRT_2) - 1.0;
        let scale = (-k).power_of_two();
        let refined = low.map(|low| Pair::ordered_sum(excess, low * scale));
        let excess = refined.map_or(excess, |pair| pair.high);

        let s = excess / (excess + 2.0);
        let remainder = s.fma(-excess, excess - (s + s));
        let remainder = refined.map_or(remainder, |pair| pair.low.fma(1.0 - s, remainder));
        let ln_2 = x.constants(LN_2);
        let line = Pair::ordered_sum(k * ln_2[0], s + s).nudged(k * ln_2[1]);
        Self { s, twice_lost: remainder * (1.0 - s), line }
    }

    fn ln(&self) -> Term<'a> {
        let (s, square) = (self.s, self.s * self.s);
        let small = self.twice_lost.fma(1.0 + square, self.line.low);
        self.line.high + (s * square).fma(square.polynomial(s.constants(LN)), small)
    }

    /// The logarithm with ten more bits, which a power with a large exponent needs.
    fn fine_ln(&self) -> Pair<Term<'a>> {
        let (s, two_thirds) = (self.s, self.s.constants(TWO_THIRDS));
        let (square, part) = (Pair::product(s, s), Pair::product(s, s.constant(two_thirds[0])));
        let cubic = Pair::product(square.high, part.high);
        let cubic_low = square.high.fma(s.fma(two_thirds[1], part.low), square.low.fma(part.high, cubic.low));
        let sum = Pair::ordered_sum(self.line.high, cubic.high).nudged(self.line.low + cubic_low);
        let small = self.twice_lost.fma(square.high.polynomial(&[1.0; 3]), sum.low);
        let fifth = square.high * square.high * s;
        Pair { low: fifth.fma(square.high.polynomial(s.constants(FINE_LN)), small), ..sum }.normalised()
    }
}

fn ln_of_pair(x: Pair<Term>) -> Term {
    Reduced::new(x.high, Some(x.low)).ln()
}

/// 1 unless `x` is positive, normal and finite.
fn abnormal(x: Term) -> Term {
    x.outside(x.by_word(f32::MIN_POSITIVE.into(), f64::MIN_POSITIVE), f64::INFINITY)
}

/// The natural logarithm. Unsure unless `x` is positive, normal and finite.
pub fn ln(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    Reduced::new(x, None).ln().unless(abnormal(x))
}

/// `ln(1 + x)`.
pub fn ln_1p(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    ln_of_pair(Pair::sum(x.constant(1.0), x)).unless(x.outside(-1.0, x.huge()))
}

/// `x` to the power `y`. Unsure unless `x` is positive and normal, and near overflow and underflow.
pub fn pow(b: &Builder, x: Value, y: Value) -> Approximation {
    let (x, y) = (Term::new(b, x), Term::new(b, y));
    let ln = Reduced::new(x, None).fine_ln();
    let product = Pair::product(ln.high, y);
    let power = Exponential::new(product.high, Some(ln.low.fma(y, product.low)));
    power.rounded().unless(abnormal(x) | product.high.beyond(limit(x)))
}

/// The cube root. Unsure for zero and for very small and very large numbers.
pub fn cbrt(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    let third = Term::new(b, rough_log2(b, x.value)) * (1.0 / 3.0);
    let guess = Term::new(b, rough_exp2(b, third.value)) ^ x.sign();
    // With guess³ = x (1 - miss), the root is the guess times the series of (1 - miss)^(-1/3).
    let square = Pair::product(guess, -guess);
    let miss = square.low.fma(guess, square.high.fma(guess, x)) * (1.0 / x);
    let series = miss.polynomial(&[1.0 / 3.0, 2.0 / 9.0, 14.0 / 81.0, 35.0 / 243.0, 91.0 / 729.0]);
    (guess * miss).fma(series, guess).unless(x.abs().outside(1.0 / x.huge(), x.huge()))
}

/// `ln(x + sqrt(x² + one))`.
fn area(x: Term, one: f64) -> Term {
    ln_of_pair(Pair::product(x, x).plus(x.constant(one)).sqrt().plus(x))
}

/// The inverse hyperbolic sine.
pub fn asinh(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    (area(x.abs(), 1.0) ^ x.sign()).unless(x.beyond(x.huge().sqrt()))
}

/// The inverse hyperbolic cosine. Unsure from 1 downwards.
pub fn acosh(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    area(x, -1.0).unless(x.outside(1.0, x.huge().sqrt()))
}

/// The inverse hyperbolic tangent. Unsure from ±1 outwards.
pub fn atanh(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    let (size, one) = (x.abs(), x.constant(1.0));
    let ratio = Pair::from(size + size).over(Pair::ordered_sum(one, -size)).plus(one);
    (ln_of_pair(ratio) * (x.sign() | 0.5)).unless(x.beyond(1.0))
}
