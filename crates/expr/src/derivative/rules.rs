//! How each node changes with its operands.

use crate::function::library::{Inverse0, Log0};
use crate::{Dag, Elementary, Expr, Node, Slope, Symbol, branch, log};

/// How a node changes.
pub enum Rule {
    Constant,
    Variable(Symbol),
    /// With its operands, by this slope.
    Smooth(Slope),
    /// As the node `above` does where the test is above zero, otherwise as the node `below`.
    Kink {
        test: Expr,
        above: usize,
        below: usize,
    },
}

/// How the slopes of a power are written.
#[derive(Clone, Copy, PartialEq)]
pub enum Powers {
    /// As in a textbook.
    Plain,
    /// So that they are 0 where the base is, and not infinite or NaN. A solution can then start there.
    Finite,
}

/// Flattened expressions, with the rule of each node.
pub struct Graph {
    pub dag: Dag,
    pub exprs: Vec<Expr>,
    pub rules: Vec<Rule>,
    pub zero: Expr,
}

impl Graph {
    pub fn new(exprs: &[Expr], powers: Powers, is_variable: impl Fn(Symbol) -> bool) -> Self {
        let dag = Dag::new(exprs);
        let exprs = dag.node_exprs(&[]);
        let divides = if powers == Powers::Finite { divisors(&dag) } else { Vec::new() };
        let mut rules = Vec::with_capacity(exprs.len());
        for (position, (node, y)) in dag.nodes.iter().zip(&exprs).enumerate() {
            let varies = |&u: &usize| !matches!(rules[u], Rule::Constant);
            let kink = |test: Expr, above, below| Rule::Kink { test, above, below };
            let rule = match *node {
                Node::Symbol(symbol) if is_variable(symbol) => Rule::Variable(symbol),
                _ if !node.operands().any(varies) => Rule::Constant,
                Node::Branch(g, a, b) => kink(exprs[g].clone(), a, b),
                Node::Max(a, b) if exprs[b].is_zero() || dag.nodes[b] == Node::Neg(a) => {
                    kink(exprs[a].clone(), a, b)
                }
                Node::Max(a, b) => kink(&exprs[a] - &exprs[b], a, b),
                Node::Pow(a, b)
                    if powers == Powers::Finite
                        && may_be_steep(&exprs[b])
                        && !(divides[position] && exprs[b].is(0.5)) =>
                {
                    Rule::Smooth(finite_slope(&exprs[a], &exprs[b], y))
                }
                _ => Rule::Smooth(flat_where_clipped(y, slope(y))),
            };
            rules.push(rule);
        }
        Self { dag, exprs, rules, zero: 0.into() }
    }
}

/// The slope of a smooth operation with respect to its operands.
fn slope(y: &Expr) -> Slope {
    match y.node() {
        Node::Neg(_) => Slope::new([-1]),
        Node::Add(..) | Node::Sum(_) => Slope::new(vec![Expr::from(1); y.node().operands().count()]),
        Node::Sub(..) => Slope::new([1, -1]),
        Node::Mul(a, b) => Slope::new([b, a]),
        Node::Div(_, b) => Slope::new([1.into(), -y]).over(b),
        Node::Pow(_, b) if b.is(0.5) => Slope::new([0.5, 0.0]).over(y),
        Node::Pow(a, b) if matches!(b.node(), Node::Number(_)) => Slope::new([power_rule(a, b), 0.into()]),
        Node::Pow(a, b) => Slope::new([power_rule(a, b), y * log(a)]),
        // Their own slopes are quotients, which keep a series in range, but are 0/0 at 0.
        Node::Call(f, args) if *f == Log0::function() => Slope::new([Inverse0::of([&args[0]])]),
        Node::Call(f, _) if *f == Inverse0::function() => Slope::new([-y.pow(2)]),
        Node::Call(f, args) => f.slope(args, y).unwrap_or_else(|_| Slope::new(vec![f64::NAN; args.len()])),
        Node::Number(_) | Node::Pi | Node::Symbol(_) | Node::Max(..) | Node::Branch(..) => {
            unreachable!("leaves and kinks have rules of their own")
        }
    }
}

fn may_be_steep(exponent: &Expr) -> bool {
    let value = exponent.eval::<f64>(&[]);
    value.is_err() || value.is_ok_and(|value| 0.0 < value && value < 1.0)
}

/// For each node, whether it is a factor of a denominator that no branch guards, as a distance often is. A square root is
/// then never zero, and its plain slope is much cheaper.
fn divisors(dag: &Dag) -> Vec<bool> {
    let mut divides = vec![false; dag.nodes.len()];
    let mut is_unguarded = divides.clone();
    dag.roots.iter().for_each(|&root| is_unguarded[root] = true);
    for (position, node) in dag.nodes.iter().enumerate().rev() {
        if !is_unguarded[position] {
            continue;
        }
        let always_read = if matches!(node, Node::Branch(..)) { 1 } else { usize::MAX };
        node.operands().take(always_read).for_each(|&operand| is_unguarded[operand] = true);
        match *node {
            Node::Div(_, b) => divides[b] = true,
            Node::Pow(a, b) if matches!(&dag.nodes[b], Node::Number(power) if power.approximate() < 0.0) => {
                divides[a] = true
            }
            Node::Pow(a, _) if divides[position] => divides[a] = true,
            Node::Mul(a, b) if divides[position] => (divides[a], divides[b]) = (true, true),
            _ => {}
        }
    }
    divides
}

/// That of `y = a^b`.
fn finite_slope(a: &Expr, b: &Expr, y: &Expr) -> Slope {
    let steep = b * (y * Inverse0::of([a]));
    match b.node() {
        Node::Number(_) => Slope::new([steep, 0.into()]),
        _ => Slope::new([branch(1 - b, steep, power_rule(a, b)), y * Log0::of([a])]),
    }
}

/// A low power of `relu(u)` is flat where `u` is negative, though the chain rule gives infinity times zero there.
fn flat_where_clipped(y: &Expr, slope: Slope) -> Slope {
    let Node::Pow(base, exponent) = y.node() else { return slope };
    let is_gentle = matches!(exponent.node(), Node::Number(power) if power.approximate() >= 1.0);
    match base.node() {
        Node::Max(u, floor) if floor.is_zero() && !is_gentle => {
            Slope::new(slope.numerators.iter().map(|top| select(u, &over(top.clone(), &slope), floor)))
        }
        _ => slope,
    }
}

/// `b a^(b - 1)`, with the subtraction done now if that is exact.
fn power_rule(a: &Expr, b: &Expr) -> Expr {
    let ratio = if let Node::Number(b) = b.node() { b.ratio() } else { None };
    let power = match ratio {
        Some((1, 1)) => 1.into(),
        Some((2, 1)) => a.clone(),
        Some((top, bottom @ (1 | 2 | 4))) if i32::try_from(top).is_ok() => {
            a.pow((top - bottom) as f64 / bottom as f64)
        }
        _ => a.pow(b - 1),
    };
    times(b, &power)
}

// These builders leave out zeros and ones, which is all the algebra that derivatives need.

pub fn times(a: &Expr, b: &Expr) -> Expr {
    for (one, other) in [(a, b), (b, a)] {
        if one.is_zero() || other.is(1.0) {
            return one.clone();
        } else if other.is(-1.0) {
            return negative(one);
        }
    }
    a * b
}

pub fn negative(a: &Expr) -> Expr {
    match a.node() {
        Node::Neg(inner) => inner.clone(),
        Node::Number(number) => (-number).into(),
        _ => -a,
    }
}

pub fn over(numerator: Expr, slope: &Slope) -> Expr {
    match &slope.denominator {
        Some(denominator) if !numerator.is_zero() => numerator / denominator,
        _ => numerator,
    }
}

pub fn total(terms: impl IntoIterator<Item = Expr>) -> Expr {
    terms.into_iter().filter(|term| !term.is_zero()).sum()
}

pub fn select(test: &Expr, above: &Expr, below: &Expr) -> Expr {
    if above.is_same(below) { above.clone() } else { branch(test, above, below) }
}
