//! A short test of a backend against the interpreter. AVX-512 is missing from most machines that run the test suite,
//! so it proves itself where it is used.

use jetstep_kernel::{
    Backend, Binary, Builder, Comparison, Compiled, Condition, Interpreter, Kernel, Op, Unary,
};
use jetstep_real::Real;

/// More values than there are registers.
const LIVE: usize = 36;
/// The most lanes in a vector.
const ROW: usize = 16;

pub fn passes(backend: &dyn Backend) -> bool {
    agrees::<f32>(backend) && agrees::<f64>(backend)
}

fn agrees<W: Real>(backend: &dyn Backend) -> bool {
    let kernel = kernel::<W>((backend.target().vector_bytes / size_of::<W>()) as u8);
    let run = |backend| {
        let mut memory: Vec<_> =
            (0..kernel.memory).map(|at| W::from_f64((at * 37 % 101) as f64 - 50.5)).collect();
        Compiled::new(backend, &kernel).ok()?.run(0, &mut memory, &|_, words| words.reverse());
        Some(memory)
    };
    run(backend).is_some_and(|found| Some(found) == run(&Interpreter))
}

/// Has arithmetic, shuffles, masks and a branch at every width, and a call, while all registers are in use.
fn kernel<W: Real>(widest: u8) -> Kernel {
    let b = Builder::new("self-test", W::PRECISION, true);
    let live: Vec<_> = (0..LIVE).map(|at| b.load(at, widest)).collect();
    let mut rows = (LIVE + ROW..).step_by(ROW);
    let mut keep = |value| b.store(rows.next().unwrap_or_default(), value);
    keep(live[0]);
    for lanes in (0..=widest.ilog2()).map(|power| 1 << power) {
        let part = |from: usize, first: u8| b.compose((first..first + lanes).map(|lane| (live[from], lane)));
        let (x, y) = (part(1, 0), part(2, widest - lanes));
        let mixed = b.compose((0..lanes).map(|lane| (live[usize::from(lane % 3)], (5 * lane + 3) % widest)));
        let gathered = b.compose((0..lanes).map(|lane| (b.load(2 * usize::from(lane), 1), 0)));
        let shifted = b.define(lanes, Op::Unary(Unary::ShiftRight(9), gathered));
        let sum = b.variable(b.define(lanes, Op::Binary(Binary::WrappingAdd, b.sqrt(b.abs(x)), shifted)));
        let add = || b.assign(sum, b.fma(b.neg(x), b.broadcast(b.load(3, 1), lanes), b.read(sum)));
        b.either(Condition::Any(b.max(x, b.constant(0.0, lanes))), add, || {});
        keep(b.select(x, Comparison::Less, y, b.div(mixed, gathered), b.read(sum)));
    }
    b.call(0, 0..2);
    keep(live.into_iter().reduce(|sum, value| b.add(sum, value)).unwrap_or_else(|| b.constant(0.0, 1)));
    Kernel {
        word: W::PRECISION,
        memory: rows.next().unwrap_or_default(),
        tables: Vec::new(),
        functions: vec![b.finish()],
    }
}
