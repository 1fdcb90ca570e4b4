//! Which nodes of the tape matter, given the branches that are taken.

use jetstep_decompose::tape::{Argument, Held, Id, Op, Part, Rounded, Tape};
use jetstep_real::Real;

use crate::Trajectory;
use crate::control::{Contact, RootFunction};

#[derive(Clone, Default)]
pub struct Live {
    /// For each node, whether a rate or an event reads it.
    nodes: Vec<bool>,
    /// For each lookup, the constant term of one of its tables that is read.
    readers: Vec<Option<Id>>,
    pending: Vec<Id>,
}

impl Live {
    #[inline]
    pub fn has(&self, node: Id) -> bool {
        self.nodes[node]
    }

    pub fn reader(&self, lookup: usize) -> Option<Id> {
        self.readers[lookup]
    }

    /// Both branches of a kink that slides are taken, and so are those that a table chooses between.
    pub fn update<T: Real>(&mut self, tape: &Tape, constants: &[Rounded<T>], trajectory: &Trajectory<T>) {
        let kinks = trajectory.kinks();
        self.readers.clear();
        self.readers.resize(tape.lookups.len(), None);
        self.nodes.clear();
        self.nodes.resize(tape.nodes.len(), false);
        self.pending.extend(tape.rates.iter().chain(&tape.outputs));
        while let Some(id) = self.pending.pop() {
            let node = &tape.nodes[id];
            if std::mem::replace(&mut self.nodes[id], true) {
                continue;
            }
            let takes_both = |side: Id| {
                matches!(tape.nodes[side].op, Op::Held(_))
                    || tape.kink_of(side).is_some_and(|kink| kinks[kink].contact == Contact::Sliding)
            };
            match (node.op, &node.args[..]) {
                (Op::Side(kink), _) => self.pending.push(tape.kinks[kink]),
                (Op::Held(held), _)
                    if let Held { lookup, part: Part::Coefficient { k: 0, .. } } = tape.held[held] =>
                {
                    self.readers[lookup] = Some(id);
                    if let Argument::Watched { nodes: [_, kinks @ ..], .. } = tape.lookups[lookup].argument {
                        // Beyond a table that does not fail, a piece has only one edge.
                        let (grid, piece) = (&tape.lookups[lookup].grid, trajectory.pieces[lookup]);
                        let edges = [piece, piece + 1]
                            .into_iter()
                            .filter(|&edge| grid.has_edge(edge) || grid.barrier(piece).is_some());
                        self.pending.extend(edges.map(|edge| kinks[(edge & 1) as usize]));
                    }
                }
                (Op::Branch, &[test, side, above, below]) if !takes_both(side) => {
                    let taken =
                        if side_value(tape, constants, kinks, side) > T::ZERO { above } else { below };
                    self.pending.extend([test, side, taken]);
                }
                _ => self.pending.extend(node.args.iter().chain(&node.late)),
            }
        }
    }
}

/// The value of a branch's second operand: a side, a multiple of one, or a constant.
fn side_value<T: Real>(tape: &Tape, constants: &[Rounded<T>], kinks: &[RootFunction<T>], id: Id) -> T {
    let node = &tape.nodes[id];
    match (node.op, node.args.first()) {
        (Op::Side(kink), _) => T::from_f64(kinks[kink].side.into()),
        (_, Some(&side)) => constants[node.constants[1]].value * side_value(tape, constants, kinks, side),
        (_, None) => constants[node.constants[0]].value,
    }
}
