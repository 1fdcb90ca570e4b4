//! The tape's nodes, operations and hazards.

use std::collections::BTreeSet;

use jetstep_expr::{Dag, Function, Grid, Symbol, Table};
use smallvec::SmallVec;

/// The position of a node on the tape.
pub type Id = usize;

/// The position of a constant among the roots of [`Tape::constants`]. Equal constants share one position.
pub type Constant = usize;
/// Exactly 0.
pub const ZERO: Constant = 0;
/// Exactly 1.
pub const ONE: Constant = 1;
/// Exactly -1.
pub const MINUS_ONE: Constant = 2;

/// A system, ready for its recurrences. Every node is needed by a rate, an output or a kink.
#[derive(Clone, Debug)]
pub struct Tape {
    /// The state variables. Node `i` is variable `i`.
    pub variables: Vec<Symbol>,
    /// The operations.
    pub nodes: Vec<Node>,
    /// Expressions in the parameters alone.
    pub constants: Dag,
    /// The derivative of each variable: an [`Op::Linear`] of its own, which no node reads.
    pub rates: Vec<Id>,
    /// Further series that were asked for, such as event functions; each an `Op::Linear` like a rate.
    pub outputs: Vec<Id>,
    /// The distinct arguments of branches, inner ones first; each an `Op::Linear` like a rate.
    pub kinks: Vec<Id>,
    /// Series that must not move too far within a step.
    pub hazards: Vec<Hazard>,
    /// The functions that [`Op::Call`] refers to.
    pub functions: Vec<Function>,
    /// The distinct pairs of edges and an argument that tables have, inner ones first.
    pub lookups: Vec<Lookup>,
    /// The values that [`Op::Held`] refers to.
    pub held: Vec<Held>,
    /// The tables that those refer to.
    pub tables: Vec<Table>,
}

impl Tape {
    /// Whether the equations or the events read the time.
    pub fn reads_time(&self) -> bool {
        self.nodes.iter().any(|node| node.op == Op::Time)
    }

    /// A tape that takes no steps. Its outputs are the rates of this one, its outputs, and then some more of its series.
    /// Every branch keeps to its side, even beyond its kink, so that they are all smooth.
    #[must_use]
    pub fn with_outputs(&self, more: impl Iterator<Item = Id>) -> Self {
        let outputs = [&self.rates[..], &self.outputs].concat();
        let mut tape = Self { rates: Vec::new(), outputs, hazards: Vec::new(), ..self.clone() };
        for node in tape.nodes.iter_mut().filter(|node| node.op == Op::Branch) {
            node.args[0] = node.args[1];
        }
        for series in more {
            tape.outputs.push(tape.nodes.len());
            tape.nodes.push(Node { constants: [ZERO, ONE][..].into(), ..Node::new(Op::Linear, &[series]) });
        }
        tape
    }

    /// For each node, whether it is finite wherever the rates are, since sums and products alone lead from it to one.
    pub(crate) fn always_finite(&self) -> Vec<bool> {
        let mut finite = vec![false; self.nodes.len()];
        self.rates.iter().for_each(|&rate| finite[rate] = true);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if finite[id] && matches!(node.op, Op::Linear | Op::Product | Op::Square | Op::Scale) {
                node.args.iter().for_each(|&arg| finite[arg] = true);
            }
        }
        finite
    }

    /// The variables that a node reads.
    pub fn variables_in(&self, id: Id) -> Vec<usize> {
        self.variables_in_any(&[id])
    }

    /// The same for several nodes together.
    pub fn variables_in_any(&self, ids: &[Id]) -> Vec<usize> {
        let id = ids.iter().copied().max().unwrap_or(0);
        let mut reads = vec![false; id + 1];
        ids.iter().for_each(|&id| reads[id] = true);
        for reader in (0..=id).rev() {
            if reads[reader] {
                self.nodes[reader].args.iter().for_each(|&arg| reads[arg] = true);
            }
        }
        (0..self.variables.len().min(id + 1)).filter(|&variable| reads[variable]).collect()
    }

    /// The kinks at which an angle may jump by a turn, as `atan2` does at its cut, each with the node of that angle and
    /// an output that reads it.
    pub fn cuts(&self) -> Vec<(usize, Id, usize)> {
        let is_angle = |id: Id| matches!(self.nodes[id].op, Op::Call(f) if self.functions[f].gives_angle());
        let cut_at = |node: &Node| {
            if node.op == Op::Branch && is_angle(node.args[3]) { self.kink_of(node.args[1]) } else { None }
        };
        let mut reads_cut = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            reads_cut.push(cut_at(node).is_some() || node.args.iter().any(|&arg| reads_cut[arg]));
        }
        // A search from each output, since a list of cuts for every node would be quadratic in their nesting.
        let (mut cuts, mut visited_for) = (Vec::new(), vec![None; self.nodes.len()]);
        for (output, &root) in self.outputs.iter().enumerate() {
            let (mut stack, mut kinks) = (vec![root], BTreeSet::new());
            while let Some(id) = stack.pop() {
                if reads_cut[id] && visited_for[id].replace(output) != Some(output) {
                    kinks.extend(cut_at(&self.nodes[id]).map(|kink| (kink, id)));
                    stack.extend(&self.nodes[id].args);
                }
            }
            cuts.extend(kinks.into_iter().map(|(kink, angle)| (kink, angle, output)));
        }
        cuts
    }

    /// The table that a node is a coefficient of.
    pub fn table_of(&self, id: Id) -> Option<&Table> {
        let Op::Held(held) = self.nodes[id].op else { return None };
        if let Part::Coefficient { table, .. } = self.held[held].part {
            Some(&self.tables[table])
        } else {
            None
        }
    }

    /// Whether an event's function or a kink reads a table.
    pub fn roots_read_tables(&self) -> bool {
        let mut reads = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            let is_table =
                matches!(node.op, Op::Held(held) if !matches!(self.held[held].part, Part::Edge(_)));
            reads.push(is_table || node.args.iter().any(|&arg| reads[arg]));
        }
        self.outputs.iter().chain(&self.kinks).any(|&root| reads[root])
    }

    /// The kink whose side a branch's second operand is a multiple of; none if the test is a constant.
    pub fn kink_of(&self, side: Id) -> Option<usize> {
        let node = &self.nodes[side];
        if let Op::Side(kink) = node.op { Some(kink) } else { self.kink_of(*node.args.first()?) }
    }
}

/// One series.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    /// What it computes.
    pub op: Op,
    /// The operands that it reads up to the present order.
    pub args: SmallVec<[Id; 2]>,
    /// The operand that it reads only below the present order.
    pub late: Option<Id>,
    /// The constants that the operation takes.
    pub constants: SmallVec<[Constant; 3]>,
}

impl Node {
    pub(super) fn new(op: Op, args: &[Id]) -> Self {
        Self { op, args: SmallVec::from_slice(args), late: None, constants: SmallVec::new() }
    }
}

/// The operations. `a`, `b`, ... are a node's `args`, and `a[k]` is a coefficient.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Op {
    /// A state variable.
    Variable,
    /// Time.
    Time,
    /// The low word of time, constant within a step. It is the last term of each sum that adds something to time.
    TimeLow,
    /// The side of zero that the kink with this number is on: -1, 0 or 1, constant within a step.
    Side(usize),
    /// The value with this number among those that tables hold, constant within a step.
    Held(usize),
    /// `constants[0] + constants[1] a + constants[2] b + ...`; with no operands, a constant series.
    Linear,
    /// `a b`, for two different operands.
    Product,
    /// `a a`.
    Square,
    /// `a / b`.
    Quotient,
    /// `a` to the power `constants[0]`. Never a whole power above -2, unless it depends on a parameter.
    Power(Exponent),
    /// `a[0] b[k]`: a product with what `a` was at the start of the step.
    Scale,
    /// `a - a[0]`: how far `a` has moved in the step.
    Tail,
    /// `k a[k]`: the derivative of `a`, times the time since the start of the step.
    Ramp,
    /// `a late`, where `a[0]` is 0.
    LateProduct,
    /// `a / late`, where `a[0]` is 0.
    LateQuotient,
    /// The function with this number, of all operands but the last. The last is the ramp of the result, which the
    /// chain rule builds from the ramps of the arguments and the function's slope.
    Call(usize),
    /// `c` where the test is above zero, otherwise `d`. The test is `a[0]` at order 0 and `b[0]` above it.
    ///
    /// `b` is a multiple of a side. So is `a` if the result jumps at the kink; if it does not, `a` is the kink's
    /// argument, so that rounding never carries `relu` below zero. Within a table, both are a held value.
    Branch,
}

/// An argument among the edges of one or more tables. Within a step it stays in one piece.
#[derive(Clone, Debug)]
pub struct Lookup {
    /// The edges.
    pub grid: Grid,
    /// What lies among them.
    pub argument: Argument,
}

/// How it is known when an argument comes to an edge.
#[derive(Clone, Copy, Debug)]
pub enum Argument {
    /// In advance: it is linear in time, with this rate and this offset.
    Time([Constant; 2]),
    /// By two kinks, which are the argument less the even edge of its piece, and less the odd one.
    Watched {
        /// The argument, and those kinks.
        nodes: [Id; 3],
        /// The number of the first kink. The other has the next.
        first_kink: usize,
    },
}

/// A number that goes with the piece that a lookup is in.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Held {
    pub lookup: usize,
    pub part: Part,
}

/// Which number of a piece is held.
#[derive(Clone, Copy, Debug)]
pub enum Part {
    /// Its even edge (0) or its odd one (1).
    Edge(usize),
    /// See [`Grid::origin`].
    Origin,
    /// See [`Grid::scale`].
    Scale,
    /// Coefficient `k` of the table with this number.
    #[allow(missing_docs)]
    Coefficient { table: usize, k: usize },
}

/// What is known of an exponent when the kernel is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Exponent {
    /// This many halves, at most 64 either way: a square root and products give the value.
    Halves(i32),
    /// This many thirds, at most 64 either way and not a whole number.
    Thirds(i32),
    /// Any other.
    Other,
}

impl Exponent {
    /// Whether it may be positive. The product of a power and its base can then leave the range that both are in, so
    /// the recurrence divides each coefficient of the base by its order 0 first.
    pub fn may_be_positive(self) -> bool {
        !matches!(self, Self::Halves(..0) | Self::Thirds(..0))
    }
}

/// A series whose change within a step is limited, because a pole or a pulse could lie unseen between the ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Hazard {
    /// What must not move too far.
    pub series: Id,
    /// The node that is at risk. The hazard is ignored while that node is in a branch not taken.
    pub owner: Id,
    /// What may go wrong.
    pub risk: Risk,
}

/// Why a series has a reach limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Risk {
    /// It is the argument of a function that can be flat here and steep ahead, as `exp` is.
    Growth,
    /// It is the base of a power with this whole part (`u32::MAX` if a parameter sets it), at least 2; or a factor
    /// of a long product, of this degree.
    HighPower(u32),
    /// It is a denominator, or the base of a power that is or may be negative.
    Pole,
    /// It is a power that is or may be between 0 and 1, whose series would run on through zero.
    Root,
    /// It is the base of a real power that is or may be positive, which has no series where the base is zero.
    ZeroBase,
}
