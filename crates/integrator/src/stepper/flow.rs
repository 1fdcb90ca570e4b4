//! The solution through one point, as series whose coefficients carry their rounding noise.
//!
//! The rules ask it what the kernel cannot tell: which values are zero to within rounding, and what would happen on
//! another side of a kink. Orders are computed as they are asked for.
//!
//! Rule 9. On a surface g = 0 that both sides push towards, the rate is Filippov's:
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
    constants: Vec<Rounded<T>>,
    /// Order by order, each variable.
    state: Vec<Rounded<T>>,
    time: Clock<T>,
    /// The rounding in the high word of time, and in both words together.
    time_noise: [T; 2],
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
    /// The kinks that share the surface, this one too.
    ties: Ties,
}

/// Kinks that share a surface, each with its side above and its side below it.
pub type Ties = SmallVec<[(usize, [i8; 2]); 2]>;

/// The side of a kink, if it is among these; 0 stands for above, and 1 for below.
fn tied_side(ties: &Ties, kink: usize, way: usize) -> Option<i8> {
    ties.iter().find(|tie| tie.0 == kink).map(|tie| tie.1[way])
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

    pub fn constants(&self) -> &[Rounded<T>] {
        &self.inputs.constants
    }

    pub fn set_constants(&mut self, constants: Vec<Rounded<T>>) {
        self.inputs.constants = constants;
    }

    /// Moves to a point. Its series are in this unit of time.
    pub fn move_to(&mut self, state: impl Iterator<Item = Rounded<T>>, time: Clock<T>, unit: f64) {
        self.inputs.state.clear();
        self.inputs.state.extend(state);
        // Most equations read only the high word of time, and the clock of double-double has no other.
        let time_noise = match T::PRECISION {
            Precision::Dd => [T::EPSILON * time.get().abs(); 2],
            _ => [time.low_word().abs(), T::ZERO],
        };
        (self.inputs.time, self.inputs.time_noise, self.inputs.unit) = (time, time_noise, T::from_f64(unit));
        self.rates.clear();
    }

    /// Allows for the rounding in the time of a step that led here from `start`.
    pub fn allow_for_step(&mut self, start: Clock<T>) {
        let (rounding, [high, both]) =
            (T::EPSILON * self.inputs.time.minus(start).get().abs(), &mut self.inputs.time_noise);
        *high += rounding + start.low_word().abs();
        *both += rounding;
        self.rates.clear();
    }

    pub fn set_variable(&mut self, variable: usize, value: Rounded<T>) {
        self.inputs.state[variable] = value;
        self.rates.clear();
    }

    pub fn take_sides(&mut self, kinks: &[RootFunction<T>], sides: Sides) {
        self.inputs.kinks.clear();
        self.inputs.kinks.extend_from_slice(kinks);
        (self.inputs.sides, self.base.is_strict, self.sliding) = (sides, sides == Sides::Derived, 0);
        for kink in (0..kinks.len()).filter(|&kink| kinks[kink].contact == Contact::Sliding) {
            if self.surfaces.len() == self.sliding {
                self.surfaces.push(Surface::default());
            }
            self.surfaces[self.sliding].kink = kink;
            self.sliding += 1;
        }
        self.rates.clear();
    }

    /// Lets every kink take the side of its argument, as it will after a leap.
    pub fn release_sides(&mut self) {
        self.inputs.kinks.fill(RootFunction::UNKNOWN);
        self.sliding = 0;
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

    /// The kinks that share the surface of one that is at zero.
    pub fn ties(&mut self, kink: usize) -> Ties {
        self.rates.clear();
        self.inputs.ties(&self.program.tape, &mut self.base, kink)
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
            let forced = |kink, _| {
                surfaces
                    .iter()
                    .enumerate()
                    .find_map(|(at, surface)| tied_side(&surface.ties, kink, usize::from(!is_above(at))))
            };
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
        self.inputs.evaluate(tape, &mut self.base, k, None, |_, _| None);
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
        for Surface { kink, above, below, weight, ties } in surfaces.iter_mut() {
            if k == 0 {
                *ties = inputs.ties(tape, above, *kink);
            }
            inputs.evaluate(tape, above, k, Some(base), |kink, _| tied_side(ties, kink, 0));
            inputs.evaluate(tape, below, k, Some(base), |kink, _| tied_side(ties, kink, 1));
            weight.truncate(k);
        }
        if k == 0 {
            self.response.clear();
            self.response.resize(surfaces.len().pow(2), Rounded::ZERO);
            for (column, surface) in surfaces.iter().enumerate() {
                inputs.vary(tape, base, tape.rates.iter().map(|&rate| surface.jump(rate, 0)));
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
        inputs.evaluate(tape, base, k + 1, None, |_, _| None);
        let order = Rounded::exact(T::from_f64((k + 1) as f64));
        let drifts = surfaces.iter().map(|surface| -(order * base.get(tape.kinks[surface.kink], k + 1)));
        let weights = solve(&self.response, drifts.collect());
        for (rate, &id) in self.rates[k * count..].iter_mut().zip(&tape.rates) {
            let total =
                surfaces.iter().zip(&weights).fold(*rate, |sum, (s, &weight)| sum + weight * s.jump(id, 0));
            // What cancels does so exactly, so that a body at rest does not creep.
            let cancels = Rounded::new(total.value, T::EPSILON * rate.value.abs()).vanishes();
            *rate = Rounded { value: if cancels { T::ZERO } else { total.value }, ..total };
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

    /// Computes order 1 of the tape as the state moves at these rates and the time stands still.
    fn vary(&mut self, tape: &Tape, evaluation: &mut Evaluation<T>, rates: impl Iterator<Item = Rounded<T>>) {
        self.integrate(0, tape.rates.len(), rates);
        let unit = std::mem::replace(&mut self.unit, T::ZERO);
        self.evaluate(tape, evaluation, 1, None, |_, _| None);
        self.unit = unit;
    }

    /// The kinks that share a kink's surface, as that of `sign(relu(x))` shares that of `relu(x)`. A small
    /// move of a variable to either side of the surface shows their sides.
    fn ties(&mut self, tape: &Tape, scratch: &mut Evaluation<T>, kink: usize) -> Ties {
        let mut ties = Ties::from_slice(&[(kink, [1, -1])]);
        let is_free = |&other: &usize| other != kink && self.kinks[other].contact != Contact::Sliding;
        let mut free: SmallVec<[usize; 4]> = (0..self.kinks.len()).filter(is_free).collect();
        if free.is_empty() {
            return ties;
        }
        self.evaluate(tape, scratch, 0, None, |_, _| None);
        let (argument, count) = (scratch.get(tape.kinks[kink], 0), tape.rates.len());
        let axis = tape.variables_in(tape.kinks[kink]).into_iter().find_map(|variable| {
            self.vary(
                tape,
                scratch,
                (0..count).map(|other| Rounded::exact(T::from_f64((other == variable).into()))),
            );
            let slope = scratch.get(tape.kinks[kink], 1).flushed() / self.unit;
            (sign(slope) != 0).then_some((variable, slope))
        });
        let Some((variable, slope)) = axis else { return ties };
        // Another surface may cross this one here. Their slopes then have another ratio in a direction at random.
        let slopes = |scratch: &Evaluation<T>, other: usize| {
            [other, kink].map(|kink| scratch.get(tape.kinks[kink], 1))
        };
        let along_axis: SmallVec<[_; 4]> = free.iter().map(|&other| slopes(scratch, other)).collect();
        self.integrate(
            0,
            count,
            (0..count).map(|other| Rounded::exact(T::from_f64((other as f64 + 1.0).sin()))),
        );
        self.evaluate(tape, scratch, 1, None, |_, _| None);
        let mut along_axis = along_axis.into_iter();
        free.retain(|&mut other| {
            let ([a, b], [c, d]) = (along_axis.next().unwrap_or_default(), slopes(scratch, other));
            let skew = a * d - b * c;
            skew.value.is_nan()
                || skew.vanishes()
                || skew.value.abs() <= T::EPSILON.sqrt() * (a * d).value.abs()
        });

        let here = self.state[variable];
        let size = here.value.abs().max((argument.noise + argument.value.abs()) / T::EPSILON / slope.abs());
        let shift = (T::EPSILON.sqrt() * if size > T::ZERO { size } else { T::EPSILON.sqrt().sqrt() })
            .copysign(slope);
        let [above, below] = [(1, shift), (-1, -shift)].map(|(side, shift)| {
            self.state[variable] = Rounded::new(here.value + shift, T::ZERO);
            let side_of = |other, argument: Rounded<T>| {
                if other == kink {
                    Some(side)
                } else {
                    free.contains(&other).then(|| sign(argument.flushed()))
                }
            };
            self.evaluate(tape, scratch, 0, None, side_of);
            free.iter()
                .map(|&other| sign(scratch.get(tape.kinks[other], 0).flushed()))
                .collect::<SmallVec<[i8; 4]>>()
        });
        self.state[variable] = here;
        let sides = above.into_iter().zip(below).map(<[i8; 2]>::from);
        // One that has the same side on both does not depend on this surface.
        ties.extend(free.into_iter().zip(sides).filter(|(_, [above, below])| above != below));
        ties
    }

    /// Computes one order of the tape, with some kinks forced to a side. A kink that no step follows takes the side
    /// of its argument: one that had no value, or one whose argument now differs from that in `base`.
    fn evaluate(
        &self,
        tape: &Tape,
        evaluation: &mut Evaluation<T>,
        k: usize,
        base: Option<&Evaluation<T>>,
        forced: impl Fn(usize, Rounded<T>) -> Option<i8>,
    ) {
        evaluation.compute(tape, &self.constants, k, |input| match input {
            Input::Variable(variable) => self.state[k * tape.rates.len() + variable],
            Input::Time if k == 0 => Rounded { value: self.time.get(), noise: self.time_noise[0] },
            Input::Time => Rounded::exact(if k == 1 { self.unit } else { T::ZERO }),
            Input::TimeLow => Rounded { value: self.time.low_word(), noise: self.time_noise[1] },
            Input::Side(kink, argument) => {
                let (known, found) = (self.kinks[kink], sign(argument.value));
                // Within a step, a root is behind once the argument is on its side.
                let at_root = argument.value.abs() <= argument.tolerance() + known.allowance()
                    && (self.sides == Sides::Derived || found != known.side);
                let differs = |base: &Evaluation<T>| !(base.get(tape.kinks[kink], 0) - argument).vanishes();
                let (side, at_zero) = match forced(kink, argument) {
                    Some(side) => (side, argument.vanishes() || found != side),
                    None if argument.value.is_nan() && self.sides == Sides::Held => return argument,
                    None if argument.value.is_nan() => (known.side, false),
                    None if (known.value.is_nan() && self.sides == Sides::Held)
                        || base.is_some_and(differs) =>
                    {
                        (sign(argument.flushed()), argument.vanishes())
                    }
                    None if at_root || argument.vanishes() => (known.side, true),
                    None => (if self.sides == Sides::Derived { found } else { known.side }, false),
                };
                Rounded { value: T::from_f64(side.into()), noise: T::from_f64(at_zero.into()) }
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
