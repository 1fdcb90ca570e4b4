//! The LLVM backend of jetstep. Not a stable API: use the `jetstep` crate.
//!
//! A kernel becomes an LLVM module, then an object file for this processor, which is linked into the process.
//! Vectors, unrolling, shared values and addresses are settled before, so LLVM only chooses instructions and
//! registers.

mod arithmetic;
mod function;
mod link;
mod machine;
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
mod quad;

/// Elsewhere, `f128` is left to the routines that the process has.
#[cfg(not(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu")))]
mod quad {
    pub fn routines() -> Vec<(&'static str, *const ())> {
        Vec::new()
    }
}

use inkwell::OptimizationLevel;
use inkwell::context::Context;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::FileType;
use jetstep_kernel::{Backend, Code, Kernel, KernelError, Target, Verified};
use jetstep_real::Precision;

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
        machine::instruction_set().0
    }

    fn supports(&self, word: Precision) -> bool {
        matches!(word, Precision::F32 | Precision::F64)
            || (word == Precision::F80 && cfg!(target_arch = "x86_64"))
            || (word == Precision::F128 && cfg!(target_os = "linux"))
    }

    fn translate(&self, kernel: Verified) -> Result<Code, KernelError> {
        jetstep_kernel::Pages::probe()?;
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
    let machine = machine::new(if huge { OptimizationLevel::None } else { OptimizationLevel::Less })?;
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
    module.run_passes("mem2reg", &machine, PassBuilderOptions::create()).map_err(failure)?;
    Ok(machine.write_to_memory_buffer(&module, form).map_err(failure)?.as_slice().to_vec())
}

fn failure(error: impl ToString) -> KernelError {
    KernelError::Backend(error.to_string())
}
