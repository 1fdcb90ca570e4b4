//! Simplification, so that the number of convolutions does not depend on how the equations were written.
//!
//! `read` brings a graph into the normal form of `form` in linear time, by the operations of `algebra`. Two passes then
//! take turns:
//!
//! - `identities` applies the `rules` between functions, which egg tries on the small parts that `trees` cuts out.
//! - `factoring` chooses among the `groups` of terms with a common factor, which `horner` takes out.
//!
//! Both keep a rewrite only if it lowers the `cost` of the whole system, and `edits` carries it up to the roots.

mod algebra;
mod constants;
mod cost;
mod edits;
mod factoring;
mod form;
mod groups;
mod horner;
mod identities;
mod ratio;
mod read;
mod rules;
mod trees;
mod write;

pub use constants::Weight;
pub use factoring::FEWEST_SHIFTS;
pub use form::{Factor, Form, FormId, Forms, Term};
pub use horner::HIGH_POWER;
pub use ratio::Ratio;
pub use read::hole;

use crate::{Dag, Expr, Symbol};
use cost::Cost;

/// The most times that each pass is run. A run of `factoring` takes out one level of factors.
const MOST_PASSES: usize = 8;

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
        let roots = self.read(&dag, &[]);
        drop(dag);
        if self.simplifies { self.improve(roots) } else { roots }
    }

    fn improve(&mut self, mut roots: Vec<Term>) -> Vec<Term> {
        let mut uses = self.uses(&roots);
        for _ in 0..MOST_PASSES {
            let mut has_gained = false;
            for pass in [Self::apply_identities, Self::pull_factors] {
                let edits = pass(self, &uses);
                if edits.is_empty() {
                    continue;
                }
                // Each edit saves by itself, but together they can change which partial products are shared.
                let new_roots = edits.apply(self, &uses, &roots);
                let new_uses = self.uses(&new_roots);
                if Cost::new(self, &new_uses).convolutions < Cost::new(self, &uses).convolutions {
                    (roots, uses, has_gained) = (new_roots, new_uses, true);
                }
            }
            if !has_gained {
                break;
            }
        }
        roots
    }
}
