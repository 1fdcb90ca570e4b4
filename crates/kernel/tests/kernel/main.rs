//! Tests of the IR's tools, and the conformance suite on the interpreter.

mod conformance;
mod math;
mod tools;
mod wide_math;

const BACKEND: jetstep_kernel::Interpreter = jetstep_kernel::Interpreter;
