//! The types that expressions are made of: immutable graphs whose parts are shared.
//!
//! They hold one another, since an expression calls functions, and a function's slope is an expression.

use std::any::Any;
use std::sync::Arc;

use crate::{Number, Symbol, Table};

/// A mathematical expression. Cloning is cheap, and a part that is used twice is stored and computed once.
///
/// Operators build exactly what is written, and `==` compares what is written: `x + y` is not `y + x`.
#[derive(Clone)]
pub struct Expr(pub(crate) Arc<Shared>);

pub(crate) struct Shared(pub Node<Expr>);

/// One operation, whose operands are of type `R`: expressions in an [`Expr`], and positions in a
/// [`Dag`](crate::Dag).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node<R> {
    /// A constant.
    Number(Number),
    /// π.
    Pi,
    /// A variable, a parameter or time.
    Symbol(Symbol),
    /// `-a`.
    Neg(R),
    /// `a + b`.
    Add(R, R),
    /// `a - b`.
    Sub(R, R),
    /// `a * b`.
    Mul(R, R),
    /// `a / b`.
    Div(R, R),
    /// `a` to the power `b`.
    Pow(R, R),
    /// The sum of any number of terms, taken pairwise.
    Sum(Vec<R>),
    /// The greater of two values, or NaN if either is: a kink without a jump.
    Max(R, R),
    /// `Branch(g, a, b)` is `a` where `g > 0`, NaN where `g` is, and otherwise `b`. The other side may be anything.
    Branch(R, R, R),
    /// A function that has a value and a slope.
    Call(Function, Vec<R>),
}

impl<R> Node<R> {
    /// The operands, from left to right.
    pub fn operands(&self) -> impl DoubleEndedIterator<Item = &R> + Clone {
        let (first, second, rest): (_, _, &[R]) = match self {
            Self::Number(_) | Self::Pi | Self::Symbol(_) => (None, None, &[]),
            Self::Neg(a) => (Some(a), None, &[]),
            Self::Add(a, b)
            | Self::Sub(a, b)
            | Self::Mul(a, b)
            | Self::Div(a, b)
            | Self::Pow(a, b)
            | Self::Max(a, b) => (Some(a), Some(b), &[]),
            Self::Branch(g, a, b) => (Some(g), Some(a), std::slice::from_ref(b)),
            Self::Sum(all) | Self::Call(_, all) => (None, None, all),
        };
        first.into_iter().chain(second).chain(rest)
    }

    /// The same operation on other operands, which `f` makes from left to right.
    pub fn map<S>(&self, mut f: impl FnMut(&R) -> S) -> Node<S> {
        match self {
            Self::Number(number) => Node::Number(number.clone()),
            Self::Pi => Node::Pi,
            Self::Symbol(symbol) => Node::Symbol(*symbol),
            Self::Neg(a) => Node::Neg(f(a)),
            Self::Add(a, b) => Node::Add(f(a), f(b)),
            Self::Sub(a, b) => Node::Sub(f(a), f(b)),
            Self::Mul(a, b) => Node::Mul(f(a), f(b)),
            Self::Div(a, b) => Node::Div(f(a), f(b)),
            Self::Pow(a, b) => Node::Pow(f(a), f(b)),
            Self::Sum(terms) => Node::Sum(terms.iter().map(f).collect()),
            Self::Max(a, b) => Node::Max(f(a), f(b)),
            Self::Branch(g, a, b) => Node::Branch(f(g), f(a), f(b)),
            Self::Call(function, args) => Node::Call(function.clone(), args.iter().map(f).collect()),
        }
    }
}

/// A function that expressions can call. Clones are equal; functions that were made separately are not.
///
/// Make one from a type that implements [`Elementary`](crate::Elementary), which serves every precision, or with
/// [`from_f64`](Self::from_f64) or [`from_expression`](Self::from_expression).
///
/// A panic in your code reaches the caller, except from compiled code, where it makes the value NaN.
#[derive(Clone)]
pub struct Function(pub(crate) Arc<Definition>);

#[derive(Clone)]
pub(crate) struct Definition {
    pub name: String,
    pub arity: usize,
    pub body: Body,
    pub limits_reach: bool,
    pub parity: Option<Parity>,
    pub intrinsic: Option<&'static str>,
    pub angle: Option<Angle>,
}

#[derive(Clone)]
pub(crate) enum Body {
    Expansion(Arc<Expand>),
    Primitive(Value, Arc<MakeSlope>),
    Table(Table),
    /// It has no value, and its name says why.
    Failure,
}

#[derive(Clone)]
pub(crate) enum Value {
    /// A `fn(&[T]) -> T` for each `T` that is `Real`.
    Generic(Arc<[Box<dyn Any + Send + Sync>]>),
    F64(Arc<ValueF64>),
}

type Expand = dyn Fn(&[Expr]) -> Expr + Send + Sync;
type MakeSlope = dyn Fn(&[Expr], &Expr) -> Slope + Send + Sync;
type ValueF64 = dyn Fn(&[f64]) -> f64 + Send + Sync;

/// The derivatives of y = f(u₁, u₂, ...), in the form `den y' = num₁ u₁' + num₂ u₂' + ...`.
///
/// The expressions may use the arguments, y, and any function, provided that following slope after slope
/// meets only finitely many calls: sin needs cos, which needs sin again.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Slope {
    #[doc(hidden)]
    pub numerators: Vec<Expr>,
    #[doc(hidden)]
    pub denominator: Option<Expr>,
}

/// A symmetry of a function of one argument, which lets f(u) and f(-u) share their work.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Parity {
    /// f(-u) = f(u).
    Even,
    /// f(-u) = -f(u).
    Odd,
}

/// How a function relates to angles.
#[doc(hidden)]
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Angle {
    /// It has the period 2π.
    Takes,
    /// It is one branch of an angle, as of `atan2`. Switching between two such branches jumps by a multiple of 2π.
    Gives,
}
