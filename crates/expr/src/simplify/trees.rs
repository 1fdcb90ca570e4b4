//! Cuts out the parts of a system that an identity between functions might shorten, as small trees for egg.
//!
//! A tree is one call; or the factors of a product that are exponentials, or functions of one argument; or two squares
//! in a sum of any length. Whatever lies below is a numbered placeholder, or hole, so the like members of a large
//! system have the same nodes, which are searched once.

use egg::Id;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::rules::{FUNCTIONS, Tree};
use super::{Factor, Form, FormId, Forms, Ratio, Term, Weight};

const TWO: Ratio = Ratio::whole(2);
/// More multiples of one angle are taken for a Fourier series, whose sines stay alike and so in one family.
const MOST_HARMONICS: usize = 4;

/// A tree, and what its holes stand for.
#[derive(Default, PartialEq, Eq, Hash)]
pub(super) struct Cutting {
    pub nodes: Vec<Tree>,
    pub holes: Vec<Term>,
}

/// Where a tree was cut from.
pub(super) enum Site {
    /// The form is the tree times these other factors.
    Form { form: FormId, others: SmallVec<[Factor; 2]> },
    /// These two terms of the sum add up to the tree times `weight` and the square of `radius`.
    Squares { sum: FormId, terms: [FormId; 2], weight: Weight, radius: Term },
}

pub(super) type Cuttings = IndexMap<Cutting, Vec<Site>, FxBuildHasher>;

impl Forms {
    /// Each tree with all its sites, readers first.
    pub(super) fn cut_trees(&mut self, uses: &[u32]) -> Cuttings {
        let calls: Vec<_> = self.needed(uses).filter_map(|(id, _)| self.known_call(id)).collect();
        if calls.is_empty() {
            return Cuttings::default();
        }
        let mut multiples = IndexMap::<FormId, IndexSet<Term, FxBuildHasher>, FxBuildHasher>::default();
        for (_, angle) in calls.into_iter().filter(|(name, _)| matches!(*name, "sin" | "cos")) {
            multiples.entry(angle.form).or_default().insert(angle);
        }
        let two = self.fraction(TWO);
        let angles = multiples.into_values().filter(|angles| angles.len() <= MOST_HARMONICS).flatten();
        let halves = angles.map(|angle| (self.weigh(two, angle), angle)).collect();
        let mut cutter = Cutter { forms: self, halves, tree: Cutting::default(), all: Cuttings::default() };
        for id in (0..uses.len() as u32).rev().map(FormId).filter(|id| uses[id.index()] > 0) {
            cutter.cut(id);
        }
        cutter.all
    }

    /// The name and the argument, if the form is a call that the rules look into.
    fn known_call(&self, form: FormId) -> Option<(&'static str, Term)> {
        let Form::Call(function, arguments) = &self[form] else { return None };
        let name = FUNCTIONS.into_iter().find(|&name| function.name() == name)?;
        function.intrinsic().map(|_| (name, arguments[0]))
    }
}

struct Cutter<'a> {
    forms: &'a mut Forms,
    /// The argument of each sine and cosine, by its double.
    halves: FxHashMap<Term, Term>,
    /// The one that is being cut.
    tree: Cutting,
    all: Cuttings,
}

impl Cutter<'_> {
    fn cut(&mut self, form: FormId) {
        let whole = Site::Form { form, others: SmallVec::new() };
        match self.forms[form].clone() {
            Form::Sum(terms) => self.cut_squares(form, &terms),
            Form::Product(factors) => self.cut_factors(form, &factors),
            Form::Power(base, exponent) if matches!(self.forms.known_call(base), Some(("exp", _))) => {
                let operands = [self.operand(base), self.hole(exponent.into())];
                self.add(Tree::Power(operands));
                self.finish(whole);
            }
            _ => {
                let Some((name, argument)) = self.forms.known_call(form) else { return };
                let argument = match (self.halves.get(&argument), self.forms.factors(argument.form)) {
                    (Some(&half), _) if name == "sin" => {
                        let half = self.hole(half);
                        self.add(Tree::Twice(half))
                    }
                    (_, factors) if factors.len() == 1 && argument.weight == Weight::ONE => {
                        self.product(&factors)
                    }
                    _ => self.hole(argument),
                };
                self.add(Tree::Call(name.into(), argument));
                self.finish(whole);
            }
        }
    }

    fn cut_factors(&mut self, form: FormId, factors: &[Factor]) {
        // Exponentials go together whatever their arguments are.
        let kinds: SmallVec<[_; 4]> = (factors.iter())
            .map(|factor| self.forms.known_call(factor.base).map(|(name, u)| (name != "exp").then_some(u)))
            .collect();
        for (first, kind) in kinds.iter().enumerate() {
            if kind.is_none() || kinds[..first].contains(kind) {
                continue;
            }
            let select = |wanted: bool| -> SmallVec<[Factor; 2]> {
                factors
                    .iter()
                    .zip(&kinds)
                    .filter(|(_, own)| (*own == kind) == wanted)
                    .map(|(&f, _)| f)
                    .collect()
            };
            let alike = select(true);
            if !matches!(alike[..], [Factor { exponent: Ratio::ONE, .. }]) {
                self.product(&alike);
                self.finish(Site::Form { form, others: select(false) });
            }
        }
    }

    /// Pairs `w (r cos u)^2` with `±w (r sin u)^2`, and likewise for cosh and sinh.
    fn cut_squares(&mut self, sum: FormId, terms: &[Term]) {
        let mut squares = IndexMap::<_, _, FxBuildHasher>::default();
        for &term in terms {
            for (call, radius) in self.squared_calls(term.form) {
                squares.insert((self.forms.known_call(call), radius, term.weight.unsigned()), (call, term));
            }
        }
        let mut paired = FxHashSet::default();
        for (&(call, radius, size), &(cosine, first)) in &squares {
            let partner = match call {
                Some(("cos", u)) => Some(("sin", u)),
                Some(("cosh", u)) => Some(("sinh", u)),
                _ => continue,
            };
            let Some(&(sine, second)) = squares.get(&(partner, radius, size)) else { continue };
            if paired.insert(first.form) && paired.insert(second.form) {
                let operands = [cosine, sine].map(|base| self.power(base, TWO));
                self.add(if first.weight == second.weight { Tree::Add } else { Tree::Subtract }(operands));
                let terms = [first.form, second.form];
                self.finish(Site::Squares { sum, terms, weight: first.weight, radius });
            }
        }
    }

    /// The ways to write a form as the square of a call times a radius.
    fn squared_calls(&mut self, form: FormId) -> Vec<(FormId, Term)> {
        let [Factor { base, exponent: TWO }] = self.forms.factors(form)[..] else { return Vec::new() };
        let Term { weight, form } = match &self.forms[base] {
            Form::Sum(terms) if terms.len() == 1 => terms[0],
            _ => base.into(),
        };
        let (factors, mut ways) = (self.forms.factors(form), Vec::new());
        for (place, factor) in factors.iter().enumerate() {
            if factor.exponent == Ratio::ONE && self.forms.known_call(factor.base).is_some() {
                let mut others = factors.clone();
                others.remove(place);
                ways.push((factor.base, Term::new(weight, self.forms.product(others))));
            }
        }
        ways
    }

    fn finish(&mut self, site: Site) {
        self.all.entry(std::mem::take(&mut self.tree)).or_default().push(site);
    }

    fn add(&mut self, node: Tree) -> Id {
        self.tree.nodes.push(node);
        Id::from(self.tree.nodes.len() - 1)
    }

    fn hole(&mut self, term: Term) -> Id {
        let holes = &mut self.tree.holes;
        let number = holes.iter().position(|&known| known == term).unwrap_or_else(|| {
            holes.push(term);
            holes.len() - 1
        });
        self.add(Tree::Hole(number))
    }

    fn operand(&mut self, form: FormId) -> Id {
        let Some((name, argument)) = self.forms.known_call(form) else { return self.hole(form.into()) };
        let argument = self.hole(argument);
        self.add(Tree::Call(name.into(), argument))
    }

    /// The factors with positive exponents, divided by each of the others.
    fn product(&mut self, factors: &[Factor]) -> Id {
        let is_below = |factor: &&Factor| factor.exponent.parts().0 < 0;
        let numerator = factors.iter().filter(|factor| !is_below(factor)).fold(None, |product, factor| {
            let factor = self.power(factor.base, factor.exponent);
            Some(product.map_or(factor, |product| self.add(Tree::Multiply([product, factor]))))
        });
        let numerator = numerator.unwrap_or_else(|| self.add(Tree::One));
        factors.iter().filter(is_below).fold(numerator, |quotient, factor| {
            let divisor = self.power(factor.base, -factor.exponent);
            self.add(Tree::Divide([quotient, divisor]))
        })
    }

    fn power(&mut self, base: FormId, exponent: Ratio) -> Id {
        if exponent == Ratio::ONE {
            self.operand(base)
        } else if exponent.is_even() {
            let root = self.power(base, Ratio::whole(exponent.parts().0 as i32 / 2));
            self.add(Tree::Square(root))
        } else {
            let exponent = self.forms.fraction(exponent);
            let operands = [self.operand(base), self.hole(exponent.into())];
            self.add(Tree::Power(operands))
        }
    }
}
