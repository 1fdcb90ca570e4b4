//! Trajectories side by side in vector lanes.

use jetstep::{Cause, Dd, Error, Outcome, Real, System, sin, symbols};

use crate::{assert_close, assert_identical, blow_up, builders, pendulum, rattle};

#[test]
fn lanes_agree_with_single_runs() {
    fn check<T: Real>(high_accuracy: bool) {
        for (system, parameter) in [(pendulum(), "g"), (rattle(), "drag")] {
            for builder in builders::<T>(&system, &[1.0, 0.0]) {
                let builder = builder.high_accuracy(high_accuracy);
                let (single, mut batch) = (builder.clone().build().unwrap(), builder.build_batch().unwrap());
                let ends: Vec<_> =
                    (0..batch.lanes()).map(|lane| T::from_f64(3.0 - 0.1 * lane as f64)).collect();
                let mut singles = vec![single; batch.lanes()];
                for (lane, single) in singles.iter_mut().enumerate() {
                    for trajectory in [&mut batch[lane], single] {
                        trajectory.set("x", T::from_f64(1.0 + 0.03 * lane as f64)).unwrap();
                        trajectory.set(parameter, T::from_f64(0.2 + 0.01 * lane as f64)).unwrap();
                    }
                }
                let outcomes = batch.propagate_each_until(&ends).unwrap();
                for (lane, single) in singles.iter_mut().enumerate() {
                    assert_eq!(outcomes[lane], single.propagate_until(ends[lane]));
                    assert_eq!(
                        (batch[lane].time(), batch[lane].events().len()),
                        (ends[lane], single.events().len())
                    );
                    batch[lane]
                        .state()
                        .iter()
                        .zip(single.state())
                        .for_each(|(&a, &b)| assert_close(a, b, 32.0));
                }
            }
        }
    }
    check::<f64>(false);
    check::<f64>(true);
    check::<f32>(false);
    check::<Dd>(false);
}

#[test]
fn a_failing_lane_leaves_the_others_untouched() {
    for builder in builders::<f64>(&blow_up(), &[0.1]) {
        let mut healthy = builder.build_batch().unwrap();
        let mut mixed = healthy.clone();
        mixed[0].set("x", 1.0).unwrap();
        assert!(healthy.propagate_until(9.0).iter().all(Result::is_ok));
        let outcomes = mixed.propagate_until(9.0);
        assert!(matches!(*outcomes[0].clone().unwrap_err().cause, Cause::BlowUp { .. }));
        for lane in 1..mixed.lanes() {
            assert_eq!(outcomes[lane], Ok(Outcome::Reached));
            assert_identical(&mixed[lane], &healthy[lane]);
            assert_close(mixed[lane].state()[0], 1.0, 32.0);
        }
    }
}

#[test]
fn sine_is_right_for_a_huge_argument_in_one_lane() {
    let [angle, area] = symbols(["angle", "area"]);
    let system = System::new().equation(angle, 0).equation(area, sin(angle));
    for builder in builders::<f64>(&system, &[0.5, 0.0]) {
        let start = builder.build_batch().unwrap();
        let mut small = start.clone();
        assert!(small.propagate_until(1.0).iter().all(Result::is_ok));
        for huge in [1e6, 1e22, -1e300] {
            let mut batch = start.clone();
            batch[1].set(angle, huge).unwrap();
            assert!(batch.propagate_until(1.0).iter().all(Result::is_ok));
            assert_close(batch[1].get(area).unwrap(), jetstep::Real::sin(huge), 2.0);
            assert_identical(&batch[0], &small[0]);
        }
    }
}

#[test]
fn a_system_too_large_is_refused_with_its_size() {
    let name = |i: usize| jetstep::Symbol::new(&format!("x{}", i % 2000));
    let ring: System = (0..2000).map(|i| (name(i), name(i + 1) * name(i + 2))).collect();
    for builder in builders::<f64>(&ring, &[0.5; 2000]) {
        let error = builder.order(100).memory_limit(1_000_000).build_ensemble().unwrap_err();
        let Error::TooLarge { needed, limit: 1_000_000, .. } = error else { panic!("{error}") };
        assert!(needed >= 2000 * 100 * 8);
        assert!(error.to_string().contains(&format!("needs {} MB", needed.div_ceil(1_000_000))));
    }
    let error = jetstep::Integrator::builder(crate::oscillator()).state([1.0, 0.0]).memory_limit(100).build();
    assert!(error.unwrap_err().to_string().ends_with("bytes of memory, but the limit is 100 bytes"));
}
