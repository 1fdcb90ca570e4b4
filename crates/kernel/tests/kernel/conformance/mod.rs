//! The suite that every backend passes: the same bits as plain Rust arithmetic, and as the interpreter.
//!
//! A backend's tests include this module and define `BACKEND` in their root.

mod control;
mod forks;
mod operations;
mod random;
mod sizes;
mod writer;

use jetstep_kernel::{Backend, Builder, Compiled, Kernel, Memory};
use jetstep_real::Real;

use crate::BACKEND;

/// Calls a generic function with each type of word that the backend supports.
macro_rules! for_each_word {
    ($check:ident) => {
        crate::conformance::for_each_word!($check: f32, f64, jetstep_real::F80, jetstep_real::F128)
    };
    ($check:ident: $($word:ty),*) => {{$(
        if jetstep_kernel::Backend::supports(&crate::BACKEND, <$word as jetstep_real::Real>::PRECISION) {
            $check::<$word>();
        }
    )*}};
}
pub(crate) use for_each_word;

/// A kernel of one function.
pub fn kernel<W: Real>(memory: usize, tables: &[&[u32]], write: impl FnOnce(&Builder)) -> Kernel {
    let b = Builder::new("test", W::PRECISION, true);
    write(&b);
    let tables = tables.iter().map(|table| table.to_vec()).collect();
    Kernel { word: W::PRECISION, memory, tables, functions: vec![b.finish()] }
}

/// The memory after a run that starts from `input` and zeros. Host function `n` adds `n` to its words.
pub fn run<W: Real>(backend: &dyn Backend, kernel: &Kernel, input: &[W]) -> Memory<W> {
    let mut memory = Memory::new(kernel.memory).unwrap();
    memory[..input.len()].copy_from_slice(input);
    let host =
        |number, words: &mut [W]| words.iter_mut().for_each(|word| *word += W::from_f64(number as f64));
    Compiled::new(backend, kernel).unwrap_or_else(|error| panic!("{error}\n{kernel}")).run(
        0,
        &mut memory,
        &host,
    );
    memory
}

/// Every lane count up to the backend's widest, and one that must be split.
fn widths<W>() -> Vec<u8> {
    let widest = (2 * BACKEND.target().vector_bytes / size_of::<W>()) as u8;
    [1, 2, 4, 8, 16].into_iter().filter(|&lanes| lanes <= widest).collect()
}

/// The payload of a NaN is the one thing that may differ.
#[track_caller]
fn assert_same<W: Real>(found: &[W], expected: &[W], context: impl std::fmt::Display) {
    assert_eq!(found.len(), expected.len());
    for (at, (a, b)) in found.iter().zip(expected).enumerate() {
        let same = a.to_bytes() == b.to_bytes() || (a.is_nan() && b.is_nan());
        assert!(same, "word {at} is {a:?}, not {b:?}, in {context}");
    }
}
