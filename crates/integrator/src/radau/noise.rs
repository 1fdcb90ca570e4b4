//! The rounding in a step. Neither Newton's iteration nor a shorter step would remove it, so it is excused.
//!
//! It is measured, since no bound comes near: fast terms that cancel may leave no error at all in a sum that they
//! conserve, or one of h |J| roundings. The rates are evaluated a few roundings apart, and their differences go through
//! `(μ I - h J)⁻¹`, as a residual does.

use jetstep_decompose::POLICY;
use jetstep_real::Real;

use super::four::{Four, greater};
use super::{Equations, Radau, Scratch, Sparsity};
use crate::clock::Clock;

impl<T: Real> Radau<T> {
    /// The error that a tolerance allows a variable, with its noise.
    #[inline(always)]
    pub(super) fn allowed(&self, variable: usize, tolerance: f64) -> f64 {
        let scale = greater(self.amplitudes[variable], self.variables[variable].floor);
        tolerance * scale + POLICY.implicit_noise * self.noise(variable)
    }

    #[inline(always)]
    pub(super) fn noise(&self, variable: usize) -> f64 {
        let least = T::PRECISION.epsilon() * self.amplitudes[variable] + POLICY.least_time(T::PRECISION);
        self.noises[variable] + least
    }

    /// Measures it, and has the equations evaluated with more digits if their own rounding is what spoils a variable.
    pub fn measure_noise(&mut self, equations: &mut dyn Equations<T>, sparsity: &Sparsity) {
        self.find_amplitudes();
        equations.set_wide(false);
        self.measure(equations, sparsity, false);
        let tolerance = self.tolerance + POLICY.harmless_roundings * T::PRECISION.epsilon();
        let is_spoilt = |radau: &Self, variable: usize| {
            radau.noises[variable] > tolerance * greater(radau.amplitudes[variable], radau.variables[variable].floor)
        };
        let count = self.variables.len();
        if (0..count).any(|variable| is_spoilt(self, variable)) && equations.set_wide(true) {
            let spoilt = (0..count).filter(|&variable| is_spoilt(self, variable));
            let spoilt: Vec<_> = spoilt.map(|variable| (variable, self.noises[variable])).collect();
            self.measure(equations, sparsity, true);
            if spoilt.iter().all(|&(variable, noise)| noise < POLICY.noise_margin * self.noises[variable]) {
                equations.set_wide(false);
                self.measure(equations, sparsity, false);
            }
        }
        let half_the_digits = T::PRECISION.epsilon().sqrt();
        for ((noise, variable), &amplitude) in self.noises.iter_mut().zip(&self.variables).zip(&self.amplitudes) {
            *noise = noise.min(half_the_digits * greater(amplitude, variable.coarse));
        }
    }

    fn measure(&mut self, equations: &mut dyn Equations<T>, sparsity: &Sparsity, is_wide: bool) {
        let count = self.variables.len();
        let rounding = |radau: &Self, variable: usize| T::EPSILON * radau.variables[variable].start;
        self.evaluate_around_start(equations, count, is_wide, rounding);
        let (Scratch { values, modes, .. }, length) = (&mut self.scratch, Four::all(self.length));
        modes.reshape(2, count);
        for (difference, &rates) in modes.block_mut(0).iter_mut().zip(&*values) {
            *difference = (length * (rates - Four::all(rates.0[0]))).map(T::to_f64);
        }
        self.filter(sparsity);
        let parts = self.scratch.modes.block(0).iter().zip(self.scratch.modes.block(1));
        for (noise, (re, im)) in self.noises.iter_mut().zip(parts) {
            *noise = greater(0.0, greater(re.size(), im.size()));
        }
    }

    /// Finds the start of each watched series, and how far the noise of the variables moves it.
    pub(super) fn measure_watched(&mut self, equations: &mut dyn Equations<T>) {
        let count = self.variables.len();
        let noise = |radau: &Self, variable| T::from_f64(radau.noise(variable));
        self.evaluate_around_start(equations, count + self.has_roots.len(), false, noise);
        for (series, &values) in self.scratch.values[count..].iter().enumerate() {
            let start = values.0[0];
            self.watched_starts[series] = start;
            self.watched_noises[series] =
                greater(0.0, (values - Four::all(start)).size()) + (T::EPSILON * start).to_f64().abs();
        }
    }

    /// Evaluates at the start, and at three points within two such units of it.
    fn evaluate_around_start(
        &mut self,
        equations: &mut dyn Equations<T>,
        count: usize,
        is_wide: bool,
        unit: impl Fn(&Self, usize) -> T,
    ) {
        for variable in 0..self.variables.len() {
            let moves = self.dither(variable) * Four::all(unit(self, variable));
            self.scratch.state[variable] = Four::all(self.variables[variable].start) + moves;
        }
        // With the usual digits, most equations read only the high word of time.
        let rounding = if is_wide { T::ZERO } else { T::EPSILON * self.time.get() };
        let times = [0.0, 1.0, 1.0, 0.0].map(|units| self.time.plus(Clock::at(T::from_f64(units) * rounding)));
        equations.evaluate(times, &self.scratch.state, &mut self.scratch.values[..count]);
    }

    /// Zero, then three of ±1 and ±2. Like variables must not move alike, or their difference would show no noise.
    #[inline(always)]
    fn dither(&self, variable: usize) -> Four<T> {
        let hash = (self.seed ^ variable as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 58;
        let units = |shift: u64| [1.0, -1.0, 2.0, -2.0][(hash >> shift & 3) as usize];
        Four([0.0, units(0), units(2), units(4)]).map(T::from_f64)
    }

    /// Takes the first block of the modes through `(μ I - h J)⁻¹`, each lane with a shift of its own.
    pub(super) fn filter(&mut self, sparsity: &Sparsity) {
        self.scratch.modes.block_mut(1).fill(Four::default());
        self.factors[0].solve(sparsity.elimination(), &mut self.scratch.modes.numbers);
    }
}
