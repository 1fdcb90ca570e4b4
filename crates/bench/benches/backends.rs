//! Compares the backends in this build: the time to compile a system, and the time of one step.
//!
//! `cargo bench -p jetstep-bench --features llvm` has all three.

use criterion::{BatchSize, BenchmarkId, Criterion};
use jetstep::{Backend, Builder, Expr, Integrator, Symbol, System, pow, sin, symbols};

fn pendulum() -> Builder {
    let [x, v] = symbols(["x", "v"]);
    Integrator::builder(System::new().equation(x, v).equation(v, -9.8 * sin(x))).state([1.0, 0.0])
}

/// A star, and planet n on a circle of radius n with a mass of 3e-6 / n², as plain equations.
fn planets(count: usize) -> Builder {
    let vector = |kind: &str, body: usize| ["x", "y", "z"].map(|a| Symbol::new(&format!("{kind}{a}{body}")));
    let pull = |on: usize, by: usize, axis: usize| {
        let offset = |axis: usize| vector("", by)[axis] - vector("", on)[axis];
        let square: Expr = (0..3).map(|axis| pow(offset(axis), 2)).sum();
        let mass = if by == 0 { 1.0 } else { 3e-6 / (by * by) as f64 };
        mass * offset(axis) * pow(square, -1.5)
    };
    let (mut system, mut state) = (System::new(), Vec::new());
    for body in 0..=count {
        let (position, velocity) = (vector("", body), vector("v", body));
        for axis in 0..3 {
            let force: Expr = (0..=count).filter(|&by| by != body).map(|by| pull(body, by, axis)).sum();
            system = system.equation(position[axis], velocity[axis]).equation(velocity[axis], force);
        }
        let speed = if body == 0 { 0.0 } else { (body as f64).powf(-0.5) };
        state.extend([body as f64, 0.0, 0.0, speed, 0.0, 0.0]);
    }
    Integrator::builder(system).state(state)
}

fn main() {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    for (name, builder) in [("pendulum", pendulum()), ("planets5", planets(5)), ("planets19", planets(19))] {
        let mut group = criterion.benchmark_group(name);
        for &backend in Backend::AVAILABLE {
            let fresh = || builder.clone().backend(backend);
            let build = |builder: Builder| builder.build().expect("the system is valid");
            group.bench_function(BenchmarkId::new("build", backend), |bencher| {
                bencher.iter_batched(fresh, build, BatchSize::PerIteration);
            });
            let mut integrator = build(fresh());
            group.bench_function(BenchmarkId::new("step", backend), |bencher| {
                bencher.iter(|| integrator.step().expect("the orbit is regular"));
            });
        }
        group.finish();
    }
    criterion.final_summary();
}
