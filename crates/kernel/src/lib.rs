//! The loop IR that the backends of jetstep compile. Not a stable API: use the `jetstep` crate.

mod builder;
mod index;
mod ir;

pub use builder::Builder;
pub use index::{Counter, Index};
pub use ir::{Binary, Comparison, Condition, Function, Kernel, Op, Statement, Unary, Value, Variable};
