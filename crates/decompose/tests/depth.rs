//! The cost of making a kernel is linear in the depth of the equations, and its code does not grow with it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use jetstep_decompose::tape::{Tape, TapeOptions};
use jetstep_decompose::{Settings, lower};
use jetstep_expr::{Expr, Symbol, abs, atan2, exp, max, sin, sqrt, tanh};
use jetstep_kernel::Target;
use jetstep_real::Precision;

thread_local! {
    /// The bytes that this thread has asked for so far.
    static ALLOCATED: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every call is passed on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + layout.size());
        // SAFETY: the caller's promises hold for the system's allocator too.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from the system's allocator.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const SETTINGS: Settings = Settings {
    precision: Precision::F64,
    word: Precision::F64,
    order: 20,
    wide_orders: 0,
    carry: false,
    checked: true,
    batch: 1,
    pack: true,
    target: Target { vector_bytes: 32, registers: 16, fma: true },
};

/// One level of nesting, from the level below, the variable and a constant.
type Level = fn(Expr, Symbol, f64) -> Expr;

/// The bytes allocated for a kernel, and its number of statements.
fn cost(level: Level, depth: usize) -> (usize, usize) {
    let x = Symbol::new("x");
    let rate = [(0..depth).fold(x.into(), |u, i| level(u, x, 2.0 + (i % 7) as f64))];
    let before = ALLOCATED.get();
    let mut tape = Tape::new(&[x], &rate, &rate, TapeOptions::default()).unwrap();
    tape.cuts();
    let kernel = lower(&mut tape, SETTINGS).kernel;
    kernel.verify().unwrap();
    (ALLOCATED.get() - before, kernel.statements())
}

#[test]
fn deep_equations_take_linear_memory_and_bounded_code() {
    let levels: [(&str, Level); 10] = [
        ("sin", |u, _, _| sin(u)),
        ("exp", |u, _, _| exp(-u)),
        ("tanh", |u, _, _| tanh(u)),
        ("sqrt", |u, x, _| sqrt(u + x)),
        ("atan2", |u, x, _| atan2(u, x)),
        ("continued fraction", |u, x, c| x / (c + u)),
        ("Horner", |u, x, c| u * x + c),
        ("abs", |u, _, c| abs(u - c)),
        ("max", |u, x, c| max(u / 2, c * x)),
        ("definitions", |u, x, c| &u + (c * x - &u * &u) / 1000),
    ];
    for (name, level) in levels {
        let [(bytes, _), (more_bytes, statements)] = [2048, 8192].map(|depth| cost(level, depth));
        assert!(more_bytes < 5 * bytes, "{name}: {bytes} bytes, then {more_bytes}");
        assert!(statements < 8000, "{name}: {statements} statements");
    }
}
