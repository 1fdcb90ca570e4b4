//! How a backend that makes machine code treats its pages.
//!
//! A backend's tests include this module and define `backend()` in their root.

mod seccomp;

use std::process::Command;

use jetstep_kernel::{Backend, Builder, Compiled, Kernel, KernelError};
use jetstep_real::Precision;
use libc::{PROT_EXEC, PROT_WRITE};

/// Runs a test in a process of its own, where no other test maps code or feels its filter.
fn alone(name: &str, test: impl FnOnce(&dyn Backend)) {
    const CHILD: &str = "JETSTEP_TEST_CHILD";
    if std::env::var_os(CHILD).is_some() {
        return crate::backend().map_or((), test);
    }
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.args(["--exact", &format!("pages::{name}")]).env(CHILD, "1").output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(out.contains("ok. 1 passed") && err.is_empty(), "{}\n{out}\n{err}", output.status);
}

/// Compiles a kernel, and runs it once.
fn compile(backend: &dyn Backend) -> Result<Compiled, KernelError> {
    let b = Builder::new("triple", Precision::F64, true);
    b.store(0, b.mul(b.load(0, 1), b.constant(3.0, 1)));
    let kernel = Kernel { word: Precision::F64, memory: 1, tables: Vec::new(), functions: vec![b.finish()] };
    let (compiled, mut memory) = (Compiled::new(backend, &kernel)?, [2.0]);
    compiled.run(0, &mut memory, &|_, _| {});
    assert_eq!(memory, [6.0]);
    Ok(compiled)
}

/// The total size of the mappings whose permissions include these letters.
fn mapped(letters: &str) -> u64 {
    let size = |line: &str| {
        let mut fields = line.split(['-', ' ']);
        let [start, end] = [(); 2].map(|()| u64::from_str_radix(fields.next().unwrap(), 16).unwrap());
        line.split(' ').nth(1).unwrap().contains(letters).then_some(end - start)
    };
    std::fs::read_to_string("/proc/self/maps").unwrap().lines().filter_map(size).sum()
}

#[test]
fn dropping_code_frees_it() {
    alone("dropping_code_frees_it", |backend| {
        let before = mapped("x");
        let compiled: Vec<_> = (0..10).map(|_| compile(backend).unwrap()).collect();
        assert!(mapped("x") > before);
        drop(compiled);
        assert_eq!(mapped("x"), before);
    });
}

#[test]
fn no_page_is_ever_writable_and_executable() {
    alone("no_page_is_ever_writable_and_executable", |backend| {
        // The filter covers the moments that a look at the mappings would miss.
        seccomp::refuse(PROT_WRITE | PROT_EXEC);
        let _compiled = compile(backend).unwrap();
        assert_eq!(mapped("wx"), 0);
    });
}

#[test]
fn a_ban_on_executable_memory_is_named() {
    alone("a_ban_on_executable_memory_is_named", |backend| {
        seccomp::refuse(PROT_EXEC);
        assert_eq!(compile(backend).unwrap_err(), KernelError::ExecutableMemory);
    });
}
