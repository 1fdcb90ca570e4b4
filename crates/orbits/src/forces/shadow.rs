//! The conical shadow of a sphere.
//!
//! The overlap of two discs has a branch point at each edge of the penumbra, where a Taylor series would take many
//! short steps and higher derivatives would not exist. So within the penumbra it is a polynomial through exact values.

use std::f64::consts::PI;

use jetstep::{Expr, branch, max, sqrt};
use jetstep_models::Vec3;

const SUN_RADIUS: f64 = 695_700.0;
/// The polynomial's degree in the depth, and in the ratio of the two discs.
const DEGREES: [usize; 2] = [14, 7];

/// Where a point lies in a shadow.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shadow {
    /// The share of the Sun's disc that is in sight, to about 0.001. It rests at 1 in full light and at 0 in the umbra.
    pub lit_share: Expr,
    /// For events: it is below zero wherever any of the Sun is hidden.
    pub penumbra: Expr,
    /// It is below zero where all of the Sun is hidden, or all but a ring.
    pub umbra: Expr,
}

/// The shadow of a sphere at the origin, with lengths in km.
pub fn shadow(radius: f64, sun: &Vec3, position: &Vec3) -> Shadow {
    let to_sun = sun - position;
    let [to_light, to_sphere] = [&to_sun, position].map(|vector| vector.norm_squared().pow(-0.5));
    // The sines and cosines of the two angular radii. The floor is for a point that is on or below the surface.
    let (sin_a, sin_b) = (SUN_RADIUS * &to_light, radius * &to_sphere);
    let (cos_a, cos_b) = (sqrt(1 - sin_a.pow(2)), sqrt(max(1 - sin_b.pow(2), 1e-6)));
    let cos_apart = -to_sun.dot(position) * to_light * to_sphere;
    // It goes from 0 where the discs first touch to 1 where one is within the other.
    let inward = (cos_apart - &cos_a * &cos_b) / (2 * &sin_a * &sin_b) + 0.5;
    let (excess, size) = (&sin_b - &sin_a, (sin_b * cos_a) / (sin_a * cos_b));
    let (ratio, most) = (branch(&excess, 1 / &size, &size), branch(excess, 1, size.pow(2)));
    // The same range, but linear in the distance between the discs.
    let within = branch(&inward, branch(1 - &inward, &inward, 0), 0);
    let depth = 2 * &within / (1 + &ratio + sqrt((1 + &ratio).pow(2) - 4 * &ratio * &within));
    let by_depth = extrema(DEGREES[1])
        .map(|k| chebyshev_coefficients(extrema(DEGREES[0]).map(|depth| overlap(depth, k))));
    let by_depth: Vec<_> = by_depth.collect();
    let coefficient = |i: usize| {
        series(&ratio, chebyshev_coefficients(by_depth.iter().map(|row| row[i])).into_iter().map(Expr::from))
    };
    let covered = series(&depth, (0..=DEGREES[0]).map(coefficient));
    let lit_share = 1 - most * branch(&inward, branch(1 - &inward, covered, 1), 0);
    Shadow { lit_share, penumbra: -&inward, umbra: 1 - inward }
}

/// The share of a disc that one 1/`ratio` times as large covers, when it has come a share `depth` of the way across.
fn overlap(depth: f64, ratio: f64) -> f64 {
    if depth <= 0.0 || depth >= 1.0 {
        return depth;
    }
    let large = 1.0 / ratio.max(1e-5);
    let apart = large + 1.0 - 2.0 * depth;
    // The common chord, from the small disc's centre, and half its length.
    let to_chord = ((apart - large) * (apart + large) + 1.0) / (2.0 * apart);
    let half = (1.0 - to_chord * to_chord).sqrt();
    let segment = |radius: f64, angle: f64| radius * radius * (angle - angle.sin() * angle.cos());
    (segment(1.0, to_chord.acos()) + segment(large, half.atan2(apart - to_chord))) / PI
}

/// The extrema of a Chebyshev polynomial on [0, 1], which include both ends.
fn extrema(degree: usize) -> impl Iterator<Item = f64> {
    (0..=degree).map(move |i| (1.0 + (PI * i as f64 / degree as f64).cos()) / 2.0)
}

/// Those of the polynomial that has these values at the [`extrema`].
fn chebyshev_coefficients(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let values: Vec<_> = values.collect();
    let degree = values.len() - 1;
    let weight = |i: usize| if i.is_multiple_of(degree) { 0.5 } else { 1.0 };
    let term = |j: usize, k: usize| weight(j) * values[j] * (PI * (j * k) as f64 / degree as f64).cos();
    let sum = |k: usize| (0..=degree).map(|j| term(j, k)).sum::<f64>();
    (0..=degree).map(|k| 2.0 * weight(k) * sum(k) / degree as f64).collect()
}

/// A series of Chebyshev polynomials on [0, 1].
fn series(x: &Expr, coefficients: impl Iterator<Item = Expr>) -> Expr {
    let mut polynomials: Vec<Expr> = vec![1.into(), 2 * x - 1];
    let term = |(k, coefficient): (usize, Expr)| {
        if k >= 2 {
            polynomials.push(2 * (&polynomials[k / 2] * &polynomials[k.div_ceil(2)]) - &polynomials[k % 2]);
        }
        coefficient * &polynomials[k]
    };
    coefficients.enumerate().map(term).sum()
}
