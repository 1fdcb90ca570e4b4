//! The operations that expressions are made of.

use crate::{Function, Number, Symbol};

/// One operation, whose operands are of type `R`: expressions in an [`Expr`](crate::Expr), and positions in a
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
