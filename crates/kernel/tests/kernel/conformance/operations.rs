//! Each operation, at each width, against plain Rust.

use jetstep_kernel::{Binary, Builder, Comparison, Op, Unary, Value};
use jetstep_real::Real;

use super::{assert_same, for_each_word, kernel, run, widths};
use crate::BACKEND;

const NUMBERS: [f64; 12] =
    [0.0, -0.0, 1.0, -1.0, 0.1, -7.3, 3e38, 1e-40, 1e308, -5e-324, f64::INFINITY, f64::NAN];

/// Tries an operation on all pairs of the numbers, with a third operand that varies too.
fn check<W: Real>(spell: impl Fn(&Builder, [Value; 3]) -> Value, expect: impl Fn([W; 3]) -> W) {
    const CASES: usize = NUMBERS.len() * NUMBERS.len();
    let case =
        |at: usize| [at, at / NUMBERS.len(), at / 5].map(|at| W::from_f64(NUMBERS[at % NUMBERS.len()]));
    let input: Vec<W> = (0..3 * CASES).map(|at| case(at % CASES)[at / CASES]).collect();
    let expected: Vec<W> = (0..CASES).map(|at| expect(case(at))).collect();
    let widths = widths::<W>();
    let kernel = kernel::<W>((3 + widths.len()) * CASES, &[], |b| {
        for (row, &lanes) in (3..).zip(&widths) {
            b.repeat(0..CASES / usize::from(lanes), false, |turn| {
                let at = turn * lanes.into();
                b.store(&at + row * CASES, spell(b, [0, 1, 2].map(|row| b.load(&at + row * CASES, lanes))));
            });
        }
    });
    run(&BACKEND, &kernel, &input)
        .chunks(CASES)
        .skip(3)
        .for_each(|found| assert_same(found, &expected, &kernel));
}

#[test]
fn arithmetic_rounds_as_rust_does() {
    fn words<W: Real>() {
        check::<W>(|b, [x, ..]| b.neg(x), |[x, ..]| -x);
        check::<W>(|b, [x, ..]| b.abs(x), |[x, ..]| x.abs());
        check::<W>(|b, [x, ..]| b.sqrt(x), |[x, ..]| x.sqrt());
        check::<W>(|b, [x, y, _]| b.add(x, y), |[x, y, _]| x + y);
        check::<W>(|b, [x, y, _]| b.sub(x, y), |[x, y, _]| x - y);
        check::<W>(|b, [x, y, _]| b.div(x, y), |[x, y, _]| x / y);
        check::<W>(|b, [x, y, z]| b.add(b.mul(x, y), z), |[x, y, z]| x * y + z);
        check::<W>(|b, [x, ..]| b.mul(x, b.constant(0.1, x.lanes)), |[x, ..]| x * W::from_f64(0.1));
    }
    for_each_word!(words);
}

/// A backend may fold a negation into its reader.
#[test]
fn negated_operands_give_zeros_their_signs() {
    fn words<W: Real>() {
        for signs in 0..8 {
            let minus = |at: usize| signs >> at & 1 == 1;
            let spell =
                |b: &Builder, x: [Value; 3]| [0, 1, 2].map(|at| if minus(at) { b.neg(x[at]) } else { x[at] });
            let expect = |x: [W; 3]| [0, 1, 2].map(|at| if minus(at) { -x[at] } else { x[at] });
            let both = |op: fn(&Builder, [Value; 3]) -> Value, plain: fn([W; 3]) -> W| {
                check(|b, x| op(b, spell(b, x)), |x| plain(expect(x)));
            };
            both(|b, [x, y, z]| b.fma(x, y, z), |[x, y, z]| Real::mul_add(x, y, z));
            both(|b, [x, y, z]| b.add(b.mul(x, y), z), |[x, y, z]| x * y + z);
            both(|b, [x, y, z]| b.sub(z, b.div(x, y)), |[x, y, z]| z - x / y);
        }
    }
    for_each_word!(words: f32, f64);
}

#[test]
fn comparisons_are_false_for_nan() {
    fn words<W: Real>() {
        let pick = |holds, yes, no| if holds { yes } else { no };
        check::<W>(|b, [x, y, _]| b.max(x, y), |[x, y, _]| pick(x < y, y, x));
        check::<W>(|b, [x, y, _]| b.min(x, y), |[x, y, _]| pick(y < x, y, x));
        check::<W>(|b, [x, y, z]| b.select(x, Comparison::Less, y, z, x), |[x, y, z]| pick(x < y, z, x));
        check::<W>(
            |b, [x, y, z]| b.select(x, Comparison::LessOrEqual, y, z, y),
            |[x, y, z]| pick(x <= y, z, y),
        );
        check::<W>(|b, [x, y, z]| b.select(x, Comparison::Equal, y, x, z), |[x, y, z]| pick(x == y, x, z));
    }
    for_each_word!(words);
}

#[test]
fn fused_and_bitwise_operations_match_rust() {
    macro_rules! words {
        ($($word:ty),*) => {$(
            check::<$word>(|b, [x, y, z]| b.fma(x, y, z), |[x, y, z]| Real::mul_add(x, y, z));
            let unary = |op, expect: fn(_) -> _| {
                let expect = |[x, ..]: [$word; 3]| <$word>::from_bits(expect(x.to_bits()));
                check(|b, [x, ..]| b.define(x.lanes, Op::Unary(op, x)), expect);
            };
            unary(Unary::ShiftLeft(3), |x| x << 3);
            unary(Unary::ShiftRight(23), |x| x >> 23);
            let binary = |op, expect: fn(_, _) -> _| {
                let expect = |[x, y, _]: [$word; 3]| <$word>::from_bits(expect(x.to_bits(), y.to_bits()));
                check(|b, [x, y, _]| b.define(x.lanes, Op::Binary(op, x, y)), expect);
            };
            binary(Binary::And, |x, y| x & y);
            binary(Binary::Or, |x, y| x | y);
            binary(Binary::Xor, |x, y| x ^ y);
            binary(Binary::WrappingAdd, |x, y| x.wrapping_add(y));
        )*};
    }
    words!(f32, f64);
}

#[test]
fn compose_picks_any_lanes_of_any_widths() {
    fn words<W: Real>() {
        let (mut random, widths) = (fastrand::Rng::with_seed(1), widths::<W>());
        let input: Vec<W> = (0..32).map(|at| W::from_f64(f64::from(at) + 0.5)).collect();
        let mut expected = input.clone();
        let kernel = kernel::<W>(32 + 200 * 16, &[], |b| {
            for _ in 0..200 {
                let sources: Vec<_> = (0..random.usize(1..6))
                    .map(|_| (random.usize(..16), *random.choice(&widths).unwrap()))
                    .map(|(at, lanes)| (at, b.load(at, lanes)))
                    .collect();
                let start = expected.len();
                let picks = (0..*random.choice(&widths).unwrap()).map(|_| {
                    let &(at, from) = random.choice(&sources).unwrap();
                    let lane = random.u8(..from.lanes);
                    expected.push(input[at + usize::from(lane)]);
                    (from, lane)
                });
                b.store(start, b.compose(picks));
            }
        });
        expected.resize(kernel.memory, W::ZERO);
        assert_same(&run(&BACKEND, &kernel, &input), &expected, &kernel);
    }
    for_each_word!(words);
}
