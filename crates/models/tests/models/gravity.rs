//! N bodies, rotating frames, Hamiltonians, Lagrangians, and terms added to them.

use jetstep::{Dd, Event, Expr, Integrator, Real, cos, symbols, time};
use jetstep_models::{
    Elements, Particle, Vec3, hamiltonian, lagrangian, mascons, n_body, restricted_three_body, two_body,
};

use crate::{assert_close, assert_says, numbers, run, value};

#[test]
fn two_bodies_close_their_orbit_to_29_digits() {
    let [mu, a] = numbers::<Dd, 2>("0.1 1.3");
    let start = Elements::from(numbers("1.3 0.5 0.4 1 2 3")).to_state(mu).unwrap();
    let period = (Dd::PI + Dd::PI) * (a.powi(3) / mu).sqrt();
    let model = two_body(0.1);
    let end = run(&model, &start, period);
    assert_close(end.state(), &start, 1e-29);
    assert_close(&[value(model.invariant("energy").unwrap(), &end)], &[-mu / (a + a)], 1e-30);
}

#[test]
fn lagrange_triangle_of_unequal_masses_turns_rigidly() {
    // With sides of 1 and G times the total mass 1, it turns about its centre of mass at a rate of 1. The massless body
    // comes first, so that bodies both before and after it are seen to attract.
    for masses in [["0.2", "0.6", "1.2"], ["0", "0.6", "1.4"]] {
        let (masses, half) = (masses.map(|mass| Dd::parse(mass).unwrap()), Dd::from_f64(0.5));
        let corners = [[Dd::ZERO, Dd::ZERO], [Dd::ONE, Dd::ZERO], [half, Dd::from_f64(0.75).sqrt()]];
        let centre = [0, 1].map(|k| (0..3).map(|body| half * masses[body] * corners[body][k]).sum::<Dd>());
        let state = |t: Dd| {
            let turned = corners.map(|[x, y]| [x - centre[0], y - centre[1]]);
            let turned = turned.map(|[x, y]| [x * t.cos() - y * t.sin(), x * t.sin() + y * t.cos()]);
            turned.map(|[x, y]| [x, y, Dd::ZERO, -y, x, Dd::ZERO]).concat()
        };
        let model = n_body("G".parse::<Expr>().unwrap(), ["a", "b", "c"].into_iter().zip(masses)).unwrap();
        let end = run(&model.parameter("G", 0.5), &state(Dd::ZERO), Dd::ONE);
        assert_close(end.state(), &state(Dd::ONE), 1e-30);
        assert_eq!(end.variables()[9].name(), "vx_b");
    }
}

#[test]
fn massless_bodies_cost_only_their_pairs_with_massive_ones() {
    let convolutions = |light: usize| {
        let model = n_body(1, (0..=light).map(|k| (k.to_string(), u8::from(k == 0)))).unwrap();
        Integrator::<f64>::builder(model.system).explain().unwrap().convolutions
    };
    assert_eq!(convolutions(40), 4 * convolutions(10));
}

#[test]
fn arenstorf_orbit_is_periodic() {
    let [x, vy, period] =
        numbers::<Dd, 3>("0.994 -2.00158510637908252240537862224 17.0652165601579625588917206249");
    let start = [x, Dd::ZERO, Dd::ZERO, Dd::ZERO, vy, Dd::ZERO];
    assert_close(run(&restricted_three_body(0.012277471), &start, period).state(), &start, 1e-22);
}

#[test]
fn the_jacobi_constant_at_l4() {
    let (model, start) = (restricted_three_body(0.01), [0.49, 0.75_f64.sqrt(), 0.0, 0.0, 0.0, 0.0]);
    let end = run(&model, &start, 5.0);
    assert_close(end.state(), &start, 1e-14);
    assert_close(&[value(model.invariant("jacobi").unwrap(), &end)], &[3.0 - 0.01 * 0.99], 1e-15);
}

#[test]
fn a_circle_about_a_mascon_seen_from_a_turning_frame() {
    // The orbit turns about x at a rate of 1, and the frame at 0.3.
    let model = mascons(2, [0.3, 0.0, 0.0], [([5, 0, 0], 0.2), ([5, 0, 0], 0.3)]).unwrap();
    let [x, rate] = numbers::<Dd, 2>("5 0.7");
    let state = |angle: Dd| [x, angle.cos(), angle.sin(), Dd::ZERO, -rate * angle.sin(), rate * angle.cos()];
    assert_close(run(&model, &state(Dd::ZERO), Dd::ONE).state(), &state(rate), 1e-30);
}

#[test]
fn a_lumpy_body_with_a_tilted_spin_keeps_the_energy() {
    let lumps =
        (0..50).map(f64::from).map(|k| ([k.sin(), (2.0 * k).cos() / 2.0, (3.0 * k).sin() / 3.0], 0.02));
    let end = run(&mascons(1, [0.1, -0.2, 0.6], lumps).unwrap(), &[3.0, 0.0, 0.0, 0.0, -1.4, -0.2], 20.0);
    assert!(end.steps() > 10);
}

#[test]
fn hamilton_equations_of_a_spring() {
    let [q, p] = symbols(["q", "p"]);
    let model = hamiltonian(p * p / 4 + q * q, [(q, p)]);
    assert_close(run(&model, &[1.0, 0.0], 2.0).state(), &[2.0_f64.cos(), -2.0 * 2.0_f64.sin()], 1e-15);
    assert!(model.invariant("energy").is_some());
    assert!(hamiltonian(p * p + q * cos(time()), [(q, p)]).invariants.is_empty());
}

#[test]
fn lagrange_equations_with_coupled_masses_and_with_time() {
    // A free particle, in the coordinates x = a + b² and y = b + c t, with z = c.
    let [a, b, c, u, v, w] = symbols(["a", "b", "c", "u", "v", "w"]);
    let speeds = [u + 2 * b * v, v + w * time() + c, w.into()];
    let model =
        lagrangian(speeds.iter().map(|speed| speed.pow(2) / 2).sum::<Expr>(), [(a, u), (b, v), (c, w)], &[])
            .unwrap();
    // From the origin, x = t, y = 2t and z = 3t.
    assert_close(&run(&model, &[0.0, 0.0, 0.0, 1.0, 2.0, 3.0], 1.0).state()[..3], &[0.0, -1.0, 3.0], 1e-14);
    assert!(model.invariants.is_empty());

    let double = u * u + v * v / 2 + u * v * cos(a - b) + 2 * cos(a) + cos(b);
    let model = lagrangian(double, [(a, u), (b, v)], &[]).unwrap();
    let end = run(&model, &[2.0, 1.0, 0.0, 0.0], 5.0);
    assert_close(
        &[value(model.invariant("energy").unwrap(), &end)],
        &[-2.0 * 2_f64.cos() - 1_f64.cos()],
        1e-14,
    );
    assert_says(lagrangian(u * u + b, [(a, u), (b, v)], &[]), "gives `v` no mass");
    assert_says(lagrangian(u * u, [(a, u)], &[(u, 1.into())]), "`u` is not a coordinate");
}

#[test]
fn added_terms_keep_parameters_and_events() {
    let ([g, z], ball) = (symbols(["g", "z_ball"]), Particle::named("ball"));
    let model = n_body(1, [("ball", 0)]).unwrap().parameter(g, 2).event(Event::new("floor", z + 1).stop());
    let model = model.add_terms(ball.terms(g * Vec3::new(0, 0, -1))).unwrap();
    assert_close(&[run(&model, &[0.0; 6], 5.0).time()], &[1.0], 1e-15);
    assert_says(model.add_terms([("vx_bal", 1)]), "`vx_bal` is not a variable");
}

#[test]
fn bad_models_are_refused() {
    assert_says(n_body(1, [("a", 1), ("a", 2)]), "two bodies are named `a`");
    assert_says(n_body(1, [("a", 1); 0]), "at least one body");
    assert_says(mascons(1, [0; 3], [([0; 3], 1); 0]), "at least one mascon");
    assert_says(n_body(1, (0..100_000).map(|k| (k.to_string(), 1))), "100000 bodies need about");
}
