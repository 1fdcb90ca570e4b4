//! Driving an integrator: directions, limits, time, parameters, clones, and going on after a stop or a failure.

use std::alloc::{GlobalAlloc, Layout, System as Heap};
use std::cell::Cell;
use std::f64::consts::PI;

use jetstep::{
    Backend, Batch, Cause, Direction, Event, Function, Integrator, Outcome, Slope, StepRule, System, time,
};

use crate::systems::{assert_near, kepler, oscillator, parse, pendulum, start, system};

#[test]
fn goes_forward_and_back() {
    for &backend in Backend::AVAILABLE {
        let mut integrator = oscillator::<f64>().backend(backend).build().unwrap();
        for until in [10.0, -7.5, -7.5, 0.0] {
            assert_eq!(integrator.propagate_until(until), Ok(Outcome::Reached));
            assert_eq!(integrator.time(), until);
            assert_near(integrator.state()[0], until.cos(), 1e-14);
        }
        integrator.propagate_for(-1.0).unwrap();
        assert_near(integrator.state()[1], 1.0_f64.sin(), 1e-14);
        assert!(matches!(*integrator.propagate_until(f64::NAN).unwrap_err().cause, Cause::BadInput(_)));
    }
}

#[test]
fn the_step_limit_counts_each_propagation() {
    let mut integrator = oscillator::<f64>().max_steps(5).build().unwrap();
    for steps in [5, 10] {
        let failure = integrator.propagate_until(100.0).unwrap_err();
        assert!(matches!(*failure.cause, Cause::StepLimit { steps: 5, .. }), "{failure}");
        assert_eq!(integrator.steps(), steps);
        assert_near(failure.state[0], failure.time.cos(), 1e-14);
    }
}

#[test]
fn a_run_in_legs_takes_the_same_steps() {
    let mut whole = oscillator::<f64>().build().unwrap();
    let mut legs = whole.clone();
    whole.propagate_until(100.0).unwrap();
    while legs.propagate_steps(100.0, 7).unwrap() == jetstep::Outcome::Stepped {
        assert_eq!(legs.steps() % 7, 0);
    }
    assert_eq!((legs.state(), legs.steps()), (whole.state(), whole.steps()));
    let failure = oscillator::<f64>().max_steps(5).build().unwrap().propagate_steps(100.0, 7).unwrap_err();
    assert!(matches!(*failure.cause, Cause::StepLimit { steps: 5, .. }), "{failure}");
}

#[test]
fn the_last_step_outlives_a_change_of_time() {
    let mut integrator = oscillator::<f64>().build().unwrap();
    integrator.propagate_until(-0.5).unwrap();
    integrator.set_time(3.0).unwrap();
    assert_near(integrator.last_step().unwrap().at(-0.25)[1], 0.25_f64.sin(), 1e-15);
}

#[test]
fn no_step_passes_the_cap() {
    let mut integrator = start::<f64>(system("x = cos(t)"), &[0.0]).max_step(0.125).build().unwrap();
    integrator.propagate_until(-10.0).unwrap();
    assert_eq!(integrator.steps(), 80);
}

#[test]
fn time_has_two_words() {
    let mut integrator = oscillator::<f64>().time(1e15).build().unwrap();
    (0..1024).for_each(|_| assert_eq!(integrator.propagate_for(1.0 / 1024.0), Ok(Outcome::Reached)));
    assert_eq!(integrator.time(), 1e15 + 1.0);
    assert_near(integrator.state()[0], 1.0_f64.cos(), 1e-14);
}

#[test]
fn parameters_change_between_propagations() {
    for &backend in Backend::AVAILABLE {
        let growth = system("x = k^2*x").parameter("k", 1);
        let mut integrator = start::<f64>(growth, &[1.0]).backend(backend).build().unwrap();
        integrator.propagate_until(1.0).unwrap();
        integrator.set("k", 2.0).unwrap();
        integrator.propagate_until(2.0).unwrap();
        assert_near(integrator.state()[0].ln(), 5.0, 1e-14);
    }
}

#[test]
fn clones_go_their_own_way_on_other_threads() {
    fn shareable<T: Send + Sync + Clone>() {}
    shareable::<(Integrator, Batch)>();
    for &backend in Backend::AVAILABLE {
        let mut original = kepler(0.5).backend(backend).build().unwrap();
        original.propagate_until(1.0).unwrap();
        let mut clone = original.clone();
        original.propagate_until(5.0).unwrap();
        let wanted = original.state().to_vec();
        drop(original);
        let found = std::thread::spawn(move || clone.propagate_until(5.0).map(|_| clone.state().to_vec()));
        assert_eq!(found.join().unwrap(), Ok(wanted));
    }
}

#[test]
fn stops_at_a_count_and_goes_on() {
    let zero = Event::new("zero", parse("x")).direction(Direction::Down).stop_at(2);
    let mut integrator = start::<f64>(system("x = v; v = -x").event(zero), &[1.0, 0.0]).build().unwrap();
    assert_eq!(integrator.propagate_until(20.0), Ok(Outcome::Event(0)));
    assert_near(integrator.time(), 2.5 * PI, 1e-14);
    assert_eq!(integrator.propagate_until(20.0), Ok(Outcome::Reached));
    assert_eq!(integrator.events().len(), 3);
    integrator.events().iter().for_each(|hit| assert_near(hit.state[1], -1.0, 1e-14));
}

#[test]
fn can_go_on_after_a_failure() {
    let mut integrator = start::<f64>(system("x = x^2"), &[1.0]).build().unwrap();
    for _ in 0..2 {
        let failure = integrator.propagate_until(3.0).unwrap_err();
        assert!(matches!(&*failure.cause, Cause::BlowUp { variable, .. } if variable == "x"), "{failure}");
        assert_near(failure.time, 1.0, 1e-12);
    }
    integrator.set("x", -1.0).unwrap();
    integrator.propagate_until(3.0).unwrap();
    assert_near(integrator.state()[0], -1.0 / 3.0, 1e-12);
}

#[test]
fn the_papers_rule_still_keeps_the_last_good_state() {
    let leaves = start::<f64>(system("x = log(1 - t^25)"), &[0.0]).step_rule(StepRule::Paper);
    let failure = leaves.build().unwrap().propagate_until(2.0).unwrap_err();
    assert!(matches!(*failure.cause, Cause::Domain { .. }), "{failure}");
    assert_eq!((failure.time, failure.state), (0.0, vec![0.0]));
}

#[test]
fn long_runs_are_not_called_stiff() {
    let forced = start(system("x = v; v = (1 - x^2)*v - x + cos(3*t)"), &[1.0, 0.0]);
    let lorenz = start(system("x = 10*(y - x); y = x*(28 - z) - y; z = x*y - 8/3*z"), &[1.0; 3]);
    let capped = pendulum().max_step(0.01);
    for problem in [kepler(0.9), oscillator(), pendulum(), forced, lorenz, capped] {
        for tolerance in [1e-3, 1e-9, 1e-16] {
            let mut integrator = problem.clone().tolerance(tolerance).max_steps(45_000).build().unwrap();
            let failure = integrator.propagate_until(1e12).map(|_| ()).err();
            assert!(!integrator.is_stiff(), "{failure:?} {integrator:?}");
        }
    }
}

#[test]
fn a_weak_fast_forcing_is_not_called_stiff() {
    for (tolerance, strength) in [(1e-6, 1e-5), (1e-11, 1e-9), (1e-11, 1e-7), (1e-16, 1e-13)] {
        for rates in ["x = v; v = A*sin(50*t) - x", "x = A*sin(50*t); v = A*cos(50*t)"] {
            let forced = start(system(&rates.replace('A', &format!("{strength:e}"))), &[1.0, 1.0]);
            let mut integrator = forced.tolerance(tolerance).max_steps(90_000).build().unwrap();
            let failure = integrator.propagate_until(1e12).unwrap_err();
            assert!(matches!(*failure.cause, Cause::StepLimit { .. }) && !integrator.is_stiff(), "{failure}");
        }
    }
}

#[test]
fn a_blow_up_that_drives_a_sine_is_not_called_stiff() {
    let mut integrator = start::<f32>(system("y = sin(x); x = x^2"), &[0.0, 1.0]).build().unwrap();
    let failure = integrator.propagate_until(2.0).unwrap_err();
    assert!(matches!(&*failure.cause, Cause::BlowUp { variable, .. } if variable == "x"), "{failure}");
    assert_near(failure.time.into(), 1.0, 1e-4);
}

#[test]
fn a_high_order_in_f32_is_accurate() {
    for order in [15, 20, 30, 60, 200] {
        let mut circle = oscillator::<f32>().order(order).max_steps(10_000).build().unwrap();
        let mut growth = start::<f32>(system("x = 1000*x*(1 - x)"), &[0.5])
            .order(order)
            .max_steps(10_000)
            .build()
            .unwrap();
        circle.propagate_until(20.0).unwrap();
        growth.propagate_until(0.002).unwrap();
        assert_near(circle.state()[0].into(), 20.0_f64.cos(), 1e-4);
        assert_near(growth.state()[0].into(), 1.0 / (1.0 + (-2.0_f64).exp()), 1e-6);
    }
}

#[test]
fn stiffness_can_be_allowed() {
    let stiff = start::<f64>(system("x = 1e9*(cos(t) - x)"), &[1.0]).allow_stiffness(true).max_steps(50_000);
    let mut integrator = stiff.method(jetstep::Method::Explicit).build().unwrap();
    assert!(matches!(*integrator.propagate_until(1.0).unwrap_err().cause, Cause::StepLimit { .. }));
    assert!(integrator.is_stiff());
}

#[test]
fn a_users_function_is_guarded_like_any_other() {
    let bump = Function::from_f64("bump", 1, |u| (-u[0] * u[0]).exp(), |u, y| Slope::new([-2 * &u[0] * y]));
    let ln = Function::from_f64("own_ln", 1, |u| u[0].ln(), |u, _| Slope::new([1]).over(&u[0]));
    for &backend in Backend::AVAILABLE {
        let build = |rate| start::<f64>(System::new().equation("x", rate), &[0.0]).backend(backend).build();
        let mut pulse = build(bump.call([1000 * (time() - 5)]).unwrap()).unwrap();
        pulse.propagate_until(10.0).unwrap();
        assert_near(pulse.state()[0], PI.sqrt() / 1000.0, 1e-15);

        let failure = build(ln.call([1 - time()]).unwrap()).unwrap().propagate_until(2.0).unwrap_err();
        assert!(
            matches!(&*failure.cause, Cause::Domain { expression, .. } if expression.starts_with("own_ln"))
        );
        assert_near(failure.time, 1.0, 1e-12);
    }
}

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: It hands every request on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: The caller's promises are the same.
        unsafe { Heap.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: The caller's promises are the same.
        unsafe { Heap.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn steps_allocate_nothing() {
    let kinked = system("x = v; v = -x - relu(x)").event(Event::new("far", parse("x - 10")));
    for &backend in Backend::AVAILABLE {
        for problem in [kepler(0.5), pendulum().high_accuracy(true), start(kinked.clone(), &[1.0, 0.0])] {
            let mut integrator = problem.backend(backend).build().unwrap();
            // The interpreter takes its memory at its first use, which may be a periodic review.
            integrator.propagate_until(2000.0).unwrap();
            let before = ALLOCATIONS.get();
            (0..100).for_each(|_| assert_eq!(integrator.step(), Ok(Outcome::Stepped)));
            integrator.propagate_until(5000.0).unwrap();
            assert_eq!(ALLOCATIONS.get(), before);
        }
    }
}
