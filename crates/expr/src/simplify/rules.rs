//! The rewrites that egg tries on one small tree, and what a tree costs.
//!
//! Each saves convolutions or only regroups, and none hurts rounding or range: nothing is ever multiplied out.

use std::sync::LazyLock;
use std::time::Duration;

use egg::{CostFunction, Extractor, Id, Language, RecExpr, Rewrite, Runner, SimpleScheduler, rewrite};

use super::hole;
use crate::{Dag, Expr, Function, Node};

egg::define_language! {
    /// Every term of a sum is a `weigh` of a constant and a series.
    pub(super) enum Tree {
        "+" = Add([Id; 2]),
        "*" = Multiply([Id; 2]),
        "/" = Divide([Id; 2]),
        "square" = Square(Id),
        "weigh" = Weigh([Id; 2]),
        "one" = One,
        Hole(usize),
        Call(egg::Symbol, Id),
    }
}

/// The built-in functions that the rules look into.
pub(super) const FUNCTIONS: [&str; 4] = ["exp", "log", "sin", "cos"];

#[rustfmt::skip]
static RULES: LazyLock<Vec<Rewrite<Tree, ()>>> = LazyLock::new(|| vec![
    rewrite!("common factor";      "(+ (weigh ?v (* ?a ?x)) (weigh ?w (* ?a ?y)))"
                                => "(weigh one (* ?a (+ (weigh ?v ?x) (weigh ?w ?y))))"),
    rewrite!("common denominator"; "(+ (weigh ?v (/ ?x ?d)) (weigh ?w (/ ?y ?d)))"
                                => "(weigh one (/ (+ (weigh ?v ?x) (weigh ?w ?y)) ?d))"),
    rewrite!("Pythagoras";         "(+ (weigh ?w (square (sin ?u))) (weigh ?w (square (cos ?u))))"
                                => "(weigh ?w one)"),
    rewrite!("log of exp";         "(log (exp ?u))"          => "?u"),
    rewrite!("tan";                "(/ (sin ?u) (cos ?u))"   => "(tan ?u)"),
    rewrite!("open a square";      "(square ?a)"             => "(* ?a ?a)"),
    rewrite!("swap factors";       "(* ?a ?b)"               => "(* ?b ?a)"),
    rewrite!("regroup factors";    "(* (* ?a ?b) ?c)"        => "(* ?a (* ?b ?c))"),
    rewrite!("divide a factor";    "(/ (* ?a ?b) ?d)"        => "(* ?a (/ ?b ?d))"),
    rewrite!("swap divisors";      "(/ (/ ?a ?c) ?d)"        => "(/ (/ ?a ?d) ?c)"),
    rewrite!("swap terms";         "(+ ?a ?b)"               => "(+ ?b ?a)"),
    rewrite!("regroup terms";      "(+ (+ ?a ?b) ?c)"        => "(+ ?a (+ ?b ?c))"),
]);

/// The search is bounded in nodes and rounds but not in time, so that every machine finds the same.
const MOST_NODES: usize = 400;
const MOST_ROUNDS: usize = 8;

/// Convolutions, and then size.
struct Cost;

impl CostFunction<Tree> for Cost {
    type Cost = (usize, usize);

    fn cost<C: FnMut(Id) -> Self::Cost>(&mut self, node: &Tree, mut cost: C) -> Self::Cost {
        let own = match node {
            Tree::Multiply(_) | Tree::Divide(_) | Tree::Square(_) => 1,
            Tree::Call(..) => 2,
            _ => 0,
        };
        node.children().iter().map(|&child| cost(child)).fold((own, 1), |a, b| (a.0 + b.0, a.1 + b.1))
    }
}

/// The same expression in the same holes with strictly fewer convolutions, if the search finds one.
pub(super) fn cheaper(tree: &[Tree]) -> Option<Dag> {
    let tree = RecExpr::from(tree.to_vec());
    let runner = Runner::default()
        .with_scheduler(SimpleScheduler)
        .with_node_limit(MOST_NODES)
        .with_iter_limit(MOST_ROUNDS)
        .with_time_limit(Duration::MAX)
        .with_expr(&tree)
        .run(&*RULES);
    let (cost, best) = Extractor::new(&runner.egraph, Cost).find_best(runner.roots[0]);
    if cost.0 >= Cost.cost_rec(&tree).0 {
        return None;
    }
    let mut exprs: Vec<Expr> = Vec::new();
    for node in best.as_ref() {
        let expr = |id: Id| exprs[usize::from(id)].clone();
        exprs.push(match *node {
            Tree::Add([a, b]) => Expr::new(Node::Add(expr(a), expr(b))),
            Tree::Multiply([a, b]) | Tree::Weigh([a, b]) => Expr::new(Node::Mul(expr(a), expr(b))),
            Tree::Divide([a, b]) => expr(a) / expr(b),
            Tree::Square(a) => expr(a).pow(2.0),
            Tree::One => Expr::from(1.0),
            Tree::Hole(number) => hole(number).into(),
            Tree::Call(name, argument) => Function::builtin(name.as_str())?.call([expr(argument)]).ok()?,
        });
    }
    Some(Dag::new(&[exprs.pop()?]))
}
