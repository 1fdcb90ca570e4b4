//! Forward mode, to any order in any number of directions.
//!
//! If `den y' = Σ num u'`, then Leibniz's rule gives each derivative of y from those of the operands, and from lower ones
//! of the slope. So the slopes join the graph, then theirs, and so on, each generation to one order less.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Changes;
use super::rules::{Graph, Powers, Rule, over, select, times, total};
use crate::{Expr, Monomials, Node, Slope, Symbol};

pub fn changing(changes: &Changes) -> FxHashSet<Symbol> {
    changes.iter().flatten().map(|change| change.0).collect()
}

pub fn derive(
    exprs: &[Expr],
    monomials: &Monomials,
    changes: &Changes,
    (order, powers): (usize, Powers),
) -> Vec<Vec<Expr>> {
    let (graph, parts, orders) = with_slopes(exprs, &changing(changes), powers, order);
    let mut pass = Pass { graph: &graph, monomials, parts, table: vec![graph.exprs.clone()] };
    for (number, change) in changes.iter().enumerate().skip(1) {
        let given: FxHashMap<Symbol, &Expr> = change.iter().map(|(symbol, rate)| (*symbol, rate)).collect();
        pass.table.push(Vec::new());
        for node in 0..orders.partition_point(|&order| order >= monomials.get(number).len()) {
            let derivative = pass.derivative(node, number, &given);
            pass.table[number].push(derivative);
        }
    }
    let roots = &graph.dag.roots[..exprs.len()];
    pass.table.iter().map(|row| roots.iter().filter_map(|&root| row.get(root).cloned()).collect()).collect()
}

/// The graph; for each node, where the parts of its slope are among the roots; and the order that each node is needed to.
fn with_slopes(
    exprs: &[Expr],
    changing: &FxHashSet<Symbol>,
    powers: Powers,
    mut order: usize,
) -> (Graph, Vec<Range<usize>>, Vec<usize>) {
    let (mut roots, mut parts, mut orders) = (exprs.to_vec(), Vec::new(), Vec::new());
    loop {
        // More roots only add nodes at the end.
        let graph = Graph::new(&roots, powers, |symbol| changing.contains(&symbol));
        for rule in &graph.rules[orders.len()..] {
            let first = roots.len();
            if let (Rule::Smooth(slope), 2..) = (rule, order) {
                roots.extend(slope.numerators.iter().chain(&slope.denominator).cloned());
            }
            parts.push(first..roots.len());
            orders.push(order);
        }
        if roots.len() == graph.dag.roots.len() {
            return (graph, parts, orders);
        }
        order -= 1;
    }
}

struct Pass<'a> {
    graph: &'a Graph,
    monomials: &'a Monomials,
    parts: Vec<Range<usize>>,
    /// For each monomial so far, that derivative of each node that needs it.
    table: Vec<Vec<Expr>>,
}

impl Pass<'_> {
    fn derivative(&self, node: usize, monomial: usize, given: &FxHashMap<Symbol, &Expr>) -> Expr {
        let (graph, table) = (self.graph, &self.table);
        match (&graph.rules[node], &graph.dag.nodes[node]) {
            (Rule::Constant, _) => graph.zero.clone(),
            (Rule::Variable(symbol), _) => given.get(symbol).copied().unwrap_or(&graph.zero).clone(),
            (Rule::Kink { test, above, below }, _) => {
                select(test, &table[monomial][*above], &table[monomial][*below])
            }
            // The chain rule would write each term of a product twice.
            (Rule::Smooth(_), &Node::Mul(a, b)) if self.monomials.get(monomial).len() > 1 => {
                let splits = self.monomials.splits(monomial).iter();
                total(splits.map(|split| term(split.weight, &table[split.left][a], &table[split.right][b])))
            }
            (Rule::Smooth(slope), _) => self.chain(node, slope, monomial),
        }
    }

    fn chain(&self, node: usize, slope: &Slope, monomial: usize) -> Expr {
        let splits = || self.monomials.splits(monomial).iter().filter(|split| split.chain_weight > 0.0);
        let part = |place: usize, monomial: usize| match monomial {
            0 => &slope.numerators[place],
            _ => &self.table[monomial][self.graph.dag.roots[self.parts[node].start + place]],
        };
        let mut terms = Vec::new();
        for (place, &operand) in self.graph.dag.nodes[node].operands().enumerate() {
            terms.extend(
                splits().map(|s| term(s.chain_weight, part(place, s.left), &self.table[s.right][operand])),
            );
        }
        if slope.denominator.is_some() {
            let (place, known) = (slope.numerators.len(), splits().filter(|split| split.left > 0));
            terms.extend(
                known.map(|s| term(-s.chain_weight, part(place, s.left), &self.table[s.right][node])),
            );
        }
        over(total(terms), slope)
    }
}

fn term(weight: f64, a: &Expr, b: &Expr) -> Expr {
    let product = times(a, b);
    if weight == 1.0 || product.is_zero() { product } else { times(&weight.into(), &product) }
}
