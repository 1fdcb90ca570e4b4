//! Tables in every precision, and with batches, checkpoints and sensitivities.

use jetstep::{
    Checkpoint, Evaluator, Event, Integrator, Interpolation, Outside, Real, System, Table, TableError,
    Variations, floor, modulo, sin, symbols, time,
};

use crate::{assert_close, assert_identical, builders, in_every_precision};

fn table(rows: &[(f64, f64)], interpolation: Interpolation) -> Table {
    let (x, y): (Vec<_>, Vec<_>) = rows.iter().copied().unzip();
    Table::new("f", &x, &y, interpolation).unwrap()
}

/// A spline through points of u³, which it therefore is.
fn cube() -> Table {
    table(
        &[(-0.1, -0.001), (0.1, 0.001), (0.3, 0.027), (0.7, 0.343), (1.1, 1.331), (3.0, 27.0)],
        Interpolation::Cubic,
    )
}

/// A driven pendulum with steps, a spline of the state, a remainder and an event.
fn driven() -> System {
    let [x, v, k] = symbols(["x", "v", "k"]);
    let push = table(&[(0.0, 1.0), (0.3, -2.0), (1.1, 0.5), (1.7, 0.0)], Interpolation::Steps)
        .outside(Outside::Repeat);
    let force =
        push.at(k * time()) - 3 * sin(x) - 0.1 * cube().outside(Outside::Extend).at(v) + modulo(x, 0.3);
    let system = System::new().equation(x, v).equation(v, force).parameter(k, 1);
    system.event(Event::new("turn", v).set(k, 1.01 * k))
}

#[test]
fn rows_are_exact_decimals_in_every_precision() {
    fn check<T: Real>() {
        let [x, y, z, u] = symbols(["x", "y", "z", "u"]);
        let system = System::new().equation(x, cube().at(time())).equation(y, cube().at(u));
        let system = system.equation(z, floor(time() / 0.3) + floor(u / 0.7)).equation(u, 1);
        for builder in builders::<T>(&system, &[0.0; 4]) {
            let mut run = builder.build().unwrap();
            run.propagate_until(T::from_f64(2.0)).unwrap();
            for (&found, exact) in run.state().iter().zip(["4", "4", "7.6"]) {
                assert_close(found, T::parse(exact).unwrap(), 16.0);
            }
            run.propagate_until(T::ZERO).unwrap();
            run.state().iter().for_each(|&found| assert_close(found, T::ZERO, 64.0));
        }
    }
    in_every_precision!(check);
}

#[test]
fn a_checkpoint_holds_its_tables_and_goes_on_to_the_bit() {
    fn check<T: Real>() {
        let Some(builder) = builders::<T>(&driven(), &[0.2, 0.0]).pop() else { return };
        let mut run = builder.build().unwrap();
        let mut saved = Vec::new();
        while run.time() < T::from_f64(3.0) {
            run.step_towards(T::from_f64(3.0)).unwrap();
            saved.push(run.to_bytes(b""));
        }
        for bytes in saved.iter().step_by(saved.len() / 5) {
            let mut restored = Checkpoint::from_bytes(bytes).unwrap().restore::<T>().unwrap();
            restored.propagate_until(T::from_f64(3.0)).unwrap();
            assert_identical(&restored, &run);
        }
    }
    check::<f32>();
    check::<f64>();
    check::<jetstep::Dd>();
}

#[test]
fn each_lane_of_a_batch_is_in_its_own_piece() {
    let builder = Integrator::<f64>::builder(driven()).state([0.2, 0.0]);
    let (mut batch, mut alone) = (builder.clone().build_batch().unwrap(), builder.build().unwrap());
    let start = |lane: usize| (-0.9 * lane as f64, [0.2 + 0.4 * lane as f64, 0.1]);
    for lane in 0..batch.lanes() {
        batch[lane].restart(start(lane).0, &start(lane).1).unwrap();
    }
    assert!(batch.propagate_until(4.0).into_iter().all(|outcome| outcome.is_ok()));
    for lane in 0..batch.lanes() {
        alone.restart(start(lane).0, &start(lane).1).unwrap();
        alone.propagate_until(4.0).unwrap();
        batch[lane].state().iter().zip(alone.state()).for_each(|(&a, &b)| assert_close(a, b, 1e3));
    }
}

#[test]
fn sensitivities_pass_through_continuous_tables() {
    let [x, y, delay] = symbols(["x", "y", "delay"]);
    let ramp = table(&[(0.0, 1.0), (1.0, 2.0), (5.0, 2.0)], Interpolation::Linear).before(Outside::Hold);
    let system = System::new().equation(x, ramp.at(x)).equation(y, ramp.at(time() - delay) + floor(time()));
    let variations = Variations::first_order(&system.parameter(delay, 0.5), [x, delay]).unwrap();
    let builder = variations.builder(&[0.0, 0.0]).unwrap();
    // The derivatives of a table are stored as that table.
    let mut run = jetstep::Builder::<f64>::from_bytes(&builder.to_bytes(), &[]).unwrap().build().unwrap();
    run.propagate_until(2.0).unwrap();
    assert_close(variations.derivative(&run, x, x).unwrap(), 2.0, 8.0);
    assert_close(variations.derivative(&run, y, delay).unwrap(), -1.0, 8.0);
}

#[test]
fn an_evaluator_reads_tables() {
    let [x] = symbols(["x"]);
    let mut values = Evaluator::new(&[x], &[cube().at(x), jetstep::round(x), modulo(x, -2)]).unwrap();
    assert_eq!(Evaluator::new(&[x], &[floor(x / 49)]).unwrap().eval(&[49.0]).unwrap(), [1.0]);
    let found: Vec<f64> = values.eval_many(&[2.5, 3.5, 1e300]).unwrap();
    assert_close(found[0], 15.625, 8.0);
    assert!(found[3].is_nan() && found[6].is_nan());
    assert_eq!([1, 2, 4, 5, 7].map(|at| found[at]), [2.0, -1.5, 4.0, -0.5, 1e300]);
}

#[test]
fn bad_rows_are_named() {
    let new = |x: &[f64], y: &[f64]| Table::new("f", x, y, Interpolation::Cubic).unwrap_err();
    assert!(matches!(new(&[], &[]), TableError::TooShort { .. }));
    assert!(matches!(new(&[0.0, 1.0], &[1.0]), TableError::WrongLength { .. }));
    assert!(matches!(new(&[0.0, 1.0, 1.0], &[1.0; 3]), TableError::NotRising { row: 2, .. }));
    assert!(matches!(new(&[0.0, f64::INFINITY], &[1.0; 2]), TableError::NotFinite { row: 1, .. }));
}

#[test]
fn sensitivities_follow_an_event_that_assigns_at_a_jump() {
    let [x, y, a] = symbols(["x", "y", "a"]);
    let run = |when| {
        let system = System::new()
            .equation(x, a)
            .equation(y, y)
            .parameter(a, 1)
            .event(Event::new("kick", when).set(y, y + 1));
        let variations = Variations::first_order(&system, [a]).unwrap();
        let mut run = variations.builder(&[0.0, 0.0]).unwrap().build().unwrap();
        run.propagate_until(2.0).map(|_| variations.derivative(&run, y, a).unwrap())
    };
    // The kick comes at 1/a, so y = exp(2 - 1/a).
    for when in [floor(x) - 0.5, x - 1 + floor(x / 3)] {
        assert_close(run(when).unwrap(), 1.0_f64.exp(), 8.0);
    }
}
