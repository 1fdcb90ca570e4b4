//! The safe way to run a kernel.

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::Relaxed;

use jetstep_real::{Precision, Real};

use crate::fork::{FIRST_TASK, Task, outline};
use crate::team::Team;
use crate::{Backend, Code, Kernel, KernelError, Verified};

/// What an entry's `host` points to.
struct Host<'a, W> {
    answer: &'a dyn Fn(usize, &mut [W]),
    compiled: &'a Compiled,
    memory: *mut W,
}

/// A verified and translated kernel. Dropping it frees the code.
pub struct Compiled {
    code: Code,
    word: (Precision, usize),
    memory: usize,
    /// How many of the code's functions are the kernel's own. The tasks follow.
    functions: usize,
    tasks: Vec<Task>,
    team: Option<Mutex<Team>>,
}

// SAFETY: the entries point into the owner, which is `Send`, and a backend promises that any thread may run them.
unsafe impl Send for Compiled {}
// SAFETY: running only reads the code and its data, and the owner is not touched until it is dropped.
unsafe impl Sync for Compiled {}

impl Compiled {
    /// Verifies a kernel, then translates it. Its vectors may be wider than the backend's.
    pub fn new(backend: &dyn Backend, kernel: &Kernel) -> Result<Self, KernelError> {
        Self::for_threads(backend, kernel, 1)
    }

    /// The same, with up to so many threads for the turns of its [forks](crate::Builder::fork).
    pub fn for_threads(backend: &dyn Backend, kernel: &Kernel, threads: usize) -> Result<Self, KernelError> {
        if !backend.supports(kernel.word) {
            return Err(KernelError::Unsupported(format!("{:?} words", kernel.word).to_lowercase()));
        }
        let (verified, functions) = (kernel.verify()?, kernel.functions.len());
        let split = kernel.split(backend.target().lanes(kernel.word) as u8);
        let verified = split.as_ref().map_or(Ok(verified), Kernel::verify)?;
        let (outlined, tasks) = (threads > 1).then(|| outline(&verified)).unzip();
        let (kernel, tasks) = (outlined.as_ref().map_or(verified, Verified), tasks.unwrap_or_default());
        let (code, word) = (backend.translate(kernel)?, (kernel.word, kernel.word_bytes()));
        let team = tasks
            .iter()
            .map(|task| task.turns as usize)
            .max()
            .map(|turns| Team::new(threads.min(turns.max(1))).into());
        Ok(Self { code, word, memory: kernel.memory, functions, tasks, team })
    }

    /// How many words of memory it needs. Threads add a few to the kernel's.
    pub fn words(&self) -> usize {
        self.memory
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
        let ((entry, data), memory) = (self.code.entries[..self.functions][function], memory.as_mut_ptr());
        let host = Host { answer: host, compiled: self, memory };
        // SAFETY: the verifier has proved that the function stays within this many words of this type, and
        // `host` is what `trampoline::<W>` takes it for.
        unsafe { entry(memory.cast(), data, trampoline::<W>, (&raw const host).cast()) }
    }

    /// Runs all turns of a task: with the team, unless another caller has it.
    ///
    /// # Safety
    ///
    /// `memory` and `outer` must come from the call that starts this task.
    unsafe fn fork<W: Real>(&self, task: &Task, memory: *mut W, outer: i64) {
        let memory = AtomicPtr::new(memory);
        let turn = |turn: u32| {
            let ((entry, data), arguments) = (self.code.entries[task.function], [turn.into(), outer]);
            // SAFETY: this is a turn of a verified loop, which makes no calls. No address depends on what the memory
            // holds, and the loop's author has promised that its turns keep to their own words.
            unsafe { entry(memory.load(Relaxed).cast(), data, trampoline::<W>, arguments.as_ptr().cast()) }
        };
        match self.team.as_ref().and_then(|team| team.try_lock().ok()) {
            Some(mut team) => team.share(task.turns, &turn),
            None => (0..task.turns).for_each(turn),
        }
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
    // SAFETY: `host` is the one that `run` passed.
    let Host { answer, compiled, memory } = unsafe { &*host.cast::<Host<W>>() };
    if let Some(task) = number.checked_sub(FIRST_TASK) {
        let outer = words.addr().wrapping_sub(memory.addr()) as i64 / size_of::<W>() as i64;
        // SAFETY: only a call that starts a task has such a number.
        return unsafe { compiled.fork(&compiled.tasks[task], *memory, outer) };
    }
    // SAFETY: the words lie in the memory that `run` has borrowed.
    let words = unsafe { std::slice::from_raw_parts_mut(words.cast(), count) };
    // Compiled code has no unwinding tables, so a panic must stop here.
    if catch_unwind(AssertUnwindSafe(|| answer(number, words))).is_err() {
        words.fill(W::from_f64(f64::NAN));
    }
}
