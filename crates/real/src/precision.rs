//! The names of the number types, for choosing one at run time.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

/// The name of a number type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// IEEE single precision.
    F32,
    /// IEEE double precision.
    F64,
    /// The x87 extended format.
    F80,
    /// Double-double.
    Dd,
    /// IEEE quadruple precision.
    F128,
}

impl Precision {
    /// Every precision, from the coarsest to the finest.
    pub const ALL: &[Self] = &[Self::F32, Self::F64, Self::F80, Self::Dd, Self::F128];

    /// The bits in the significand, counting the leading one.
    #[inline]
    pub const fn bits(self) -> u32 {
        match self {
            Self::F32 => 24,
            Self::F64 => 53,
            Self::F80 => 64,
            Self::Dd => 106,
            Self::F128 => 113,
        }
    }

    /// The bytes that a value takes in memory.
    pub const fn size(self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F64 => 8,
            Self::F80 | Self::Dd | Self::F128 => 16,
        }
    }

    /// The gap between 1 and the next value. Double-double has no fixed gap; its figure is the
    /// accuracy of its arithmetic.
    #[inline]
    pub const fn epsilon(self) -> f64 {
        let fraction_bits = if matches!(self, Self::Dd) { 104 } else { self.bits() - 1 };
        1.0 / (1u128 << fraction_bits) as f64
    }

    /// Its name in options, such as `f64`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::F32 => "f32",
            Self::F64 => "f64",
            Self::F80 => "f80",
            Self::Dd => "dd",
            Self::F128 => "f128",
        }
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Text that names no [`Precision`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not a precision; choose f32, f64, f80, dd or f128")]
pub struct ParsePrecisionError(String);

impl FromStr for Precision {
    type Err = ParsePrecisionError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::ALL.iter().copied().find(|p| p.name() == text).ok_or_else(|| ParsePrecisionError(text.into()))
    }
}
