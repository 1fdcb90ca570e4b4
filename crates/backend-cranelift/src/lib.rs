//! The Cranelift backend of jetstep. Not a stable API: use the `jetstep` crate.
//!
//! Cranelift's own optimiser is off: it sinks arithmetic to its first use but leaves loads where they are, so
//! a long sum would load and spill all its terms before adding any. The kernel is tidied beforehand instead,
//! and instructions run in the order in which they are written.

mod arithmetic;
mod function;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::FunctionBuilderContext;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};
use jetstep_kernel::{Backend, Code, Entry, KernelError, Target, Verified};
use jetstep_real::Precision;

const VECTOR_BYTES: usize = 16;

/// Compiles kernels with Cranelift: `f32` and `f64`, in vectors of up to 128 bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cranelift;

// SAFETY: each statement becomes the instructions that mean the same, and the code owns its pages and tables.
unsafe impl Backend for Cranelift {
    fn target(&self) -> Target {
        #[cfg(target_arch = "x86_64")]
        let (registers, fma) = (16, is_x86_feature_detected!("fma"));
        #[cfg(not(target_arch = "x86_64"))]
        let (registers, fma) = (32, true);
        Target { vector_bytes: VECTOR_BYTES, registers, fma }
    }

    fn supports(&self, word: Precision) -> bool {
        matches!(word, Precision::F32 | Precision::F64)
    }

    fn translate(&self, kernel: Verified) -> Result<Code, KernelError> {
        jetstep_kernel::Pages::probe()?;
        let mut pages = Pages(None);
        let module = pages.0.insert(JITModule::new(JITBuilder::with_isa(host()?, default_libcall_names())));
        let (mut context, mut scratch) = (module.make_context(), FunctionBuilderContext::new());
        let mut ids = Vec::new();
        for function in &kernel.functions {
            function::translate(
                &kernel,
                &function.tidied(),
                &mut context.func,
                &mut scratch,
                module.target_config(),
            )?;
            let id = module.declare_anonymous_function(&context.func.signature).map_err(failure)?;
            module.define_function(id, &mut context).map_err(failure)?;
            module.clear_context(&mut context);
            ids.push(id);
        }
        module.finalize_definitions().map_err(failure)?;
        let tables = kernel.joined_tables();
        let entries = ids.into_iter().map(|id| {
            // SAFETY: the function was given the signature of an `Entry`.
            let entry = unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
            (entry, tables.as_ptr().cast())
        });
        Ok(Code { entries: entries.collect(), owner: Box::new((pages, tables)) })
    }
}

fn host() -> Result<OwnedTargetIsa, KernelError> {
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", "none"),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
        ("unwind_info", "false"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ] {
        flags.set(name, value).map_err(failure)?;
    }
    cranelift_native::builder().map_err(failure)?.finish(settings::Flags::new(flags)).map_err(failure)
}

fn failure(error: impl std::fmt::Debug) -> KernelError {
    KernelError::Backend(format!("{error:?}"))
}

/// A module that frees its code when dropped, which a bare one does not.
struct Pages(Option<JITModule>);

impl Drop for Pages {
    fn drop(&mut self) {
        if let Some(module) = self.0.take() {
            // SAFETY: the entries are dropped together with their owner.
            unsafe { module.free_memory() }
        }
    }
}
