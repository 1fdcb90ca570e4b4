//! The solution through one point, as series whose coefficients carry their rounding noise.
//!
//! The rules ask it what the kernel cannot tell: which values are zero to within rounding, and what would happen on
//! another side of a kink. Orders are computed as they are asked for.

mod point;
mod sliding;
mod ties;

use std::sync::Arc;

use jetstep_decompose::tape::{Evaluation, Id, Rounded};
use jetstep_real::{Precision, Real};

use crate::Trajectory;
use crate::clock::Clock;
use crate::control::RootFunction;
use crate::program::Program;
use crate::stepper::held::Reading;
use crate::switches::{Mode, Modes, Moment, SlidingRates};
use point::Point;
pub use point::Sides;
use sliding::Slide;
pub use ties::Ties;

#[derive(Clone)]
pub struct Flow<T: Real> {
    program: Arc<Program>,
    point: Point<T>,
    /// The tape with each sliding kink on side 0.
    base: Evaluation<T>,
    slide: Slide<T>,
    /// Order by order, the rate of each variable.
    rates: Vec<Rounded<T>>,
    /// Rule 18: what the rates of derivatives are worked out from in a slide.
    parameters: Vec<T>,
    sliding_rates: Option<SlidingRates<T>>,
}

impl<T: Real> Flow<T> {
    pub fn new(program: Arc<Program>) -> Self {
        let (base, slide, rates, parameters) = Default::default();
        let point = Point { reading: Reading::new(&program), ..Point::default() };
        Self { program, point, base, slide, rates, parameters, sliding_rates: None }
    }

    pub fn reading(&self) -> Reading {
        self.point.reading
    }

    pub fn constants(&self) -> &[Rounded<T>] {
        &self.point.constants
    }

    /// Takes the kernel's constants. In high-accuracy mode, their low words are left as noise.
    pub fn set_constants(&mut self, words: &[[T::Word; 2]], parameters: &[T]) {
        if self.program.carrier.is_some() {
            self.parameters = parameters.to_vec();
        }
        let rounded = |&[high, low]: &[T::Word; 2]| Rounded {
            value: T::from_words([high, low]),
            noise: if T::PRECISION == Precision::Dd {
                T::ZERO
            } else {
                T::from_words([low.abs(), Real::ZERO])
            },
        };
        self.point.constants = words.iter().map(rounded).collect();
    }

    /// Moves to a point. Its series are in this unit of time.
    pub fn move_to(&mut self, state: impl Iterator<Item = Rounded<T>>, time: Clock<T>, unit: f64) {
        self.point.state.clear();
        self.point.state.extend(state);
        // Most equations read only the high word of time, and the clock of double-double has no other.
        let time_noise = match T::PRECISION {
            Precision::Dd => [T::EPSILON * time.get().abs(); 2],
            _ => [time.low_word().abs(), T::ZERO],
        };
        (self.point.time, self.point.time_noise, self.point.unit) = (time, time_noise, T::from_f64(unit));
        self.rates.clear();
    }

    /// Allows for the rounding in the time of a step that led here from `start`.
    pub fn allow_for_step(&mut self, start: Clock<T>) {
        let (rounding, [high, both]) =
            (T::EPSILON * self.point.time.minus(start).get().abs(), &mut self.point.time_noise);
        *high += rounding + start.low_word().abs();
        *both += rounding;
        self.rates.clear();
    }

    /// Allows for equations that read a time up to half a rounding from the one that was meant.
    pub fn allow_for_clock(&mut self) {
        self.point.time_noise[0] += T::EPSILON * self.point.time.get().abs() * T::from_f64(0.5);
        self.rates.clear();
    }

    pub fn set_variable(&mut self, variable: usize, value: Rounded<T>) {
        self.point.state[variable] = value;
        self.rates.clear();
    }

    /// Takes the sides of a trajectory's kinks, and the pieces of its tables.
    pub fn take_sides(&mut self, trajectory: &Trajectory<T>, sides: Sides) {
        let kinks = trajectory.kinks();
        self.point.pieces.clone_from(&trajectory.pieces);
        self.point.kinks.clear();
        self.point.kinks.extend_from_slice(kinks);
        (self.point.sides, self.base.is_strict) = (sides, sides == Sides::Derived);
        self.slide.follow(kinks);
        self.rates.clear();
    }

    /// Lets every kink take the side of its argument, as it will after a leap.
    pub fn release_sides(&mut self) {
        self.point.kinks.fill(RootFunction::UNKNOWN);
        self.slide.follow(&[]);
        self.rates.clear();
    }

    /// See [`Evaluation::dither`].
    pub fn set_dither(&mut self, seed: Option<u32>) {
        self.base.dither = seed;
        self.rates.clear();
    }

    /// Coefficient `k` of a node.
    #[inline(always)]
    pub fn node(&mut self, id: Id, k: usize) -> Rounded<T> {
        if self.has_order(k) { self.base.get(id, k) } else { self.compute_node(id, k) }
    }

    /// Order 0 is wanted of most nodes, but a higher one only of the few that are at zero.
    #[inline(never)]
    fn compute_node(&mut self, id: Id, k: usize) -> Rounded<T> {
        if k == 0 || !self.slide.is_empty() {
            self.expand(k);
            return self.base.get(id, k);
        }
        self.expand(k - 1);
        self.point.evaluate_node(&self.program.tape, &mut self.base, id, k)
    }

    /// The values of a few nodes, without the work of those that come after them.
    pub fn values(&mut self, ids: impl Iterator<Item = Id> + Clone) -> impl Iterator<Item = T> {
        self.rates.clear();
        self.point.evaluate_first(
            &self.program.tape,
            &mut self.base,
            ids.clone().max().map_or(0, |last| last + 1),
        );
        ids.map(|id| self.base.get(id, 0).value)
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
        self.point.state[k * self.program.tape.rates.len() + variable]
    }

    /// Coefficient `k` of a root function. That of a sliding kink is `a (1 - a)`, whose root ends the slide.
    #[inline(always)]
    pub fn root_function(&mut self, number: usize, k: usize) -> Rounded<T> {
        let own = self.node(self.program.root_node(number), k);
        if self.slide.is_empty() { own } else { self.end_of_slide(number, k).unwrap_or(own) }
    }

    fn end_of_slide(&self, number: usize, k: usize) -> Option<Rounded<T>> {
        self.weight(number).map(|weight| weight[k] - (0..=k).map(|j| weight[j] * weight[k - j]).sum())
    }

    /// The side that a sliding kink's weight is nearer to.
    pub fn heavier_side(&mut self, number: usize) -> i8 {
        self.expand(0);
        if self.weight(number).is_some_and(|weight| weight[0].value > T::from_f64(0.5)) { 1 } else { -1 }
    }

    fn weight(&self, number: usize) -> Option<&[Rounded<T>]> {
        self.slide.weight(number.checked_sub(self.program.tape.outputs.len())?)
    }

    /// Multiplies a vector by the Jacobian of the rates, in the unit of time.
    pub fn multiply_by_jacobian(&mut self, vector: &mut [T]) {
        self.expand(0);
        let tape = &self.program.tape;
        self.point.vary(tape, &mut self.base, vector.iter().copied().map(Rounded::exact));
        vector.iter_mut().zip(&tape.rates).for_each(|(part, &rate)| *part = self.base.get(rate, 1).value);
        self.rates.clear();
    }

    /// The kinks that share the surface of one that is at zero.
    pub fn ties(&mut self, kink: usize) -> Ties {
        self.rates.clear();
        Ties::find(&self.program.tape, &mut self.point, &mut self.base, kink)
    }

    /// Moves the point onto the sliding surfaces.
    pub fn project(&mut self) {
        self.expand(0);
        self.slide.project(&self.program.tape, &mut self.point, &self.base);
        self.rates.clear();
    }

    /// Whether the sliding surfaces have one rate together.
    pub fn slides_uniquely(&mut self) -> bool {
        self.expand(0);
        self.slide.jumps_add(&self.program.tape, &self.point, &self.base)
    }

    /// Which smooth equations it follows.
    pub fn mode(&mut self, modes: &Modes) -> Mode<T> {
        self.expand(0);
        self.slide.mode(&self.base, modes.inputs.iter().map(|input| input.0))
    }

    /// Computes the nodes and the rates up to this order, and the state one order further.
    #[inline]
    fn expand(&mut self, order: usize) {
        while !self.has_order(order) {
            self.next_order();
        }
    }

    fn has_order(&self, order: usize) -> bool {
        self.rates.len() > order * self.program.tape.rates.len()
    }

    fn next_order(&mut self) {
        let tape = &self.program.tape;
        let k = self.rates.len() / tape.rates.len();
        self.point.evaluate(tape, &mut self.base, k);
        if self.slide.is_empty() {
            self.rates.extend(tape.rates.iter().map(|&rate| self.base.get(rate, k)));
        } else {
            self.slide.add_rates(tape, &mut self.point, &mut self.base, k, &mut self.rates);
            let (point, first) = (&self.point, k * tape.rates.len());
            if let Some(carrier) = self.program.carrier.as_ref().filter(|_| k == 0) {
                let mode = self.slide.mode(&self.base, carrier.modes.inputs.iter().map(|input| input.0));
                let at = Moment {
                    time: point.time.get(),
                    state: Vec::new(),
                    parameters: self.parameters.clone(),
                    mode,
                };
                self.sliding_rates = Some(carrier.slide(&at));
            }
            if let Some(derived) = &mut self.sliding_rates {
                derived.correct(
                    k,
                    &point.state[first..],
                    [point.time.get(), point.unit],
                    &mut self.rates[first..],
                );
            }
        }
        self.point.integrate(tape, k, self.rates[k * tape.rates.len()..].iter().copied());
    }
}
