//! The circular functions and their inverses.

use std::f64::consts::{FRAC_2_PI, SQRT_2};

use jetstep_real::words::Pair;

use super::constants::{ATAN, COS, HALF_PI, QUARTER_PI, SIN};
use super::formula::{Approximation, Term};
use crate::{Builder, Value};

/// An angle as a number of quarter turns and a rest within ±π/4. The sine, cosine and tangent of one value all
/// emit the same statements for it, so it is computed once.
struct Reduced<'a> {
    /// In the low bits.
    quarters: Term<'a>,
    sin: Pair<Term<'a>>,
    cos: Pair<Term<'a>>,
    unsure: Term<'a>,
}

impl<'a> Reduced<'a> {
    fn new(x: Term<'a>) -> Self {
        let (n, quarters) = x.nearest_multiple(FRAC_2_PI);
        let half_pi = x.constants(HALF_PI);
        let (exact, second) = (n.fma(-half_pi[0], x), Pair::product(n, n.constant(-half_pi[1])));
        // The sum is exact in either order, as `exact` has no bits below the last place of `second`.
        let Pair { high: r, low } = Pair::ordered_sum(exact, second.high);
        let r_low = low + n.fma(-half_pi[2], second.low);
        let (square, minus_half) = (r * r, r * -0.5);
        let parabola = r.fma(minus_half, 1.0);
        let parabola_low = r.fma(minus_half, 1.0 - parabola);
        let sin_low = (r * square).fma(square.polynomial(x.constants(SIN)), r_low * parabola);
        let cos_low = (square * square).fma(square.polynomial(x.constants(COS)), r_low.fma(-r, parabola_low));
        let (sin, cos) = (Pair { high: r, low: sin_low }, Pair { high: parabola, low: cos_low });
        Self { quarters, sin, cos, unsure: x.beyond(x.by_word(3e4, 1e9)) }
    }

    /// Chooses by the number of quarter turns.
    fn if_odd(&self, odd: Term<'a>, even: Term<'a>) -> Term<'a> {
        (bit_as_sign(self.quarters, 0) | 1.0).below(0.0, odd, even)
    }
}

fn bit_as_sign(word: Term, bit: u8) -> Term {
    (word >> bit) << word.by_word(31, 63)
}

/// The sine. Unsure beyond ±1e9, or ±3e4 in `f32`.
pub fn sin(b: &Builder, x: Value) -> Approximation {
    let angle = Reduced::new(Term::new(b, x));
    let size = angle.if_odd(angle.cos.rounded(), angle.sin.rounded());
    (size ^ bit_as_sign(angle.quarters, 1)).unless(angle.unsure)
}

/// The cosine. Unsure where [`sin`] is.
pub fn cos(b: &Builder, x: Value) -> Approximation {
    let angle = Reduced::new(Term::new(b, x));
    let size = angle.if_odd(angle.sin.rounded(), angle.cos.rounded());
    (size ^ bit_as_sign(angle.quarters + 1.0, 1)).unless(angle.unsure)
}

/// The tangent. Unsure where [`sin`] is.
pub fn tan(b: &Builder, x: Value) -> Approximation {
    let angle = Reduced::new(Term::new(b, x));
    let (sin, cos) = (angle.sin.normalised(), angle.cos.normalised());
    let [above, below] = [(cos, sin), (sin, cos)].map(|(odd, even)| Pair {
        high: angle.if_odd(odd.high, even.high),
        low: angle.if_odd(odd.low, even.low),
    });
    (above.over(below).rounded() ^ bit_as_sign(angle.quarters, 0)).unless(angle.unsure)
}

/// The angle of the point `(x, y)`.
fn angle<'a>(y: Term<'a>, x: Term<'a>) -> Pair<Term<'a>> {
    // Rotating by 0, π/4 or π/2 takes only factors of 0 and 1, and leaves a slope within ±tan(π/8).
    let (rise, run) = (y.abs(), x.abs());
    let sin = rise.below(run * (SQRT_2 - 1.0), 0.0, 1.0);
    let cos = rise.below(run * (SQRT_2 + 1.0), 1.0, 0.0);
    let turned = Pair::sum(rise * cos, -run * sin).over(Pair::sum(run * cos, rise * sin));
    let (slope, eighths) = (turned.map(|word| word ^ x.sign()), sin * (2.0 - cos));
    let eighths = (x.sign() | 1.0).below(0.0, 4.0 - eighths, eighths);

    let (square, quarter_pi) = (slope.high * slope.high, x.constants(QUARTER_PI));
    let sum = Pair::ordered_sum(eighths * quarter_pi[0], slope.high);
    let small = slope.low.fma(1.0 - square, eighths.fma(quarter_pi[1], sum.low));
    let low = (slope.high * square).fma(square.polynomial(x.constants(ATAN)), small);
    Pair { low, ..sum }.map(|word| word ^ y.sign())
}

/// The angle of the point `(x, y)`, from -π/2 to 3π/2. Unsure very near the origin and very far from it.
pub fn upper_atan2(b: &Builder, y: Value, x: Value) -> Approximation {
    let (y, x) = (Term::new(b, y), Term::new(b, x));
    let (angle, quarter_pi) = (angle(y, x), x.constants(QUARTER_PI));
    let eighths = x.below(0.0, angle.high.below(0.0, 8.0, 0.0), 0.0);
    let turned = Pair::sum(eighths * quarter_pi[0], angle.high);
    let turned = Pair { low: eighths.fma(quarter_pi[1], turned.low + angle.low), ..turned };
    turned.rounded().unless((x.abs() + y.abs()).outside(1.0 / x.huge(), x.huge()))
}

/// The inverse tangent.
pub fn atan(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    angle(x, x.constant(1.0)).rounded().unless(x.beyond(x.huge()))
}

/// `sqrt(1 - x²)`.
fn other_side(x: Term) -> Pair<Term> {
    Pair::product(x, -x).plus(x.constant(1.0)).sqrt()
}

/// The inverse sine. Unsure from ±1 outwards.
pub fn asin(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    let side = other_side(x);
    angle(x, side.high).nudged(-x * side.low).rounded().unless(x.beyond(1.0))
}

/// The inverse cosine. Unsure from ±1 outwards.
pub fn acos(b: &Builder, x: Value) -> Approximation {
    let x = Term::new(b, x);
    let side = other_side(x);
    angle(side.high, x).nudged(x * side.low).rounded().unless(x.beyond(1.0))
}
