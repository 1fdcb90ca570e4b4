//! Random formulas, each as text for jetstep and as plain Rust that shares nothing with it.

use std::rc::Rc;

use crate::systems::Dice;

/// `x`, `y`, `z` and `t`.
pub type Point = [f64; 4];

#[derive(Clone)]
pub struct Formula {
    pub text: String,
    pub value: Rc<dyn Fn(&Point) -> f64>,
}

fn sign(u: f64) -> f64 {
    f64::from(i8::from(u > 0.0) - i8::from(u < 0.0))
}

fn sinc(u: f64) -> f64 {
    if u == 0.0 { 1.0 } else { u.sin() / u }
}

type Unary = (&'static str, fn(f64) -> f64);
type Binary = (&'static str, fn(f64, f64) -> f64);

/// Functions of any `A`, even one that rests at zero.
const KINKS: [Unary; 17] = [
    ("abs(A)", f64::abs),
    ("relu(A)", |u| u.max(0.0)),
    ("relu(-A)", |u| (-u).max(0.0)),
    ("sign(A)", sign),
    ("-sign(A)", |u| -sign(u)),
    ("branch(A, 1, 0)", |u| f64::from(u > 0.0)),
    ("min(max(3*A, -1), 1)", |u| (3.0 * u).clamp(-1.0, 1.0)),
    ("A - min(max(A, -0.25), 0.25)", |u| u - u.clamp(-0.25, 0.25)),
    ("A*abs(A)", |u| u * u.abs()),
    ("A^3", |u| u * u * u),
    ("sin(A)", f64::sin),
    ("sqrt(abs(A))", |u| u.abs().sqrt()),
    ("relu(A)^1.5", |u| u.max(0.0).powf(1.5)),
    ("cbrt(A)", f64::cbrt),
    ("asin(min(max(A, -1), 1))", |u| u.clamp(-1.0, 1.0).asin()),
    ("branch(1 - A^2, sqrt(1 - A^2), 0)", |u| (1.0 - u * u).max(0.0).sqrt()),
    ("branch(A - 0.3, acos(0.3/A), 0)", |u| if u > 0.3 { (0.3 / u).acos() } else { 0.0 }),
];

/// Functions that are 0/0 where `A` is zero, which it must therefore pass through. `w` is a parameter that is 0.
const REMOVABLE: [Unary; 7] = [
    ("sin(A)/A", sinc),
    ("A/(1 - exp(-A))", |u| if u == 0.0 { 1.0 } else { -u / (-u).exp_m1() }),
    ("(1 - cos(A))/A^2", |u| sinc(u / 2.0).powi(2) / 2.0),
    ("A/abs(2*A)", |u| sign(u) / 2.0),
    ("sin(A)/abs(A)", |u| sign(u) * sinc(u)),
    ("atan2(w, A)/4", |u| 0.0_f64.atan2(u) / 4.0),
    ("atan2(0, A)", |u| 0.0_f64.atan2(u)),
];

const PAIRS: [Binary; 6] = [
    ("A + B", |a, b| a + b),
    ("A - 0.75*B", |a, b| a - 0.75 * b),
    ("A*B", |a, b| a * b),
    ("max(A, B)", f64::max),
    ("min(A, B)", f64::min),
    ("branch(A, B, -0.5)", |a, b| if a > 0.0 { b } else { -0.5 }),
];

impl Formula {
    pub fn new(text: String, value: impl Fn(&Point) -> f64 + 'static) -> Self {
        Self { text: format!("({text})"), value: Rc::new(value) }
    }

    fn apply(self, (text, function): Unary) -> Self {
        Self::new(text.replace('A', &self.text), move |point| function((self.value)(point)))
    }

    pub fn join(self, (text, function): Binary, other: Self) -> Self {
        let text = text.replace('A', &self.text).replace('B', &other.text);
        Self::new(text, move |point| function((self.value)(point), (other.value)(point)))
    }

    /// A function of time alone, which no feedback can hold at zero.
    fn wave(dice: &mut Dice) -> Self {
        let (speed, phase, level) =
            (dice.short(0.5, 3.0), dice.short(0.0, 6.0), dice.short(-0.8, 0.8) + 1e-3);
        Self::new(format!("sin({speed}*t + {phase}) + {level}"), move |point| {
            (speed * point[3] + phase).sin() + level
        })
    }

    /// A smooth function whose zeros are simple.
    pub fn surface(dice: &mut Dice) -> Self {
        let (first, shift, weight) = (dice.below(3), dice.short(-0.5, 0.5), dice.short(0.25, 1.0));
        let ([a, b], second) = ([first, (first + 1) % 3].map(|at| ["x", "y", "z"][at]), (first + 1) % 3);
        match dice.below(5) {
            0 => Self::new(a.into(), move |point| point[first]),
            1 => Self::new(format!("{a} - {shift}"), move |point| point[first] - shift),
            2 => Self::new(format!("{a} + {weight}*{b} + {shift}"), move |point| {
                point[first] + weight * point[second] + shift
            }),
            3 => Self::new(format!("{a}^2 + {b}^2 - {weight}"), move |point| {
                point[first].powi(2) + point[second].powi(2) - weight
            }),
            _ => Self::wave(dice),
        }
    }

    /// Nested kinks and jumps. They draw on a few surfaces, so that many have a root in common.
    pub fn nested(dice: &mut Dice, surfaces: &[Self], depth: usize) -> Self {
        match dice.below(if depth == 0 { 1 } else { 10 }) {
            0 => dice.pick(surfaces),
            1 => {
                let (variable, wave) = (dice.below(3), Self::wave(dice));
                let text = format!("{} + 0.25*{}", wave.text, ["x", "y", "z"][variable]);
                Self::new(text, move |point| (wave.value)(point) + 0.25 * point[variable])
                    .apply(dice.pick(&REMOVABLE))
            }
            2..=6 => Self::nested(dice, surfaces, depth - 1).apply(dice.pick(&KINKS)),
            _ => Self::nested(dice, surfaces, depth - 1)
                .join(dice.pick(&PAIRS), Self::nested(dice, surfaces, depth - 1)),
        }
    }
}
