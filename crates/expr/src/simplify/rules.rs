//! The identities between functions, and the other spellings that egg finds with them for one small tree.
//!
//! Each gives the written value wherever that is defined, and brings in no cancellation, overflow or underflow. At most
//! it fills an isolated gap, as `tan(u)*cos(u)` has. These would save convolutions too, and are left out:
//!
//! | Rule | Why not |
//! |---|---|
//! | `exp(log(u))`, `sqrt(u)^2`, `sin(asin(u))` to `u` | The solution would run on where the equations are undefined |
//! | `exp(p*log(u))` to `u^p` | The same, for a whole `p` |
//! | `log(u^2)` to `2*log(u)` | It is undefined for a negative `u` |
//! | `log(a*b)` to or from `log(a) + log(b)` | The sum may cancel or be undefined, and the product may overflow |
//! | `exp(a + b)` to `exp(a)*exp(b)`; `tanh(u)` to `sinh(u)/cosh(u)` | The parts overflow long before the whole |
//! | `cos(u)^2` to `1 - sin(u)^2`, to share a square | It cancels near the zeros of the cosine |
//! | `sin(a)*cos(b) + cos(a)*sin(b)` to `sin(a + b)` | A large angle rounds away the digits of a small one |
//! | `sin(a - b)` to `sin(a)*cos(b) - cos(a)*sin(b)` | It cancels where the angles are close |
//! | `cos(atan(u))` to `1/sqrt(1 + u^2)`; `sinh(u)*cosh(u)` to `sinh(2*u)/2` | They overflow sooner |
//!
//! Parities, such as `sin(-u)` and `cos(b - a)`, need no rule: the normal form has them.

use std::sync::LazyLock;
use std::time::Duration;

use egg::{CostFunction, Extractor, Id, Language, RecExpr, Rewrite, Runner, SimpleScheduler, rewrite};

use super::hole;
use crate::{Dag, Expr, Function, Node};

egg::define_language! {
    /// The exponent of a `^` is positive. It is odd or a fraction, unless the base is an exponential.
    pub(super) enum Tree {
        "+" = Add([Id; 2]),
        "-" = Subtract([Id; 2]),
        "*" = Multiply([Id; 2]),
        "/" = Divide([Id; 2]),
        "^" = Power([Id; 2]),
        "neg" = Negate(Id),
        "square" = Square(Id),
        "twice" = Twice(Id),
        "half" = Half(Id),
        "one" = One,
        Hole(usize),
        Call(egg::Symbol, Id),
    }
}

/// The built-in functions that the rules look into.
pub(super) const FUNCTIONS: [&str; 9] = ["exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "asinh"];

#[rustfmt::skip]
static RULES: LazyLock<Vec<Rewrite<Tree, ()>>> = LazyLock::new(|| vec![
    rewrite!("product of exps";    "(* (exp ?a) (exp ?b))"                     => "(exp (+ ?a ?b))"),
    rewrite!("quotient of exps";   "(/ (exp ?a) (exp ?b))"                     => "(exp (- ?a ?b))"),
    rewrite!("reciprocal of exp";  "(/ one (exp ?u))"                          => "(exp (neg ?u))"),
    rewrite!("square of exp";      "(square (exp ?u))"                         => "(exp (twice ?u))"),
    rewrite!("power of exp";       "(^ (exp ?u) ?p)"                           => "(exp (* ?p ?u))"),
    rewrite!("log of exp";         "(log (exp ?u))"                            => "?u"),
    rewrite!("log of power";       "(log (^ ?u ?p))"                           => "(* ?p (log ?u))"),
    rewrite!("log of reciprocal";  "(log (/ one ?u))"                          => "(neg (log ?u))"),
    rewrite!("Pythagoras";         "(+ (square (cos ?u)) (square (sin ?u)))"   => "one"),
    rewrite!("double cosine";      "(- (square (cos ?u)) (square (sin ?u)))"   => "(cos (twice ?u))"),
    rewrite!("double sine";        "(* (sin ?u) (cos ?u))"                     => "(half (sin (twice ?u)))"),
    rewrite!("open a double sine"; "(sin (twice ?u))"                          => "(* (twice (sin ?u)) (cos ?u))"),
    rewrite!("tangent";            "(/ (sin ?u) (cos ?u))"                     => "(tan ?u)"),
    rewrite!("open a tangent";     "(tan ?u)"                                  => "(/ (sin ?u) (cos ?u))"),
    rewrite!("squared tangent";    "(/ (square (sin ?u)) (square (cos ?u)))"   => "(square (tan ?u))"),
    rewrite!("cotangent";          "(/ one (tan ?u))"                          => "(/ (cos ?u) (sin ?u))"),
    rewrite!("tan times cos";      "(* (tan ?u) (cos ?u))"                     => "(sin ?u)"),
    rewrite!("sin over tan";       "(/ (sin ?u) (tan ?u))"                     => "(cos ?u)"),
    rewrite!("tan of atan";        "(tan (atan ?u))"                           => "?u"),
    rewrite!("unit hyperbola";     "(- (square (cosh ?u)) (square (sinh ?u)))" => "one"),
    rewrite!("double cosh";        "(+ (square (cosh ?u)) (square (sinh ?u)))" => "(cosh (twice ?u))"),
    rewrite!("sinh of asinh";      "(sinh (asinh ?u))"                         => "?u"),
    rewrite!("swap factors";       "(* ?a ?b)"                                 => "(* ?b ?a)"),
]);

/// The search is bounded in nodes and rounds but not in time, so that every machine finds the same.
const MOST_NODES: usize = 400;
const MOST_ROUNDS: usize = 16;

/// Calls, and then size. It only ranks spellings: which is cheapest depends on what the rest of the system shares.
struct Length;

impl CostFunction<Tree> for Length {
    type Cost = (usize, usize);

    fn cost<C: FnMut(Id) -> Self::Cost>(&mut self, node: &Tree, mut cost: C) -> Self::Cost {
        let calls = usize::from(matches!(node, Tree::Call(..)));
        node.children().iter().map(|&child| cost(child)).fold((calls, 1), |a, b| (a.0 + b.0, a.1 + b.1))
    }
}

/// Other spellings of a tree in the same holes: the shortest for each outermost operation, and the shortest first.
pub(super) fn spellings(tree: &[Tree]) -> Vec<Dag> {
    let tree = RecExpr::from(tree.to_vec());
    let runner = Runner::default()
        .with_scheduler(SimpleScheduler)
        .with_node_limit(MOST_NODES)
        .with_iter_limit(MOST_ROUNDS)
        .with_time_limit(Duration::MAX)
        .with_expr(&tree)
        .run(&*RULES);
    let extractor = Extractor::new(&runner.egraph, Length);
    let shortest = |node: &Tree| node.join_recexprs(|child| extractor.find_best(child).1);
    let mut found: Vec<RecExpr<Tree>> = runner.egraph[runner.roots[0]].iter().map(shortest).collect();
    found.sort_by_cached_key(|spelling| (Length.cost_rec(spelling), spelling.to_string()));
    found.iter().filter(|spelling| spelling.to_string() != tree.to_string()).filter_map(to_dag).collect()
}

fn to_dag(tree: &RecExpr<Tree>) -> Option<Dag> {
    let mut exprs: Vec<Expr> = Vec::new();
    for node in tree.as_ref() {
        let expr = |id: Id| exprs[usize::from(id)].clone();
        exprs.push(match *node {
            Tree::Add([a, b]) => Expr::new(Node::Add(expr(a), expr(b))),
            Tree::Subtract([a, b]) => expr(a) - expr(b),
            Tree::Multiply([a, b]) => expr(a) * expr(b),
            Tree::Divide([a, b]) => expr(a) / expr(b),
            Tree::Power([a, b]) => expr(a).pow(expr(b)),
            Tree::Negate(a) => -expr(a),
            Tree::Square(a) => expr(a).pow(2),
            Tree::Twice(a) => 2 * expr(a),
            Tree::Half(a) => expr(a) / 2,
            Tree::One => Expr::from(1.0),
            Tree::Hole(number) => hole(number).into(),
            Tree::Call(name, argument) => Function::builtin(name.as_str())?.call([expr(argument)]).ok()?,
        });
    }
    Some(Dag::new(&[exprs.pop()?]))
}
