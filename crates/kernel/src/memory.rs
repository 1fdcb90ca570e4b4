//! Memory for a kernel to run on.

use std::alloc::{Layout, alloc_zeroed, handle_alloc_error};
use std::ops::{Deref, DerefMut};

use jetstep_real::Real;

/// A cache line, and the widest vector.
const ALIGNMENT: usize = 64;

/// Words that start as zeros, aligned to 64 bytes. Pages of a large memory cost nothing until they are touched.
#[derive(Debug)]
pub struct Memory<W> {
    /// Asking the allocator for the alignment would make it write the zeros, so the words are placed by hand
    /// in a slightly longer block.
    block: Box<[u8]>,
    words: usize,
    word: std::marker::PhantomData<W>,
}

impl<W: Real> Memory<W> {
    /// `None` if the system has no room.
    pub fn new(words: usize) -> Option<Self> {
        let bytes = words.checked_mul(size_of::<W>())?.checked_add(ALIGNMENT)?;
        // SAFETY: the layout is not empty.
        let start = std::ptr::NonNull::new(unsafe { alloc_zeroed(Layout::array::<u8>(bytes).ok()?) })?;
        #[cfg(target_os = "linux")]
        ask_for_huge_pages(start.as_ptr(), bytes);
        // SAFETY: these bytes are initialised, and come from the global allocator with the layout of the slice.
        let block = unsafe { Box::from_raw(std::ptr::slice_from_raw_parts_mut(start.as_ptr(), bytes)) };
        Some(Self { block, words, word: std::marker::PhantomData })
    }
}

/// A step sweeps all memory at every order, and small pages would outnumber the processor's cache of addresses.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages(start: *mut u8, bytes: usize) {
    const HUGE_PAGE: usize = 2 << 20;
    let skipped = start.addr().wrapping_neg() % HUGE_PAGE;
    if let length @ 1.. = bytes.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE {
        // SAFETY: these pages lie within the block, and the advice changes none of their bytes.
        let _ = unsafe {
            rustix::mm::madvise(start.add(skipped).cast(), length, rustix::mm::Advice::LinuxHugepage)
        };
    }
}

/// The bytes that this process could take, on systems that do not tell it in files as Linux does.
pub fn machine_memory() -> Option<u64> {
    std::cfg_select! {
        windows => {
            use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};
            let mut status = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
            // SAFETY: the call only fills the structure, whose length is set.
            (unsafe { GlobalMemoryStatusEx(&mut status) } != 0).then_some(status.ullAvailPhys)
        }
        // macOS keeps little memory free, and compresses what others use when it is asked for more. So all counts.
        all(unix, not(target_os = "linux")) => {
            // SAFETY: these calls only read settings.
            let [pages, size] = [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
            u64::try_from(pages).ok()?.checked_mul(size.try_into().ok()?)
        }
        _ => { None }
    }
}

impl<W> Memory<W> {
    #[inline]
    fn padding(&self) -> usize {
        self.block.as_ptr().addr().wrapping_neg() % ALIGNMENT
    }
}

impl<W> Deref for Memory<W> {
    type Target = [W];

    #[inline]
    fn deref(&self) -> &[W] {
        // SAFETY: the block has room for the words after the padding, and zero bytes are a value of every `Real`.
        unsafe { std::slice::from_raw_parts(self.block.as_ptr().add(self.padding()).cast(), self.words) }
    }
}

impl<W> DerefMut for Memory<W> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [W] {
        let padding = self.padding();
        // SAFETY: as in `deref`.
        unsafe { std::slice::from_raw_parts_mut(self.block.as_mut_ptr().add(padding).cast(), self.words) }
    }
}

impl<W: Real> Clone for Memory<W> {
    fn clone(&self) -> Self {
        let mut copy =
            Self::new(self.words).unwrap_or_else(|| handle_alloc_error(Layout::for_value(&*self.block)));
        copy.copy_from_slice(self);
        copy
    }
}
