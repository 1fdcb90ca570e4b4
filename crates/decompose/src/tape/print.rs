//! The tape read back: a listing, its cost, and nodes as expressions in the user's own names.

use std::fmt;

use jetstep_expr::{Expr, Symbol, branch, max};

use super::ir::{Argument, Constant, Held, Id, MINUS_ONE, Node, ONE, Op, Part, Tape, ZERO};

const LISTED_NODES: usize = 200;
const LISTED_TERMS: usize = 8;

impl Tape {
    /// How many sums over lower orders each order takes, which is most of the cost of a step.
    pub fn convolutions(&self) -> usize {
        use Op::{LateProduct, LateQuotient, Power, Product, Quotient, Square};
        let convolves = |node: &&Node| {
            matches!(node.op, Product | Square | Quotient | Power(_) | LateProduct | LateQuotient)
        };
        self.nodes.iter().filter(convolves).count()
    }

    /// What a node computes, for messages. A helper such as a ramp or a side is named by the series it is made from.
    pub fn expression(&self, id: Id) -> Expr {
        let mut needed = vec![false; id + 1];
        needed[id] = true;
        for reader in (0..=id).rev() {
            if needed[reader] {
                self.inputs(reader).iter().for_each(|&input| needed[input] = true);
            }
        }
        let constants = self.constants.to_exprs();
        let mut exprs = vec![Expr::default(); id + 1];
        for id in (0..=id).filter(|&id| needed[id]) {
            let inputs = self.inputs(id).iter().map(|&input| exprs[input].clone()).collect();
            exprs[id] = self.apply(id, inputs, &constants);
        }
        exprs.swap_remove(id)
    }

    /// What each node computes within a step. Sides and held values are constant there, and `input` names them.
    pub fn smooth_expressions(&self, mut input: impl FnMut(Id) -> Expr) -> Vec<Expr> {
        let (constants, mut exprs) = (self.constants.to_exprs(), Vec::<Expr>::new());
        for (id, node) in self.nodes.iter().enumerate() {
            let arg = |place: usize| &exprs[node.args[place]];
            exprs.push(match node.op {
                Op::Side(_) | Op::Held(_) => input(id),
                Op::Branch => branch(arg(1), arg(2), arg(3)),
                _ => self.apply(id, (0..node.args.len()).map(arg).cloned().collect(), &constants),
            });
        }
        exprs
    }

    fn apply(&self, id: Id, mut inputs: Vec<Expr>, constants: &[Expr]) -> Expr {
        let node = &self.nodes[id];
        let input = |place: usize| inputs[place].clone();
        match node.op {
            Op::Variable => self.variables[id].into(),
            Op::Time => Symbol::TIME.into(),
            Op::Linear => linear(&node.constants, inputs, constants),
            Op::Product => input(0) * input(1),
            Op::Square => input(0).pow(2.0),
            Op::Quotient => input(0) / input(1),
            Op::Power(_) => input(0).pow(constants[node.constants[0]].clone()),
            // Shared parts are shown by their values at the start of a step, where a tail is zero.
            Op::TimeLow | Op::Tail => Expr::from(0.0),
            Op::Scale if inputs[1].is_zero() => input(1),
            Op::Scale if node.args[0] == node.args[1] => input(0).pow(2.0),
            Op::Scale => input(0) * input(1),
            Op::Side(_) | Op::Ramp | Op::LateProduct | Op::LateQuotient => input(0),
            // The constant term of a table stands for all of it.
            Op::Held(held) => match (self.held[held].part, self.lookups[self.held[held].lookup].argument) {
                (Part::Coefficient { table, k: 0 }, Argument::Time([rate, offset])) => {
                    self.tables[table].at(linear(&[offset, rate], vec![Symbol::TIME.into()], constants))
                }
                (Part::Coefficient { table, k: 0 }, _) => self.tables[table].at(input(0)),
                (Part::Edge(_), _) => Symbol::new("edge").into(),
                _ => Expr::from(0.0),
            },
            Op::Call(function) => {
                inputs.pop();
                Expr::new(jetstep_expr::Node::Call(self.functions[function].clone(), inputs))
            }
            Op::Branch if node.args[0] != node.args[1] => max(input(2), input(3)),
            Op::Branch => branch(input(0), input(2), input(3)),
        }
    }

    /// The name of a node in the listing.
    fn name(&self, id: Id) -> Expr {
        self.variables.get(id).copied().unwrap_or_else(|| Symbol::new(&format!("%{id}"))).into()
    }

    fn line(&self, id: Id, constants: &[Expr]) -> String {
        let node = &self.nodes[id];
        let shown = if node.op == Op::Linear { LISTED_TERMS } else { usize::MAX };
        let names: Vec<Expr> =
            node.args.iter().chain(&node.late).take(shown).map(|&arg| self.name(arg)).collect();
        let helper = match node.op {
            Op::Linear if node.args.len() > shown => {
                return format!("{} + ... ({} terms)", self.apply(id, names, constants), node.args.len());
            }
            Op::Side(kink) => return format!("side({})", self.name(self.kinks[kink])),
            Op::Held(held) => {
                let Held { lookup, part } = self.held[held];
                return match part {
                    Part::Edge(parity) => format!("{} edge of lookup {lookup}", ["even", "odd"][parity]),
                    Part::Origin => format!("origin of lookup {lookup}"),
                    Part::Scale => format!("scale of lookup {lookup}"),
                    Part::Coefficient { table, k } => {
                        format!(
                            "coefficient {k} of {} in lookup {lookup}",
                            self.tables[table].function().name()
                        )
                    }
                };
            }
            Op::TimeLow => return "low word of t".to_owned(),
            Op::Call(_) => {
                return format!(
                    "{}, with ramp {}",
                    self.apply(id, names.clone(), constants),
                    names[names.len() - 1]
                );
            }
            Op::Scale => "scale",
            Op::Tail => "tail",
            Op::Ramp => "ramp",
            Op::LateProduct => "late product",
            Op::LateQuotient => "late quotient",
            Op::Branch => "branch",
            _ => return self.apply(id, names, constants).to_string(),
        };
        format!("{helper}({})", names.iter().map(Expr::to_string).collect::<Vec<_>>().join(", "))
    }
}

/// A bias and weighted terms, leaving out what is zero.
fn linear(weights: &[Constant], terms: Vec<Expr>, constants: &[Expr]) -> Expr {
    use jetstep_expr::Node::{Mul, Neg, Pow};
    let is_zero = |term: &Expr| term.is_zero() || matches!(term.node(), Mul(a, _) | Pow(a, _) if a.is_zero());
    let terms = weights[1..].iter().zip(terms.into_iter().map(Some)).chain([(&weights[0], None)]);
    let mut sum = None;
    for (&weight, term) in
        terms.filter(|(weight, term)| **weight != ZERO && !term.as_ref().is_some_and(is_zero))
    {
        let (negated, size) = match constants[weight].node() {
            Neg(size) => (true, size.clone()),
            _ => (false, constants[weight].clone()),
        };
        let term = match term {
            Some(term) if weight == ONE || weight == MINUS_ONE => term,
            Some(term) => size * term,
            None => size,
        };
        sum = Some(match sum {
            Some(sum) if negated => sum - term,
            Some(sum) => sum + term,
            None if negated => -term,
            None => term,
        });
    }
    sum.unwrap_or_else(|| Expr::from(0.0))
}

impl fmt::Display for Tape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let constants = self.constants.to_exprs();
        let operations = self.variables.len()..self.nodes.len();
        for id in operations.clone().take(LISTED_NODES) {
            write!(f, "{} = {}", self.name(id), self.line(id, &constants))?;
            let place = |list: &[Id]| list.iter().position(|&listed| listed == id);
            match (place(&self.rates), place(&self.outputs), place(&self.kinks)) {
                (Some(variable), ..) => writeln!(f, "  -> {}'", self.variables[variable])?,
                (_, Some(output), _) => writeln!(f, "  -> output {output}")?,
                (.., Some(kink)) => writeln!(f, "  -> kink {kink}")?,
                _ => writeln!(f)?,
            }
        }
        if operations.len() > LISTED_NODES {
            writeln!(f, "... and {} more", operations.len() - LISTED_NODES)?;
        }
        Ok(())
    }
}
