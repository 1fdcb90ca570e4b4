//! Links an object file into this process, with LLVM's ORC.

use std::ffi::{CStr, CString};
use std::mem::ManuallyDrop;
use std::ptr::null_mut;

use inkwell::OptimizationLevel;
use inkwell::llvm_sys::core::LLVMCreateMemoryBufferWithMemoryRangeCopy;
use inkwell::llvm_sys::error::{LLVMDisposeErrorMessage, LLVMErrorRef, LLVMGetErrorMessage};
use inkwell::llvm_sys::orc2::lljit::*;
use inkwell::llvm_sys::orc2::*;
use jetstep_kernel::{Entry, KernelError};

use crate::{failure, machine};

/// Machine code in memory. Dropping it frees the pages.
pub struct Linked(LLVMOrcLLJITRef);

// SAFETY: ORC locks its own state, and is tied to no thread.
unsafe impl Send for Linked {}

impl Linked {
    pub fn new(object: &[u8]) -> Result<Self, KernelError> {
        const EXPORTED_AND_CALLABLE: u8 = 5;
        // Left to itself, ORC would describe the processor in full, which is slow.
        let machine = ManuallyDrop::new(machine::new(OptimizationLevel::None)?);
        // SAFETY: `jit` is used only once it has been created. ORC takes over the machine, the builders, the
        // names, the units and the buffer, which are all fresh, and copies the symbols.
        unsafe {
            let mut jit = null_mut();
            let builder = LLVMOrcCreateLLJITBuilder();
            LLVMOrcLLJITBuilderSetJITTargetMachineBuilder(
                builder,
                LLVMOrcJITTargetMachineBuilderCreateFromTargetMachine(machine.as_mut_ptr()),
            );
            check(LLVMOrcCreateLLJIT(&mut jit, builder))?;
            let (linked, library) = (Self(jit), LLVMOrcLLJITGetMainJITDylib(jit));
            for (name, address) in crate::quad::routines() {
                let mut symbol = LLVMOrcCSymbolMapPair {
                    Name: LLVMOrcLLJITMangleAndIntern(jit, name.as_ptr().cast()),
                    Sym: LLVMJITEvaluatedSymbol {
                        Address: address as u64,
                        Flags: LLVMJITSymbolFlags { GenericFlags: EXPORTED_AND_CALLABLE, TargetFlags: 0 },
                    },
                };
                check(LLVMOrcJITDylibDefine(library, LLVMOrcAbsoluteSymbols(&mut symbol, 1)))?;
            }
            let buffer =
                LLVMCreateMemoryBufferWithMemoryRangeCopy(object.as_ptr().cast(), object.len(), c"".as_ptr());
            check(LLVMOrcLLJITAddObjectFile(jit, library, buffer))?;
            Ok(linked)
        }
    }

    /// The address of a translated function.
    pub fn entry(&self, symbol: &str) -> Result<Entry, KernelError> {
        let (symbol, mut address) = (CString::new(symbol).map_err(failure)?, 0);
        // SAFETY: the JIT is alive, and every function in the object has the signature of an `Entry`.
        unsafe {
            check(LLVMOrcLLJITLookup(self.0, &mut address, symbol.as_ptr()))?;
            Ok(std::mem::transmute::<usize, Entry>(address as usize))
        }
    }
}

impl Drop for Linked {
    fn drop(&mut self) {
        // SAFETY: the entries are dropped together with their owner.
        let _ = unsafe { check(LLVMOrcDisposeLLJIT(self.0)) };
    }
}

/// Consumes an error that LLVM has just returned.
unsafe fn check(error: LLVMErrorRef) -> Result<(), KernelError> {
    if error.is_null() {
        return Ok(());
    }
    // SAFETY: the error is live, and its message is a C string that is ours to free.
    unsafe {
        let message = LLVMGetErrorMessage(error);
        let error = failure(CStr::from_ptr(message).to_string_lossy());
        LLVMDisposeErrorMessage(message);
        Err(error)
    }
}
