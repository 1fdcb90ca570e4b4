//! Sorts the terms of sums into groups with a common factor, in O(n log n) time for n terms.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::horner::{Summand, class};
use super::{Factor, FormId};

/// The most times that groups are formed. More would matter only along chains of small groups, which gain little.
const MOST_ROUNDS: usize = 4;

/// Sums, readers first, each with those of its terms that have a base in common with another.
pub(super) type Sums = Vec<(FormId, Vec<Summand>)>;

pub(super) struct Group<'a> {
    pub sum: FormId,
    /// The class of the common factor.
    pub power: Factor,
    pub summands: Vec<&'a Summand>,
}

impl Group<'_> {
    fn products(&self) -> impl Iterator<Item = FormId> {
        self.summands.iter().flat_map(|summand| summand.products.iter().copied())
    }
}

/// What groups are formed without.
#[derive(Clone)]
pub(super) struct Excluded {
    /// Products that something else needs.
    pub products: FxHashSet<FormId>,
    /// Factors that saved nothing in a sum.
    pub factors: FxHashSet<(FormId, Factor)>,
}

/// The products that have more readers than places in the list.
pub(super) fn read_elsewhere(products: impl Iterator<Item = FormId>, uses: &[u32]) -> FxHashSet<FormId> {
    let mut counts = FxHashMap::<FormId, u32>::default();
    products.for_each(|product| *counts.entry(product).or_default() += 1);
    counts.into_iter().filter(|&(id, count)| count < uses[id.index()]).map(|(id, _)| id).collect()
}

/// The groups of all sums. A product with a reader outside them must stay, so they are formed again without it.
pub(super) fn settled_groups<'a>(sums: &'a Sums, excluded: &Excluded, uses: &[u32]) -> Vec<Group<'a>> {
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

/// The factor that most terms have forms a group; then the next, from the terms that are left.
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
pub(super) fn linked_groups<'a, 'b>(groups: &'a [Group<'b>]) -> Vec<Vec<&'a Group<'b>>> {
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
