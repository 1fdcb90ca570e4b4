//! The coefficients of Radau IIA with an even number s of stages, worked out when they are first needed.
//!
//! A step's polynomial u, in the share τ of the step, is known by its increments Z at the nodes. Those are the zeros of
//!
//! ```text
//! ω(τ) = Σ (-1)ᵏ C(s, k) C(s + k - 1, k) τᵏ
//! ```
//!
//! Everything else is a matrix that acts on Z. Each goes through the Chebyshev basis, which is well conditioned.

use std::any::Any;
use std::f64::consts::PI;
use std::sync::OnceLock;

use jetstep_decompose::POLICY;
use jetstep_real::{Dd, Precision, Real};

use super::complex::Complex;
use super::four::{Four, Matrix};
use crate::linear;
use crate::polynomial::{Polynomial, derivative, value};

pub struct Tableau<T> {
    pub stages: usize,
    /// The last is 1, and is repeated to fill its block.
    pub nodes: Vec<Four<T>>,
    /// The matrix D that gives u' at the nodes.
    pub slopes: Matrix<T>,
    /// Four points halfway between nodes, where the error is largest.
    pub checks: Four<T>,
    /// Gives the increments of u at those, then its slopes.
    pub at_checks: Matrix<T>,
    /// Gives the Chebyshev coefficients of u, from order 1.
    pub chebyshev: Matrix<T>,
    /// Gives from those the coefficients of τ, τ², ...
    pub powers: Matrix<T>,
    pub modes: Modes,
}

/// The eigenvalues of D, which come in conjugate pairs, and its eigenvectors. They serve only Newton's iteration, so
/// `f64` is enough.
pub struct Modes {
    /// One eigenvalue of each pair. The last is repeated to fill its block.
    pub shifts: Vec<Complex<Four<f64>>>,
    /// Gives, for each block of shifts, a block of real parts and one of imaginary parts.
    pub split: Matrix<f64>,
    /// The inverse of that.
    pub join: Matrix<f64>,
}

impl<T: Real> Tableau<T> {
    pub fn of(stages: usize) -> &'static Self {
        type Slot = OnceLock<Box<dyn Any + Send + Sync>>;
        static KNOWN: [[Slot; POLICY.most_stages / 2]; Precision::ALL.len()] =
            [const { [const { Slot::new() }; _] }; _];
        // Extra digits leave each entry with one rounding.
        let new =
            || if T::PRECISION == Precision::F128 { Self::new::<T>(stages) } else { Self::new::<Dd>(stages) };
        let known = KNOWN[T::PRECISION as usize][stages / 2 - 1].get_or_init(|| Box::new(new()));
        known.downcast_ref().expect("each precision has its own slots")
    }

    fn new<W: Real>(stages: usize) -> Self {
        // The matrices are exact for the rounded nodes, so rounding those costs only a negligible share of the error.
        let nodes: Vec<T> = nodes(stages).into_iter().map(|node| T::from_f64(node.to_f64())).collect();
        let node = |number: usize| nodes[number.min(stages - 1)];
        let checks = Four([1, 3, 5, 7].map(|eighths| {
            let gap = eighths * stages / 8;
            (node(gap) + if gap == 0 { T::ZERO } else { node(gap - 1) }) * T::from_f64(0.5)
        }));

        let basis = |points: &[T], part: usize| -> Vec<Vec<W>> {
            let row = |point: &T| chebyshev::<W>(point.cast()).take(stages).map(|pair| pair[part]).collect();
            points.iter().map(row).collect()
        };
        let to_chebyshev = inverse(basis(&nodes, 0));
        let through_chebyshev = |rows: Vec<Vec<W>>| {
            let entry =
                |row: usize, column| (0..stages).map(|k| rows[row][k] * to_chebyshev[k][column]).sum::<W>();
            Matrix::new(rows.len(), stages, |row, column| entry(row, column).cast())
        };
        Self {
            stages,
            nodes: (0..stages).step_by(4).map(|first| Four([0, 1, 2, 3].map(|j| node(first + j)))).collect(),
            slopes: through_chebyshev(basis(&nodes, 1)),
            checks,
            at_checks: through_chebyshev([basis(&checks.0, 0), basis(&checks.0, 1)].concat()),
            chebyshev: Matrix::new(stages, stages, |k, column| to_chebyshev[k][column].cast()),
            powers: Matrix::new(stages, stages, |power, k| chebyshev_coefficient(k + 1, power + 1).cast()),
            modes: Modes::new(stages),
        }
    }
}

impl Modes {
    /// If D has the eigenvalue μ for the polynomial p, then p' - μ p is a multiple of ω, and p(0) = 0.
    fn new(stages: usize) -> Self {
        let (omega, nodes, pairs) = (omega(stages), nodes(stages), stages / 2);
        let shifts = eigenvalues(&omega);
        let eigenvector = |&shift: &Complex<Dd>| {
            let mut p = vec![Complex::default(); stages + 2];
            for k in (1..=stages).rev() {
                p[k] = (Complex::real(omega[k]) + Complex::real(whole(k + 1)) * p[k + 1]) * shift.recip();
            }
            nodes.iter().map(|&node| complex_value(&p, Complex::real(node))).collect::<Vec<_>>()
        };
        let vectors: Vec<_> = shifts.iter().map(eigenvector).collect();
        let row = |stage: usize| vectors.iter().flat_map(|v| [v[stage].re, -v[stage].im]).collect();
        let join: Vec<Vec<Dd>> = (0..stages).map(row).collect();
        let split = inverse(join.clone());

        let (lanes, pair) = (8 * pairs.div_ceil(4), |lane: usize| lane / 8 * 4 + lane % 4);
        let column = |lane: usize| 2 * pair(lane).min(pairs - 1) + lane / 4 % 2;
        let block = |first: usize| {
            let shifts = [0, 1, 2, 3].map(|lane| shifts[(first + lane).min(pairs - 1)]);
            Complex { re: Four(shifts.map(|mu| mu.re.to_f64())), im: Four(shifts.map(|mu| mu.im.to_f64())) }
        };
        Self {
            shifts: (0..pairs).step_by(4).map(block).collect(),
            split: Matrix::new(lanes, stages, |lane, stage| split[column(lane)][stage].to_f64()),
            join: Matrix::new(stages, lanes, |stage, lane| {
                if pair(lane) < pairs { join[stage][column(lane)].to_f64() } else { 0.0 }
            }),
        }
    }
}

/// `Tₖ(2τ - 1) - Tₖ(-1)` and its slope in τ, for k from 1 up.
pub fn chebyshev<W: Real>(share: W) -> impl Iterator<Item = [W; 2]> {
    let two = W::from_f64(2.0);
    let (x, mut before, mut now, mut at_start) =
        (two * share - W::ONE, [W::ONE, W::ZERO], [W::ZERO, two], W::ONE);
    now[0] = x;
    std::iter::repeat_with(move || {
        let next = [two * x * now[0] - before[0], two * (x * now[1] + two * now[0]) - before[1]];
        (before, now, at_start) = (now, next, -at_start);
        [before[0] - at_start, before[1]]
    })
}

/// The coefficient of a power of τ in `Tₖ(2τ - 1)`.
fn chebyshev_coefficient(k: usize, power: usize) -> Dd {
    let first = if k.is_multiple_of(2) { Dd::ONE } else { -Dd::ONE };
    let next = |term: Dd, j| term * whole(2) * (whole(j * j) - whole(k * k)) / whole((j + 1) * (2 * j + 1));
    (0..power).fold(first, next).round()
}

fn omega(stages: usize) -> Polynomial<Dd> {
    let mut coefficients = Polynomial::from_slice(&[Dd::ONE]);
    for k in 0..stages {
        coefficients.push(-coefficients[k] * whole((stages - k) * (stages + k)) / whole((k + 1) * (k + 1)));
    }
    coefficients
}

/// By Newton's method, from the Chebyshev points of the same kind.
fn nodes(stages: usize) -> Vec<Dd> {
    let omega = omega(stages);
    let (slope, count) = (derivative(&omega), stages as f64);
    let node = |j: usize| {
        let guess = Dd::from_f64((1.0 - ((j as f64 + 0.75) * PI / count).cos()) / 2.0);
        (0..8).fold(guess, |node, _| node - value(&omega, node) / value(&slope, node))
    };
    (0..stages - 1).map(node).chain([Dd::ONE]).collect()
}

/// One of each conjugate pair among the zeros of `Σ k! ω[k] μ^(s - k)`, by the method of Durand and Kerner. They lie on
/// an arc about 1.5 s from the origin.
fn eigenvalues(omega: &[Dd]) -> Vec<Complex<Dd>> {
    let stages = omega.len() - 1;
    let term = |k: usize| Complex::real((1..=k).fold(omega[k], |term, factor| term * whole(factor)));
    let polynomial: Vec<_> = (0..=stages).rev().map(term).collect();
    let guess = |pair: usize| {
        let (sine, cosine) = (1.25 * (2 * pair + 1) as f64 / stages as f64).sin_cos();
        let [re, im] = [cosine, sine].map(|part| Dd::from_f64(1.5 * stages as f64 * part));
        Complex { re, im }
    };
    let mut zeros: Vec<_> = (0..stages / 2).map(guess).collect();
    for _ in 0..8 + stages {
        for pair in 0..zeros.len() {
            let others = zeros[..pair].iter().chain(&zeros[pair + 1..]).copied();
            let others = others.chain(zeros.iter().map(|zero| zero.conjugate()));
            let product =
                others.fold(Complex::real(Dd::ONE), |product, other| product * (zeros[pair] - other));
            zeros[pair] = zeros[pair] - complex_value(&polynomial, zeros[pair]) * product.recip();
        }
    }
    zeros
}

fn complex_value(coefficients: &[Complex<Dd>], at: Complex<Dd>) -> Complex<Dd> {
    coefficients.iter().rev().fold(Complex::default(), |sum, &coefficient| sum * at + coefficient)
}

fn inverse<W: Real>(matrix: Vec<Vec<W>>) -> Vec<Vec<W>> {
    let size = matrix.len();
    let unit = |row| (0..size).map(|column| if row == column { W::ONE } else { W::ZERO }).collect();
    linear::solve(matrix, (0..size).map(unit).collect())
}

fn whole(number: usize) -> Dd {
    Dd::from_f64(number as f64)
}

#[cfg(test)]
mod tests {
    use super::super::four::Blocks;
    use super::*;

    /// The nodes are in Hairer and Wanner (1996), table IV.5.5; the eigenvalues are the poles of Padé's (1, 2) form.
    #[test]
    fn two_stages_are_those_of_the_textbook() {
        let Tableau { nodes, modes, .. } = Tableau::<f64>::of(2);
        assert_eq!(nodes[0].0[..2], [1.0 / 3.0, 1.0]);
        assert_eq!([modes.shifts[0].re.0[0], modes.shifts[0].im.0[0].abs()], [2.0, 2_f64.sqrt()]);
    }

    #[test]
    fn every_tableau_differentiates_a_polynomial_and_its_modes_undo_that() {
        for stages in (2..=POLICY.most_stages).step_by(2) {
            let (tableau, degree) = (Tableau::<f64>::of(stages), stages as i32);
            let numbers = tableau.nodes.iter().map(|nodes| nodes.map(|node| node.powi(degree))).collect();
            let (values, [mut slopes, mut parts, mut back]) =
                (Blocks { series: 1, numbers }, Default::default());
            tableau.slopes.apply(&values, &mut slopes);
            tableau.modes.split.apply(&slopes, &mut parts);
            for (pair, shift) in parts.numbers.chunks_mut(2).zip(&tableau.modes.shifts) {
                let Complex { re, im } = Complex { re: pair[0], im: pair[1] } * shift.recip();
                pair.copy_from_slice(&[re, im]);
            }
            tableau.modes.join.apply(&parts, &mut back);
            for (block, nodes) in tableau.nodes.iter().enumerate() {
                let exact = nodes.map(|node| f64::from(degree) * node.powi(degree - 1));
                assert!((slopes.numbers[block] - exact).size() < 1e-13, "{stages}");
                assert!((back.numbers[block] - values.numbers[block]).size() < 1e-6, "{stages}");
            }
        }
    }
}
