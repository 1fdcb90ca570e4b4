//! The exponential and the functions built on it.

use std::f64::consts::LOG2_E;

use jetstep_real::words::Pair;

use super::constants::{ERF, EXP, LN_2, LN_ERFC};
use super::formula::{Approximation, Term};
use crate::{Builder, Value};

/// An exponential as a power of two times a factor near 1.
pub(super) struct Exponential<'a> {
    /// The power, shifted to the exponent bits of a word.
    power: Term<'a>,
    factor: Pair<Term<'a>>,
}

impl<'a> Exponential<'a> {
    /// Of `x + low`.
    pub fn new(x: Term<'a>, low: Option<Term<'a>>) -> Self {
        let ((n, bits), ln_2) = (x.nearest_multiple(LOG2_E), x.constants(LN_2));
        let exact = n.fma(-ln_2[0], x);
        let rest = low.map_or(n * -ln_2[1], |low| n.fma(-ln_2[1], low));
        let (r, line) = (exact + rest, Pair::ordered_sum(x.constant(1.0), exact).nudged(rest));
        let low = (r * r).fma(r.polynomial(x.constants(EXP)), line.low);
        Self { power: bits << x.fraction_bits(), factor: Pair { low, ..line } }
    }

    pub fn rounded(&self) -> Term<'a> {
        self.factor.rounded().wrapping_add(self.power)
    }

    fn pair(&self) -> Pair<Term<'a>> {
        self.factor.map(|word| word * self.power.wrapping_add(1.0))
    }

    /// Adds a number before rounding.
    fn plus(&self, number: f64) -> Pair<Term<'a>> {
        self.pair().plus(self.power.constant(number))
    }
}

/// Within this, an exponential is far from overflow and underflow.
pub(super) fn limit(x: Term) -> f64 {
    x.by_word(85.0, 705.0)
}

/// The exponential. Unsure beyond ±705, or ±85 in `f32`.
pub fn exp(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    Exponential::new(x, None).rounded().unless(x.beyond(limit(x)))
}

/// `exp(x) - 1`. Unsure where [`exp`] is.
pub fn exp_m1(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    Exponential::new(x, None).plus(-1.0).rounded().unless(x.beyond(limit(x)))
}

/// The hyperbolic sine. Unsure where [`exp`] is.
pub fn sinh(b: &Builder, x: Value) -> Approximation {
    // With m = exp |x| - 1, twice the result is m + m / (m + 1), which does not cancel.
    let x = Term::new(b, x);
    let exp = Exponential::new(x.abs(), None);
    let less = exp.plus(-1.0).normalised();
    let ratio = less.over(exp.pair().normalised());
    let twice = Pair::ordered_sum(less.high, ratio.high).nudged(less.low + ratio.low);
    (twice.rounded() * (x.sign() | 0.5)).unless(x.beyond(limit(x)))
}

/// The hyperbolic cosine. Unsure where [`exp`] is.
pub fn cosh(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    let exp = Exponential::new(x.abs(), None).pair().normalised();
    let inverse = Pair::from(x.constant(1.0)).over(exp);
    let twice = Pair::ordered_sum(exp.high, inverse.high).nudged(exp.low + inverse.low);
    (twice.rounded() * 0.5).unless(x.beyond(limit(x)))
}

/// The hyperbolic tangent. Unsure only for NaN and infinities.
pub fn tanh(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    let size = x.abs().below(20.0, x.abs(), 20.0);
    let exp = Exponential::new(size + size, None);
    let ratio = exp.plus(-1.0).normalised().over(exp.plus(1.0).normalised());
    (ratio.rounded() ^ x.sign()).unless(x.beyond(f64::INFINITY))
}

/// `1 / (1 + exp(-x))`. Unsure for results near underflow.
pub fn sigmoid(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    let divisor = Exponential::new(-x.below(40.0, x, 40.0), None).plus(1.0).normalised();
    Pair::from(x.constant(1.0)).over(divisor).rounded().unless(x.outside(-x.huge().ln(), f64::INFINITY))
}

/// The error function. Unsure only for NaN and infinities.
pub fn erf(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    let size = x.abs().below(6.0, x.abs(), 6.0);
    let near = size.fma((size * size).polynomial(x.constants(ERF)), size);
    let far = 1.0 - Exponential::new((size - 1.0).polynomial(x.constants(LN_ERFC)), None).rounded();
    (size.below(1.0, near, far) ^ x.sign()).unless(x.beyond(f64::INFINITY))
}
