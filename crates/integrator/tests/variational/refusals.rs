//! What cannot be right is refused by name.

use jetstep::{
    Error, Event, Megno, Symbol, System, Tangents, Variations, abs, atan2, branch, cbrt, relu, sign, sqrt,
    symbols, time,
};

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
fn jumps_that_move() {
    let [x, v, y, k] = symbols(["x", "v", "y", "k"]);
    let friction = spring().equation(y, sign(v - 1));
    assert_says(Variations::of_state(&friction), "the jump where `v - 1` is zero");
    assert_says(Tangents::new(&friction, 1), "the jump");
    assert_says(Megno::new(&friction), "the jump");

    let switch = spring().equation(y, branch(time() - k, x, 0));
    assert!(Variations::of_state(&switch).is_ok());
    assert_says(Variations::first_order(&switch, [k]), "`t - k`");
    assert_says(Variations::of_state(&switch.event(Event::new("arm", x).set(k, time() + 1))), "`t - k`");
}

#[test]
fn second_order_across_kinks_and_resets() {
    let [x, v, y] = symbols(["x", "v", "y"]);
    assert_says(Variations::second_order(&spring().equation(y, abs(v)), [x]), "the kink of `abs(v)`");
    assert_says(
        Variations::second_order(&spring().event(Event::new("wall", x).set(v, -v)), [x]),
        "event `wall`",
    );
    assert!(
        Variations::second_order(&spring().equation(y, abs(time() - 1)).event(Event::new("zero", x)), [x])
            .is_ok()
    );
}

#[test]
fn an_angle_that_jumps_fails_the_run_there() {
    let [x, v, y] = symbols(["x", "v", "y"]);
    let variations = Variations::of_state(&spring().equation(y, atan2(v, x))).unwrap();
    let mut run = variations.builder(&[1.0, 0.0, 0.0]).unwrap().build().unwrap();
    assert_says(run.propagate_until(4.0), "an angle jumps by a turn");
    crate::assert_close(run.time(), std::f64::consts::PI, 1e-14);
}

#[test]
fn events_that_coincide_fail_the_run() {
    let [x, v] = symbols(["x", "v"]);
    let system =
        spring().event(Event::new("move", x).set(x, 1)).event(Event::new("brake", 2 * x).set(v, v / 2));
    let mut run = Variations::of_state(&system).unwrap().builder(&[1.0, 0.0]).unwrap().build().unwrap();
    assert_says(run.propagate_until(2.0), "`brake` assigns at the same time as another");
    let kick = Event::timed("kick", jetstep::Schedule::at([1])).set(v, 2 * v);
    let system =
        System::new().equation(x, v).equation(v, 0).event(Event::new("wall", x).set(v, -v)).event(kick);
    let mut run = Variations::of_state(&system).unwrap().builder(&[1.0, -1.0]).unwrap().build().unwrap();
    assert_says(run.propagate_until(2.0), "`kick` assigns at the same time as another");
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
#[cfg(target_os = "linux")]
fn too_many_derivatives_for_memory() {
    let names: Vec<Symbol> = (0..5000).map(|k| format!("x{k}").into()).collect();
    let system: System = names.iter().map(|name| (name, -name)).collect();
    assert!(matches!(Variations::second_order(&system, names), Err(Error::TooLarge { .. })));
}

#[test]
fn an_infinite_slope_fails_the_run_there() {
    let [x, y] = symbols(["x", "y"]);
    let variations = Variations::of_state(&System::new().equation(x, 1).equation(y, cbrt(x))).unwrap();
    let mut run = variations.builder(&[-1.0, 0.0]).unwrap().build().unwrap();
    assert_says(run.propagate_until(2.0), "`∂y/∂x`");
    crate::assert_close(run.time(), 1.0, 1e-12);
}

#[test]
fn a_root_of_relu_fails_the_run_only_where_it_sets_in() {
    let [x, y] = symbols(["x", "y"]);
    let variations = Variations::of_state(&System::new().equation(x, 1).equation(y, sqrt(relu(x)))).unwrap();
    let mut run = variations.builder(&[-1.0, 0.0]).unwrap().build().unwrap();
    assert!(run.propagate_until(2.0).is_err());
    crate::assert_close(run.time(), 1.0, 1e-12);
    assert_eq!(variations.derivative(&run, y, x), Ok(0.0));
}
