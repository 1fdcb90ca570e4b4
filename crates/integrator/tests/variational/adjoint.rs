//! Gradients by the adjoint against closed forms. The tests of switches compare it with differences too.

use jetstep::{Adjoint, Dd, Event, Integrator, Real, Schedule, System, symbols};

use crate::assert_close;
use crate::switches::system;

fn adjoint(system: System, state: &[f64], by: &[&str]) -> Adjoint {
    Integrator::builder(system).state(state.to_vec()).build_adjoint(by.iter().copied()).unwrap()
}

#[test]
fn a_loss_on_samples_in_any_amount_of_memory() {
    // x = cos(w t), with a kick of 1 to the speed at t = 20, where a sample lies too.
    let [v] = symbols(["v"]);
    let spring = system("x' = v; v' = -k*x; w = 1.3; k = w^2")
        .event(Event::timed("kick", Schedule::at([20])).set(v, v + 1));
    let times: Vec<f64> = (0..=800).map(|k| f64::from(k) / 2.0).collect();
    let slope = |t: f64| {
        let s = (t - 20.0).max(0.0);
        -t * (1.3 * t).sin() + s * (1.3 * s).cos() / 1.3 - (1.3 * s).sin() / 1.69
    };
    let expected = [
        times.iter().map(|&t| t.cos() * slope(t)).sum(),
        times.iter().map(|&t| t.cos() * (1.3 * t).cos()).sum(),
    ];
    for bytes in [u64::MAX, 50_000, 0] {
        let mut adjoint = adjoint(spring.clone(), &[1.0, 0.0], &["w", "x"]).history_limit(bytes);
        assert_close(adjoint.forward(&times).unwrap()[81], 1.0 - 1.3 * 26.0_f64.sin(), 1e-13);
        let slopes: Vec<f64> = times.iter().flat_map(|t| [t.cos(), 0.0]).collect();
        let gradient = adjoint.backward(&slopes).unwrap();
        gradient.iter().zip(expected).for_each(|(&found, expected)| assert_close(found, expected, 1e-11));
        assert_eq!(adjoint.backward(&slopes).unwrap(), gradient);
    }
}

#[test]
fn a_stiff_system_with_samples() {
    // Past its first layer, y = a (k sin t - cos t) k/(k² + 1), and z is its integral from a start of 0.
    let mut adjoint =
        adjoint(system("y' = k*(a*sin(t) - y); z' = y; k = 1e7; a = 2"), &[1.0, 0.0], &["a", "y", "k"]);
    let states = adjoint.forward(&[5.0, 10.0]).unwrap();
    let gradient = adjoint.backward(&[1.0, 0.0, 0.0, 1.0]).unwrap();
    let (y, z) = (5.0_f64.sin() - 1e-7 * 5.0_f64.cos(), 1.0 - 10.0_f64.cos() - 1e-7 * 10.0_f64.sin());
    assert_close(states[0], 2.0 * y, 1e-13);
    assert_close(gradient[0], y + z, 1e-12);
    assert_close(gradient[1] * 1e7, 1.0, 1e-11);
    assert_close(gradient[2], 0.0, 1e-13);
}

#[test]
fn a_fast_term_that_is_switched_off_has_its_gradient() {
    // No step sees these terms. The last is zero but for rounding.
    let terms = "a*cos(200*t) + b*sqrt(t) + c*((1 + t)^2 - 1 - 2*t - t^2)";
    let mut adjoint =
        adjoint(system(&format!("x' = {terms}; a = 0; b = 0; c = 0")), &[1.0], &["a", "b", "c"]);
    adjoint.forward(&[1.0]).unwrap();
    for (found, expected) in
        adjoint.backward(&[1.0]).unwrap().into_iter().zip([200.0_f64.sin() / 200.0, 2.0 / 3.0, 0.0])
    {
        assert_close(found, expected, 1e-13);
    }
}

#[test]
fn thirty_digits_backward_in_time_after_a_restart() {
    let ([k], [two, three]) = (symbols(["k"]), [2.0, 3.0].map(Dd::from_f64));
    let mut adjoint =
        Integrator::builder(system("x' = k*x^2; k = 1")).state([Dd::ZERO]).build_adjoint([k]).unwrap();
    adjoint.restart(Dd::ONE, &[Dd::ONE], &[(k, two)]).unwrap();
    adjoint.forward(&[-two]).unwrap();
    // x = 1/(1 + 3 k).
    assert_close(adjoint.backward(&[Dd::ONE]).unwrap()[0], -three / Dd::from_f64(49.0), 1e-30);
}

#[test]
fn a_solution_that_underflows_is_read_from_the_run() {
    let mut adjoint = adjoint(system("x' = -100*x; y' = x^n; n = 0.5"), &[1.0, 0.0], &["x", "n"]);
    adjoint.forward(&[9.0]).unwrap();
    let gradient = adjoint.backward(&[0.0, 100.0]).unwrap();
    assert_close(gradient[0], 1.0, 1e-13);
    assert_close(gradient[1], -4.0, 1e-13);
}

#[test]
fn a_root_that_comes_to_zero_is_refused() {
    for text in ["x' = -k*sqrt(x); k = 1", "x' = -k*x^0.7; k = 2", "x' = k*sqrt(4 - x^2); k = 1"] {
        let mut adjoint = adjoint(system(text), &[1.0], &["k"]);
        adjoint.forward(&[3.0]).unwrap();
        assert!(adjoint.backward(&[1.0]).unwrap_err().to_string().contains("from variations"), "{text}");
    }
}

#[test]
fn mistakes_are_named() {
    let [x] = symbols(["x"]);
    let mut adjoint = adjoint(system("x' = -k; k = 1").event(Event::new("empty", x).stop()), &[1.0], &["k"]);
    let says = |result: Result<Vec<f64>, jetstep::Failure>, words| {
        assert!(result.unwrap_err().to_string().contains(words))
    };
    says(adjoint.backward(&[1.0]), "run forward before backward");
    says(adjoint.forward(&[]), "at least 1");
    says(adjoint.forward(&[0.5, 0.25, 0.75]), "no nearer to the start");
    says(adjoint.forward(&[2.0]), "`empty`, which stops the run");
    adjoint.forward(&[0.0, 0.5]).unwrap();
    says(adjoint.backward(&[1.0]), "needs 2 values");
    says(adjoint.backward(&[1.0, f64::NAN]), "must be finite");
    assert_close(adjoint.backward(&[7.0, 1.0]).unwrap()[0], -0.5, 1e-15);
}
