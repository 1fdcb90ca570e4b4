//! The AD tape: a system as operations on Taylor series, in dependency order.
//!
//! Order k of a node follows from orders up to k of its `args`, which come before it, and from orders below k
//! of its `late` operand, which may come anywhere. Whatever is constant in time is not a series but a
//! [`Constant`], computed once from the parameters.

mod build;
mod builder;
mod calls;
mod error;
mod evaluate;
mod ir;
mod lookups;
mod print;
mod products;
mod prune;
mod rounded;
mod shared;
#[cfg(test)]
mod tests;

pub use build::TapeOptions;
pub use error::TapeError;
pub use evaluate::{Evaluation, Input};
pub use ir::{
    Argument, Constant, Exponent, Hazard, Held, Id, Lookup, MINUS_ONE, Node, ONE, Op, Part, Risk, Tape, ZERO,
};
pub use rounded::Rounded;
