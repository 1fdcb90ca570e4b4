//! The error within a step, where it is far larger than at the end.
//!
//! The defect `h f(u) - u'` is taken at four points between nodes. Through `(μ I - h J)⁻¹`, it becomes the error of u
//! there: exactly for a fast mode, and nearly for a slow one, as |μ| is about the inverse of the gap between nodes.

use jetstep_decompose::POLICY;
use jetstep_decompose::tape::Rounded;
use jetstep_real::Real;

use super::four::{Four, greater};
use super::{Equations, Radau, Scratch, Sparsity, add_start};

/// The largest error, as a multiple of what is allowed; infinite if something is not finite.
#[derive(Clone, Copy, Default)]
pub struct Estimate {
    pub ratio: f64,
    /// The same, without what may be noise.
    pub clean: f64,
}

impl Estimate {
    fn include(&mut self, error: f64, noise: f64, allowed: f64) {
        let per_allowed = 1.0 / allowed;
        self.ratio = if error.is_nan() { f64::INFINITY } else { greater(self.ratio, error * per_allowed) };
        self.clean = greater(self.clean, (error - noise) * per_allowed);
    }
}

impl<T: Real> Radau<T> {
    /// That of a step whose iteration has converged. It also finds the polynomials of the watched series.
    pub fn estimate(&mut self, equations: &mut dyn Equations<T>, sparsity: &Sparsity) -> Estimate {
        let (tableau, count, length) = (self.tableau, self.variables.len(), Four::all(self.length));
        if !self.has_roots.is_empty() {
            self.sample_watched(equations);
            // A root function may be far smaller than the variables in it, and its sign must be right.
            if (0..self.has_roots.len()).any(|series| self.has_roots[series] && self.clearance(series) == 0.0)
            {
                self.iterate(equations, sparsity, 0.0);
                self.sample_watched(equations);
            }
        }
        tableau.at_checks.apply(&self.increments, &mut self.scratch.products);
        add_start(&self.variables, self.scratch.products.block(0), &mut self.scratch.state);
        self.evaluate(equations, tableau.checks, count);
        let Scratch { values, products, modes, .. } = &mut self.scratch;
        modes.reshape(2, count);
        for ((defect, &rate), &slope) in modes.block_mut(0).iter_mut().zip(&*values).zip(products.block(1)) {
            *defect = (length * rate - slope).map(T::to_f64);
        }
        self.filter(sparsity);

        let (mut estimate, errors) = (Estimate::default(), &self.scratch.modes);
        for (variable, (re, im)) in errors.block(0).iter().zip(errors.block(1)).enumerate() {
            let noise = POLICY.implicit_noise * self.noise(variable);
            estimate.include(greater(re.size(), im.size()), noise, self.allowed(variable, self.tolerance));
        }
        if self.has_roots.contains(&true) {
            self.check_root_functions(equations, &mut estimate);
        }
        estimate
    }

    fn sample_watched(&mut self, equations: &mut dyn Equations<T>) {
        let (tableau, count) = (self.tableau, self.variables.len());
        self.watched.reshape(tableau.nodes.len(), self.has_roots.len());
        for (block, &nodes) in tableau.nodes.iter().enumerate() {
            add_start(&self.variables, self.increments.block(block), &mut self.scratch.state);
            self.evaluate(equations, nodes, self.scratch.values.len());
            let values = self.scratch.values[count..].iter().zip(&self.inspected[count..]);
            for (increment, (&value, &start)) in self.watched.block_mut(block).iter_mut().zip(values) {
                *increment = value - Four::all(start.value);
            }
        }
    }

    fn start_of(&self, series: usize) -> Rounded<T> {
        self.inspected[self.variables.len() + series]
    }

    /// The values of a watched series at the start and at the nodes.
    fn samples(&self, series: usize) -> impl Iterator<Item = f64> {
        let increments = (0..self.tableau.stages).map(move |stage| self.watched.get(series, stage));
        increments.chain([T::ZERO]).map(move |increment| (self.start_of(series).value + increment).to_f64())
    }

    /// How far those stay from zero.
    fn clearance(&self, series: usize) -> f64 {
        let side = self.start_of(series).value.to_f64().signum();
        greater(0.0, self.samples(series).map(|sample| side * sample).fold(f64::INFINITY, f64::min))
    }

    /// Compares their polynomials with their values where the variables have been rid of their errors. One that stays
    /// clear of zero need only be good enough to show that.
    fn check_root_functions(&mut self, equations: &mut dyn Equations<T>, estimate: &mut Estimate) {
        let Scratch { state, modes, .. } = &mut self.scratch;
        state
            .iter_mut()
            .zip(modes.block(0))
            .for_each(|(state, error)| *state = *state + error.map(T::from_f64));
        self.evaluate(equations, self.tableau.checks, self.scratch.values.len());
        self.tableau.at_checks.apply(&self.watched, &mut self.scratch.products);
        let values = self.scratch.values[self.variables.len()..].iter().zip(self.scratch.products.block(0));
        for (series, (&value, &increment)) in values.enumerate().filter(|&(series, _)| self.has_roots[series])
        {
            let size = self.samples(series).map(f64::abs).fold(POLICY.least_floor(T::PRECISION), f64::max);
            let noise =
                POLICY.noise_margin * (self.start_of(series).noise.to_f64() + T::PRECISION.epsilon() * size);
            let allowed =
                POLICY.own_scale * self.tolerance * size + POLICY.clear_share * self.clearance(series);
            let error = (value - Four::all(self.start_of(series).value) - increment).size();
            estimate.include(error, noise, allowed + noise);
        }
    }
}
