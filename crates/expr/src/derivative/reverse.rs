//! Reverse mode: all partial derivatives of one expression in one sweep.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::rules::{Graph, Rule, negative, over, select, times, total};
use crate::{Expr, Node, Symbol};

/// Partial derivatives; those left out are zero.
pub type Partials = FxHashMap<Symbol, Expr>;

/// Those of each root.
pub fn partials(graph: &Graph) -> Vec<Partials> {
    // A sweep that enters a kink carries a zero into the side not taken. Where it could meet a NaN there, the kink has
    // its partials worked out beforehand, inner ones first.
    let (mut kinks, mut is_finite) = (FxHashMap::default(), Vec::with_capacity(graph.rules.len()));
    for (position, (rule, node)) in graph.rules.iter().zip(&graph.dag.nodes).enumerate() {
        is_finite.push(stays_finite(graph, node) && node.operands().all(|&operand| is_finite[operand]));
        if let Rule::Kink { test, above, below } = rule
            && !(is_finite[*above] && is_finite[*below])
        {
            kinks.insert(position, kink_partials(graph, test, [*above, *below], &kinks));
        }
    }
    graph.dag.roots.iter().map(|&root| sweep(graph, root, &kinks)).collect()
}

/// Whether an operation has a value and a slope wherever its operands have.
fn stays_finite(graph: &Graph, node: &Node<usize>) -> bool {
    match node {
        Node::Number(number) => number.approximate().is_finite(),
        Node::Div(..) => false,
        Node::Pow(_, exponent) => graph.exprs[*exponent].is(2.0),
        Node::Call(function, _) => matches!(function.intrinsic(), Some("sin" | "cos" | "tanh" | "sigmoid")),
        _ => true,
    }
}

/// It visits only the nodes that the root depends on.
fn sweep(graph: &Graph, root: usize, kinks: &FxHashMap<usize, Partials>) -> Partials {
    let mut waiting = BTreeMap::from([(root, vec![Expr::from(1)])]);
    let mut arrived = FxHashMap::<Symbol, Vec<Expr>>::default();
    while let Some((position, weights)) = waiting.pop_last() {
        let weight = total(weights);
        let mut pass = |operand: usize, weight: Expr| {
            if !matches!(graph.rules[operand], Rule::Constant) {
                waiting.entry(operand).or_default().push(weight);
            }
        };
        match &graph.rules[position] {
            Rule::Constant => {}
            Rule::Variable(symbol) => arrived.entry(*symbol).or_default().push(weight),
            Rule::Kink { .. } if let Some(partials) = kinks.get(&position) => {
                for (symbol, partial) in partials {
                    arrived.entry(*symbol).or_default().push(times(&weight, partial));
                }
            }
            Rule::Kink { test, above, below } if graph.dag.nodes[*below] == Node::Neg(*above) => {
                pass(*above, select(test, &weight, &negative(&weight)));
            }
            Rule::Kink { test, above, below } => {
                pass(*above, select(test, &weight, &graph.zero));
                pass(*below, select(test, &graph.zero, &weight));
            }
            Rule::Smooth(slope) => {
                let weight = over(weight, slope);
                for (&operand, factor) in graph.dag.nodes[position].operands().zip(&slope.numerators) {
                    pass(operand, times(&weight, factor));
                }
            }
        }
    }
    arrived.into_iter().map(|(symbol, terms)| (symbol, total(terms))).collect()
}

fn kink_partials(
    graph: &Graph,
    test: &Expr,
    [above, below]: [usize; 2],
    kinks: &FxHashMap<usize, Partials>,
) -> Partials {
    let mirrored = graph.dag.nodes[below] == Node::Neg(above);
    let above = sweep(graph, above, kinks);
    let mut below = if mirrored {
        above.iter().map(|(symbol, partial)| (*symbol, negative(partial))).collect()
    } else {
        sweep(graph, below, kinks)
    };
    let mut partials = Partials::default();
    for (symbol, a) in above {
        partials.insert(symbol, select(test, &a, &below.remove(&symbol).unwrap_or_default()));
    }
    partials.extend(below.into_iter().map(|(symbol, b)| (symbol, select(test, &graph.zero, &b))));
    partials
}
