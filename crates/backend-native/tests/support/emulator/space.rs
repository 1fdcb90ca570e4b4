//! The addresses that a function may touch. They lie far apart, so that a stray access hits nothing.

pub const IMAGE: u64 = 1 << 44;
pub const MEMORY: u64 = 2 << 44;
pub const TABLES: u64 = 3 << 44;
pub const HOST: u64 = 7 << 44;
/// Just above the return address. As in both conventions it is a multiple of 16, and here of no more.
pub const STACK_TOP: u64 = (4 << 44) + 16;

/// The least size of the guard below a stack.
const PAGE: usize = 4096;
/// What the stack holds before it is written: neither an address nor a likely number.
const UNWRITTEN: u8 = 0x5A;

pub struct Space<'a> {
    /// Other threads may share it.
    memory: *mut [u8],
    /// What a task finds at [`HOST`].
    arguments: *const [u8; 16],
    tables: &'a [u8],
    pool: &'a [u8],
    /// From the lowest address touched so far up to the top.
    stack: Vec<u8>,
}

impl<'a> Space<'a> {
    /// # Safety
    ///
    /// The pointers must be those that an entry was given.
    pub unsafe fn new(
        memory: *mut [u8],
        arguments: *const [u8; 16],
        tables: &'a [u8],
        pool: &'a [u8],
    ) -> Self {
        Self { memory, arguments, tables, pool, stack: Vec::new() }
    }

    pub fn readable(&mut self, address: u64, bytes: usize, stack_pointer: u64) -> &[u8] {
        for (start, region) in [(IMAGE, self.pool), (TABLES, self.tables)] {
            if let Some(offset) = offset_within(start, region.len(), address, bytes) {
                return &region[offset..][..bytes];
            }
        }
        if let Some(offset) = offset_within(HOST, 16, address, bytes) {
            // SAFETY: only a task reads here, and it is given two arguments.
            return &unsafe { &*self.arguments }[offset..][..bytes];
        }
        self.writable(address, bytes, stack_pointer)
    }

    pub fn writable(&mut self, address: u64, bytes: usize, stack_pointer: u64) -> &mut [u8] {
        if let Some(offset) = offset_within(MEMORY, self.memory.len(), address, bytes) {
            // SAFETY: these bytes lie in the kernel's memory.
            return unsafe { std::slice::from_raw_parts_mut(self.memory.cast::<u8>().add(offset), bytes) };
        }
        let frame = STACK_TOP.saturating_sub(stack_pointer) as usize;
        let is_in_frame = offset_within(stack_pointer, frame, address, bytes).is_some();
        assert!(is_in_frame, "{bytes} bytes at {address:#x} are out of bounds");
        let depth = (STACK_TOP - address) as usize;
        if let Some(growth @ 1..) = depth.checked_sub(self.stack.len()) {
            assert!(growth <= PAGE, "the stack steps over its guard page");
            self.stack.splice(..0, vec![UNWRITTEN; growth]);
        }
        let offset = self.stack.len() - depth;
        &mut self.stack[offset..][..bytes]
    }
}

fn offset_within(start: u64, size: usize, address: u64, bytes: usize) -> Option<usize> {
    let offset = address.checked_sub(start)? as usize;
    (offset.checked_add(bytes)? <= size).then_some(offset)
}
