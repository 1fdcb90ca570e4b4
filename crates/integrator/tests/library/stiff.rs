//! Implicit steps, together with all else that a run can do.

use jetstep::{
    Builder, Cause, Checkpoint, Dd, Event, Expr, Grid, Integrator, Method, Real, Schedule, Symbol, System,
    Variations, abs, cos, log, sin, symbols, time,
};

use crate::{assert_close, assert_identical, builders, oscillator};

/// From 1, x = exp(sin t) whatever k is.
fn follower() -> System {
    let [x, k] = symbols(["x", "k"]);
    System::new().equation(x, -k * (log(x) - sin(time())) + x * cos(time())).parameter(k, 1e6)
}

/// Kaps's problem. From (1, 1), x = exp(-2t) and y = exp(-t).
fn kaps(stiffness: f64) -> System {
    let [x, y] = symbols(["x", "y"]);
    System::new().equation(x, stiffness * (y * y - x) - 2 * x).equation(y, x - y - y * y)
}

/// Van der Pol's oscillator, with a kink, a logged event and one that assigns. It turns from step to step and back.
fn relaxation() -> System {
    let [x, v, mu] = symbols(["x", "v", "mu"]);
    let system = System::new().equation(x, v).equation(v, mu * ((1 - x * x) * v - x) + abs(x - 1.5));
    let events = [Event::new("jump", x), Event::new("stiffen", x + 1.5).set(mu, 1.1 * mu)];
    events.into_iter().fold(system.parameter(mu, 1e4), System::event)
}

/// Diffusion through a rod whose far end is held at 0.
fn rod(cells: usize, near_end: i32) -> System {
    let names: Vec<_> = (0..cells).map(|cell| Symbol::new(&format!("u{cell}"))).collect();
    let u: Vec<Expr> =
        [near_end.into()].into_iter().chain(names.iter().map(|&u| u.into())).chain([0.into()]).collect();
    let rates = u.windows(3).map(|u| (&u[2] - 2 * &u[1] + &u[0]) * (cells + 1).pow(2) as f64);
    names.iter().copied().zip(rates).collect()
}

/// A mode of such a rod, and the rate at which it decays.
fn mode(cells: usize, number: f64) -> (Vec<f64>, f64) {
    let width = 1.0 / (cells + 1) as f64;
    let angle = number * std::f64::consts::PI * width;
    (
        (1..=cells).map(|cell| (angle * cell as f64).sin()).collect(),
        (2.0 / width * (angle / 2.0).sin()).powi(2),
    )
}

#[test]
fn every_precision_and_backend_has_nearly_all_its_digits_within_steps_too() {
    fn check<T: Real>() {
        for builder in builders::<T>(&kaps(1e6), &[1.0, 1.0]) {
            let mut run = builder.max_steps(400).build().unwrap();
            let samples = run.propagate_grid(Grid::evenly(T::ZERO, T::from_f64(5.0), 101).unwrap()).unwrap();
            assert!(run.implicit_steps() > 0 && run.is_stiff(), "{}", T::PRECISION);
            for (&t, state) in samples.times().iter().zip(samples.states().chunks(2)) {
                assert_close(state[0] * (t + t).exp(), T::ONE, 200.0);
                assert_close(state[1] * t.exp(), T::ONE, 200.0);
            }
        }
    }
    crate::in_every_precision!(check);
}

#[test]
fn the_tolerance_holds_within_steps() {
    for tolerance in [0.1, 1e-2, 1e-3, 1e-5, 1e-6, 1e-9, 1e-12] {
        let mut run = Integrator::builder(follower()).state([1.0]).tolerance(tolerance).build().unwrap();
        let samples = run.propagate_grid(Grid::evenly(0.0, 30.0, 3001).unwrap()).unwrap();
        let errors = samples
            .times()
            .iter()
            .zip(samples.states())
            .map(|(t, x): (&f64, _)| (x / t.sin().exp() - 1.0).abs());
        assert!(errors.fold(0.0, f64::max) < 4.0 * tolerance && run.steps() < 1000, "{tolerance:e} {run:?}");
    }
}

#[test]
fn each_variable_has_its_own_absolute_tolerance() {
    let [x, y] = symbols(["x", "y"]);
    let system = follower().equation(y, -1e6 * (y - 1e-9 * sin(30 * x)));
    let builder = Integrator::builder(system).state([1.0, 0.0]).tolerance(1e-9);
    let [loose, tight] = [1e-6, 1e-20].map(|atol| {
        let mut run = builder.clone().atol_for(y, atol).build().unwrap();
        run.propagate_until(10.0).unwrap();
        run.implicit_steps()
    });
    assert!(4 * loose < tight, "{loose} {tight}");
}

#[test]
fn steps_turn_explicit_again_when_the_stiffness_goes() {
    let ease = Event::timed("ease", Schedule::at([5])).set("k", 1);
    let mut run = Integrator::builder(follower().event(ease)).state([1.0]).build().unwrap();
    run.propagate_until(4.0).unwrap();
    assert!(run.is_stiff());
    run.propagate_until(1000.0).unwrap();
    assert!(!run.is_stiff() && run.implicit_steps() < 40, "{}", run.implicit_steps());
    assert_close(run.state()[0], 1000_f64.sin().exp(), 100.0);
}

#[test]
fn either_method_can_be_forced() {
    let circle = Integrator::builder(oscillator()).state([1.0, 0.0]);
    for (method, share) in [(Method::Auto, 0), (Method::Explicit, 0), (Method::Implicit, 1)] {
        let mut run = circle.clone().method(method).build().unwrap();
        run.propagate_until(100.0).unwrap();
        assert_close(run.state()[0], 100_f64.cos(), 200.0);
        assert!(run.implicit_steps() == share * run.steps() && !run.is_stiff());
    }
    let mut run = Integrator::builder(follower()).state([1.0]).method(Method::Explicit).build().unwrap();
    assert!(matches!(*run.propagate_until(1e4).unwrap_err().cause, Cause::Stiff { .. }));
    assert!(run.implicit_steps() == 0 && run.is_stiff());
}

#[test]
fn a_checkpoint_resumes_to_the_bit_from_any_step() {
    fn check<T: Real>(method: Method, stride: u64) {
        let start = [2.0, 0.0].map(T::from_f64);
        let builder = Integrator::builder(relaxation()).state(start).method(method).backend(crate::quick());
        let builder = Builder::<T>::from_bytes(&builder.to_bytes(), &[]).unwrap();
        let (mut whole, end) = (builder.build().unwrap(), T::from_f64(1.5));
        let mut pieces = whole.clone();
        whole.propagate_until(end).unwrap();
        while pieces.time() < end {
            pieces.propagate_steps(end, stride).unwrap();
            pieces = Checkpoint::from_bytes(&pieces.to_bytes(b"")).unwrap().restore().unwrap();
        }
        assert_identical(&pieces, &whole);
        assert_eq!(pieces.implicit_steps(), whole.implicit_steps());
        assert_eq!(whole.implicit_steps() == whole.steps(), method == Method::Implicit);
        assert!(whole.implicit_steps() > 10 && whole.events().len() > 2);

        pieces.restart(T::ZERO, &start).unwrap();
        pieces.propagate_until(end).unwrap();
        assert_identical(&pieces, &whole);
    }
    check::<f64>(Method::Auto, 3);
    check::<f64>(Method::Implicit, 7);
    check::<Dd>(Method::Auto, 41);
}

#[test]
fn members_of_an_ensemble_differ_in_stiffness() {
    let ensemble = Integrator::builder(follower()).state([1.0]).build_ensemble().unwrap();
    let member = |power: i32| {
        let mut member = ensemble.start().clone();
        member.set("k", 10_f64.powi(power * 7 % 13 - 1)).unwrap();
        member
    };
    for (power, together) in
        (0..).zip(ensemble.clone().threads(2).collect((0..13).map(member), 20.0).unwrap())
    {
        let (trajectory, stiffness) = (&together.trajectory, member(power).get("k").unwrap());
        assert_close(trajectory.state()[0], 20_f64.sin().exp(), 50.0);
        assert!(
            (1e2..1e4).contains(&stiffness) || (trajectory.implicit_steps() > 0) == (stiffness > 1e2),
            "{stiffness}"
        );
        assert_identical(trajectory, &ensemble.collect([member(power)], 20.0).unwrap()[0].trajectory);
    }
}

/// x = exp(-k t) + (x(0) - 1) exp(-1e8 t), and y is its integral.
#[test]
fn sensitivities_pass_through_implicit_steps() {
    let [x, y, k] = symbols(["x", "y", "k"]);
    let slow = jetstep::exp(-k * time());
    let system = System::new().equation(x, -1e8 * (x - &slow) - k * &slow).equation(y, x).parameter(k, 0.5);
    let variations = Variations::first_order(&system, [x, k]).unwrap();
    let mut run = variations.builder(&[1.0, 0.0]).unwrap().max_steps(2000).build().unwrap();
    run.propagate_until(4.0).unwrap();
    let (slope, decay) = (|of, by| variations.derivative(&run, of, by).unwrap(), (-2_f64).exp());
    assert_close(slope(x, k), -4.0 * decay, 100.0);
    assert_close(slope(y, x) * 1e8, 1.0, 100.0);
    assert_close(slope(y, k), 12.0 * decay - 4.0, 100.0);
}

#[test]
fn a_large_system_has_a_sparse_jacobian() {
    let (start, decay) = mode(1500, 1.0);
    let builder = Integrator::builder(rod(1500, 0)).state(start.clone());
    let mut run = builder.tolerance(1e-9).memory_limit(4_000_000).max_steps(200).build().unwrap();
    run.propagate_until(0.5).unwrap();
    for (found, start) in run.state().iter().zip(start) {
        assert!((found / start * (0.5 * decay).exp() - 1.0).abs() < 1e-9);
    }
}

/// The middle cell is nothing but the rounding of its neighbours.
#[test]
fn a_cell_on_a_node_does_not_hold_the_steps_short() {
    let (start, decay) = mode(101, 2.0);
    for tolerance in [1e-8, f64::EPSILON] {
        let builder = Integrator::builder(rod(101, 0)).state(start.clone()).tolerance(tolerance);
        let mut run = builder.max_steps(1000).build().unwrap();
        run.propagate_until(0.1).unwrap();
        for (found, start) in run.state().iter().zip(&start) {
            assert!((found * (0.1 * decay).exp() - start).abs() < tolerance + 1e-13);
        }
    }
}

/// The cells ahead of it underflow for a while.
#[test]
fn nor_does_a_front_that_moves_into_zeros() {
    let builder = Integrator::builder(rod(1500, 1)).state([0.0; 1500]).tolerance(1e-8);
    let mut run = builder.max_steps(150).build().unwrap();
    run.propagate_until(5.0).unwrap();
    assert!((1..).zip(run.state()).all(|(cell, u)| (u + f64::from(cell) / 1501.0 - 1.0).abs() < 1e-8));
}

/// Each cell reads the sum of all, so the equations are small and their Jacobian is not.
#[test]
fn a_jacobian_beyond_memory_is_a_failure_with_the_last_good_state() {
    let names: Vec<_> = (0..100).map(|cell| Symbol::new(&format!("u{cell}"))).collect();
    let total: Expr = names.iter().map(|&u| Expr::from(u)).sum();
    let system: System = names.iter().map(|&u| (u, 1e9 * (cos(time()) - u * &total))).collect();
    let builder = Integrator::builder(system).state([0.1; 100]).tolerance(1e-3).memory_limit(200_000);
    for method in [Method::Auto, Method::Implicit] {
        let mut run = builder.clone().method(method).build().unwrap();
        let failure = run.propagate_until(1.0).unwrap_err();
        assert!(matches!(*failure.cause, Cause::JacobianTooLarge { limit: 200_000, .. }), "{failure}");
        assert!(failure.state == run.state() && failure.state.iter().all(|u: &f64| (u - 0.1).abs() < 1e-3));
    }
    // With few steps to go, explicit ones will do.
    builder.clone().build().unwrap().propagate_until(1e-7).unwrap();
    let mut roomy = builder.memory_limit(10_000_000).build().unwrap();
    roomy.propagate_until(1.0).unwrap();
    assert!((roomy.state()[7] / (1_f64.cos() / 100.0).sqrt() - 1.0).abs() < 1e-3);
}
