//! Memory for machine code.

use std::io::ErrorKind::OutOfMemory;

use region::{Allocation, Protection};

use crate::KernelError;

/// Pages that became executable only as they stopped being writable. Dropping them frees them.
///
/// They come from `region`, since on Windows `memmap2` maps every page as writable and executable at first.
pub struct Pages(Allocation);

// SAFETY: the pages belong to this value alone, and any thread may free them.
unsafe impl Send for Pages {}

impl Pages {
    /// Copies code to fresh pages. The processor must keep its instruction cache coherent, as x86-64 does.
    pub fn new(code: &[u8]) -> Result<Self, KernelError> {
        let failure = |error| KernelError::Backend(format!("there is no memory for its code: {error}"));
        let mut pages = region::alloc(code.len().max(1), Protection::READ_WRITE).map_err(failure)?;
        // SAFETY: the pages are fresh and long enough, and nothing writes to them afterwards.
        let sealed = unsafe {
            pages.as_mut_ptr::<u8>().copy_from_nonoverlapping(code.as_ptr(), code.len());
            region::protect(pages.as_ptr::<u8>(), pages.len(), Protection::READ_EXECUTE)
        };
        match sealed {
            Ok(()) => Ok(Self(pages)),
            Err(region::Error::SystemCall(error)) if error.kind() != OutOfMemory => {
                Err(KernelError::ExecutableMemory)
            }
            Err(error) => Err(failure(error)),
        }
    }

    /// Fails if the system forbids executable memory. It is for a backend whose library maps its own pages, and would
    /// report that obscurely.
    pub fn probe() -> Result<(), KernelError> {
        Self::new(&[]).map(drop)
    }

    /// The address of the code's first byte.
    pub fn start(&self) -> *const u8 {
        self.0.as_ptr()
    }
}
