//! The safe way to run a kernel.

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};

use jetstep_real::{Precision, Real};

use crate::{Backend, Code, Kernel, KernelError};

type Host<'a, W> = &'a dyn Fn(usize, &mut [W]);

/// A verified and translated kernel. Dropping it frees the code.
pub struct Compiled {
    code: Code,
    word: (Precision, usize),
    memory: usize,
}

// SAFETY: the entries point into the owner, which is `Send`, and a backend promises that any thread may run them.
unsafe impl Send for Compiled {}
// SAFETY: running only reads the code and its data, and the owner is not touched until it is dropped.
unsafe impl Sync for Compiled {}

impl Compiled {
    /// Verifies a kernel, then translates it.
    pub fn new(backend: &dyn Backend, kernel: &Kernel) -> Result<Self, KernelError> {
        if !backend.supports(kernel.word) {
            return Err(KernelError::Unsupported(format!("{:?} words", kernel.word).to_lowercase()));
        }
        let code = backend.translate(kernel.verify()?)?;
        Ok(Self { code, word: (kernel.word, kernel.word_bytes()), memory: kernel.memory })
    }

    /// Runs a function. Each call statement reaches `host` with its number and its words; if `host` panics,
    /// those words become NaN and the function goes on.
    ///
    /// # Panics
    ///
    /// If there is no such function, or the memory is too short or has words of another type.
    #[inline]
    pub fn run<W: Real>(&self, function: usize, memory: &mut [W], host: &dyn Fn(usize, &mut [W])) {
        assert!((W::PRECISION, size_of::<W>()) == self.word, "the memory has the wrong type of words");
        assert!(memory.len() >= self.memory, "the memory is too short");
        let (entry, data) = self.code.entries[function];
        // SAFETY: the verifier has proved that the function stays within this many words of this type, and
        // `host` is what `trampoline::<W>` takes it for.
        unsafe { entry(memory.as_mut_ptr().cast(), data, trampoline::<W>, (&raw const host).cast()) }
    }
}

impl std::fmt::Debug for Compiled {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Compiled")
            .field("word", &self.word.0)
            .field("memory", &self.memory)
            .finish_non_exhaustive()
    }
}

unsafe extern "C" fn trampoline<W: Real>(
    host: *const c_void,
    number: usize,
    words: *mut c_void,
    count: usize,
) {
    // SAFETY: `host` is the one that `run` passed, and the words lie in the memory that `run` has borrowed.
    let (host, words) =
        unsafe { (*host.cast::<Host<W>>(), std::slice::from_raw_parts_mut(words.cast(), count)) };
    // Compiled code has no unwinding tables, so a panic must stop here.
    if catch_unwind(AssertUnwindSafe(|| host(number, words))).is_err() {
        words.fill(W::from_f64(f64::NAN));
    }
}
