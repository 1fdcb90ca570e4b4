//! Variational equations against closed forms, finite differences and published figures.

mod chaos;
mod refusals;
mod resets;
mod smooth;

use jetstep::{Backend, Dd, Integrator, Real, Symbol, System, Variations};

#[track_caller]
fn assert_close<T: Real>(found: T, expected: T, tolerance: f64) {
    let error = ((found - expected) / expected.abs().max(T::ONE)).abs().to_f64();
    assert!(error <= tolerance, "{found} is not {expected}: the error is {error:e}");
}

/// Integrates the original system in double-double, so that its finite differences are right to all digits of an f64.
fn shifted_run(system: &System, state: &[f64], until: f64, shifts: &[(Symbol, f64)]) -> Vec<Dd> {
    let mut state: Vec<Dd> = state.iter().map(|&value| Dd::from_f64(value)).collect();
    let mut shifted: System = system.equations().iter().cloned().collect();
    let shift = |name| shifts.iter().filter(|shift| shift.0 == name).map(|shift| shift.1).sum::<f64>();
    for ((name, _), value) in system.equations().iter().zip(&mut state) {
        *value += Dd::from_f64(shift(*name));
    }
    for (name, value) in system.parameters() {
        shifted = shifted.parameter(name, value + shift(*name));
    }
    let shifted = system.events().iter().cloned().fold(shifted, System::event);
    let mut run = Integrator::builder(shifted).state(state).build().unwrap();
    run.propagate_until(Dd::from_f64(until)).unwrap();
    run.state().to_vec()
}

/// Compares all first derivatives with central differences, on every backend. Returns how many events fired.
#[track_caller]
fn check_first_order(system: &System, state: &[f64], until: f64) -> usize {
    const SHIFT: f64 = 1e-10;
    let names: Vec<Symbol> =
        system.equations().iter().chain(system.parameters()).map(|(name, _)| *name).collect();
    let variations = Variations::first_order(system, &names).unwrap();
    let run = |&backend| {
        let mut run = variations.builder(state).unwrap().backend(backend).build().unwrap();
        run.propagate_until(until).unwrap();
        run
    };
    let runs: Vec<Integrator> = Backend::AVAILABLE.iter().map(run).collect();
    for &by in &names {
        let [above, below] = [SHIFT, -SHIFT].map(|shift| shifted_run(system, state, until, &[(by, shift)]));
        for (row, of) in names[..state.len()].iter().enumerate() {
            let expected = (above[row] - below[row]).to_f64() / (2.0 * SHIFT);
            for run in &runs {
                assert_close(variations.derivative(run, of, by).unwrap(), expected, 1e-11);
            }
        }
    }
    runs[0].events().len()
}
