//! The conformance suite in AVX2 again, which holds the emulator to the results of the processor.

#[path = "../../kernel/tests/kernel/conformance/mod.rs"]
mod conformance;
mod support;

use jetstep_backend_native::InstructionSet;

const BACKEND: support::Tested = support::Tested { set: InstructionSet::Avx2, always_emulated: true };
