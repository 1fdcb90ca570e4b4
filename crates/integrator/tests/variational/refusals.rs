//! What cannot be right is refused by name.

use jetstep::{Error, Event, Megno, Schedule, Symbol, System, Tangents, Variations, cbrt, symbols};

#[track_caller]
fn assert_says<T>(result: Result<T, impl ToString>, words: &str) {
    let message = result.err().expect("a refusal").to_string();
    assert!(message.contains(words), "{message}");
}

fn spring() -> System {
    let [x, v, k] = symbols(["x", "v", "k"]);
    System::new().equation(x, v).equation(v, -k * x).parameter(k, 1)
}

#[test]
fn events_that_coincide_and_do_not_commute_fail_the_run() {
    let [x, v] = symbols(["x", "v"]);
    let kick = Event::timed("kick", Schedule::at([1])).set(v, v - 1);
    let system =
        System::new().equation(x, v).equation(v, 0).event(Event::new("wall", x).set(v, -v)).event(kick);
    let mut run = Variations::of_state(&system).unwrap().builder(&[1.0, -1.0]).unwrap().build().unwrap();
    assert_says(run.propagate_until(2.0), "`kick` assigns at the same time as another");
}

#[test]
fn a_period_that_is_varied_and_changed_fails_the_run() {
    let [v, k] = symbols(["v", "k"]);
    let system = spring().event(Event::timed("kick", Schedule::every(k)).set(v, v + 1).set(k, 1.5 * k));
    let mut run =
        Variations::first_order(&system, [k]).unwrap().builder(&[1.0, 0.0]).unwrap().build().unwrap();
    assert_says(run.propagate_until(9.0), "the period of `kick`");
}

#[test]
fn orders_that_a_root_at_zero_does_not_bear() {
    for (text, order) in [
        ("x' = -k*sqrt(x); y' = 0; k = 1", 2),
        ("x' = 1; y' = sqrt(relu(x - 2*k)); k = 1", 2),
        ("x' = 1 - relu(x - 2*k)^0.7; y' = 0; k = 1", 2),
        ("x' = 1; y' = branch(x - 2*k, sqrt(x - 2*k), 0); k = 1", 2),
        ("x' = 1; y' = relu(x - 2*k)^1.5; k = 1", 3),
        ("x' = -1; y' = relu(x + k)^1.5; k = 1", 3),
        ("x' = sqrt(y); y' = relu(t - k); k = 1", 2),
    ] {
        let variations = Variations::new(&crate::switches::system(text), ["k"], order).unwrap();
        let mut run = variations.builder(&[1.0, 0.0]).unwrap().build().unwrap();
        assert_says(run.propagate_until(3.0), "ask for a lower order");
    }
}

#[test]
fn higher_orders_at_an_event_whose_function_has_an_infinite_slope() {
    let [x, v, k] = symbols(["x", "v", "k"]);
    let system = spring().event(Event::new("kick", jetstep::cbrt(x - 0.3 * k)).set(v, v - 1));
    let mut run =
        Variations::second_order(&system, [k]).unwrap().builder(&[1.0, 0.0]).unwrap().build().unwrap();
    assert_says(run.propagate_until(9.0), "a slope is infinite");
}

#[test]
fn wrong_names_and_sizes() {
    let [x, v, k] = symbols(["x", "v", "k"]);
    assert_says(Variations::first_order(&spring(), ["kappa"]), "`kappa` is neither");
    assert_says(Variations::first_order(&spring(), [k, k]), "`k` is defined twice");
    assert_eq!(Megno::new(&System::new()).err(), Some(Error::NoEquations));
    assert_says(Megno::new(&spring().event(Event::new("hold", x).set(k, v))), "the parameter `k`");
    assert_says(Tangents::new(&spring(), usize::MAX), "from 1 to 2");

    let variations = Variations::first_order(&spring(), [x, k]).unwrap();
    assert_says(variations.builder(&[1.0]), "needs 2 values");
    let mut run = variations.builder(&[1.0, 0.0]).unwrap().build().unwrap();
    assert_says(variations.transition_matrix(&run), "derivatives by `v` were not derived");
    assert_says(variations.derivative(&run, k, x), "of the parameter `k`");
    assert_says(variations.second(&run, x, x, k), "second order");

    let tangents = Tangents::new(&spring(), 1).unwrap();
    assert_says(tangents.lyapunov_exponents(&mut run, 1.0), "`δx[0]` is neither");
    let mut run = tangents.builder(&[1.0, 0.0]).unwrap().build().unwrap();
    assert_says(tangents.vector(&run, 1), "below 1");
    assert_says(tangents.lyapunov_exponents(&mut run, 0.0), "span of time");
}

#[test]
fn too_many_derivatives_for_memory() {
    let names: Vec<Symbol> = (0..5000).map(|k| format!("x{k}").into()).collect();
    let system: System = names.iter().map(|name| (name, -name)).collect();
    assert!(matches!(Variations::second_order(&system, names), Err(Error::TooLarge { .. })));
    assert!(matches!(Variations::new(&spring(), ["x", "v", "k"], 150), Err(Error::TooLarge { .. })));
    assert_says(Variations::new(&spring(), ["x"], usize::MAX), "from 1 to");
    assert_says(Variations::new(&spring(), ["x"], 0), "from 1 to");
}

#[test]
fn an_infinite_slope_fails_the_run_there() {
    let [x, y] = symbols(["x", "y"]);
    let variations = Variations::of_state(&System::new().equation(x, 1).equation(y, cbrt(x))).unwrap();
    let mut run = variations.builder(&[-1.0, 0.0]).unwrap().build().unwrap();
    assert_says(run.propagate_until(2.0), "`∂y/∂x`");
    crate::assert_close(run.time(), 1.0, 1e-12);
}
