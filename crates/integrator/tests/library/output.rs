//! States between steps.

use std::ops::ControlFlow;

use jetstep::{Cause, Error, Event, Failure, Grid, Integrator, Outcome, Real, Sampler, System, symbols};

use crate::{assert_close, assert_identical, blow_up, builders, in_every_precision, oscillator, rattle};

fn stop_after(steps: u64) -> impl Fn(&Integrator) -> ControlFlow<()> {
    move |integrator| {
        if integrator.steps() < steps { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

#[test]
fn output_is_as_accurate_as_the_steps_and_does_not_change_them() {
    fn check<T: Real>() {
        for builder in builders::<T>(&oscillator(), &[1.0, 0.0]) {
            let start = builder.build().unwrap();
            for end in [10.0, -10.0].map(T::from_f64) {
                let [mut plain, mut sampled, mut continuous] = [(); 3].map(|()| start.clone());
                plain.propagate_until(end).unwrap();
                let samples = sampled.propagate_grid(Grid::evenly(T::ZERO, end, 201).unwrap()).unwrap();
                let solution = continuous.propagate_continuous(end).unwrap();
                assert_identical(&plain, &sampled);
                assert_identical(&plain, &continuous);
                assert_eq!((samples.len(), samples.outcome, samples.end), (201, Outcome::Reached, end));
                assert_eq!((samples.state(0), samples.state(200)), (start.state(), plain.state()));
                assert_eq!(solution.span(), (T::ZERO, end));
                assert_eq!(solution.step_times().len() as u64, plain.steps() + 1);
                for (time, state) in samples.iter() {
                    assert_close(state[0], time.cos(), 16.0);
                    assert_close(state[1], -time.sin(), 16.0);
                    assert_eq!(solution.at(time).unwrap(), state);
                }
            }
        }
    }
    in_every_precision!(check);
}

#[test]
fn events_and_kinks_are_not_disturbed() {
    for builder in builders::<f64>(&rattle(), &[1.0, 0.0]) {
        for high_accuracy in [false, true] {
            let mut plain = builder.clone().high_accuracy(high_accuracy).build().unwrap();
            let (mut sampled, mut continuous) = (plain.clone(), plain.clone());
            plain.propagate_until(50.0).unwrap();
            let samples = sampled.propagate_grid(Grid::every(0.0, 50.0, 0.01).unwrap()).unwrap();
            continuous.propagate_continuous(50.0).unwrap();
            assert_identical(&plain, &sampled);
            assert_identical(&plain, &continuous);
            assert!(samples.len() == 5001 && samples.iter().all(|(_, state)| state[0] >= -0.5));
        }
    }
}

#[test]
fn a_time_at_the_end_of_a_step_is_exact_when_the_clock_is_large() {
    for builder in builders::<f64>(&oscillator(), &[1.0, 0.0]) {
        let mut integrator = builder.time(1e9).build().unwrap();
        let solution = integrator.clone().propagate_continuous(1e9 + 10.0).unwrap();
        for (time, state) in integrator.propagate_grid(solution.step_times().to_vec()).unwrap().iter() {
            assert_close(state[0], (time - 1e9).cos(), 16.0);
            assert_close(solution.at(time).unwrap()[0], (time - 1e9).cos(), 16.0);
        }
    }
}

#[test]
fn a_time_at_an_event_gives_the_state_after_its_assignments() {
    let [x, t] = symbols(["x", "t"]);
    let system = System::new().equation(x, 1).event(Event::new("dose", t - 1).set(x, x + 10));
    for builder in builders::<f64>(&system, &[0.0]) {
        let start = builder.build().unwrap();
        assert_eq!(
            start.clone().propagate_grid([0.5, 1.0, 1.0, 2.0]).unwrap().states(),
            [0.5, 11.0, 11.0, 12.0]
        );
        assert_eq!(start.clone().propagate_grid([1.0]).unwrap().states(), [11.0]);
        for end in [1.0, 2.0] {
            let solution = start.clone().propagate_continuous(end).unwrap();
            assert_eq!([0.5, 1.0].map(|time| solution.at(time).unwrap()[0]), [0.5, 11.0]);
        }
    }
}

#[test]
fn an_early_stop_returns_what_was_reached() {
    let system = oscillator().event(Event::new("zero", symbols(["x"])[0]).stop());
    for builder in builders::<f64>(&system, &[1.0, 0.0]) {
        let start = builder.build().unwrap();
        for (times, reached) in [(vec![0.0, 1.5, 1.6, 9.0], 2), (vec![2.0, 3.0], 0)] {
            let samples = start.clone().propagate_grid(times.clone()).unwrap();
            assert_eq!((samples.times(), samples.outcome), (&times[..reached], Outcome::Event(0)));
            assert_close(samples.end, std::f64::consts::FRAC_PI_2, 4.0);
        }
        let samples = start.clone().propagate_grid_with([0.0, 9.0], stop_after(1)).unwrap();
        assert_eq!((samples.len(), samples.outcome), (1, Outcome::Interrupted));
        let solution = start.clone().propagate_continuous_with(9.0, stop_after(1)).unwrap();
        assert_eq!((solution.span().1, solution.outcome), (samples.end, Outcome::Interrupted));
        for outside in [-1e-9, samples.end + 1e-9, f64::NAN] {
            assert!(solution.at(outside).unwrap_err().to_string().contains("within the solution, from 0"));
        }
    }
}

#[test]
fn a_failure_keeps_the_output_before_it() {
    for builder in builders::<f64>(&blow_up(), &[1.0]) {
        let start = builder.build().unwrap();
        let partial = start.clone().propagate_grid([0.0, 0.5, 0.75, 1.5]).unwrap_err();
        assert_eq!(
            (partial.reached.times(), partial.reached.end),
            (&[0.0, 0.5, 0.75][..], partial.failure.time)
        );
        assert_close(partial.reached.state(2)[0], 4.0, 8.0);
        assert!(matches!(*Failure::from(partial).cause, Cause::BlowUp { .. }));
        let partial = start.clone().propagate_continuous(2.0).unwrap_err();
        assert_close(partial.reached.at(0.75).unwrap()[0], 4.0, 8.0);
    }
}

#[test]
fn bad_times_are_refused_before_any_step() {
    for builder in builders::<f64>(&oscillator(), &[1.0, 0.0]) {
        let mut integrator = builder.build().unwrap();
        for times in [&[1.0, 3.0, 2.0][..], &[2.0, 1.0, 3.0], &[1.0, f64::NAN], &[f64::INFINITY]] {
            let partial = integrator.propagate_grid(times.to_vec()).unwrap_err();
            assert!(matches!(*partial.failure.cause, Cause::BadInput(_)) && partial.reached.is_empty());
        }
        let endless = integrator.propagate_grid(std::iter::repeat(1.0)).unwrap_err();
        assert!(matches!(*endless.failure.cause, Cause::BadInput(Error::TooMuchOutput { .. })));
        assert!(integrator.propagate_grid([]).unwrap().is_empty());
        assert_eq!(integrator.propagate_continuous(0.0).unwrap().at(0.0).unwrap(), [1.0, 0.0]);
        assert_eq!(integrator.steps(), 0);
    }
}

#[test]
fn a_step_from_an_earlier_run_is_never_sampled() {
    for builder in builders::<f64>(&oscillator(), &[1.0, 0.0]) {
        let mut integrator = builder.build().unwrap();
        integrator.propagate_until(0.5).unwrap();
        integrator.set_state(&[2.0, 0.0]).unwrap();
        Sampler::new([0.25], &integrator).drain(&integrator, |time, _| panic!("{time} has not been reached"));
        for (time, state) in integrator.propagate_grid([0.5, 0.25, 0.0]).unwrap().iter() {
            assert_close(state[0], 2.0 * (time - 0.5).cos(), 4.0);
        }
    }
}

#[test]
fn an_endless_continuous_run_is_refused() {
    let mut spring = Integrator::builder(oscillator()).state([1.0, 0.0]).build().unwrap();
    let refusal = spring.propagate_continuous(f64::INFINITY).unwrap_err();
    assert!(refusal.to_string().contains("must be finite"), "{refusal}");
}
