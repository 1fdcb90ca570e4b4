//! Finds the small trees that egg might improve, and puts what it finds back through the normal form.
//!
//! A tree is a form together with those below it that nothing else reads. Whatever else it reads is a numbered
//! placeholder, or hole, so the like members of a large system are one tree, which is searched once.

use egg::Id;
use rustc_hash::FxHashMap;

use super::algebra::Operand;
use super::rules::{FUNCTIONS, Tree, cheaper};
use super::{Factor, Form, FormId, Forms, Ratio, Term, Weight, hole};
use crate::Dag;

/// Operands are added until a tree has this many nodes.
const TREE_SIZE: usize = 40;
/// Sums and products with more operands are not searched.
const MOST_OPERANDS: usize = 8;
/// The most distinct trees that one pass searches.
const MOST_SEARCHES: usize = 32;

#[derive(Clone, Copy, PartialEq)]
enum Hole {
    Constant(Weight),
    Series(Factor),
}

/// Cuts out one tree at a time.
struct Cutter<'a> {
    forms: &'a Forms,
    uses: &'a [u32],
    /// Whether each form is part of a tree already.
    opened: Vec<bool>,
    nodes: Vec<Tree>,
    holes: Vec<Hole>,
    /// The holes that are factors or arguments. The rules can gain only if one is there twice, or if calls nest.
    inner_holes: Vec<FormId>,
    may_gain: bool,
}

impl Forms {
    /// The roots with fewer convolutions, if any tree gains.
    pub(super) fn improve_trees(&mut self, roots: &[Term]) -> Option<Vec<Term>> {
        let uses = self.uses(roots);
        let (nodes, holes, inner_holes) = Default::default();
        let opened = vec![false; uses.len()];
        let mut cutter =
            Cutter { forms: self, uses: &uses, opened, nodes, holes, inner_holes, may_gain: false };
        let mut searches = FxHashMap::<Vec<Tree>, Option<Dag>>::default();
        let mut gains = FxHashMap::default();
        for (form, _) in self.iter().rev() {
            if !cutter.cut(form) {
                continue;
            }
            if searches.len() < MOST_SEARCHES && !searches.contains_key(&cutter.nodes) {
                searches.insert(cutter.nodes.clone(), cheaper(&cutter.nodes));
            }
            if let Some(Some(better)) = searches.get(&cutter.nodes) {
                gains.insert(form, (better.clone(), cutter.holes.clone()));
            }
        }
        if gains.is_empty() {
            return None;
        }

        let mut update = Update { forms: self, uses: &uses, terms: Vec::with_capacity(uses.len()) };
        for form in (0..uses.len() as u32).map(FormId) {
            let term = match gains.get(&form) {
                Some((better, holes)) => update.fill(better, holes),
                None => update.form(form),
            };
            update.terms.push(term);
        }
        Some(roots.iter().map(|&root| update.term(root)).collect())
    }
}

impl Cutter<'_> {
    /// Cuts out the tree with this root, and says whether it is worth a search.
    fn cut(&mut self, root: FormId) -> bool {
        self.nodes.clear();
        self.holes.clear();
        self.inner_holes.clear();
        self.may_gain = false;
        self.uses[root.index()] > 0
            && !self.opened[root.index()]
            && self.open(root, 0).is_some()
            && self.may_gain
    }

    fn add(&mut self, node: Tree) -> Id {
        self.nodes.push(node);
        Id::from(self.nodes.len() - 1)
    }

    fn hole(&mut self, hole: Hole) -> Id {
        let number = self.holes.iter().position(|&known| known == hole).unwrap_or_else(|| {
            self.holes.push(hole);
            self.holes.len() - 1
        });
        self.add(Tree::Hole(number))
    }

    /// Adds the nodes of a form that the rules can look into. Recursion ends within the size of a tree.
    fn open(&mut self, id: FormId, depth: usize) -> Option<Id> {
        let root = match &self.forms[id] {
            _ if self.nodes.len() + depth >= TREE_SIZE => None,
            Form::Sum(terms) if (2..=MOST_OPERANDS).contains(&terms.len()) => {
                terms.iter().fold(None, |sum, &term| {
                    let term = self.term(term, depth);
                    Some(sum.map_or(term, |sum| self.add(Tree::Add([sum, term]))))
                })
            }
            Form::Product(factors) if factors.len() <= MOST_OPERANDS => Some(self.product(factors, depth)),
            Form::Call(function, arguments) => {
                let name =
                    function.intrinsic().map(|_| function.name()).filter(|name| FUNCTIONS.contains(name))?;
                let Term { weight, form } = arguments[0];
                self.may_gain |= matches!(self.forms[form], Form::Call(..));
                let mut argument = self.factor(Factor { base: form, exponent: Ratio::ONE }, depth);
                if weight != Weight::ONE {
                    let weight = self.hole(Hole::Constant(weight));
                    argument = self.add(Tree::Weigh([weight, argument]));
                }
                Some(self.add(Tree::Call(name.into(), argument)))
            }
            _ => None,
        };
        self.opened[id.index()] = root.is_some();
        root
    }

    fn open_operand(&mut self, form: FormId, depth: usize) -> Option<Id> {
        if self.uses[form.index()] == 1 { self.open(form, depth + 1) } else { None }
    }

    fn term(&mut self, Term { weight, form }: Term, depth: usize) -> Id {
        let series = match self.forms[form] {
            Form::Unit => Some(self.add(Tree::One)),
            // The normal form kept this sum apart for the sake of rounding.
            Form::Sum(_) => None,
            _ => self.open_operand(form, depth),
        };
        let series =
            series.unwrap_or_else(|| self.hole(Hole::Series(Factor { base: form, exponent: Ratio::ONE })));
        let weight = self.hole(Hole::Constant(weight));
        self.add(Tree::Weigh([weight, series]))
    }

    fn product(&mut self, factors: &[Factor], depth: usize) -> Id {
        let is_divisor = |factor: &&Factor| factor.exponent == Ratio::MINUS_ONE;
        let numerator = factors.iter().filter(|factor| !is_divisor(factor)).fold(None, |product, &factor| {
            let factor = self.factor(factor, depth);
            Some(product.map_or(factor, |product| self.add(Tree::Multiply([product, factor]))))
        });
        let numerator = numerator.unwrap_or_else(|| self.add(Tree::One));
        factors.iter().filter(is_divisor).fold(numerator, |quotient, &factor| {
            let divisor = self.factor(Factor { exponent: Ratio::ONE, ..factor }, depth);
            self.add(Tree::Divide([quotient, divisor]))
        })
    }

    fn factor(&mut self, factor: Factor, depth: usize) -> Id {
        if factor.exponent == Ratio::whole(2) {
            let base = self.factor(Factor { exponent: Ratio::ONE, ..factor }, depth);
            return self.add(Tree::Square(base));
        }
        let opened = if factor.exponent == Ratio::ONE { self.open_operand(factor.base, depth) } else { None };
        opened.unwrap_or_else(|| {
            self.may_gain |= self.inner_holes.contains(&factor.base);
            self.inner_holes.push(factor.base);
            self.hole(Hole::Series(factor))
        })
    }
}

/// Carries improved trees up into the forms that read them.
struct Update<'a> {
    forms: &'a mut Forms,
    uses: &'a [u32],
    /// What each form has become.
    terms: Vec<Term>,
}

impl Update<'_> {
    fn term(&mut self, term: Term) -> Term {
        self.forms.multiply(Term::from(term.weight).into(), self.terms[term.form.index()].into(), false)
    }

    fn power(&mut self, base: FormId, exponent: Weight) -> Operand {
        let base = Operand { term: self.terms[base.index()], shared: self.uses[base.index()] > 1 };
        Operand { term: self.forms.power(base, exponent.into()), ..base }
    }

    fn factor(&mut self, Factor { base, exponent }: Factor) -> Operand {
        let exponent = self.forms.fraction(exponent);
        self.power(base, exponent)
    }

    fn fill(&mut self, tree: &Dag, holes: &[Hole]) -> Term {
        let filling = |(number, &content): (usize, &Hole)| match content {
            Hole::Constant(weight) => (hole(number), weight.into()),
            Hole::Series(factor) => (hole(number), self.factor(factor).term),
        };
        let holes: Vec<_> = holes.iter().enumerate().map(filling).collect();
        self.forms.read(tree, &holes)[0]
    }

    fn form(&mut self, id: FormId) -> Term {
        let is_unchanged = |operand: FormId| self.terms[operand.index()] == operand.into();
        if self.uses[id.index()] == 0 || self.forms[id].operands().all(is_unchanged) {
            return id.into();
        }
        match self.forms[id].clone() {
            Form::Unit | Form::Symbol(_) => id.into(),
            Form::Sum(terms) => {
                let is_pinned = terms.len() == 1;
                let terms = terms.into_iter().map(|term| self.term(term)).collect();
                let sum = self.forms.sum(terms);
                if is_pinned && !sum.is_constant() { self.forms.pin(sum).into() } else { sum }
            }
            Form::Product(factors) => factors.into_iter().fold(Term::ONE, |product, factor| {
                let factor = self.factor(factor);
                self.forms.multiply(Operand { term: product, shared: false }, factor, false)
            }),
            Form::Power(base, exponent) => self.power(base, exponent).term,
            Form::Call(function, arguments) => {
                let arguments = arguments.into_iter().map(|argument| self.term(argument)).collect();
                self.forms.call(&function, arguments)
            }
            Form::Branch { parts, continuous } => {
                let parts = parts.map(|part| self.term(part));
                if continuous { self.forms.max(parts[1], parts[2]) } else { self.forms.branch(parts) }
            }
        }
    }
}
