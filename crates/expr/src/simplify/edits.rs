//! Carries the changes of one pass up into the forms that read them.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Factor, Form, FormId, Forms, Ratio, Term};

/// Equal values for some forms and for some terms of sums. They may read only what the originals read.
#[derive(Default)]
pub(super) struct Edits {
    pub forms: FxHashMap<FormId, Term>,
    /// By the sum and the form of the term.
    terms: FxHashMap<(FormId, FormId), Term>,
}

impl Edits {
    /// Puts one term in place of several of a sum.
    pub fn join_terms(&mut self, sum: FormId, old: impl IntoIterator<Item = FormId>, new: Term) {
        let values = std::iter::once(new).chain(std::iter::repeat(Term::ZERO));
        self.terms.extend(old.into_iter().map(|form| (sum, form)).zip(values));
    }

    pub fn is_empty(&self) -> bool {
        self.forms.is_empty() && self.terms.is_empty()
    }

    /// What the roots become.
    pub fn apply(&self, forms: &mut Forms, uses: &[u32], roots: &[Term]) -> Vec<Term> {
        let mut update = Update { forms, edits: self, uses, done: vec![None; uses.len()] };
        for id in (0..uses.len() as u32).map(FormId).filter(|id| uses[id.index()] > 0) {
            let term = match self.forms.get(&id) {
                Some(&term) => update.term(term),
                None => update.form(id),
            };
            update.done[id.index()] = Some(term);
        }
        roots.iter().map(|&root| update.term(root)).collect()
    }
}

struct Update<'a> {
    forms: &'a mut Forms,
    edits: &'a Edits,
    uses: &'a [u32],
    /// What each form has become. Operands go first, so recursion is only as deep as an edit.
    done: Vec<Option<Term>>,
}

impl Update<'_> {
    fn term(&mut self, term: Term) -> Term {
        let form = self.form(term.form);
        if form == term.form.into() { term } else { self.forms.weigh(term.weight, form) }
    }

    fn form(&mut self, id: FormId) -> Term {
        let done = |form: FormId| self.done.get(form.index()).copied().flatten();
        let is_unchanged =
            |operand| done(operand) == Some(operand.into()) && !self.edits.terms.contains_key(&(id, operand));
        if let Some(term) = done(id) {
            return term;
        } else if self.forms[id].operands().all(is_unchanged) {
            return id.into();
        }
        match self.forms[id].clone() {
            Form::Unit | Form::Symbol(_) => id.into(),
            Form::Sum(terms) => {
                let edited = |term: &Term| *self.edits.terms.get(&(id, term.form)).unwrap_or(term);
                let new_terms = terms.iter().map(edited).map(|term| self.term(term)).collect();
                let sum = self.forms.sum(new_terms);
                if terms.len() == 1 && !sum.is_constant() { self.forms.pin(sum).into() } else { sum }
            }
            Form::Product(factors) => self.product(&factors),
            Form::Power(base, exponent) => {
                let base = self.form(base);
                self.forms.power(base.into(), exponent.into())
            }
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

    /// A factor that has become a product stays in its parentheses, unless a part of it cancels.
    fn product(&mut self, old: &[Factor]) -> Term {
        let (mut factors, mut weights) = (SmallVec::new(), Vec::new());
        for &factor in old {
            let base = self.form(factor.base);
            if base == factor.base.into() {
                factors.push(factor);
                continue;
            }
            let exponent = self.forms.fraction(factor.exponent);
            let power = self.forms.power(base.into(), exponent.into());
            let parts = self.forms.factors(power.form);
            let cancels = |part: &Factor| old.contains(&Factor { exponent: -part.exponent, ..*part });
            let is_private = self.uses.get(factor.base.index()) == Some(&1);
            if parts.len() <= 1 || is_private && parts.iter().any(cancels) {
                factors.extend(parts);
            } else {
                factors.push(Factor { base: power.form, exponent: Ratio::ONE });
            }
            weights.push(power.weight);
        }
        let product = self.forms.product(factors).into();
        weights.into_iter().fold(product, |product, weight| self.forms.weigh(weight, product))
    }
}
