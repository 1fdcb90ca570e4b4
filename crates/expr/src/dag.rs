//! The flat form of expressions, on which every pass is a plain loop.

use jetstep_real::Real;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{Expr, Interner, Node, Number, Symbol};

/// Expressions as a list of distinct nodes, each after its operands.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Dag {
    /// The operations. An operand is the position of an earlier node.
    pub nodes: Vec<Node<usize>>,
    /// The position of each expression.
    pub roots: Vec<usize>,
}

impl Dag {
    /// Flattens expressions in linear time. Equal parts become one node.
    pub fn new(exprs: &[Expr]) -> Self {
        enum Visit<'a> {
            Enter(&'a Expr),
            /// Its operands' positions are in `finished`, from this index on.
            Leave(&'a Expr, usize),
        }
        // Most nodes are the first to read their newest operand.
        let (mut nodes, mut interner) = (Vec::new(), Interner::<_, 1>::default());
        let mut seen = FxHashMap::default();
        let mut finished = Vec::new();
        let mut visits: Vec<_> = exprs.iter().rev().map(Visit::Enter).collect();
        while let Some(visit) = visits.pop() {
            match visit {
                Visit::Enter(expr) => match expr.shared_address().and_then(|address| seen.get(&address)) {
                    Some(&position) => finished.push(position),
                    None => {
                        visits.push(Visit::Leave(expr, finished.len()));
                        expr.node().operands().rev().for_each(|operand| visits.push(Visit::Enter(operand)));
                    }
                },
                Visit::Leave(expr, first) => {
                    let mut next = first;
                    let node = expr.node().map(|_| {
                        next += 1;
                        finished[next - 1]
                    });
                    let newest = node.operands().max().copied();
                    let position = interner.intern(node, newest, &mut nodes);
                    finished.truncate(first);
                    finished.push(position);
                    if let Some(address) = expr.shared_address() {
                        seen.insert(address, position);
                    }
                }
            }
        }
        Self { nodes, roots: finished }
    }

    /// The expression at each root.
    pub fn to_exprs(&self) -> Vec<Expr> {
        self.substitute(&[])
    }

    /// The expression at each root, with symbols replaced by expressions.
    pub fn substitute(&self, replacements: &[(Symbol, Expr)]) -> Vec<Expr> {
        let exprs = self.node_exprs(replacements);
        self.roots.iter().map(|&root| exprs[root].clone()).collect()
    }

    /// The expression at each node, with symbols replaced by expressions.
    pub(crate) fn node_exprs(&self, replacements: &[(Symbol, Expr)]) -> Vec<Expr> {
        let replacements: FxHashMap<_, _> = replacements.iter().map(|(old, new)| (*old, new)).collect();
        let mut exprs: Vec<Expr> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            exprs.push(match node {
                Node::Symbol(symbol) if replacements.contains_key(symbol) => replacements[symbol].clone(),
                _ => Expr::new(node.map(|&operand| exprs[operand].clone())),
            });
        }
        exprs
    }

    /// The symbols, in the order of their nodes.
    pub fn symbols(&self) -> Vec<Symbol> {
        let symbol = |node: &Node<usize>| if let Node::Symbol(symbol) = *node { Some(symbol) } else { None };
        self.nodes.iter().filter_map(symbol).collect()
    }

    /// Replaces the contents of `values` by the value of each node.
    pub fn evaluate<T: Real>(&self, symbol: impl Fn(Symbol) -> T, values: &mut Vec<T>) {
        values.clear();
        values.reserve(self.nodes.len());
        for node in &self.nodes {
            let v = values.as_slice();
            let value = match *node {
                Node::Number(ref number) => number.to(),
                Node::Pi => T::PI,
                Node::Symbol(name) => symbol(name),
                Node::Neg(a) => -v[a],
                Node::Add(a, b) => v[a] + v[b],
                Node::Sub(a, b) => v[a] - v[b],
                Node::Mul(a, b) => v[a] * v[b],
                Node::Div(a, b) => v[a] / v[b],
                Node::Pow(a, b) if v[a] >= T::ZERO && self.is_one_third(b) => v[a].cbrt(),
                Node::Pow(a, b) => power(v[a], v[b]),
                Node::Sum(ref terms) => pairwise_sum(terms, v),
                Node::Max(a, b) => v[if v[a] > v[b] || v[a].is_nan() { a } else { b }],
                Node::Branch(g, _, _) if v[g].is_nan() => T::NAN,
                Node::Branch(g, a, b) => v[if v[g] > T::ZERO { a } else { b }],
                Node::Call(ref function, ref args) => {
                    function.value(&args.iter().map(|&arg| v[arg]).collect::<SmallVec<[T; 4]>>())
                }
            };
            values.push(value);
        }
    }

    fn is_one_third(&self, position: usize) -> bool {
        let is = |position: usize, value: f64| self.nodes[position] == Node::Number(Number::from(value));
        matches!(self.nodes[position], Node::Div(a, b) if is(a, 1.0) && is(b, 3.0))
    }
}

fn power<T: Real>(base: T, exponent: T) -> T {
    // The rounding of repeated products grows with the exponent, so high powers go to `powf`.
    let whole = (exponent.to_f64() as i32).clamp(-64, 64);
    if exponent == T::from_f64(whole.into()) {
        base.powi(whole)
    } else if exponent == T::from_f64(0.5) {
        base.sqrt()
    } else {
        base.powf(exponent)
    }
}

/// Recurses only to the logarithm of the number of terms.
fn pairwise_sum<T: Real>(terms: &[usize], values: &[T]) -> T {
    match *terms {
        [] => T::ZERO,
        [only] => values[only],
        _ => {
            let (left, right) = terms.split_at(terms.len().div_ceil(2));
            pairwise_sum(left, values) + pairwise_sum(right, values)
        }
    }
}
