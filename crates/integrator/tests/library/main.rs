//! Output, compiled functions, batches, ensembles, checkpoints and users' functions, as another crate sees them.

mod batches;
mod checkpoints;
mod damaged_checkpoints;
mod ensembles;
mod evaluator;
mod extension;
mod files;
mod grids;
mod output;
mod runs;
mod stiff;
mod tables;

use jetstep::{
    Backend, Builder, Direction, Event, Integrator, Real, System, Trajectory, abs, cos, sin, symbols,
};

/// A builder for each backend that can compute in `T`.
fn builders<T: Real>(system: &System, state: &[f64]) -> Vec<Builder<T>> {
    let builder = Integrator::builder(system.clone()).state(state.iter().copied().map(T::from_f64));
    backends::<T>().map(|backend| builder.clone().backend(backend)).collect()
}

fn backends<T: Real>() -> impl Iterator<Item = Backend> {
    Backend::AVAILABLE.iter().copied().filter(|&backend| {
        let builder = Integrator::<T>::builder(oscillator()).backend(backend);
        !matches!(builder.explain(), Err(jetstep::Error::UnsupportedPrecision { .. }))
    })
}

/// The backend that compiles soonest.
fn quick() -> Backend {
    backends::<f64>().find(|&backend| backend != Backend::Llvm).unwrap_or_default()
}

/// From (1, 0), x = cos t.
fn oscillator() -> System {
    let [x, v] = symbols(["x", "v"]);
    System::new().equation(x, v).equation(v, -x)
}

fn pendulum() -> System {
    let [x, v, g] = symbols(["x", "v", "g"]);
    System::new().equation(x, v).equation(v, -g * sin(x)).parameter(g, 9.8)
}

/// x = 1 / (1/x(0) - t).
fn blow_up() -> System {
    let [x] = symbols(["x"]);
    System::new().equation(x, x * x)
}

/// A chaotic pendulum with all that a run can meet: time, a kink, a logged event and one that assigns.
fn rattle() -> System {
    let [x, v, drag, t] = symbols(["x", "v", "drag", "t"]);
    let wall = Event::new("wall", x + 0.5).direction(Direction::Down).set(v, -0.9 * v).set(drag, 0.99 * drag);
    let force = cos(1.3 * t) - 3 * sin(x) - drag * v * abs(v);
    let system = System::new().equation(x, v).equation(v, force).parameter(drag, 0.1);
    system.event(Event::new("bottom", x)).event(wall)
}

fn bits<T: Real>(values: &[T]) -> Vec<[u8; 16]> {
    values.iter().map(|value| value.to_bytes()).collect()
}

#[track_caller]
fn assert_identical<T: Real>(a: &Trajectory<T>, b: &Trajectory<T>) {
    let numbers =
        |it: &Trajectory<T>| bits(&[&[it.time()], it.state(), it.low_words(), it.parameters()].concat());
    assert!(numbers(a) == numbers(b), "in {}:\n{a:?}\n{b:?}", T::PRECISION);
    assert_eq!((a.steps(), a.events()), (b.steps(), b.events()));
}

#[track_caller]
fn assert_close<T: Real>(found: T, expected: T, roundings: f64) {
    let error = ((found - expected).abs() / T::EPSILON / expected.abs().max(T::ONE)).to_f64();
    assert!(error <= roundings, "{found} is {error:.1} roundings of {} from {expected}", T::PRECISION);
}

/// Calls a generic function in every precision.
macro_rules! in_every_precision {
    ($check:ident) => {
        $check::<f32>();
        $check::<f64>();
        $check::<jetstep::F80>();
        $check::<jetstep::Dd>();
        $check::<jetstep::F128>();
    };
}
use in_every_precision;

/// It compiles the crate again, which is quick only with no backend: `--no-default-features`.
#[test]
#[cfg(not(any(feature = "cranelift", feature = "llvm")))]
fn misuse_does_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/library/misuse/*.rs");
}
