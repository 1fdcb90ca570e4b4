//! Families of variables and of root functions, which are grouped by what their sums read.

use super::finder::{Finder, classes};
use super::profile::length_class;
use crate::tape::Id;
use crate::thresholds::{MOST_SCALAR_RESULTS, MOST_SHAPES, MOST_STENCIL_LENGTHS};

impl Finder<'_> {
    pub fn group_root_functions(&self) -> Vec<Vec<Id>> {
        let mut root_functions: Vec<_> = self.tape.outputs.iter().chain(&self.tape.kinks).copied().collect();
        root_functions.sort_by_key(|&id| self.nodes[id].args.first().map(|&arg| (self.places[arg], arg)));
        self.keep_largest(classes(root_functions.into_iter(), |id| self.sources(id)), |id| id)
    }

    /// Variables that no family has claimed are grouped by what their rates read; a position is grouped as its
    /// velocity is.
    pub fn group_variables(&self) -> Vec<Vec<usize>> {
        let (rates, count) = (&self.tape.rates, self.tape.variables.len());
        let rate = |variable: usize| rates.get(variable).copied().unwrap_or(variable);
        let class = |variable: usize| match self.nodes[rate(variable)].args[..] {
            [velocity] if velocity < count => (true, self.sources(rate(velocity))),
            _ => (false, self.sources(rate(variable))),
        };
        let claimed = self.groups.iter().filter(|group| group[0] < count).cloned();
        let mut unclaimed = classes((0..count).filter(|&variable| self.places[variable].is_none()), class);
        // A block of sums takes as long as its longest. Only a stencil needs its variables in their given order.
        let length = |variable: usize| self.nodes[rate(variable)].args.len();
        for members in unclaimed
            .iter_mut()
            .filter(|members| classes(members.iter().copied(), length).len() > MOST_STENCIL_LENGTHS)
        {
            members.sort_by_key(|&variable| usize::MAX - length(variable));
        }
        self.keep_largest(claimed.chain(unclaimed).collect(), rate)
    }

    /// Keeps the largest classes of sums, and merges or dissolves the others.
    fn keep_largest(&self, mut candidates: Vec<Vec<usize>>, sum: impl Fn(usize) -> Id) -> Vec<Vec<usize>> {
        candidates.sort_by_key(|members| usize::MAX - members.len());
        let is_large = |size: usize| self.fewest.is_some_and(|fewest| size >= fewest);
        let kept = candidates.iter().take(MOST_SHAPES).take_while(|members| is_large(members.len())).count();
        let mut rest = candidates.split_off(kept).concat();
        rest.sort_unstable();
        if rest.len() <= MOST_SCALAR_RESULTS || self.fewest.is_none() {
            candidates.extend(rest.into_iter().map(|member| vec![member]));
        } else {
            candidates.extend(classes(rest.into_iter(), |member| length_class(&self.nodes[sum(member)])));
        }
        let split = |members: Vec<usize>| {
            let sums: Vec<_> = members.iter().map(|&member| sum(member)).collect();
            if self.are_totals(&sums) {
                members.into_iter().map(|member| vec![member]).collect()
            } else {
                vec![members]
            }
        };
        candidates.into_iter().flat_map(split).collect()
    }
}
