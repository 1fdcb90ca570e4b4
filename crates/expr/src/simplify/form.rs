//! The normal form: every expression is a constant weight times a hash-consed form with no constant factor.

use std::cmp::Reverse;
use std::hash::BuildHasher;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use smallvec::{SmallVec, smallvec};

use super::constants::Constants;
use super::{Ratio, Weight};
use crate::{Dag, Function, Symbol};

/// The position of a form among the [`Forms`]. Operands come before the forms that read them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FormId(pub(super) u32);

impl FormId {
    /// The form of every constant.
    pub const UNIT: Self = Self(0);
    /// Time. It comes before the other symbols, and so is the first of a sum's varying terms.
    pub const TIME: Self = Self(1);

    /// The position, for tables.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// An expression in normal form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Term {
    /// The part that is constant in time.
    pub weight: Weight,
    /// The part that varies.
    pub form: FormId,
}

impl Term {
    /// 0.
    pub const ZERO: Self = Self { weight: Weight::ZERO, form: FormId::UNIT };
    /// 1.
    pub const ONE: Self = Self { weight: Weight::ONE, form: FormId::UNIT };

    /// `weight` times `form`.
    pub fn new(weight: Weight, form: FormId) -> Self {
        if weight == Weight::ZERO { Self::ZERO } else { Self { weight, form } }
    }

    /// Whether it is constant in time.
    pub fn is_constant(self) -> bool {
        self.form == FormId::UNIT
    }
}

impl From<Weight> for Term {
    fn from(weight: Weight) -> Self {
        Self { weight, form: FormId::UNIT }
    }
}

impl From<FormId> for Term {
    fn from(form: FormId) -> Self {
        Self { weight: Weight::ONE, form }
    }
}

impl std::ops::Neg for Term {
    type Output = Self;

    fn neg(self) -> Self {
        Self { weight: -self.weight, ..self }
    }
}

/// One factor of a product.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Factor {
    /// What is raised.
    pub base: FormId,
    /// Never 0.
    pub exponent: Ratio,
}

impl Factor {
    /// Whether the product only divides by the base.
    pub fn is_divisor(&self) -> bool {
        self.exponent == Ratio::MINUS_ONE
    }
}

/// The varying part of an expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// 1.
    Unit,
    /// Time or a variable.
    Symbol(Symbol),
    /// Terms in the order of their forms, so a constant is first. A lone term keeps its weight from moving outward.
    Sum(SmallVec<[Term; 3]>),
    /// Factors in the order of their bases.
    Product(SmallVec<[Factor; 2]>),
    /// A power whose exponent is constant, but not a small fraction.
    Power(FormId, Weight),
    /// A function of its arguments.
    Call(Function, SmallVec<[Term; 2]>),
    /// A choice between two expressions.
    Branch {
        /// The test, the value where the test is above zero, and the value elsewhere.
        parts: [Term; 3],
        /// Whether this is a maximum, whose two values meet where the test is zero.
        continuous: bool,
    },
}

impl Form {
    /// The forms that this one reads.
    pub fn operands(&self) -> impl DoubleEndedIterator<Item = FormId> {
        let (terms, factors, base): (&[Term], &[Factor], _) = match self {
            Self::Unit | Self::Symbol(_) => (&[], &[], None),
            Self::Sum(terms) => (terms, &[], None),
            Self::Call(_, terms) => (terms, &[], None),
            Self::Branch { parts, .. } => (parts, &[], None),
            Self::Product(factors) => (&[], factors, None),
            Self::Power(base, _) => (&[], &[], Some(*base)),
        };
        terms.iter().map(|term| term.form).chain(factors.iter().map(|factor| factor.base)).chain(base)
    }
}

/// The forms and constants of one system.
pub struct Forms {
    forms: IndexSet<Form, FxBuildHasher>,
    shapes: Vec<u64>,
    pub(super) constants: Constants,
    /// If not, sums and products stay grouped as they were written, and only signs move.
    pub(super) simplifies: bool,
}

impl Forms {
    /// A system in which time and these symbols vary. Every other symbol is a parameter.
    pub fn new(varying: &[Symbol], simplifies: bool) -> Self {
        let mut forms =
            Self { forms: IndexSet::default(), shapes: Vec::new(), constants: Constants::new(), simplifies };
        forms.intern(Form::Unit);
        for &symbol in [Symbol::TIME].iter().chain(varying) {
            forms.intern(Form::Symbol(symbol));
        }
        forms
    }

    /// Makes room for what a graph of this size typically becomes.
    pub(super) fn reserve(&mut self, nodes: usize) {
        self.forms.reserve(nodes * 3 / 4);
        self.constants.reserve(nodes / 4);
    }

    pub(super) fn intern(&mut self, form: Form) -> FormId {
        let (index, is_new) = self.forms.insert_full(form);
        if is_new {
            let form = &self.forms[index];
            let operands = form.operands().map(|operand| self.shape(operand)).max();
            self.shapes.push(FxBuildHasher.hash_one((std::mem::discriminant(form), operands)));
        }
        FormId(index as u32)
    }

    /// The form of a symbol, unless it is a parameter.
    pub fn varying(&self, symbol: Symbol) -> Option<FormId> {
        self.find(&Form::Symbol(symbol))
    }

    pub(super) fn find(&self, form: &Form) -> Option<FormId> {
        self.forms.get_index_of(form).map(|index| FormId(index as u32))
    }

    /// A number that is equal for forms that differ only in their variables and weights.
    pub fn shape(&self, form: FormId) -> u64 {
        self.shapes[form.index()]
    }

    /// Puts factors in the order of their multiplication. The most shared come first, so that `a*b*x` and `a*b*y` have
    /// `a*b` in common, but a divisor begins only a product of divisors. `products` counts the products of each form.
    pub fn order_factors(&self, factors: &mut [Factor], products: &[u32]) {
        // Two factors leave no choice, and counts that vary from member to member would only split their family.
        let has_choice = factors.len() > 2;
        factors.sort_by_key(|factor| {
            let sharers = products.get(factor.base.index()).filter(|_| has_choice);
            (Reverse(sharers), self.shape(factor.base), factor.exponent)
        });
        let first = factors.iter().position(|factor| !factor.is_divisor());
        factors[..=first.unwrap_or(0)].rotate_right(1);
    }

    /// Every form, in order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (FormId, &Form)> + ExactSizeIterator {
        self.forms.iter().enumerate().map(|(index, form)| (FormId(index as u32), form))
    }

    /// How often each form is read in working out `roots`.
    pub fn uses(&self, roots: &[Term]) -> Vec<u32> {
        let mut uses = vec![0; self.forms.len()];
        roots.iter().for_each(|root| uses[root.form.index()] += 1);
        for (id, form) in self.iter().rev() {
            if uses[id.index()] > 0 {
                form.operands().for_each(|operand| uses[operand.index()] += 1);
            }
        }
        uses
    }

    /// The forms that have `uses`, in order.
    pub(super) fn needed(&self, uses: &[u32]) -> impl DoubleEndedIterator<Item = (FormId, &Form)> {
        self.iter().zip(uses).filter(|(_, count)| **count > 0).map(|(form, _)| form)
    }

    /// A form with the value of `term`, whose weight can no longer move.
    pub(super) fn pin(&mut self, term: Term) -> FormId {
        if term.weight == Weight::ONE { term.form } else { self.intern(Form::Sum(smallvec![term])) }
    }

    /// The weight that is this fraction.
    pub fn fraction(&mut self, ratio: Ratio) -> Weight {
        self.constants.fraction(ratio)
    }

    /// The sum of two weights.
    pub fn add_weights(&mut self, a: Weight, b: Weight) -> Weight {
        self.constants.add(a, b)
    }

    /// The product of two weights.
    pub fn multiply_weights(&mut self, a: Weight, b: Weight) -> Weight {
        self.constants.multiply(a, b)
    }

    /// The quotient of two weights.
    pub fn divide_weights(&mut self, a: Weight, b: Weight) -> Weight {
        self.constants.divide(a, b)
    }

    /// Roughly the value of a weight, if it is arithmetic on literals.
    pub fn approximate(&self, weight: Weight) -> Option<f64> {
        self.constants.approximate(weight)
    }

    /// A graph whose roots are these weights.
    pub fn export_constants(&mut self, weights: impl Iterator<Item = Weight>) -> Dag {
        self.constants.export(weights)
    }
}

impl std::ops::Index<FormId> for Forms {
    type Output = Form;

    fn index(&self, id: FormId) -> &Form {
        &self.forms[id.index()]
    }
}
