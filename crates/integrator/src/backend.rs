//! The choice of code generator.

use std::fmt;
use std::str::FromStr;

use jetstep_real::Precision;

use crate::Error;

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

    /// The backend itself, if it is here and can compute in `precision` with such words.
    pub(crate) fn open(
        self,
        precision: Precision,
        word: Precision,
    ) -> Result<&'static dyn jetstep_kernel::Backend, Error> {
        let backends: &[(Self, &'static dyn jetstep_kernel::Backend)] = &[
            #[cfg(feature = "llvm")]
            (Self::Llvm, &jetstep_backend_llvm::Llvm),
            #[cfg(feature = "cranelift")]
            (Self::Cranelift, &jetstep_backend_cranelift::Cranelift),
        ];
        let advice = if self == Self::Llvm { "" } else { ", or the llvm backend (`--features llvm`)" };
        match backends.iter().find(|backend| backend.0 == self) {
            Some(&(_, backend)) if backend.supports(word) => Ok(backend),
            Some(_) => Err(Error::UnsupportedPrecision { backend: self, precision, advice }),
            None => Err(Error::MissingBackend { backend: self }),
        }
    }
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

impl FromStr for Backend {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let named = |backend: &Self| backend.to_string().eq_ignore_ascii_case(name);
        [Self::Llvm, Self::Cranelift].into_iter().find(named).ok_or_else(|| Error::OutOfRange {
            what: "the backend".into(),
            expected: "llvm or cranelift".into(),
            found: format!("`{name}`"),
        })
    }
}
