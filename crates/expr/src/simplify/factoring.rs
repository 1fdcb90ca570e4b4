//! Chooses which terms of which sums give up a common factor.
//!
//! A group of terms with a common factor costs one product, and frees those of its products that nothing else reads.
//! In a food web each `x_i x_j` is read by two equations, and is freed only if both are factored. In a reaction network
//! it also feeds species that are not its factors, and is never freed. So:
//!
//! 1. In each sum, the factor that most terms have forms a group; then the next, from the terms that are left.
//! 2. A product with a reader outside all groups must stay. The groups are formed again without it.
//! 3. Groups that share products are factored all together if that lowers the cost, or else not at all.
//! 4. If none gains, the next most common factors are tried; and then only the products that are not shared.
//!
//! The best choice is a covering problem, so this is a heuristic. It takes O(n log n) time for n terms.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::cost::Cost;
use super::edits::Edits;
use super::horner::{Summand, class};
use super::{Factor, Form, FormId, Forms, Term, Weight};

/// The most times that groups are formed again after products have been excluded, and after factors have.
const MOST_ROUNDS: usize = 4;
/// From this many shifts `x - c` of one series, the tape gives all their products in a sum one convolution.
const FEWEST_SHIFTS: usize = 16;

/// Sums, readers first, each with those of its terms that have a base in common with another.
type Sums = Vec<(FormId, Vec<Summand>)>;

struct Group<'a> {
    sum: FormId,
    /// The class of the common factor.
    power: Factor,
    summands: Vec<&'a Summand>,
}

impl Group<'_> {
    fn products(&self) -> impl Iterator<Item = FormId> {
        self.summands.iter().flat_map(|summand| summand.products.iter().copied())
    }
}

/// What groups are formed without.
#[derive(Clone)]
struct Excluded {
    /// Products that something else needs.
    products: FxHashSet<FormId>,
    /// Factors that saved nothing in a sum.
    factors: FxHashSet<(FormId, Factor)>,
}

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
            for _ in 0..MOST_ROUNDS {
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

/// Those of the products that have more readers than they have places in the list.
fn read_elsewhere(products: impl Iterator<Item = FormId>, uses: &[u32]) -> FxHashSet<FormId> {
    let mut counts = FxHashMap::<FormId, u32>::default();
    products.for_each(|product| *counts.entry(product).or_default() += 1);
    counts.into_iter().filter(|&(id, count)| count < uses[id.index()]).map(|(id, _)| id).collect()
}

/// Steps 1 and 2.
fn settled_groups<'a>(sums: &'a Sums, excluded: &Excluded, uses: &[u32]) -> Vec<Group<'a>> {
    let (mut groups, mut excluded) = (Vec::new(), excluded.clone());
    for _ in 0..MOST_ROUNDS {
        groups.clear();
        // An inner sum that gives up a factor as a whole is not grouped by itself too.
        let mut taken = FxHashSet::default();
        for (sum, summands) in sums {
            if taken.contains(sum) {
                continue;
            }
            for group in groups_of(*sum, summands, &excluded) {
                taken.extend(group.summands.iter().flat_map(|summand| summand.sums.iter().copied()));
                groups.push(group);
            }
        }
        let before = excluded.products.len();
        excluded.products.extend(read_elsewhere(groups.iter().flat_map(Group::products), uses));
        if excluded.products.len() == before {
            break;
        }
    }
    groups
}

/// Step 1 for one sum.
fn groups_of<'a>(sum: FormId, summands: &'a [Summand], excluded: &Excluded) -> Vec<Group<'a>> {
    let gains =
        |summand: &Summand| summand.products.iter().any(|product| !excluded.products.contains(product));
    let mut holders = IndexMap::<Factor, Vec<usize>, FxBuildHasher>::default();
    for (place, summand) in summands.iter().enumerate().filter(|(_, s)| gains(s) || s.products.is_empty()) {
        summand.factors.iter().for_each(|&factor| holders.entry(class(factor)).or_default().push(place));
    }
    let count = |places: &Vec<usize>| places.iter().filter(|&&place| gains(&summands[place])).count();
    let mut counts: Vec<usize> = holders.values().map(count).collect();
    let mut queue: BinaryHeap<_> = counts.iter().copied().zip((0..).map(Reverse)).collect();
    let (mut groups, mut is_free) = (Vec::new(), vec![true; summands.len()]);
    while let Some((count @ 2.., Reverse(index))) = queue.pop() {
        if counts[index] < count {
            queue.push((counts[index], Reverse(index)));
            continue;
        }
        let (&power, places) = holders.get_index(index).expect("the queue holds indices of classes");
        if excluded.factors.contains(&(sum, power)) {
            continue;
        }
        let free = places.iter().filter(|&&place| std::mem::take(&mut is_free[place]));
        let members: Vec<&Summand> = free.map(|&place| &summands[place]).collect();
        for &factor in members.iter().filter(|member| gains(member)).flat_map(|member| &member.factors) {
            counts[holders.get_index_of(&class(factor)).expect("every class has holders")] -= 1;
        }
        groups.push(Group { sum, power, summands: members });
    }
    groups
}

/// The groups, in sets that are connected by shared products.
fn linked_groups<'a, 'b>(groups: &'a [Group<'b>]) -> Vec<Vec<&'a Group<'b>>> {
    let mut readers = FxHashMap::<FormId, Vec<usize>>::default();
    for (index, group) in groups.iter().enumerate() {
        group.products().for_each(|product| readers.entry(product).or_default().push(index));
    }
    let (mut sets, mut is_new) = (Vec::new(), vec![true; groups.len()]);
    for first in 0..groups.len() {
        let (mut set, mut stack) = (Vec::new(), vec![first]);
        while let Some(index) = stack.pop() {
            if std::mem::take(&mut is_new[index]) {
                set.push(&groups[index]);
                stack.extend(
                    groups[index].products().filter_map(|product| readers.remove(&product)).flatten(),
                );
            }
        }
        if !set.is_empty() {
            sets.push(set);
        }
    }
    sets
}
