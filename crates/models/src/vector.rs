//! Vectors of three expressions.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

use jetstep::{Expr, Symbol, sqrt};

/// A vector in space. It adds, subtracts and sums, and is scaled by anything that is an expression.
///
/// ```
/// use jetstep_models::Vec3;
///
/// let up = Vec3::new(1, 0, 0).cross(&Vec3::new(0, 2, 0));
/// assert_eq!((2 * up + Vec3::new(3, 0, 0)).norm().eval::<f64>(&[]), Ok(5.0));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Vec3 {
    /// The first component.
    pub x: Expr,
    /// The second.
    pub y: Expr,
    /// The third.
    pub z: Expr,
}

impl Vec3 {
    /// The vector with these components.
    pub fn new(x: impl Into<Expr>, y: impl Into<Expr>, z: impl Into<Expr>) -> Self {
        Self { x: x.into(), y: y.into(), z: z.into() }
    }

    /// The scalar product.
    pub fn dot(&self, other: &Self) -> Expr {
        self.zip(other, |a, b| a * b).into_iter().sum()
    }

    /// The vector product.
    pub fn cross(&self, other: &Self) -> Self {
        let (a, b) = (self, other);
        Self::new(&a.y * &b.z - &a.z * &b.y, &a.z * &b.x - &a.x * &b.z, &a.x * &b.y - &a.y * &b.x)
    }

    /// The square of the length.
    pub fn norm_squared(&self) -> Expr {
        self.dot(self)
    }

    /// The length.
    pub fn norm(&self) -> Expr {
        sqrt(self.norm_squared())
    }

    /// This vector over the cube of its length: the shape of every inverse-square force.
    pub fn inverse_square(&self) -> Self {
        self * self.norm_squared().pow(-1.5)
    }

    fn map(&self, f: impl Fn(&Expr) -> Expr) -> Self {
        Self { x: f(&self.x), y: f(&self.y), z: f(&self.z) }
    }

    fn zip(&self, other: &Self, f: impl Fn(&Expr, &Expr) -> Expr) -> Self {
        Self { x: f(&self.x, &other.x), y: f(&self.y, &other.y), z: f(&self.z, &other.z) }
    }
}

impl<E: Into<Expr>> From<[E; 3]> for Vec3 {
    fn from([x, y, z]: [E; 3]) -> Self {
        Self::new(x, y, z)
    }
}

impl From<&Vec3> for Vec3 {
    fn from(vector: &Vec3) -> Self {
        vector.clone()
    }
}

impl IntoIterator for Vec3 {
    type Item = Expr;
    type IntoIter = std::array::IntoIter<Expr, 3>;

    fn into_iter(self) -> Self::IntoIter {
        [self.x, self.y, self.z].into_iter()
    }
}

impl<V: Into<Vec3>> Sum<V> for Vec3 {
    fn sum<I: Iterator<Item = V>>(vectors: I) -> Self {
        let (x, y, z): (Vec<_>, Vec<_>, Vec<_>) = vectors.map(Into::into).map(|v| (v.x, v.y, v.z)).collect();
        [x, y, z].map(|terms| terms.into_iter().sum::<Expr>()).into()
    }
}

macro_rules! operators {
    ($($vector:ty),*) => {$(
        operators!(@vector $vector, Add add, Sub sub);
        operators!(@scalar $vector, Mul mul, Div div);
        operators!(@left $vector, Expr, &Expr, Symbol, f64, i32);

        impl Neg for $vector {
            type Output = Vec3;

            fn neg(self) -> Vec3 {
                self.map(|a| -a)
            }
        }
    )*};
    (@vector $vector:ty, $($Op:ident $op:ident),*) => {$(
        impl<V: Into<Vec3>> $Op<V> for $vector {
            type Output = Vec3;

            fn $op(self, right: V) -> Vec3 {
                self.zip(&right.into(), |a, b| a.$op(b))
            }
        }
    )*};
    (@scalar $vector:ty, $($Op:ident $op:ident),*) => {$(
        impl<E: Into<Expr>> $Op<E> for $vector {
            type Output = Vec3;

            fn $op(self, right: E) -> Vec3 {
                let right = right.into();
                self.map(|a| a.$op(&right))
            }
        }
    )*};
    (@left $vector:ty, $($scalar:ty),*) => {$(
        impl Mul<$vector> for $scalar {
            type Output = Vec3;

            fn mul(self, right: $vector) -> Vec3 {
                right * self
            }
        }
    )*};
}
operators!(Vec3, &Vec3);
