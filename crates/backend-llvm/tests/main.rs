//! The conformance suite, on this backend.

#[path = "../../kernel/tests/kernel/conformance/mod.rs"]
mod conformance;

const BACKEND: jetstep_backend_llvm::Llvm = jetstep_backend_llvm::Llvm;
