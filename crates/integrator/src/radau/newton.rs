//! The Jacobian, and the simplified Newton iteration with it.

use jetstep_decompose::POLICY;
use jetstep_real::{Real, fused};
use smallvec::SmallVec;

use super::four::{Four, greater};
use super::{Equations, Radau, Scratch, Sparsity, add_start};

/// How an iteration went.
#[derive(Clone, Copy)]
pub struct Convergence {
    pub has_converged: bool,
    /// The mean factor by which its corrections shrank; 0 if it took too few to tell, and NaN if they were not finite.
    pub contraction: f64,
}

/// The sizes of the corrections so far, as multiples of what is allowed.
type Sizes = SmallVec<[f64; 32]>;

/// How an iteration has ended, if it has.
fn judge(sizes: &[f64], most: i32) -> Option<Convergence> {
    let (count, size) = (sizes.len() as i32, sizes[sizes.len() - 1]);
    let [.., older, old, _] = *sizes else {
        let left = if let [old, _] = *sizes { size * left_over(size / old) } else { size };
        let has_converged = left <= 1.0 || matches!(*sizes, [old, _] if has_stalled(size, size / old));
        let contraction = if size.is_finite() { 0.0 } else { f64::NAN };
        return (has_converged || !size.is_finite()).then_some(Convergence { has_converged, contraction });
    };
    // Errors pass from one variable to another, so only two corrections together show the trend.
    let trend = (size / older).sqrt();
    let has_converged = size * left_over(trend.max(size / old)) <= 1.0 || has_stalled(size, trend);
    let is_hopeless = count > 3 && size * trend.powi(most - count) > POLICY.stalled_roundings;
    let contraction = match count {
        _ if !size.is_finite() => f64::NAN,
        3 => 0.0,
        // The first correction is that of the guess, and what is below 1 may be rounding.
        _ => (old.min(size.max(1.0)) / sizes[1]).powf(1.0 / f64::from(count - 2)),
    };
    let has_ended = has_converged || is_hopeless || count >= most || !size.is_finite();
    has_ended.then_some(Convergence { has_converged, contraction })
}

/// The sum of all further corrections over the last one, if they contract like this.
fn left_over(contraction: f64) -> f64 {
    2.0 * contraction.clamp(POLICY.least_contraction, 0.5)
}

fn has_stalled(size: f64, contraction: f64) -> bool {
    contraction >= POLICY.stalled_contraction && size <= POLICY.stalled_roundings
}

impl<T: Real> Radau<T> {
    /// Finds the Jacobian in the middle of the step as it is guessed, and factorises.
    pub fn linearise(&mut self, equations: &mut dyn Equations<T>, sparsity: &Sparsity) {
        let (pattern, (time, middle)) = (&sparsity.pattern, self.middle());
        let Scratch { state, values, more_values, .. } = &mut self.scratch;
        let (changes, moves) = (&mut values[..state.len()], &mut more_values[..state.len()]);
        for (number, (state, variable)) in state.iter_mut().zip(&self.variables).enumerate() {
            *state = Four::all(variable.start + self.increments.get(number, middle));
        }
        self.jacobian.resize(pattern.columns.items.len(), 0.0);
        self.fastest_decay = 0.0;
        for first in (0..pattern.colours.len()).step_by(4) {
            let lanes = 0..(pattern.colours.len() - first).min(4);
            moves.fill(Four::default());
            for lane in lanes.clone() {
                for column in pattern.colours.get(first + lane) {
                    let size = greater(state[column].0[0].to_f64().abs(), self.variables[column].coarse);
                    moves[column].0[lane] = T::from_f64(equations.nudge(size));
                }
            }
            equations.vary(time, state, moves, changes);
            for lane in lanes {
                for column in pattern.colours.get(first + lane) {
                    let per_move = 1.0 / moves[column].0[lane].to_f64();
                    let entries = &mut self.jacobian[pattern.columns.span(column)];
                    for (entry, row) in entries.iter_mut().zip(pattern.columns.get(column)) {
                        // A slope that is not finite, as that of a root at zero is, would stop the iteration.
                        let slope = changes[row].0[lane].to_f64() * per_move;
                        *entry = if slope.is_finite() { slope } else { 0.0 };
                        self.fastest_decay =
                            greater(self.fastest_decay, if row == column { entry.abs() } else { 0.0 });
                    }
                }
            }
        }
        self.factors.resize_with(self.tableau.modes.shifts.len(), Default::default);
        let factors = self.factors.iter_mut().zip(&self.tableau.modes.shifts);
        self.cancellation = factors.fold(1.0, |most, (factors, &shifts)| {
            greater(
                most,
                factors.compute(sparsity.elimination(), shifts, self.length.to_f64(), &self.jacobian),
            )
        });
    }

    /// Iterates until the increments are well within a tolerance, or within their noise.
    pub fn iterate(
        &mut self,
        equations: &mut dyn Equations<T>,
        sparsity: &Sparsity,
        tolerance: f64,
    ) -> Convergence {
        // Factors that are all rounding could make the corrections, and the estimate of the error, seem small.
        let rounding = POLICY.rounding_contraction(self.tableau.stages, self.cancellation);
        if rounding > 1.0 {
            return Convergence { has_converged: false, contraction: rounding };
        }
        let (most, mut sizes) = (POLICY.newton_iterations(T::PRECISION, tolerance), Sizes::default());
        loop {
            self.correct(equations, sparsity);
            sizes.push(self.update(tolerance * POLICY.newton_share));
            if let Some(convergence) = judge(&sizes, most) {
                return convergence;
            }
        }
    }

    /// Solves for the corrections to the increments.
    fn correct(&mut self, equations: &mut dyn Equations<T>, sparsity: &Sparsity) {
        let (tableau, count, length) = (self.tableau, self.variables.len(), Four::all(self.length));
        tableau.slopes.apply(&self.increments, &mut self.scratch.products);
        self.scratch.corrections.reshape(tableau.nodes.len(), count);
        for (block, &nodes) in tableau.nodes.iter().enumerate() {
            add_start(&self.variables, self.increments.block(block), &mut self.scratch.state);
            self.evaluate(equations, nodes, count);
            let Scratch { values, products, corrections, .. } = &mut self.scratch;
            for ((residual, &rate), &slope) in
                corrections.block_mut(block).iter_mut().zip(&*values).zip(products.block(block))
            {
                *residual = (length * rate - slope).map(T::to_f64);
            }
        }
        let Scratch { corrections, modes, .. } = &mut self.scratch;
        tableau.modes.split.apply(corrections, modes);
        for (factors, vector) in self.factors.iter().zip(modes.numbers.chunks_exact_mut(2 * count)) {
            factors.solve(sparsity.elimination(), vector);
        }
        tableau.modes.join.apply(modes, corrections);
    }

    /// Adds the corrections, and returns the largest as a multiple of what a tolerance allows.
    fn update(&mut self, tolerance: f64) -> f64 {
        fused::run(
            #[inline(always)]
            || {
                for (increment, correction) in
                    self.increments.numbers.iter_mut().zip(&self.scratch.corrections.numbers)
                {
                    *increment = *increment + correction.map(T::from_f64);
                }
                self.find_amplitudes();
                let (mut largest, mut total) = (Four::all(0.0), Four::all(0.0));
                for variable in 0..self.variables.len() {
                    let weight = Four::all(1.0 / self.allowed(variable, tolerance));
                    for block in 0..self.tableau.nodes.len() {
                        let size = self.scratch.corrections.block(block)[variable] * weight;
                        (largest, total) = (largest.at_least(size), total + size);
                    }
                }
                // A maximum drops NaN, and a sum does not.
                if total.size().is_finite() { largest.size() } else { f64::NAN }
            },
        )
    }

    /// From the start, the middle and the end of the step.
    #[inline(always)]
    pub(super) fn find_amplitudes(&mut self) {
        let [middle, last] = [self.tableau.stages / 2 - 1, self.tableau.stages - 1];
        let increments = self.increments.block(middle / 4).iter().zip(self.increments.block(last / 4));
        for ((amplitude, variable), (within, end)) in
            self.amplitudes.iter_mut().zip(&self.variables).zip(increments)
        {
            let size = |increment: T| (variable.start + increment).to_f64().abs();
            *amplitude = greater(greater(size(T::ZERO), size(within.0[middle % 4])), size(end.0[3]));
        }
    }
}
