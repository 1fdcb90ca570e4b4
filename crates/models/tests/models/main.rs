//! The models against closed forms, published orbits and their own invariants.

mod accelerations;
mod elements;
mod examples;
mod gravity;

use jetstep::{Expr, Integrator, Real, Trajectory};
use jetstep_models::Model;

#[track_caller]
fn assert_close<T: Real>(found: &[T], expected: &[T], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (&a, &b) in found.iter().zip(expected) {
        assert!(((a - b) / b.abs().max(T::ONE)).abs().to_f64() <= tolerance, "{found:?} is not {expected:?}");
    }
}

#[track_caller]
fn assert_says<T>(result: Result<T, jetstep_models::Error>, words: &str) {
    let message = result.err().expect("a refusal").to_string();
    assert!(message.contains(words), "{message}");
}

/// Reads numbers that are set apart by spaces.
fn numbers<T: Real, const N: usize>(text: &str) -> [T; N] {
    text.split_whitespace().map(|word| T::parse(word).unwrap()).collect::<Vec<_>>().try_into().unwrap()
}

fn value<T: Real>(expr: &Expr, at: &Trajectory<T>) -> T {
    let names = at.variables().iter().chain(at.parameter_names()).copied();
    expr.eval(&names.zip(at.state().iter().chain(at.parameters()).copied()).collect::<Vec<_>>()).unwrap()
}

/// Integrates a model, and checks that it keeps its invariants.
#[track_caller]
fn run<T: Real>(model: &Model, state: &[T], until: T) -> Integrator<T> {
    let mut run = Integrator::builder(model.system.clone()).state(state.to_vec()).build().unwrap();
    let invariants =
        |at: &Trajectory<T>| model.invariants.iter().map(|(_, expr)| value(expr, at)).collect::<Vec<_>>();
    let before = invariants(&run);
    run.propagate_until(until).unwrap();
    assert_close(&invariants(&run), &before, 1000.0 * T::PRECISION.epsilon());
    run
}
