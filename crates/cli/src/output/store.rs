//! Rounding to the type of `--store`: once, to nearest, with ties to even.

use half::f16;
use jetstep::Real;

use crate::args::Store;

impl Store {
    /// The value as it is stored.
    pub fn round<T: Real>(self, value: T) -> f64 {
        match self {
            Self::F64 => value.to_f64(),
            Self::F32 => value.cast::<f32>().into(),
            Self::F16 => to_f16(value).into(),
        }
    }
}

/// The nearest `f16`.
///
/// Rounding to the nearest `f32` first could land on a tie between two `f16`. So an inexact value goes to the
/// neighbouring `f32` whose last bit is set, which is never a tie ("rounding to odd").
pub fn to_f16<T: Real>(value: T) -> f16 {
    let nearest = value.cast::<f32>();
    let is_even = nearest.to_bits() & 1 == 0;
    f16::from_f32(match nearest.cast::<T>() {
        rounded if is_even && rounded < value => nearest.next_up(),
        rounded if is_even && rounded > value => nearest.next_down(),
        _ => nearest,
    })
}

#[cfg(test)]
mod tests {
    use jetstep::{Dd, F80, F128};

    use super::*;

    /// The positive number with these bits by IEEE 754's formula, which gives infinity the next power of two.
    fn decode(bits: u32, fraction_bits: u32, bias: i32) -> f64 {
        let (exponent, fraction) = ((bits >> fraction_bits) as i32, bits & ((1 << fraction_bits) - 1));
        let significand = fraction + (u32::from(exponent > 0) << fraction_bits);
        f64::from(significand) * 2_f64.powi(exponent.max(1) - bias - fraction_bits as i32)
    }

    /// Checks the tie above each of these stored numbers, and the working numbers just beside it.
    fn check_ties<T: Real>(store: Store, numbers: impl Iterator<Item = u32>) {
        let (fraction_bits, bias) = if store == Store::F16 { (10, 15) } else { (23, 127) };
        for bits in numbers {
            let [below, above] = [bits, bits + 1].map(|bits| decode(bits, fraction_bits, bias));
            let tie = T::from_f64(below.midpoint(above));
            let above = if above == 2_f64.powi(bias + 1) { f64::INFINITY } else { above };
            let (even, nudge) = (if bits % 2 == 0 { below } else { above }, tie * T::EPSILON);
            for (value, expected) in [(tie - nudge, below), (tie, even), (tie + nudge, above)] {
                assert_eq!(store.round(value).to_bits(), expected.to_bits(), "{value:e}");
                assert_eq!(store.round(-value).to_bits(), (-expected).to_bits(), "-{value:e}");
            }
        }
    }

    #[test]
    fn every_tie_of_f16_from_every_precision() {
        let checks =
            [check_ties::<f32>, check_ties::<f64>, check_ties::<F80>, check_ties::<Dd>, check_ties::<F128>];
        checks.iter().for_each(|check| check(Store::F16, 0..0x7c00));
    }

    #[test]
    fn ties_of_f32_at_both_ends_of_every_binade() {
        let numbers =
            || (0..255_u32).flat_map(|exponent| [0, 1, 0x7f_fffe, 0x7f_ffff].map(|low| exponent << 23 | low));
        let checks = [check_ties::<f64>, check_ties::<F80>, check_ties::<Dd>, check_ties::<F128>];
        checks.iter().for_each(|check| check(Store::F32, numbers()));
    }

    #[test]
    fn values_far_out_of_range() {
        for store in [Store::F16, Store::F32] {
            for (text, expected) in [("1e300", f64::INFINITY), ("-inf", f64::NEG_INFINITY), ("-1e-300", -0.0)]
            {
                assert_eq!(store.round(Dd::parse(text).unwrap()).to_bits(), expected.to_bits());
                assert_eq!(store.round(F128::parse(text).unwrap()).to_bits(), expected.to_bits());
            }
            assert!(store.round(f64::NAN).is_nan());
        }
    }
}
