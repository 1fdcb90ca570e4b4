//! A filter on this thread's own system calls, like that of systemd's `MemoryDenyWriteExecute`.

use std::mem::offset_of;

use libc::*;

/// From now on, `mmap` and `mprotect` fail if they ask for all of these permissions.
pub fn refuse(permissions: c_int) {
    let step = |code: u32, k: u32, jt, jf| sock_filter { code: code as u16, jt, jf, k };
    let load = |offset: usize| step(BPF_LD | BPF_W | BPF_ABS, offset as u32, 0, 0);
    // Skips `yes` steps if the loaded word is this one, and otherwise `no`.
    let equals = |word: c_long, yes, no| step(BPF_JMP | BPF_JEQ | BPF_K, word as u32, yes, no);
    let mut steps = [
        load(offset_of!(seccomp_data, nr)),
        equals(SYS_mmap, 1, 0),
        equals(SYS_mprotect, 0, 4),
        load(offset_of!(seccomp_data, args) + 2 * size_of::<u64>()),
        step(BPF_ALU | BPF_AND | BPF_K, permissions as u32, 0, 0),
        equals(permissions.into(), 0, 1),
        step(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM as u32, 0, 0),
        step(BPF_RET | BPF_K, SECCOMP_RET_ALLOW, 0, 0),
    ];
    let filter = sock_fprog { len: steps.len() as u16, filter: steps.as_mut_ptr() };
    // SAFETY: the system only reads the filter, during the call.
    unsafe {
        assert_eq!(prctl(PR_SET_NO_NEW_PRIVS, 1_u64, 0_u64, 0_u64, 0_u64), 0);
        assert_eq!(prctl(PR_SET_SECCOMP, c_ulong::from(SECCOMP_MODE_FILTER), &raw const filter), 0);
    }
}
