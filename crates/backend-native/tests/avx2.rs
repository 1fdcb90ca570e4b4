//! The conformance suite and the self-test, in AVX2.

#[path = "../../kernel/tests/kernel/conformance/mod.rs"]
mod conformance;
#[path = "../src/self_test.rs"]
mod self_test;
mod support;

use jetstep_backend_native::InstructionSet;

const BACKEND: support::Tested = support::Tested { set: InstructionSet::Avx2, always_emulated: false };

#[test]
fn the_self_test_passes() {
    assert!(self_test::passes(&BACKEND));
}
