//! Shared parts: many series that differ only at order 0, such as `x - c` for every mascon `c`.
//!
//! Each such `d` is `d[0] + T`, where the tail `T` of `x` is common to all. So
//!
//! ```text
//! d d = d[0] d + d[0] T + T T          Σ w d k = Σ w d[0] k + T Σ w k
//! ```
//!
//! and only the last term of each is a convolution, which all members share. New nodes go at the end of the tape,
//! which is put back in order afterwards.

use std::collections::BTreeMap;

use jetstep_expr::simplify::{FEWEST_SHIFTS, Weight};
use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::ir::{Hazard, Id, Node, ONE, Op, ZERO};

type Terms = Vec<(Weight, Id)>;

/// The series that a node shifts by a constant.
fn shifted(node: &Node) -> Option<Id> {
    matches!((node.op, &node.constants[..]), (Op::Linear, &[bias, ONE]) if bias != ZERO).then(|| node.args[0])
}

struct Sharing<'a> {
    builder: &'a mut Builder,
    /// For each member, the series that it shifts. That series is a member too, with a shift of zero.
    centres: Vec<Option<Id>>,
    sums: FxHashMap<Terms, Id>,
    /// For each square that was taken apart, a node that stands in for it as the owner of its hazard.
    new_owners: Vec<Option<Id>>,
}

impl Builder {
    pub(super) fn share_parts(&mut self) {
        let nodes = &self.tape.nodes;
        let mut shifts = vec![0; nodes.len()];
        nodes.iter().filter_map(shifted).for_each(|centre| shifts[centre] += 1);
        let is_centre = |id: &Id| shifts[*id] >= FEWEST_SHIFTS;
        let centres: Vec<_> = (0..nodes.len())
            .map(|id| Some(id).filter(is_centre).or(shifted(&nodes[id]).filter(is_centre)))
            .collect();
        if centres.iter().all(Option::is_none) {
            return;
        }
        let mut sharing = Sharing {
            builder: self,
            centres,
            sums: FxHashMap::default(),
            new_owners: vec![None; shifts.len()],
        };
        (0..shifts.len()).for_each(|id| sharing.rewrite(id));
        let new_owners = sharing.new_owners;
        let hazards = &mut self.tape.hazards;
        for index in 0..hazards.len() {
            hazards.extend(new_owners[hazards[index].owner].map(|owner| Hazard { owner, ..hazards[index] }));
        }
    }
}

impl Sharing<'_> {
    /// The centre, the member and the other operand, if the node is a product or a square of a member.
    fn split(&self, id: Id, op: Op) -> Option<(Id, Id, Id)> {
        let node = Some(&self.builder.tape.nodes[id]).filter(|node| node.op == op)?;
        let (a, b) = (node.args[0], node.args[node.args.len() - 1]);
        [(a, b), (b, a)].into_iter().find_map(|(member, other)| Some((self.centres[member]?, member, other)))
    }

    /// Takes apart the squares and products of members that a sum reads.
    fn rewrite(&mut self, id: Id) {
        let node = &self.builder.tape.nodes[id];
        if node.op != Op::Linear {
            return;
        }
        let mut products = FxHashMap::<Id, usize>::default();
        if node.args.len() >= FEWEST_SHIFTS {
            for (centre, ..) in node.args.iter().filter_map(|&arg| self.split(arg, Op::Product)) {
                *products.entry(centre).or_default() += 1;
            }
            products.retain(|_, count| *count >= FEWEST_SHIFTS);
        }
        let mut squares = node.args.iter().filter_map(|&arg| self.split(arg, Op::Square));
        // Splitting the square of the unshifted series saves nothing. It is done only to match shifted ones in the sum.
        if products.is_empty() && squares.all(|(centre, member, _)| centre == member) {
            return;
        }

        let node = node.clone();
        let (mut terms, mut tail_squares) = (Vec::with_capacity(2 * node.args.len() + 2), Terms::new());
        let mut cofactors = BTreeMap::<Id, Terms>::new();
        for (&arg, &constant) in node.args.iter().zip(&node.constants[1..]) {
            let weight = self.builder.weights[constant];
            if let Some((centre, member, _)) = self.split(arg, Op::Square) {
                let (member, tail) = (self.as_linear_node(centre, member), self.tail(centre));
                let scales =
                    [member, tail].map(|series| self.builder.unique(Op::Scale, &[member, series], None));
                terms.extend(scales.map(|scale| (weight, scale)));
                tail_squares.push((weight, self.builder.times(tail, tail)));
                self.new_owners[arg] = Some(scales[0]);
            } else if let Some((centre, member, other)) = self.split(arg, Op::Product)
                && products.contains_key(&centre)
            {
                let member = self.as_linear_node(centre, member);
                terms.push((weight, self.builder.unique(Op::Scale, &[member, other], None)));
                cofactors.entry(centre).or_default().push((weight, other));
            } else {
                terms.push((weight, arg));
            }
        }
        let mut shared = Terms::new();
        if !tail_squares.is_empty() {
            shared.push(self.sum(tail_squares));
        }
        for (centre, cofactors) in cofactors {
            let (tail, (sign, sum)) = (self.tail(centre), self.sum(cofactors));
            shared.push((sign, self.builder.times(tail, sum)));
        }
        // The low word of time stays last.
        let is_time_low = |&(_, series): &(Weight, Id)| self.builder.tape.nodes[series].op == Op::TimeLow;
        let end = terms.len() - usize::from(terms.last().is_some_and(is_time_low));
        terms.splice(end..end, shared);
        self.builder.tape.nodes[id] = self.builder.linear(self.builder.weights[node.constants[0]], &terms);
    }

    fn tail(&mut self, centre: Id) -> Id {
        self.builder.unique(Op::Tail, &[centre], None)
    }

    /// Gives a member whose shift is zero a linear node like the others have, so that it stays in their family.
    fn as_linear_node(&mut self, centre: Id, member: Id) -> Id {
        if member == centre { self.sum(vec![(Weight::ONE, centre)]).1 } else { member }
    }

    /// A sum as a sign and a node, which is the same node for all that ask for these terms or their negatives.
    fn sum(&mut self, mut terms: Terms) -> (Weight, Id) {
        terms.sort_unstable_by_key(|&(weight, series)| (series, weight));
        let sign = Weight::ONE.times_sign_of(terms[0].0);
        terms.iter_mut().for_each(|term| term.0 = term.0.times_sign_of(sign));
        let id =
            self.sums.entry(terms).or_insert_with_key(|terms| self.builder.push_linear(Weight::ZERO, terms));
        (sign, *id)
    }
}
