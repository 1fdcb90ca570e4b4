//! How accurate ordinary problems come out, and what the checks cost them.

use std::f64::consts::TAU;

use jetstep::{Backend, Builder, Dd, Expr, F80, F128, Precision, Real, StepRule};

use crate::systems::{assert_near, bodies, kepler, newton, oscillator, pendulum, start, system};

#[test]
fn kepler_orbits_close() {
    for &backend in Backend::AVAILABLE {
        for (e, bound) in [(0.05, 2e-14), (0.5, 2e-13)] {
            let mut orbit = kepler(e).backend(backend).build().unwrap();
            let first = orbit.state().to_vec();
            orbit.propagate_until(TAU).unwrap();
            orbit.state().iter().zip(first).for_each(|(&last, first)| assert_near(last, first, bound));
            assert_eq!(orbit.order(), 20);
            assert!(e > 0.1 || (15..=17).contains(&orbit.steps()), "{} steps", orbit.steps());
        }
    }
}

#[test]
fn dense_output_is_as_accurate_as_the_ends() {
    for &backend in Backend::AVAILABLE {
        let mut circle = kepler(0.0).backend(backend).build().unwrap();
        while circle.time() < 3.0 {
            let before = circle.time();
            circle.step().unwrap();
            for time in (0..10).map(|tenth| before + (circle.time() - before) * f64::from(tenth) / 10.0) {
                let state = circle.state_at(time).unwrap();
                assert_near(state[0], time.cos(), 3e-15);
                assert_near(state[1], time.sin(), 3e-15);
            }
        }
        assert!(circle.state_at(0.0).is_err());
    }
}

/// A sun and five planets with the masses and distances of the outer ones, in years.
fn planets() -> Builder {
    let (masses, radii) = ([1.0, 9.5e-4, 2.9e-4, 4.4e-5, 5.2e-5, 7e-9], [5.2_f64, 9.6, 19.2, 30.1, 39.5]);
    let mut state = vec![4e-3, -3e-3, 1e-4, 2e-3, 1e-3, -5e-5];
    for (radius, angle) in radii.into_iter().zip([0.3_f64, 2.0, 4.0, 5.0, 1.0]) {
        let ((sin, cos), speed) = (angle.sin_cos(), 1.02 * TAU / radius.sqrt());
        state.extend([radius * cos, radius * sin, 0.02 * radius, -speed * sin, speed * cos, 0.01 * speed]);
    }
    start(bodies(&masses.map(|mass| Expr::from(mass * TAU * TAU)), newton, |_| ()), &state)
}

#[test]
fn the_checks_cost_at_most_a_tenth_more_steps() {
    let henon_heiles =
        start(system("x = u; y = v; u = -x - 2*x*y; v = y^2 - y - x^2"), &[0.0, 0.1, 0.4, 0.1]);
    for problem in [kepler(0.05), kepler(0.5), planets(), pendulum(), henon_heiles] {
        let [checked, paper] = [StepRule::Checked, StepRule::Paper].map(|rule| {
            let mut integrator = problem.clone().step_rule(rule).build().unwrap();
            integrator.propagate_until(300.0).unwrap();
            integrator.steps()
        });
        assert!(10 * checked <= 11 * paper, "{checked} steps against {paper}");
    }
}

#[test]
fn the_error_follows_the_tolerance() {
    for tolerance in [1e-3, 1e-6, 1e-9, 1e-12] {
        let mut gaps = start::<f64>(system("x = 2*t*cos(t^2)"), &[0.0]).tolerance(tolerance).build().unwrap();
        gaps.propagate_until(5.0).unwrap();
        assert_near(gaps.state()[0], 25.0_f64.sin(), 30.0 * tolerance);
    }
}

#[test]
fn an_absolute_tolerance_keeps_a_tiny_quantity_accurate() {
    let problem = start::<f64>(system("x = 1e-20*cos(30*t); y = -y"), &[0.0, 1.0]);
    let mut integrator = problem.atol_for("x", 1e-37).build().unwrap();
    integrator.propagate_until(3.0).unwrap();
    assert_near(integrator.state()[0] * 30e20, 90.0_f64.sin(), 1e-12);
}

#[test]
fn a_pendulum_keeps_its_energy_for_a_million_steps_in_f32() {
    let energy = |state: &[f32]| f64::from(state[1] * state[1] / 2.0 + 1.0 - state[0].cos());
    let mut pendulum = pendulum::<f32>().max_steps(1_000_000).build().unwrap();
    let first = energy(pendulum.state());
    let limit = pendulum.propagate_until(1e9).unwrap_err();
    assert_eq!(pendulum.steps(), 1_000_000, "{limit}");
    assert_near(energy(pendulum.state()) / first, 1.0, 0.01);
}

/// Many short steps add rounding errors up, unless the low words carry them.
fn high_accuracy_helps<T: Real>(backend: Backend) {
    let [plain, careful] = [false, true].map(|on| {
        let problem = start::<T>(system("x = 1/3"), &[1.0]).backend(backend).max_step(1.0 / 1024.0);
        let mut integrator = problem.high_accuracy(on).build().unwrap();
        integrator.propagate_until(T::from_f64(3.0)).unwrap();
        ((integrator.state()[0] - T::from_f64(2.0)) / T::EPSILON).to_f64().abs()
    });
    assert!(careful <= 2.0 && plain > 50.0, "{}: {careful} roundings against {plain}", T::PRECISION);
}

#[test]
fn high_accuracy_stops_rounding_errors_from_adding_up() {
    Backend::AVAILABLE.iter().for_each(|&backend| high_accuracy_helps::<f64>(backend));
    if cfg!(feature = "llvm") {
        high_accuracy_helps::<F128>(Backend::Llvm);
    }
    if cfg!(all(feature = "llvm", target_arch = "x86_64")) {
        high_accuracy_helps::<F80>(Backend::Llvm);
    }
}

#[test]
fn low_words_add_digits_until_the_state_is_set() {
    for &backend in Backend::AVAILABLE {
        let mut integrator = oscillator::<f64>().backend(backend).high_accuracy(true).build().unwrap();
        integrator.propagate_until(100.0).unwrap();
        let x = Dd::from_f64(integrator.state()[0]) + Dd::from_f64(integrator.low_words()[0]);
        assert_near((x - Dd::from_f64(100.0).cos()).to_f64(), 0.0, Precision::F64.epsilon() / 2.0);
        assert_ne!(integrator.low_words(), [0.0; 2]);
        integrator.set_state(&[1.0, 0.0]).unwrap();
        assert_eq!(integrator.low_words(), [0.0; 2]);
    }
}
