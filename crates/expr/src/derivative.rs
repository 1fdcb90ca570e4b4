//! Symbolic derivatives, in forward and in reverse mode.
//!
//! Every smooth operation has a [`Slope`], as a function has, and both modes apply the chain rule to that. A kink
//! selects between the derivatives of its sides and never multiplies one by zero, so the side not taken may be NaN.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Dag, Expr, Node, Slope, Symbol, branch, log};

impl Expr {
    /// The partial derivative with respect to `symbol`. At a kink it is that of one side.
    ///
    /// It is NaN if it passes through a function whose slope has the wrong number of numerators.
    pub fn diff(&self, symbol: impl Into<Symbol>) -> Expr {
        directional(std::slice::from_ref(self), &[(symbol.into(), 1.into())]).swap_remove(0)
    }
}

/// The rate of change of each expression while each symbol changes at the rate given, and the others stand still.
///
/// It takes one pass, and the results are a small multiple of the expressions in size.
pub fn directional(exprs: &[Expr], rates: &[(Symbol, Expr)]) -> Vec<Expr> {
    let given: FxHashMap<Symbol, &Expr> = rates.iter().map(|(symbol, rate)| (*symbol, rate)).collect();
    let graph = Graph::new(exprs, |symbol| given.contains_key(&symbol));
    let mut rates: Vec<Expr> = Vec::with_capacity(graph.rules.len());
    for (node, rule) in graph.dag.nodes.iter().zip(&graph.rules) {
        rates.push(match rule {
            Rule::Constant => graph.zero.clone(),
            Rule::Variable(symbol) => given[symbol].clone(),
            Rule::Kink { test, above, below } => select(test, &rates[*above], &rates[*below]),
            Rule::Smooth(slope) => {
                let terms =
                    node.operands().zip(&slope.numerators).map(|(&u, factor)| times(factor, &rates[u]));
                over(total(terms), slope)
            }
        });
    }
    graph.dag.roots.iter().map(|&root| rates[root].clone()).collect()
}

/// The partial derivatives of an expression, which together are a small multiple of it in size.
pub fn gradient(expr: &Expr, symbols: &[Symbol]) -> Vec<Expr> {
    jacobian(std::slice::from_ref(expr), symbols).swap_remove(0)
}

/// The partial derivatives, with a row for each expression and a column for each symbol.
pub fn jacobian(exprs: &[Expr], symbols: &[Symbol]) -> Vec<Vec<Expr>> {
    let wanted: FxHashSet<Symbol> = symbols.iter().copied().collect();
    let graph = Graph::new(exprs, |symbol| wanted.contains(&symbol));
    // A sweep cannot enter a kink: it would carry a zero into the side not taken, and multiply NaN by it there.
    // So each kink has its partials worked out beforehand, inner ones first.
    let mut kinks = FxHashMap::default();
    for (position, rule) in graph.rules.iter().enumerate() {
        if let Rule::Kink { test, above, below } = rule {
            kinks.insert(position, graph.kink_partials(test, *above, *below, &kinks));
        }
    }
    let row = |&root: &usize| {
        let partials = graph.sweep(root, &kinks);
        symbols.iter().map(|symbol| partials.get(symbol).unwrap_or(&graph.zero).clone()).collect()
    };
    graph.dag.roots.iter().map(row).collect()
}

/// Partial derivatives; those left out are zero.
type Partials = FxHashMap<Symbol, Expr>;

/// How a node changes.
enum Rule {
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

/// Flattened expressions, with the rule of each node.
struct Graph {
    dag: Dag,
    rules: Vec<Rule>,
    zero: Expr,
}

impl Graph {
    fn new(exprs: &[Expr], is_variable: impl Fn(Symbol) -> bool) -> Self {
        let dag = Dag::new(exprs);
        let exprs = dag.node_exprs(&[]);
        let mut rules = Vec::with_capacity(exprs.len());
        for (node, y) in dag.nodes.iter().zip(&exprs) {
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
                _ => Rule::Smooth(flat_where_clipped(y, slope(y))),
            };
            rules.push(rule);
        }
        Self { dag, rules, zero: 0.into() }
    }

    /// Reverse mode from one node. It visits only the nodes that this one depends on.
    fn sweep(&self, root: usize, kinks: &FxHashMap<usize, Partials>) -> Partials {
        let mut waiting = BTreeMap::from([(root, vec![Expr::from(1)])]);
        let mut arrived = FxHashMap::<Symbol, Vec<Expr>>::default();
        while let Some((position, weights)) = waiting.pop_last() {
            let weight = total(weights);
            match &self.rules[position] {
                Rule::Constant => {}
                Rule::Variable(symbol) => arrived.entry(*symbol).or_default().push(weight),
                Rule::Kink { .. } => {
                    for (symbol, partial) in &kinks[&position] {
                        arrived.entry(*symbol).or_default().push(times(&weight, partial));
                    }
                }
                Rule::Smooth(slope) => {
                    let weight = over(weight, slope);
                    for (&u, factor) in self.dag.nodes[position].operands().zip(&slope.numerators) {
                        if !matches!(self.rules[u], Rule::Constant) {
                            waiting.entry(u).or_default().push(times(&weight, factor));
                        }
                    }
                }
            }
        }
        arrived.into_iter().map(|(symbol, terms)| (symbol, total(terms))).collect()
    }

    fn kink_partials(
        &self,
        test: &Expr,
        above: usize,
        below: usize,
        kinks: &FxHashMap<usize, Partials>,
    ) -> Partials {
        let mirrored = self.dag.nodes[below] == Node::Neg(above);
        let above = self.sweep(above, kinks);
        let mut below = if mirrored {
            above.iter().map(|(symbol, partial)| (*symbol, negative(partial))).collect()
        } else {
            self.sweep(below, kinks)
        };
        let mut partials = Partials::default();
        for (symbol, a) in above {
            partials.insert(symbol, select(test, &a, &below.remove(&symbol).unwrap_or_default()));
        }
        partials.extend(below.into_iter().map(|(symbol, b)| (symbol, select(test, &self.zero, &b))));
        partials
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
        Node::Call(f, args) => f.slope(args, y).unwrap_or_else(|_| Slope::new(vec![f64::NAN; args.len()])),
        Node::Number(_) | Node::Pi | Node::Symbol(_) | Node::Max(..) | Node::Branch(..) => {
            unreachable!("leaves and kinks have rules of their own")
        }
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

fn times(a: &Expr, b: &Expr) -> Expr {
    for (one, other) in [(a, b), (b, a)] {
        if one.is_zero() || other.is(1.0) {
            return one.clone();
        } else if other.is(-1.0) {
            return negative(one);
        }
    }
    a * b
}

fn negative(a: &Expr) -> Expr {
    match a.node() {
        Node::Neg(inner) => inner.clone(),
        Node::Number(number) => (-number).into(),
        _ => -a,
    }
}

fn over(numerator: Expr, slope: &Slope) -> Expr {
    match &slope.denominator {
        Some(denominator) if !numerator.is_zero() => numerator / denominator,
        _ => numerator,
    }
}

fn total(terms: impl IntoIterator<Item = Expr>) -> Expr {
    terms.into_iter().filter(|term| !term.is_zero()).sum()
}

fn select(test: &Expr, above: &Expr, below: &Expr) -> Expr {
    if above.is_same(below) { above.clone() } else { branch(test, above, below) }
}
