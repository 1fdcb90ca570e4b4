//! The double-double functions against those of `F128`, which has seven more bits.

use std::f64::consts::FRAC_PI_2;

use fastrand::Rng;
use jetstep_kernel::{Builder, Interpreter, math};
use jetstep_real::{Dd, F128, Precision, Real};

use crate::conformance::{kernel, run};

const SAMPLES: usize = 600;
/// The most error allowed, in units of 2^-106.
const BOUND: f64 = 5.0;

/// A name, the reference, and a range of ordinary arguments, for which the function must be sure.
type Case = (&'static str, fn(F128, F128) -> F128, [f64; 2]);

const CASES: [Case; 13] = [
    ("sin", |x, _| x.sin(), [-30.0, 30.0]),
    ("cos", |x, _| x.cos(), [-1e8, 1e8]),
    ("tan", |x, _| x.tan(), [-30.0, 30.0]),
    ("exp", |x, _| x.exp(), [-600.0, 600.0]),
    ("exp_m1", |x, _| x.exp_m1(), [-2.0, 2.0]),
    ("sinh", |x, _| x.sinh(), [-3.0, 3.0]),
    ("cosh", |x, _| x.cosh(), [-3.0, 3.0]),
    ("tanh", |x, _| x.tanh(), [-3.0, 3.0]),
    ("sigmoid", |x, _| (F128::ONE + (-x).exp()).recip(), [-9.0, 9.0]),
    ("ln", |x, _| x.ln(), [0.0, 4.0]),
    ("ln_1p", |x, _| x.ln_1p(), [-1.0, 3.0]),
    ("powf", |x, y| x.powf(y), [0.1, 30.0]),
    ("cbrt", |x, _| x.cbrt(), [-9.0, 9.0]),
];

/// `hi` with a random low word that `F128` can hold.
fn with_low_word(hi: f64, random: &mut Rng) -> Dd {
    Dd::new(hi, hi * (random.f64() - 0.5) * f64::EPSILON).cast::<F128>().cast()
}

/// The error of each result in units of 2^-106, positive away from zero, computed two lanes at a time. Where the low
/// word underflows, a unit is the least `f64`. `None` where the function is unsure.
fn errors(&(name, reference, _): &Case, arguments: &[[Dd; 2]]) -> Vec<Option<f64>> {
    let count = arguments.len();
    let kernel = kernel::<f64>(4 * count, &[], |b| {
        b.repeat(0..count / 2, false, |turn| {
            let at = |row: usize| &turn * 2 + row * count;
            let both = [[0, 1], [2, 3]].map(|rows| rows.map(|row| b.load(at(row), 2)));
            let inline = |args| math::inline_wide(name, b, args);
            let math::Approximation { value: [high, low], unsure } =
                inline(&both[..1]).or_else(|| inline(&both)).unwrap();
            [high, low, unsure].into_iter().enumerate().for_each(|(row, word)| b.store(at(row), word));
        });
    });
    let row = |row: usize| arguments.iter().map(move |both| both[row / 2].to_words()[row % 2]);
    let memory = run(&Interpreter, &kernel, &Vec::from_iter((0..4).flat_map(row)));
    let error = |(at, [x, y]): (usize, &[Dd; 2])| {
        let [high, low, unsure] = [0, 1, 2].map(|row| F128::from(memory[row * count + at]));
        let exact = reference(x.cast(), y.cast());
        let unit = (exact.abs() * 2f64.powi(-106).cast()).max(5e-324.into()).copysign(exact);
        (unsure == F128::ZERO).then(|| ((high - exact + low) / unit).to_f64())
    };
    arguments.iter().enumerate().map(error).collect()
}

#[test]
fn ordinary_arguments_give_a_few_units_without_bias() {
    let mut random = Rng::with_seed(1);
    for case @ (name, _, [low, high]) in &CASES {
        let mut draw = || with_low_word(low + (high - low) * random.f64(), &mut random);
        let arguments: Vec<_> = (0..SAMPLES).map(|_| [draw(), draw()]).collect();
        let errors: Vec<f64> = errors(case, &arguments).into_iter().map(|error| error.expect(name)).collect();
        let worst = errors.iter().map(|error| error.abs()).max_by(f64::total_cmp).unwrap();
        let bias = errors.iter().sum::<f64>() / SAMPLES as f64;
        // Rounding alone scatters the mean of 600 errors by 0.02.
        assert!(worst < BOUND && bias.abs() < 0.1, "{name}: at worst {worst} units, on average {bias}");
    }
}

#[test]
fn awkward_arguments_are_right_or_unsure() {
    const SPECIAL: [f64; 7] = [0.0, 1.0, 0.5, 5e-324, f64::MAX, f64::INFINITY, f64::NAN];
    let mut random = Rng::with_seed(2);
    let mut draw = || {
        let sign = if random.bool() { 1.0 } else { -1.0 };
        let size = match random.u8(..7) {
            0 => return Dd::from(sign * SPECIAL[random.usize(..SPECIAL.len())]),
            1 => {
                let quarters = (random.f64() * 50.0).exp2().round();
                return (F128::PI * F128::from(sign * quarters / 2.0)).cast();
            }
            2 => f64::from_bits(random.u64(..)),
            3 => (random.f64() * 190.0 - 125.0).exp2(),
            4 => 1.0 + (random.f64() - 0.5) * (-60.0 * random.f64()).exp2(),
            5 => (random.f64() * 50.0).exp2().round() * FRAC_PI_2,
            _ => random.f64() * 800.0,
        };
        with_low_word(sign * size, &mut random)
    };
    for case @ (name, ..) in &CASES {
        let arguments: Vec<_> = (0..SAMPLES).map(|_| [draw(), draw()]).collect();
        for (error, arguments) in errors(case, &arguments).iter().zip(&arguments) {
            let words = arguments.map(Dd::to_words);
            assert!(error.is_none_or(|error| error.abs() < BOUND), "{name}{words:?}: {error:?} units");
        }
    }
}

#[test]
fn a_system_at_rest_needs_no_host() {
    for case in CASES.iter().filter(|case| !matches!(case.0, "ln" | "powf" | "cbrt")) {
        assert_eq!(errors(case, &[[Dd::ZERO; 2]; 2]), [Some(0.0); 2], "{}", case.0);
    }
}

#[test]
fn the_sine_and_the_cosine_share_their_work() {
    let size = |names: &[&str]| {
        let write = |b: &Builder| {
            let x = [b.load(0, 1), b.load(1, 1)];
            let words = names.iter().flat_map(|name| math::inline_wide(name, b, &[x]).unwrap().value);
            words.for_each(|word| b.store(0, word));
        };
        kernel::<f64>(2, &[], write).functions[0].tidied().body.len()
    };
    assert!(size(&["sin", "cos"]) <= size(&["sin"]) + 7);
}

#[test]
fn nothing_is_inline_without_fused_multiply_add() {
    let b = Builder::new("test", Precision::F64, false);
    assert!(math::inline_wide("sin", &b, &[[b.load(0, 1), b.load(1, 1)]]).is_none());
}
