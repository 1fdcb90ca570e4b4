//! Constants, layouts and casts.

use jetstep_real::{Dd, F80, F128, Precision, Real};
use proptest::prelude::*;

use crate::{for_each_type, same, seeded, two_to, value};

#[test]
fn constants_are_right() {
    fn check<T: Real>() {
        assert_eq!(Some(T::PI), T::parse("3.14159265358979323846264338327950288419716939937510"));
        assert_eq!([T::default(), T::ZERO, T::ONE].map(T::to_f64), [0.0, 0.0, 1.0]);
        assert_eq!(T::EPSILON.to_f64(), T::PRECISION.epsilon());
        assert_eq!(size_of::<T>(), T::PRECISION.size());
        assert!(T::NAN.is_nan() && !T::NAN.is_finite() && !T::INFINITY.is_nan() && !T::INFINITY.is_finite());
    }
    for_each_type!(check());
    let epsilons: Vec<_> = Precision::ALL.iter().map(|precision| precision.epsilon()).collect();
    assert_eq!(epsilons, [-23, -52, -63, -104, -112].map(two_to));
}

#[test]
fn layouts_are_those_of_c() {
    assert_eq!(u128::from_le_bytes(F80::from(-1.5).to_bytes()), 0xbfff_c000 << 48);
    assert_eq!(u128::from_le_bytes(F128::from(-1.5).to_bytes()), 0xbfff_8000 << 96);
    assert_eq!([align_of::<F80>(), align_of::<F128>()], [16, 16]);
}

#[test]
fn padding_is_ignored() {
    let mut bytes = F80::PI.to_bytes();
    bytes[10..].fill(0xff);
    let padded = F80::from_bytes(bytes);
    assert!(padded == F80::PI && same(padded, F80::PI) && same(padded * F80::ONE, F80::PI));
}

#[test]
fn a_distant_low_word_breaks_a_tie() {
    let tie = 1.0 + two_to(-24);
    assert_eq!(Dd::new(tie, 1e-60).cast::<f32>(), 1.0 + f32::EPSILON);
    assert_eq!(Dd::new(tie, -1e-60).cast::<f32>(), 1.0);
    assert_eq!(Dd::new(1.0, two_to(-64) + two_to(-116)).cast::<F80>(), F80::ONE + F80::EPSILON);
    assert_eq!((F128::from(tie) + F128::EPSILON).cast::<f32>(), 1.0 + f32::EPSILON);
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn f64_survives_the_wider_types(x in prop::num::f64::ANY) {
        prop_assert!([F80::from(x).to_f64(), Dd::from(x).to_f64(), F128::from(x).to_f64()].iter().all(|&y| same(x, y)));
        prop_assert!(same(F128::from(x).cast(), x as f32));
        prop_assert!(same(F80::from(x).floor().to_f64(), x.floor()));
    }

    #[test]
    fn a_cast_rounds_as_reading_the_exact_decimal_does(bits: u128, exponent in -1100..1100) {
        fn check<T: Real>(x: F128) {
            let x: T = x.cast();
            let exact = format!("{x:.1500e}");
            let agree = [
                same::<f32>(x.cast(), exact.parse().unwrap()),
                same::<f64>(x.cast(), exact.parse().unwrap()),
                same::<F80>(x.cast(), exact.parse().unwrap()),
                same::<Dd>(x.cast(), exact.parse().unwrap()),
                same::<F128>(x.cast(), exact.parse().unwrap()),
            ];
            assert_eq!(agree, [true; 5], "{} {x}", T::PRECISION);
        }
        let x = value::<F128>(bits >> 16 | 0x3fff << 112) * F128::from(-2.0).powi(exponent);
        for_each_type!(check(x));
    }
}
