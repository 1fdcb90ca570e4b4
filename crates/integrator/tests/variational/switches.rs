//! Derivatives across jumps, tables, timed events and slides: forward to the third order, and by the adjoint.

use jetstep::{
    Direction, Event, Expr, Interpolation, Megno, Method, Outside, Parser, Schedule, System, Table, Tangents,
    Variations, symbols, time,
};

use crate::{assert_close, check_first_order, check_map};

/// From lines such as `x' = -k*x; k = 2`. The tables `steps` and `lines` have the same rows.
pub fn system(text: &str) -> System {
    let tables = [("steps", Interpolation::Steps), ("lines", Interpolation::Linear)].map(|(name, kind)| {
        let table =
            Table::new(name, &[-1.0, 0.0, 0.5, 1.0, 2.0], &[0.5, 1.0, -0.5, 2.0, 0.25], kind).unwrap();
        table.outside(Outside::Hold).function()
    });
    let parser = tables.into_iter().fold(Parser::new(), Parser::function);
    text.split(';').fold(System::new(), |system, line| {
        let (name, value) = line.split_once('=').unwrap();
        let value: Expr = parser.parse(value).unwrap();
        match name.trim().strip_suffix('\'') {
            Some(variable) => system.equation(variable, value),
            None => system.parameter(name.trim(), value),
        }
    })
}

#[track_caller]
fn check(system: &System, state: &[f64], until: f64) {
    check_first_order(system, state, until);
    check_map(system, state, until);
}

#[test]
fn jumps_match_their_closed_forms() {
    // y = y0 exp(-k off), whose derivatives by `off` are powers of -k.
    let decay = system("y' = branch(t - off, 0, -0.7*y); off = 1.5");
    let variations = Variations::new(&decay, ["off"], 4).unwrap();
    let mut run = variations.builder(&[2.0]).unwrap().build().unwrap();
    run.propagate_until(4.0).unwrap();
    for order in 1..=4 {
        let found = run.get(variations.name_by("y", vec!["off"; order]).unwrap()).unwrap();
        assert_close(found, (-0.7_f64).powi(order as i32) * 2.0 * (-1.05_f64).exp(), 1e-14);
    }

    // A block that is thrown at the speed v sticks after v²/(2 mu).
    let block = system("x' = v; v' = -mu*sign(v); mu = 0.5");
    let variations = Variations::second_order(&block, ["v", "mu"]).unwrap();
    let mut run = variations.builder(&[0.0, 1.5]).unwrap().build().unwrap();
    run.propagate_until(10.0).unwrap();
    for (name, expected) in
        [("∂x/∂v", 3.0), ("∂x/∂mu", -4.5), ("∂²x/∂v∂mu", -6.0), ("∂²x/∂mu∂mu", 18.0), ("∂v/∂v", 0.0)]
    {
        assert_close(run.get(name).unwrap(), expected, 1e-14);
    }
}

#[test]
fn powers_at_zero_that_are_smooth_enough() {
    // y = (2 - c)^3.5/3.5
    let variations =
        Variations::second_order(&system("x' = -1; y' = relu(x - c)^2.5; c = 1"), ["c"]).unwrap();
    let mut run = variations.builder(&[2.0, 0.0]).unwrap().build().unwrap();
    run.propagate_until(2.0).unwrap();
    assert_close(run.get("∂²y/∂c∂c").unwrap(), 2.5, 1e-13);

    // v = tanh(t - c), from a launch at c.
    let launch = system("v' = branch(t - c, 1, 0) - sqrt(v^2 + w^2)*v; w' = -sqrt(v^2 + w^2)*w; c = 1");
    let mut run =
        Variations::second_order(&launch, ["c"]).unwrap().builder(&[0.0, 0.0]).unwrap().build().unwrap();
    run.propagate_until(2.0).unwrap();
    assert_close(run.get("∂²v/∂c∂c").unwrap(), -2.0 * 1.0_f64.tanh() / 1.0_f64.cosh().powi(2), 1e-13);

    let air = "v' = branch(t - c, 2, 0) - exp(-y)*s*v - branch(s - 1, v/s, v); w' = branch(t - c, 1, 0) - exp(-y)*s*w";
    let launch = system(&format!("{}; y' = w; c = 1", air.replace('s', "sqrt(v^2 + w^2)")));
    let mut run =
        Variations::second_order(&launch, ["c"]).unwrap().builder(&[0.0; 3]).unwrap().build().unwrap();
    run.propagate_until(3.0).unwrap();
    // A later launch is an earlier time, so the second derivative of y is the rate of w.
    let [v, w, y] = ["v", "w", "y"].map(|name| run.get(name).unwrap());
    assert_close(run.get("∂²y/∂c∂c").unwrap(), 1.0 - f64::exp(-y) * f64::hypot(v, w) * w, 1e-12);

    // The way back begins to count just where the contact ends.
    check_first_order(&system("x' = v; v' = k*relu(-x)^1.2; k = 3"), &[2.0, -1.0], 6.0);

    // Straight up, so that the speed passes through zero.
    check_first_order(
        &system("v' = -k*sqrt(v^2 + w^2)*v; w' = -1 - k*sqrt(v^2 + w^2)*w; k = 0.3"),
        &[0.0, 1.0],
        2.0,
    );

    // The root is a divisor, but not while it is zero. The time to fill to h is -2 (sqrt(h) + log(1 - k sqrt(h))/k)/k.
    let tank = system("h' = 1 - k*sqrt(h); y' = branch(h - 1, 1/sqrt(h), 0); k = 0.5");
    let mut run =
        Variations::first_order(&tank, ["k"]).unwrap().builder(&[0.0, 0.0]).unwrap().build().unwrap();
    run.propagate_until(8.0 * 2.0_f64.ln() - 4.0).unwrap();
    assert_close(run.get("∂h/∂k").unwrap(), 16.0 * 2.0_f64.ln() - 12.0, 1e-12);
}

#[test]
fn jumps_of_the_state_and_of_time() {
    check(&system("x' = v; v' = -k*x + branch(x - a, -1, 0.3*v); k = 1.5; a = 0.2"), &[1.0, 0.3], 6.0);
    check(&system("x' = v; v' = -k*sign(x) + 0.1*x/abs(x)*v; k = 1.5"), &[1.0, 0.3], -5.0);
    check(
        &system("x' = -x*branch(t - on, branch(off - t, k, 0.2), x); on = 0.4; off = 2*on + 0.3; k = 2"),
        &[1.0],
        2.0,
    );
    check(
        &system("x' = v; v' = -x - k*relu(x - 0.2) - 0.1*v*abs(v) + sign(relu(v))/9; k = 2"),
        &[1.0, 0.3],
        4.0,
    );
}

#[test]
fn angles_that_jump_by_a_turn() {
    check(&system("x' = v; v' = -k*x; y' = atan2(v, x); k = 1.5"), &[1.0, -0.1, 0.0], 6.0);
}

#[test]
fn tables_and_roundings() {
    check(&system("x' = steps(a*t - lag) - x*lines(t - lag); a = 0.9; lag = 0.3"), &[1.0], 3.0);
    check(&system("x' = v; v' = -k*x + steps(x) + lines(v*k)/3; k = 2"), &[1.7, 0.3], 4.0);
    check(&system("x' = mod(t, p) - x + floor(x*3)/9; p = 0.7"), &[0.1], 3.0);
}

#[test]
fn switches_that_coincide() {
    // The edge of a table and a dose stay where they are, while the switch moves. Then two bodies switch together.
    let [x] = symbols(["x"]);
    let dose = Event::timed("dose", Schedule::at([1])).set(x, x + 1);
    check_first_order(&system("x' = steps(t) - x + branch(t - off, 0, 2); off = 1").event(dose), &[1.0], 3.0);
    check(&system("x' = v; v' = -sign(x); y' = w; w' = -k*sign(y); k = 1"), &[1.0, 0.0, 1.0, 0.0], 3.0);
    let twins = system("a' = 2 - a; b' = i - b; i = 2")
        .event(Event::new("a", "a - 1".parse::<Expr>().unwrap()).set("a", 0));
    check(&twins.event(Event::new("b", "b - 1".parse::<Expr>().unwrap()).set("b", 0)), &[0.0, 0.0], 2.0);
}

#[test]
fn switches_that_move_only_to_second_order() {
    let [x, p] = symbols(["x", "p"]);
    let dose = Event::timed("dose", Schedule::at([jetstep::cos(p)])).set(x, x + 1);
    check_map(&system("x' = -x; p = 0").event(dose), &[1.0], 2.0);
    check_map(&system("x' = branch(t - 1 - a*b, -x, 1); a = 0; b = 0"), &[1.0], 2.0);
    check_map(
        &system("x' = branch(t - a, 1, 0); y' = branch(t - exp(a - 1), 0, 1); a = 1"),
        &[0.0, 0.0],
        2.0,
    );
}

#[test]
fn a_run_turns_round_on_a_switch() {
    for rate in ["steps(t - a)", "floor(t - a)", "branch(t - a - 1, 1, 0)"] {
        let variations = Variations::first_order(&system(&format!("x' = {rate}; a = 0")), ["a"]).unwrap();
        let mut run = variations.builder(&[0.0]).unwrap().time(0.75).build().unwrap();
        [1.0, 0.75, 1.0, 0.75].into_iter().for_each(|time| _ = run.propagate_until(time).unwrap());
        assert_close(run.get("∂x/∂a").unwrap(), 0.0, 1e-15);
    }
}

#[test]
fn contacts_and_drag_begin_at_zero() {
    let drag = "k*sqrt(u^2 + v^2)";
    check_first_order(&system(&format!("u' = -u*{drag}; v' = -1 - v*{drag}; k = 0.5")), &[0.0, 0.0], 2.0);
    for height in [0.9, 1.0, 1.1, 1.3] {
        crate::check_by(
            &system("x' = v; v' = -1 + 100*relu(0.3 - x)^1.5"),
            &[height, 0.0],
            2.5,
            &symbols(["x"]),
        );
    }
}

#[test]
fn slides_begin_and_end() {
    check(&system("x' = v; v' = -k*x - mu*sign(v - belt); k = 1; mu = 0.8; belt = 0.3"), &[-0.5, 0.1], 7.0);
    check(
        &system("x' = a*y - sign(x^2 + y^2 - 1)*x; y' = -x - sign(x^2 + y^2 - 1)*y; a = 1.3"),
        &[0.3, 0.1],
        3.0,
    );
    check(&system("x' = cos(t)*a - 2*sign(x - y); y' = x/3 - 3*sign(y - sin(t)); a = 0.6"), &[1.0, 0.4], 2.0);
    check(&system("x' = a*sin(t) - steps(x - 1) + 1; a = 0.4"), &[1.7], 3.0);
}

#[test]
fn a_start_within_a_slide() {
    check_first_order(
        &system("x' = v + 1; v' = a*t - sign(v); y' = sign(v); a = 0.5"),
        &[0.0, 0.0, 0.0],
        1.5,
    );
    // No force acts on this block, but a small one would not move it either.
    check_first_order(&system("x' = v; v' = force - sign(v); force = 0"), &[0.0, 0.0], 1.5);
}

#[test]
fn timed_events_move_with_their_parameters() {
    let [x, k, lag, period, dose, amount, next] =
        symbols(["x", "k", "lag", "period", "dose", "amount", "next"]);
    let patient = || system("x' = -k*x^2; k = 0.7; lag = 0.3; period = 0.8; dose = 2");
    let listed =
        Schedule::at([lag.into(), lag + period, Expr::from(2.5)]).values(amount, [dose * 2, k * 1, 1.into()]);
    check(&patient().event(Event::timed("dose", listed).set(x, x + amount * time())), &[1.0], 3.0);
    let periodic =
        Event::timed("dose", Schedule::every(period).starting(lag)).set(x, x + dose).set(k, k * 1.1);
    check(&patient().event(periodic), &[1.0], 3.0);
    let adaptive = Event::timed("dose", Schedule::at([next])).set(x, x + dose).set(next, time() + period / x);
    check(&patient().parameter(next, lag).event(adaptive), &[1.0], 3.0);
}

#[test]
fn events_at_jumps_and_in_cascades() {
    let [x, v, e] = symbols(["x", "v", "e"]);
    let flag = Event::new("flag", "sign(x - 0.2)".parse::<Expr>().unwrap()).set(v, e * v);
    check(&system("x' = v; v' = -x; e = 0.9").event(flag), &[1.0, 0.1], 6.0);
    let kick = Event::new("kick", x).set(v, e * v);
    check(&system("x' = v; v' = -x - sign(x); e = 0.9").event(kick), &[1.0, 0.1], 4.0);
    let (first, second) = (Event::new("move", x).set(x, 1), Event::new("brake", 2 * x).set(v, e * v));
    check(&system("x' = v; v' = -x; e = 0.5").event(first).event(second), &[1.0, 0.1], 2.0);
}

#[test]
fn implicit_steps_cross_switches_too() {
    // Once x has come to 1/2 it slides there, and y is 1 - exp(-(t - 1/(2 a))) but for the lag of the fast z.
    let stiff =
        system("x' = branch(x - 0.5, -1, a); y' = branch(x - 0.25, z - y, 0); z' = 1e8*(1 - z); a = 2");
    let variations = Variations::first_order(&stiff, ["a"]).unwrap();
    let mut run = variations.builder(&[0.0, 0.0, 0.0]).unwrap().method(Method::Implicit).build().unwrap();
    run.propagate_until(1.0).unwrap();
    assert_close(run.get("∂y/∂a").unwrap(), (-0.875_f64).exp() / 16.0, 1e-12);
    assert_close(run.get("∂x/∂a").unwrap(), 0.0, 1e-14);
}

#[test]
fn tangents_and_megno_follow_jumps() {
    // In the well |x|, the period depends on the energy. So nearby orbits part linearly, and MEGNO tends to 2.
    let well = system("x' = v; v' = -sign(x)");
    let megno = Megno::new(&well).unwrap();
    let mut run = megno.builder(&[1.0_f64, 0.0]).unwrap().build().unwrap();
    run.propagate_until(1500.0).unwrap();
    assert_close(megno.mean(&run).unwrap(), 2.0, 0.05);

    // On the line x = 0, y decays at the rate 1 + a, where the weight a of the upper side is (1 + y)/2.
    let slide = system("x' = y - sign(x); y' = -y*branch(x, 2, 1)");
    let tangents = Tangents::new(&slide, 1).unwrap();
    let mut run = tangents.builder(&[0.2, 0.5]).unwrap().build().unwrap();
    tangents.lyapunov_exponents(&mut run, 30.0).unwrap();
    assert_close(tangents.lyapunov_exponents(&mut run, 40.0).unwrap()[0], -1.5, 1e-12);
    let megno = Megno::new(&slide).unwrap();
    let mut run = megno.builder(&[0.2, 0.5]).unwrap().build().unwrap();
    run.propagate_until(30.0).unwrap();
    let before: f64 = run.get("megno.growth").unwrap();
    run.propagate_until(40.0).unwrap();
    assert_close(run.get("megno.growth").unwrap() - before, -15.0, 1e-12);
}

#[test]
fn a_larger_system_can_be_saved_taken_apart_and_enlarged_again() {
    // From a height h the ball bounces, and then v = 3√(g h/2) - g t.
    let [x, v] = symbols(["x", "v"]);
    let ball = system("x' = v; v' = -g; g = 2")
        .event(Event::new("floor", x).direction(Direction::Down).set(v, -v / 2));
    let inner = Variations::first_order(&ball, [x]).unwrap();
    let saved = System::from_bytes(&inner.system().to_bytes(), &[]).unwrap();
    let parts = saved
        .parameters()
        .iter()
        .fold(System::from_iter(saved.equations().to_vec()), |s, (k, v)| s.parameter(k, v));
    let outer = Variations::first_order(&parts.event(saved.events()[0].clone()), ["g"]).unwrap();
    let mut run = outer.builder(&inner.initial_state(&[1.0, 0.0]).unwrap()).unwrap().build().unwrap();
    run.propagate_until(1.25).unwrap();
    assert_close(run.get("∂v/∂x").unwrap(), 1.5, 1e-14);
    assert_close(outer.derivative(&run, "∂v/∂x", "g").unwrap(), 0.375, 1e-14);
}

#[test]
fn powers_of_a_base_that_starts_at_zero() {
    for exponent in ["2", "1", "0.6"] {
        let hill = format!("e' = c^n/(h^n + c^n); n = {exponent}; h = 0.8; k = 1.2");
        for input in ["k*(1 - c)", "branch(t - 1, k, 0) - c", "k*t^2"] {
            let hill = system(&format!("c' = {input}; {hill}"));
            crate::check_by(&hill, &[0.0, 0.0], 3.0, &symbols(["n", "h", "k"]));
        }
    }
}
