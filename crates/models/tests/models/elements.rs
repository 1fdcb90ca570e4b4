//! Orbital elements against REBOUND's conversions, and in their corner cases.

use std::f64::consts::{FRAC_PI_2, PI};

use jetstep::{Dd, Expr, F80, F128, Real};
use jetstep_models::{Elements, Error, Particle, from_jacobi_elements, mean_anomaly, to_jacobi_elements};

use crate::{assert_close, assert_says, numbers};

#[test]
fn an_ellipse_and_a_hyperbola_match_rebound() {
    let ellipse = "-1.1575412532153573 2.009765561139483 -0.19123537338067603 \
                   0.2386727656238772 0.3257559450804956 -0.6443435219410604";
    let hyperbola = "6.066395416964869 6.358604907050214 -14.602541934511224 \
                     -0.35184217015942826 -0.673879867632203 1.128778831842217";
    for (a, e, mean, state) in [(1.5, 0.6, 2.5, ellipse), (-2.0, 1.8, -7.0, hyperbola)] {
        let orbit = Elements::from([a, e, 2.1, -1.0, 0.3, 0.0]).with_mean_anomaly(mean).unwrap();
        assert_close(&orbit.to_state(3.0).unwrap(), &numbers::<_, 6>(state), 1e-14);
        let found = Elements::from_state(3.0, numbers(state)).unwrap();
        assert_close(&found.into_array(), &orbit.into_array(), 1e-14);
        assert_close(&[found.mean_anomaly().unwrap()], &[mean], 1e-14);

        let body = Particle::default();
        let at: Vec<_> = body.variables().into_iter().zip(numbers::<f64, 6>(state)).collect();
        let exprs = Elements::of(3, &body.position(), &body.velocity());
        let value = |expr: Expr| expr.eval(&at).unwrap();
        assert_close(&exprs.clone().into_array().map(value), &orbit.into_array(), 1e-14);
        assert_close(&[value(mean_anomaly(exprs.eccentricity, exprs.true_anomaly))], &[mean], 1e-14);
    }
}

#[test]
fn jacobi_elements_match_rebound() {
    let masses = [1.0, 0.1, 0.3];
    let orbits = [[1.0, 0.1, 0.2, 0.3, 0.4, 0.5], [3.0, 0.4, 1.0, -2.0, 3.0, -1.0]];
    let state = from_jacobi_elements(2.0, &masses, &orbits.map(Elements::from)).unwrap();
    let outer = "1.0092956873057748 0.2832130851934166 1.2457575777249088 \
                 0.0023929607349817694 0.8785349684459165 -0.5659987762780415";
    assert_close(&state[12..], &numbers::<_, 6>(outer), 1e-15);
    assert_close(&state[..3], &[-0.3056253562556522, -0.15312167160552004, -0.3526281564304319], 1e-15);
    for (found, expected) in to_jacobi_elements(2.0, &masses, &state).unwrap().into_iter().zip(orbits) {
        assert_close(&found.into_array(), &expected, 1e-14);
    }
}

#[test]
fn circular_and_equatorial_orbits_have_their_angles_from_the_x_axis() {
    for (state, expected) in [
        ([0.0, 1.0, 0.0, -1.0, 0.0, 0.0], [1.0, 0.0, 0.0, 0.0, 0.0, FRAC_PI_2]),
        ([0.0, 1.0, 0.0, 1.0, 0.0, 0.0], [1.0, 0.0, PI, 0.0, 0.0, -FRAC_PI_2]),
        ([0.0, 0.0, 1.0, 0.0, -1.0, 0.0], [1.0, 0.0, FRAC_PI_2, FRAC_PI_2, 0.0, FRAC_PI_2]),
        ([0.0, 1.5, 0.0, -1.0, 0.0, 0.0], [3.0, 0.5, 0.0, 0.0, FRAC_PI_2, 0.0]),
    ] {
        assert_close(&Elements::from_state(1.0, state).unwrap().into_array(), &expected, 1e-15);
    }
    let rounded = Elements::from([1.7, 0.0, PI, 0.0, 0.0, 2.0]);
    let found = Elements::from_state(0.3, rounded.to_state(0.3).unwrap()).unwrap();
    assert_close(&found.into_array(), &rounded.into_array(), 2e-15);
}

fn check_round_trips<T: Real>() {
    let tolerance = 200.0 * T::PRECISION.epsilon();
    for (a, e) in [(2.0, 0.0), (2.0, 1e-9), (2.0, 0.9), (-2.0, 1.2), (-0.1, 30.0)] {
        for (i, mean) in [(0.0, 1e-5), (1e-9, -3.0), (1.0, 0.0), (PI - 1e-9, 0.7)] {
            let (orbit, mean) =
                (Elements::from([a, e, i, 2.0, -1.0, 0.0].map(T::from_f64)), T::from_f64(mean));
            let orbit = orbit.with_mean_anomaly(mean).unwrap();
            assert_close(&[orbit.mean_anomaly().unwrap()], &[mean], tolerance);
            let state = orbit.to_state(T::ONE).unwrap();
            assert_close(
                &Elements::from_state(T::ONE, state).unwrap().to_state(T::ONE).unwrap(),
                &state,
                tolerance,
            );
        }
    }
}

#[test]
fn conversions_return_to_their_start_in_every_precision() {
    check_round_trips::<f32>();
    check_round_trips::<f64>();
    check_round_trips::<F80>();
    check_round_trips::<Dd>();
    check_round_trips::<F128>();
}

#[test]
fn what_has_no_elements_is_refused() {
    let state = |elements: [f64; 6]| Elements::from(elements).to_state(1.0);
    assert_eq!(Elements::from_state(1.0, [1.0, 0.0, 0.0, 0.5, 0.0, 0.0]), Err(Error::Radial));
    assert_eq!(Elements::from_state(1.0, [2.0, 0.0, 0.0, 0.0, 1.0, 0.0]), Err(Error::Parabolic));
    assert_says(Elements::from_state(0.0, [1.0; 6]), "mu must be positive");
    assert_says(Elements::from_state(1.0, [f64::NAN; 6]), "the state must be finite");
    assert_says(state([1.0, 2.0, 0.0, 0.0, 0.0, 0.0]), "negative for a hyperbola");
    assert_says(state([-1.0, 2.0, 0.0, 0.0, 0.0, 3.0]), "between the asymptotes");
    assert_says(state([1.0, -0.1, 0.0, 0.0, 0.0, 0.0]), "at least 0");
    assert_says(to_jacobi_elements(1.0, &[1.0, 1.0], &[0.0; 6]), "needs 12 values");
    assert_says(from_jacobi_elements(1.0, &[0.0], &[]), "the first mass");
}
