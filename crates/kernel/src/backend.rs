//! What a backend does, and how the code that it makes is called.

use std::ffi::c_void;

use jetstep_real::Precision;

use crate::{Kernel, KernelError, Verified};

/// What a code generator should know about the machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target {
    /// The size of the widest vector.
    pub vector_bytes: usize,
    /// How many vector registers there are.
    pub registers: usize,
    /// Whether fused multiply-add is an instruction.
    pub fma: bool,
}

impl Target {
    /// How many words a vector holds.
    pub fn lanes(self, word: Precision) -> usize {
        if matches!(word, Precision::F32 | Precision::F64) { self.vector_bytes / word.size() } else { 1 }
    }
}

/// Turns kernels into code.
///
/// # Safety
///
/// The code must have one entry for each function, which does what the function says and nothing else, on
/// any thread, for as long as the code lives.
pub unsafe trait Backend {
    /// The machine, as far as this backend can use it.
    fn target(&self) -> Target;

    /// Whether kernels may have words of this type.
    fn supports(&self, word: Precision) -> bool;

    /// Compiles a kernel. [`Compiled::new`](crate::Compiled::new) is the way to call this.
    fn translate(&self, kernel: Verified) -> Result<Code, KernelError>;
}

/// A translated kernel.
pub struct Code {
    /// For each function, its address and the `data` to pass to it.
    pub entries: Vec<(Entry, *const c_void)>,
    /// Keeps alive all that the entries point to.
    pub owner: Box<dyn Send>,
}

/// A translated function. It hands `host` back to `call` unread.
pub type Entry =
    unsafe extern "C" fn(memory: *mut c_void, data: *const c_void, call: Trampoline, host: *const c_void);

/// Carries out a [`Statement::Call`](crate::Statement::Call) on `count` words.
pub type Trampoline =
    unsafe extern "C" fn(host: *const c_void, number: usize, words: *mut c_void, count: usize);

impl Kernel {
    /// All tables end to end, which is the `data` of machine code: one register then reaches them all.
    pub fn joined_tables(&self) -> Vec<u32> {
        self.tables.concat()
    }

    /// Where each table starts in [`Kernel::joined_tables`].
    pub fn table_starts(&self) -> Vec<usize> {
        self.tables.iter().scan(0, |next, table| Some(std::mem::replace(next, *next + table.len()))).collect()
    }
}
