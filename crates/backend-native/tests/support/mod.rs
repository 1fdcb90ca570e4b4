//! The backend under test.

use jetstep_backend_native::{InstructionSet, Native};
use jetstep_kernel::{Backend, Code, Interpreter, KernelError, Target, Verified};
use jetstep_real::Precision;

/// Runs its code if this processor can, and otherwise only compiles it.
pub struct Tested(pub InstructionSet);

// SAFETY: the code is that of another backend.
unsafe impl Backend for Tested {
    fn target(&self) -> Target {
        self.0.target()
    }

    fn supports(&self, word: Precision) -> bool {
        matches!(word, Precision::F32 | Precision::F64)
    }

    fn translate(&self, kernel: Verified) -> Result<Code, KernelError> {
        match Native::new(self.0) {
            Some(native) => native.translate(kernel),
            None => self.0.compile(kernel).and_then(|_| Interpreter.translate(kernel)),
        }
    }
}
