//! Where Newton's iteration starts: on the polynomial of the last step, or of the last try of this one.

use jetstep_decompose::POLICY;
use jetstep_real::Real;

use super::four::{Blocks, Four, greater};
use super::tableau::Tableau;
use super::{Radau, Scratch};

/// The polynomials of a step.
#[derive(Clone, Debug, Default)]
pub struct Guess {
    /// 0 if there is no step to go by.
    pub degree: usize,
    /// In the Chebyshev basis, from order 1.
    pub coefficients: Blocks<f64>,
    pub length: f64,
    /// The share of that step at which the next one starts.
    pub offset: f64,
}

impl<T: Real> Radau<T> {
    /// Begins a step of this length.
    pub fn start_from(&mut self, guess: &Guess, length: T, stages: usize) {
        (self.tableau, self.length) = (Tableau::of(stages), length);
        self.increments.reshape(self.tableau.nodes.len(), self.variables.len());
        let ratio = length.to_f64() / guess.length;
        let mut bases = [[Four::default(); POLICY.most_stages]; POLICY.most_stages / 4];
        for (basis, nodes) in bases.iter_mut().zip(&self.tableau.nodes) {
            let shares = nodes.map(|node| guess.offset + ratio * node.to_f64());
            let [at_nodes, at_start] = [shares, Four::all(guess.offset)].map(chebyshev);
            for (value, (there, here)) in basis[..guess.degree].iter_mut().zip(at_nodes.zip(at_start)) {
                *value = there - here;
            }
        }
        let (bases, extrapolates) = (&bases[..self.tableau.nodes.len()], guess.offset + ratio > 1.125);
        for variable in 0..self.variables.len() {
            let (mut sums, mut last_terms) = ([Four::default(); POLICY.most_stages / 4], [f64::INFINITY; 2]);
            for k in 0..guess.degree {
                // Beyond the step, the series is cut where its terms stop falling.
                let coefficient = guess.coefficients.get(variable, k);
                let term = (coefficient * bases[bases.len() - 1][k].0[3]).abs();
                if extrapolates && term > greater(last_terms[0], last_terms[1]) {
                    break;
                }
                last_terms = [last_terms[1], term];
                for (sum, basis) in sums.iter_mut().zip(bases) {
                    *sum = *sum + Four::all(coefficient) * basis[k];
                }
            }
            for (block, sum) in sums[..bases.len()].iter().enumerate() {
                self.increments.block_mut(block)[variable] = sum.map(T::from_f64);
            }
        }
    }

    /// Keeps the present polynomials, for a step from the same start.
    pub fn remember(&mut self, guess: &mut Guess) {
        let Scratch { products, .. } = &mut self.scratch;
        self.tableau.chebyshev.apply(&self.increments, products);
        guess.coefficients.convert(products);
        (guess.degree, guess.length, guess.offset) = (self.tableau.stages, self.length.to_f64(), 0.0);
    }

    /// The degree that would have been enough for the variables, in the step that has just been remembered.
    pub fn degree_needed(&self, guess: &Guess) -> usize {
        (0..self.variables.len()).fold(0, |degree, variable| {
            let allowed = self.allowed(variable, self.tolerance);
            let matters = |&k: &usize| guess.coefficients.get(variable, k).abs() > allowed;
            (degree..guess.degree).rfind(matters).map_or(degree, |k| k + 1)
        })
    }
}

/// `Tₖ(2τ - 1)`, for k from 1 up.
fn chebyshev(shares: Four<f64>) -> impl Iterator<Item = Four<f64>> {
    let x = shares + shares - Four::all(1.0);
    std::iter::successors(Some([Four::all(1.0), x]), move |&[before, now]| {
        Some([now, (x + x) * now - before])
    })
    .map(|[_, now]| now)
}
