//! Awkward problems with closed-form answers, one to a line, in the text files beside this one.
//!
//! A line is `PROBLEM => ANSWER`, each a list with `;` between its items. Variables start at 0 unless told.
//!
//! | in a problem | meaning |
//! |---|---|
//! | `x' = v` | An equation |
//! | `x = 1` | A first value, a parameter, `t`, `until`, `tolerance`, `atol`, `max_step` or the most `steps` |
//! | `explicit`, `implicit` | Forces that method |
//! | `on x down stop: v = -v & k = 0` | An event; all but its function is optional |
//! | `table f linear hold: 0 1 & 2 5` | A table for the items after it: its interpolation, its outside, and its rows |
//!
//! | in an answer | meaning |
//! |---|---|
//! | `x^2 = exp(t)` | Holds at the end, to 100 roundings or an earlier `within`; relative, unless it is 0 |
//! | `roots 1 & 2` | The times of all events |
//! | `fails Domain at 1 naming sqrt(x)` | The cause and the time; `naming` is optional |

use jetstep::{Backend, Dd, Direction, Event, Expr, Integrator, Method, Parser, Real, Symbol, System, Table};

use crate::systems::{Dice, QUICK, parse, seeds};

fn sides<'a>(item: &'a str, parser: &Parser) -> (&'a str, Expr) {
    let (left, right) = item.split_once('=').unwrap_or_else(|| panic!("no = in {item}"));
    (left.trim(), parser.parse(right).unwrap())
}

fn table(text: &str) -> Table {
    let (head, rows) = text.split_once(':').unwrap();
    let [name, interpolation, outside] = head.split(' ').collect::<Vec<_>>()[..] else { panic!("{text}") };
    let row = |row: &str| {
        row.trim().split_once(' ').map(|(x, y)| (x.parse::<f64>().unwrap(), y.parse::<f64>().unwrap()))
    };
    let (x, y): (Vec<_>, Vec<_>) = rows.split('&').filter_map(row).unzip();
    Table::new(name, &x, &y, interpolation.parse().unwrap()).unwrap().outside(outside.parse().unwrap())
}

fn event(text: &str, parser: &Parser) -> Event {
    let (head, assignments) = text.split_once(':').unwrap_or((text, ""));
    let when = head.replace(" up", "").replace(" down", "").replace(" stop", "");
    let mut event = Event::new(when.as_str(), parser.parse(&when).unwrap());
    event.stops = head.contains(" stop");
    for (word, direction) in [(" up", Direction::Up), (" down", Direction::Down)] {
        event.direction = if head.contains(word) { direction } else { event.direction };
    }
    let assignments = assignments.split_terminator('&').map(|item| sides(item, parser));
    assignments.fold(event, |event, (name, value)| event.set(name, value))
}

fn build<T: Real>(problem: &str, backend: Backend, high_accuracy: bool) -> (Integrator<T>, T) {
    let (mut system, mut values, mut parser) = (System::new(), Vec::new(), Parser::new());
    let mut method = Method::Auto;
    for item in problem.split(';').map(str::trim) {
        if item.ends_with("plicit") {
            method = if item == "explicit" { Method::Explicit } else { Method::Implicit };
            continue;
        } else if let Some(text) = item.strip_prefix("on ") {
            system = system.event(event(text, &parser));
            continue;
        } else if let Some(text) = item.strip_prefix("table ") {
            parser = parser.function(table(text).function());
            continue;
        }
        let (name, expr) = sides(item, &parser);
        match name.strip_suffix('\'') {
            Some(name) => system = system.equation(name, expr),
            None => values.push((name, expr.eval::<T>(&[]).unwrap())),
        }
    }
    let mut take = |name: &str| values.iter().position(|given| given.0 == name).map(|at| values.remove(at).1);
    let state: Vec<_> = system.equations().iter().map(|(x, _)| take(x.name()).unwrap_or(T::ZERO)).collect();
    let [time, until, tolerance, atol, max_step, steps] =
        ["t", "until", "tolerance", "atol", "max_step", "steps"].map(take);
    let system = values.iter().fold(system, |system, &(name, _)| system.parameter(name, 0));
    let mut builder = Integrator::builder(system).state(state).time(time.unwrap_or(T::ZERO)).method(method);
    builder = values.iter().fold(builder, |builder, &(name, value)| builder.parameter(name, value));
    builder = tolerance.iter().fold(builder, |builder, tolerance| builder.tolerance(tolerance.to_f64()));
    builder = atol.iter().fold(builder, |builder, atol| builder.atol(atol.to_f64()));
    builder = max_step.iter().fold(builder, |builder, cap| builder.max_step(cap.to_f64()));
    let steps = steps.map_or(50_000, |steps| steps.to_f64() as u64);
    (builder.backend(backend).high_accuracy(high_accuracy).max_steps(steps).build().unwrap(), until.unwrap())
}

/// What is wrong with the run of one line, if anything.
fn check<T: Real>(line: &str, backend: Backend, high_accuracy: bool) -> Result<(), String> {
    check_to::<T>(line, backend, high_accuracy, 0.0)
}

/// The same, where no error below `least` counts.
fn check_to<T: Real>(line: &str, backend: Backend, high_accuracy: bool, least: f64) -> Result<(), String> {
    let (problem, answer) = line.split_once("=>").unwrap();
    let (mut integrator, until) = build::<T>(problem, backend, high_accuracy);
    let outcome = integrator.propagate_until(until);
    if let (Err(failure), false) = (&outcome, answer.contains("fails")) {
        return Err(format!("{failure} {:?}", integrator.state()));
    }
    let names = integrator.variables().iter().zip(integrator.state());
    let mut values: Vec<(Symbol, Dd)> = names.map(|(&name, value)| (name, value.cast())).collect();
    values.push((Symbol::TIME, integrator.time().cast()));
    let compare = |what: &str, found: Dd, wanted: &str, within: f64| {
        let wanted: Dd = parse(wanted).eval(&values).unwrap();
        let error =
            ((found - wanted).abs() / if wanted == Dd::ZERO { Dd::ONE } else { wanted.abs() }).to_f64();
        (error <= within.max(least))
            .then_some(())
            .ok_or_else(|| format!("{what} is {}, off by {error:.1e}", found.to_f64()))
    };
    let mut within = 100.0 * T::PRECISION.epsilon();
    for item in answer.split(';').map(str::trim) {
        if let Some(bound) = item.strip_prefix("within ") {
            within = bound.parse().unwrap();
        } else if let Some(roots) = item.strip_prefix("roots") {
            let (roots, hits): (Vec<_>, _) = (roots.split_terminator('&').collect(), integrator.events());
            if roots.len() != hits.len() {
                let times: Vec<_> = hits.iter().map(|hit| hit.time.to_f64()).collect();
                return Err(format!("roots at {times:?}"));
            }
            hits.iter()
                .zip(roots)
                .try_for_each(|(hit, root)| compare("a root", hit.time.cast(), root, within))?;
        } else if let Some(failure) = item.strip_prefix("fails ") {
            let (failure, name) = failure.split_once(" naming ").unwrap_or((failure, ""));
            let (kind, time) = failure.split_once(" at ").unwrap();
            let found = outcome.as_ref().err().ok_or_else(|| format!("no failure: {integrator:?}"))?;
            if !format!("{:?}", found.cause).starts_with(kind) || !found.to_string().contains(name) {
                return Err(format!("{found}"));
            }
            assert_eq!((found.time, &found.state[..]), (integrator.time(), integrator.state()));
            assert!(found.state.iter().all(|value| value.is_finite()), "{line}");
            compare("the time of failure", found.time.cast(), time, within.max(1e-6))?;
        } else {
            let (left, right) = item.split_once('=').unwrap();
            compare(left, parse(left).eval(&values).unwrap(), right, within)?;
        }
    }
    Ok(())
}

/// Every line runs on one backend, and a sample of them on the other.
fn check_all(text: &str) {
    let lines = text.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let mut faults = String::new();
    for (number, line) in lines.enumerate() {
        for &backend in Backend::AVAILABLE.iter().filter(|&&backend| backend == QUICK || number % 16 == 0) {
            if let Err(fault) = check::<f64>(line, backend, false) {
                faults += &format!("{line}\n    on {backend}: {fault}\n");
            }
        }
    }
    assert!(faults.is_empty(), "\n{faults}");
}

#[test]
fn gaps_pulses_and_scales() {
    check_all(include_str!("steps.txt"));
}

#[test]
fn kinks_and_roots_of_zero() {
    check_all(include_str!("kinks.txt"));
}

#[test]
fn removable_points() {
    check_all(include_str!("removable.txt"));
}

#[test]
fn sliding() {
    check_all(include_str!("sliding.txt"));
}

#[test]
fn events() {
    check_all(include_str!("events.txt"));
}

#[test]
fn tables() {
    check_all(include_str!("tables.txt"));
}

#[test]
fn tables_in_two_words() {
    let lines = include_str!("tables.txt").lines().filter(|line| line.contains("=>"));
    let checks = lines.flat_map(|line| {
        [check::<Dd>(line, QUICK, false), check::<f64>(line, QUICK, true)].map(|check| (line, check))
    });
    let faults: Vec<_> =
        checks.filter_map(|(line, check)| Some(format!("{line}\n    {}", check.err()?))).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn stiffness_and_singular_starts() {
    check_all(include_str!("stiff.txt"));
}

/// The problems of the other rules, each with some more items. Implicit steps round more, so they get 11 digits.
fn check_all_with(items: &str, left_out: &[&str]) {
    let texts = [
        include_str!("steps.txt"),
        include_str!("kinks.txt"),
        include_str!("removable.txt"),
        include_str!("sliding.txt"),
        include_str!("events.txt"),
        include_str!("tables.txt"),
        include_str!("failures.txt"),
    ];
    // The long runs would take minutes. Implicit steps get the next right, where explicit ones give up. And the last is
    // a slide that they follow to 1e-28, which is only 6 digits of where it ends.
    let others = [
        "until = 2000",
        "(V - sin(V))/V^3 - c; V = -3; until = 60",
        "6*sign(2*x + v); x = 1; v = -2; until = 25",
    ];
    let left_out = [left_out, &others, &["explicit"]].concat();
    let lines = texts.into_iter().flat_map(str::lines);
    let lines = lines.filter(|line| line.contains("=>") && !left_out.iter().any(|part| line.contains(part)));
    let lines = lines.map(|line| line.replace(" =>", &format!("; {items} =>")));
    let fault =
        |line: String| Some(format!("{line}\n    {}", check_to::<f64>(&line, QUICK, false, 1e-11).err()?));
    let faults: Vec<_> = lines.filter_map(fault).collect();
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn every_rule_holds_in_implicit_steps() {
    check_all_with("implicit", &[]);
}

#[test]
fn every_rule_holds_beside_a_stiff_variable() {
    // Backward in time, the variable would blow up.
    let backward = ["until = -", "t = 7; until = 6", "until = 2459990", "t = 8; until = 0"];
    // One rounding decides whether a jump at the very end is within the run.
    let at_end = ["floor(2*cos(t)); until = pi"];
    // These are the limits in docs/stiffness.md.
    let limits = ["until = 1e200", "1/((1 - y^2) + 1e-12)", "(t*sin(t) - 1 + cos(t))/t^2; t = 1e-9"];
    check_all_with(
        "slow' = 1e-3; fast' = 1e9*(slow - fast); slow = 1",
        &[&backward[..], &at_end, &limits].concat(),
    );
}

#[test]
fn implicit_steps_lose_no_root_at_the_end_or_at_a_zero_angle_however_they_round() {
    let lines = (0..40).map(|i| 1.0 + f64::from(i) / 37.0).flat_map(|size| {
        [
            format!("x' = y; y' = -x; y = {size}; on x; until = 2*pi; implicit => roots pi & 2*pi"),
            format!("x' = -y; y' = x; x = {size}; on atan2(y, x); until = 14; implicit => roots 2*pi & 4*pi"),
        ]
    });
    lines.for_each(|line| check_to::<f64>(&line, QUICK, false, 1e-11).expect(&line));
}

#[test]
fn failures() {
    check_all(include_str!("failures.txt"));
}

/// The share of a disc of radius `a` that one of radius `b` leaves free, at a distance `c`. Where a branch ends, two
/// `acos` and a root reach their edges within a few roundings of each other, in an order that depends on all digits.
#[test]
fn a_penumbra_is_passed_however_it_rounds() {
    let lit = "branch(C - A - B, 1, branch(B - A - C, 0, 1 - (A^2*acos((C^2 + A^2 - B^2)/(2*C*A)) \
               + B^2*acos((C^2 + B^2 - A^2)/(2*C*B)) - sqrt((A + B - C)*(C + A - B)*(C - A + B)*(C + A + B))/2)/(pi*A^2)))";
    for seed in seeds(0, 12) {
        let dice = &mut Dice(seed);
        let (a, b) = (dice.between(0.02, 0.17), dice.between(0.5, 1.0));
        let lit = lit
            .replace('A', &format!("{a:.3}"))
            .replace('B', &format!("{b:.3}"))
            .replace('C', "acos(0.99*y)");
        // The rate is a function of y times y', so p comes back to 0 with y.
        let problem = format!("p' = {lit}*v; y' = v; v' = -y; v = 1; until = 5*pi");
        assert_eq!(
            check::<f32>(&format!("{problem} => within 1e-3; p = 0"), QUICK, false),
            Ok(()),
            "{problem}"
        );
        for tolerance in [f64::EPSILON, 1e-12, 1e-9, 1e-6] {
            let line = format!("{problem}; tolerance = {tolerance:e} => within {:e}; p = 0", 1e3 * tolerance);
            assert_eq!(check::<f64>(&line, QUICK, false), Ok(()), "{line}");
        }
    }
}

/// The quotient is nearly 1 until just before its pole, so a step can be far longer than its denominator's series holds.
#[test]
fn a_weak_pole_is_not_crossed_at_any_tolerance() {
    for u in ["y", "sinh(y)", "tanh(y)", "(exp(y) - 1)"] {
        for (k, tolerance) in [(1e-4, 1e-2), (1e-7, 1e-3), (1e-10, 1e-3), (1e-10, 1e-4), (1e-7, 1e-6)] {
            for items in ["y = 3", "y = 4.7", "y = 4.7; implicit"] {
                let problem = format!("y' = 0.1 - {u}/({k:e} + {u}); {items}; tolerance = {tolerance:e}");
                let line =
                    format!("{problem}; until = 30; steps = 500 => within {tolerance:e}; {u} = {k:e}/9");
                assert_eq!(check::<f64>(&line, QUICK, false), Ok(()), "{line}");
            }
        }
    }
}

/// The last hops are lost in rounding, and the ball must not slip through the floor there.
#[test]
fn bounces_pile_up_in_implicit_steps_however_they_round() {
    let bounce = "x' = v; v' = -1; on x - sin(t)/10 down: v = cos(t)/10 - (v - cos(t)/10)/2; until = 9";
    for items in ["implicit", "q' = 1e10*(x + 9 - q)", "q' = 1e14*(x + 9 - q); tolerance = 1e-8"] {
        for seed in seeds(0, 4) {
            let problem = format!("{bounce}; x = {:.3}; {items}", Dice(seed).between(0.3, 0.9));
            let line = format!("{problem} => within 0.5; fails PileUp at 3; within 1e-6; x - sin(t)/10 = 0");
            assert_eq!(check::<f64>(&line, QUICK, false), Ok(()), "{line}");
        }
    }
}

/// The rounding at the end of a step is wider than that at the start of the next, and a root may lie between the two.
#[test]
fn a_root_counts_once_however_near_to_it_a_run_pauses() {
    let cut = "sin(x)*abs(atan2(sin(x), cos(x) - 2))";
    for (function, root) in [("x - 7", "7"), ("sin(x)", "pi"), (cut, "pi"), ("atan2(sin(x), 2)", "1e9*pi")] {
        for method in ["explicit", "implicit"] {
            let start = format!("x = {root} - 3; t = {root} - 3");
            let problem =
                format!("x' = 1; z' = 50*(cos(t) - z); {start}; on {function}; until = {root}; {method}");
            let (fresh, root) = build::<f64>(&problem, QUICK, false);
            for roundings in -8..24 {
                let mut integrator = fresh.clone();
                for time in [root * (1.0 - 0.5 * f64::EPSILON * f64::from(roundings)), root + 1.0] {
                    integrator.propagate_until(time).unwrap_or_else(|failure| panic!("{problem}: {failure}"));
                }
                let errors: Vec<_> = integrator.events().iter().map(|hit| hit.time / root - 1.0).collect();
                assert!(
                    matches!(errors[..], [error] if error.abs() < 1e-14),
                    "{problem}, {roundings}: {errors:?}"
                );
            }
        }
    }
}

/// The samples of an implicit step are taken at rounded times, so its polynomials put one root in two places.
#[test]
fn an_event_on_a_kink_of_time_fires_once_in_implicit_steps() {
    for function in ["atan2(U, 2)", "U*(2 + abs(U))", "U*abs(U)", "U*abs(atan2(U, -1))"] {
        for (first, rate) in [(1, "1"), (2, "abs(U)"), (3184, "sign(U)"), (954_930, "50*(cos(t) - z)")] {
            let roots: Vec<_> = (first..first + 30).map(|k| format!("{k}*pi")).collect();
            let span = format!("t = {first}*pi - 2.64; until = {first}*pi + 92");
            let line = format!("z' = {rate}; on {function}; {span}; implicit => roots {}", roots.join(" & "));
            let line = line.replace('U', "sin(t)");
            assert_eq!(check::<f64>(&line, QUICK, false), Ok(()), "{line}");
        }
    }
}

/// A stiff step that ends on a root may fall short of it by many roundings.
#[test]
fn an_event_that_ends_stiff_steps_fires_once() {
    for speed in (1..=12).map(|k| 8000 * k) {
        let rates =
            format!("y' = {speed}*(5*sin(2*pi*t) - y) + 10*pi*cos(2*pi*t); z' = sin(2*pi*t) - z; m' = 0");
        let line = format!("{rates}; on y: m = m + 1; until = 6.2 => m = 12");
        assert_eq!(check::<f64>(&line, QUICK, false), Ok(()), "{line}");
    }
}

/// So late, all stiff steps are tiny. At the edge of stability one also ends just where it began.
#[test]
fn a_late_stiff_filter_has_not_collapsed() {
    for (start, speed) in [("1.7e9", "1e5"), ("2451545", "1e8")] {
        let rate = format!("y' = {speed}*(branch(0.5 - mod(t - {start}, 1), 1, 0) - y); tolerance = 1e-6");
        let line = format!("{rate}; t = {start}; until = {start} + 2.4 => within 1e-5; y = 1");
        assert_eq!(check::<f64>(&line, QUICK, false), Ok(()), "{line}");
    }
    // Beside such steps, a rate that passes through zero does not diverge.
    let rates = "x' = v; v' = -x; w' = 1e4*(abs(sin(t)) - w); x = 1; explicit; tolerance = 1e-9";
    let line = format!("{rates}; t = 1e10; until = 1e10 + 4 => within 1e-9; x = cos(4); v = -sin(4)");
    assert_eq!(check::<f64>(&line, QUICK, false), Ok(()), "{line}");
}

#[test]
fn sliding_in_two_words() {
    for line in include_str!("sliding.txt").lines().filter(|line| line.contains("=>")) {
        assert_eq!(check::<Dd>(line, QUICK, false), Ok(()), "{line}");
        assert_eq!(check::<f64>(line, QUICK, true), Ok(()), "{line}");
    }
}

/// The last step ends on the zero, short of it or past it, as the digits fall; and there may be no number at the zero.
#[test]
fn a_power_comes_to_rest_however_it_rounds() {
    for (base, zero) in [("1 - x", "1"), ("0.7 - x", "0.7"), ("1 - 3*x", "1/3"), ("2 - x^2", "sqrt(2)")] {
        for power in [0.08, 0.3, 0.52, 0.6, 0.8, 0.93] {
            let problem = format!("x' = ({base})^{power}; y' = -y; y = 1; until = 30; steps = 2000");
            let line_at = |tolerance: &str, within: &str| {
                format!("{problem}{tolerance} => {within}x = {zero}; y = exp(-30)")
            };
            let line = line_at("", "");
            assert_eq!(check::<Dd>(&line, QUICK, false), Ok(()), "{line}");
            for high_accuracy in [false, true] {
                assert_eq!(check::<f64>(&line, QUICK, high_accuracy), Ok(()), "{line}");
            }
            let line = line_at("; tolerance = 1e-9", "within 1e-7; ");
            assert_eq!(check::<f64>(&line, QUICK, false), Ok(()), "{line}");
        }
    }
}

#[test]
fn two_words_at_the_ends_of_their_range() {
    for line in [
        "x' = -x; x = 1e-300; on x; until = 100 => x = 0",
        "x' = 1/(1 + exp(1000*t))^2; t = 0.67; until = 0.72 => x = 0",
        "x' = cbrt(cos(t))*sin(t); t = 1; until = 2 => x = 0.75*(cbrt(cos(1))^4 - cbrt(cos(2))^4)",
        "x' = sqrt(relu(t - 1)); until = 2 => x = 2/3",
        "x' = -2*x; y' = x^0.6; x = 1; until = 1000 => x = 0; y = 1/1.2",
        "x' = (1 - x)^0.8; y' = -y; y = 1; until = 9 => x = 1; y = exp(-9)",
        "x' = 1/(1 - t); until = 2 => fails Collision at 1",
    ] {
        assert_eq!(check::<Dd>(line, QUICK, false), Ok(()), "{line}");
        assert_eq!(check::<f64>(line, QUICK, true), Ok(()), "{line}");
    }
}

/// So late, the planet's phase has lost half its digits, and so has the distance to it. A bridge would cost a thousand
/// steps, and would show in polynomials that lack their last orders.
#[test]
fn a_late_flyby_needs_no_bridge() {
    let distance = "((x - cos(1.1*t))^2 + (y - sin(1.1*t))^2 + 1e-4)^1.5";
    let pull = |a: &str, f: &str| format!("-{a}/(x^2 + y^2)^1.5 - 1e-9*({a} - {f}(1.1*t))/{distance}");
    let rates = format!("x' = u; y' = v; u' = {}; v' = {}", pull("x", "cos"), pull("y", "sin"));
    for start in [1e7, 1e8, 1e9] {
        let problem =
            format!("{rates}; x = 0.5; v = 1.8; t = {start}; until = {start} + 600; tolerance = 1e-11");
        let (mut integrator, until) = build::<f64>(&problem, QUICK, false);
        while integrator.time() < until {
            integrator.step().unwrap();
            let jet = integrator.last_step().unwrap();
            assert_ne!(jet.coefficients()[0][jet.order()], 0.0, "at {}", integrator.time());
        }
    }
}
