//! The functions of `Dd` over their whole range, against those of `F128`, which has seven more bits.

use std::f64::consts::FRAC_PI_2;

use fastrand::Rng;
use jetstep_real::{Dd, F128, Real};

use crate::functions::call;
use crate::two_to;

const SAMPLES: usize = 2000;

/// A function, a range of ordinary arguments, and the most error allowed, in units of 2^-106.
const CASES: [(&str, [f64; 2], f64); 22] = [
    ("sin", [-30.0, 30.0], 4.0),
    ("cos", [-30.0, 30.0], 4.0),
    ("tan", [-30.0, 30.0], 5.0),
    ("asin", [-1.0, 1.0], 5.0),
    ("acos", [-1.0, 1.0], 5.0),
    ("atan", [-4.0, 4.0], 4.0),
    ("atan2", [-4.0, 4.0], 4.0),
    ("exp", [-600.0, 600.0], 3.0),
    ("exp_m1", [-2.0, 2.0], 5.0),
    ("sinh", [-3.0, 3.0], 5.0),
    ("cosh", [-3.0, 3.0], 3.0),
    ("tanh", [-3.0, 3.0], 5.0),
    ("ln", [0.0, 4.0], 2.0),
    ("ln_1p", [-1.0, 3.0], 2.0),
    ("asinh", [-4.0, 4.0], 3.0),
    ("acosh", [1.0, 4.0], 5.0),
    ("atanh", [-1.0, 1.0], 3.0),
    ("erf", [-4.0, 4.0], 4.0),
    ("powf", [0.1, 60.0], 4.0),
    ("cbrt", [-9.0, 9.0], 2.0),
    ("sqrt", [0.0, 9.0], 4.0),
    ("hypot", [-9.0, 9.0], 4.0),
];

/// `hi` with a random low word that `F128` can hold.
fn with_low_word(hi: f64, random: &mut Rng) -> Dd {
    Dd::new(hi, hi * (random.f64() - 0.5) * f64::EPSILON).cast::<F128>().cast()
}

/// In units of 2^-106, positive away from zero. Where the low word underflows, a unit is the least `f64`.
fn error(name: &str, x: Dd, y: Dd) -> f64 {
    let (got, exact) = (call(name, x, y), call::<F128>(name, x.cast(), y.cast()));
    if !exact.to_f64().is_finite() {
        return if got.hi() == exact.to_f64() || got.is_nan() && exact.is_nan() { 0.0 } else { f64::NAN };
    }
    let unit = (exact.abs() * two_to(-106).cast()).max(two_to(-1074).cast()).copysign(exact);
    ((got.cast::<F128>() - exact) / unit).to_f64()
}

#[test]
fn ordinary_arguments_give_a_few_units_without_bias() {
    let mut random = Rng::with_seed(1);
    for (name, [low, high], bound) in CASES {
        let mut draw = || with_low_word(low + (high - low) * random.f64(), &mut random);
        let errors: Vec<f64> = (0..SAMPLES).map(|_| error(name, draw(), draw())).collect();
        let worst = errors.iter().map(|error| error.abs()).max_by(f64::total_cmp).unwrap();
        let bias = errors.iter().sum::<f64>() / SAMPLES as f64;
        assert!(worst < bound && bias.abs() < 0.1, "{name}: at worst {worst} units, on average {bias}");
    }
}

#[test]
fn awkward_arguments_give_a_few_units() {
    let mut random = Rng::with_seed(2);
    let mut draw = || {
        let size = match random.u8(..7) {
            0 => f64::from_bits(random.u64(..)),
            1 => (random.f64() * 190.0 - 125.0).exp2(),
            2 => 1.0 + (random.f64() - 0.5) * (-60.0 * random.f64()).exp2(),
            3 => (random.f64() * 45.0).exp2().round() * FRAC_PI_2,
            4 => random.f64() * 2.0,
            5 => return Dd::from(f64::from(random.i32(-200..200)) / 2.0),
            _ => random.f64() * 800.0,
        };
        with_low_word(if random.bool() { size } else { -size }, &mut random)
    };
    for (name, _, bound) in CASES {
        for (x, y) in (0..SAMPLES).map(|_| (draw(), draw())) {
            let error = error(name, x, y);
            assert!(error.abs() < bound, "{name}({:?}, {:?}): {error} units", x.to_words(), y.to_words());
        }
    }
}

#[test]
fn powers_near_overflow_give_a_few_units() {
    let mut random = Rng::with_seed(3);
    for _ in 0..SAMPLES {
        let ln = (random.f64() - 0.5) * (4.0 - 12.0 * random.f64()).exp2();
        let [x, y] =
            [ln.exp(), (random.f64() * 1400.0 - 700.0) / ln].map(|hi| with_low_word(hi, &mut random));
        let error = error("powf", x, y);
        assert!(error.abs() < 4.0, "{x}^{y}: {error} units");
    }
}

#[test]
fn simple_results_are_exact() {
    let cases = [
        ("powf", 10.0, 22.0, 1e22),
        ("powf", -3.0, 5.0, -243.0),
        ("powf", 2.0, -40.0, two_to(-40)),
        ("powf", 2.0, 1000.0, two_to(1000)),
        ("powf", 9.0, 1.5, 27.0),
        ("powf", 1.0, 1e300, 1.0),
        ("cbrt", -343.0, 0.0, -7.0),
        ("hypot", 5.0, 12.0, 13.0),
        ("exp", 0.0, 0.0, 1.0),
        ("cos", 0.0, 0.0, 1.0),
        ("cosh", 0.0, 0.0, 1.0),
    ];
    for (name, x, y, expected) in cases {
        assert_eq!(call::<Dd>(name, x.into(), y.into()).to_words(), [expected, 0.0], "{name}({x}, {y})");
    }
    assert_eq!((-Dd::ONE).acos(), Dd::PI);
    assert_eq!(Dd::ONE.asin() * Dd::from(2.0), Dd::PI);
}
