//! Many members over lanes and threads.

use std::cell::Cell;
use std::ops::ControlFlow::{Break, Continue};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use jetstep::{
    Cause, Dd, Ensemble, Error, Event, Function, Grid, Outcome, Real, Slope, System, Trajectory, symbols,
};

use crate::{assert_close, assert_identical, blow_up, builders, oscillator, rattle};

fn member<T: Real>(ensemble: &Ensemble<T>, name: &str, value: f64) -> Trajectory<T> {
    let mut member = ensemble.start().clone();
    member.set(name, T::from_f64(value)).unwrap();
    member
}

#[test]
fn a_result_does_not_depend_on_neighbours_threads_or_output() {
    fn check<T: Real>(high_accuracy: bool) {
        let end = T::from_f64(8.0);
        for builder in builders::<T>(&rattle(), &[1.0, 0.0]) {
            let ensemble = builder.high_accuracy(high_accuracy).build_ensemble().unwrap().threads(1);
            let varied = |i: u8| {
                let mut member = member(&ensemble, "drag", 0.02 * f64::from(i % 5));
                member.set("v", T::from_f64(f64::from(i) / 2.0)).unwrap();
                member.set_time(T::from_f64(f64::from(i % 9))).unwrap();
                member
            };
            let together = ensemble.collect((0..40).map(varied), end).unwrap();
            let mut reversed = ensemble.clone().threads(3).collect((0..40).rev().map(varied), end).unwrap();
            let sampled = ensemble.clone().threads(2).collect_grid((0..40).map(varied), [end]).unwrap();
            let (forward, grid) = (|| (0..40).step_by(9), Grid::evenly(T::ZERO, end, 50).unwrap());
            for (i, member) in forward().zip(ensemble.collect_grid(forward().map(varied), grid).unwrap()) {
                assert_identical(&member.trajectory, &together[usize::from(i)].trajectory);
                assert_eq!(member.samples.len(), 50);
            }
            for (i, (member, sampled)) in (0..40).zip(together.iter().zip(&sampled)) {
                assert_eq!((member.index, &member.outcome), (i.into(), &Ok(Outcome::Reached)));
                assert_identical(
                    &member.trajectory,
                    &ensemble.collect([varied(i)], end).unwrap()[0].trajectory,
                );
                assert_identical(&member.trajectory, &reversed.pop().unwrap().trajectory);
                assert_identical(&member.trajectory, &sampled.trajectory);
                assert_eq!(sampled.samples.states(), member.trajectory.state());
            }
        }
    }
    check::<f64>(false);
    check::<f64>(true);
    check::<f32>(false);
    check::<Dd>(false);
}

#[test]
fn samples_are_those_of_a_single_run() {
    for (builder, end) in
        builders::<f64>(&rattle(), &[1.0, 0.0]).into_iter().flat_map(|it| [(it.clone(), 5.0), (it, -2.0)])
    {
        let (ensemble, grid) =
            (builder.clone().build_ensemble().unwrap(), Grid::evenly(0.0, end, 300).unwrap());
        let expected = builder.build().unwrap().propagate_grid(grid.clone()).unwrap();
        for member in ensemble.collect_grid(vec![ensemble.start().clone(); 3], grid).unwrap() {
            assert_eq!(member.samples.times(), expected.times());
            member
                .samples
                .states()
                .iter()
                .zip(expected.states())
                .for_each(|(&a, &b)| assert_close(a, b, 64.0));
        }
    }
}

#[test]
fn each_member_has_its_own_outcome_and_samples() {
    let [x] = symbols(["x"]);
    let system = blow_up().event(Event::new("slowed", x + 1).stop());
    for builder in builders::<f64>(&system, &[0.0]) {
        let ensemble = builder.build_ensemble().unwrap().threads(2);
        let kinds = [(0.125, 9), (0.8, 5), (-8.0, 4)];
        let members = (0..60).map(|i| member(&ensemble, "x", kinds[i % 3].0));
        let results = ensemble.collect_grid(members, Grid::every(0.0, 2.4, 0.28).unwrap().take(9)).unwrap();
        assert_eq!(results.len(), 60);
        for (result, (start, reached)) in results.iter().zip(kinds.into_iter().cycle()) {
            match &result.outcome {
                Ok(outcome) => {
                    assert_eq!(*outcome, if start < 0.0 { Outcome::Event(0) } else { Outcome::Reached })
                }
                Err(failure) => assert!(start == 0.8 && matches!(*failure.cause, Cause::BlowUp { .. })),
            }
            assert_eq!((result.samples.len(), result.samples.end), (reached, result.trajectory.time()));
            result
                .samples
                .iter()
                .for_each(|(t, state)| assert_close(state[0], 1.0 / (1.0 / start - t), 32.0));
        }
    }
}

#[test]
fn members_are_read_lazily_and_a_slow_one_does_not_idle_the_rest() {
    for builder in builders::<f64>(&oscillator(), &[1.0, 0.0]) {
        let ensemble = builder.build_ensemble().unwrap().threads(1);
        let (read, mut delivered, mut most_ahead) = (Cell::new(0), 0, 0);
        let endless = (0..).map(|i| {
            read.set(i + 1);
            let mut member = member(&ensemble, "x", (i + 1) as f64);
            member.set_time(if i == 0 { -2e4 } else { 0.0 }).unwrap();
            member
        });
        let outcome = ensemble.run(endless, 1.0, |member| {
            assert_eq!(member.index, delivered);
            most_ahead = most_ahead.max(read.get() - delivered);
            delivered += 1;
            if delivered < 20_000 { Continue(()) } else { Break(()) }
        });
        assert_eq!((outcome, delivered), (Ok(Outcome::Interrupted), 20_000));
        assert!((4000..10_000).contains(&most_ahead), "{most_ahead}");
    }
}

/// An oscillator whose force is a user's function that counts its calls.
fn counting(on_call: impl Fn(usize) + Send + Sync + 'static) -> System {
    let (calls, [x, v]) = (AtomicUsize::new(0), symbols(["x", "v"]));
    let value = move |u: &[f64]| {
        on_call(calls.fetch_add(1, Relaxed));
        u[0]
    };
    let same = Function::from_f64("same", 1, value, |_, _| Slope::new([1]));
    System::new().equation(x, v).equation(v, -same.call([x]).unwrap())
}

#[test]
fn the_flag_stops_members_that_would_never_end() {
    for (backend, threads) in crate::backends::<f64>().flat_map(|backend| [(backend, 1), (backend, 3)]) {
        let flag = Arc::new(AtomicBool::new(false));
        let raised = flag.clone();
        let system = counting(move |calls| _ = raised.fetch_or(calls > 5000, Relaxed));
        let builder = jetstep::Integrator::builder(system).state([1.0, 0.0]).backend(backend);
        let ensemble = builder.build_ensemble().unwrap().threads(threads).cancel_on(flag);
        let members = (0..100).map(|i| {
            let mut member = ensemble.start().clone();
            member.set_time(if i < 2 { 1e12 - 1.0 } else { 0.0 }).unwrap();
            member
        });
        assert!(ensemble.collect(members, 1e12).unwrap().iter().all(|member| member.index < 2));
        let outcome = ensemble.run([ensemble.start().clone()], 1e12, |_| Continue(()));
        assert_eq!(outcome, Ok(Outcome::Interrupted));
    }
}

#[test]
fn a_panic_in_the_sink_reaches_the_caller() {
    for builder in builders::<f64>(&oscillator(), &[1.0, 0.0]) {
        let ensemble = builder.build_ensemble().unwrap().threads(3);
        let members = std::iter::repeat_n(ensemble.start().clone(), 10_000);
        assert!(catch_unwind(AssertUnwindSafe(|| ensemble.run(members, 1.0, |_| panic!("sink")))).is_err());
    }
}

#[test]
fn many_short_members_arrive_once_each_and_in_order() {
    for builder in builders::<f64>(&oscillator(), &[1.0, 0.0]) {
        let ensemble = builder.build_ensemble().unwrap().threads(4);
        let results = ensemble.collect((0..20_000).map(|i| member(&ensemble, "x", i.into())), 0.5).unwrap();
        assert_eq!(results.len(), 20_000);
        for (index, member) in results.iter().enumerate() {
            assert_eq!(member.index, index);
            assert_close(member.trajectory.state()[0], index as f64 * f64::cos(0.5), 4.0);
        }
    }
}

#[test]
fn mistakes_are_refused() {
    for (builder, other) in
        builders::<f64>(&oscillator(), &[1.0, 0.0]).into_iter().zip(builders(&blow_up(), &[1.0]))
    {
        let (ensemble, other) = (builder.build_ensemble().unwrap(), other.build_ensemble().unwrap());
        assert_eq!(ensemble.run([], 1.0, |_| panic!("there are no members")), Ok(Outcome::Reached));
        assert!(ensemble.collect([], f64::NAN).is_err());
        assert!(
            ensemble.collect_grid([], []).is_err() && ensemble.collect_grid([], [1.0, 3.0, 2.0]).is_err()
        );

        let results = ensemble.collect_grid([other.start().clone(), ensemble.start().clone()], [1.0, 2.0]);
        let causes: Vec<_> =
            results.unwrap().into_iter().map(|it| it.outcome.map_err(|it| *it.cause)).collect();
        assert_eq!(causes, [Err(Error::ForeignTrajectory.into()), Ok(Outcome::Reached)]);
    }
}
