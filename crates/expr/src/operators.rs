//! Rust's operators and conversions for expressions. They do no algebra.

use std::iter::{Product, Sum};
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use jetstep_real::{Dd, F80, F128, Real};

use crate::{Expr, Node, Number, Symbol};

impl From<Number> for Expr {
    fn from(number: Number) -> Self {
        Self::new(Node::Number(number))
    }
}

impl From<Symbol> for Expr {
    fn from(symbol: Symbol) -> Self {
        Self::new(Node::Symbol(symbol))
    }
}

/// An `f64` stands for its shortest decimal, so `0.1` is one tenth at every precision.
impl From<f64> for Expr {
    fn from(x: f64) -> Self {
        Number::from(x).into()
    }
}

impl<T: Clone + Into<Expr>> From<&T> for Expr {
    fn from(value: &T) -> Self {
        value.clone().into()
    }
}

fn from_decimal(text: &str) -> Expr {
    Number::parse(text).unwrap_or(f64::NAN.into()).into()
}

macro_rules! from_reals {
    ($($real:ty),*) => {$(
        /// A decimal that reads back as exactly this value.
        impl From<$real> for Expr {
            fn from(x: $real) -> Self {
                from_decimal(&Real::to_decimal(x))
            }
        }
    )*};
}
from_reals!(f32, F80, Dd, F128);

macro_rules! from_integers {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Expr {
            fn from(n: $integer) -> Self {
                i32::try_from(n).map_or_else(|_| from_decimal(&n.to_string()), |n| f64::from(n).into())
            }
        }
    )*};
}
from_integers!(i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);

// A number on the left is an `f64` or an `i32`. With a choice of types for a literal, the compiler could not
// tell what `(1 - x).pow(2)` is a method of.
macro_rules! binary_operator {
    ($Op:ident $op:ident $OpAssign:ident $op_assign:ident) => {
        binary_operator!($Op $op, anything after Expr, &Expr, Symbol, &Symbol);
        binary_operator!($Op $op, f64 before Expr, &Expr, Symbol, &Symbol);
        binary_operator!($Op $op, i32 before Expr, &Expr, Symbol, &Symbol);

        impl<R: Into<Expr>> $OpAssign<R> for Expr {
            fn $op_assign(&mut self, right: R) {
                *self = (&*self).$op(right);
            }
        }
    };
    ($Op:ident $op:ident, anything after $($left:ty),*) => {$(
        impl<R: Into<Expr>> $Op<R> for $left {
            type Output = Expr;

            fn $op(self, right: R) -> Expr {
                Expr::new(Node::$Op(self.into(), right.into()))
            }
        }
    )*};
    ($Op:ident $op:ident, $number:ident before $($right:ty),*) => {$(
        impl $Op<$right> for $number {
            type Output = Expr;

            fn $op(self, right: $right) -> Expr {
                Expr::from(self).$op(right)
            }
        }
    )*};
}
binary_operator!(Add add AddAssign add_assign);
binary_operator!(Sub sub SubAssign sub_assign);
binary_operator!(Mul mul MulAssign mul_assign);
binary_operator!(Div div DivAssign div_assign);

macro_rules! negation {
    ($($operand:ty),*) => {$(
        impl Neg for $operand {
            type Output = Expr;

            fn neg(self) -> Expr {
                Expr::new(Node::Neg(self.into()))
            }
        }
    )*};
}
negation!(Expr, &Expr, Symbol, &Symbol);

impl<T: Into<Expr>> Sum<T> for Expr {
    fn sum<I: Iterator<Item = T>>(terms: I) -> Self {
        let mut terms: Vec<Expr> = terms.map(Into::into).collect();
        if terms.len() > 1 { Self::new(Node::Sum(terms)) } else { terms.pop().unwrap_or_default() }
    }
}

impl<T: Into<Expr>> Product<T> for Expr {
    fn product<I: Iterator<Item = T>>(factors: I) -> Self {
        factors.map(Into::into).reduce(Expr::mul).unwrap_or_else(|| 1.into())
    }
}
