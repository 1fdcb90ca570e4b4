//! Building and dropping integrators leaves nothing behind. Compiled code is mapped past the allocator, so this
//! measures the whole process, and needs one to itself. `BUILDS=10000` makes it thorough.

#![cfg(target_os = "linux")]

use jetstep::{Backend, Event, Integrator, System, sin, symbols};

/// In kB.
fn resident_memory() -> usize {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let mut words = status.split_whitespace().skip_while(|&word| word != "VmRSS:");
    words.nth(1).unwrap().parse().unwrap()
}

fn build_and_drop(backend: Backend, count: usize) {
    let [x, v] = symbols(["x", "v"]);
    for i in 0..count {
        let system = System::new().equation(x, v).equation(v, -(2.0 + i as f64) * sin(x));
        let builder = Integrator::builder(system.event(Event::new("bottom", x))).state([1.0, 0.0]);
        builder.order(3).backend(backend).build().unwrap().step().unwrap();
    }
}

#[test]
fn memory_stays_flat() {
    let builds = std::env::var("BUILDS").map_or(100, |builds| builds.parse().unwrap());
    for &backend in Backend::AVAILABLE {
        build_and_drop(backend, 30);
        let before = resident_memory();
        build_and_drop(backend, builds);
        let growth = resident_memory().saturating_sub(before);
        println!("{backend}: {growth} kB more after {builds} builds");
        // Code that was not freed would keep at least a page of 4 kB for each build.
        assert!(growth < 3 * builds);
    }
}
