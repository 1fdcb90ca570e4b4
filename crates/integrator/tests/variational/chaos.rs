//! Lyapunov exponents and MEGNO.

use jetstep::{Backend, Dd, Event, Expr, Megno, Real, System, Tangents, symbols, time};

use crate::assert_close;

fn lorenz() -> System {
    let [x, y, z] = symbols(["x", "y", "z"]);
    System::from_iter([(x, 10 * (y - x)), (y, x * (28 - z) - y), (z, x * y - Expr::from(8) / 3 * z)])
}

#[test]
fn the_lorenz_spectrum() {
    let tangents = Tangents::new(&lorenz(), 3).unwrap();
    let mut run = tangents.builder(&[1.0, 1.0, 20.0]).unwrap().tolerance(1e-12).build().unwrap();
    tangents.lyapunov_exponents(&mut run, 20.0).unwrap();
    // Unscaled, the first vector would overflow within this span.
    let exponents = tangents.lyapunov_exponents(&mut run, 1020.0).unwrap();
    for (found, expected) in exponents.iter().zip([0.906, 0.0, -14.57]) {
        assert!((found - expected).abs() < 0.02, "{exponents:?}");
    }
    assert_close(exponents.iter().sum(), -41.0 / 3.0, 1e-11);
}

#[test]
fn megno_grows_with_the_lorenz_exponent() {
    let megno = Megno::new(&lorenz()).unwrap();
    let mut run = megno.builder(&[1.0, 1.0, 20.0]).unwrap().tolerance(1e-10).build().unwrap();
    run.propagate_until(2000.0).unwrap();
    assert_close(megno.lyapunov_exponent(&run).unwrap(), 0.906, 0.02);
    assert_close(megno.mean(&run).unwrap(), 0.906 * 2000.0 / 2.0, 0.03);
}

#[test]
fn megno_of_a_kepler_orbit_is_near_2() {
    let [x, y, vx, vy] = symbols(["x", "y", "vx", "vy"]);
    let pull = -(x * x + y * y).pow(-1.5);
    let kepler = System::from_iter([(x, vx.into()), (y, vy.into()), (vx, x * &pull), (vy, y * pull)]);
    let megno = Megno::new(&kepler).unwrap();
    let mut run = megno.builder(&[0.8, 0.0, 0.0, 1.5_f64.sqrt()]).unwrap().build().unwrap();
    run.propagate_until(2000.0).unwrap();
    assert_close(megno.mean(&run).unwrap(), 2.0, 0.01);
}

/// For x' = (a + b s) x, where s is the time since the start, the mean MEGNO is a s/2 + 2 b s²/9.
fn check_closed_form<T: Real>(backend: Backend, [a, b]: [f64; 2], start: f64, span: f64, tolerance: f64) {
    let [x] = symbols(["x"]);
    let megno = Megno::new(&System::new().equation(x, (a + b * (time() - start)) * x)).unwrap();
    let mut run =
        megno.builder(&[T::ONE]).unwrap().time(T::from_f64(start)).backend(backend).build().unwrap();
    assert_eq!(megno.mean(&run), Ok(T::ZERO));
    run.propagate_for(T::from_f64(span)).unwrap();
    let mean = megno.mean(&run).unwrap();
    assert_close(mean, T::from_f64(a * span / 2.0 + 2.0 * b * span * span / 9.0), tolerance);
    let values: Vec<_> = run.variables().iter().copied().zip(run.state().iter().copied()).collect();
    assert_eq!(megno.mean_expr().eval(&values), Ok(mean));
}

#[test]
fn megno_starts_at_any_time_in_any_unit_and_direction() {
    for &backend in Backend::AVAILABLE {
        check_closed_form::<f64>(backend, [1.0, 0.5], 0.0, 3.0, 1e-13);
        check_closed_form::<f64>(backend, [1.0, 0.5], 0.0, -3.0, 1e-13);
        check_closed_form::<f64>(backend, [0.0, 1.0], 0.0, 3.0, 1e-12);
        check_closed_form::<f64>(backend, [1e15, 0.0], 0.0, 3e-15, 1e-13);
        check_closed_form::<f64>(backend, [1e-12, 0.0], 0.0, 3e12, 1e-13);
        check_closed_form::<f64>(backend, [1.0, 0.5], 2_460_000.5, 3.0, 1e-13);
        check_closed_form::<f64>(backend, [1.0, 0.0], 1.7e9, 3.0, 1e-13);
        check_closed_form::<f32>(backend, [1.0, 0.5], 0.0, 3.0, 1e-5);
        check_closed_form::<Dd>(backend, [1.0, 0.0], 0.0, 3.0, 1e-28);
    }
}

#[test]
fn resets_count_towards_growth() {
    // A small change of x doubles at t = 1, 2, 3 and 4, so Y = (2/t) log(2) (1 + ... + ⌊t⌋).
    let [x, clock] = symbols(["x", "clock"]);
    let tick = Event::new("tick", time() - clock).set(x, 2 * x).set(clock, clock + 1);
    let system = System::new().equation(x, 0).parameter(clock, 1).event(tick);
    let (ln, until) = (f64::ln, 4.5);
    let integral = 2.0 * ln(2.0) * (1..=4).map(f64::from).map(|k| k * ln(until / k)).sum::<f64>();

    let megno = Megno::new(&system).unwrap();
    let mut run = megno.builder(&[1.0]).unwrap().build().unwrap();
    run.propagate_until(until).unwrap();
    assert_close(megno.mean(&run).unwrap(), integral / until, 1e-14);

    let tangents = Tangents::new(&system, 1).unwrap();
    let mut run = tangents.builder(&[1.0]).unwrap().build().unwrap();
    assert_close(tangents.lyapunov_exponents(&mut run, until).unwrap()[0], 4.0 * ln(2.0) / until, 1e-14);
}

#[test]
fn a_flattened_direction_has_an_exponent_of_minus_infinity() {
    let [x] = symbols(["x"]);
    let system = System::new().equation(x, x).event(Event::new("clear", time() - 1).set(x, 1));
    let tangents = Tangents::new(&system, 1).unwrap();
    let mut run = tangents.builder(&[1.0]).unwrap().build().unwrap();
    assert_eq!(tangents.lyapunov_exponents(&mut run, 3.0), Ok(vec![f64::NEG_INFINITY]));
}
