//! The conformance suite, on this backend.

#[path = "../../kernel/tests/kernel/conformance/mod.rs"]
mod conformance;

const BACKEND: jetstep_backend_llvm::Llvm = jetstep_backend_llvm::Llvm;

#[test]
fn a_huge_kernel_takes_the_quick_way_to_the_same_result() {
    let kernel = conformance::kernel::<f64>(9, &[], |b| {
        let half = b.broadcast(b.load(0, 1), 8);
        b.repeat(0..16_000, true, |_| b.store(1, b.add(b.load(1, 8), half)));
    });
    assert_eq!(conformance::run(&BACKEND, &kernel, &[0.5])[1..], [8000.0; 8]);
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_maximum_is_one_instruction() {
    let kernel = conformance::kernel::<f64>(4, &[], |b| b.store(0, b.max(b.load(0, 2), b.load(2, 2))));
    let assembly = jetstep_backend_llvm::Llvm::assembly(&kernel).unwrap();
    assert!(assembly.contains("maxpd"), "{assembly}");
}
