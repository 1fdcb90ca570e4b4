//! The solution through one point, as series whose coefficients carry their rounding noise.
//!
//! The rules ask it what the kernel cannot tell: which values are zero to within rounding, and what would happen on
//! another side of a kink. Orders are computed as they are asked for.
//!
//! Rule 9. On a surface g = 0 that both sides push towards, the rate is Filippov's (1988):
//!
//! ```text
//! f = f₋ + a (f₊ - f₋),   with the weight a such that g' = 0
//! ```
//!
//! Order k of the weight enters order k + 1 of g linearly, with the same factor ∇g·(f₊ - f₋) for every k. So it is
//! found by computing that order of g without it. Several surfaces add their jumps, and give a linear system.

use std::sync::Arc;

use jetstep_decompose::tape::{Evaluation, Id, Input, Rounded, Tape};
use jetstep_real::{Precision, Real};
use smallvec::SmallVec;

use crate::clock::Clock;
use crate::control::{Contact, RootFunction};
use crate::polynomial::sign;
use crate::program::Program;

/// Which side a kink takes while its argument is away from zero.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Sides {
    /// The one that it was given, as within a step.
    #[default]
    Held,
    /// That of its argument.
    Derived,
}

#[derive(Clone)]
pub struct Flow<T: Real> {
    program: Arc<Program>,
    inputs: Inputs<T>,
    /// The tape with each sliding kink on side 0.
    base: Evaluation<T>,
    /// The first `sliding` are in use, and the rest keep their memory.
    surfaces: Vec<Surface<T>>,
    sliding: usize,
    /// Row by row, how order 1 of each surface's g depends on each weight.
    response: Vec<Rounded<T>>,
    /// Order by order, the rate of each variable.
    rates: Vec<Rounded<T>>,
}

/// All that the tape is evaluated from.
#[derive(Clone, Default)]
struct Inputs<T: Real> {
    constants: Vec<T>,
    /// Order by order, each variable.
    state: Vec<Rounded<T>>,
    time: Clock<T>,
    time_noise: T,
    unit: T,
    kinks: Vec<RootFunction<T>>,
    sides: Sides,
}

#[derive(Clone, Default)]
struct Surface<T> {
    kink: usize,
    above: Evaluation<T>,
    below: Evaluation<T>,
    weight: Vec<Rounded<T>>,
}

impl<T: Real> Surface<T> {
    fn jump(&self, rate: Id, k: usize) -> Rounded<T> {
        self.above.get(rate, k) - self.below.get(rate, k)
    }
}

impl<T: Real> Flow<T> {
    pub fn new(program: Arc<Program>) -> Self {
        let (inputs, base, surfaces, response, rates) = Default::default();
        Self { program, inputs, base, surfaces, sliding: 0, response, rates }
    }

    pub fn constants(&self) -> &[T] {
        &self.inputs.constants
    }

    pub fn set_constants(&mut self, constants: Vec<T>) {
        self.inputs.constants = constants;
    }

    /// Moves to a point. Its series are in this unit of time.
    pub fn move_to(&mut self, state: impl Iterator<Item = Rounded<T>>, time: Clock<T>, unit: f64) {
        self.inputs.state.clear();
        self.inputs.state.extend(state);
        // Most equations read only the high word of time, and the clock of double-double has no other.
        let time_noise = match T::PRECISION {
            Precision::Dd => T::EPSILON * time.get().abs(),
            _ => time.low_word().abs(),
        };
        (self.inputs.time, self.inputs.time_noise, self.inputs.unit) = (time, time_noise, T::from_f64(unit));
        self.rates.clear();
    }

    /// Allows for this much more rounding in the time.
    pub fn blur_time(&mut self, noise: T) {
        self.inputs.time_noise += noise;
        self.rates.clear();
    }

    pub fn set_variable(&mut self, variable: usize, value: Rounded<T>) {
        self.inputs.state[variable] = value;
        self.rates.clear();
    }

    pub fn take_sides(&mut self, kinks: &[RootFunction<T>], sides: Sides) {
        self.inputs.kinks.clear();
        self.inputs.kinks.extend_from_slice(kinks);
        (self.inputs.sides, self.sliding) = (sides, 0);
        for kink in (0..kinks.len()).filter(|&kink| kinks[kink].contact == Contact::Sliding) {
            if self.surfaces.len() == self.sliding {
                self.surfaces.push(Surface::default());
            }
            self.surfaces[self.sliding].kink = kink;
            self.sliding += 1;
        }
        self.rates.clear();
    }

    /// Coefficient `k` of a node.
    pub fn node(&mut self, id: Id, k: usize) -> Rounded<T> {
        self.expand(k);
        self.base.get(id, k)
    }

    /// See [`Evaluation::is_outside_domain`].
    pub fn is_outside_domain(&mut self, id: Id) -> bool {
        self.expand(0);
        self.base.is_outside_domain(&self.program.tape, id)
    }

    /// Coefficient `k` of a variable's rate.
    pub fn rate(&mut self, variable: usize, k: usize) -> Rounded<T> {
        self.expand(k);
        self.rates[k * self.program.tape.rates.len() + variable]
    }

    /// Coefficient `k` of a variable.
    pub fn variable(&mut self, variable: usize, k: usize) -> Rounded<T> {
        if k > 0 {
            self.expand(k - 1);
        }
        self.inputs.state[k * self.program.tape.rates.len() + variable]
    }

    /// Coefficient `k` of a root function. That of a sliding kink is `a (1 - a)`, whose root ends the slide.
    pub fn root_function(&mut self, number: usize, k: usize) -> Rounded<T> {
        self.expand(k);
        match self.surface(number) {
            Some(Surface { weight, .. }) => weight[k] - (0..=k).map(|j| weight[j] * weight[k - j]).sum(),
            None => self.base.get(self.program.root_node(number), k),
        }
    }

    /// The side that a sliding kink's weight is nearer to.
    pub fn heavier_side(&mut self, number: usize) -> i8 {
        self.expand(0);
        if self.surface(number).is_some_and(|surface| surface.weight[0].value > T::from_f64(0.5)) {
            1
        } else {
            -1
        }
    }

    fn surface(&self, number: usize) -> Option<&Surface<T>> {
        let events = self.program.tape.outputs.len();
        self.surfaces[..self.sliding].iter().find(|surface| events + surface.kink == number)
    }

    /// Moves the point onto the sliding surfaces, by a Newton step along their jumps.
    pub fn project(&mut self) {
        self.expand(0);
        let (tape, surfaces) = (&self.program.tape, &self.surfaces[..self.sliding]);
        let misses = surfaces.iter().map(|surface| self.base.get(tape.kinks[surface.kink], 0));
        let amounts = solve(&self.response, misses.collect());
        for (variable, &rate) in self.inputs.state.iter_mut().zip(&tape.rates) {
            let moves = surfaces
                .iter()
                .zip(&amounts)
                .map(|(surface, amount)| amount.value * surface.jump(rate, 0).value);
            let moved = variable.value - moves.sum::<T>() * self.inputs.unit;
            if moved.is_finite() {
                // A body that sticks has a speed of exactly zero.
                variable.value = Rounded::new(moved, T::EPSILON * variable.value.abs()).flushed();
            }
        }
        self.rates.clear();
    }

    /// Whether the jumps at the sliding surfaces add up, as they must for Filippov's rate to be unique.
    pub fn jumps_add(&mut self) -> bool {
        if self.sliding < 2 {
            return true;
        }
        self.expand(0);
        let (tape, surfaces, mut corner) =
            (&self.program.tape, &self.surfaces[..self.sliding], Evaluation::default());
        // The bits of their positions put every two surfaces on all four pairs of sides.
        let corners = (0..=surfaces.len().ilog2() + 1).flat_map(|bit| [(bit, 0), (bit, 1)]);
        corners.into_iter().all(|(bit, value)| {
            let is_above = |position: usize| position >> bit & 1 == value;
            let position = |kink| surfaces.iter().position(|surface| surface.kink == kink);
            let forced = |kink| position(kink).map(|position| if is_above(position) { 1 } else { -1 });
            self.inputs.evaluate(tape, &mut corner, 0, Some(&self.base), forced);
            tape.rates.iter().all(|&rate| {
                let side = |(position, surface): (usize, &Surface<T>)| {
                    if is_above(position) { &surface.above } else { &surface.below }.get(rate, 0)
                        - self.base.get(rate, 0)
                };
                (corner.get(rate, 0) - self.base.get(rate, 0) - surfaces.iter().enumerate().map(side).sum())
                    .vanishes()
            })
        })
    }

    /// Computes the nodes and the rates up to this order, and the state one order further.
    #[inline]
    fn expand(&mut self, order: usize) {
        while self.rates.len() <= order * self.program.tape.rates.len() {
            self.next_order();
        }
    }

    fn next_order(&mut self) {
        let tape = &self.program.tape;
        let k = self.rates.len() / tape.rates.len();
        self.inputs.evaluate(tape, &mut self.base, k, None, |_| None);
        if self.sliding == 0 {
            self.rates.extend(tape.rates.iter().map(|&rate| self.base.get(rate, k)));
        } else {
            self.slide(k);
        }
        let count = self.program.tape.rates.len();
        self.inputs.integrate(k, count, self.rates[k * count..].iter().copied());
    }

    /// Order `k` of Filippov's rate.
    fn slide(&mut self, k: usize) {
        let (tape, inputs, base) = (&self.program.tape, &mut self.inputs, &mut self.base);
        let (surfaces, count) = (&mut self.surfaces[..self.sliding], tape.rates.len());
        for Surface { kink, above, below, weight } in surfaces.iter_mut() {
            inputs.evaluate(tape, above, k, Some(base), |other| (other == *kink).then_some(1));
            inputs.evaluate(tape, below, k, Some(base), |other| (other == *kink).then_some(-1));
            weight.truncate(k);
        }
        if k == 0 {
            // A change of the state alone, with the time held still.
            self.response.clear();
            self.response.resize(surfaces.len().pow(2), Rounded::ZERO);
            for (column, surface) in surfaces.iter().enumerate() {
                inputs.integrate(0, count, tape.rates.iter().map(|&rate| surface.jump(rate, 0)));
                let unit = std::mem::replace(&mut inputs.unit, T::ZERO);
                inputs.evaluate(tape, base, 1, None, |_| None);
                inputs.unit = unit;
                for (row, other) in surfaces.iter().enumerate() {
                    self.response[row * surfaces.len() + column] = base.get(tape.kinks[other.kink], 1);
                }
            }
        }
        // The rates without order k of the weights, and what they do to order k + 1 of each g.
        self.rates.extend(tape.rates.iter().map(|&rate| {
            let below = surfaces.iter().map(|surface| surface.below.get(rate, k));
            let below = below.reduce(|sum, below| sum + (below - base.get(rate, k)));
            let known = surfaces.iter().flat_map(|s| (0..k).map(move |j| s.weight[j] * s.jump(rate, k - j)));
            below.into_iter().chain(known).sum::<Rounded<T>>()
        }));
        inputs.integrate(k, count, self.rates[k * count..].iter().copied());
        inputs.evaluate(tape, base, k + 1, None, |_| None);
        let order = Rounded::exact(T::from_f64((k + 1) as f64));
        let drifts = surfaces.iter().map(|surface| -(order * base.get(tape.kinks[surface.kink], k + 1)));
        let weights = solve(&self.response, drifts.collect());
        for (rate, &id) in self.rates[k * count..].iter_mut().zip(&tape.rates) {
            let total =
                surfaces.iter().zip(&weights).fold(*rate, |sum, (s, &weight)| sum + weight * s.jump(id, 0));
            // What cancels does so exactly, so that a body at rest does not creep.
            let cancels = surfaces.iter().any(|s| s.jump(id, 0).value != T::ZERO) && total.vanishes();
            *rate = if cancels { Rounded::ZERO } else { total };
        }
        surfaces.iter_mut().zip(weights).for_each(|(surface, weight)| surface.weight.push(weight));
    }
}

impl<T: Real> Inputs<T> {
    /// Sets order `k + 1` of the state from order `k` of its rates.
    fn integrate(&mut self, k: usize, count: usize, rates: impl Iterator<Item = Rounded<T>>) {
        let factor = Rounded::exact(self.unit / T::from_f64((k + 1) as f64));
        self.state.truncate((k + 1) * count);
        self.state.extend(rates.map(|rate| rate * factor));
    }

    /// Computes one order of the tape, with some kinks forced to a side. A kink whose argument then differs from that
    /// in `base` follows its argument.
    fn evaluate(
        &self,
        tape: &Tape,
        evaluation: &mut Evaluation<T>,
        k: usize,
        base: Option<&Evaluation<T>>,
        forced: impl Fn(usize) -> Option<i8>,
    ) {
        evaluation.compute(tape, &self.constants, k, |input| match input {
            Input::Variable(variable) => self.state[k * tape.rates.len() + variable],
            Input::Time if k == 0 => Rounded { value: self.time.get(), noise: self.time_noise },
            Input::Time => Rounded::exact(if k == 1 { self.unit } else { T::ZERO }),
            Input::TimeLow => Rounded::exact(self.time.low_word()),
            Input::Side(kink, argument) => {
                let RootFunction { side, contact, .. } = self.kinks[kink];
                // Within a step, a root is behind once the argument is on its side.
                let is_residual = self.sides == Sides::Derived || sign(argument.value) != side;
                let at_zero = argument.vanishes() || (contact != Contact::Clear && is_residual);
                let differs = base.is_some_and(|base| !(base.get(tape.kinks[kink], 0) - argument).vanishes());
                let follows = differs || (self.sides == Sides::Derived && !at_zero);
                let side = forced(kink).unwrap_or(if follows { sign(argument.flushed()) } else { side });
                Rounded { value: T::from_f64(side.into()), noise: T::from_f64((at_zero && !differs).into()) }
            }
        });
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
