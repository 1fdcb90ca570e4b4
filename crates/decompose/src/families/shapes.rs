//! Families of nodes that have one shape.
//!
//! A family starts from all nodes of one shape and spreads to their operands and readers, lane by lane, so that
//! neighbouring families hold their members in the same order and read each other without a gather.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use super::finder::{Finder, classes};
use crate::tape::{Id, Op};
use crate::thresholds::{MOST_READERS, MOST_ROUNDS, MOST_SHAPES, SEED_SHARE, SHORT_SUM};

impl Finder<'_> {
    pub(super) fn group_by_shape(&mut self, width: usize) {
        let Some(fewest) = self.fewest else { return };
        for _ in 0..MOST_ROUNDS {
            let before = self.groups.len();
            self.seed(fewest.max((self.nodes.len() / SEED_SHARE).min(width)));
            if self.groups.len() == before {
                return;
            }
        }
    }

    /// Starts families from the commonest shapes, the rarest of them first: from the one distance of each pair of
    /// bodies, a family spreads to the three squares as three families, which it could not do the other way round.
    fn seed(&mut self, fewest: usize) {
        // Sums look too much alike to start a family, and the nodes of a chain rule are reached from their call.
        let starts = |op| {
            matches!(
                op,
                Op::Product | Op::Square | Op::Quotient | Op::Power(_) | Op::Scale | Op::Call(_) | Op::Branch
            )
        };
        // A denominator is as telling as the base of a power.
        let divides = |id: Id| {
            self.readers[id]
                .iter()
                .any(|&reader| self.nodes[reader].op == Op::Quotient && self.nodes[reader].args[1] == id)
        };
        let seeds = self.free_nodes().filter(|&id| starts(self.nodes[id].op) || divides(id));
        let mut shapes = classes(seeds, |id| self.profiles[id].shape);
        shapes.sort_by_key(|members| (members.len(), usize::MAX - self.profiles[members[0]].depth));
        for mut members in shapes.split_off(shapes.len().saturating_sub(MOST_SHAPES)) {
            members.retain(|&id| self.free[id]);
            if members.len() >= fewest {
                self.spread(members);
            }
        }
    }

    /// Claims the nodes if they make a family.
    fn try_claim(&mut self, members: Option<Vec<Id>>) {
        let Some(members) = members else { return };
        let mut seen = FxHashSet::default();
        let shape = self.profiles[members[0]].shape;
        let unclaimed =
            |id: Id| self.free[id] || (self.nodes[id].op == Op::Variable && self.places[id].is_none());
        let fits =
            members.iter().all(|&id| unclaimed(id) && self.profiles[id].shape == shape && seen.insert(id));
        if fits && !self.are_totals(&members) {
            self.claim(members);
        }
    }

    /// Makes a family, and more from its neighbours. Operands go first, since they tell readers apart.
    fn spread(&mut self, mut members: Vec<Id>) {
        members.sort_by_key(|&id| self.profiles[id].span);
        let mut unexplored = self.groups.len();
        let mut readers = VecDeque::new();
        self.claim(members);
        loop {
            if let Some(group) = self.groups.get(unexplored) {
                let (first, first_readers) = (&self.nodes[group[0]], &self.readers[group[0]]);
                if first_readers.len() <= MOST_READERS {
                    readers.extend(first_readers.iter().map(|&reader| (unexplored, reader)));
                }
                // Variables take their order from a product or a function, never from a sum that mixes them.
                let mixes = first.op == Op::Linear
                    && first.args.iter().any(|&arg| self.nodes[arg].op == Op::Variable);
                if first.args.len() <= SHORT_SUM && !mixes {
                    for position in 0..first.args.len() + usize::from(first.late.is_some()) {
                        let operand =
                            |&id: &Id| self.nodes[id].args.get(position).copied().or(self.nodes[id].late);
                        self.try_claim(self.groups[unexplored].iter().map(operand).collect());
                    }
                }
                unexplored += 1;
            } else if let Some((group, reader)) = readers.pop_front() {
                self.try_claim(self.like_readers(group, reader));
            } else {
                return;
            }
        }
    }

    /// For each member of a group, a reader that reads it in the way that `model` reads the first member.
    fn like_readers(&self, group: usize, model: Id) -> Option<Vec<Id>> {
        let members = &self.groups[group];
        let alike = |reader: Id, lane: usize| {
            let agree = |(&theirs, &ours): (&Id, &Id)| match self.places[theirs] {
                Some((other, 0)) if self.groups[other].len() == members.len() => {
                    self.groups[other][lane] == ours
                }
                _ => true,
            };
            self.free[reader]
                && self.profiles[reader].shape == self.profiles[model].shape
                && self.nodes[model].args.iter().zip(&self.nodes[reader].args).all(agree)
        };
        let find =
            |(lane, &id): (usize, &Id)| self.readers[id].iter().copied().find(|&reader| alike(reader, lane));
        members.iter().enumerate().map(find).collect()
    }
}
