//! Addresses, integers and frames that are too large for the short forms of instructions.

use jetstep_kernel::{Compiled, Condition, Index, Interpreter, Memory};

use super::{assert_same, kernel, run, widths};
use crate::BACKEND;

#[test]
fn addresses_reach_beyond_two_gigabytes() {
    const FAR: usize = (1 << 28) + 8;
    let kernel = kernel::<f64>(FAR + 1, &[], |b| b.store(FAR, b.constant(4.0, 1)));
    // Only one page is touched, but a small machine may refuse even to reserve the rest.
    if let Some(mut memory) = Memory::<f64>::new(kernel.memory) {
        Compiled::new(&BACKEND, &kernel).unwrap().run(0, &mut memory, &|_, _| {});
        assert_eq!(memory[FAR], 4.0);
    }
}

#[test]
fn strides_lanes_and_calls_reach_beyond_two_gigabytes() {
    // A vector here starts within 32 bits of offset and ends beyond them.
    const EDGE: usize = (1 << 28) - 1;
    let kernel = kernel::<f64>(EDGE + 4, &[&[0, EDGE as u32 + 2]], |b| {
        b.repeat(0..2, false, |far| {
            b.repeat(0..2, false, |near| b.store(&far * (EDGE + 1) + &near, b.constant(4.0, 1)));
        });
        b.call(0, EDGE + 2..EDGE + 3);
        b.store(2, b.compose([(b.load(EDGE, 2), 1); 2]));
        b.store(4, b.load(b.lookup(0, 1.into()), 1));
    });
    if let Some(mut memory) = Memory::<f64>::new(kernel.memory) {
        Compiled::new(&BACKEND, &kernel).unwrap().run(0, &mut memory, &|_, words| words[0] += 1.0);
        assert_eq!(memory[..5], [4.0, 4.0, 4.0, 4.0, 5.0]);
    }
}

#[test]
fn counters_have_more_than_32_bits_and_a_sign() {
    const LARGE: usize = (1 << 40) - 1;
    let kernel = kernel::<f64>(12, &[], |b| {
        let count = |at: Index| b.store(&at, b.add(b.load(&at, 1), b.constant(1.0, 1)));
        b.repeat(LARGE..LARGE + 3, false, |k| count(k - LARGE));
        b.repeat(Index::from(0) - 3..2.into(), false, |k| {
            count(b.halve(k.clone()) + 5);
            b.either(Condition::Positive(&k * LARGE + LARGE), || count(6.into()), || count(7.into()));
            b.repeat(&k * LARGE..&k * LARGE + 2, false, |_| count(8.into()));
        });
    });
    assert_eq!(run::<f64>(&BACKEND, &kernel, &[])[..9], [1.0, 1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 3.0, 10.0]);
}

#[test]
fn a_frame_may_span_many_pages() {
    const LIVE: usize = 800;
    let lanes = widths::<f64>().pop().unwrap();
    let input: Vec<f64> = (0..LIVE + 16).map(|at| at as f64).collect();
    let kernel = kernel::<f64>(input.len(), &[], |b| {
        let live: Vec<_> = (0..LIVE).map(|at| b.load(at, lanes)).collect();
        b.call(1, 0..LIVE);
        b.store(0, live.into_iter().rev().reduce(|sum, value| b.sub(value, sum)).unwrap());
    });
    assert_same(&run(&BACKEND, &kernel, &input), &run(&Interpreter, &kernel, &input), "a large frame");
}
