//! The state of the search for families: which nodes have a group so far, and which are free.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::profile::{Profile, length_class};
use crate::tape::{Id, Node, Op, Tape};
use crate::thresholds::{self, SHORT_SUM};

pub struct Finder<'a> {
    pub nodes: &'a [Node],
    pub tape: &'a Tape,
    pub profiles: Vec<Profile>,
    pub readers: Vec<SmallVec<[Id; 2]>>,
    /// The fewest members that are worth a family; `None` if every node stays a scalar.
    pub fewest: Option<usize>,
    /// Whether a node can still join an inner group.
    pub free: Vec<bool>,
    /// The inner group of each node that has one, and its lane there.
    pub places: Vec<Option<(usize, usize)>>,
    pub groups: Vec<Vec<Id>>,
}

impl<'a> Finder<'a> {
    pub fn new(tape: &'a Tape, profiles: Vec<Profile>, fewest: Option<usize>) -> Self {
        let nodes = &tape.nodes[..];
        let mut free: Vec<_> = nodes.iter().map(|node| node.op != Op::Variable).collect();
        tape.rates.iter().chain(&tape.outputs).chain(&tape.kinks).for_each(|&root| free[root] = false);
        let mut readers = vec![SmallVec::new(); nodes.len()];
        for (id, node) in
            nodes.iter().enumerate().filter(|&(id, node)| free[id] && node.args.len() <= SHORT_SUM)
        {
            node.args.iter().for_each(|&arg| readers[arg].push(id));
        }
        Self {
            nodes,
            tape,
            profiles,
            readers,
            fewest,
            free,
            places: vec![None; nodes.len()],
            groups: Vec::new(),
        }
    }

    pub fn free_nodes(&self) -> impl Iterator<Item = Id> {
        (0..self.nodes.len()).filter(|&id| self.free[id])
    }

    /// Whether these are a few very long sums, each of which fills the lanes by itself.
    pub fn are_totals(&self, sums: &[Id]) -> bool {
        thresholds::are_totals(sums.len(), self.nodes[sums[0]].args.len())
    }

    pub fn claim(&mut self, members: Vec<Id>) {
        for (lane, &id) in members.iter().enumerate() {
            (self.free[id], self.places[id]) = (false, Some((self.groups.len(), lane)));
        }
        self.groups.push(members);
    }

    /// The families that a sum reads, and its length: sums that agree in these need the same gathers.
    pub fn sources(&self, sum: Id) -> (Vec<Option<usize>>, usize) {
        let node = &self.nodes[sum];
        let mut groups: Vec<_> = node.args.iter().map(|&arg| self.places[arg].map(|place| place.0)).collect();
        groups.sort_unstable();
        groups.dedup();
        (groups, length_class(node))
    }
}

/// Sorts items into classes by a key, keeping their order.
pub fn classes<K: Ord>(items: impl Iterator<Item = usize>, key: impl Fn(usize) -> K) -> Vec<Vec<usize>> {
    let mut classes: BTreeMap<K, Vec<usize>> = BTreeMap::new();
    items.for_each(|item| classes.entry(key(item)).or_default().push(item));
    classes.into_values().collect()
}
