//! Greedy grouping: list scheduling of the nodes that no shape has claimed.
//!
//! Of the nodes whose operands are ready, the one with the longest path to a result goes next, together with all
//! ready nodes of the same operation. A large system with no repeated structure thus still has few, full families.

use std::collections::BTreeMap;

use super::finder::{Finder, classes};
use super::profile::{kind, length_class};
use crate::tape::{Id, Op};
use crate::thresholds::{LARGE_FAMILY, MOST_SCALAR_NODES, SPLIT_SHARE};

impl Finder<'_> {
    pub(super) fn group_greedily(&mut self) {
        let (nodes, free) = (self.nodes, self.free_nodes().collect::<Vec<_>>());
        if self.fewest.is_none() || free.len() <= MOST_SCALAR_NODES {
            return free.into_iter().for_each(|id| self.claim(vec![id]));
        }
        // An existing family is scheduled as one unit, which its first member stands for.
        let unit: Vec<Id> = (0..nodes.len())
            .map(|id| self.places[id].map_or(id, |(group, _)| self.groups[group][0]))
            .collect();
        let (mut waits, mut readers) = (vec![0; nodes.len()], vec![Vec::new(); nodes.len()]);
        let mut path = vec![0; nodes.len()];
        for (id, node) in
            nodes.iter().enumerate().rev().filter(|&(id, _)| self.free[id] || self.places[id].is_some())
        {
            for &arg in &node.args {
                path[arg] = path[arg].max(path[id] + 1);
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
                    let (longest_path, members) =
                        ready.entry((kind(&nodes[id]), length_class(&nodes[id]))).or_default();
                    *longest_path = path[id].max(*longest_path);
                    members.push(id);
                    continue;
                }
                for &reader in &readers[id] {
                    waits[reader] -= 1;
                    if waits[reader] == 0 {
                        unblocked.push(reader);
                    }
                }
            }
            let next =
                ready.iter().max_by_key(|(_, (path, members))| (*path, members.len())).map(|next| *next.0);
            let Some((_, mut members)) = next.and_then(|next| ready.remove(&next)) else { return };
            // The tape is in the order of first use, which is the order that readers are likely to want.
            members.sort_unstable();
            unblocked.extend(&members);
            self.split(members).into_iter().for_each(|members| self.claim(members));
        }
    }

    /// Splits a group of sums: very long ones go alone, and many that read the same families go together.
    fn split(&self, members: Vec<Id>) -> Vec<Vec<Id>> {
        if self.are_totals(&members) {
            return members.into_iter().map(|id| vec![id]).collect();
        }
        if self.nodes[members[0]].op != Op::Linear {
            return vec![members];
        }
        let large = LARGE_FAMILY.max(members.len() / SPLIT_SHARE);
        let (mut parts, rest): (Vec<_>, Vec<_>) = classes(members.into_iter(), |id| self.sources(id))
            .into_iter()
            .partition(|part| part.len() >= large);
        let mut rest = rest.concat();
        rest.sort_unstable();
        if !rest.is_empty() {
            parts.push(rest);
        }
        // Long sums with the same terms go side by side, where one broadcast serves them all.
        for part in parts.iter_mut().filter(|part| length_class(&self.nodes[part[0]]) > 0) {
            part.sort_by_key(|&id| self.nodes[id].args.last());
        }
        parts
    }
}
