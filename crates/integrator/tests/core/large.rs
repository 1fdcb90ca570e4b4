//! Systems so large that their loops are split into chunks, and their differences recomputed.

use std::f64::consts::TAU;

use jetstep::{Backend, Builder, Checkpoint, Event, Expr, Symbol, System, sin, symbols};

use crate::systems::{QUICK, assert_near, start, total};

/// Enough for 16 lanes to be mostly in rows of pairs.
const VORTICES: usize = 130;
const RATE: f64 = (VORTICES - 1) as f64 / 2.0;
/// The polygon is unstable, but rounding grows by only e^2 in this time.
const TIME: f64 = 1e-3;

/// Point vortices of circulation 2 pi at the corners of a regular polygon, which turns at the `RATE`.
fn polygon() -> (System, Vec<f64>) {
    let point = |i: usize| ["x", "y"].map(|axis| Symbol::new(&format!("{axis}{i}")));
    let (mut system, mut state) = (System::new(), Vec::new());
    for i in 0..VORTICES {
        let [x, y] = point(i);
        let others = || (0..VORTICES).filter(move |&j| j != i).map(point).map(move |[u, v]| [x - u, y - v]);
        let square = |[dx, dy]: &[Expr; 2]| dx.pow(2) + dy.pow(2);
        system = system.equation(x, total(others().map(|d| -&d[1] / square(&d))));
        system = system.equation(y, total(others().map(|d| &d[0] / square(&d))));
        let angle = TAU * i as f64 / VORTICES as f64;
        state.extend([angle.cos(), angle.sin()]);
    }
    (system, state)
}

/// A sum of 4,000 poles, and an event: a total, reach limits and a root function.
fn long_sum() -> Builder {
    let [x, y] = symbols(["x", "y"]);
    let pulls = total((0..4000).map(|i| (x + 3.0 + f64::from(i) / 64.0).pow(-1.5) / f64::from(i + 1)));
    let system = System::new().equation(x, pulls * sin(y)).equation(y, 1).event(Event::new("half", y - 0.5));
    start(system, &[0.0, 0.0])
}

#[test]
fn a_polygon_of_vortices_turns_as_a_whole() {
    for &backend in Backend::AVAILABLE {
        let (system, state) = polygon();
        let mut vortices = start::<f64>(system, &state).backend(backend).threads(2).build().unwrap();
        vortices.propagate_until(TIME).unwrap();
        for (i, point) in vortices.state().chunks(2).enumerate() {
            let angle = TAU * i as f64 / VORTICES as f64 + RATE * TIME;
            assert_near(point[0], angle.cos(), 1e-13);
            assert_near(point[1], angle.sin(), 1e-13);
        }
    }
}

#[test]
fn one_sum_may_read_both_the_vortices_and_other_variables() {
    const SUMS: usize = 40;
    let (mut system, mut state) = polygon();
    let (name, vortex) =
        (|kind, i: usize| Symbol::new(&format!("{kind}{i}")), |j, m| (7 * j + 11 * m) % VORTICES);
    for j in 0..SUMS {
        let terms = (0..5).flat_map(|m| [name("x", vortex(j, m)), name("clock", (3 * j + m) % SUMS)]);
        system = system.equation(name("clock", j), 1).equation(name("w", j), total(terms.map(Expr::from)));
        state.extend([0.0; 2]);
    }
    let mut integrator = start::<f64>(system, &state).backend(QUICK).max_steps(30).build().unwrap();
    integrator.propagate_until(TIME).unwrap();
    for j in 0..SUMS {
        let angles = (0..5).map(|m| TAU * vortex(j, m) as f64 / VORTICES as f64);
        let integrals =
            angles.map(|angle| ((angle + RATE * TIME).sin() - angle.sin()) / RATE + TIME * TIME / 2.0);
        assert_near(integrator.get(name("w", j)).unwrap(), integrals.sum(), 1e-15);
    }
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let (system, state) = polygon();
    for (builder, until) in
        [(start(system, &state), TIME), (long_sum(), 2.0), (long_sum().high_accuracy(true), 1.0)]
    {
        let run = |threads| {
            let mut integrator = builder.clone().backend(QUICK).threads(threads).build().unwrap();
            integrator.propagate_until(until / 2.0).unwrap();
            let saved = Checkpoint::from_bytes(&integrator.to_bytes(&[])).unwrap();
            let mut integrator = if threads > 1 { integrator } else { saved.threads(2).restore().unwrap() };
            integrator.propagate_until(until).unwrap();
            (integrator.state().to_vec(), integrator.low_words().to_vec(), integrator.steps())
        };
        assert_eq!(run(1), run(2));
    }
}

#[test]
fn a_total_in_chunks_has_the_value_of_the_plain_sum() {
    let slope: f64 = (0..4000).rev().map(|i| (3.0 + f64::from(i) / 64.0).powf(-1.5) / f64::from(i + 1)).sum();
    let mut integrator = long_sum().backend(QUICK).threads(2).state([0.0, 1.0]).build().unwrap();
    assert_near(integrator.jet().unwrap().coefficients()[0][1], slope * 1_f64.sin(), 1e-14);
}
