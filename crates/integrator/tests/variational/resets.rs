//! Derivatives across events that assign something.

use jetstep::{Direction, Event, System, Variations, abs, atan2, sin, symbols, time};

use crate::{assert_close, check_first_order};

fn ball() -> System {
    let [x, v, g] = symbols(["x", "v", "g"]);
    System::new().equation(x, v).equation(v, -g).parameter(g, 2)
}

#[test]
fn a_bounce_matches_its_closed_form() {
    let [x, v] = symbols(["x", "v"]);
    let variations = Variations::of_state(&ball().event(Event::new("floor", x).set(v, -v / 2))).unwrap();
    let mut run = variations.builder(&[1.0, 0.0]).unwrap().build().unwrap();
    run.propagate_until(1.25).unwrap();
    // From a height h the ball lands at √h, and then x = √h (t - √h) - (t - √h)² and v = 3√h - 2t.
    assert_close(variations.derivative(&run, x, x).unwrap(), 1.5 * 1.25 - 2.0, 1e-14);
    assert_close(variations.derivative(&run, v, x).unwrap(), 1.5, 1e-14);
}

#[test]
fn a_moving_floor_with_parameters_in_its_place_and_its_bounce() {
    let [x, v, a, e] = symbols(["x", "v", "a", "e"]);
    let floor = Event::new("floor", x - a * sin(time())).set(v, e * abs(v) + a * time());
    let system = ball().parameter(a, 0.1).parameter(e, 0.9).event(floor.direction(Direction::Down));
    assert!(check_first_order(&system, &[1.0, 0.0], 3.0) >= 2);
}

#[test]
fn bounces_in_a_backward_run() {
    let [x, v] = symbols(["x", "v"]);
    let system = ball().event(Event::new("floor", x).set(v, -0.9 * v));
    assert_eq!(check_first_order(&system, &[1.0, 0.1], -3.0), 2);
}

#[test]
fn events_that_switch_a_parameter() {
    let [x, v, g] = symbols(["x", "v", "g"]);
    assert_eq!(check_first_order(&ball().event(Event::new("switch", x).set(g, -g)), &[1.0, 0.1], 4.0), 2);
    let sample = Event::new("sample", x - 0.5).set(g, v + time() / 10);
    assert_eq!(check_first_order(&ball().event(sample), &[1.0, 0.1], 6.0), 3);
}

#[test]
fn a_parameter_that_records_when_an_event_fired() {
    let [x, last] = symbols(["x", "last"]);
    let neuron = System::new().equation(x, 1 + (time() - last) * x).parameter(last, 0);
    let fire = Event::new("fire", x - 1).set(x, 0).set(last, time());
    assert_eq!(check_first_order(&neuron.event(fire), &[0.2], 2.0), 2);
}

#[test]
fn a_burn_at_a_time_that_is_a_parameter_among_bounces() {
    let [x, v, when] = symbols(["x", "v", "when"]);
    let system = ball()
        .parameter(when, 0.5)
        .event(Event::new("burn", time() - when).set(v, v + x))
        .event(Event::new("top", v))
        .event(Event::new("floor", x).set(v, -v));
    assert!(check_first_order(&system, &[1.0, 0.1], 3.0) >= 3);
}

#[test]
fn events_at_the_same_fixed_time_apply_in_turn() {
    let [x, v] = symbols(["x", "v"]);
    let system = ball()
        .event(Event::new("first", time() - 0.5).set(v, v * x))
        .event(Event::new("second", time() - 0.5).set(x, x + v / 2))
        .event(Event::new("floor", x).set(v, -v));
    assert_eq!(check_first_order(&system, &[1.0, 0.1], 1.5), 3);
}

#[test]
fn an_event_at_an_angle_that_also_crosses_its_cut() {
    let [x, v] = symbols(["x", "v"]);
    let kick = Event::new("kick", atan2(v, x) - 1).set(x, 1.1 * x).set(v, v - 0.2);
    let system = System::new().equation(x, v).equation(v, -sin(x)).event(kick);
    assert!(check_first_order(&system, &[1.0, 0.1], 8.0) >= 1);
}
