//! Functions of double-double numbers in a kernel: inline, with the host for the lanes that are unsure.

use std::cell::Cell;

use jetstep_decompose::tape::{Tape, TapeOptions};
use jetstep_decompose::{Entry, Settings, lower};
use jetstep_expr::{Expr, Symbol, atan, cos, exp, log, sin};
use jetstep_kernel::{Compiled, Interpreter, Memory, Target};
use jetstep_real::{Dd, F128, Precision, Real};

const LANES: usize = 4;

/// Checks an expression in `x` against `F128` in each lane, and returns how often the host was called.
fn host_calls(expr: &Expr, reference: impl Fn(F128) -> F128, arguments: [f64; LANES], fma: bool) -> usize {
    let settings = Settings {
        precision: Precision::Dd,
        word: Precision::F64,
        order: 0,
        wide_orders: 1,
        carry: true,
        checked: true,
        batch: LANES,
        pack: true,
        target: Target { vector_bytes: 32, registers: 16, fma },
    };
    let options = TapeOptions { sides: false, ..TapeOptions::default() };
    let mut tape = Tape::new(&[Symbol::new("x")], &[], std::slice::from_ref(expr), options).unwrap();
    let lowered = lower(&mut tape, settings);
    let (layout, calls) = (&lowered.layout, Cell::new(0));
    let [input, output] = [&layout.variables[0], &layout.root_functions[0]].map(|track| track.order(0));

    let arguments = arguments.map(|high| Dd::new(high, high * f64::EPSILON / 16.0));
    let mut memory = Memory::<f64>::new(lowered.kernel.memory).unwrap();
    for (lane, x) in arguments.iter().enumerate() {
        [memory[input + lane], memory[input + layout.low + lane]] = x.to_words();
    }
    let host = |number: usize, words: &mut [f64]| {
        calls.set(calls.get() + 1);
        lowered.hosts[number].answer(words);
    };
    Compiled::new(&Interpreter, &lowered.kernel).unwrap().run(Entry::Evaluate as usize, &mut memory, &host);
    for (lane, x) in arguments.iter().enumerate() {
        let found = Dd::new(memory[output + lane], memory[output + layout.low + lane]).cast::<F128>();
        let exact = reference(x.cast());
        let is_near = ((found - exact) / exact).abs() < F128::from(2.0 * Precision::Dd.epsilon());
        assert!(
            is_near || found == exact || found.is_nan() && exact.is_nan(),
            "at {x}: {found}, not {exact}"
        );
    }
    calls.get()
}

#[test]
fn the_host_answers_only_what_is_unsure() {
    type Case = (Expr, fn(F128) -> F128, [f64; LANES]);
    let (x, ordinary) = (Symbol::new("x"), [0.3, 1.7, 2.9, 41.5]);
    let cases: [Case; 4] = [
        (sin(x), Real::sin, [0.3, 1e22, -2.9, f64::INFINITY]),
        (cos(x), Real::cos, [1e300, 1.7, f64::NAN, 0.0]),
        (exp(x), Real::exp, [0.3, 700.5, -2.9, f64::NEG_INFINITY]),
        (log(x), Real::ln, [0.0, 1.7, -2.9, 1e300]),
    ];
    for (expr, reference, mixed) in cases {
        assert_eq!(host_calls(&expr, reference, ordinary, true), 0, "{expr}");
        assert_ne!(host_calls(&expr, reference, mixed, true), 0, "{expr}");
        assert_ne!(host_calls(&expr, reference, ordinary, false), 0, "{expr} without fused multiply-add");
    }
    assert_eq!(host_calls(&atan(x), Real::atan, ordinary, true), 1);
}

#[test]
fn a_kernel_with_very_many_functions_leaves_some_to_the_host() {
    const DEPTH: usize = 300;
    // The iteration contracts, so errors do not add up.
    let nested = (0..DEPTH).fold(Expr::from(Symbol::new("x")), |inner, _| cos(inner));
    let reference = |x: F128| (0..DEPTH).fold(x, |inner, _| inner.cos());
    let [some, all] = [true, false].map(|fma| host_calls(&nested, reference, [0.3, 1.7, 2.9, 41.5], fma));
    assert!(0 < some && some < all, "{some} calls of {all}");
}
