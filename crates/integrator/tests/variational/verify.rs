//! Verification, where the true error is known.

use jetstep::{
    Builder, Dd, Event, Function, Integrator, Outcome, Precision, Real, Schedule, Slope, System, symbols,
};

use crate::switches::system;

/// The error that is reported is the true one to a hundredth, and the digits follow from it.
#[track_caller]
fn check<T: Real>(builder: Builder<T>, until: f64, truth: Dd) {
    let verified = builder.verify(T::from_f64(until)).unwrap();
    let error = (verified.state[0].cast::<Dd>() - truth).abs().to_f64();
    assert!((verified.errors[0] - error).abs() <= 0.01 * error, "{verified:?}: {error:e}");
    let digits = -(error / truth.to_f64().abs()).max(T::PRECISION.epsilon()).log10();
    assert!((f64::from(verified.digits[0]) - digits).abs() <= 1.0, "{verified:?}: {digits}");
    assert_eq!(verified.lost[0], None);
}

#[test]
fn the_errors_are_the_true_ones() {
    let spring = || system("x' = v; v' = -x");
    let truth = Dd::from_f64(1000.0).cos();
    check(Integrator::builder(spring()).state([1.0, 0.0]), 1000.0, truth);
    check(Integrator::builder(spring()).state([1.0, 0.0]).tolerance(1e-6), 1000.0, truth);
    check(Integrator::builder(spring()).state([1.0_f32, 0.0]), 1000.0, truth);
    // Any error grows as exp(t) beside the solution sin t. So does the rounding of a decimal start.
    check(
        Integrator::builder(system("x' = x - sin(t) + cos(t)")).state([0.0]),
        20.0,
        Dd::from_f64(20.0).sin(),
    );
    check(Integrator::builder(system("x' = x - 1/10")).state([0.1]), 20.0, Dd::ONE / Dd::from_f64(10.0));
}

#[test]
fn the_last_digit_is_lost_when_the_true_error_says() {
    let verified = Integrator::builder(system("x' = x - sin(t) + cos(t); z' = -z"))
        .state([0.0, 1.0])
        .verify(60.0)
        .unwrap();
    // The error at the end has grown from a tenth in this time.
    let expected = 60.0 - (10.0 * (verified.state[0] - 60.0_f64.sin()).abs()).ln();
    assert!((verified.lost[0].unwrap() - expected).abs() < 2.0, "{verified:?}: {expected}");
    assert!(verified.digits[0] == 0 && verified.digits[1] >= 14 && verified.lost[1].is_none());
}

#[test]
fn a_digit_that_is_lost_in_the_last_step_is_lost() {
    // x stays at 1/10, but the rounding of that grows as exp(3 t).
    for until in (0..40).map(|number| 11.3 + 0.02 * f64::from(number)) {
        let verified = Integrator::builder(system("x' = 3*x - 0.3")).state([0.1]).verify(until).unwrap();
        assert_eq!(verified.lost[0].is_some(), (verified.state[0] - 0.1).abs() > 0.01, "{verified:?}");
    }
}

#[test]
fn a_variable_that_ends_at_zero_or_settles_again_is_not_lost() {
    let verified =
        Integrator::builder(system("x' = v; v' = -pi^2*x")).state([0.0, 1.0]).verify(10.0).unwrap();
    assert!(
        verified.errors[0] < 1e-14 && verified.digits[0] == 0 && verified.lost[0].is_none(),
        "{verified:?}"
    );
    // Lorenz's system is noise by t = 60, and is then made to settle.
    let lorenz =
        "x' = 10*(y - x); y' = x*(branch(t - 60, 0, 28) - z) - y; z' = x*y - 8*(z - branch(t - 60, 1, 0))/3";
    let verified = Integrator::builder(system(lorenz)).state([1.0, 1.0, 1.0]).verify(90.0).unwrap();
    assert!(verified.digits[2] >= 14 && verified.lost[2].is_none(), "{verified:?}");
}

#[test]
fn digits_are_those_of_the_value_however_far_it_has_come() {
    let fall = Integrator::builder(system("x' = -1")).state([1_000_000.000_001]).verify(1e6).unwrap();
    assert_eq!(fall.digits, [5]);
    let decay = Integrator::builder(system("x' = -x")).state([1.0]).atol(1e-12);
    let (mut run, mut step) = (decay.clone().build().unwrap(), 0.0);
    while (run.state()[0] * f64::exp(run.time()) - 1.0).abs() < 0.1 {
        let start = run.time();
        run.step().unwrap();
        step = run.time() - start;
    }
    let decay = decay.verify(100.0).unwrap();
    assert!(decay.digits == [0] && (decay.lost[0].unwrap() - run.time()).abs() < step, "{decay:?}");
}

#[test]
fn an_event_that_only_one_run_has() {
    let [x, v] = symbols(["x", "v"]);
    let drift = Event::new("drift", x * x + v * v - 1 - 1e-5).stop();
    let both = Event::new("drift down", x * x + v * v - 1 + 1e-5).stop();
    let spring = system("x' = v; v' = -x").event(drift).event(both);
    let verified = Integrator::builder(spring).state([1.0, 0.0]).tolerance(1e-3).verify(1e12).unwrap();
    assert!(verified.digits.contains(&0) && verified.time_error > 1.0, "{verified:?}");
    // Eleven of these periods pass 1 by less than a rounding.
    let count = system("x' = 0").event(Event::timed("tick", Schedule::every(1.0 / 11.0)).set(x, x + 1));
    assert_eq!(Integrator::builder(count).state([0.0]).verify(1.0).unwrap().digits, [15]);
}

#[test]
fn events_and_failures() {
    let [x, v] = symbols(["x", "v"]);
    let ball = system("x' = v; v' = -2").event(Event::new("floor", x).set(v, -0.9 * v).stop_at(9));
    let verified = Integrator::builder(ball).state([1.0, 0.0]).verify(100.0).unwrap();
    // The flights last 1, then 1.8, 1.62 and so on.
    let end = Dd::from_f64(19.0) - Dd::from_f64(18.0) * (Dd::from_f64(9.0) / Dd::from_f64(10.0)).powi(8);
    assert!((verified.time_error - (Dd::from_f64(verified.time) - end).abs().to_f64()).abs() < 1e-20);
    assert!(
        verified.outcome == Outcome::Event(0) && verified.digits.iter().all(|&digits| digits >= 13),
        "{verified:?}"
    );
    let failure = Integrator::builder(system("x' = x^2")).state([1.0]).verify(2.0).unwrap_err();
    assert_eq!(failure.cause.name(), "blow_up");
}

#[test]
fn without_a_wider_type_the_second_run_takes_other_steps() {
    let [x] = symbols(["x"]);
    let exp = Function::from_f64("growth", 1, |u| u[0].exp(), |_, y| Slope::new([y]));
    let own = System::new().equation(x, exp.call([-x]).unwrap());
    let verified = Integrator::builder(own).state([0.0]).tolerance(1e-5).verify(9.0).unwrap();
    assert_eq!(verified.reference, Precision::F64);
    assert!((verified.errors[0] / (verified.state[0] - 10.0_f64.ln()).abs() - 1.0).abs() < 0.01);
    let verified = Integrator::builder(system("x' = -x")).state([Dd::ONE]).verify(Dd::ONE).unwrap();
    assert!(verified.digits[0] >= 30);
}
