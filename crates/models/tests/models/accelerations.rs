//! Accelerations against the gradients of their potentials, and against closed forms.

use jetstep::{Dd, Expr, Integrator, Real, gradient, time};
use jetstep_models::acceleration::{
    drag, exponential_density, point_mass, radiation_pressure, third_body, zonal_harmonics,
};
use jetstep_models::{Elements, Particle, Vec3, kepler_position, two_body};

use crate::{assert_close, numbers, run};

#[track_caller]
fn assert_is_gradient(acceleration: Vec3, potential: Expr) {
    let names = &Particle::default().variables()[..3];
    for point in ["0.7 -1.1 0.9", "0 0 -1.5", "2 0 0"] {
        let at: Vec<_> = names.iter().copied().zip(numbers::<Dd, 3>(point)).collect();
        let found: Vec<_> = acceleration.clone().into_iter().map(|part| part.eval(&at).unwrap()).collect();
        let expected: Vec<_> =
            gradient(&potential, names).iter().map(|part| part.eval(&at).unwrap()).collect();
        assert_close(&found, &expected, 1e-30);
    }
}

#[test]
fn zonal_harmonics_to_degree_5() {
    let r = Particle::default().position();
    let (s, ratio) = (&r.z / r.norm(), 1.1 / r.norm());
    let series = 0.3 * ratio.pow(2) * (3 * s.pow(2) - 1) / 2
        - 0.2 * ratio.pow(3) * (5 * s.pow(3) - 3 * &s) / 2
        + 0.7 * ratio.pow(5) * (63 * s.pow(5) - 70 * s.pow(3) + 15 * s) / 8;
    let gravity = point_mass(1.7, &r) + zonal_harmonics(1.7, 1.1, [0.3, -0.2, 0.0, 0.7], &r);
    assert_is_gradient(gravity, 1.7 / r.norm() * (1 - series));
}

#[test]
fn a_third_body_and_light() {
    let (r, body) = (Particle::default().position(), Vec3::new(2, 3, 6));
    assert_is_gradient(third_body(0.3, &body, &r), 0.3 * (1 / (&r - &body).norm() - r.dot(&body) / 343));
    assert_is_gradient(radiation_pressure(0.3, &body, &r), -0.3 / (r - body).norm());
}

#[test]
fn a_vertical_entry_follows_allen_and_eggers() {
    // Without gravity, the speed falls by exp(-B H Δρ/2).
    let probe = Particle::default();
    let air = exponential_density(1.2, 10, 0.5, &probe.position());
    let system = probe.system(drag(3, air, &probe.velocity()));
    let mut entry = Integrator::builder(system).state([0.0, 0.0, 13.0, 0.0, 0.0, -1.0]).build().unwrap();
    entry.propagate_until(4.0).unwrap();
    let density = |z: f64| 1.2 * ((10.0 - z) / 0.5).exp();
    let [.., z, _, _, vz] = *entry.state() else { unreachable!() };
    assert!(vz > -0.5);
    assert_close(&[vz], &[-(-0.75 * (density(z) - density(13.0))).exp()], 1e-14);
}

#[test]
fn a_body_on_a_kepler_orbit_is_where_integration_puts_it() {
    let (orbit, t) = (Elements::<Dd>::from(numbers("1.5 0.6 2.1 -1 0.3 4")), Dd::from_f64(9.0));
    let end = run(&two_body(2), &orbit.to_state(Dd::from_f64(2.0)).unwrap(), t);
    let position = kepler_position(2, orbit).into_iter().map(|part| part.eval(&[(time(), t)]).unwrap());
    assert_close(&position.collect::<Vec<_>>(), &end.state()[..3], 1e-28);
}
