//! The sine, cosine and tangent.

use std::f64::consts::FRAC_2_PI;

use super::constants::{COS, HALF_PI, SIN};
use super::{Pair, Triple, Word};

/// An angle as a number of quarter turns and a rest within ±π/4.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Angle<W> {
    pub quarters: W,
    pub rest: Pair<W>,
}

impl<W: Word> Angle<W> {
    /// Reduces an angle. The result holds only where its [`margin`](Self::margin) is not negative.
    #[inline(always)]
    pub fn new(x: Pair<W>) -> Self {
        let quarters = x.high.round_product(FRAC_2_PI);
        Self { quarters, rest: x.reduced(quarters, HALF_PI) }
    }

    /// Negative or NaN where three words of π/2 are too few.
    ///
    /// With n quarter turns, the rest has an error of up to n 2^-157, and so must exceed n 2^-48. It can also pass
    /// π/4 by n 2^-52, and the polynomials allow for 2^-11. A bound of n 2^-48 + n² 2^-80 ensures both.
    #[inline(always)]
    pub fn margin(self) -> W {
        const LINEAR: f64 = 1.0 / (1u64 << 48) as f64;
        const QUADRATIC: f64 = 1.0 / (1u128 << 80) as f64;
        let n = self.quarters.abs();
        n.fma(n.fma(n.constant(-QUADRATIC), n.constant(-LINEAR)), self.rest.high.abs())
    }

    /// The sine and the cosine.
    #[inline(always)]
    pub fn sin_cos(self) -> [Pair<W>; 2] {
        let (r, n) = (self.rest, self.quarters);
        let (square, one) = (r.times(r), n.constant(1.0));
        let sin = square.polynomial(&SIN).mul_add(square.times(r), r);
        let cos = square.polynomial(&COS).mul_add(square, one.into());
        // The sine and cosine of the quarter turns are 0 or ±1, so the rotation is exact.
        let n = n.round_product(0.25).fma(n.constant(-4.0), n);
        let (turn_sin, turn_cos) = (n * (n.constant(2.0) - n.abs()), one - n.abs());
        [rotated(sin, turn_cos, cos, turn_sin), rotated(cos, turn_cos, sin, -turn_sin)]
    }

    /// The tangent.
    #[inline(always)]
    pub fn tan(self) -> Pair<W> {
        let [sin, cos] = self.sin_cos();
        (Triple::from(sin) / cos.into()).rounded()
    }
}

/// `a p + b q`, word by word.
#[inline(always)]
fn rotated<W: Word>(a: Pair<W>, p: W, b: Pair<W>, q: W) -> Pair<W> {
    Pair { high: a.high.fma(p, b.high * q), low: a.low.fma(p, b.low * q) }
}
