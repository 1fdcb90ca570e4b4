//! The choice of code generator.

use std::fmt;

/// What turns a system into machine code. Each needs the cargo feature of its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// The fastest steps, at the processor's full vector width, in every precision.
    Llvm,
    /// The fastest builds, with nothing to install. It has 128-bit vectors, and no `f80` or `f128`.
    Cranelift,
}

impl Backend {
    /// The backends in this build, the default first.
    pub const AVAILABLE: &[Self] = &[
        #[cfg(feature = "llvm")]
        Self::Llvm,
        #[cfg(feature = "cranelift")]
        Self::Cranelift,
    ];
}

impl Default for Backend {
    fn default() -> Self {
        Self::AVAILABLE.first().copied().unwrap_or(Self::Cranelift)
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(if *self == Self::Llvm { "llvm" } else { "cranelift" })
    }
}
