//! Operations on terms whose results are again in normal form.
//!
//! A result equals the operation wherever that is defined, and a root of a negative number stays undefined. A weight
//! is never distributed over a sum, nor a power over a sum or a product, since either could spoil rounding or range.

use smallvec::{SmallVec, smallvec};

use super::{Factor, Form, FormId, Forms, Ratio, Term, Weight};
use crate::function::library::{Cos, Cosm1, Exp, Expm1, Log, Log1p};
use crate::{Elementary, Function, Node, Parity};

/// A product with more factors is not flattened into another, which keeps long products linear in time.
const MOST_FACTORS: usize = 8;

/// An operand of a product.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub term: Term,
    /// Whether something else needs it too, so that regrouping its factors would add work.
    pub shared: bool,
}

impl From<Term> for Operand {
    fn from(term: Term) -> Self {
        Self { term, shared: false }
    }
}

impl Forms {
    pub(super) fn sum(&mut self, mut terms: SmallVec<[Term; 3]>) -> Term {
        terms.sort_by_key(|term| term.form);
        terms.dedup_by(|term, kept| {
            let alike = term.form == kept.form;
            if alike {
                kept.weight = self.constants.add(kept.weight, term.weight);
            }
            alike
        });
        terms.retain(|term| term.weight != Weight::ZERO);
        let lead = match terms[..] {
            [] => return Term::ZERO,
            [term] => return term,
            [first, second, ..] => if first.is_constant() { second } else { first }.weight,
        };
        let is_common = self.simplifies && terms.iter().all(|term| term.weight.unsigned() == lead.unsigned());
        for term in &mut terms {
            let rest = if is_common { Weight::ONE.times_sign_of(term.weight) } else { term.weight };
            term.weight = rest.times_sign_of(lead);
        }
        Term::new(
            if is_common { lead } else { Weight::ONE.times_sign_of(lead) },
            self.intern(Form::Sum(terms)),
        )
    }

    /// `w a k - w b k` as `w (a - b) k`, if `a - b` is there already, as it is when `k` depends on a distance.
    pub(super) fn join_difference(&mut self, left: Term, right: Term) -> Option<Term> {
        let (Form::Product(xs), Form::Product(ys)) = (&self[left.form], &self[right.form]) else {
            return None;
        };
        let ((a, rest), (b, others)) = (xs.split_first()?, ys.split_first()?);
        if left.weight != -right.weight
            || rest.is_empty()
            || rest != others
            || [a.exponent, b.exponent] != [Ratio::ONE; 2]
        {
            return None;
        }
        let (first, second) = (a.base.min(b.base), a.base.max(b.base));
        let base = self.find(&Form::Sum(smallvec![first.into(), -Term::from(second)]))?;
        let factors = rest.iter().copied().chain([Factor { base, exponent: Ratio::ONE }]).collect();
        Some(Term::new(if first == a.base { left } else { right }.weight, self.product(factors)))
    }

    /// `a b`, or `a / b` if `divides`.
    pub(super) fn multiply(&mut self, a: Operand, b: Operand, divides: bool) -> Term {
        let (weight, [x, y]) = self.pull_weights([a.term, b.term], divides);
        if y == FormId::UNIT || (x == FormId::UNIT && !divides) {
            return Term::new(weight, x.max(y));
        }
        let (mut left, mut right) = (self.factors(x), self.factors(y));
        let sign = if divides { -1 } else { 1 };
        let any_pair =
            |test: &dyn Fn(&Factor, &Factor) -> bool| left.iter().any(|l| right.iter().any(|r| test(l, r)));
        // A power of `r2` is worth joining to another even if it sits in a shared product such as `dx/sqrt(r2)`.
        let roots_join =
            any_pair(&|l, r| l.base == r.base && !(l.exponent.is_whole() && r.exponent.is_whole()));
        let cancels = any_pair(&|l, r| {
            self.without_abs(l.base) == self.without_abs(r.base)
                && l.exponent.parts().0 * r.exponent.parts().0 * sign < 0
        });
        // Quotients and parentheses keep a value in range, as in `(x/y)*(z/y)`, so they stay as they are written.
        let is_grouped = right.len() > 1 || left.iter().any(|factor| factor.exponent.parts().0 < 0);
        for (factors, form, shared) in [(&mut left, x, a.shared), (&mut right, y, b.shared)] {
            if factors.len() > 1 && (shared || is_grouped && !cancels) && !roots_join {
                *factors = smallvec![Factor { base: form, exponent: Ratio::ONE }];
            }
        }
        left.extend(
            right.into_iter().map(|f| if divides { Factor { exponent: -f.exponent, ..f } } else { f }),
        );
        Term::new(weight, self.product(left))
    }

    /// A constant multiple of a term.
    pub(super) fn weigh(&mut self, weight: Weight, term: Term) -> Term {
        self.multiply(Term::from(weight).into(), term.into(), false)
    }

    /// The argument of an absolute value; any other form as it is.
    fn without_abs(&self, form: FormId) -> FormId {
        match self[form] {
            Form::Branch { parts: [_, above, below], continuous: true } if above == -below => above.form,
            _ => form,
        }
    }

    /// The weight of a product or quotient, and the two forms that remain. Extreme weights stay with their forms.
    fn pull_weights(&mut self, mut terms: [Term; 2], divides: bool) -> (Weight, [FormId; 2]) {
        let combine = |forms: &mut Self, [a, b]: [Term; 2]| {
            if divides {
                forms.constants.divide(a.weight, b.weight)
            } else {
                forms.constants.multiply(a.weight, b.weight)
            }
        };
        let mut weight = combine(self, terms);
        let both_vary = terms.iter().all(|term| !term.is_constant());
        let overflows = terms.iter().all(|term| !term.weight.is_unit()) && self.constants.is_extreme(weight);
        for side in 0..2 {
            let term = terms[side];
            if !term.is_constant() && (overflows || both_vary && self.constants.is_extreme(term.weight)) {
                terms[side] = self.pin_size(term);
                weight = combine(self, terms);
            }
        }
        (weight, terms.map(|term| term.form))
    }

    /// The same value with a weight of 1 or -1: the magnitude moves into the form.
    pub(super) fn pin_size(&mut self, term: Term) -> Term {
        let form = self.pin(Term::new(term.weight.unsigned(), term.form));
        Term::new(Weight::ONE.times_sign_of(term.weight), form)
    }

    pub(super) fn factors(&self, form: FormId) -> SmallVec<[Factor; 2]> {
        match &self[form] {
            Form::Unit => smallvec![],
            Form::Product(factors) if self.simplifies && factors.len() < MOST_FACTORS => {
                SmallVec::from_slice(factors)
            }
            _ => smallvec![Factor { base: form, exponent: Ratio::ONE }],
        }
    }

    pub(super) fn product(&mut self, mut factors: SmallVec<[Factor; 2]>) -> FormId {
        self.cancel_absolute_values(&mut factors);
        if self.simplifies && factors.iter().any(|factor| factor.exponent.parts().0 < 0) {
            for factor in &mut factors {
                factor.base = self.without_cancellation(factor.base).unwrap_or(factor.base);
            }
        }
        factors.sort_unstable();
        factors.dedup_by(|factor, kept| {
            let sum = (factor.base == kept.base).then(|| kept.exponent.plus(factor.exponent)).flatten();
            sum.filter(|&sum| self.keeps_domain(*kept, sum)).map(|sum| kept.exponent = sum).is_some()
        });
        factors.retain(|factor| factor.exponent != Ratio::ZERO);
        match factors[..] {
            [] => FormId::UNIT,
            [Factor { base, exponent: Ratio::ONE }] => base,
            _ => self.intern(Form::Product(factors)),
        }
    }

    /// `exp(u) - 1`, `cos(u) - 1` or `log(1 + u)` as one function, which keeps its digits near `u = 0` and takes no more
    /// convolutions. Only a quotient magnifies what the written form loses, so nothing else pays for the extra call.
    fn without_cancellation(&mut self, form: FormId) -> Option<FormId> {
        let (function, arguments) = match &self[form] {
            Form::Sum(terms) => {
                let &[constant, Term { weight: Weight::ONE, form }] = &terms[..] else { return None };
                match &self[form] {
                    _ if constant != -Term::ONE => return None,
                    Form::Call(f, u) if *f == Exp::function() => (Expm1::function(), u.clone()),
                    Form::Call(f, u) if *f == Cos::function() => (Cosm1::function(), u.clone()),
                    _ => return None,
                }
            }
            Form::Call(function, arguments) if *function == Log::function() => {
                let Term { weight: sign, form } = arguments[0];
                let Form::Sum(terms) = &self[form] else { return None };
                if !sign.is_unit() || terms[0] != sign.into() {
                    return None;
                }
                let rest =
                    terms[1..].iter().map(|term| Term::new(term.weight.times_sign_of(sign), term.form));
                (Log1p::function(), smallvec![self.sum(rest.collect())])
            }
            _ => return None,
        };
        Some(self.intern(Form::Call(function, arguments)))
    }

    /// `u/abs(u)` as `sign(u)`, which has a kink where the quotient would have a pole.
    fn cancel_absolute_values(&mut self, factors: &mut SmallVec<[Factor; 2]>) {
        for at in 0..factors.len() {
            let Factor { base, exponent } = factors[at];
            let Form::Branch { parts: [u, above, below], continuous: true } = self[base] else { continue };
            let opposed =
                |f: &&mut Factor| f.exponent.is_whole() && f.exponent.parts().0 * exponent.parts().0 < 0;
            let plain = factors.iter_mut().filter(opposed).find(|f| Term::from(f.base) == u);
            let Some(plain) = plain.filter(|_| [above, below] == [u, -u]) else { continue };
            plain.base = base;
            if !plain.exponent.is_even() {
                let not_above = self.branch([-u, -Term::ONE, Term::ZERO]);
                factors
                    .push(Factor { base: self.branch([u, Term::ONE, not_above]).form, exponent: Ratio::ONE });
            }
        }
    }

    /// Whether a factor can take a new exponent and stay undefined wherever it was: `sqrt(x)^2` is not `x`.
    fn keeps_domain(&self, factor: Factor, exponent: Ratio) -> bool {
        let is_square = |form: FormId| match &self[form] {
            Form::Unit => true,
            Form::Product(factors) => factors.iter().all(|f| f.exponent.is_even() || !f.exponent.is_whole()),
            Form::Branch { parts: [_, above, below], continuous: true } => {
                *above == -*below || *below == Term::ZERO
            }
            _ => false,
        };
        let is_positive = |term: &Term| is_square(term.form) && self.approximate(term.weight) >= Some(0.0);
        factor.exponent.is_whole()
            || !exponent.is_whole()
            || is_square(factor.base)
            || matches!(&self[factor.base], Form::Sum(terms)
                if terms.len() <= MOST_FACTORS && terms.iter().all(is_positive))
    }

    pub(super) fn power(&mut self, base: Operand, exponent: Term) -> Term {
        if !exponent.is_constant() {
            let logarithm = self.call(&Log::function(), smallvec![base.term]);
            let argument = self.multiply(Operand { term: exponent, shared: true }, logarithm.into(), false);
            return self.call(&Exp::function(), smallvec![argument]);
        }
        match self.constants.ratio(exponent.weight) {
            Some(Ratio::ZERO) => Term::ONE,
            Some(Ratio::ONE) => base.term,
            _ if base.term.is_constant() => self.constants.power(base.term.weight, exponent.weight).into(),
            Some(Ratio::MINUS_ONE) => self.multiply(Term::ONE.into(), base, true),
            Some(ratio) if ratio.is_whole() => {
                let Term { weight: sign, form } = self.pin_size(base.term);
                Term::new(if ratio.is_even() { Weight::ONE } else { sign }, self.raise(form, ratio))
            }
            Some(ratio) => {
                let form = self.pin(base.term);
                self.raise(form, ratio).into()
            }
            None => {
                let form = self.pin(base.term);
                self.intern(Form::Power(form, exponent.weight)).into()
            }
        }
    }

    fn raise(&mut self, form: FormId, exponent: Ratio) -> FormId {
        let mut factor = Factor { base: form, exponent };
        if let [inner] = self.factors(form)[..]
            && let Some(total) = inner.exponent.times(exponent)
            && self.keeps_domain(inner, total)
        {
            // `sqrt(x^2)` is `abs(x)`, not `x`.
            let base = Term::from(inner.base);
            let needs_abs = inner.exponent.is_even() && !total.is_even();
            factor =
                Factor { base: if needs_abs { self.max(base, -base) } else { base }.form, exponent: total };
        }
        self.product(smallvec![factor])
    }

    pub(super) fn call(&mut self, function: &Function, mut arguments: SmallVec<[Term; 2]>) -> Term {
        // On the axis an angle is 0 or π, with a jump where the other coordinate is zero.
        if let [Term::ZERO, x] = arguments[..]
            && function.gives_angle()
        {
            let half_turn = self.constants.pi().into();
            return self.branch([-x, half_turn, Term::ZERO]);
        }
        let mut sign = Weight::ONE;
        if let ([argument], Some(parity)) = (&mut arguments[..], function.parity()) {
            if parity == Parity::Odd {
                sign = sign.times_sign_of(argument.weight);
            }
            argument.weight = argument.weight.unsigned();
        }
        if arguments.iter().all(|argument| argument.is_constant()) {
            let weights: Vec<Weight> = arguments.iter().map(|argument| argument.weight).collect();
            let value = self.constants.opaque(&weights, |operands| Node::Call(function.clone(), operands));
            return value.times_sign_of(sign).into();
        }
        Term::new(sign, self.intern(Form::Call(function.clone(), arguments)))
    }

    pub(super) fn max(&mut self, a: Term, b: Term) -> Term {
        if a.is_constant() && b.is_constant() {
            return self.constants.opaque(&[a.weight, b.weight], |o| Node::Max(o[0], o[1])).into();
        }
        // `abs(w u)` is `|w| abs(u)`, so that it cancels against `u`.
        if a == -b && !a.weight.is_unit() {
            let size = match self.approximate(a.weight) {
                Some(weight) => if weight < 0.0 { b } else { a }.weight,
                None => self.max(a.weight.unsigned().into(), (-a.weight.unsigned()).into()).weight,
            };
            return Term::new(size, self.max(a.form.into(), -Term::from(a.form)).form);
        }
        let (a, b) = if a == -b && a.weight.is_negated() { (b, a) } else { (a, b) };
        let test = if a == -b { a } else { self.sum(smallvec![a, -b]) };
        self.intern(Form::Branch { parts: [test, a, b], continuous: true }).into()
    }

    pub(super) fn branch(&mut self, parts: [Term; 3]) -> Term {
        if parts.iter().all(|part| part.is_constant()) {
            return self
                .constants
                .opaque(&parts.map(|part| part.weight), |o| Node::Branch(o[0], o[1], o[2]))
                .into();
        }
        self.intern(Form::Branch { parts, continuous: false }).into()
    }
}
