//! The traits that `F80`, `Dd` and `F128` all implement in the same way.

use std::iter::Sum;
use std::ops::{AddAssign, DivAssign, MulAssign, SubAssign};
use std::{fmt, num::ParseFloatError, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::real::Sealed;
use crate::{Dd, F80, F128, Real, decimal};

macro_rules! assign {
    ($type:ty: $($trait:ident $method:ident $operator:tt),*) => {$(
        impl $trait for $type {
            #[inline]
            fn $method(&mut self, other: Self) {
                *self = *self $operator other;
            }
        }
    )*};
}

macro_rules! std_traits {
    ($($type:ty),*) => {$(
        impl Sealed for $type {}

        assign!($type: AddAssign add_assign +, SubAssign sub_assign -, MulAssign mul_assign *, DivAssign div_assign /);

        impl Sum for $type {
            fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
                terms.fold(Self::ZERO, |sum, term| sum + term)
            }
        }

        impl FromStr for $type {
            type Err = ParseFloatError;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                decimal::parse(text)
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                decimal::display(*self, f)
            }
        }

        impl fmt::Debug for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                decimal::display(*self, f)
            }
        }

        impl fmt::LowerExp for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                decimal::lower_exp(*self, f)
            }
        }

        /// A decimal string, since most readers would round a number to `f64`.
        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    )*};
}

std_traits!(F80, Dd, F128);
