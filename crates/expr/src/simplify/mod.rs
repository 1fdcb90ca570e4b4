//! Simplification, so that the number of convolutions does not depend on how the equations were written.
//!
//! `read` brings a graph into the normal form of `form` in linear time, by the operations of `algebra`. Then `trees`
//! cuts out the small parts that might still gain, and `rules` searches each distinct one with egg.

mod algebra;
mod constants;
mod form;
mod ratio;
mod read;
mod rules;
mod trees;
mod write;

pub use constants::Weight;
pub use form::{Factor, Form, FormId, Forms, Term};
pub use ratio::Ratio;
pub use read::hole;

use crate::{Dag, Expr, Symbol};

/// The most times that egg is run over the whole system.
const MOST_PASSES: usize = 5;

/// The expressions as the compiler sees them, when time and the `varying` symbols are not constant.
///
/// ```
/// use jetstep_expr::{simplify::simplify, sqrt, symbols};
///
/// let [m, x, s] = symbols(["m", "x", "s"]);
/// assert_eq!(simplify(&[x / sqrt(s).pow(3) * m], &[x, s])[0].to_string(), "m*x*s^-1.5");
/// ```
pub fn simplify(exprs: &[Expr], varying: &[Symbol]) -> Vec<Expr> {
    let mut forms = Forms::new(varying, true);
    let roots = forms.normalise(exprs);
    forms.write(&roots)
}

impl Forms {
    /// The expressions in normal form.
    pub fn normalise(&mut self, exprs: &[Expr]) -> Vec<Term> {
        let dag = Dag::new(exprs);
        self.reserve(dag.nodes.len());
        let mut roots = self.read(&dag, &[]);
        drop(dag);
        // A tree ends at a difference in parentheses, and improving that may open the next one.
        for _ in 0..if self.simplifies { MOST_PASSES } else { 0 } {
            let Some(better) = self.improve_trees(&roots) else { break };
            roots = better;
        }
        roots
    }
}
