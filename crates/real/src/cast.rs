//! Converts between any two number types with a single rounding.

use crate::Precision::{Dd, F32, F64, F80, F128};
use crate::{Real, binary};

/// The methods of [`Real`] that are the same for every type.
macro_rules! conversions {
    () => {
        #[inline]
        fn cast<U: Real>(self) -> U {
            crate::cast::cast(self)
        }
        fn parse(text: &str) -> Option<Self> {
            // `f32` and `f64` misread a huge exponent that as many zeros make up for.
            if text.len() < 10_000 { text.parse().ok() } else { crate::decimal::parse(text).ok() }
        }
    };
}
pub(crate) use conversions;

#[inline]
pub fn cast<T: Real, U: Real>(x: T) -> U {
    match (T::PRECISION, U::PRECISION) {
        (from, to) if from == to => U::from_bytes(x.to_bytes()),
        (F32 | F64, _) | (_, F64) => U::from_f64(x.to_f64()),
        (Dd, to) => match x.to_words().map(Real::to_f64) {
            [hi, 0.0] => U::from_f64(hi),
            [hi, lo] if to == F32 => U::from_f64(round_to_odd(hi, lo)),
            [hi, lo] => U::from_f64(hi) + U::from_f64(lo),
        },
        (F80 | F128, Dd) => {
            let hi = x.to_f64();
            let lo = (x - T::from_f64(hi)).to_f64();
            U::from_words([hi, lo].map(Real::from_f64))
        }
        (F80 | F128, _) => binary::convert(x),
    }
}

/// The neighbour of `hi + lo` whose last bit is set. A shorter format never takes it for a tie.
fn round_to_odd(hi: f64, lo: f64) -> f64 {
    match hi.to_bits() & 1 {
        0 if lo > 0.0 => hi.next_up(),
        0 if lo < 0.0 => hi.next_down(),
        _ => hi,
    }
}
