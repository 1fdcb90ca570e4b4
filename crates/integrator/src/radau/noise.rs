//! The rounding in a step. Neither Newton's iteration nor a shorter step would remove it, so it is excused.
//!
//! The rounding of the rates goes through `(μ I - h J)⁻¹`, as a residual does. That shrinks it in a fast mode. But
//! where fast terms cancel, as at an equilibrium, their rounding is left in the slow modes and grows with the step. So if
//! it would spoil a variable, the rates are evaluated in two words. What remains is the rounding of the state itself.

use jetstep_decompose::POLICY;
use jetstep_decompose::tape::Rounded;
use jetstep_real::Real;

use super::four::{Four, greater};
use super::{Equations, Radau, Scratch, Sparsity};

impl<T: Real> Radau<T> {
    /// The error that a tolerance allows a variable, with its noise.
    #[inline(always)]
    pub(super) fn allowed(&self, variable: usize, tolerance: f64) -> f64 {
        tolerance * self.scale(variable) + POLICY.implicit_noise * self.noise(variable)
    }

    #[inline(always)]
    fn scale(&self, variable: usize) -> f64 {
        greater(self.amplitudes[variable], self.variables[variable].floor)
    }

    #[inline(always)]
    pub(super) fn noise(&self, variable: usize) -> f64 {
        let least = T::PRECISION.epsilon() * self.amplitudes[variable] + POLICY.least_time(T::PRECISION);
        self.noises[variable] + least
    }

    /// Finds the noise of the variables and of the watched series. The explicit steps before this one may have left
    /// the rounding of their rates over a span of `inherited` in the fast modes, which this step may damp.
    pub fn find_noise(&mut self, equations: &mut dyn Equations<T>, sparsity: &Sparsity, inherited: f64) {
        let (count, length, epsilon) = (self.variables.len(), self.length.to_f64(), T::PRECISION.epsilon());
        self.find_amplitudes();
        // The start may be a singular point, whose noise is far above that of the step.
        let (time, middle) = self.middle();
        let rounded = |variable: usize| {
            Rounded::new(self.variables[variable].start + self.increments.get(variable, middle), T::ZERO)
        };
        equations.inspect(time, &rounded, &mut self.inspected[..count]);
        self.scratch.modes.reshape(2, count);
        for (variable, (noise, rate)) in
            self.scratch.modes.block_mut(0).iter_mut().zip(&self.inspected).enumerate()
        {
            *noise = dither(self.seed, variable) * Four::all(length * rate.noise.to_f64());
        }
        self.filter_noise(sparsity);

        let tolerance = self.tolerance + POLICY.harmless_roundings * epsilon;
        if (0..count).any(|variable| self.noises[variable] > tolerance * self.scale(variable))
            && equations.widen()
        {
            self.measure_noise(equations, sparsity);
        }
        // A variable may be nothing but the rounding of others, as at the node of a wave.
        let of_others = POLICY.tiny * epsilon * self.amplitudes.iter().copied().fold(0.0, greater);
        for variable in 0..count {
            let noise =
                self.noises[variable] + inherited.min(length.abs()) * self.inspected[variable].noise.to_f64();
            let half_the_digits =
                epsilon.sqrt() * greater(self.amplitudes[variable], self.variables[variable].coarse);
            self.noises[variable] = noise.min(greater(half_the_digits, of_others));
        }
        if !self.has_roots.is_empty() {
            let noisy = |variable: usize| {
                Rounded::new(self.variables[variable].start, T::from_f64(self.noises[variable]))
            };
            equations.inspect(self.time, &noisy, &mut self.inspected);
        }
    }

    /// Evaluates the rates in the middle, and at three points a rounding or two away. No bound would do here, since
    /// these changes of the rates keep whatever the equations conserve.
    fn measure_noise(&mut self, equations: &mut dyn Equations<T>, sparsity: &Sparsity) {
        let (time, middle) = self.middle();
        let (Scratch { state, values, modes, .. }, length) = (&mut self.scratch, Four::all(self.length));
        for (number, (state, variable)) in state.iter_mut().zip(&self.variables).enumerate() {
            let roundings = (dither(self.seed, number) * Four([0.0, 2.0, 2.0, 2.0])).map(T::from_f64);
            let value = variable.start + self.increments.get(number, middle);
            *state = Four::all(value) + roundings * Four::all(T::EPSILON * value);
        }
        equations.evaluate([time; 4], state, &mut values[..state.len()]);
        for (change, &rates) in modes.block_mut(0).iter_mut().zip(&*values) {
            *change = (length * (rates - Four::all(rates.0[0]))).map(T::to_f64);
        }
        self.filter_noise(sparsity);
    }

    fn filter_noise(&mut self, sparsity: &Sparsity) {
        self.filter(sparsity);
        let parts = self.scratch.modes.block(0).iter().zip(self.scratch.modes.block(1));
        for (noise, (re, im)) in self.noises.iter_mut().zip(parts) {
            *noise = greater(0.0, greater(re.size(), im.size()));
        }
    }

    /// Takes the first block of the modes through `(μ I - h J)⁻¹`, each lane with a shift of its own.
    pub(super) fn filter(&mut self, sparsity: &Sparsity) {
        self.scratch.modes.block_mut(1).fill(Four::default());
        self.factors[0].solve(sparsity.elimination(), &mut self.scratch.modes.numbers);
    }
}

/// Four numbers between -1 and 1 that look random. Roundings are unrelated, and like ones could cancel.
#[inline(always)]
fn dither(seed: u64, variable: usize) -> Four<f64> {
    let hash = (seed ^ seed >> 32 ^ variable as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let hash = (hash ^ hash >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    Four([56, 48, 40, 32].map(|shift| f64::from((hash >> shift) as i8) / 128.0))
}
