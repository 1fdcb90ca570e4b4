//! The printer, the verifier, tidying and memory.

use jetstep_kernel::{Builder, Compiled, Condition, Index, Interpreter, Kernel, Memory};
use jetstep_real::F128;

use crate::conformance::kernel;

fn refusal(kernel: &Kernel) -> String {
    kernel.verify().err().expect("the kernel is invalid").to_string()
}

#[test]
fn tidying_shares_and_drops_values_but_reloads_after_a_store() {
    let mut kernel = kernel::<f64>(40, &[&[1; 20]], |b| {
        b.repeat(1..4, false, |k| {
            let square = || b.mul(b.load(&k * 8 - 2, 2), b.load(&k * 8 - 2, 2));
            b.sqrt(square());
            b.store(b.lookup(0, k.clone()), b.add(square(), square()));
            b.store(0, square());
        });
    });
    kernel.functions[0] = kernel.functions[0].tidied();
    let expected = "memory 40 x f64
t0 = [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1] and 4 more

function test
  for i0 in 1 .. 4
    v0:2 = m[-2 + 8 i0]
    v2:2 = v0 * v0
    i1 = t0[i0]
    v10:2 = v2 + v2
    m[i1] = v10
    v11:2 = m[-2 + 8 i0]
    v13:2 = v11 * v11
    m[0] = v13
";
    assert_eq!(kernel.to_string(), expected);
}

#[test]
fn bounds_are_proved_exactly() {
    // Each case hands over addresses that reach both 0 and this last word.
    type Addresses = fn(&Builder, Index, &dyn Fn(Index));
    let cases: [(usize, Addresses); 6] = [
        (8 * 17, |b, k, visit| b.repeat(1.into()..k.clone(), false, |j| visit((&k - j - 1) * 8))),
        (17, |b, k, visit| b.repeat(1.into()..k.clone(), false, |_| visit(&k - 2))),
        (8, |b, k, visit| {
            let half = b.halve(&k + 1);
            b.repeat(1.into()..half.clone(), false, |j| visit(&half - j - 1));
        }),
        (9, |b, k, visit| b.repeat(b.halve(&k + 1)..b.halve(k.clone()) + 1, false, |j| visit(&k - j))),
        (18, |b, k, visit| b.either(Condition::Positive(k.clone()), || visit(&k - 1), || {})),
        (19, |b, k, visit| visit(b.lookup(0, k))),
    ];
    for (case, (last, addresses)) in cases.into_iter().enumerate() {
        let passes = |memory, back: usize| {
            let write =
                |b: &Builder| b.repeat(0..20, false, |k| addresses(b, k, &|at| _ = b.load(at - back, 1)));
            kernel::<f64>(memory, &[&Vec::from_iter(0..20)], write).verify().is_ok()
        };
        assert_eq!(
            [passes(last + 1, 0), passes(last, 0), passes(last + 1, 1)],
            [true, false, false],
            "case {case}"
        );
    }
}

#[test]
fn a_refusal_shows_the_statement() {
    let wide = kernel::<f64>(8, &[], |b| b.repeat(0..3, false, |k| b.store(k * 2 + 1, b.constant(0.0, 4))));
    assert_eq!(
        refusal(&wide),
        "`m[1 + 2 i0] = v0` in the function `test` is invalid: it may be out of bounds"
    );
}

#[test]
fn malformed_kernels_are_refused() {
    type Write = fn(&Builder);
    let cases: [(&str, Write); 9] = [
        ("lane counts differ", |b| _ = b.add(b.load(0, 1), b.load(0, 2))),
        ("power of two", |b| _ = b.load(0, 3)),
        ("no such lane", |b| _ = b.compose([(b.load(0, 2), 2)])),
        ("only for f32 and f64", |b| _ = b.fma(b.load(0, 1), b.load(0, 1), b.load(0, 1))),
        ("no such table", |b| _ = b.lookup(1, 0.into())),
        ("out of bounds", |b| _ = b.lookup(0, 2.into())),
        ("out of bounds", |b| b.call(0, 7..9)),
        ("overflow", |b| _ = b.halve(b.lookup(0, 0.into()) * (1 << 62))),
        ("not in scope", |b| {
            let mut escaped = None;
            b.repeat(0..2, false, |k| escaped = Some(b.load(k, 1)));
            b.store(0, escaped.unwrap());
        }),
    ];
    for (problem, write) in cases {
        let refusal = refusal(&kernel::<F128>(8, &[&[0, 5]], write));
        assert!(refusal.contains(problem), "{refusal}");
    }
}

#[test]
#[should_panic = "too short"]
fn a_short_memory_is_refused() {
    Compiled::new(&Interpreter, &kernel::<f64>(2, &[], |_| {})).unwrap().run(0, &mut [0.0], &|_, _| {});
}

#[test]
#[should_panic = "wrong type"]
fn other_words_are_refused() {
    Compiled::new(&Interpreter, &kernel::<f64>(1, &[], |_| {})).unwrap().run(0, &mut [0f32; 2], &|_, _| {});
}

#[test]
fn memory_is_zeroed_aligned_and_cloned() {
    for words in [1, 7, 1000] {
        let mut memory = Memory::<f32>::new(words).unwrap();
        assert_eq!(*memory, vec![0.0; words]);
        memory[words - 1] = 2.0;
        let copy = memory.clone();
        assert_eq!(*copy, *memory);
        assert_eq!([&memory, &copy].map(|memory| memory.as_ptr().addr() % 64), [0, 0]);
    }
    // The optimiser would leave out an allocation that nothing uses.
    assert!(
        [usize::MAX / 4, 1 << 58]
            .iter()
            .all(|&words| std::hint::black_box(Memory::<f64>::new(words)).is_none())
    );
}
