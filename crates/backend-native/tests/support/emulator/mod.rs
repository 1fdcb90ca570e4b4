//! An emulator of the x86-64 instructions that the backend uses, after Intel's manual (volume 2).
//!
//! It is stricter than a processor. Code fails if it:
//!
//! - has an instruction from outside its instruction set (`decode`);
//! - touches anything but the kernel's memory, its tables, its pool and its own frame (`space`);
//! - breaks the calling convention, or relies on what a callee may overwrite (`convention`).

mod convention;
mod decode;
mod machine;
mod space;
mod vector;

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use jetstep_backend_native::{Image, InstructionSet};
use jetstep_kernel::{Code, Entry, Kernel, Trampoline};

use machine::Machine;
use space::Space;

/// What an entry's `data` points to.
struct Function {
    listing: decode::Listing,
    entry: u64,
    /// The image up to the entry.
    pool: Vec<u8>,
    tables: Vec<u8>,
    words: usize,
    word_bytes: usize,
    failed: AtomicBool,
}

/// Code whose entries emulate the functions of an image.
pub fn load(kernel: &Kernel, image: Image, set: InstructionSet) -> Code {
    let function = |&entry: &usize| Function {
        listing: decode::function(&image.bytes, entry, set),
        entry: space::IMAGE + entry as u64,
        pool: image.bytes[..entry].to_vec(),
        tables: kernel.joined_tables().into_iter().flat_map(u32::to_le_bytes).collect(),
        words: kernel.memory,
        word_bytes: kernel.word_bytes(),
        failed: false.into(),
    };
    let functions: Vec<_> = image.entries.iter().map(function).collect();
    let entries = functions.iter().map(|function| (emulate as Entry, std::ptr::from_ref(function).cast()));
    Code { entries: entries.collect(), owner: Box::new(functions) }
}

unsafe extern "C" fn emulate(
    memory: *mut c_void,
    data: *const c_void,
    call: Trampoline,
    host: *const c_void,
) {
    // SAFETY: `load` pairs this entry with a function.
    let function: &Function = unsafe { &*data.cast() };
    let memory = std::ptr::slice_from_raw_parts_mut(memory.cast(), function.words * function.word_bytes);
    // SAFETY: these are the entry's own pointers.
    let space = unsafe { Space::new(memory, host.cast(), &function.tables, &function.pool) };
    let host = |number, bytes: &mut [u8]| {
        // SAFETY: `call` and `host` belong together, and the bytes are whole words of the memory.
        unsafe { call(host, number, bytes.as_mut_ptr().cast(), bytes.len() / function.word_bytes) }
    };
    let run = || Machine::new(space).run(function, &host);
    function.failed.fetch_or(catch_unwind(AssertUnwindSafe(run)).is_err(), Relaxed);
}

/// A panic cannot leave an entry, so it fails the test here.
impl Drop for Function {
    fn drop(&mut self) {
        assert!(std::thread::panicking() || !self.failed.load(Relaxed), "the emulator found a fault");
    }
}
