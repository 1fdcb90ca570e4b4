//! Derivatives of smooth equations, and of those with harmless kinks.

use jetstep::{
    Dd, Expr, Real, System, Tangents, Variations, abs, atan2, branch, cbrt, cos, max, relu, sign, sin,
    symbols, time,
};

use crate::{assert_close, check_first_order, shifted_run};

fn oscillator(acceleration: Expr) -> System {
    let [x, v, k] = symbols(["x", "v", "k"]);
    System::new().equation(x, v).equation(v, acceleration).parameter(k, 1.5)
}

#[test]
fn the_transition_matrix_of_a_spring_is_a_rotation_to_30_digits() {
    let [x] = symbols(["x"]);
    let variations = Variations::of_state(&oscillator(-x)).unwrap();
    let (mut run, t) =
        (variations.builder(&[Dd::ONE, Dd::ZERO]).unwrap().build().unwrap(), Dd::from_f64(3.0));
    run.propagate_until(t).unwrap();
    let matrix = variations.transition_matrix(&run).unwrap().concat();
    for (found, expected) in matrix.into_iter().zip([t.cos(), t.sin(), -t.sin(), t.cos()]) {
        assert_close(found, expected, 1e-30);
    }
}

#[test]
fn a_driven_pendulum_forward_and_backward() {
    let [x, v, k, drive] = symbols(["x", "v", "k", "drive"]);
    let system = oscillator(-k * sin(x) - 0.1 * v + cos(drive * time())).parameter(drive, k.pow(2) / 2);
    check_first_order(&system, &[1.0, 0.2], 3.0);
    check_first_order(&system, &[1.0, 0.2], -2.0);
}

#[test]
fn second_derivatives_match_differences() {
    const SHIFT: f64 = 1e-7;
    let [x, v, k, c] = symbols(["x", "v", "k", "c"]);
    let angle = sin(atan2(v, x - 2));
    let system = oscillator(-k * sin(x) - c * v * cbrt(x - 5) + angle).parameter(c, k.pow(3) / 20);
    let variations = Variations::second_order(&system, [k, x, c]).unwrap();
    let mut run = variations.builder(&[1.0, 0.2]).unwrap().build().unwrap();
    run.propagate_until(1.0).unwrap();
    for (a, b) in [(x, x), (x, k), (k, k), (k, c), (c, c)] {
        let [pp, pm, mp, mm] = [(SHIFT, SHIFT), (SHIFT, -SHIFT), (-SHIFT, SHIFT), (-SHIFT, -SHIFT)]
            .map(|(da, db)| shifted_run(&system, &[1.0, 0.2], 1.0, &[(a, da), (b, db)])[1]);
        let expected = (pp - pm - mp + mm).to_f64() / (4.0 * SHIFT * SHIFT);
        assert_close(variations.second(&run, v, a, b).unwrap(), expected, 1e-11);
        assert_eq!(variations.second(&run, v, a, b), variations.second(&run, v, b, a));
    }
}

#[test]
fn first_derivatives_cross_kinks() {
    let [x, v, k] = symbols(["x", "v", "k"]);
    let forces = -x - k * relu(x - 0.2) - 0.1 * v * abs(v) + max(time() - k, x) / 10;
    check_first_order(&oscillator(forces), &[1.0, 0.3], 6.0);
}

#[test]
fn jumps_that_do_not_move_are_harmless() {
    let [x, k] = symbols(["x", "k"]);
    check_first_order(&oscillator(branch(time() - 1, -k * x, x) + sign(k)), &[1.0, 0.0], 2.0);
}

#[test]
fn angles_cross_the_axes() {
    let [x, v, k] = symbols(["x", "v", "k"]);
    check_first_order(&oscillator(-k * x + cos(2 * atan2(v, x) - time()) / 5), &[1.0, 0.3], 6.0);
    check_first_order(&oscillator(-k * x + atan2(v, x + 3)), &[1.0, 0.3], 6.0);
}

#[test]
fn a_tiny_state_keeps_its_relative_accuracy() {
    let [x] = symbols(["x"]);
    let variations = Variations::of_state(&System::new().equation(x, 1e-20 * cos(time()))).unwrap();
    let mut run = variations.builder(&[1e-20]).unwrap().build().unwrap();
    run.propagate_until(30.0).unwrap();
    assert_close(run.get(x).unwrap() * 1e20, 1.0 + 30.0_f64.sin(), 1e-14);
}

#[test]
fn a_tangent_vector_is_the_transition_matrix_times_its_start() {
    let [x, v] = symbols(["x", "v"]);
    let system = oscillator(-sin(x) - v.pow(3));
    let tangents = Tangents::new(&system, 1).unwrap();
    let mut run = tangents.builder(&[1.0, 0.5]).unwrap().build().unwrap();
    tangents.set_vector(&mut run, 0, &[2.0, -1.0]).unwrap();
    run.propagate_until(2.0).unwrap();
    let [above, below] =
        [1e-10, -1e-10].map(|h| shifted_run(&system, &[1.0, 0.5], 2.0, &[(x, 2.0 * h), (v, -h)]));
    for (row, found) in tangents.vector(&run, 0).unwrap().into_iter().enumerate() {
        assert_close(found, (above[row] - below[row]).to_f64() / 2e-10, 1e-13);
    }
}

#[test]
fn more_directions_join_the_same_families() {
    let name = |k: usize| jetstep::Symbol::from(format!("x{}", k % 24));
    let ring: System =
        (0..24).map(|k| (name(k), (name(k + 1) - name(k + 22)) * name(k + 23) - name(k) + 8)).collect();
    let families = |count| {
        let builder = Tangents::new(&ring, count).unwrap().builder(&[1.0; 24]).unwrap();
        builder.explain().unwrap().families.len()
    };
    assert_eq!(families(4), families(12));
}

#[test]
fn a_hertzian_contact_begins() {
    let [x, y] = symbols(["x", "y"]);
    let variations =
        Variations::of_state(&System::new().equation(x, 1).equation(y, relu(x).pow(1.5))).unwrap();
    let mut run = variations.builder(&[-1.0, 0.0]).unwrap().build().unwrap();
    run.propagate_until(5.0).unwrap();
    assert_close(variations.derivative(&run, y, x).unwrap(), 8.0, 1e-14);
}

#[test]
fn a_root_sets_in_and_a_tank_runs_dry() {
    // y = 2/3 (x + t)^1.5 from the time -x on. A tank of the height h holds 2/3 h^1.5/k over its life.
    for (text, start, by, expected) in [
        ("x' = 1; y' = sqrt(relu(x))", -1.0, "x", 2.0_f64.sqrt()),
        ("x' = -k*sqrt(x); y' = x; k = 1", 1.0, "k", -2.0 / 3.0),
        ("x' = -200*x; y' = 200*x^n; n = 0.5", 1.0, "n", -4.0),
    ] {
        let variations = Variations::first_order(&crate::switches::system(text), [by]).unwrap();
        let mut run = variations.builder(&[start, 0.0]).unwrap().build().unwrap();
        run.propagate_until(3.0).unwrap();
        assert_close(variations.derivative(&run, "y", by).unwrap(), expected, 1e-13);
    }
}
