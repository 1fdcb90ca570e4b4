//! The elementary functions against those of `F128`.

use std::f64::consts::FRAC_PI_2;

use fastrand::Rng;
use jetstep_kernel::{Builder, Interpreter, Value, math};
use jetstep_real::{F128, Precision, Real};

use crate::conformance::{kernel, run};

const SAMPLES: usize = 1000;

/// A name, the reference, and a range of ordinary arguments, for which the function must be sure.
type Case = (&'static str, fn(F128, F128) -> F128, [f64; 2]);

const CASES: [Case; 21] = [
    ("sin", |x, _| x.sin(), [-30.0, 30.0]),
    ("cos", |x, _| x.cos(), [-30.0, 30.0]),
    ("tan", |x, _| x.tan(), [-30.0, 30.0]),
    ("asin", |x, _| x.asin(), [-1.0, 1.0]),
    ("acos", |x, _| x.acos(), [-1.0, 1.0]),
    ("atan", |x, _| x.atan(), [-4.0, 4.0]),
    ("upper_atan2", upper_atan2, [-4.0, 4.0]),
    ("exp", |x, _| x.exp(), [-80.0, 80.0]),
    ("exp_m1", |x, _| x.exp_m1(), [-2.0, 2.0]),
    ("sinh", |x, _| x.sinh(), [-3.0, 3.0]),
    ("cosh", |x, _| x.cosh(), [-3.0, 3.0]),
    ("tanh", |x, _| x.tanh(), [-3.0, 3.0]),
    ("sigmoid", |x, _| (F128::ONE + (-x).exp()).recip(), [-9.0, 9.0]),
    ("erf", |x, _| x.erf(), [-3.0, 3.0]),
    ("ln", |x, _| x.ln(), [0.0, 4.0]),
    ("ln_1p", |x, _| x.ln_1p(), [-1.0, 3.0]),
    ("powf", |x, y| x.powf(y), [0.1, 9.0]),
    ("cbrt", |x, _| x.cbrt(), [-9.0, 9.0]),
    ("asinh", |x, _| x.asinh(), [-4.0, 4.0]),
    ("acosh", |x, _| x.acosh(), [1.0, 4.0]),
    ("atanh", |x, _| x.atanh(), [-1.0, 1.0]),
];

fn upper_atan2(y: F128, x: F128) -> F128 {
    let angle = y.atan2(x);
    if x < F128::ZERO && angle < F128::ZERO { angle + F128::PI + F128::PI } else { angle }
}

/// Two results for each two arguments, computed two lanes at a time.
fn evaluate<W: Real>(
    arguments: &[[W; 2]],
    spell: impl Fn(&Builder, [Value; 2]) -> [Value; 2],
) -> Vec<[W; 2]> {
    let count = arguments.len();
    let kernel = kernel::<W>(2 * count, &[], |b| {
        b.repeat(0..count / 2, false, |turn| {
            let places = [&turn * 2, &turn * 2 + count];
            let results = spell(b, places.each_ref().map(|at| b.load(at, 2)));
            places.iter().zip(results).for_each(|(at, result)| b.store(at, result));
        });
    });
    let memory = run(
        &Interpreter,
        &kernel,
        &Vec::from_iter((0..2 * count).map(|at| arguments[at % count][at / count])),
    );
    (0..count).map(|at| [memory[at], memory[count + at]]).collect()
}

/// The error of each result in units of its last place, positive away from zero. `None` where it is unsure.
fn errors<W: Real>(&(name, reference, _): &Case, arguments: &[[f64; 2]]) -> Vec<Option<f64>> {
    let arguments: Vec<_> = arguments.iter().map(|two| two.map(W::from_f64)).collect();
    let results = evaluate(&arguments, |b, both| {
        let result = math::inline(name, b, &both[..1]).or_else(|| math::inline(name, b, &both)).unwrap();
        [result.value, result.unsure]
    });
    let smallest = if W::PRECISION == Precision::F32 { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE };
    let error = |(&[x, y], [value, unsure]): (&[W; 2], [W; 2])| {
        let exact = reference(x.cast(), y.cast());
        let binade = f64::from_bits(exact.to_f64().to_bits() & f64::INFINITY.to_bits()).max(smallest);
        let place = (F128::from_f64(binade) * W::EPSILON.cast()).copysign(exact);
        (unsure == W::ZERO).then(|| ((value.cast::<F128>() - exact) / place).to_f64())
    };
    arguments.iter().zip(results).map(error).collect()
}

#[test]
fn ordinary_arguments_give_one_ulp_without_bias() {
    let mut random = Rng::with_seed(1);
    for case @ (name, _, [low, high]) in &CASES {
        let arguments: Vec<_> =
            (0..SAMPLES).map(|_| [(); 2].map(|()| low + (high - low) * random.f64())).collect();
        for errors in [errors::<f32>(case, &arguments), errors::<f64>(case, &arguments)] {
            let errors: Vec<f64> = errors.into_iter().map(|error| error.expect(name)).collect();
            let worst = errors.iter().map(|error| error.abs()).max_by(f64::total_cmp).unwrap();
            let bias = errors.iter().sum::<f64>() / SAMPLES as f64;
            // Rounding alone scatters the mean of 1000 errors by 0.01.
            assert!(worst < 1.25 && bias.abs() < 0.04, "{name}: at worst {worst} ulp, on average {bias}");
        }
    }
}

#[test]
fn awkward_arguments_are_right_or_unsure() {
    const SPECIAL: [f64; 9] = [0.0, 1.0, 0.5, 5e-324, 1e-45, 3.4e38, f64::MAX, f64::INFINITY, f64::NAN];
    let mut random = Rng::with_seed(2);
    let mut draw = || {
        let size = match random.u8(..7) {
            0 => SPECIAL[random.usize(..SPECIAL.len())],
            1 => f64::from_bits(random.u64(..)),
            2 => f32::from_bits(random.u32(..)).into(),
            3 => (random.f64() * 70.0 - 60.0).exp2(),
            4 => 1.0 + (random.f64() - 0.5) * (-50.0 * random.f64()).exp2(),
            5 => (random.f64() * 30.0).exp2().round() * FRAC_PI_2,
            _ => random.f64() * 2000.0,
        };
        if random.bool() { size } else { -size }
    };
    for case in &CASES {
        let arguments: Vec<_> = (0..SAMPLES).map(|_| [draw(), draw()]).collect();
        for errors in [errors::<f32>(case, &arguments), errors::<f64>(case, &arguments)] {
            for (error, arguments) in errors.iter().zip(&arguments) {
                assert!(
                    error.is_none_or(|error| error.abs() < 1.5),
                    "{}{arguments:?}: {error:?} ulp",
                    case.0
                );
            }
        }
    }
}

#[test]
fn the_sine_and_the_cosine_share_their_work() {
    let size = |functions: &[fn(&Builder, Value) -> math::Approximation]| {
        let write = |b: &Builder| {
            let x = b.load(0, 1);
            functions.iter().for_each(|function| b.store(0, function(b, x).value));
        };
        kernel::<f64>(1, &[], write).functions[0].tidied().body.len()
    };
    assert!(size(&[math::sin, math::cos]) <= size(&[math::sin]) + 6);
}

#[test]
fn the_rough_functions_keep_their_bounds() {
    fn words<W: Real>(bias: f64) {
        let powers = (0..SAMPLES).map(|at| at as f64 / SAMPLES as f64 * 239.9 - 120.0);
        let mut arguments: Vec<_> = powers.map(|power| [power.exp2(), power].map(W::from_f64)).collect();
        arguments.extend([[W::ZERO; 2], [W::INFINITY, W::ONE]]);
        let results = evaluate(&arguments, |b, [x, y]| [math::rough_log2(b, x), math::rough_exp2(b, y)]);
        for (arguments, results) in arguments.iter().zip(results) {
            let ([x, y], [log, exp]) = (arguments.map(W::to_f64), results.map(W::to_f64));
            assert!((log - x.log2().clamp(-bias, bias + 1.0)).abs() < 1e-3, "log2 {x} is not {log}");
            assert!((exp / y.exp2() - 1.0).abs() < 1e-4, "exp2 {y} is not {exp}");
        }
    }
    words::<f32>(127.0);
    words::<f64>(1023.0);
}
