//! The life of this backend's pages.

#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

#[path = "../../kernel/tests/pages/mod.rs"]
mod pages;

fn backend() -> Option<&'static dyn jetstep_kernel::Backend> {
    Some(jetstep_backend_native::Native::best()?)
}
