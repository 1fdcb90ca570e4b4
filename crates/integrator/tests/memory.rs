//! Building and dropping integrators leaves nothing behind. Compiled code is mapped past the allocator, so this
//! measures the whole process, and needs one to itself. `BUILDS=10000` makes it thorough.

#![cfg(target_os = "linux")]

use jetstep::{Backend, Event, Integrator, System, sin, symbols};

/// In kB. Under qemu the resident size would count the emulator's translations too, and these maps do not.
fn mapped_memory() -> usize {
    let address = |digits| usize::from_str_radix(digits, 16).unwrap();
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let ranges =
        maps.lines().filter_map(|line| line.split_once(' ')).filter(|(_, rest)| rest.starts_with('r'));
    let bounds = ranges.filter_map(|(range, _)| range.split_once('-'));
    bounds.map(|(start, end)| (address(end) - address(start)) / 1024).sum()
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
        let before = mapped_memory();
        build_and_drop(backend, builds);
        let growth = mapped_memory().saturating_sub(before);
        println!("{backend}: {growth} kB more after {builds} builds");
        // Code that was not freed would keep at least a page of 4 kB for each build.
        assert!(growth < 3 * builds);
    }
}
