//! Equations that are too deep for each level to have its own code, against the same formulas in plain Rust.

use jetstep::{Backend, Dd, Evaluator, Event, Expr, Real, Symbol, System, abs, exp, max, sin, sqrt, tanh};

use crate::systems::{Dice, QUICK, assert_near, start};

const DEPTH: usize = 2100;
const END: f64 = 0.125;

/// The state at `END` by the classical Runge-Kutta method, to about 1e-14 for these smooth problems.
fn runge_kutta(rates: impl Fn(&[f64]) -> Vec<f64>, mut x: Vec<f64>) -> Vec<f64> {
    let moved = |x: &[f64], k: &[f64], h: f64| x.iter().zip(k).map(|(x, k)| x + h * k).collect::<Vec<_>>();
    let h = END / 256.0;
    for _ in 0..256 {
        let k1 = rates(&x);
        let k2 = rates(&moved(&x, &k1, h / 2.0));
        let k3 = rates(&moved(&x, &k2, h / 2.0));
        let k4 = rates(&moved(&x, &k3, h));
        x = [(k1, 6.0), (k2, 3.0), (k3, 3.0), (k4, 6.0)]
            .iter()
            .fold(x, |x, (k, share)| moved(&x, k, h / share));
    }
    x
}

/// One level of nesting, from the level below and the variable: as an expression, and as a number.
type Level = (fn(Expr, Symbol) -> Expr, fn(f64, f64) -> f64);

const SINE: Level = (|u, _| sin(u), |u, _| u.sin());

fn nested(level: Level) -> (System, f64) {
    let x = Symbol::new("x");
    let rate = (0..DEPTH).fold(x.into(), |u, _| level.0(u, x));
    let end = runge_kutta(|x| vec![(0..DEPTH).fold(x[0], |u, _| level.1(u, x[0]))], vec![0.25]);
    (System::new().equation(x, rate), end[0])
}

fn end_of<T: Real>(system: &System, state: &[f64], backend: Backend, high_accuracy: bool) -> Vec<f64> {
    let problem = start::<T>(system.clone(), state).backend(backend).high_accuracy(high_accuracy);
    assert!(problem.explain().unwrap().families.len() < 100, "the families are merged");
    let mut integrator = problem.build().unwrap();
    integrator.propagate_until(T::from_f64(END)).unwrap();
    integrator.state().iter().map(|value| value.to_f64()).collect()
}

#[test]
fn chains_of_every_kind() {
    let levels: [Level; 7] = [
        (|u, x| exp(x - u) / 2, |u, x| (x - u).exp() / 2.0),
        (|u, _| tanh(u), |u, _| u.tanh()),
        (|u, x| sqrt(u + x), |u, x| (u + x).sqrt()),
        (|u, x| x / (1 + u), |u, x| x / (1.0 + u)),
        (|u, x| u * x + 0.5, |u, x| u * x + 0.5),
        (|u, x| abs(u / 2 - 3 * x), |u, x| (u / 2.0 - 3.0 * x).abs()),
        (|u, x| max(&u * x + 0.5, -u), |u, x| (u * x + 0.5).max(-u)),
    ];
    for level in levels {
        let (system, wanted) = nested(level);
        assert_near(end_of::<f64>(&system, &[0.25], QUICK, false)[0], wanted, 1e-13);
    }
}

#[test]
fn nested_sines_in_every_mode() {
    let (system, wanted) = nested(SINE);
    for &backend in Backend::AVAILABLE {
        assert_near(end_of::<f64>(&system, &[0.25], backend, false)[0], wanted, 1e-14);
    }
    assert_near(end_of::<f64>(&system, &[0.25], QUICK, true)[0], wanted, 1e-14);
    assert_near(end_of::<Dd>(&system, &[0.25], QUICK, false)[0], wanted, 1e-14);
    assert_near(end_of::<f32>(&system, &[0.25], QUICK, false)[0], wanted, 1e-6);

    let mut batch = start::<f64>(system.clone(), &[0.25]).build_batch().unwrap();
    batch[0].set("x", 0.5).unwrap();
    assert!(batch.propagate_until(END).iter().all(Result::is_ok));
    assert_near(batch[batch.lanes() - 1].state()[0], wanted, 1e-14);
}

#[test]
fn a_deep_event_and_a_deep_evaluator() {
    let x = Symbol::new("x");
    let deep = (0..DEPTH).fold(x.into(), |u: Expr, _| sin(u));
    let level = (0..DEPTH).fold(0.375, |u: f64, _| u.sin());
    let value = Evaluator::<f64>::new(&[x], std::slice::from_ref(&deep)).unwrap().eval(&[0.375]).unwrap()[0];
    assert_near(value, level, 1e-15);

    let system = System::new().equation(x, 1).event(Event::new("level", deep - level).stop());
    let mut integrator = start::<f64>(system, &[0.25]).build().unwrap();
    integrator.propagate_until(1.0).unwrap();
    assert_near(integrator.time(), 0.125, 1e-12);
}

/// Layers of uneven widths leave spare lanes inside a family, and have sums of several lengths.
#[test]
fn a_deep_network() {
    let mut dice = Dice(1);
    let widths: Vec<usize> = (0..1200).map(|_| dice.pick(&[1, 3, 5, 11])).collect();
    let widths = [&[3], &widths[..], &[3]].concat();
    let mut weights = |count: usize| (0..count).map(|_| dice.short(-1.0, 1.0) / count as f64).collect();
    let layers: Vec<Vec<Vec<f64>>> =
        widths.windows(2).map(|pair| (0..pair[1]).map(|_| weights(pair[0])).collect()).collect();

    let x = jetstep::symbols(["x", "y", "z"]);
    let mut exprs: Vec<Expr> = x.map(Expr::from).into();
    for layer in &layers {
        let neuron = |(i, row): (usize, &Vec<f64>)| {
            sin(row.iter().zip(&exprs).map(|(&w, u)| w * u).sum::<Expr>() + &exprs[0] + x[i % 3] / 8)
        };
        exprs = layer.iter().enumerate().map(neuron).collect();
    }
    let rates = |x: &[f64]| {
        layers.iter().fold(x.to_vec(), |below, layer| {
            let neuron = |(i, row): (usize, &Vec<f64>)| {
                (row.iter().zip(&below).map(|(w, u)| w * u).sum::<f64>() + below[0] + x[i % 3] / 8.0).sin()
            };
            layer.iter().enumerate().map(neuron).collect()
        })
    };
    let (system, state): (System, _) = (x.into_iter().zip(exprs).collect(), [0.25, 0.5, 0.75]);
    let wanted = runge_kutta(rates, state.into());
    for &backend in Backend::AVAILABLE {
        for (found, &wanted) in end_of::<f64>(&system, &state, backend, false).into_iter().zip(&wanted) {
            assert_near(found, wanted, 1e-13);
        }
    }
}
