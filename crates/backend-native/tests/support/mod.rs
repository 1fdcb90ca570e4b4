//! The backend under test, on the processor or on an emulator.

mod emulator;

use jetstep_backend_native::{InstructionSet, Native};
use jetstep_kernel::{Backend, Code, KernelError, Target, Verified};
use jetstep_real::Precision;

pub struct Tested {
    pub set: InstructionSet,
    /// Otherwise only a processor that lacks the instructions leaves them to the emulator.
    pub always_emulated: bool,
}

// SAFETY: the code is that of the backend, which the emulator confines to the kernel's memory.
unsafe impl Backend for Tested {
    fn target(&self) -> Target {
        self.set.target()
    }

    fn supports(&self, word: Precision) -> bool {
        matches!(word, Precision::F32 | Precision::F64)
    }

    fn translate(&self, kernel: Verified) -> Result<Code, KernelError> {
        // Loading checks the encodings, which a processor with further extensions would not.
        let emulated = emulator::load(&kernel, self.set.compile(kernel)?, self.set);
        match Native::new(self.set) {
            Some(native) if !self.always_emulated => native.translate(kernel),
            _ => Ok(emulated),
        }
    }
}
