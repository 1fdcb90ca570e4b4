//! The one evaluator of the tape in Rust: the series of every node, each coefficient with its rounding noise.
//!
//! It is far slower than a kernel. The integrator uses it where it must know what is zero to within rounding, and
//! the tests use it to check the tape.

use std::hash::BuildHasher;
use std::ops::Range;

use jetstep_real::Real;
use rustc_hash::FxBuildHasher;
use smallvec::{SmallVec, smallvec};

use super::ir::{Exponent, Held, Id, MINUS_ONE, Node, ONE, Op, Tape};
use super::rounded::Rounded;
use crate::policy::POLICY;

/// A coefficient that the evaluator asks its caller for.
#[derive(Clone, Copy)]
pub enum Input<T> {
    /// That of the variable with this number.
    Variable(usize),
    /// That of time.
    Time,
    /// Order 0 of the low word of time.
    TimeLow,
    /// Order 0 of the side of the kink with this number, whose argument has this value. A noise of 1 says that the
    /// argument is at zero.
    Side(usize, Rounded<T>),
    /// Order 0 of a held value. If it depends on the argument and the kinks of its lookup, they have these values.
    Held(Held, Option<[Rounded<T>; 3]>),
}

/// The series of all nodes of a tape, as far as they have been computed.
#[derive(Clone, Default)]
pub struct Evaluation<T> {
    /// Order by order.
    coefficients: Vec<Rounded<T>>,
    nodes: usize,
    /// For each node, whether it has one order more than the rest; empty if none has.
    is_ahead: Vec<bool>,
    /// Whether a denominator that is zero to within rounding gives NaN, and not a value that is all noise.
    pub is_strict: bool,
    /// If given, a seed from which each computed node is moved by up to a rounding. The spread of the results shows
    /// their true error, which is far below the noise where errors cancel, as that of `u` does in `u/expm1(u)`.
    pub dither: Option<u32>,
}

impl<T: Real> Evaluation<T> {
    /// Coefficient `k` of a node.
    #[inline]
    pub fn get(&self, id: Id, k: usize) -> Rounded<T> {
        self.coefficients[k * self.nodes + id]
    }

    /// Whether a node has a value only because rounding was allowed for at the edge of its domain.
    pub fn is_outside_domain(&self, tape: &Tape, id: Id) -> bool {
        let (node, value) = (&tape.nodes[id], |&arg: &Id| self.get(arg, 0).value);
        match (node.op, &node.args[..]) {
            (Op::Call(function), [args @ .., _]) => {
                tape.functions[function].value(&args.iter().map(value).collect::<Vec<_>>()).is_nan()
            }
            (Op::Power(_), [base]) => value(base) < T::ZERO && self.get(id, 0).value == T::ZERO,
            _ => false,
        }
    }

    /// Computes order `k` from the orders below it, and forgets those above. `constants` are the tape's.
    pub fn compute(
        &mut self,
        tape: &Tape,
        constants: &[Rounded<T>],
        k: usize,
        input: impl Fn(Input<T>) -> Rounded<T>,
    ) {
        self.nodes = tape.nodes.len();
        self.coefficients.resize((k + 1) * self.nodes, Rounded::ZERO);
        self.is_ahead.clear();
        self.compute_range(tape, constants, 0..self.nodes, k, &input);
    }

    /// Order 0 of the first so many nodes alone.
    pub fn compute_first(
        &mut self,
        tape: &Tape,
        constants: &[Rounded<T>],
        count: usize,
        input: impl Fn(Input<T>) -> Rounded<T>,
    ) {
        self.nodes = tape.nodes.len();
        self.coefficients.resize(self.nodes, Rounded::ZERO);
        self.compute_range(tape, constants, 0..count, 0, &input);
    }

    /// Coefficient `k` of one node, where `k - 1` is the last order that was [computed](Self::compute). It evaluates
    /// only what that node reads, and nothing twice.
    pub fn compute_node(
        &mut self,
        tape: &Tape,
        constants: &[Rounded<T>],
        (wanted, k): (Id, usize),
        input: impl Fn(Input<T>) -> Rounded<T>,
    ) -> Rounded<T> {
        self.coefficients.resize((k + 1) * self.nodes, Rounded::ZERO);
        self.is_ahead.resize(self.nodes, false);
        let mut stack: SmallVec<[_; 16]> = smallvec![(wanted, false)];
        while let Some((id, operands_done)) = stack.pop() {
            if operands_done {
                self.compute_range(tape, constants, id..id + 1, k, &input);
            } else if !std::mem::replace(&mut self.is_ahead[id], true) {
                stack.push((id, true));
                stack.extend(tape.nodes[id].args.iter().map(|&arg| (arg, false)));
            }
        }
        self.get(wanted, k)
    }

    fn compute_range(
        &mut self,
        tape: &Tape,
        constants: &[Rounded<T>],
        ids: Range<Id>,
        k: usize,
        input: &impl Fn(Input<T>) -> Rounded<T>,
    ) {
        for (id, node) in ids.clone().zip(&tape.nodes[ids]) {
            let mut coefficient = self.coefficient(tape, constants, id, node, k, input);
            if let Some(seed) = self.dither.filter(|_| !node.args.is_empty()) {
                let roundings = (FxBuildHasher.hash_one((seed, id)) % 3) as f64 - 1.0;
                coefficient.value += T::from_f64(roundings) * T::EPSILON * coefficient.value;
            }
            self.coefficients[k * self.nodes + id] = coefficient;
        }
    }

    #[inline]
    fn coefficient(
        &self,
        tape: &Tape,
        constants: &[Rounded<T>],
        id: Id,
        node: &Node,
        k: usize,
        input: &impl Fn(Input<T>) -> Rounded<T>,
    ) -> Rounded<T> {
        let arg = |position: usize, j: usize| self.get(node.args[position], j);
        let (a, b, y) = (|j| arg(0, j), |j| arg(1, j), |j| self.get(id, j));
        let late = |j| node.late.map_or(Rounded::ZERO, |late| self.get(late, j));
        let exponent = || constants[node.constants[0]].value;
        let whole = |j: usize| Rounded::exact(T::from_f64(j as f64));
        match (node.op, k) {
            (Op::Variable, _) => input(Input::Variable(id)),
            (Op::Time, _) => input(Input::Time),
            (Op::TimeLow, 0) => input(Input::TimeLow),
            (Op::Side(kink), 0) => input(Input::Side(kink, self.get(tape.kinks[kink], 0))),
            (Op::Held(held), 0) => {
                let watched = tape.inputs(id).first_chunk().map(|nodes| nodes.map(|node| self.get(node, 0)));
                input(Input::Held(tape.held[held], watched))
            }
            (Op::TimeLow | Op::Side(_) | Op::Held(_), _) => Rounded::ZERO,
            (Op::Tail | Op::Ramp | Op::LateProduct | Op::LateQuotient, 0) => Rounded::ZERO,
            (Op::Linear, _) => self.sum(tape, node, constants, k),
            (Op::Product, 0) => a(0) * b(0),
            (Op::Product, _) => (0..=k).map(|j| a(j) * b(k - j)).sum(),
            (Op::Square, _) => (0..=k).map(|j| a(j) * a(k - j)).sum(),
            (Op::Quotient, 0) if self.is_strict && b(0).vanishes() => Rounded::exact(T::NAN),
            (Op::Quotient, 0) => a(0) / b(0),
            (Op::Quotient, _) => over(a(k) - (0..k).map(|j| y(j) * b(k - j)).sum(), b(0)),
            (Op::Power(_), 0) if self.is_strict && a(0).vanishes() && exponent() < T::ZERO => {
                Rounded::exact(T::NAN)
            }
            (Op::Power(kind), 0) => power(a(0), exponent(), kind),
            // A root of a base that stays at zero stays there too. If the base moves, it has no series.
            (Op::Power(_), _) if a(0).vanishes() && exponent() > T::ZERO => {
                let rests = (1..=k).all(|j| a(j).vanishes()) || T::from_f64(k as f64) < exponent();
                if rests { Rounded::ZERO } else { Rounded::exact(T::NAN) }
            }
            (Op::Power(_), _) => {
                let r = constants[node.constants[0]];
                let terms = (0..k).map(|j| (r * whole(k - j) - whole(j)) * over(a(k - j), a(0)) * y(j));
                terms.sum::<Rounded<T>>() / whole(k)
            }
            (Op::Scale, _) => a(0) * b(k),
            (Op::Tail, _) => a(k),
            (Op::Ramp, _) => whole(k) * a(k),
            (Op::LateProduct, _) => (1..=k).map(|j| a(j) * late(k - j)).sum(),
            (Op::LateQuotient, _) if late(0).value == T::ZERO => Rounded::ZERO,
            (Op::LateQuotient, _) => over(a(k) - (1..k).map(|j| y(j) * late(k - j)).sum(), late(0)),
            (Op::Call(function), 0) => {
                let args: SmallVec<[_; 4]> =
                    (0..node.args.len() - 1).map(|position| arg(position, 0)).collect();
                apply(|args| tape.functions[function].value(args), &args)
            }
            (Op::Call(_), _) => arg(node.args.len() - 1, k) / whole(k),
            (Op::Branch, 0) if a(0).value.is_nan() => a(0),
            (Op::Branch, _) => {
                let (side, continuous) = (b(0), node.args[0] != node.args[1]);
                let taken = arg(if side.value > T::ZERO { 2 } else { 3 }, k);
                // At a kink's root the two values of a maximum are equal, so their difference is noise.
                let at_root = k == 0 && continuous && side.vanishes();
                if at_root {
                    Rounded::new(taken.value, taken.noise + a(0).value.abs() + a(0).noise)
                } else {
                    taken
                }
            }
        }
    }

    /// Order `k` of an [`Op::Linear`], added in the kernel's sequence.
    #[inline(always)]
    fn sum(&self, tape: &Tape, node: &Node, constants: &[Rounded<T>], k: usize) -> Rounded<T> {
        let bias = if k == 0 { constants[node.constants[0]] } else { Rounded::ZERO };
        // The low word of time makes up for the rounding of the high one, and carries what noise remains.
        let has_low_word = k == 0 && node.args.last().is_some_and(|&last| tape.nodes[last].op == Op::TimeLow);
        let (order, mut sum) = (&self.coefficients[k * self.nodes..], bias);
        for (&arg, &weight) in node.args.iter().zip(&node.constants[1..]) {
            let mut term = order[arg];
            if has_low_word && tape.nodes[arg].op == Op::Time {
                term.noise = T::ZERO;
            }
            sum = match weight {
                ONE => sum + term,
                MINUS_ONE => sum - term,
                _ => sum + constants[weight] * term,
            };
        }
        sum
    }
}

/// Over an infinite denominator, as in `1/(1 + exp(1000))`, the whole series is zero.
fn over<T: Real>(numerator: Rounded<T>, denominator: Rounded<T>) -> Rounded<T> {
    if denominator.value.abs() == T::INFINITY { Rounded::ZERO } else { numerator / denominator }
}

fn power<T: Real>(base: Rounded<T>, exponent: T, kind: Exponent) -> Rounded<T> {
    let raise = |base: T| match kind {
        Exponent::Halves(halves) if halves % 2 == 0 => base.powi(halves / 2),
        Exponent::Halves(halves) => base.sqrt().powi(halves),
        Exponent::Thirds(thirds) if base >= T::ZERO => base.cbrt().powi(thirds),
        Exponent::Thirds(_) | Exponent::Other => base.powf(exponent),
    };
    let value = raise(base.value);
    // Near zero a root is steeper than a first-order bound can tell.
    let edge = base.tolerance() * T::from_f64(POLICY.noise_margin);
    if exponent > T::ZERO && base.value.abs() <= edge && (base.vanishes() || !value.is_nan()) {
        return Rounded::new(if base.vanishes() { T::ZERO } else { value }, raise(edge));
    }
    Rounded::new(value, (exponent * value * (base.noise / base.value)).abs())
}

/// A function's value, and how far the noise of its arguments moves it. An argument that is outside the domain by no
/// more than its noise is moved inside.
fn apply<T: Real>(function: impl Fn(&[T]) -> T, args: &[Rounded<T>]) -> Rounded<T> {
    let mut point: SmallVec<[T; 4]> = args.iter().map(|arg| arg.value).collect();
    let (mut value, mut noise) = (function(&point), T::ZERO);
    for (position, arg) in args.iter().enumerate().filter(|(_, arg)| arg.noise > T::ZERO) {
        // The value on whichever side has one. A shift below one rounding would be lost.
        let shift = arg.noise.max(T::EPSILON * arg.value.abs());
        let mut nearby = |shifts: f64| {
            let mut values = [shifts, -shifts].into_iter().map(|shifts| {
                point[position] = arg.value + shift * T::from_f64(shifts);
                function(&point)
            });
            let value = values.find(|value| value.is_finite()).unwrap_or(T::NAN);
            point[position] = arg.value;
            value
        };
        if value.is_nan() {
            value = nearby(POLICY.noise_margin);
            noise += (nearby(2.0 * POLICY.noise_margin) - value).abs();
        } else {
            // If the noise reaches outside the domain on both sides, no digit of the value is known.
            let change = (nearby(1.0) - value).abs() * (arg.noise / shift);
            noise += if change.is_nan() { value.abs().max(T::ONE) } else { change };
        }
    }
    Rounded::new(value, noise)
}
