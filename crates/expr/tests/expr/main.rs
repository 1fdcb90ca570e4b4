//! Expressions, tested through the public API.

mod building;
mod derivatives;
mod functions;
mod numbers;
mod properties;
mod simplifying;
mod spelling;
mod storing;
mod text;

use jetstep_expr::Expr;

fn parse(text: &str) -> Expr {
    text.parse().unwrap_or_else(|error| panic!("{text}: {error}"))
}

/// The value of an expression in x and y.
fn at(expr: &Expr, x: f64, y: f64) -> f64 {
    expr.eval(&[("x".into(), x), ("y".into(), y)]).unwrap()
}
