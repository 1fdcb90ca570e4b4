//! Families of nodes that have nothing in common but their operation.
//!
//! They are made in the order of computation. Each takes all nodes that are ready and do what the most urgent of
//! those does, so that a large system with no repeated structure still has few families, and full ones.

use std::collections::BTreeMap;

use super::profile::{kind, length_class};
use super::{Finder, PLENTY, classes};
use crate::tape::{Id, Op};

/// So few nodes without a family are best left as scalars.
const FEW: usize = 40;

impl Finder<'_> {
    pub(super) fn group_leftovers(&mut self) {
        let (nodes, leftovers) = (self.nodes, self.free_nodes().collect::<Vec<_>>());
        if self.least == usize::MAX || leftovers.len() <= FEW {
            return leftovers.into_iter().for_each(|id| self.claim(vec![id]));
        }
        // A family that exists waits and finishes as one, under the name of its first member.
        let unit: Vec<Id> = (0..nodes.len())
            .map(|id| self.homes[id].map_or(id, |(group, _)| self.groups[group][0]))
            .collect();
        let (mut waits, mut readers) = (vec![0; nodes.len()], vec![Vec::new(); nodes.len()]);
        let mut urgency = vec![0; nodes.len()];
        for (id, node) in
            nodes.iter().enumerate().rev().filter(|&(id, _)| self.free[id] || self.homes[id].is_some())
        {
            for &arg in &node.args {
                urgency[arg] = urgency[arg].max(urgency[id] + 1);
                waits[unit[id]] += 1;
                readers[unit[arg]].push(unit[id]);
            }
        }
        let mut unblocked: Vec<Id> =
            (0..nodes.len()).filter(|&id| unit[id] == id && waits[id] == 0).collect();
        let mut ready: BTreeMap<(Op, usize), (usize, Vec<Id>)> = BTreeMap::new();
        loop {
            while let Some(id) = unblocked.pop() {
                if self.free[id] {
                    let (most_urgent, members) =
                        ready.entry((kind(&nodes[id]), length_class(&nodes[id]))).or_default();
                    *most_urgent = urgency[id].max(*most_urgent);
                    members.push(id);
                    continue;
                }
                for &reader in &readers[id] {
                    waits[reader] -= 1;
                    unblocked.extend(Some(reader).filter(|_| waits[reader] == 0));
                }
            }
            let next = ready
                .iter()
                .max_by_key(|(_, (urgency, members))| (*urgency, members.len()))
                .map(|next| *next.0);
            let Some((_, mut members)) = next.and_then(|next| ready.remove(&next)) else { return };
            // The tape is in the order of first use, which is the order that readers are likely to want.
            members.sort_unstable();
            unblocked.extend(&members);
            self.split(members).into_iter().for_each(|members| self.claim(members));
        }
    }

    /// Parts sums where many of them read the same families, and where each is a total.
    fn split(&self, members: Vec<Id>) -> Vec<Vec<Id>> {
        if self.are_totals(&members) {
            return members.into_iter().map(|id| vec![id]).collect();
        }
        if self.nodes[members[0]].op != Op::Linear {
            return vec![members];
        }
        let large = PLENTY.max(members.len() / 4);
        let (mut parts, rest): (Vec<_>, Vec<_>) = classes(members.into_iter(), |id| self.sources(id))
            .into_iter()
            .partition(|part| part.len() >= large);
        let mut rest = rest.concat();
        rest.sort_unstable();
        parts.extend(Some(rest).filter(|rest| !rest.is_empty()));
        parts
    }
}
