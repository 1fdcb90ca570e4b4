//! Rule 9: sliding. On a surface g = 0 that both sides push towards, the rate is Filippov's:
//!
//! ```text
//! f = f₋ + a (f₊ - f₋),   with the weight a such that g' = 0
//! ```
//!
//! Order k of the weight enters order k + 1 of g linearly, with the same factor ∇g·(f₊ - f₋) for every k. So it is
//! found by computing that order of g without it. Several surfaces add their jumps, and give a linear system.

use jetstep_decompose::tape::{Evaluation, Id, Rounded, Tape};
use jetstep_real::Real;
use smallvec::SmallVec;

use super::point::Point;
use super::ties::Ties;
use crate::control::{Contact, RootFunction};
use crate::switches::Mode;

/// The surfaces that a point slides along. Throughout, `base` is the tape with all of them on side 0.
#[derive(Clone, Default)]
pub struct Slide<T> {
    surfaces: Vec<Surface<T>>,
    /// Row by row, how order 1 of each surface's g depends on each weight.
    response: Vec<Rounded<T>>,
}

#[derive(Clone, Default)]
struct Surface<T> {
    kink: usize,
    ties: Ties,
    /// The tape on each side.
    above: Evaluation<T>,
    below: Evaluation<T>,
    weight: Vec<Rounded<T>>,
}

impl<T: Real> Surface<T> {
    /// Coefficient `k` of f₊ - f₋.
    fn jump(&self, rate: Id, k: usize) -> Rounded<T> {
        self.above.get(rate, k) - self.below.get(rate, k)
    }
}

impl<T: Real> Slide<T> {
    /// Takes up the kinks that slide.
    pub fn follow(&mut self, kinks: &[RootFunction<T>]) {
        let sliding = || (0..kinks.len()).filter(|&kink| kinks[kink].contact == Contact::Sliding);
        self.surfaces.resize_with(sliding().count(), Surface::default);
        self.surfaces.iter_mut().zip(sliding()).for_each(|(surface, kink)| surface.kink = kink);
    }

    pub fn is_empty(&self) -> bool {
        self.surfaces.is_empty()
    }

    /// The series of a kink's weight, if it slides.
    pub fn weight(&self, kink: usize) -> Option<&[Rounded<T>]> {
        self.surfaces.iter().find(|surface| surface.kink == kink).map(|surface| &surface.weight[..])
    }

    /// The values of the tape's inputs, and which of them each surface switches.
    pub fn mode(&self, base: &Evaluation<T>, inputs: impl Iterator<Item = Id>) -> Mode<T> {
        // The side of a kink in a branch not taken may be NaN.
        let value = |tape: &Evaluation<T>, id| {
            Some(tape.get(id, 0).value).filter(|v| v.is_finite()).unwrap_or(T::ZERO)
        };
        let slides = self.surfaces.iter().map(|surface| (surface.kink, Vec::new())).collect();
        let mut mode = Mode { slides, inputs: Vec::new() };
        for (number, id) in inputs.enumerate() {
            let values =
                |surface: &Surface<T>| [base, &surface.above, &surface.below].map(|tape| value(tape, id));
            let switched =
                self.surfaces.iter().map(values).enumerate().find(|(_, v)| v[0] != v[1] || v[0] != v[2]);
            switched.inspect(|&(slide, _)| mode.slides[slide].1.push(number));
            mode.inputs.push(switched.map_or([value(base, id); 3], |switched| switched.1));
        }
        mode
    }

    /// Appends order `k` of Filippov's rates.
    pub fn add_rates(
        &mut self,
        tape: &Tape,
        point: &mut Point<T>,
        base: &mut Evaluation<T>,
        k: usize,
        rates: &mut Vec<Rounded<T>>,
    ) {
        for Surface { kink, ties, above, below, weight } in &mut self.surfaces {
            if k == 0 {
                *ties = Ties::find(tape, point, above, *kink);
            }
            point.evaluate_forced(tape, above, k, Some(base), |kink, _| ties.side_of(kink, 1));
            point.evaluate_forced(tape, below, k, Some(base), |kink, _| ties.side_of(kink, -1));
            weight.truncate(k);
        }
        if k == 0 {
            self.find_response(tape, point, base);
        }

        // The rates without order k of the weights.
        let (surfaces, first) = (&self.surfaces, rates.len());
        rates.extend(tape.rates.iter().map(|&rate| {
            let below = surfaces.iter().map(|surface| surface.below.get(rate, k));
            let below = below.reduce(|sum, below| sum + (below - base.get(rate, k)));
            let known = surfaces.iter().flat_map(|s| (0..k).map(move |j| s.weight[j] * s.jump(rate, k - j)));
            below.into_iter().chain(known).sum::<Rounded<T>>()
        }));
        let weights = self.add_jumps(tape, point, base, k, &mut rates[first..]);
        // Filippov's rate may be far below the jump that it was worked out from. A second pass restores its digits.
        self.add_jumps(tape, point, base, k, &mut rates[first..]);
        self.surfaces.iter_mut().zip(weights).for_each(|(surface, weight)| surface.weight.push(weight));
    }

    /// Adds as much of each jump to order `k` of the rates as brings order `k + 1` of each g to zero, and returns how
    /// much that is.
    fn add_jumps(
        &self,
        tape: &Tape,
        point: &mut Point<T>,
        base: &mut Evaluation<T>,
        k: usize,
        rates: &mut [Rounded<T>],
    ) -> SmallVec<[Rounded<T>; 4]> {
        point.integrate(tape, k, rates.iter().copied());
        point.evaluate(tape, base, k + 1);
        let (surfaces, order) = (&self.surfaces, Rounded::exact(T::from_f64((k + 1) as f64)));
        let drifts = surfaces.iter().map(|surface| -(order * base.get(tape.kinks[surface.kink], k + 1)));
        let weights = solve(&self.response, drifts.collect());
        for (rate, &id) in rates.iter_mut().zip(&tape.rates) {
            let total =
                surfaces.iter().zip(&weights).fold(*rate, |sum, (s, &weight)| sum + weight * s.jump(id, 0));
            // What cancels does so exactly, so that a body at rest does not creep.
            let cancels = Rounded::new(total.value, T::EPSILON * rate.value.abs()).vanishes();
            *rate = Rounded { value: if cancels { T::ZERO } else { total.value }, ..total };
        }
        weights
    }

    fn find_response(&mut self, tape: &Tape, point: &mut Point<T>, base: &mut Evaluation<T>) {
        let count = self.surfaces.len();
        self.response.resize(count * count, Rounded::ZERO);
        for (column, surface) in self.surfaces.iter().enumerate() {
            point.vary(tape, base, tape.rates.iter().map(|&rate| surface.jump(rate, 0)));
            for (row, other) in self.surfaces.iter().enumerate() {
                self.response[row * count + column] = base.get(tape.kinks[other.kink], 1);
            }
        }
    }

    /// Moves the point onto the surfaces, by a Newton step along their jumps.
    pub fn project(&self, tape: &Tape, point: &mut Point<T>, base: &Evaluation<T>) {
        let misses = self.surfaces.iter().map(|surface| base.get(tape.kinks[surface.kink], 0));
        let amounts = solve(&self.response, misses.collect());
        for (variable, &rate) in point.state.iter_mut().zip(&tape.rates) {
            let moves =
                self.surfaces.iter().zip(&amounts).map(|(s, amount)| amount.value * s.jump(rate, 0).value);
            let moved = variable.value - moves.sum::<T>() * point.unit;
            if moved.is_finite() {
                // A body that sticks has a speed of exactly zero.
                variable.value = Rounded::new(moved, T::EPSILON * variable.value.abs()).flushed();
            }
        }
    }

    /// Whether the jumps add up, as they must for Filippov's rate to be unique.
    pub fn jumps_add(&self, tape: &Tape, point: &Point<T>, base: &Evaluation<T>) -> bool {
        if self.surfaces.len() < 2 {
            return true;
        }
        // The bits of their positions put every two surfaces on all four pairs of sides.
        let mut corners = (0..=self.surfaces.len().ilog2() + 1).flat_map(|bit| [(bit, 1), (bit, -1)]);
        let mut corner = Evaluation::default();
        corners.all(|(bit, side)| {
            let sided = || {
                self.surfaces
                    .iter()
                    .enumerate()
                    .map(|(at, s)| (s, if at >> bit & 1 == 0 { side } else { -side }))
            };
            point.evaluate_forced(tape, &mut corner, 0, Some(base), |kink, _| {
                sided().find_map(|(s, side)| s.ties.side_of(kink, side))
            });
            tape.rates.iter().all(|&rate| {
                let change = |evaluation: &Evaluation<T>| evaluation.get(rate, 0) - base.get(rate, 0);
                let each = sided().map(|(s, side)| change(if side > 0 { &s.above } else { &s.below }));
                (change(&corner) - each.sum()).vanishes()
            })
        })
    }
}

/// Solves a small linear system by Gaussian elimination with partial pivoting.
fn solve<T: Real>(matrix: &[Rounded<T>], mut right: SmallVec<[Rounded<T>; 4]>) -> SmallVec<[Rounded<T>; 4]> {
    let (size, mut matrix) = (right.len(), SmallVec::<[_; 16]>::from_slice(matrix));
    for column in 0..size {
        let height = |row: &usize| matrix[row * size + column].value.to_f64().abs();
        let pivot = (column..size).max_by(|a, b| height(a).total_cmp(&height(b))).unwrap_or(column);
        (0..size).for_each(|j| matrix.swap(column * size + j, pivot * size + j));
        right.swap(column, pivot);
        for row in (0..size).filter(|&row| row != column) {
            let factor = matrix[row * size + column] / matrix[column * size + column];
            if factor.value != T::ZERO {
                (column..size).for_each(|j| {
                    matrix[row * size + j] = matrix[row * size + j] - factor * matrix[column * size + j]
                });
                right[row] = right[row] - factor * right[column];
            }
        }
    }
    (0..size).map(|row| right[row] / matrix[row * size + row]).collect()
}
