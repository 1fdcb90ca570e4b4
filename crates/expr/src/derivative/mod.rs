//! Symbolic derivatives.
//!
//! Every smooth operation has a [`Slope`](crate::Slope), as a function has: see `rules`. The `forward` and the `reverse`
//! mode both apply the chain rule to that. A kink selects between the derivatives of its sides and never multiplies one
//! by zero, so the side not taken may be NaN.

mod forward;
mod reverse;
mod rules;

use rustc_hash::FxHashSet;

use crate::{Dag, Expr, Monomials, Symbol};
use rules::{Graph, Powers, times, total};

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
    forward::derive(exprs, &Monomials::new(1, 1), &[Vec::new(), rates.to_vec()], (1, Powers::Plain))
        .swap_remove(1)
}

/// The partial derivatives of an expression, which together are a small multiple of it in size.
pub fn gradient(expr: &Expr, symbols: &[Symbol]) -> Vec<Expr> {
    jacobian(std::slice::from_ref(expr), symbols).swap_remove(0)
}

/// The partial derivatives, with a row for each expression and a column for each symbol.
pub fn jacobian(exprs: &[Expr], symbols: &[Symbol]) -> Vec<Vec<Expr>> {
    matrix(exprs, symbols, Powers::Plain)
}

/// A [`gradient`] in which a power of zero has finite slopes.
pub fn finite_gradient(expr: &Expr, symbols: &[Symbol]) -> Vec<Expr> {
    matrix(std::slice::from_ref(expr), symbols, Powers::Finite).swap_remove(0)
}

fn matrix(exprs: &[Expr], symbols: &[Symbol], powers: Powers) -> Vec<Vec<Expr>> {
    let (wanted, zero): (FxHashSet<Symbol>, _) = (symbols.iter().copied().collect(), Expr::default());
    let rows = reverse::partials(&Graph::new(exprs, powers, |symbol| wanted.contains(&symbol)));
    rows.iter()
        .map(|row| symbols.iter().map(|symbol| row.get(symbol).unwrap_or(&zero).clone()).collect())
        .collect()
}

/// For each monomial, that derivative of the symbols for which it is not zero. The first list is empty.
pub type Changes = [Vec<(Symbol, Expr)>];

/// For each monomial, that derivative of each expression. Those above the `order` are left out, as empty lists.
///
/// A power of zero has finite slopes.
pub fn derivatives(exprs: &[Expr], monomials: &Monomials, changes: &Changes, order: usize) -> Vec<Vec<Expr>> {
    let has_many_directions = order == 1 && monomials.order() == 1 && monomials.directions() > exprs.len();
    (has_many_directions.then(|| by_jacobian(exprs, changes)).flatten())
        .unwrap_or_else(|| forward::derive(exprs, monomials, changes, (order, Powers::Finite)))
}

/// First derivatives as products with the Jacobian, if that takes fewer operations than a pass for each direction.
fn by_jacobian(exprs: &[Expr], changes: &Changes) -> Option<Vec<Vec<Expr>>> {
    let changing = forward::changing(changes);
    let graph = Graph::new(exprs, Powers::Finite, |symbol| changing.contains(&symbol));
    let rows = reverse::partials(&graph);
    let product = |change: &Vec<(Symbol, Expr)>, row: &reverse::Partials| {
        total(change.iter().filter_map(|(symbol, rate)| Some(times(row.get(symbol)?, rate))))
    };
    let mut products: Vec<Vec<Expr>> =
        changes.iter().map(|change| rows.iter().map(|row| product(change, row)).collect()).collect();
    let operands = |dag: &Dag| dag.nodes.iter().map(|node| node.operands().count()).sum::<usize>();
    let pays = operands(&Dag::new(&products.concat())) < (changes.len() - 1) * operands(&graph.dag);
    products[0] = exprs.to_vec();
    pays.then_some(products)
}
