//! Rule 6: Newton's method for a bridge from a singular start, such as that of `v' = -y - 2 v/t` at 0.
//!
//! The Jacobian grows as 1/t towards such a start, so no bridge is short enough for Picard's iteration, and no one
//! Jacobian serves all nodes. With K the slopes at the nodes, A their integrals and f the rates, this solves
//!
//! ```text
//! (I - J A) ΔK = f - K
//! ```

use jetstep_decompose::POLICY;
use jetstep_decompose::tape::Rounded;
use jetstep_real::Real;

use super::chebyshev::size;
use super::lane::Lane;
use super::memory::LaneMemory;
use super::reach;
use crate::control::Phase;
use crate::linear;
use crate::polynomial::{Polynomial, derivative, interpolate, value};

pub struct Newton {
    /// For each node, the integral up to it of each Lagrange polynomial.
    integrals: Vec<Vec<f64>>,
    /// The rows of `I - J A`, node by node.
    rows: Vec<Vec<f64>>,
}

impl Newton {
    /// `None` unless a stretch begins here with one of these rates undefined, in a system small enough for a dense matrix.
    pub fn new<T: Real>(lane: &Lane<T>, rates: &[Rounded<T>], nodes: &[T]) -> Option<Self> {
        let is_singular = lane.trajectory.controller.phase != Phase::Running
            && rates.iter().any(|rate| !rate.value.is_finite())
            && rates.len() * nodes.len() <= POLICY.most_singular_unknowns;
        let integral = |end: T, node: usize| {
            let lagrange =
                interpolate(nodes, (0..nodes.len()).map(|other| T::from_f64((other == node).into())));
            let terms: Polynomial<T> =
                (1..).zip(lagrange).map(|(k, term)| term / T::from_f64(k.into())).collect();
            (end * value(&terms, end)).to_f64()
        };
        let row = |&end: &T| (0..nodes.len()).map(|node| integral(end, node)).collect();
        is_singular.then(|| Self { integrals: nodes.iter().map(row).collect(), rows: Vec::new() })
    }

    /// Takes the Jacobian at the next node, where the flow is. It counts as zero where a denominator is still blurred.
    pub fn linearise<T: Real>(&mut self, lane: &mut Lane<T>, memory: &LaneMemory<T>, length: T) {
        let (count, first) = (memory.layout.variables.len(), self.rows.len());
        let denominators: Vec<_> = reach::denominators(lane, memory).collect();
        let is_clear = denominators.iter().all(|hazard| {
            let denominator = lane.flow.node(hazard.series, 0);
            denominator.value != T::ZERO && !denominator.is_blurred()
        });
        let columns: Vec<Vec<T>> = (0..count)
            .map(|column| {
                let mut vector = vec![T::ZERO; count];
                if is_clear {
                    vector[column] = length;
                    lane.flow.multiply_by_jacobian(&mut vector);
                }
                vector
            })
            .collect();
        for variable in 0..count {
            let slopes = || {
                columns.iter().map(|column| Some(column[variable].to_f64()).filter(|slope| slope.is_finite()))
            };
            let entries = |&integral: &f64| slopes().map(move |slope| -slope.unwrap_or(0.0) * integral);
            let mut row: Vec<_> = self.integrals[first / count].iter().flat_map(entries).collect();
            row[first + variable] += 1.0;
            self.rows.push(row);
        }
    }

    /// Turns the rates that were sampled along some polynomials into the slopes of better ones. Returns whether the
    /// two nearly agreed already, since a steep Jacobian makes the corrections small even far from a solution.
    pub fn improve<T: Real>(
        &mut self,
        state: &[Polynomial<T>],
        nodes: &[T],
        rates: &mut [Vec<Rounded<T>>],
    ) -> bool {
        let places =
            || (0..nodes.len()).flat_map(|node| (0..state.len()).map(move |variable| (variable, node)));
        let slope = |(variable, node): (usize, usize)| value(&derivative(&state[variable]), nodes[node]);
        let residuals =
            places().map(|place| vec![(rates[place.0][place.1].value - slope(place)).to_f64()]).collect();
        let agree = places().all(|place @ (variable, node)| {
            let allowed =
                T::EPSILON.sqrt().sqrt() * size(&rates[variable]) + rates[variable][node].tolerance();
            (rates[variable][node].value - slope(place)).abs() <= allowed
        });
        let corrections = linear::solve(std::mem::take(&mut self.rows), residuals);
        if corrections.iter().all(|correction| correction[0].is_finite()) {
            for (place, correction) in places().zip(corrections) {
                rates[place.0][place.1].value = slope(place) + T::from_f64(correction[0]);
            }
        }
        agree
    }
}
