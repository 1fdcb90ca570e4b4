//! [`Real`] for `f32` and `f64`.

use crate::real::Sealed;
use crate::{Precision, Real};

/// MinGW's library rounds a fused multiply-add twice, and loses digits in the sine of a large angle.
const TRUSTS_SYSTEM: bool = !cfg!(all(windows, target_env = "gnu"));

/// Defines methods that call the inherent methods of the same names, or else the function of `libm` behind the colon.
macro_rules! inherent {
    ($($name:ident($($arg:ident),*) $(: $own:ident)?),*) => {$(
        #[inline]
        fn $name(self $(, $arg: Self)*) -> Self {
            inherent!(@call $name(self $(, $arg)*) $($own)?)
        }
    )*};
    (@call $name:ident $args:tt) => { Self::$name $args };
    (@call $name:ident $args:tt $own:ident) => {
        if TRUSTS_SYSTEM { Self::$name $args } else { libm::Libm::<Self>::$own $args }
    };
}

macro_rules! primitive {
    ($type:ident, $precision:ident) => {
        impl Sealed for $type {}

        impl Real for $type {
            const PRECISION: Precision = Precision::$precision;
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const EPSILON: Self = $type::EPSILON;
            const PI: Self = std::$type::consts::PI;
            const INFINITY: Self = $type::INFINITY;
            const NAN: Self = $type::NAN;

            crate::cast::conversions!();

            type Word = Self;
            #[inline]
            fn to_words(self) -> [Self; 2] {
                [self, 0.0]
            }
            #[inline]
            fn from_words([hi, _]: [Self; 2]) -> Self {
                hi
            }
            #[inline]
            fn to_bytes(self) -> [u8; 16] {
                u128::from(self.to_bits()).to_le_bytes()
            }
            #[inline]
            fn from_bytes(bytes: [u8; 16]) -> Self {
                Self::from_bits(u128::from_le_bytes(bytes) as _)
            }
            #[inline]
            fn from_f64(value: f64) -> Self {
                value as Self
            }
            #[inline]
            fn to_f64(self) -> f64 {
                self.into()
            }
            fn to_decimal(self) -> String {
                let plain = self == 0.0 || (1e-5..1e16).contains(&self.abs());
                if plain { format!("{self}") } else { format!("{self:e}") }
            }

            inherent! {
                abs(), min(other), max(other), floor(), round(), copysign(sign), sqrt(), mul_add(a, b): fma,
                cbrt(): cbrt, exp(): exp, exp_m1(): expm1, ln(): log, ln_1p(): log1p, powf(exponent): pow,
                sin(): sin, cos(): cos, tan(): tan, asin(): asin, acos(): acos, atan(): atan, atan2(x): atan2,
                sinh(): sinh, cosh(): cosh, tanh(): tanh, hypot(other): hypot
            }

            // The standard library's inverse hyperbolic functions lose digits near the ends of their domains.
            fn asinh(self) -> Self {
                libm::Libm::<Self>::asinh(self)
            }
            fn acosh(self) -> Self {
                if self < 1.0 { Self::NAN } else { libm::Libm::<Self>::acosh(self) }
            }
            fn atanh(self) -> Self {
                libm::Libm::<Self>::atanh(self)
            }
            fn erf(self) -> Self {
                libm::Libm::<Self>::erf(self)
            }
        }
    };
}

primitive!(f32, F32);
primitive!(f64, F64);
