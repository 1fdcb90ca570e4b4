//! Taylor coefficients against closed forms, and against series that `series.py` works out with mpmath.

use jetstep::{Backend, Dd, F128, Real, System};

use crate::systems::{assert_near, parse, start, system};

#[test]
fn jets_match_closed_forms() {
    let factorial = |k: usize| (1..=k).map(|n| n as f64).product::<f64>();
    for &backend in Backend::AVAILABLE {
        let problem = start::<f64>(system("a = 2*a; b = b^2; c = -s; s = c"), &[1.0, 0.5, 1.0, 0.0]);
        let jet = problem.backend(backend).build().unwrap().jet().unwrap().coefficients();
        for k in 0..=20 {
            let wave = |phase: usize| [1.0, 0.0, -1.0, 0.0][(k + phase) % 4] / factorial(k);
            let wanted =
                [2.0_f64.powi(k as i32) / factorial(k), 0.5_f64.powi(k as i32 + 1), wave(0), wave(3)];
            jet.iter()
                .zip(wanted)
                .for_each(|(row, wanted)| assert_near(row[k], wanted, 4e-15 * wanted.abs()));
        }
    }
}

/// Each function is the rate of a variable of its own.
fn functions_match<T: Real>(backend: Backend) {
    let lines: Vec<_> =
        include_str!("series.txt").lines().map(|line| line.split_once(':').unwrap()).collect();
    let equations: System = lines.iter().map(|&(formula, _)| (formula, parse(formula))).collect();
    let mut integrator = start::<T>(equations, &vec![0.0; lines.len()]).backend(backend).build().unwrap();
    for ((formula, figures), row) in lines.iter().zip(integrator.jet().unwrap().coefficients()) {
        let mut largest = T::ZERO;
        for (k, figure) in figures.split_whitespace().enumerate() {
            let (found, wanted) = (row[k + 1] * T::from_f64(k as f64 + 1.0), T::parse(figure).unwrap());
            largest = largest.max(wanted.abs());
            let roundings = ((found - wanted) / largest / T::EPSILON).to_f64().abs();
            assert!(roundings < 200.0, "{formula} in {}, order {k}: {roundings}", T::PRECISION);
        }
    }
}

#[test]
fn every_function_matches_its_series() {
    for &backend in Backend::AVAILABLE {
        functions_match::<f64>(backend);
        functions_match::<Dd>(backend);
    }
    if cfg!(feature = "llvm") {
        functions_match::<F128>(Backend::Llvm);
    }
}
