//! The IR: functions that compute on one flat memory of floating-point words.
//!
//! Addresses and loop bounds are affine in counters and never depend on the data, so the verifier can prove
//! every access in bounds. Each operation rounds as IEEE 754 says, with no fusing or reassociation: a kernel
//! gives the same bits wherever it runs.

use jetstep_real::Precision;

use crate::{Counter, Index};

/// Functions and the constant tables that they share.
#[derive(Clone, Debug)]
pub struct Kernel {
    /// The type of every word. Never double-double, which is written as operations on `f64` words.
    pub word: Precision,
    /// How many words of memory the functions may touch.
    pub memory: usize,
    /// Integers for [`Statement::Lookup`].
    pub tables: Vec<Vec<u32>>,
    /// The entry points.
    pub functions: Vec<Function>,
}

/// An entry point. It takes and returns nothing but memory.
#[derive(Clone, Debug, Default)]
pub struct Function {
    /// For the printer and for profiles.
    pub name: String,
    /// How many values the body defines.
    pub values: u32,
    /// How many variables the body uses.
    pub variables: u32,
    /// How many counters the body defines.
    pub counters: u32,
    /// The counters of the loops whose turns may run at the same time: see [`Builder::fork`](crate::Builder::fork).
    pub forks: Vec<Counter>,
    /// What it does.
    pub body: Vec<Statement>,
}

/// A vector of words, defined once and visible until the end of the body that defines it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value {
    /// Its number within the function.
    pub id: u32,
    /// A power of two; 1 is a scalar.
    pub lanes: u8,
}

/// A vector that can be assigned again. Its first assignment declares it, with the scope of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable {
    /// Its number within the function.
    pub id: u32,
    /// As for a [`Value`].
    pub lanes: u8,
}

/// One step of a function.
#[derive(Clone, Debug)]
pub enum Statement {
    /// Defines a value.
    Let(Value, Op),
    /// Sets a variable.
    Assign(Variable, Value),
    /// Writes the lanes to consecutive words.
    Store(Index, Value),
    /// Defines a counter as an entry of the table with this number.
    Lookup(Counter, usize, Index),
    /// Defines a counter as half of an index, rounded down.
    Halve(Counter, Index),
    /// Runs the body with the counter at `start`, `start + 1`, ... below `end`; perhaps never.
    For(Counter, std::ops::Range<Index>, Vec<Statement>),
    /// Runs the first body if the condition holds, otherwise the second.
    If(Condition, Vec<Statement>, Vec<Statement>),
    /// Hands the host function with this number some words of memory to read and overwrite: from where, and how many.
    Call(usize, Index, usize),
    /// Defines a counter as the `i64` with this number, of those that an entry's `host` points to. Only backends see
    /// this statement, in the functions that threads share.
    Argument(Counter, usize),
}

/// What [`Statement::If`] tests.
#[derive(Clone, Debug)]
pub enum Condition {
    /// Some lane is not zero. NaN counts as not zero.
    Any(Value),
    /// The index is above zero.
    Positive(Index),
}

/// How a value is computed. Operands have as many lanes as the result, except in `Compose`.
#[derive(Clone, Debug)]
pub enum Op {
    /// This number, rounded to a word, in every lane.
    Constant(f64),
    /// Consecutive words, at any alignment.
    Load(Index),
    /// The present content of a variable.
    Read(Variable),
    /// For each lane of the result, a value of any width and the lane to take from it.
    Compose(Vec<(Value, u8)>),
    /// An operation on one operand.
    Unary(Unary, Value),
    /// An operation on two operands.
    Binary(Binary, Value, Value),
    /// `a * b + c`, rounded once. Only for `f32` and `f64`.
    Fma(Value, Value, Value),
    /// With operands `[a, b, yes, no]`: `yes` in the lanes where `a` compares so to `b`, `no` in the others.
    Select(Comparison, [Value; 4]),
}

/// The operations on one operand. The shifts see a lane as an unsigned integer, in `f32` and `f64` only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Unary {
    Neg,
    Abs,
    Sqrt,
    ShiftLeft(u8),
    ShiftRight(u8),
}

/// The operations on two operands. The last four see lanes as unsigned integers, in `f32` and `f64` only.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    And,
    Or,
    Xor,
    WrappingAdd,
}

/// All of these are false if either side is NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Comparison {
    Less,
    LessOrEqual,
    Equal,
}
