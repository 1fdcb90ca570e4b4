//! Finds families: nodes that do the same thing to like operands and do not depend on one another.
//!
//! All of this is a guess at what will be fast. Any grouping of nodes with one operation is correct, as long as no
//! family depends on itself.

mod leftovers;
mod profile;
mod shapes;

use std::collections::BTreeMap;

use smallvec::SmallVec;

use crate::tape::{Id, Node, Op, Tape};
use profile::{Profile, length_class, profile};

/// A sum with more terms has no shape but its depth and rough length, and families do not spread through it.
const NARROW: usize = 8;
/// The most shapes that start families, which bounds the size of the code.
const MOST_SHAPES: usize = 24;
/// So many like nodes are worth a family of their own in a system of any size.
const PLENTY: usize = 16;

/// Every node of the tape, in exactly one group.
pub struct Groups {
    /// The state variables, by number. Their rates are grouped alike.
    pub variables: Vec<Vec<usize>>,
    /// The outputs and the kinks.
    pub root_functions: Vec<Vec<Id>>,
    /// All other nodes.
    pub inner: Vec<Vec<Id>>,
}

/// Groups the nodes for vectors that hold `width` members.
pub fn find(tape: &mut Tape, pack: bool, width: usize) -> Groups {
    let profiles = profile(tape);
    let least = match (pack, width) {
        (false, _) => usize::MAX,
        (true, 1) => 5,
        (true, _) => 2,
    };
    let tape = &*tape;
    let mut finder = Finder::new(tape, profiles, least);
    finder.group_by_shape();
    finder.group_leftovers();
    let root_functions = finder.group_root_functions();
    let variables = finder.group_variables();
    finder.groups.retain(|group| tape.nodes[group[0]].op != Op::Variable);
    Groups { variables, root_functions, inner: finder.groups }
}

struct Finder<'a> {
    nodes: &'a [Node],
    tape: &'a Tape,
    profiles: Vec<Profile>,
    readers: Vec<SmallVec<[Id; 2]>>,
    /// The fewest members that are worth a family.
    least: usize,
    /// Whether a node can still join an inner group.
    free: Vec<bool>,
    /// The inner group of each node that has one, and its lane there.
    homes: Vec<Option<(usize, usize)>>,
    groups: Vec<Vec<Id>>,
}

impl<'a> Finder<'a> {
    fn new(tape: &'a Tape, profiles: Vec<Profile>, least: usize) -> Self {
        let nodes = &tape.nodes[..];
        let mut free: Vec<_> = nodes.iter().map(|node| node.op != Op::Variable).collect();
        tape.rates.iter().chain(&tape.outputs).chain(&tape.kinks).for_each(|&root| free[root] = false);
        let mut readers = vec![SmallVec::new(); nodes.len()];
        for (id, node) in nodes.iter().enumerate().filter(|&(id, node)| free[id] && node.args.len() <= NARROW)
        {
            node.args.iter().for_each(|&arg| readers[arg].push(id));
        }
        Self {
            nodes,
            tape,
            profiles,
            readers,
            least,
            free,
            homes: vec![None; nodes.len()],
            groups: Vec::new(),
        }
    }

    fn free_nodes(&self) -> impl Iterator<Item = Id> {
        (0..self.nodes.len()).filter(|&id| self.free[id])
    }

    /// Whether these are a few very long sums, each of which fills the lanes by itself.
    fn are_totals(&self, sums: &[Id]) -> bool {
        self.nodes[sums[0]].args.len() > (16 * sums.len()).max(32)
    }

    fn claim(&mut self, members: Vec<Id>) {
        for (lane, &id) in members.iter().enumerate() {
            (self.free[id], self.homes[id]) = (false, Some((self.groups.len(), lane)));
        }
        self.groups.push(members);
    }

    /// The families that a sum reads, and its length: sums that agree in these gather alike.
    fn sources(&self, sum: Id) -> (Vec<Option<usize>>, usize) {
        let node = &self.nodes[sum];
        let mut homes: Vec<_> = node.args.iter().map(|&arg| self.homes[arg].map(|home| home.0)).collect();
        homes.sort_unstable();
        homes.dedup();
        (homes, length_class(node))
    }

    fn group_root_functions(&self) -> Vec<Vec<Id>> {
        let mut root_functions: Vec<_> = self.tape.outputs.iter().chain(&self.tape.kinks).copied().collect();
        root_functions.sort_by_key(|&id| self.nodes[id].args.first().map(|&arg| (self.homes[arg], arg)));
        self.settle(classes(root_functions.into_iter(), |id| self.sources(id)), |id| id)
    }

    /// Variables that no family has claimed are grouped by what their rates read; a position goes the way of its
    /// velocity.
    fn group_variables(&self) -> Vec<Vec<usize>> {
        let (rates, count) = (&self.tape.rates, self.tape.variables.len());
        let rate = |variable: usize| rates.get(variable).copied().unwrap_or(variable);
        let class = |variable: usize| match self.nodes[rate(variable)].args[..] {
            [velocity] if velocity < count => (true, self.sources(rate(velocity))),
            _ => (false, self.sources(rate(variable))),
        };
        let claimed = self.groups.iter().filter(|group| group[0] < count).cloned();
        let mut unclaimed = classes((0..count).filter(|&variable| self.homes[variable].is_none()), class);
        // A block of sums takes as long as its longest. Sums of many lengths are no stencil, so their order is free.
        let length = |variable: usize| self.nodes[rate(variable)].args.len();
        for members in
            unclaimed.iter_mut().filter(|members| classes(members.iter().copied(), length).len() > NARROW)
        {
            members.sort_by_key(|&variable| usize::MAX - length(variable));
        }
        self.settle(claimed.chain(unclaimed).collect(), rate)
    }

    /// Keeps the largest classes of sums, and merges or dissolves the others.
    fn settle(&self, mut candidates: Vec<Vec<usize>>, sum: impl Fn(usize) -> Id) -> Vec<Vec<usize>> {
        candidates.sort_by_key(|members| usize::MAX - members.len());
        let kept =
            candidates.iter().take(MOST_SHAPES).take_while(|members| members.len() >= self.least).count();
        let mut rest = candidates.split_off(kept).concat();
        rest.sort_unstable();
        if rest.len() <= NARROW || self.least == usize::MAX {
            candidates.extend(rest.into_iter().map(|member| vec![member]));
        } else {
            candidates.extend(classes(rest.into_iter(), |member| length_class(&self.nodes[sum(member)])));
        }
        let split = |members: Vec<usize>| match self
            .are_totals(&members.iter().map(|&m| sum(m)).collect::<Vec<_>>())
        {
            true => members.into_iter().map(|member| vec![member]).collect(),
            false => vec![members],
        };
        candidates.into_iter().flat_map(split).collect()
    }
}

/// Sorts items into classes by a key, keeping their order.
fn classes<K: Ord>(items: impl Iterator<Item = usize>, key: impl Fn(usize) -> K) -> Vec<Vec<usize>> {
    let mut classes: BTreeMap<K, Vec<usize>> = BTreeMap::new();
    items.for_each(|item| classes.entry(key(item)).or_default().push(item));
    classes.into_values().collect()
}
