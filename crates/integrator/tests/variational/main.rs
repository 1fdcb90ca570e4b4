//! Variational equations against closed forms, finite differences and published figures.

mod adjoint;
mod chaos;
mod maps;
mod refusals;
mod resets;
mod smooth;
mod switches;
mod verify;

use jetstep::{Backend, Dd, Integrator, Real, Symbol, System, Variations};

#[track_caller]
fn assert_close<T: Real>(found: T, expected: T, tolerance: f64) {
    let error = ((found - expected) / expected.abs().max(T::ONE)).abs().to_f64();
    assert!(error <= tolerance, "{found} is not {expected}: the error is {error:e}");
}

/// The original system in double-double, so that its finite differences are right to all digits of an f64.
struct Shifted {
    run: Integrator<Dd>,
    state: Vec<f64>,
}

impl Shifted {
    fn new(system: &System, state: &[f64]) -> Self {
        let mut shifted: System = system.equations().iter().cloned().collect();
        for (name, value) in system.parameters() {
            shifted = shifted.parameter(Self::shift(*name), 0).parameter(name, value + Self::shift(*name));
        }
        let shifted = system.events().iter().cloned().fold(shifted, System::event);
        Self {
            run: Integrator::builder(shifted).state(vec![Dd::ONE; state.len()]).build().unwrap(),
            state: state.to_vec(),
        }
    }

    fn shift(name: Symbol) -> Symbol {
        format!("shift of {name}").into()
    }

    fn run(&self, until: f64, shifts: &[(Symbol, f64)]) -> Vec<Dd> {
        let shift = |name| {
            shifts.iter().filter(|shift| shift.0 == name).map(|shift| Dd::from_f64(shift.1)).sum::<Dd>()
        };
        let mut run = self.run.clone();
        let state: Vec<_> = run
            .variables()
            .iter()
            .zip(&self.state)
            .map(|(&name, &x)| Dd::from_f64(x) + shift(name))
            .collect();
        let parameters: Vec<_> =
            run.parameter_names().chunks(2).map(|names| (names[0], shift(names[1]))).collect();
        run.restart_with(Dd::ZERO, &state, &parameters).unwrap();
        run.propagate_until(Dd::from_f64(until)).unwrap();
        run.state().to_vec()
    }
}

fn shifted_run(system: &System, state: &[f64], until: f64, shifts: &[(Symbol, f64)]) -> Vec<Dd> {
    Shifted::new(system, state).run(until, shifts)
}

fn names(system: &System) -> Vec<Symbol> {
    system.equations().iter().chain(system.parameters()).map(|(name, _)| *name).collect()
}

#[track_caller]
fn check_first_order(system: &System, state: &[f64], until: f64) -> usize {
    check_by(system, state, until, &names(system))
}

/// Compares first derivatives with central differences: on every backend, and by the adjoint. Returns how many events
/// fired.
#[track_caller]
fn check_by(system: &System, state: &[f64], until: f64, by: &[Symbol]) -> usize {
    const SHIFT: f64 = 1e-13;
    let variations = Variations::first_order(system, by).unwrap();
    let run = |&backend| {
        let mut run = variations.builder(state).unwrap().backend(backend).build().unwrap();
        run.propagate_until(until).unwrap();
        run
    };
    let runs: Vec<Integrator> = Backend::AVAILABLE.iter().map(run).collect();
    let mut adjoint = Integrator::builder(system.clone()).state(state.to_vec()).build_adjoint(by).unwrap();
    adjoint.forward(&[until]).unwrap();
    let row = |row: usize| {
        adjoint.backward(&(0..state.len()).map(|other| f64::from(other == row)).collect::<Vec<_>>())
    };
    let mut matrices: Vec<Vec<_>> = vec![(0..state.len()).map(row).collect::<Result<_, _>>().unwrap()];
    matrices.extend(runs.iter().map(|run| variations.jacobian(run.state()).unwrap()));
    let shifted = Shifted::new(system, state);
    for (column, &by) in by.iter().enumerate() {
        let [above, below] = [SHIFT, -SHIFT].map(|shift| shifted.run(until, &[(by, shift)]));
        for row in 0..state.len() {
            let expected = (above[row] - below[row]).to_f64() / (2.0 * SHIFT);
            for matrix in matrices.iter().rev() {
                assert_close(matrix[row][column], expected, 1e-11);
            }
        }
    }
    runs[0].events().len()
}

/// Compares the second and third orders of a map by all names with differences along one line.
#[track_caller]
fn check_map(system: &System, state: &[f64], until: f64) {
    const SHIFT: f64 = 1.0 / (1 << 24) as f64;
    let by = names(system);
    let variations = Variations::new(system, &by, 3).unwrap();
    let mut run = variations.builder(state).unwrap().build().unwrap();
    run.propagate_until(until).unwrap();
    let line: Vec<f64> = (1..=by.len()).map(|k| (k as f64).sin()).collect();
    let mut found = vec![[0.0; 4]; state.len()];
    for (exponents, coefficients) in variations.taylor_map(run.state()).unwrap().terms() {
        let power: f64 = exponents.iter().zip(&line).map(|(&k, part)| part.powi(k as i32)).product();
        found
            .iter_mut()
            .zip(coefficients)
            .for_each(|(sums, term)| sums[exponents.iter().sum::<usize>()] += power * term);
    }
    let shifted = Shifted::new(system, state);
    let at = |k: f64| {
        shifted.run(
            until,
            &by.iter().zip(&line).map(|(&name, part)| (name, k * SHIFT * part)).collect::<Vec<_>>(),
        )
    };
    let [a, b, c, d] = [-2.0, -1.0, 1.0, 2.0].map(at);
    for (row, found) in found.into_iter().enumerate() {
        let (inner, outer) = (c[row] - b[row], d[row] - a[row]);
        assert_close(found[2], (a[row] + d[row] - b[row] - c[row]).to_f64() / (6.0 * SHIFT.powi(2)), 1e-9);
        assert_close(found[3], (outer - inner - inner).to_f64() / (12.0 * SHIFT.powi(3)), 1e-7);
    }
}
