//! Takes the common factors out of some terms of a sum, and nests the powers of one base by Horner's rule.
//!
//! Parentheses stay where they are. A factor leaves an inner sum only if all its terms have it, so that
//! `(a x - b x) + c x` becomes `((a - b) + c) x`; and a product in parentheses is a single factor.

use std::cmp::Reverse;

use smallvec::{SmallVec, smallvec};

use super::{Factor, Form, FormId, Forms, Ratio, Term};

/// How many levels of inner sums are looked into. A formula of six terms has four.
const DEEPEST: usize = 8;
/// A power this high, or a product this long, can be flat to the last digit over much of its range. The tape limits the
/// reach of its factors by its degree, so it is never split.
pub const HIGH_POWER: u32 = 16;

pub(super) type Factors = SmallVec<[Factor; 2]>;

/// A term of a sum.
#[derive(Clone)]
pub(super) struct Summand {
    pub term: Term,
    /// What can be taken out of it: at most one factor of each [`class`].
    pub factors: Factors,
    /// The products that it is made of: itself, or those in an inner sum.
    pub products: SmallVec<[FormId; 2]>,
    /// The inner sums that it is made of.
    pub sums: SmallVec<[FormId; 2]>,
}

/// Equal for powers of one base whose exponents have one sign and differ by a whole number. Taking the lowest out of
/// the others makes no new pole and no new root.
pub(super) fn class(factor: Factor) -> Factor {
    let exponent = match factor.exponent.parts() {
        (top, bottom) if top.abs() >= i64::from(HIGH_POWER) * bottom => None,
        (top, 1) => Ratio::new(top.signum(), 1),
        (top, bottom) => Ratio::new(top % bottom, bottom),
    };
    Factor { exponent: exponent.unwrap_or(factor.exponent), ..factor }
}

/// The size of an exponent, among those of its class.
fn degree(factor: &Factor) -> i64 {
    factor.exponent.parts().0.abs()
}

fn of_class(factors: &[Factor], wanted: Factor) -> Option<Factor> {
    factors.iter().copied().find(|&factor| factor.base == wanted.base && class(factor) == class(wanted))
}

/// The greatest common divisor.
fn common(a: Factors, b: &Factors) -> Factors {
    let lower = |factor| Some(std::cmp::min_by_key(factor, of_class(b, factor)?, degree));
    a.into_iter().filter_map(lower).collect()
}

impl Forms {
    pub(super) fn summand(&self, term: Term, uses: &[u32]) -> Summand {
        let mut summand = Summand { term, factors: smallvec![], products: smallvec![], sums: smallvec![] };
        summand.factors = self.divisors(term, uses, 0, &mut summand);
        summand
    }

    /// The factors of a term. Its products and inner sums are noted in `found`.
    fn divisors(&self, term: Term, uses: &[u32], depth: usize, found: &mut Summand) -> Factors {
        match &self[term.form] {
            // An extreme weight may be in range only together with all its factors.
            _ if term.is_constant() || depth > DEEPEST || self.constants.is_extreme(term.weight) => {
                smallvec![]
            }
            Form::Sum(terms) if uses[term.form.index()] == 1 => {
                found.sums.push(term.form);
                let mut all = self.divisors(terms[0], uses, depth + 1, found);
                for &term in &terms[1..] {
                    if all.is_empty() {
                        break;
                    }
                    all = common(all, &self.divisors(term, uses, depth + 1, found));
                }
                all
            }
            Form::Product(factors) => {
                found.products.push(term.form);
                // `x/d` keeps its `x`: `1/d` costs as much, and may overflow.
                let is_divisor = |factor: &Factor| factor.exponent == Ratio::MINUS_ONE;
                let is_quotient = factors.iter().filter(|factor| !is_divisor(factor)).count() == 1;
                let mut all = Factors::new();
                for &factor in factors {
                    if !(is_quotient && factor.exponent == Ratio::ONE) && of_class(&all, factor).is_none() {
                        all.push(factor);
                    }
                }
                all
            }
            _ => smallvec![Factor { base: term.form, exponent: Ratio::ONE }],
        }
    }

    /// The sum of two or more summands that each have a factor of the class `power`, as a product.
    pub(super) fn factorise(&mut self, summands: &[&Summand], power: Factor, uses: &[u32]) -> Term {
        let mut others = summands.iter().fold(summands[0].factors.clone(), |all, s| common(all, &s.factors));
        others.retain(|factor| class(*factor) != power);
        let own = |s: &Summand| of_class(&s.factors, power).expect("every summand has the factor");
        let mut terms: Vec<(Factor, Term)> = summands.iter().map(|s| (own(s), s.term)).collect();
        terms.sort_by_key(|(power, _)| Reverse(degree(power)));
        // A highest power that no other term has needs no level of its own.
        terms[0].0 = terms[1].0;

        let (mut inner, mut above) = (Term::ZERO, terms[0].0);
        for level in terms.chunk_by(|a, b| a.0 == b.0) {
            let divisors = [&others[..], &[level[0].0]].concat();
            let raised = self.times(inner, smallvec![quotient(above, level[0].0)]);
            let cofactors = level.iter().map(|&(_, term)| self.without(term, &divisors, uses));
            let cofactors = cofactors.chain([raised]).collect();
            (inner, above) = (self.sum(cofactors), level[0].0);
        }
        others.push(above);
        self.times(inner, others)
    }

    fn times(&mut self, term: Term, mut factors: Factors) -> Term {
        if !term.is_constant() {
            factors.push(Factor { base: term.form, exponent: Ratio::ONE });
        }
        Term::new(term.weight, self.product(factors))
    }

    /// A term divided by some of its divisors.
    fn without(&mut self, term: Term, divisors: &[Factor], uses: &[u32]) -> Term {
        match self[term.form].clone() {
            Form::Sum(terms) if uses[term.form.index()] == 1 => {
                let terms = terms.into_iter().map(|term| self.without(term, divisors, uses)).collect();
                let sum = self.sum(terms);
                self.weigh(term.weight, sum)
            }
            Form::Product(mut factors) => {
                for &divisor in divisors {
                    let factor = factors.iter_mut().find(|factor| class(**factor) == class(divisor));
                    let factor = factor.expect("the term has the divisor");
                    *factor = quotient(*factor, divisor);
                }
                factors.retain(|factor| factor.exponent != Ratio::ZERO);
                Term::new(term.weight, self.product(factors))
            }
            _ => term.weight.into(),
        }
    }
}

fn quotient(a: Factor, b: Factor) -> Factor {
    Factor { exponent: a.exponent.plus(-b.exponent).expect("powers of one class are close"), ..a }
}
