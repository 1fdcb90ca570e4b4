//! Seeded random kernels against the interpreter.

use fastrand::Rng;
use jetstep_kernel::{Interpreter, math};
use jetstep_real::Real;

use super::writer::{self, Style, TABLES, WORDS};
use super::{assert_same, for_each_word, kernel, run, widths};
use crate::BACKEND;

/// `MORE=100` in the environment tries a hundred times as many.
fn seeds() -> u64 {
    18 * std::env::var("MORE").ok().and_then(|factor| factor.parse().ok()).unwrap_or(1)
}

#[test]
fn random_kernels_give_the_bits_of_the_interpreter() {
    fn words<W: Real>() {
        let hardware = size_of::<W>() <= 8;
        for seed in 0..if hardware { seeds() } else { 3 } {
            let (mut random, mut widths) = (Rng::with_seed(seed), widths::<W>());
            let input: Vec<W> = (0..2 * WORDS).map(|_| W::from_f64(random.f64() * 2.0 - 1.0)).collect();
            // With one width, values reach their readers with no shuffle in between.
            if seed % 2 == 1 {
                widths = vec![widths[random.usize(..widths.len())]];
            }
            let pressure = if hardware { [0, 10, 40][seed as usize % 3] } else { 0 };
            let (style, mut memory) = (Style { widths, hardware, pressure, calls: random.bool() }, 0);
            let mut kernel = kernel::<W>(0, &TABLES, |b| memory = writer::write(b, random, style));
            kernel.memory = memory;
            let expected = run(&Interpreter, &kernel, &input);
            assert!(expected.iter().all(|word| word.is_finite()), "seed {seed} overflows");
            assert_same(&run(&BACKEND, &kernel, &input), &expected, format_args!("seed {seed}:\n{kernel}"));
        }
    }
    for_each_word!(words);
}

#[test]
fn elementary_functions_give_the_bits_of_the_interpreter_at_every_width() {
    fn words<W: Real>() {
        let mut random = Rng::with_seed(0);
        let input: Vec<W> = (0..32).map(|_| W::from_f64(random.f64() * 9.0 + 0.1)).collect();
        let write = |lanes: u8| {
            kernel::<W>(6 * 32, &[], |b| {
                b.repeat(0..32 / usize::from(lanes), false, |turn| {
                    let at = turn * lanes.into();
                    let x = b.load(&at, lanes);
                    let results = [
                        math::cos(b, x),
                        math::pow(b, x, x),
                        math::atan(b, x),
                        math::cbrt(b, x),
                        math::ln_1p(b, x),
                    ];
                    (1..).zip(results).for_each(|(row, result)| b.store(&at + row * 32, result.value));
                });
            })
        };
        let expected = run(&Interpreter, &write(1), &input);
        for kernel in widths::<W>().into_iter().map(write) {
            assert_same(&run(&BACKEND, &kernel, &input), &expected, &kernel);
        }
    }
    for_each_word!(words: f32, f64);
}
