//! The loop IR that the backends of jetstep compile. Not a stable API: use the `jetstep` crate.
//!
//! A [`Builder`] writes the functions of a [`Kernel`]. [`Compiled::new`] verifies it and has a [`Backend`]
//! translate it, and [`Compiled::run`] runs a function on a [`Memory`]. The [`Interpreter`] is the reference
//! that the other backends are tested against.

mod backend;
mod bounds;
mod builder;
mod compiled;
mod error;
mod fork;
mod index;
mod interpret;
mod ir;
pub mod math;
mod memory;
mod pages;
mod print;
mod split;
mod sums;
mod team;
mod tidy;
mod verify;
mod walk;

pub use backend::{Backend, Code, Entry, Target, Trampoline};
pub use builder::Builder;
pub use compiled::Compiled;
pub use error::KernelError;
pub use index::{Counter, Index};
pub use interpret::Interpreter;
pub use ir::{Binary, Comparison, Condition, Function, Kernel, Op, Statement, Unary, Value, Variable};
pub use memory::{Memory, machine_memory};
pub use pages::Pages;
pub use sums::{Step, Sums};
pub use verify::Verified;
