//! Tries the spellings that egg finds for each tree, and keeps the first that lowers the cost of the whole system.
//!
//! `sin(u)*cos(u)` is cheaper as `sin(2*u)/2` if nothing else needs either factor, and dearer if something does. All
//! the sites of a tree change together, since it is freed only by the last.

use rustc_hash::FxHashMap;

use super::cost::Cost;
use super::edits::Edits;
use super::rules::{Tree, spellings};
use super::trees::Site;
use super::{Forms, Ratio, Term, hole};
use crate::Dag;

/// The most distinct trees that one pass searches.
const MOST_SEARCHES: usize = 256;

impl Forms {
    /// The identities that save convolutions.
    pub(super) fn apply_identities(&mut self, uses: &[u32]) -> Edits {
        let mut searches = FxHashMap::<Vec<Tree>, Vec<Dag>>::default();
        let (mut cost, mut edits) = (None, Edits::default());
        for (tree, mut sites) in self.cut_trees(uses) {
            if searches.len() < MOST_SEARCHES && !searches.contains_key(&tree.nodes) {
                searches.insert(tree.nodes.clone(), spellings(&tree.nodes));
            }
            // A product with two trees leaves the second to the next pass.
            sites.retain(|site| !matches!(site, Site::Form { form, .. } if edits.forms.contains_key(form)));
            for spelling in searches.get(&tree.nodes).into_iter().flatten() {
                let cost = cost.get_or_insert_with(|| Cost::new(self, uses));
                let holes: Vec<_> = (0..).map(hole).zip(tree.holes.iter().copied()).collect();
                let value = self.read(spelling, &holes)[0];
                if self.try_sites(&sites, value, uses, cost, &mut edits) {
                    break;
                }
            }
        }
        edits
    }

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
