//! From normal forms back to expressions, for people to read.

use rustc_hash::FxHashMap;

use super::{Factor, Form, Forms, Ratio, Term, Weight};
use crate::{Expr, Node};

struct Writer<'a> {
    forms: &'a Forms,
    weights: FxHashMap<Weight, Expr>,
    /// The expression of each form so far.
    exprs: Vec<Expr>,
}

impl Forms {
    pub(super) fn write(&mut self, roots: &[Term]) -> Vec<Expr> {
        let weights: Vec<Weight> = self.constants.weights().flat_map(|weight| [weight, -weight]).collect();
        let values = self.export_constants(weights.iter().copied()).to_exprs();
        let weights = weights.into_iter().zip(values).collect();
        let mut writer = Writer { forms: self, weights, exprs: Vec::new() };
        for (_, form) in self.iter() {
            writer.exprs.push(writer.form(form));
        }
        roots.iter().map(|&root| writer.term(root)).collect()
    }
}

impl Writer<'_> {
    fn term(&self, term: Term) -> Expr {
        let (weight, form) = (self.weights[&term.weight].clone(), self.exprs[term.form.index()].clone());
        match (&self.forms[term.form], term.weight) {
            (Form::Unit, _) => weight,
            (_, Weight::ONE) => form,
            (Form::Sum(terms), Weight::MINUS_ONE) => self.sum(terms.iter().map(|&term| -term)),
            (_, Weight::MINUS_ONE) => -form,
            (Form::Product(factors), _) => self.product(Some(weight), factors),
            _ => weight * form,
        }
    }

    fn form(&self, form: &Form) -> Expr {
        match *form {
            Form::Unit => Expr::from(1.0),
            Form::Symbol(symbol) => symbol.into(),
            Form::Sum(ref terms) => self.sum(terms.iter().copied()),
            Form::Product(ref factors) => self.product(None, factors),
            Form::Power(base, exponent) => self.exprs[base.index()].pow(self.term(exponent.into())),
            Form::Call(ref function, ref arguments) => Expr::new(Node::Call(
                function.clone(),
                arguments.iter().map(|&term| self.term(term)).collect(),
            )),
            Form::Branch { parts, continuous } => {
                let [test, a, b] = parts.map(|term| self.term(term));
                Expr::new(if continuous { Node::Max(a, b) } else { Node::Branch(test, a, b) })
            }
        }
    }

    /// Added terms come before subtracted ones.
    fn sum(&self, terms: impl Iterator<Item = Term>) -> Expr {
        let mut terms: Vec<Term> = terms.collect();
        terms.sort_by_key(|term| term.weight.is_negated());
        terms[1..].iter().fold(self.term(terms[0]), |sum, &term| {
            if term.weight.is_negated() { sum - self.term(-term) } else { sum + self.term(term) }
        })
    }

    fn product(&self, weight: Option<Expr>, factors: &[Factor]) -> Expr {
        let base = |factor: &Factor| self.exprs[factor.base.index()].clone();
        let power = |factor: &Factor| match factor.exponent.parts() {
            (1, 1) => base(factor),
            (_, 1 | 2 | 4 | 5 | 10) => base(factor).pow(factor.exponent.approximate()),
            (top, bottom) => base(factor).pow(Expr::from(top as f64) / bottom as f64),
        };
        let (below, above): (Vec<_>, Vec<_>) = factors.iter().partition(|f| f.exponent == Ratio::MINUS_ONE);
        let numerator = weight.into_iter().chain(above.into_iter().map(power)).reduce(|a, b| a * b);
        below
            .into_iter()
            .fold(numerator.unwrap_or(Expr::from(1.0)), |quotient, factor| quotient / base(factor))
    }
}
