//! The two IEEE formats wider than `f64`. Signs, comparisons and conversions work on the bits;
//! arithmetic and functions go to the platform's `math` module.

use std::cmp::Ordering;
use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::binary::{self, Format, Parts};
use crate::{Precision, Real, math};

/// The x87 extended format, with a 64-bit significand: C's `long double` on x86-64 Linux.
///
/// The value is in the first 10 of its 16 bytes. The others are ignored.
#[derive(Clone, Copy, Default)]
#[repr(C, align(16))]
pub struct F80(u128);

/// IEEE quadruple precision, with a 113-bit significand: C's `_Float128`.
#[derive(Clone, Copy, Default)]
#[repr(C, align(16))]
pub struct F128(u128);

/// Defines methods that call the functions of the same names in `math`.
macro_rules! from_math {
    ($($name:ident($($arg:ident),*))*) => {$(
        #[inline]
        fn $name(self $(, $arg: Self)*) -> Self {
            math::$name(self $(, $arg)*)
        }
    )*};
}

macro_rules! operators {
    ($type:ty: $($trait:ident $method:ident),*) => {$(
        impl $trait for $type {
            type Output = Self;
            from_math!($method(other));
        }
    )*};
}

macro_rules! extended {
    ($type:ident, one: $one:expr, epsilon: $epsilon:expr, pi: $pi:expr, infinity: $infinity:expr, nan: $nan:expr) => {
        impl $type {
            const SIGN: u128 = Format::of(Precision::$type).sign_bit();

            /// An integer that sorts as the value does. NaN has none.
            #[inline]
            fn rank(self) -> Option<i128> {
                let magnitude = self.0 & (Self::SIGN - 1);
                let sign = if self.0 & Self::SIGN == 0 { 1 } else { -1 };
                (magnitude <= Self::INFINITY.0).then_some(sign * magnitude as i128)
            }
        }

        impl PartialEq for $type {
            #[inline]
            fn eq(&self, other: &Self) -> bool {
                self.partial_cmp(other) == Some(Ordering::Equal)
            }
        }

        impl PartialOrd for $type {
            #[inline]
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.rank()?.cmp(&other.rank()?))
            }
        }

        impl From<f64> for $type {
            #[inline]
            fn from(value: f64) -> Self {
                binary::convert(value)
            }
        }

        impl Neg for $type {
            type Output = Self;

            #[inline]
            fn neg(self) -> Self {
                Self(self.0 ^ Self::SIGN)
            }
        }

        operators!($type: Add add, Sub sub, Mul mul, Div div);

        impl Real for $type {
            const PRECISION: Precision = Precision::$type;
            const ZERO: Self = Self(0);
            const ONE: Self = Self($one);
            const EPSILON: Self = Self($epsilon);
            const PI: Self = Self($pi);
            const INFINITY: Self = Self($infinity);
            const NAN: Self = Self($nan);

            crate::cast::conversions!();

            type Word = Self;
            #[inline]
            fn to_words(self) -> [Self; 2] {
                [self, Self::ZERO]
            }
            #[inline]
            fn from_words([hi, _]: [Self; 2]) -> Self {
                hi
            }
            #[inline]
            fn to_bytes(self) -> [u8; 16] {
                (self.0 & (Self::SIGN | (Self::SIGN - 1))).to_le_bytes()
            }
            #[inline]
            fn from_bytes(bytes: [u8; 16]) -> Self {
                Self(u128::from_le_bytes(bytes))
            }
            #[inline]
            fn from_f64(value: f64) -> Self {
                value.into()
            }
            #[inline]
            fn to_f64(self) -> f64 {
                binary::convert(self)
            }
            fn to_decimal(self) -> String {
                self.to_string()
            }
            fn floor(self) -> Self {
                if self.is_finite() { Parts::of(self).floor().round() } else { self }
            }
            #[inline]
            fn copysign(self, sign: Self) -> Self {
                Self((self.0 & !Self::SIGN) | (sign.0 & Self::SIGN))
            }

            from_math! {
                mul_add(a, b) sqrt() cbrt() exp() exp_m1() ln() ln_1p() sin() cos() tan() asin() acos() atan()
                atan2(x) sinh() cosh() tanh() asinh() acosh() atanh() erf() powf(exponent) hypot(other)
            }
        }
    };
}

extended! {
    F80,
    one: 0x3fff_8000 << 48,
    epsilon: 0x3fc0_8000 << 48,
    pi: 0x4000_c90f_daa2_2168_c235,
    infinity: 0x7fff_8000 << 48,
    nan: 0x7fff_c000 << 48
}

extended! {
    F128,
    one: 0x3fff << 112,
    epsilon: 0x3f8f << 112,
    pi: 0x4000_921f_b544_42d1_8469_898c_c517_01b8,
    infinity: 0x7fff << 112,
    nan: 0x7fff_8000 << 96
}
