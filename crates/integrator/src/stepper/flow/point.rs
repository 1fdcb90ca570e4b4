//! A point of the solution, as the inputs of the tape.

use jetstep_decompose::tape::{Argument, Evaluation, Id, Input, Lookup, Rounded, Tape};
use jetstep_real::Real;

use crate::clock::Clock;
use crate::control::RootFunction;
use crate::polynomial::sign;
use crate::stepper::held;

/// Which side a kink takes while its argument is away from zero.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Sides {
    /// The one that it was given, as within a step.
    #[default]
    Held,
    /// That of its argument.
    Derived,
}

/// All that the tape is evaluated from.
#[derive(Clone, Default)]
pub struct Point<T: Real> {
    pub constants: Vec<Rounded<T>>,
    /// Order by order, each variable.
    pub state: Vec<Rounded<T>>,
    pub time: Clock<T>,
    /// The rounding in the high word of time, and in both words together.
    pub time_noise: [T; 2],
    pub unit: T,
    pub kinks: Vec<RootFunction<T>>,
    pub sides: Sides,
    pub pieces: Vec<i64>,
    pub reading: held::Reading,
}

impl<T: Real> Point<T> {
    /// Sets order `k + 1` of the state from order `k` of its rates.
    pub fn integrate(&mut self, tape: &Tape, k: usize, rates: impl Iterator<Item = Rounded<T>>) {
        let factor = Rounded::exact(self.unit / T::from_f64((k + 1) as f64));
        self.state.truncate((k + 1) * tape.rates.len());
        self.state.extend(rates.map(|rate| rate * factor));
    }

    /// Computes order 1 of the tape as the state moves at these rates and the time stands still.
    pub fn vary(
        &mut self,
        tape: &Tape,
        evaluation: &mut Evaluation<T>,
        rates: impl Iterator<Item = Rounded<T>>,
    ) {
        self.integrate(tape, 0, rates);
        let unit = std::mem::replace(&mut self.unit, T::ZERO);
        self.evaluate(tape, evaluation, 1);
        self.unit = unit;
    }

    /// See [`Evaluation::compute_node`].
    pub fn evaluate_node(&self, tape: &Tape, evaluation: &mut Evaluation<T>, id: Id, k: usize) -> Rounded<T> {
        evaluation.compute_node(tape, &self.constants, (id, k), |input| self.higher_order(tape, input, k))
    }

    /// An input at an order above 0, where only the variables and the time move.
    fn higher_order(&self, tape: &Tape, input: Input<T>, k: usize) -> Rounded<T> {
        match input {
            Input::Variable(variable) => self.state[k * tape.rates.len() + variable],
            Input::Time if k == 1 => Rounded::exact(self.unit),
            _ => Rounded::ZERO,
        }
    }

    /// Computes one order of the tape.
    pub fn evaluate(&self, tape: &Tape, evaluation: &mut Evaluation<T>, k: usize) {
        self.evaluate_forced(tape, evaluation, k, None, |_, _| None);
    }

    /// The same, with some kinks forced to a side. A kink that no step follows takes the side
    /// of its argument: one that had no value, or one whose argument now differs from that in `base`.
    pub fn evaluate_forced(
        &self,
        tape: &Tape,
        evaluation: &mut Evaluation<T>,
        k: usize,
        base: Option<&Evaluation<T>>,
        forced: impl Fn(usize, Rounded<T>) -> Option<i8>,
    ) {
        let side = |kink, argument| self.side(tape, kink, argument, base, forced(kink, argument));
        evaluation.compute(tape, &self.constants, k, |input| match k {
            0 => self.value(tape, input, &side),
            _ => self.higher_order(tape, input, k),
        });
    }

    /// See [`Evaluation::compute_first`].
    pub fn evaluate_first(&self, tape: &Tape, evaluation: &mut Evaluation<T>, count: usize) {
        let side = |kink, argument| self.side(tape, kink, argument, None, None);
        evaluation.compute_first(tape, &self.constants, count, |input| self.value(tape, input, &side));
    }

    /// An input at order 0.
    #[inline]
    fn value(
        &self,
        tape: &Tape,
        input: Input<T>,
        side: &impl Fn(usize, Rounded<T>) -> Rounded<T>,
    ) -> Rounded<T> {
        match input {
            Input::Variable(variable) => self.state[variable],
            Input::Time => Rounded { value: self.time.get(), noise: self.time_noise[0] },
            Input::TimeLow => Rounded { value: self.time.low_word(), noise: self.time_noise[1] },
            Input::Side(kink, argument) => side(kink, argument),
            Input::Held(value, watched) => {
                let piece = self.piece(tape, value.lookup, watched, side);
                Rounded::new(T::from_words(held::words::<T>(tape, self.reading, value, piece)), T::ZERO)
            }
        }
    }

    /// The piece of a lookup that is in force, if its argument and its kinks have these values.
    #[inline(never)]
    fn piece(
        &self,
        tape: &Tape,
        lookup: usize,
        watched: Option<[Rounded<T>; 3]>,
        side: &dyn Fn(usize, Rounded<T>) -> Rounded<T>,
    ) -> i64 {
        match (&tape.lookups[lookup], watched) {
            (
                Lookup { grid, argument: Argument::Watched { first_kink, .. } },
                Some([argument, kinks @ ..]),
            ) => {
                let sides = [0, 1].map(|parity| sign(side(first_kink + parity, kinks[parity]).value));
                held::piece_by_sides(grid, self.pieces[lookup], sides, argument.value)
            }
            _ => self.pieces[lookup],
        }
    }

    /// The value of an [`Input::Side`].
    #[inline(never)]
    fn side(
        &self,
        tape: &Tape,
        kink: usize,
        argument: Rounded<T>,
        base: Option<&Evaluation<T>>,
        forced: Option<i8>,
    ) -> Rounded<T> {
        let (known, found) = (self.kinks[kink], sign(argument.value));
        // Within a step, a root is behind once the argument is on its side.
        let at_root = argument.value.abs() <= argument.tolerance() + known.allowance()
            && (self.sides == Sides::Derived || found != known.side);
        let differs = |base: &Evaluation<T>| !(base.get(tape.kinks[kink], 0) - argument).vanishes();
        let (side, at_zero) = match forced {
            Some(side) => (side, argument.vanishes() || found != side),
            None if argument.value.is_nan() && self.sides == Sides::Held => return argument,
            None if argument.value.is_nan() => (known.side, false),
            None if (known.value.is_nan() && self.sides == Sides::Held) || base.is_some_and(differs) => {
                (sign(argument.flushed()), argument.vanishes())
            }
            None if at_root || argument.vanishes() => (known.side, true),
            None => (if self.sides == Sides::Derived { found } else { known.side }, false),
        };
        Rounded { value: T::from_f64(side.into()), noise: T::from_f64(at_zero.into()) }
    }
}
