//! The x86-64 backend of jetstep, for AVX2 and AVX-512. Not a stable API: use the `jetstep` crate.
//!
//! A kernel comes vectorised, unrolled and in a good order, so three short passes are enough:
//!
//! 1. `select` chooses instructions, on virtual registers (`code`).
//! 2. `allocate` gives them real registers and a stack frame.
//! 3. `assemble` encodes them.
//!
//! The bytes are then copied to fresh pages, which become executable only as they stop being writable.

mod allocate;
mod assemble;
mod code;
mod select;
mod self_test;

use std::sync::LazyLock;

use jetstep_kernel::{Backend, Code, Entry, KernelError, Pages, Target, Verified};
use jetstep_real::Precision;

/// The vector instructions to use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InstructionSet {
    /// With FMA.
    Avx2,
    /// With its DQ and VL extensions.
    Avx512,
}

/// Machine code that runs at any address that is a multiple of 64.
pub struct Image {
    /// The functions and their constants.
    pub bytes: Vec<u8>,
    /// Where each function starts.
    pub entries: Vec<usize>,
}

impl InstructionSet {
    /// The vectors that it has.
    pub fn target(self) -> Target {
        match self {
            Self::Avx2 => Target { vector_bytes: 32, registers: 16, fma: true },
            Self::Avx512 => Target { vector_bytes: 64, registers: 32, fma: true },
        }
    }

    /// Compiles a kernel of `f32` or `f64` words, whatever this processor has.
    pub fn compile(self, kernel: Verified) -> Result<Image, KernelError> {
        let (mut assembler, mut entries) = (assemble::Assembler::new(), Vec::new());
        for function in &kernel.functions {
            let routine = select::select(&kernel, function, self)?;
            entries.push(assembler.function(&routine.pool, &allocate::allocate(&routine, self))?);
        }
        Ok(Image { bytes: assembler.bytes, entries })
    }

    fn is_present(self) -> bool {
        std::cfg_select! {
            target_arch = "x86_64" => {
                macro_rules! has {
                    ($($feature:tt)*) => { $(is_x86_feature_detected!($feature))&&* };
                }
                has!("avx2" "fma") && (self == Self::Avx2 || has!("avx512f" "avx512dq" "avx512vl"))
            }
            _ => { false }
        }
    }
}

/// Compiles kernels of `f32` and `f64` for this processor.
#[derive(Clone, Copy, Debug)]
pub struct Native(InstructionSet);

impl Native {
    /// The backend for an instruction set, if this processor has it.
    pub fn new(set: InstructionSet) -> Option<Self> {
        set.is_present().then_some(Self(set))
    }

    /// The best for this processor, if there is one. AVX-512 must first pass a short test.
    pub fn best() -> Option<&'static Self> {
        static BEST: LazyLock<Option<Native>> = LazyLock::new(|| {
            let wide = Native::new(InstructionSet::Avx512).filter(|wide| self_test::passes(wide));
            wide.or_else(|| Native::new(InstructionSet::Avx2))
        });
        BEST.as_ref()
    }
}

// SAFETY: the processor has the instructions, each statement becomes those that mean the same, and the code owns its
// pages and tables.
unsafe impl Backend for Native {
    fn target(&self) -> Target {
        self.0.target()
    }

    fn supports(&self, word: Precision) -> bool {
        matches!(word, Precision::F32 | Precision::F64)
    }

    fn translate(&self, kernel: Verified) -> Result<Code, KernelError> {
        let Image { bytes, entries } = self.0.compile(kernel)?;
        let (pages, tables) = (Pages::new(&bytes)?, kernel.joined_tables());
        let entries = entries.into_iter().map(|start| {
            // SAFETY: a function with the calling convention of an `Entry` starts here.
            let entry = unsafe { std::mem::transmute::<*const u8, Entry>(pages.start().add(start)) };
            (entry, tables.as_ptr().cast())
        });
        Ok(Code { entries: entries.collect(), owner: Box::new((pages, tables)) })
    }
}
