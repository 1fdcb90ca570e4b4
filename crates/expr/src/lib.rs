//! Expressions of jetstep: parsing, printing, differentiation and simplification.
//! Not a stable API: use the `jetstep` crate.
//!
//! An [`Expr`] is what users build and hold. Every pass flattens it to a [`Dag`] and loops over that, so time
//! and memory are linear in the number of distinct nodes, and depth is no limit.
//!
//! ```
//! use jetstep_expr::{abs, sin, symbols};
//!
//! let [x, v] = symbols(["x", "v"]);
//! let acceleration = -9.8 * sin(x) - 0.1 * v * abs(v);
//! assert_eq!(acceleration.to_string(), "-9.8*sin(x) - 0.1*v*abs(v)");
//! ```

mod dag;
mod derivative;
mod expr;
mod function;
mod interner;
mod merge;
mod monomials;
mod node;
mod number;
mod operators;
mod parse;
mod print;
pub mod simplify;
mod stored;
mod symbol;
mod table;

pub use dag::Dag;
pub use derivative::{Changes, derivatives, directional, finite_gradient, gradient, jacobian};
pub use expr::{EvalError, pi};
pub use function::library::*;
pub use function::{Elementary, FunctionError};
pub use interner::Interner;
pub use merge::merge;
pub use monomials::{Monomials, Split};
pub use node::{Expr, Function, Node, Parity, Slope};
pub use number::Number;
pub use parse::{MAX_NESTING, ParseError, Parser, advise, nearest};
pub use stored::{LoadError, StoredDag};
pub use symbol::{Symbol, symbols, time};
pub use table::{Grid, Interpolation, Outside, Shape, Table, TableError};
