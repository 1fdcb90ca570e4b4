//! Rule 8: kinks that share a surface, as that of `sign(relu(x))` shares that of `relu(x)`.

use jetstep_decompose::tape::{Evaluation, Rounded, Tape};
use jetstep_real::Real;
use smallvec::{SmallVec, smallvec};

use super::point::Point;
use crate::control::Contact;
use crate::polynomial::sign;

/// A kink, and the sides that it has above and below a surface.
#[derive(Clone, Copy)]
pub struct Tie {
    pub kink: usize,
    above: i8,
    below: i8,
}

impl Tie {
    /// Its side, while the solution is on this side of the surface.
    pub fn side(self, side: i8) -> i8 {
        match side {
            1 => self.above,
            -1 => self.below,
            _ => 0,
        }
    }
}

/// The kinks of one surface. The first is the one that defines it.
#[derive(Clone, Default)]
pub struct Ties(pub SmallVec<[Tie; 2]>);

impl Ties {
    /// The side of a kink, if it is one of these, while the solution is on this side of the surface.
    pub fn side_of(&self, kink: usize, side: i8) -> Option<i8> {
        self.0.iter().find(|tie| tie.kink == kink).map(|tie| tie.side(side))
    }

    /// Finds the kinks that change sides when a small move of one variable takes the point across a kink's surface.
    pub fn find<T: Real>(
        tape: &Tape,
        point: &mut Point<T>,
        scratch: &mut Evaluation<T>,
        kink: usize,
    ) -> Self {
        let mut ties = Self(smallvec![Tie { kink, above: 1, below: -1 }]);
        let is_free = |&other: &usize| other != kink && point.kinks[other].contact != Contact::Sliding;
        let mut others: Kinks = (0..point.kinks.len()).filter(is_free).collect();
        if others.is_empty() {
            return ties;
        }
        point.evaluate(tape, scratch, 0);
        let Some((variable, shift)) = crossing_move(tape, point, scratch, kink) else { return ties };
        keep_parallel(tape, point, scratch, kink, &mut others);

        let here = point.state[variable];
        let [above, below] = [(1, shift), (-1, -shift)].map(|(side, shift)| {
            point.state[variable] = Rounded::new(here.value + shift, T::ZERO);
            point.evaluate_forced(tape, scratch, 0, None, |other, argument| match other == kink {
                true => Some(side),
                false => others.contains(&other).then(|| sign(argument.flushed())),
            });
            others
                .iter()
                .map(|&other| sign(scratch.get(tape.kinks[other], 0).flushed()))
                .collect::<SmallVec<[i8; 4]>>()
        });
        point.state[variable] = here;
        let sides =
            others.into_iter().zip(above).zip(below).map(|((kink, above), below)| Tie { kink, above, below });
        ties.0.extend(sides.filter(|tie| tie.above != tie.below));
        ties
    }
}

type Kinks = SmallVec<[usize; 4]>;

/// A variable, and a shift of it that takes a kink's argument above zero by far more than rounding. Leaves order 1 of
/// `scratch` along that variable.
fn crossing_move<T: Real>(
    tape: &Tape,
    point: &mut Point<T>,
    scratch: &mut Evaluation<T>,
    kink: usize,
) -> Option<(usize, T)> {
    let argument = scratch.get(tape.kinks[kink], 0);
    tape.variables_in(tape.kinks[kink]).into_iter().find_map(|variable| {
        let axis = (0..tape.rates.len()).map(|other| Rounded::exact(T::from_f64((other == variable).into())));
        point.vary(tape, scratch, axis);
        let slope = scratch.get(tape.kinks[kink], 1).flushed() / point.unit;
        let size = point.state[variable]
            .value
            .abs()
            .max((argument.noise + argument.value.abs()) / T::EPSILON / slope.abs());
        let size = if size > T::ZERO { size } else { T::EPSILON.sqrt().sqrt() };
        (sign(slope) != 0).then(|| (variable, (T::EPSILON.sqrt() * size).copysign(slope)))
    })
}

/// Drops the kinks whose surfaces only cross this one here. Their slopes have another ratio to its slope in a direction
/// at random than in the direction that `scratch` has.
fn keep_parallel<T: Real>(
    tape: &Tape,
    point: &mut Point<T>,
    scratch: &mut Evaluation<T>,
    kink: usize,
    others: &mut Kinks,
) {
    let slopes =
        |scratch: &Evaluation<T>, other: usize| [other, kink].map(|kink| scratch.get(tape.kinks[kink], 1));
    let first: SmallVec<[_; 4]> = others.iter().map(|&other| (other, slopes(scratch, other))).collect();
    point.integrate(
        tape,
        0,
        (1..=tape.rates.len()).map(|number| Rounded::exact(T::from_f64((number as f64).sin()))),
    );
    point.evaluate(tape, scratch, 1);
    let is_parallel = |&(other, [a, b]): &(usize, [Rounded<T>; 2])| {
        let [c, d] = slopes(scratch, other);
        let skew = a * d - b * c;
        skew.value.is_nan() || skew.vanishes() || skew.value.abs() <= T::EPSILON.sqrt() * (a * d).value.abs()
    };
    *others = first.into_iter().filter(is_parallel).map(|(other, _)| other).collect();
}
