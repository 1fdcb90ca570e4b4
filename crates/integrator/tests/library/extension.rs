//! A user's own functions, wherever a built-in one can go.

use jetstep::{
    Checkpoint, Dd, Elementary, Error, Evaluator, Event, Expr, Function, Outcome, Parser, Real, Slope,
    System, exp, symbols, time,
};

use crate::{assert_close, assert_identical, backends, builders, in_every_precision};

struct LambertW;

impl Elementary for LambertW {
    const NAME: &str = "W";

    fn value<T: Real>(u: &[T]) -> T {
        (0..12).fold(u[0].ln_1p(), |w, _| (w * w + u[0] * (-w).exp()) / (w + T::ONE))
    }

    fn slope(_u: &[Expr], w: &Expr) -> Slope {
        Slope::new([exp(-w)]).over(1 + w)
    }
}

/// The time at which W is `w`, and the area under W from 0 to there.
fn time_and_area<T: Real>(w: f64) -> (T, T) {
    let w = T::from_f64(w);
    (w * w.exp(), (w * w - w + T::ONE) * w.exp() - T::ONE)
}

fn area() -> System {
    System::new().equation("area", Parser::new().function(LambertW::function()).parse("W(t)").unwrap())
}

#[test]
fn it_is_parsed_differentiated_and_integrated_in_every_precision() {
    fn check<T: Real>() {
        let (end, expected) = time_and_area::<T>(1.5);
        let system = area().equation("w", LambertW::of([time()]).diff(time()));
        for builder in builders::<T>(&system, &[0.0, 0.0]) {
            let mut integrator = builder.build().unwrap();
            integrator.propagate_until(end).unwrap();
            assert_close(integrator.get("area").unwrap(), expected, 16.0);
            assert_close(integrator.get("w").unwrap(), T::from_f64(1.5), 16.0);
        }
    }
    in_every_precision!(check);
}

#[test]
fn it_works_in_events_in_every_lane() {
    let [level] = symbols(["level"]);
    let system = area().parameter(level, 1).event(Event::new("level", LambertW::of([time()]) - level).stop());
    for builder in builders::<f64>(&system, &[0.0]) {
        let (mut batch, level_of) = (builder.build_batch().unwrap(), |lane| 0.5 + lane as f64 / 8.0);
        (0..batch.lanes()).for_each(|lane| batch[lane].set(level, level_of(lane)).unwrap());
        for (lane, outcome) in batch.propagate_until(100.0).into_iter().enumerate() {
            let (time, area) = time_and_area(level_of(lane));
            assert_eq!(outcome, Ok(Outcome::Event(0)));
            assert_close(batch[lane].time(), time, 16.0);
            assert_close(batch[lane].state()[0], area, 16.0);
        }
    }
}

#[test]
fn it_is_compiled_for_many_points() {
    let [x] = symbols(["x"]);
    for backend in backends::<Dd>() {
        let mut evaluator = Evaluator::with_backend(&[x], &[LambertW::of([x * exp(x)])], backend).unwrap();
        let points = [0.0, 0.5, 2.0].map(Dd::from_f64);
        evaluator
            .eval_many(&points)
            .unwrap()
            .into_iter()
            .zip(points)
            .for_each(|(w, x)| assert_close(w, x, 8.0));
    }
}

#[test]
fn a_checkpoint_asks_for_it_by_name() {
    for builder in builders::<f64>(&area(), &[0.0]) {
        let mut integrator = builder.build().unwrap();
        integrator.step().unwrap();
        let checkpoint = Checkpoint::from_bytes(&integrator.to_bytes(&[])).unwrap();
        assert!(checkpoint.restore::<f64>().unwrap_err().to_string().contains("your own function `W`"));
        let mut restored = checkpoint.functions(&[LambertW::function()]).restore().unwrap();
        assert_eq!(restored.propagate_until(5.0), integrator.propagate_until(5.0));
        assert_identical(&restored, &integrator);
    }
}

#[test]
fn a_value_in_f64_serves_high_accuracy_but_no_higher_precision() {
    let narrow = Function::from_f64("narrow", 1, LambertW::value, LambertW::slope).call([time()]).unwrap();
    let (system, (end, expected)) = (System::new().equation("area", &narrow), time_and_area(1.5));
    for builder in builders::<f64>(&system, &[0.0]) {
        let mut integrator = builder.high_accuracy(true).build().unwrap();
        integrator.propagate_until(end).unwrap();
        assert_close(integrator.state()[0], expected, 4.0);
    }
    let is_refusal = |error| matches!(error, Error::FunctionPrecision { function, precision: Dd::PRECISION, .. } if function == "narrow");
    for (builder, backend) in builders::<Dd>(&system, &[0.0]).into_iter().zip(backends::<Dd>()) {
        assert!(is_refusal(builder.build().unwrap_err()));
        let evaluator = Evaluator::<Dd>::with_backend(&[time()], std::slice::from_ref(&narrow), backend);
        assert!(is_refusal(evaluator.unwrap_err()));
    }
}
