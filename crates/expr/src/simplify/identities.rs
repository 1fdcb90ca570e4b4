//! Tries the spellings that egg finds for each tree, and keeps the first that lowers the cost of the whole system.
//!
//! `sin(u)*cos(u)` is cheaper as `sin(2*u)/2` if nothing else needs either factor, and dearer if something does. All
//! the sites of a tree change together, since it is freed only by the last.

use rustc_hash::FxHashMap;

use super::cost::Cost;
use super::edits::Edits;
use super::rules::{Tree, spellings};
use super::trees::Site;
use super::{Form, Forms, Ratio, Term, hole};
use crate::Dag;

/// The most distinct trees that one pass searches.
const MOST_SEARCHES: usize = 256;

impl Forms {
    /// The identities that save convolutions.
    pub(super) fn apply_identities(&mut self, uses: &[u32]) -> Edits {
        let mut searches = FxHashMap::<Vec<Tree>, Vec<Dag>>::default();
        let (mut cost, mut has_edge, mut edits) = (None::<Cost>, None, Edits::default());
        for (tree, mut sites) in self.cut_trees(uses) {
            if searches.len() < MOST_SEARCHES && !searches.contains_key(&tree.nodes) {
                searches.insert(tree.nodes.clone(), spellings(&tree.nodes));
            }
            // An earlier rewrite may have replaced the form. If it had two trees, the next pass finds the second.
            if let Some(cost) = &cost {
                sites.retain(|(Site::Form { form, .. } | Site::Squares { sum: form, .. })| cost.needs(*form));
            }
            for spelling in searches.get(&tree.nodes).into_iter().flatten() {
                let cost = cost.get_or_insert_with(|| Cost::new(self, uses));
                let holes: Vec<_> = (0..).map(hole).zip(tree.holes.iter().copied()).collect();
                let value = self.read(spelling, &holes)[0];
                // `sin(u)^2 + cos(u)^2` is not 1 where `u` is undefined.
                if value.is_constant() {
                    let has_edge = has_edge.get_or_insert_with(|| self.edges());
                    if tree.holes.iter().any(|hole| has_edge[hole.form.index()]) {
                        continue;
                    }
                }
                if self.try_sites(&sites, value, uses, cost, &mut edits) {
                    break;
                }
            }
        }
        edits
    }

    /// Whether the domain of each form may have an edge, as those of a root and a logarithm have.
    fn edges(&self) -> Vec<bool> {
        const WITHOUT_EDGE: [&str; 10] =
            ["exp", "sin", "cos", "tan", "atan", "upper_atan2", "sinh", "cosh", "tanh", "asinh"];
        let mut edges = Vec::new();
        for (_, form) in self.iter() {
            let has_own = match form {
                Form::Product(factors) => factors.iter().any(|factor| !factor.exponent.is_whole()),
                Form::Power(..) => true,
                Form::Call(function, _) => {
                    !function.intrinsic().is_some_and(|name| WITHOUT_EDGE.contains(&name))
                }
                _ => false,
            };
            edges.push(has_own || form.operands().any(|operand| edges[operand.index()]));
        }
        edges
    }

    /// Puts `value` in place of the tree at all its sites if that saves convolutions, and says whether it did.
    fn try_sites(
        &mut self,
        sites: &[Site],
        value: Term,
        uses: &[u32],
        cost: &mut Cost,
        edits: &mut Edits,
    ) -> bool {
        let terms: Vec<Term> = sites.iter().map(|site| self.in_place(site, value)).collect();
        let (mut old, mut new) = (Vec::new(), Vec::new());
        for (site, term) in sites.iter().zip(&terms) {
            match *site {
                Site::Form { form, .. } => {
                    old.push((form, uses[form.index()]));
                    new.push((term.form, uses[form.index()]));
                }
                Site::Squares { terms, .. } => {
                    old.extend(terms.map(|form| (form, 1)));
                    new.push((term.form, 1));
                }
            }
        }
        if !cost.exchange(self, &old, &new) {
            return false;
        }
        for (site, term) in sites.iter().zip(terms) {
            match *site {
                Site::Form { form, .. } => edits.forms.extend([(form, term)]),
                Site::Squares { sum, terms, .. } => edits.join_terms(sum, terms, term),
            }
        }
        true
    }

    /// What a site becomes when its tree is `value`.
    fn in_place(&mut self, site: &Site, value: Term) -> Term {
        match *site {
            Site::Form { ref others, .. } if others.is_empty() => value,
            Site::Form { ref others, .. } => {
                let factors = others.iter().copied().chain(self.factors(value.form)).collect();
                Term::new(value.weight, self.product(factors))
            }
            Site::Squares { weight, radius, .. } => {
                let two = self.fraction(Ratio::whole(2));
                let square = self.power(radius.into(), two.into());
                let product = self.multiply(square.into(), value.into(), false);
                self.weigh(weight, product)
            }
        }
    }
}
