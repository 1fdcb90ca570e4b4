//! Taylor maps against closed forms.

use jetstep::{Dd, Direction, Error, Event, Real, TaylorMap, Variations, symbols};

use crate::switches::system;
use crate::{assert_close, check_map};

fn map_of(text: &str, by: &[&str], order: usize, state: &[f64], until: f64) -> TaylorMap {
    let variations = Variations::new(&system(text), by.iter().copied(), order).unwrap();
    let mut run = variations.builder(state).unwrap().build().unwrap();
    run.propagate_until(until).unwrap();
    variations.taylor_map(run.state()).unwrap()
}

#[test]
fn twenty_orders_of_a_hyperbola_in_double_double() {
    // x = a/(1 + a t), whose term of order k at a = 1/2 and t = 2 is (-1)^(k - 1)/4.
    let variations = Variations::new(&system("x' = -x*x"), ["x"], 20).unwrap();
    let mut run = variations.builder(&[Dd::from_f64(0.5)]).unwrap().build().unwrap();
    run.propagate_until(Dd::from_f64(2.0)).unwrap();
    for (exponents, coefficients) in variations.taylor_map(run.state()).unwrap().terms().skip(1) {
        assert_close(coefficients[0], Dd::from_f64(-0.25 * (-1.0_f64).powi(exponents[0] as i32)), 1e-27);
    }
}

#[test]
fn every_kind_of_operation_to_the_third_order() {
    check_map(
        &system(
            "x' = sin(k*y)/(2 + x^2) - tanh(x); y' = sqrt(2 + x)^3*exp(-y) - (1.5 + x)^c; k = 1.2; c = k^2/3",
        ),
        &[0.3, 0.5],
        1.0,
    );
    check_map(
        &system(
            "x' = atan2(y, 2 + x) - erf(k*x); y' = kepE(0.2 + x/9, t + y) - log(2 + y)*asin(x/4); k = 0.7",
        ),
        &[0.3, 0.5],
        1.0,
    );
}

#[test]
fn the_moments_of_a_polynomial_are_exact() {
    // z = a² + b and w = a b c, for Gaussians of which the third is the sum of the others.
    let map = map_of("z' = a^2 + b; w' = a*b*c; a = 0; b = 0; c = 0", &["a", "b", "c"], 3, &[1.0, 0.0], 1.0);
    let (mean, covariance) = map.moments(&[[2.0, 0.0, 2.0], [0.0, 3.0, 3.0], [2.0, 3.0, 5.0]]).unwrap();
    // E[a⁴] = 12 and E[b⁴] = 27, so w = a²b + ab² has the variance 12·3 + 2·27, and E[z w] = 2·3.
    for (found, expected) in
        [mean, covariance.concat()].concat().into_iter().zip([3.0, 0.0, 11.0, 6.0, 6.0, 90.0])
    {
        assert_close(found, expected, 1e-14);
    }
    let refusal = map.moments(&[[1.0, 2.0, 0.0], [2.0, 1.0, 0.0], [0.0; 3]]).unwrap_err();
    assert!(refusal.to_string().contains("positive semidefinite"));
}

#[test]
fn the_moments_of_an_exponential_tend_to_the_lognormal_ones() {
    let (mean, covariance) = map_of("x' = k*x; k = 0", &["k"], 14, &[1.0], 1.0).moments(&[[0.01]]).unwrap();
    assert_close(mean[0], 0.005_f64.exp(), 1e-15);
    assert_close(covariance[0][0] / (0.01_f64.exp_m1() * 0.01_f64.exp()), 1.0, 1e-13);
}

#[test]
fn the_estimate_of_the_error_is_near_the_true_one() {
    let hyperbola = map_of("x' = -x*x", &["x"], 5, &[0.5], 2.0);
    // A solution of x' = -x³ is odd in its start, so every other order vanishes.
    let odd = map_of("x' = -x^3", &["x"], 6, &[0.0], 2.0);
    let truths: [fn(f64) -> f64; 2] = [|d| (0.5 + d) / (2.0 + 2.0 * d), |d| d / (1.0 + 4.0 * d * d).sqrt()];
    for (map, truth) in [hyperbola, odd].iter().zip(truths) {
        for deviation in [0.02, -0.1, map.radius(1e-8).unwrap()[0]] {
            let error = (map.eval(&[deviation]).unwrap()[0] - truth(deviation)).abs();
            let ratio = map.error(&[deviation]).unwrap()[0] / error;
            assert!((0.5..100.0).contains(&ratio), "{deviation}: {ratio}");
        }
        assert_eq!(map.error(&[-1.5]).unwrap(), [f64::INFINITY]);
    }
    assert_eq!(map_of("x' = -x", &["x"], 2, &[1.0], 1.0).radius(1e-9).unwrap(), [f64::INFINITY]);
    assert!(matches!(map_of("x' = -x", &["x"], 1, &[1.0], 1.0).radius(1e-9), Err(Error::NotDerived { .. })));
}

#[test]
fn a_map_onto_the_surface_of_an_event() {
    let [x, v] = symbols(["x", "v"]);
    let on = |text: &str, event: Event, state: [f64; 2], by| {
        let variations = Variations::new(&system(text).event(event.stop()), [by], 3).unwrap();
        let mut run = variations.builder(&state).unwrap().build().unwrap();
        run.propagate_until(9.0).unwrap();
        let map = variations.taylor_map_on(&run, &run.events()[0]).unwrap();
        map.terms().flat_map(|term| term.1).collect::<Vec<f64>>()
    };
    // From a height h, the fall ends at the time √h with the speed 2√h, whatever happens below.
    let fall = [0.0, -2.0, 1.0, 0.0, -1.0, 0.5, 0.0, 0.25, -0.125, 0.0, -0.125, 0.0625];
    // A block that is thrown at the speed v sticks at the time v, after v²/2.
    let skid = [0.5, 0.0, 1.0, 1.0, 0.0, 1.0, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0];
    for (found, expected) in [
        (on("x' = v; v' = -2", Event::new("floor", x), [1.0, 0.0], x), fall),
        (on("x' = v; v' = branch(x, -2, 5)", Event::new("water", x).set(v, v / 2), [1.0, 0.0], x), fall),
        (on("x' = v; v' = -sign(v)", Event::new("rest", v).direction(Direction::Down), [0.0, 1.0], v), skid),
        (on("x' = v; v' = -2", Event::new("flag", jetstep::sign(x)), [1.0, 0.0], x), fall),
        (on("x' = v; v' = -2", Event::new("level", jetstep::floor(x / 2) + 0.5), [1.0, 0.0], x), fall),
    ] {
        found.into_iter().zip(expected).for_each(|(found, expected)| assert_close(found, expected, 1e-13));
    }
}

#[test]
fn each_of_two_nested_variations_has_its_map_onto_a_surface() {
    let [x, g] = symbols(["x", "g"]);
    // From the height x under g, the fall ends at the time √(2x/g), with or without a switch on the way.
    for text in ["x' = v; v' = -g; g = 2", "x' = v; v' = branch(x - 0.5, -g, -g*abs(sign(v))); g = 2"] {
        let inner = Variations::first_order(&system(text).event(Event::new("floor", x)), [x]).unwrap();
        let outer = Variations::first_order(inner.system(), [g]).unwrap();
        for order in [[(&inner, 0.5), (&outer, -0.25)], [(&outer, -0.25), (&inner, 0.5)]] {
            let start = inner.initial_state(&[1.0, 0.0]).unwrap();
            let mut run = outer.builder(&start).unwrap().build().unwrap();
            run.propagate_until(1.5).unwrap();
            for (variations, slope) in order {
                let map = variations.taylor_map_on(&run, &run.events()[0]).unwrap();
                let times: Vec<f64> = map.terms().map(|term| term.1.into_iter().last().unwrap()).collect();
                assert_eq!(times.len(), 2);
                assert_close(times[0], 1.0, 1e-14);
                assert_close(times[1], slope, 1e-14);
            }
        }
    }
}

#[test]
fn a_restart_takes_the_short_state_and_new_parameters() {
    let [k] = symbols(["k"]);
    let variations = Variations::first_order(&system("x' = -c*x; k = 1; c = k^2"), [k]).unwrap();
    let mut run = variations.builder(&[1.0]).unwrap().build().unwrap();
    run.propagate_until(5.0).unwrap();
    variations.restart(&mut run, 1.0, &[2.0], &[(k, 3.0)]).unwrap();
    run.propagate_until(1.5).unwrap();
    assert_close(variations.jacobian(run.state()).unwrap()[0][0], -6.0 * (-4.5_f64).exp(), 1e-15);
}

#[test]
fn many_weights_take_the_jacobian_once() {
    let terms: Vec<_> = (0..30).map(|k| format!("a{k}*tanh(b{k}*x + y)")).collect();
    let weights: String = (0..30).map(|k| format!("; a{k} = cos({k})/9; b{k} = sin({k})")).collect();
    let network = system(&format!("x' = y; y' = -x + {}{weights}", terms.join(" + ")));
    let convolutions = |system| jetstep::Integrator::<f64>::builder(system).explain().unwrap().convolutions;
    let variations =
        Variations::first_order(&network, network.parameters().iter().map(|(name, _)| name)).unwrap();
    assert!(convolutions(variations.system().clone()) < 4 * convolutions(network.clone()));
    crate::check_by(&network, &[1.0, 0.0], 1.0, &symbols(["a3", "b3", "b17", "x"]));
}
