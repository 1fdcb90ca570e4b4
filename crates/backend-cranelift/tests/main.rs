//! The conformance suite, on this backend.

#[path = "../../kernel/tests/kernel/conformance/mod.rs"]
mod conformance;

const BACKEND: jetstep_backend_cranelift::Cranelift = jetstep_backend_cranelift::Cranelift;
