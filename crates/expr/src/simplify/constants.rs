//! Whatever is constant in time: numbers, parameters and expressions in them.
//!
//! Constants stay symbolic, so that each precision evaluates them for itself and parameters can change.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Ratio;
use crate::{Dag, Node, Number};

/// A value that is constant in time. Its sign is the lowest bit, so that `w` and `-w` share a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Weight(u32);

impl Weight {
    /// 0.
    pub const ZERO: Self = Self(0);
    /// 1.
    pub const ONE: Self = Self(2);
    /// -1.
    pub const MINUS_ONE: Self = Self(3);

    /// Whether it is written with a minus sign. A parameter's value may have either sign.
    pub(super) fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    /// The weight without its minus sign.
    pub fn unsigned(self) -> Self {
        Self(self.0 & !1)
    }

    /// The weight, negated if `other` has a minus sign.
    pub fn times_sign_of(self, other: Self) -> Self {
        if other.is_negated() { -self } else { self }
    }

    /// Whether it is 1 or -1.
    pub fn is_unit(self) -> bool {
        self.unsigned() == Self::ONE
    }

    /// A small number that no other weight has, for tables.
    pub fn code(self) -> usize {
        self.0 as usize
    }

    fn index(self) -> usize {
        (self.0 >> 1) as usize
    }
}

impl std::ops::Neg for Weight {
    type Output = Self;

    fn neg(self) -> Self {
        if self == Self::ZERO { self } else { Self(self.0 ^ 1) }
    }
}

/// What is known of a constant before it is evaluated.
#[derive(Clone, Copy)]
enum Estimate {
    Exactly(Ratio),
    Roughly(f64),
    /// Only the size of its literal factors.
    Scale(f64),
}

/// Literal weights within this factor of 1 may be regrouped freely. The Sun's mass in kilograms is one of them.
const MODERATE: f64 = 1e32;

/// The hash-consed constants of a system.
pub(super) struct Constants {
    nodes: IndexSet<Node<usize>, FxBuildHasher>,
    estimates: Vec<Estimate>,
    /// One node for each fraction, so that 0.5 and 1/2 are the same weight.
    fractions: FxHashMap<Ratio, Weight>,
}

impl Constants {
    pub fn new() -> Self {
        let mut constants =
            Self { nodes: IndexSet::default(), estimates: Vec::new(), fractions: FxHashMap::default() };
        constants.fraction(Ratio::ZERO);
        constants.fraction(Ratio::ONE);
        constants
    }

    pub fn reserve(&mut self, count: usize) {
        self.nodes.reserve(count);
    }

    fn intern(&mut self, node: Node<usize>, estimate: Estimate) -> Weight {
        let (index, is_new) = self.nodes.insert_full(node);
        if is_new {
            self.estimates.push(estimate);
        }
        Weight(2 * index as u32)
    }

    /// The node with the weight's value, including its sign.
    fn signed_node(&mut self, weight: Weight) -> usize {
        if !weight.is_negated() {
            return weight.index();
        }
        self.intern(Node::Neg(weight.index()), Estimate::Scale(1.0)).index()
    }

    /// A constant that is not analysed: a parameter, or an operation on `operands` that never folds.
    pub fn opaque(&mut self, operands: &[Weight], node: impl FnOnce(Vec<usize>) -> Node<usize>) -> Weight {
        let operands = operands.iter().map(|&weight| self.signed_node(weight)).collect();
        self.intern(node(operands), Estimate::Scale(1.0))
    }

    pub fn pi(&mut self) -> Weight {
        self.intern(Node::Pi, Estimate::Roughly(std::f64::consts::PI))
    }

    pub fn number(&mut self, number: &Number) -> Weight {
        if number.is_negative() {
            return -self.number(&-number);
        }
        let node = Node::Number(number.clone());
        // Measured data is rarely a small fraction, and skips the slow exact test.
        let rough = number.approximate();
        let is_short = (rough * 1e7).round() / 1e7 == rough;
        match is_short.then(|| number.ratio()).flatten().and_then(|(top, bottom)| Ratio::new(top, bottom)) {
            Some(ratio) => self.intern_fraction(ratio, |_| node),
            None => self.intern(node, Estimate::Roughly(rough)),
        }
    }

    pub fn fraction(&mut self, ratio: Ratio) -> Weight {
        let whole = |n: i64| Ratio::whole(n as i32);
        match ratio.parts() {
            (..0, _) => -self.fraction(-ratio),
            (top, 1) => self.intern_fraction(ratio, |_| Node::Number(Number::from(top as f64))),
            (top, bottom) => self.intern_fraction(ratio, |constants| {
                Node::Div(constants.fraction(whole(top)).index(), constants.fraction(whole(bottom)).index())
            }),
        }
    }

    fn intern_fraction(&mut self, ratio: Ratio, make_node: impl FnOnce(&mut Self) -> Node<usize>) -> Weight {
        if let Some(&weight) = self.fractions.get(&ratio) {
            return weight;
        }
        let node = make_node(self);
        let weight = self.intern(node, Estimate::Exactly(ratio));
        self.fractions.insert(ratio, weight);
        weight
    }

    /// The value, if it is a small fraction.
    pub fn ratio(&self, weight: Weight) -> Option<Ratio> {
        let Estimate::Exactly(ratio) = self.estimates[weight.index()] else { return None };
        Some(if weight.is_negated() { -ratio } else { ratio })
    }

    /// Roughly the value, if it is arithmetic on literals.
    pub fn approximate(&self, weight: Weight) -> Option<f64> {
        (!matches!(self.estimates[weight.index()], Estimate::Scale(_))).then(|| self.scale(weight))
    }

    fn scale(&self, weight: Weight) -> f64 {
        let scale = match self.estimates[weight.index()] {
            Estimate::Exactly(ratio) => ratio.approximate(),
            Estimate::Roughly(scale) | Estimate::Scale(scale) => scale,
        };
        if weight.is_negated() { -scale } else { scale }
    }

    /// Whether moving the weight away from the series it scales could cause an overflow or an underflow.
    pub fn is_extreme(&self, weight: Weight) -> bool {
        weight != Weight::ZERO && !(1.0 / MODERATE..=MODERATE).contains(&self.scale(weight).abs())
    }

    /// The exact result of an operation, if the operands and the result are small fractions.
    fn fold(&mut self, a: Weight, b: Weight, operation: fn(Ratio, Ratio) -> Option<Ratio>) -> Option<Weight> {
        let result = operation(self.ratio(a)?, self.ratio(b)?)?;
        Some(self.fraction(result))
    }

    /// What is known of a product, quotient or power.
    fn combine(&self, a: Weight, b: Weight, operation: fn(f64, f64) -> f64) -> Estimate {
        let scale = operation(self.scale(a), self.scale(b));
        let is_literal = self.approximate(a).and(self.approximate(b)).is_some();
        if is_literal { Estimate::Roughly(scale) } else { Estimate::Scale(scale) }
    }

    pub fn add(&mut self, a: Weight, b: Weight) -> Weight {
        let (a, b) = (a.min(b), a.max(b));
        if a == Weight::ZERO {
            return b;
        } else if a == -b {
            return Weight::ZERO;
        } else if let Some(sum) = self.fold(a, b, Ratio::plus) {
            return sum;
        }
        let (x, y) = (a.unsigned(), b.times_sign_of(a));
        let estimate = match (self.approximate(x), self.approximate(y)) {
            (Some(x), Some(y)) => Estimate::Roughly(x + y),
            _ => Estimate::Scale(self.scale(x).abs().max(self.scale(y).abs())),
        };
        let operation = if y.is_negated() { Node::Sub } else { Node::Add };
        self.intern(operation(x.index(), y.index()), estimate).times_sign_of(a)
    }

    pub fn multiply(&mut self, a: Weight, b: Weight) -> Weight {
        let (x, y) = (a.min(b).unsigned(), a.max(b).unsigned());
        let product = match x {
            Weight::ZERO => x,
            Weight::ONE => y,
            _ => self.fold(x, y, Ratio::times).unwrap_or_else(|| {
                self.intern(Node::Mul(x.index(), y.index()), self.combine(x, y, |x, y| x * y))
            }),
        };
        product.times_sign_of(a).times_sign_of(b)
    }

    pub fn divide(&mut self, a: Weight, b: Weight) -> Weight {
        let (x, y) = (a.unsigned(), b.unsigned());
        let quotient = match y {
            Weight::ONE => x,
            _ => self.fold(x, y, |x, y| x.times(y.power(Ratio::MINUS_ONE)?)).unwrap_or_else(|| {
                self.intern(Node::Div(x.index(), y.index()), self.combine(x, y, |x, y| x / y))
            }),
        };
        quotient.times_sign_of(a).times_sign_of(b)
    }

    pub fn power(&mut self, base: Weight, exponent: Weight) -> Weight {
        self.fold(base, exponent, Ratio::power).unwrap_or_else(|| {
            let node = Node::Pow(self.signed_node(base), self.signed_node(exponent));
            self.intern(node, self.combine(base, exponent, f64::powf))
        })
    }

    /// Every constant so far, without signs.
    pub fn weights(&self) -> impl Iterator<Item = Weight> + use<> {
        (0..self.nodes.len() as u32).map(|index| Weight(2 * index))
    }

    /// The graph that has these weights as its roots, and nothing that they do not need.
    pub fn export(&mut self, weights: impl Iterator<Item = Weight>) -> Dag {
        let roots: Vec<usize> = weights.map(|weight| self.signed_node(weight)).collect();
        let mut needed = vec![false; self.nodes.len()];
        roots.iter().for_each(|&root| needed[root] = true);
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if needed[index] {
                node.operands().for_each(|&operand| needed[operand] = true);
            }
        }
        let (mut nodes, mut places) = (Vec::new(), Vec::with_capacity(needed.len()));
        for (node, needed) in self.nodes.iter().zip(needed) {
            places.push(nodes.len());
            if needed {
                nodes.push(node.map(|&operand| places[operand]));
            }
        }
        Dag { nodes, roots: roots.into_iter().map(|root| places[root]).collect() }
    }
}
