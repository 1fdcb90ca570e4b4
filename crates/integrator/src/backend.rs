//! The choice of code generator.

use std::fmt;

use jetstep_real::Precision;

use crate::Error;

/// What turns a system into machine code. Each needs the cargo feature of its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// The processor's full vector width, in every precision. It needs LLVM, and builds slowly.
    Llvm,
    /// Runs on any common processor, with nothing to install. It has 128-bit vectors, and no `f80` or `f128`.
    Cranelift,
    /// The full vector width and the fastest builds, with nothing to install. It has no `f80` or `f128`. It needs
    /// x86-64 with AVX2; elsewhere it stands for [`Backend::Cranelift`].
    Native,
}

type Generator = &'static dyn jetstep_kernel::Backend;

impl Backend {
    /// The backends in this build, the default first.
    pub const AVAILABLE: &[Self] = &[
        #[cfg(feature = "llvm")]
        Self::Llvm,
        #[cfg(all(feature = "native", target_arch = "x86_64"))]
        Self::Native,
        #[cfg(feature = "cranelift")]
        Self::Cranelift,
    ];

    pub(crate) const ALL: [Self; 3] = [Self::Llvm, Self::Cranelift, Self::Native];
    pub(crate) const NAMES: [&str; 3] = ["llvm", "cranelift", "native"];

    /// The backend that does this one's work on this processor.
    pub(crate) fn here(self) -> Self {
        let is_replaced = cfg!(feature = "native") && self == Self::Native && self.generator().is_none();
        if is_replaced { Self::Cranelift } else { self }
    }

    /// The code generator, if it is here and can compute in `precision` with such words.
    pub(crate) fn open(self, precision: Precision, word: Precision) -> Result<Generator, Error> {
        let backend = self.here();
        let advice = if self == Self::Llvm { "" } else { ", or the llvm backend (`--features llvm`)" };
        match backend.generator() {
            Some(generator) if generator.supports(word) => Ok(generator),
            Some(_) => Err(Error::UnsupportedPrecision { backend, precision, advice }),
            None => Err(Error::MissingBackend { backend }),
        }
    }

    fn generator(self) -> Option<Generator> {
        match self {
            #[cfg(feature = "llvm")]
            Self::Llvm => Some(&jetstep_backend_llvm::Llvm),
            #[cfg(feature = "cranelift")]
            Self::Cranelift => Some(&jetstep_backend_cranelift::Cranelift),
            #[cfg(all(feature = "native", target_arch = "x86_64"))]
            Self::Native => Some(jetstep_backend_native::Native::best()?),
            #[allow(unreachable_patterns)]
            _ => None,
        }
    }
}

impl Default for Backend {
    fn default() -> Self {
        Self::AVAILABLE.first().map_or(Self::Cranelift, |backend| backend.here())
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize])
    }
}
