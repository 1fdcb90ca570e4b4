//! Saving and restoring.

use std::ops::ControlFlow;

use jetstep::{
    Backend, Builder, Checkpoint, CheckpointError, Dd, Expr, Outcome, Precision, Real, StepRule, System, abs,
    symbols,
};

use crate::{assert_close, assert_identical, builders, in_every_precision, oscillator, pendulum, rattle};

/// Cuts a run after each of its steps. Compiling is slow, so only one cut in `every` is restored from its bytes. At
/// the others, the trajectory moves into an integrator that has never run.
fn check_resuming<T: Real>(builder: Builder<T>, end: f64, every: usize) {
    let (mut whole, end, mut cuts) = (builder.build().unwrap(), T::from_f64(end), Vec::new());
    let (fresh, mut plain) = (whole.clone(), whole.clone());
    plain.propagate_until(end).unwrap();
    let outcome = whole.propagate_with(end, |integrator| {
        cuts.push((integrator.to_bytes(&[]), (**integrator).clone()));
        ControlFlow::Continue(())
    });
    assert_eq!(outcome, Ok(Outcome::Reached));
    for (step, (bytes, trajectory)) in cuts.into_iter().enumerate() {
        let mut resumed = fresh.clone();
        if step % every == every / 2 {
            resumed = Checkpoint::from_bytes(&bytes).unwrap().restore().unwrap();
        } else {
            *resumed = trajectory;
        }
        assert_eq!(resumed.to_bytes(&[]), bytes);
        resumed.propagate_until(end).unwrap();
        assert_identical(&resumed, &plain);
    }
}

#[test]
fn resuming_after_any_step_gives_the_same_bits() {
    fn check<T: Real>() {
        for builder in builders::<T>(&rattle(), &[1.0, 0.0]) {
            let end = if T::PRECISION.bits() > 53 { 3.0 } else { 12.0 };
            check_resuming(builder.clone(), end, 25);
            check_resuming(builder.high_accuracy(true), end, 25);
        }
    }
    in_every_precision!(check);
}

#[test]
fn resuming_while_sliding_or_on_a_removable_point_gives_the_same_bits() {
    let equations = [
        ("v", "3*sin(t) - 2*sign(v)"),
        ("w", "1 - sign(relu(w - 1))*2"),
        ("x", "(1 - cos(t - 2))/(t - 2)^2"),
    ];
    let system: System =
        equations.into_iter().map(|(name, rate)| (name, rate.parse::<Expr>().unwrap())).collect();
    builders::<f64>(&system, &[0.0; 3]).into_iter().for_each(|builder| check_resuming(builder, 7.0, 5));
}

#[test]
fn options_and_direction_are_kept() {
    for builder in builders::<f64>(&pendulum(), &[3.0, 0.0]) {
        let builder = builder.time(1e6).parameter("g", 1e4);
        check_resuming(builder.clone().tolerance(1e-9).atol_for("v", 1e-20).max_step(0.01), 1e6 - 0.3, 20);
        check_resuming(builder.order(9).step_rule(StepRule::Paper), 1e6 + 0.3, 20);
    }
}

#[test]
fn a_file_is_replaced_whole() {
    for builder in builders::<Dd>(&oscillator(), &[1.0, 0.0]) {
        let (folder, mut integrator) = (tempfile::tempdir().unwrap(), builder.build().unwrap());
        let path = folder.path().join("run.checkpoint");
        integrator.save(&path, b"first").unwrap();
        integrator.propagate_until(Dd::ONE).unwrap();
        integrator.save(&path, b"second").unwrap();
        let error = integrator.save(folder.path().join("absent/run"), b"").unwrap_err().to_string();
        assert!(
            error.starts_with("cannot write") && error.contains("absent/run") && !error.contains(".jetstep")
        );
        assert!(integrator.save(folder.path(), b"").is_err());
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);

        let checkpoint = Checkpoint::read(&path).unwrap();
        assert_eq!((checkpoint.precision(), checkpoint.note()), (Precision::Dd, &b"second"[..]));
        assert_eq!(checkpoint.restore::<Dd>().unwrap().backend(), integrator.backend());
        let error = checkpoint.restore::<f64>().unwrap_err().to_string();
        assert_eq!(error, "the checkpoint is in dd, and cannot be restored in f64");
        for &backend in Backend::AVAILABLE {
            let mut restored = Checkpoint::read(&path).unwrap().backend(backend).restore::<Dd>().unwrap();
            restored.propagate_until(Dd::PI).unwrap();
            assert_eq!(restored.backend(), backend);
            assert_close(restored.state()[0], -Dd::ONE, 8.0);
        }
    }
}

/// The file holds x' = v, v' = -x, path' = |v| from (1, 0, 0), saved at t = 4 with an event `zero` where x = 0.
#[test]
fn version_1_still_opens() {
    for &backend in Backend::AVAILABLE {
        let checkpoint = Checkpoint::from_bytes(include_bytes!("fixtures/version-1.checkpoint")).unwrap();
        assert_eq!(checkpoint.note(), b"version 1");
        let mut integrator = checkpoint.backend(backend).restore::<f64>().unwrap();
        assert_eq!((integrator.time(), integrator.events().len()), (4.0, 1));
        integrator.propagate_until(10.0).unwrap();
        assert_close(integrator.get("x").unwrap(), f64::cos(10.0), 8.0);
        assert_close(integrator.get("path").unwrap(), 7.0 + f64::cos(10.0), 8.0);
        assert_eq!(integrator.events().len(), 3);
        for (hit, quarters) in integrator.events().iter().zip([1.0, 3.0, 5.0]) {
            assert_eq!(&*hit.name, "zero");
            assert_close(hit.time, quarters * std::f64::consts::FRAC_PI_2, 8.0);
        }
    }
}

/// Both files hold h' = v, v' = -2 from (1, 0), and an event `bounce` that reverses v at h = 0. The first was saved
/// just after a bounce. The second has an event `flip` where sign(t - 0.5) jumps, and was saved at that kink, before
/// the event was reported.
#[test]
fn version_1_resumes_on_a_root() {
    for (bytes, hits) in [
        (&include_bytes!("fixtures/version-1-bounce.checkpoint")[..], [("bounce", 1.0), ("bounce", 3.0)]),
        (&include_bytes!("fixtures/version-1-jump.checkpoint")[..], [("flip", 0.5), ("bounce", 1.0)]),
    ] {
        let mut integrator = Checkpoint::from_bytes(bytes).unwrap().restore::<f64>().unwrap();
        integrator.propagate_until(hits[1].1 + 1.0).unwrap();
        let found: Vec<_> = integrator.events().iter().map(|hit| (&*hit.name, hit.time)).collect();
        assert_eq!((&found[..], integrator.get("h").unwrap()), (&hits[..], 1.0));
    }
}

/// The file holds what that of version 1 does, and a count of `doses` that a timed event raises at t = 3, 6, ...
#[test]
fn version_2_still_opens() {
    let checkpoint = Checkpoint::from_bytes(include_bytes!("fixtures/version-2.checkpoint")).unwrap();
    let mut integrator = checkpoint.restore::<f64>().unwrap();
    integrator.propagate_until(10.0).unwrap();
    assert_close(integrator.get("path").unwrap(), 7.0 + f64::cos(10.0), 8.0);
    assert_eq!((integrator.get("doses").unwrap(), integrator.events().len()), (3.0, 6));
}

#[test]
fn systems_and_builders_travel_as_bytes() {
    let [w, x] = symbols(["w", "x"]);
    let system = rattle().equation(w, abs(x) * "0.1".parse::<jetstep::Expr>().unwrap() + 0.1);
    let copy = System::from_bytes(&system.to_bytes(), &[]).unwrap();
    assert_eq!(format!("{copy:?}"), format!("{system:?}"));
    for builder in builders::<Dd>(&system, &[1.0, 0.0, 0.0]) {
        let builder = builder.time(Dd::PI).parameter("drag", Dd::PI.recip()).tolerance(1e-25);
        let bytes = builder.to_bytes();
        let [mut original, mut copy] =
            [builder, Builder::from_bytes(&bytes, &[]).unwrap()].map(|builder| builder.build().unwrap());
        assert_eq!(original.propagate_for(Dd::PI), copy.propagate_for(Dd::PI));
        assert_identical(&original, &copy);
        assert!(matches!(
            Builder::<f64>::from_bytes(&bytes, &[]),
            Err(CheckpointError::WrongPrecision { .. })
        ));
        assert!(matches!(System::from_bytes(&bytes, &[]), Err(CheckpointError::Unrecognised { .. })));
    }
}
