//! The conformance suite, in AVX2.

#[path = "../../kernel/tests/kernel/conformance/mod.rs"]
mod conformance;
mod support;

const BACKEND: support::Tested = support::Tested(jetstep_backend_native::InstructionSet::Avx2);
