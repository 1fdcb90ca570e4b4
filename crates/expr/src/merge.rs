//! Joins the results of the two ways through an `if`.

use rustc_hash::FxHashMap;

use crate::{Dag, Expr, Node, branch};

/// Differences that lie deeper are not looked for, which bounds the recursion.
const DEEPEST: usize = 256;

/// For each pair, the first where `test` is above zero and the second elsewhere.
///
/// Two that differ in only one part get their branch around that part, so that a sum of n conditional terms has n
/// branches and not 2ⁿ.
#[doc(hidden)]
pub fn merge(test: &Expr, pairs: &[[Expr; 2]]) -> Vec<Expr> {
    let dag = Dag::new(pairs.as_flattened());
    let mut merger =
        Merger { test, exprs: dag.node_exprs(&[]), nodes: &dag.nodes, done: FxHashMap::default() };
    dag.roots.as_chunks().0.iter().map(|&pair| merger.merge(pair, 0).0).collect()
}

type Pair = [usize; 2];

struct Merger<'a> {
    test: &'a Expr,
    nodes: &'a [Node<usize>],
    exprs: Vec<Expr>,
    done: FxHashMap<Pair, (Expr, Option<Pair>)>,
}

impl Merger<'_> {
    /// The merged expression, and the pair that its new branch chooses between.
    fn merge(&mut self, pair @ [a, b]: Pair, depth: usize) -> (Expr, Option<Pair>) {
        if a == b {
            return (self.exprs[a].clone(), None);
        } else if let Some(known) = self.done.get(&pair) {
            return known.clone();
        }
        let merged = (self.merge_operands(pair, depth))
            .unwrap_or_else(|| (branch(self.test, &self.exprs[a], &self.exprs[b]), Some(pair)));
        self.done.entry(pair).or_insert(merged).clone()
    }

    fn merge_operands(&mut self, [a, b]: Pair, depth: usize) -> Option<(Expr, Option<Pair>)> {
        let (first, second) = (&self.nodes[a], &self.nodes[b]);
        let is_nested = first.operands().any(|&part| part == b) || second.operands().any(|&part| part == a);
        // An exponent that varies would allow no negative base.
        let exponents_differ = matches!((first, second), (Node::Pow(_, p), Node::Pow(_, q)) if p != q);
        if depth == DEEPEST || is_nested || exponents_differ || first.map(|_| ()) != second.map(|_| ()) {
            return None;
        }
        let (mut parts, mut difference) = (Vec::new(), None);
        for (&left, &right) in first.operands().zip(second.operands()) {
            let (part, pair) = self.merge([left, right], depth + 1);
            if pair.is_some_and(|pair| *difference.get_or_insert(pair) != pair) {
                return None;
            }
            parts.push(part);
        }
        let mut parts = parts.into_iter();
        Some((Expr::new(first.map(|_| parts.next().unwrap_or_default())), difference))
    }
}
