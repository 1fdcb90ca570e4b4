//! Arithmetic and functions, against mpmath's figures and against `f64` at special values.

use std::collections::BTreeSet;

use jetstep_real::{Dd, F80, F128, Real};
use proptest::prelude::*;

use crate::{for_each_type, same, seeded, two_to};

const FIGURES: &str = include_str!("figures.txt");

pub fn call<T: Real>(name: &str, x: T, y: T) -> T {
    macro_rules! by_name {
        ($($method:ident($($arg:expr)?))*) => {
            match name {
                $(stringify!($method) => x.$method($($arg)?),)*
                _ => panic!("no function `{name}`"),
            }
        };
    }
    by_name! {
        add(y) sub(y) mul(y) div(y) min(y) max(y) copysign(y) abs() floor() round() recip() sqrt() cbrt() exp()
        exp_m1() ln() ln_1p() sin() cos() tan() asin() acos() atan() atan2(y) sinh() cosh() tanh() asinh()
        acosh() atanh() erf() powi(y.to_f64() as i32) powf(y) hypot(y)
    }
}

fn names() -> BTreeSet<&'static str> {
    let tabulated = FIGURES.lines().filter_map(|line| line.split(' ').next());
    tabulated.chain(["min", "max", "copysign", "abs", "floor", "round", "recip"]).collect()
}

/// Whether `got` is within this many epsilons of `expected`, or is the nearest value that `T` has.
fn is_near<T: Real>(got: T, expected: F128, epsilons: f64) -> bool {
    let error = ((got.cast::<F128>() - expected) / expected).abs().to_f64();
    same(got, expected.cast()) || error <= epsilons * T::PRECISION.epsilon()
}

#[test]
fn functions_match_mpmath() {
    fn check<T: Real>(name: &str, args: &[Dd], expected: F128) {
        if args.iter().all(|&arg| arg.cast::<T>().cast::<Dd>() == arg) {
            let got: T = call(name, args[0].cast(), args[args.len() - 1].cast());
            assert!(is_near(got, expected, 2.0), "{} {name}{args:?} = {got}, not {expected}", T::PRECISION);
        }
    }
    for line in FIGURES.lines() {
        let [name, args @ .., expected] = &line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let sum = |words: &&str| words.split(',').map(|word| Dd::from(word.parse::<f64>().unwrap())).sum();
        let args: Vec<Dd> = args.iter().map(sum).collect();
        for_each_type!(check(name, &args, expected.parse().unwrap()));
    }
}

#[test]
fn special_values_behave_as_in_f64() {
    fn check<T: Real>(name: &str, x: f64, y: f64) {
        let (got, expected) = (call(name, T::from_f64(x), T::from_f64(y)).to_f64(), call(name, x, y));
        let agrees =
            if expected.is_normal() { (got / expected - 1.0).abs() < 1e-6 } else { same(got, expected) };
        // IEEE lets the minimum and maximum of two zeros be either.
        let either = matches!(name, "min" | "max") && got == expected;
        assert!(agrees || either, "{} {name}({x}, {y}) = {got}, not {expected}", T::PRECISION);
    }
    let values =
        [0.0, 0.5, 1.0, 2.0, 2.5, 3.0, f64::INFINITY].into_iter().flat_map(|x| [x, -x]).chain([f64::NAN]);
    let values: Vec<f64> = values.collect();
    for name in names() {
        for (&x, &y) in values.iter().flat_map(|x| values.iter().map(move |y| (x, y))) {
            if name != "powi" || y.is_finite() {
                for_each_type!(check(name, x, y));
            }
        }
    }
}

#[test]
fn acosh_is_nan_far_below_its_domain() {
    fn check<T: Real>() {
        assert!((1..60).all(|n| T::from_f64(-1.5f64.powi(n)).acosh().is_nan()));
    }
    for_each_type!(check());
}

#[test]
fn dd_overflows_to_infinity() {
    let largest = Dd::new(f64::MAX, two_to(969));
    let nudge = Dd::from(largest.lo());
    for result in
        [largest + largest, largest + nudge, largest * largest, largest / Dd::from(0.5), largest.exp()]
    {
        assert_eq!(result.to_words(), [f64::INFINITY, 0.0]);
    }
    assert_eq!(largest / Dd::ZERO, Dd::INFINITY);
    assert_eq!(largest - largest, Dd::ZERO);
}

#[test]
fn dd_sees_a_distant_low_word() {
    assert_eq!(Dd::new(3.0, -1e-60).floor(), Dd::from(2.0));
    assert_eq!(Dd::new(2.5, -1e-60).round(), Dd::from(2.0));
    assert_eq!(Dd::new(-1e60, -0.5).round(), Dd::new(-1e60, -1.0));
    let above_one = Dd::new(1.0, 1e-60);
    assert!(above_one > Dd::ONE);
    assert!([above_one.asin(), above_one.atanh(), (-above_one).ln_1p()].iter().all(|x| x.is_nan()));
    assert!(Dd::from(-2.0).powf(above_one).is_nan());
}

#[test]
fn mul_add_rounds_once() {
    fn check<T: Real>() {
        let product_error = (T::ONE + T::EPSILON).mul_add(T::ONE - T::EPSILON, -T::ONE);
        assert_eq!(product_error, -T::EPSILON * T::EPSILON);
    }
    check::<f32>();
    check::<f64>();
    check::<F80>();
    check::<F128>();
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn dd_agrees_with_f128(x in -3.0..3.0, x_lo in -1e-16..1e-16, y in -9.0..9.0, y_lo in -1e-15..1e-15) {
        let [x, y] = [Dd::new(x, x_lo), Dd::new(y, y_lo)].map(|arg| arg.cast::<F128>());
        for name in names() {
            let (got, expected) = (call::<Dd>(name, x.cast(), y.cast()), call(name, x, y));
            prop_assert!(is_near(got, expected, 2.0), "{name}({x}, {y}) = {got}, not {expected}");
        }
    }
}
