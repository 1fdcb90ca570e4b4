//! Finds families: nodes that do the same thing to like operands and do not depend on one another.
//!
//! A family starts from all nodes of one shape and spreads to their operands and readers, lane by lane, so that
//! neighbouring families hold their members in the same order and read each other without a gather. All of this
//! is a guess at what will be fast: any grouping of nodes with one operation and one depth is correct.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::tape::{Id, Node, Op, Tape};

/// A sum with more terms has no shape but its depth and rough length, and families do not spread through it.
const NARROW: usize = 8;
/// The most shapes that start families, which bounds the size of the code.
const MOST_SHAPES: usize = 24;
/// So few nodes without a family are best left as scalars.
const FEW: usize = 40;

/// Every node of the tape, in exactly one group.
pub struct Groups {
    /// The state variables, by number. Their rates are grouped alike.
    pub variables: Vec<Vec<usize>>,
    /// The outputs and the kinks.
    pub watches: Vec<Vec<Id>>,
    /// All other nodes.
    pub inner: Vec<Vec<Id>>,
}

/// Groups the nodes for vectors that hold `width` members.
pub fn find(tape: &mut Tape, pack: bool, width: usize) -> Groups {
    let profiles = profile(tape);
    let least = match (pack, width) {
        (false, _) => usize::MAX,
        (true, 1) => 5,
        (true, _) => 3,
    };
    let mut finder = Finder::new(tape, profiles, least);
    finder.group_by_shape();
    finder.group_by_depth();
    let watches = finder.group_watches();
    Groups { variables: finder.group_variables(), watches, inner: finder.groups }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Profile {
    depth: usize,
    /// Equal for nodes with the same operation on operands of the same shapes.
    shape: usize,
    /// The first and last variable that the node depends on: an order that does not depend on the spelling.
    span: (usize, usize),
}

/// Profiles every node, and sorts the operands that commute by their profiles.
fn profile(tape: &mut Tape) -> Vec<Profile> {
    let mut shapes: FxHashMap<(Op, SmallVec<[usize; 4]>), usize> = FxHashMap::default();
    let mut profiles: Vec<Profile> = Vec::with_capacity(tape.nodes.len());
    let time_low = tape.nodes.iter().position(|node| node.op == Op::TimeLow);
    for (id, node) in tape.nodes.iter_mut().enumerate() {
        match node.op {
            Op::Product => node.args.sort_by_key(|&arg| profiles[arg]),
            Op::Linear if node.args.last().copied() != time_low => sort_terms(node, &profiles),
            _ => {}
        }
        let args = || node.args.iter().map(|&arg| profiles[arg]);
        let depth = args().map(|arg| arg.depth + 1).max().unwrap_or(0);
        let own = if node.op == Op::Variable { (id, id) } else { (usize::MAX, 0) };
        let span = args().fold(own, |span, arg| (span.0.min(arg.span.0), span.1.max(arg.span.1)));
        let operands = match node.args.len() {
            0..=NARROW => args().map(|arg| arg.shape).collect(),
            _ => [usize::MAX, depth, length_class(node)].into_iter().collect(),
        };
        let next = shapes.len();
        profiles.push(Profile { depth, shape: *shapes.entry((kind(node), operands)).or_insert(next), span });
    }
    profiles
}

fn sort_terms(sum: &mut Node, profiles: &[Profile]) {
    let mut terms: SmallVec<[_; NARROW]> =
        sum.args.iter().copied().zip(sum.constants[1..].iter().copied()).collect();
    terms.sort_by_key(|&(arg, _)| (profiles[arg], arg));
    for (position, (arg, weight)) in terms.into_iter().enumerate() {
        (sum.args[position], sum.constants[position + 1]) = (arg, weight);
    }
}

/// The operation, less what may differ between the members of a family.
fn kind(node: &Node) -> Op {
    if let Op::Side(_) = node.op { Op::Side(0) } else { node.op }
}

/// Sums of one class waste at most three quarters of a shared loop.
fn length_class(node: &Node) -> usize {
    (node.args.len().saturating_sub(1) / NARROW).checked_ilog(4).map_or(0, |class| class as usize + 1)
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

    /// The rarest shapes go first: from the one distance of each pair of bodies, a family spreads to the three
    /// squares as three families, which it could not do the other way round.
    fn group_by_shape(&mut self) {
        let seeds =
            self.free_nodes().filter(|&id| self.nodes[id].op != Op::Linear && self.profiles[id].depth > 0);
        let mut shapes = classes(seeds, |id| self.profiles[id].shape);
        shapes.sort_by_key(|members| (members.len(), usize::MAX - self.profiles[members[0]].depth));
        for mut members in shapes.split_off(shapes.len().saturating_sub(MOST_SHAPES)) {
            members.retain(|&id| self.free[id]);
            if members.len() >= self.least {
                self.spread(members);
            }
        }
    }

    /// What has no like neighbours can still share a loop with any node that does the same at the same depth.
    fn group_by_depth(&mut self) {
        let few = self.least == usize::MAX || self.free_nodes().count() <= FEW;
        let class = |id: Id| (self.profiles[id].depth, kind(&self.nodes[id]), length_class(&self.nodes[id]));
        for mut members in classes(self.free_nodes(), class) {
            members.sort_by_key(|&id| self.profiles[id].span);
            if few || self.are_totals(&members) {
                members.into_iter().for_each(|id| self.claim(vec![id]));
            } else {
                self.claim(members);
            }
        }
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

    /// Claims the nodes if they make a family.
    fn offer(&mut self, members: Option<Vec<Id>>) -> bool {
        let Some(members) = members else { return false };
        let mut seen = FxHashSet::default();
        let shape = self.profiles[members[0]].shape;
        let fits =
            members.iter().all(|&id| self.free[id] && self.profiles[id].shape == shape && seen.insert(id));
        let fits = fits && !self.are_totals(&members);
        if fits {
            self.claim(members);
        }
        fits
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
                if first_readers.len() <= NARROW {
                    readers.extend(first_readers.iter().map(|&reader| (unexplored, reader)));
                }
                if first.args.len() <= NARROW {
                    for position in 0..first.args.len() + usize::from(first.late.is_some()) {
                        let operand =
                            |&id: &Id| self.nodes[id].args.get(position).copied().or(self.nodes[id].late);
                        self.offer(self.groups[unexplored].iter().map(operand).collect());
                    }
                }
                unexplored += 1;
            } else if let Some((group, reader)) = readers.pop_front() {
                self.offer(self.like_readers(group, reader));
            } else {
                return;
            }
        }
    }

    /// For each member of a group, a reader that stands to it as `model` does to the first.
    fn like_readers(&self, group: usize, model: Id) -> Option<Vec<Id>> {
        let members = &self.groups[group];
        let alike = |reader: Id, lane: usize| {
            let agree = |(&theirs, &ours): (&Id, &Id)| match self.homes[theirs] {
                Some((home, 0)) if self.groups[home].len() == members.len() => {
                    self.groups[home][lane] == ours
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

    /// The families that a sum reads, and its length: sums that agree in these gather alike.
    fn sources(&self, sum: Id) -> (Vec<Option<usize>>, usize) {
        let node = &self.nodes[sum];
        let mut homes: Vec<_> = node.args.iter().map(|&arg| self.homes[arg].map(|home| home.0)).collect();
        homes.sort_unstable();
        homes.dedup();
        (homes, length_class(node))
    }

    fn group_watches(&self) -> Vec<Vec<Id>> {
        let mut watches: Vec<_> = self.tape.outputs.iter().chain(&self.tape.kinks).copied().collect();
        watches.sort_by_key(|&id| self.nodes[id].args.first().map(|&arg| (self.homes[arg], arg)));
        self.settle(classes(watches.into_iter(), |id| self.sources(id)), |id| id)
    }

    /// Variables are grouped by what their rates read; a position goes the way of its velocity.
    fn group_variables(&self) -> Vec<Vec<usize>> {
        let (rates, count) = (&self.tape.rates, self.tape.variables.len());
        if rates.is_empty() {
            return self.settle(classes(0..count, |_| ()), |variable| variable);
        }
        let class = |variable: usize| match self.nodes[rates[variable]].args[..] {
            [velocity] if velocity < count => (true, self.sources(rates[velocity])),
            _ => (false, self.sources(rates[variable])),
        };
        self.settle(classes(0..count, class), |variable| rates[variable])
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
