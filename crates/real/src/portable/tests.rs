//! Checks the portable code and the native code against each other.
#![cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::binary::{Parts, from_bits};
use crate::{F80, F128, Real, native, portable};

/// Compares the two versions of each function, allowing this many epsilons between them.
macro_rules! compare {
    ($epsilons:literal, $args:tt: $($name:ident)*) => {$(
        let (ours, theirs) = (portable::$name $args, native::$name $args);
        assert!(agree(ours, theirs, $epsilons), "{} {}{:?}: {ours} and {theirs}", T::PRECISION, stringify!($name), $args);
    )*};
}

fn agree<T: Real>(a: T, b: T, epsilons: f64) -> bool {
    let ulp = (a.abs() * T::EPSILON).max(from_bits(1));
    let near = a.is_finite() && a != b && (a - b).abs() <= ulp * T::from_f64(epsilons);
    near || a.to_bytes() == b.to_bytes() || a.is_nan() && b.is_nan()
}

fn compare_unary<T: Real>(x: T) {
    compare!(0.0, (x,): sqrt);
    compare!(3.0, (x,): cbrt exp exp_m1 ln ln_1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf);
}

fn compare_binary<T: Real>(x: T, y: T) {
    compare!(0.0, (x, y): add sub mul div);
    compare!(0.0, (x, y, -x * y): mul_add);
    compare!(3.0, (x, y): atan2 powf hypot);
}

#[test]
fn special_values_agree() {
    fn check<T: Real>() {
        let sizes = ["0", "1e-4940", "1e-30", "0.5", "1", "2", "2.5", "3", "1e30", "1e4932", "inf", "NaN"];
        let values: Vec<T> = sizes.iter().flat_map(|size| T::parse(size)).flat_map(|x| [x, -x]).collect();
        for &x in &values {
            compare_unary(x);
            values.iter().for_each(|&y| compare_binary(x, y));
        }
    }
    check::<F80>();
    check::<F128>();
}

fn ordinary() -> impl Strategy<Value = Parts> {
    (any::<bool>(), 0..1u128 << 120, -126..-112).prop_map(|(negative, significand, exponent)| Parts {
        negative,
        significand,
        exponent,
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn ordinary_values_agree(x in ordinary(), y in ordinary()) {
        compare_unary::<F80>(x.round());
        compare_unary::<F128>(x.round());
        compare_binary::<F80>(x.round(), y.round());
        compare_binary::<F128>(x.round(), y.round());
    }
}
