//! Chooses which terms of which sums give up a common factor.
//!
//! A group of terms with a common factor costs one product, and frees those of its products that nothing else reads.
//! In a food web each `x_i x_j` is read by two equations, and is freed only if both are factored. In a reaction network
//! it also feeds species that are not its factors, and is never freed. So:
//!
//! 1. The terms of each sum are put into `groups`, without the products that must stay.
//! 2. Groups that share products are factored all together if that lowers the cost, or else not at all.
//! 3. If none gains, the next most common factors are tried; and then only the products that are not shared.
//!
//! The best choice is a covering problem, so this is a heuristic.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cost::Cost;
use super::edits::Edits;
use super::groups::{Excluded, Group, Sums, linked_groups, read_elsewhere, settled_groups};
use super::horner::Summand;
use super::{Form, FormId, Forms, Term, Weight};

/// How many factors are tried for the same terms.
const MOST_TRIES: usize = 4;
/// From this many shifts `x - c` of one series, the tape gives all their products in a sum one convolution.
pub const FEWEST_SHIFTS: usize = 16;

impl Forms {
    /// The factorings that save convolutions.
    pub(super) fn pull_factors(&mut self, uses: &[u32]) -> Edits {
        let (sums, mut cost, mut edits) = (self.candidates(uses), None, Edits::default());
        let summands = sums.iter().flat_map(|(_, summands)| summands);
        let products = summands.flat_map(|summand| summand.products.iter().copied());
        let shared = products.clone().filter(|product| uses[product.index()] > 1).collect();
        // Where sharing defeats a set of groups, their unshared terms may still gain.
        for products in [read_elsewhere(products, uses), shared] {
            let mut excluded = Excluded { products, factors: FxHashSet::default() };
            for _ in 0..MOST_TRIES {
                let (groups, before) = (settled_groups(&sums, &excluded, uses), excluded.factors.len());
                for linked in linked_groups(&groups) {
                    let cost = cost.get_or_insert_with(|| Cost::new(self, uses));
                    if !self.try_groups(&linked, uses, cost, &mut edits)
                        && let [group] = linked[..]
                    {
                        excluded.factors.insert((group.sum, group.power));
                    }
                }
                if !edits.is_empty() {
                    return edits;
                } else if excluded.factors.len() == before {
                    break;
                }
            }
        }
        edits
    }

    /// Factors all the groups if that saves convolutions, and says whether it did.
    fn try_groups(&mut self, groups: &[&Group], uses: &[u32], cost: &mut Cost, edits: &mut Edits) -> bool {
        let terms: Vec<Term> = groups.iter().map(|g| self.factorise(&g.summands, g.power, uses)).collect();
        let old: Vec<_> = groups.iter().flat_map(|group| &group.summands).map(|s| (s.term.form, 1)).collect();
        let new: Vec<_> = terms.iter().map(|term| (term.form, 1)).collect();
        let saves = cost.exchange(self, &old, &new);
        if saves {
            for (group, term) in groups.iter().zip(terms) {
                edits.join_terms(group.sum, group.summands.iter().map(|summand| summand.term.form), term);
            }
        }
        saves
    }

    fn candidates(&self, uses: &[u32]) -> Sums {
        let centres = self.centres(uses);
        let (mut sums, mut summands, mut counts) = (Sums::new(), Vec::new(), vec![0; uses.len()]);
        let bases = |summand: &Summand| summand.factors.clone().into_iter().map(|factor| factor.base.index());
        for (id, form) in self.needed(uses).rev() {
            let Form::Sum(terms) = form else { continue };
            let is_compound = |term: &&Term| matches!(self[term.form], Form::Product(_) | Form::Sum(_));
            if terms.iter().filter(is_compound).nth(1).is_none() {
                continue;
            }
            summands.extend(terms.iter().map(|&term| self.summand(term, uses)));
            leave_shifts(&mut summands, &centres);
            summands.iter().flat_map(bases).for_each(|base| counts[base] += 1);
            let is_alike = |summand: &&Summand| bases(summand).any(|base| counts[base] > 1);
            let alike: Vec<Summand> = summands.iter().filter(is_alike).cloned().collect();
            summands.drain(..).flat_map(|summand| bases(&summand)).for_each(|base| counts[base] = 0);
            if alike.iter().filter(|summand| !summand.products.is_empty()).count() > 1 {
                sums.push((id, alike));
            }
        }
        sums
    }

    /// For each series that has many shifts, and for each of those shifts, that series.
    fn centres(&self, uses: &[u32]) -> Vec<Option<FormId>> {
        let shifted = |(id, form): (FormId, &Form)| match form {
            Form::Sum(terms) if terms.len() == 2 && terms[0].is_constant() => {
                (terms[1].weight == Weight::ONE && terms[1].form != FormId::TIME).then(|| (id, terms[1].form))
            }
            _ => None,
        };
        let shifts: Vec<_> = self.needed(uses).filter_map(shifted).collect();
        let (mut counts, mut centres) = (vec![0; uses.len()], vec![None; uses.len()]);
        shifts.iter().for_each(|(_, centre)| counts[centre.index()] += 1);
        for (shift, centre) in
            shifts.into_iter().filter(|(_, centre)| counts[centre.index()] >= FEWEST_SHIFTS)
        {
            (centres[shift.index()], centres[centre.index()]) = (Some(centre), Some(centre));
        }
        centres
    }
}

/// Drops the terms that the tape shares by itself, as it does for mascons. Factoring the few with equal shifts would
/// save nothing, and would split their family.
fn leave_shifts(summands: &mut Vec<Summand>, centres: &[Option<FormId>]) {
    if summands.len() < FEWEST_SHIFTS {
        return;
    }
    let centre = |summand: &Summand| summand.factors.iter().find_map(|factor| centres[factor.base.index()]);
    let mut counts = FxHashMap::<FormId, usize>::default();
    summands.iter().filter_map(centre).for_each(|centre| *counts.entry(centre).or_default() += 1);
    summands.retain(|summand| centre(summand).is_none_or(|centre| counts[&centre] < FEWEST_SHIFTS));
}
