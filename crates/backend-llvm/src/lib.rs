//! The LLVM backend of jetstep. Not a stable API: use the `jetstep` crate.
//!
//! A kernel becomes an LLVM module, then an object file for this processor, which is linked into the process.
//! Vectors, unrolling and the sharing of values are settled before, so only a few cheap passes run.

mod arithmetic;
mod function;
mod link;

use std::sync::LazyLock;

use inkwell::OptimizationLevel;
use inkwell::context::Context;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{self, CodeModel, FileType, InitializationConfig, RelocMode, TargetMachine};
use jetstep_kernel::{Backend, Code, Kernel, KernelError, Target, Verified};
use jetstep_real::Precision;

const PASSES: &str = "function(mem2reg,early-cse,loop-mssa(licm))";

/// Above this many statements, the optimising code generator would take many seconds.
const HUGE: usize = 30_000;

/// Compiles kernels with LLVM, for the full vector width of this processor.
#[derive(Clone, Copy, Debug, Default)]
pub struct Llvm;

impl Llvm {
    /// The assembly text of a kernel, for a person to read.
    pub fn assembly(kernel: &Kernel) -> Result<String, KernelError> {
        Ok(String::from_utf8_lossy(&emit(kernel.verify()?, FileType::Assembly)?).replace('\0', ""))
    }
}

// SAFETY: each statement becomes the instructions that mean the same, and the code owns its pages and tables.
unsafe impl Backend for Llvm {
    fn target(&self) -> Target {
        #[cfg(target_arch = "x86_64")]
        let ((vector_bytes, registers), fma) = (
            match () {
                () if is_x86_feature_detected!("avx512f") => (64, 32),
                () if is_x86_feature_detected!("avx") => (32, 16),
                () => (16, 16),
            },
            is_x86_feature_detected!("fma"),
        );
        #[cfg(not(target_arch = "x86_64"))]
        let (vector_bytes, registers, fma) = (16, 32, true);
        Target { vector_bytes, registers, fma }
    }

    fn supports(&self, word: Precision) -> bool {
        matches!(word, Precision::F32 | Precision::F64)
            || (word == Precision::F80 && cfg!(target_arch = "x86_64"))
            || (word == Precision::F128 && cfg!(target_os = "linux"))
    }

    fn translate(&self, kernel: Verified) -> Result<Code, KernelError> {
        let linked = link::Linked::new(&emit(kernel, FileType::Object)?)?;
        let tables = kernel.joined_tables();
        let entry = |number| Ok((linked.entry(&symbol(&kernel, number))?, tables.as_ptr().cast()));
        let entries = (0..kernel.functions.len()).map(entry).collect::<Result<_, KernelError>>()?;
        Ok(Code { entries, owner: Box::new((linked, tables)) })
    }
}

fn symbol(kernel: &Kernel, number: usize) -> String {
    let name = kernel.functions[number].name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
    format!("jetstep_{number}_{name}")
}

fn emit(kernel: Verified, form: FileType) -> Result<Vec<u8>, KernelError> {
    let huge = kernel.statements() > HUGE;
    let machine = host(if huge { OptimizationLevel::None } else { OptimizationLevel::Less })?;
    let context = Context::create();
    let module = context.create_module("jetstep");
    module.set_triple(&machine.get_triple());
    module.set_data_layout(&machine.get_target_data().get_data_layout());
    for (number, function) in kernel.functions.iter().enumerate() {
        function::translate(&context, &module, &kernel, &function.tidied(), &symbol(&kernel, number))
            .map_err(failure)?;
    }
    if cfg!(debug_assertions) {
        module.verify().map_err(failure)?;
    }
    module.run_passes(PASSES, &machine, PassBuilderOptions::create()).map_err(failure)?;
    Ok(machine.write_to_memory_buffer(&module, form).map_err(failure)?.as_slice().to_vec())
}

fn host(level: OptimizationLevel) -> Result<TargetMachine, KernelError> {
    static PROCESSOR: LazyLock<Result<[String; 2], String>> = LazyLock::new(|| {
        targets::Target::initialize_native(&InitializationConfig::default())?;
        Ok([
            TargetMachine::get_host_cpu_name().to_string(),
            TargetMachine::get_host_cpu_features().to_string(),
        ])
    });
    let [name, features] = PROCESSOR.as_ref().map_err(failure)?;
    let triple = TargetMachine::get_default_triple();
    targets::Target::from_triple(&triple)
        .map_err(failure)?
        .create_target_machine(&triple, name, features, level, RelocMode::PIC, CodeModel::Small)
        .ok_or_else(|| failure(format!("LLVM does not know the processor {name}")))
}

fn failure(error: impl ToString) -> KernelError {
    KernelError::Backend(error.to_string())
}
