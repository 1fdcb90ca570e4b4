//! Seeded random problems with known answers, moved, scaled and reversed in time.
//!
//! Each is posed in a time `s` that runs from 0, and is compiled once: the disguise is in its parameters.

use std::f64::consts::PI;

use jetstep::{Builder, Dd, Direction, Event, Expr, Integrator, Outcome, Real, Symbol, System};

use crate::systems::{Dice, parse, start, system};

/// `s = (t - t0) / scale`, and the answer is `size` times what it would be.
#[derive(Debug)]
struct Disguise {
    t0: f64,
    scale: f64,
    size: f64,
}

impl Disguise {
    fn new(dice: &mut Dice) -> Self {
        // Powers of two from 1e-100 to 1e100, so that posing the problem rounds nothing.
        let extreme = |dice: &mut Dice| 2.0_f64.powi(dice.pick(&[0, 0, -332, -40, -7, 9, 50, 332]));
        let scale = extreme(dice) * dice.pick(&[1.0, -1.0]);
        Self { t0: scale * dice.pick(&[0.0, 0.0, -3.0, 2460000.5]), scale, size: extreme(dice) }
    }

    fn time(&self, s: f64) -> f64 {
        self.t0 + self.scale * s
    }

    /// A copy of the integrator at the start, with these parameters. Its state is in units of `size`.
    fn pose(&self, template: &Integrator, state: &[f64], parameters: &[(&str, f64)]) -> Integrator {
        let mut integrator = template.clone();
        for &(name, value) in
            [("t0", self.t0), ("scale", self.scale), ("size", self.size)].iter().chain(parameters)
        {
            integrator.set(name, value).unwrap();
        }
        integrator.set_time(self.t0).unwrap();
        integrator.set_state(&state.iter().map(|value| value * self.size).collect::<Vec<_>>()).unwrap();
        integrator
    }
}

fn disguise(plain: System, events: impl IntoIterator<Item = Event>) -> Builder {
    let names = plain.equations().iter().map(|&(name, _)| (name, name / parse("size")));
    let replacements: Vec<(Symbol, Expr)> = names.chain([("s".into(), parse("(t - t0)/scale"))]).collect();
    let rate = |rate: &Expr| rate.substitute(&replacements) * parse("size/scale");
    let mut system: System = plain.equations().iter().map(|(name, plain)| (*name, rate(plain))).collect();
    for name in ["t0", "scale", "size", "a", "b", "c"] {
        system = system.parameter(name, 1);
    }
    for mut event in events {
        event.when = event.when.substitute(&replacements);
        system = system.event(event);
    }
    start(system, &vec![1.0; plain.equations().len()]).max_steps(20_000)
}

fn compile(plain: System, events: impl IntoIterator<Item = Event>) -> Integrator {
    disguise(plain, events).build().unwrap()
}

/// Set `MORE` to a factor for a longer search.
fn cases() -> usize {
    std::env::var("MORE").map_or(12, |more| 12 * more.parse::<usize>().unwrap())
}

/// Rates and their integrals. `a` is a place within the run, and `b` a sharpness.
const INTEGRALS: [(&str, &str); 12] = [
    ("3*s^2*cos(s^3)", "sin(s^3)"),
    ("8*(s/3)^7*cos((s/3)^8)", "3*sin((s/3)^8)"),
    ("(s/4)^40", "4/41*(s/4)^41"),
    ("b*exp(-(b*(s - a))^2)", "sqrt(pi)/2*erf(b*(s - a))"),
    ("b/cosh(b*(s - a))^2", "tanh(b*(s - a))"),
    ("b/(1 + (b*(s - a))^2)", "atan(b*(s - a))"),
    ("sigmoid(b*(s - a))", "relu(s - a) + log1p(exp(-abs(b*(s - a))))/b"),
    ("sin(s - a)^24*cos(s - a)", "sin(s - a)^25/25"),
    ("abs(s - a) + sign(s - a)", "(s - a)*abs(s - a)/2 + abs(s - a)"),
    ("b*relu(1 - b*abs(s - a))", "(relu(b*(s - a) + 1)^2 - 2*relu(b*(s - a))^2 + relu(b*(s - a) - 1)^2)/2"),
    ("relu(s - a)^1.5", "relu(s - a)^2.5/2.5"),
    ("cbrt(s - a)", "0.75*cbrt(s - a)^4"),
];

#[test]
fn disguised_integrals_are_right() {
    check_integrals(&INTEGRALS, false);
}

/// Two words keep the equations' own rounding out of a large phase and a shifted time.
#[test]
fn in_high_accuracy_mode_they_need_no_allowance() {
    check_integrals(&[&INTEGRALS[..], &[("8*(s/2)^7*cos((s/2)^8)", "2*sin((s/2)^8)")]].concat(), true);
}

fn check_integrals(integrals: &[(&str, &str)], high_accuracy: bool) {
    let mut dice = Dice(1);
    for &(rate, integral) in integrals {
        let template =
            disguise(system(&format!("x = {rate}")), []).high_accuracy(high_accuracy).build().unwrap();
        for _ in 0..cases() {
            let (disguise, end) = (Disguise::new(&mut dice), dice.short(3.0, 4.0));
            let (a, b) = (dice.short(0.0, 3.0), dice.pick(&[1.0, 16.0, 1024.0, 65536.0]));
            let at = |s: f64| {
                let values =
                    [("s", s), ("a", a), ("b", b)].map(|(name, value)| (name.into(), Dd::from_f64(value)));
                parse(integral).eval::<Dd>(&values).unwrap()
            };
            let mut integrator = disguise.pose(&template, &[1.0], &[("a", a), ("b", b)]);
            let outcome = integrator.propagate_until(disguise.time(end));
            let error = integrator.state()[0] / disguise.size - 1.0 - (at(end) - at(0.0)).to_f64();
            // Where `t` is smaller than `s`, the equation itself rounds `s`, and a sharp pulse magnifies that.
            let rounding = if disguise.t0 / disguise.scale < 0.0 && !high_accuracy {
                2.0 * b * f64::EPSILON
            } else {
                0.0
            };
            assert!(
                outcome.is_ok() && error.abs() < 1e-12 + rounding,
                "{rate}, {a}, {b}, {disguise:?}: {error:e}, {outcome:?}"
            );
        }
    }
}

/// Runs to `end` in random stages, some of which end on roots, and checks the times of the events.
fn demand_roots(dice: &mut Dice, disguise: &Disguise, mut integrator: Integrator, roots: &[f64], end: f64) {
    let mut stages: Vec<_> = roots.iter().copied().filter(|_| dice.below(3) == 0).collect();
    stages.extend([dice.short(0.0, end).min(end), end]);
    stages.sort_by(f64::total_cmp);
    let case = format!(
        "{disguise:?}, {:?}, {:?}, stages {stages:?}",
        integrator.system().events()[0],
        integrator.parameters()
    );
    for stage in stages {
        let reached =
            (0..100).any(|_| integrator.propagate_until(disguise.time(stage)) == Ok(Outcome::Reached));
        assert!(reached, "{case}: {:?}", integrator.step());
    }
    let times: Vec<_> =
        integrator.events().iter().map(|hit| (hit.time - disguise.t0) / disguise.scale).collect();
    let bound = 1e-11 + 2.0 * f64::EPSILON * (disguise.t0 / disguise.scale).abs();
    let agree = times.len() == roots.len() && times.iter().zip(roots).all(|(a, b)| (a - b).abs() < bound);
    assert!(agree, "{case}: {times:?} against {roots:?}");
}

#[test]
fn planted_roots_come_once_and_in_order() {
    let mut dice = Dice(2);
    let sets: [&[&str]; 4] = [
        &["(s - a)*(s - b)*(s - c)"],
        &["(x - a)*(x - b)*exp(x)", "sin((s - c)/2)"],
        &["x - a", "tanh(100*(s - b))", "max(x - c, 3*(x - c))"],
        &["y*(s - a)", "branch(s - b, 1, s - b)", "(x - c)/(1 + x^2)"],
    ];
    for (set, stops) in sets.iter().flat_map(|set| [(set, false), (set, true)]) {
        let event = |when: &&str| Event::new(*when, parse(when));
        let events = set.iter().map(event).map(|event| if stops { event.stop() } else { event });
        let template = compile(system("x = 1; y = -y*abs(s - a)"), events);
        for _ in 0..2 * cases() {
            let (disguise, mut places) =
                (Disguise::new(&mut dice), [0.0, 0.25, 0.5, 1.0, 1.0625, 2.0, 3.0, 4.0]);
            dice.shuffle(&mut places);
            // Separate events may share a root.
            let [a, b, c] = [places[0], places[1], places[if set.len() > 1 { dice.below(3) } else { 2 }]];
            let mut roots: Vec<_> = [a, b, c].into_iter().filter(|&root| 0.0 < root && root <= 3.0).collect();
            roots.sort_by(f64::total_cmp);
            let integrator = disguise.pose(&template, &[0.0, 1.0], &[("a", a), ("b", b), ("c", c)]);
            demand_roots(&mut dice, &disguise, integrator, &roots, 3.0);
        }
    }
}

#[test]
fn oscillations_and_bounces_lose_no_root() {
    let mut dice = Dice(3);
    let zero = || Event::new("zero", parse("x"));
    let bounce = || zero().set("v", parse("-v"));
    let problems = [
        ("x = v; v = -x", zero(), PI),
        ("x = v; v = -x", zero().stop(), PI),
        ("x = v; v = -x", zero().direction(Direction::Up), 2.0 * PI),
        ("x = v; v = -x", bounce(), PI),
        ("x = v; v = -1", bounce().stop(), 2.0),
        ("x = v; v = -sign(x)", zero(), 2.0),
        ("x = v; v = -abs(x)", bounce().set("x", 0), PI),
        ("x = v; v = 0", Event::new("top", parse("x - 1")).set("x", 0), 1.0),
    ];
    for (equations, event, period) in problems {
        let template = compile(system(equations), [event.clone()]);
        for _ in 0..cases() {
            let (disguise, count) = (Disguise::new(&mut dice), 1 + dice.below(6));
            // Backward in time, the roots that rise are those in between.
            let early = if event.direction == Direction::Up && disguise.scale < 0.0 { PI } else { 0.0 };
            let roots: Vec<_> = (1..=count).map(|n| n as f64 * period - early).collect();
            let end = roots[count - 1] + if period.fract() == 0.0 { dice.pick(&[0.0, 0.5]) } else { 0.5 };
            demand_roots(&mut dice, &disguise, disguise.pose(&template, &[0.0, 1.0], &[]), &roots, end);
        }
    }
}
