//! Tests of the number types through the public API.

mod conversions;
mod dd;
mod functions;
mod text;

use jetstep_real::{Precision, Real};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Calls a generic function with each number type.
macro_rules! for_each_type {
    ($function:ident($($arg:expr),*)) => {{
        $function::<f32>($($arg),*);
        $function::<f64>($($arg),*);
        $function::<jetstep_real::F80>($($arg),*);
        $function::<jetstep_real::Dd>($($arg),*);
        $function::<jetstep_real::F128>($($arg),*);
    }};
}
use for_each_type;

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() }
}

/// Any value of `T`, made from random bits.
fn value<T: Real>(bits: u128) -> T {
    let raw = T::from_bytes(bits.to_le_bytes());
    match T::PRECISION {
        Precision::Dd => T::from_words(raw.to_words()),
        // The leading bit must be set exactly when the exponent is not zero.
        Precision::F80 => {
            let leading = u128::from((bits >> 64) & 0x7fff != 0) << 63;
            T::from_bytes(((bits & !(1 << 63)) | leading).to_le_bytes())
        }
        _ => raw,
    }
}

/// Equality that tells the zeros apart and lets NaN equal NaN.
fn same<T: Real>(a: T, b: T) -> bool {
    a.is_nan() && b.is_nan() || a.to_bytes() == b.to_bytes()
}

fn two_to(exponent: i32) -> f64 {
    libm::ldexp(1.0, exponent)
}
