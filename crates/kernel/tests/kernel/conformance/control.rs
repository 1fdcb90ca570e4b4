//! Loops, tables, branches and calls against plain Rust, and the life of compiled code.

use jetstep_kernel::{Compiled, Condition, Index};
use jetstep_real::Real;

use super::{assert_same, for_each_word, kernel, run, widths};
use crate::BACKEND;

#[test]
fn a_triangular_loop_gives_the_catalan_numbers() {
    // Each is the convolution of those before it, summed here over half the range by symmetry.
    let kernel = kernel::<f64>(10, &[], |b| {
        b.repeat(0..9, false, |k| {
            let (sum, half) = (b.variable(b.constant(0.0, 1)), b.halve(&k + 1));
            let add = |j: Index| b.assign(sum, b.fma(b.load(&j, 1), b.load(&k - &j, 1), b.read(sum)));
            b.repeat(0.into()..half.clone(), false, add);
            b.assign(sum, b.add(b.read(sum), b.read(sum)));
            b.repeat(half..b.halve(k.clone()) + 1, false, add);
            b.store(&k + 1, b.read(sum));
        });
    });
    assert_eq!(
        *run(&BACKEND, &kernel, &[1.0]),
        [1.0, 1.0, 2.0, 5.0, 14.0, 42.0, 132.0, 429.0, 1430.0, 4862.0]
    );
}

#[test]
fn tables_give_loop_bounds_and_addresses() {
    let kernel = kernel::<f64>(7, &[&[0, 2, 2, 5], &[3, 0, 1, 1, 2]], |b| {
        b.repeat(0..3, false, |row| {
            b.repeat(b.lookup(0, row.clone())..b.lookup(0, &row + 1), false, |entry| {
                b.store(&row + 4, b.add(b.load(&row + 4, 1), b.load(b.lookup(1, entry), 1)));
            });
        });
    });
    assert_eq!(run(&BACKEND, &kernel, &[1.0, 10.0, 100.0, 1000.0])[4..], [1001.0, 0.0, 120.0]);
}

#[test]
fn a_condition_on_a_counter_guards_an_access() {
    let kernel = kernel::<f64>(4, &[], |b| {
        b.repeat(0..4, false, |k| {
            let double = || b.store(&k, b.mul(b.load(&k - 1, 1), b.constant(2.0, 1)));
            b.either(Condition::Positive(k.clone()), double, || b.store(&k, b.constant(3.0, 1)));
        });
    });
    assert_eq!(*run::<f64>(&BACKEND, &kernel, &[]), [3.0, 6.0, 12.0, 24.0]);
}

#[test]
fn any_sees_each_lane_and_no_other_word() {
    fn words<W: Real>() {
        for lanes in widths::<W>() {
            let kernel = kernel::<W>(64, &[], |b| {
                b.repeat(0..16, false, |at| {
                    let answer = |number| b.store(&at + 48, b.constant(number, 1));
                    b.either(Condition::Any(b.load(&at, lanes)), || answer(1.0), || answer(2.0));
                });
            });
            for odd in [W::NAN, -W::ONE] {
                let input: Vec<W> = (0..16).map(|at| if at == 15 { odd } else { -W::ZERO }).collect();
                let expected: Vec<W> =
                    (0..16).map(|at| W::from_f64(if at + lanes > 15 { 1.0 } else { 2.0 })).collect();
                assert_same(&run(&BACKEND, &kernel, &input)[48..], &expected, &kernel);
            }
        }
    }
    for_each_word!(words);
}

#[test]
fn a_call_sees_earlier_stores_and_later_loads_see_the_call() {
    fn words<W: Real>() {
        let kernel = kernel::<W>(4, &[], |b| {
            let before = b.load(2, 1);
            b.store(1, b.constant(5.0, 1));
            b.call(30, 1..3);
            b.store(3, b.sub(b.load(2, 1), before));
        });
        let found = run(&BACKEND, &kernel, &[1.0, 2.0, 3.0].map(W::from_f64));
        assert_same(&found, &[1.0, 35.0, 33.0, 30.0].map(W::from_f64), kernel);
    }
    for_each_word!(words);
}

#[test]
fn a_panic_in_the_host_leaves_nan() {
    let kernel = kernel::<f64>(3, &[], |b| {
        b.call(0, 0..2);
        b.store(2, b.constant(1.0, 1));
    });
    let mut memory = [0.0; 3];
    Compiled::new(&BACKEND, &kernel).unwrap().run(0, &mut memory, &|_, _| panic!("on purpose"));
    assert_same(&memory, &[f64::NAN, f64::NAN, 1.0], kernel);
}

#[test]
fn code_outlives_its_kernel_and_runs_on_other_threads() {
    let write = |number| kernel::<f64>(2, &[&[1]], |b| b.store(b.lookup(0, 0.into()), b.constant(number, 1)));
    let mut both = write(0.0);
    both.functions.extend(write(1.0).functions);
    let compiled = std::sync::Arc::new(Compiled::new(&BACKEND, &both).unwrap());
    drop(both);
    let threads = [(0, compiled.clone()), (1, compiled)].map(|(function, compiled)| {
        std::thread::spawn(move || {
            let mut memory = [7.0; 2];
            compiled.run(function, &mut memory, &|_, _| {});
            memory
        })
    });
    assert_eq!(threads.map(|thread| thread.join().unwrap()), [[7.0, 0.0], [7.0, 1.0]]);
}
