//! Loops that threads share.

use jetstep_kernel::{Compiled, Memory};

use super::kernel;
use crate::BACKEND;

const TURNS: usize = 24;
const ROUNDS: usize = 30;

/// Round `r` makes row `r + 1` of Pascal's triangle from row `r`, times a factor from outside the fork.
fn triangle() -> jetstep_kernel::Kernel {
    kernel::<f64>(1 + (ROUNDS + 1) * (TURNS + 1), &[], |b| {
        let factor = b.load(0, 1);
        b.repeat(0..ROUNDS, false, |round| {
            b.fork(TURNS, |turn| {
                let at = &round * (TURNS + 1) + turn + 2;
                b.store(&at + TURNS + 1, b.mul(factor, b.add(b.load(&at - 1, 1), b.load(&at, 1))));
            });
        });
    })
}

fn check_triangle(compiled: &Compiled) {
    let mut memory = Memory::<f64>::new(compiled.words()).unwrap();
    (memory[0], memory[2]) = (2.0, 1.0);
    compiled.run(0, &mut memory, &|_, _| {});
    let mut binomial = 1_u64;
    for (found, k) in memory[2 + ROUNDS * (TURNS + 1)..][..TURNS].iter().zip(0..) {
        assert_eq!(*found, (binomial << ROUNDS) as f64, "entry {k}");
        binomial = binomial * (ROUNDS as u64 - k) / (k + 1);
    }
}

#[test]
fn each_fork_ends_before_the_next_begins() {
    for threads in [1, 2, 5] {
        let compiled = Compiled::for_threads(&BACKEND, &triangle(), threads).unwrap();
        (0..5).for_each(|_| check_triangle(&compiled));
    }
}

#[test]
fn two_callers_can_share_one_team() {
    let compiled = Compiled::for_threads(&BACKEND, &triangle(), 2).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| (0..5).for_each(|_| check_triangle(&compiled)));
        }
    });
}

#[test]
fn calls_stay_on_the_thread_of_the_caller() {
    let kernel = kernel::<f64>(1, &[], |b| b.fork(TURNS, |_| b.call(0, 0..0)));
    let (compiled, calls) = (Compiled::for_threads(&BACKEND, &kernel, 4).unwrap(), std::cell::Cell::new(0));
    let caller = std::thread::current().id();
    let count =
        |_, _: &mut [f64]| calls.set(calls.get() + usize::from(std::thread::current().id() == caller));
    compiled.run(0, &mut vec![0.0; compiled.words()], &count);
    assert_eq!(calls.get(), TURNS);
}
