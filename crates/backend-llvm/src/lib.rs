//! The LLVM backend of jetstep.
