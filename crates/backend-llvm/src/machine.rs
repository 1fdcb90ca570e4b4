//! Describes this processor to LLVM.
//!
//! No option of LLVM is set. They hold for the whole process, in which Numba or heyoka may use the same library.

use std::sync::LazyLock;

use inkwell::OptimizationLevel;
use inkwell::targets::{self, CodeModel, InitializationConfig, RelocMode, TargetMachine};
use jetstep_kernel::{KernelError, Target};

use crate::failure;

/// What the processor offers, and LLVM's names for it. LLVM takes milliseconds to digest its own list of every
/// feature, so these are only the ones that kernels use.
pub fn instruction_set() -> (Target, &'static str) {
    let target = |vector_bytes, registers, fma| Target { vector_bytes, registers, fma };
    std::cfg_select! {
        target_arch = "x86_64" => {
            macro_rules! has {
                ($($feature:tt)*) => { $(is_x86_feature_detected!($feature))&&* };
            }
            if has!("avx512f" "avx512dq" "avx512vl" "avx512bw") {
                (target(64, 32, true), "+avx512dq,+avx512vl,+avx512bw")
            } else if has!("avx2" "fma") {
                (target(32, 16, true), "+avx2,+fma")
            } else if has!("avx") {
                (target(32, 16, false), "+avx")
            } else {
                (target(16, 16, false), "")
            }
        }
        _ => { (target(16, 32, true), "") }
    }
}

/// The model to tune for.
pub fn processor() -> &'static str {
    static NAME: LazyLock<String> = LazyLock::new(|| TargetMachine::get_host_cpu_name().to_string());
    &NAME
}

/// A code generator for this processor.
pub fn new(level: OptimizationLevel) -> Result<TargetMachine, KernelError> {
    static STARTED: LazyLock<Result<(), String>> =
        LazyLock::new(|| targets::Target::initialize_native(&InitializationConfig::default()));
    STARTED.as_ref().map_err(failure)?;
    let triple = TargetMachine::get_default_triple();
    let family = if cfg!(target_arch = "x86_64") { "x86-64" } else { "generic" };
    targets::Target::from_triple(&triple)
        .map_err(failure)?
        .create_target_machine(&triple, family, instruction_set().1, level, RelocMode::PIC, CodeModel::Small)
        .ok_or_else(|| failure("LLVM cannot compile for this processor"))
}
