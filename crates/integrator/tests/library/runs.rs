//! Timed events, cooldowns, restarts, targets and observers.

use std::ops::ControlFlow;
use std::time::Duration;

use jetstep::{
    Builder, Cause, Checkpoint, Direction, Event, Expr, Grid, Integrator, Interest, Member, Observer,
    OptionValue, Options, Outcome, Real, Schedule, Solution, System, Target, Variations, Warning, sin,
    symbols, time,
};

use crate::{assert_close, assert_identical, builders, in_every_precision, oscillator, rattle};

/// x stays as it is, and each time of the schedule adds `amount`, or else 1.
fn counter(schedule: Schedule) -> System {
    let [x, amount] = symbols(["x", "amount"]);
    let sum = if schedule.values.is_empty() { x + 1 } else { x + amount };
    System::new().equation(x, 0).parameter("p", 2).event(Event::timed("add", schedule).set(x, sum))
}

fn build(system: System, state: &[f64]) -> Integrator {
    Integrator::builder(system).state(state.to_vec()).build().unwrap()
}

fn times<T: Real>(integrator: &Integrator<T>) -> Vec<T> {
    integrator.events().iter().map(|hit| hit.time).collect()
}

#[test]
fn each_time_fires_once_however_the_run_is_split() {
    fn check<T: Real>() {
        let tenths = |count: u32| T::from_f64(count.into()) / T::from_f64(10.0);
        for builder in builders::<T>(&counter(Schedule::every(0.1)), &[0.0]) {
            let mut integrator = builder.max_step(0.03).build().unwrap();
            for count in 0..40 {
                // The same instant, rounded in two ways.
                for until in [tenths(1) * T::from_f64(count.into()), tenths(count)] {
                    assert_eq!(integrator.propagate_until(until), Ok(Outcome::Reached));
                    assert_eq!(integrator.state(), [T::from_f64((count + 1).into())], "{}", T::PRECISION);
                }
            }
        }
    }
    in_every_precision!(check);
}

#[test]
fn schedules_give_their_times_in_both_directions() {
    let [p] = symbols(["p"]);
    for (schedule, forward, backward) in [
        (Schedule::at([3, -1, 1, 1, 0]), &[0.0, 1.0, 1.0, 3.0][..], &[0.0, -1.0][..]),
        (Schedule::at([p + 0, -p, 2.5.into()]), &[2.0, 2.5], &[-2.0]),
        (Schedule::every(p), &[0.0, 2.0, 4.0], &[0.0, -2.0, -4.0]),
        (Schedule::every(p).starting(-1).ending(3), &[1.0, 3.0], &[-1.0]),
        (Schedule::every(1).starting(1e30), &[], &[]),
        (Schedule::every(1.5).values("amount", [1, 2]), &[0.0, 1.5], &[0.0, -1.5]),
        (Schedule::at([0; 0]), &[], &[]),
    ] {
        for (until, expected) in [(5.0, forward), (-5.0, backward)] {
            let mut integrator = build(counter(schedule.clone()), &[0.0]);
            integrator.propagate_until(until).unwrap();
            assert_eq!(times(&integrator), expected, "{schedule:?}");
        }
    }
}

#[test]
fn turning_round_fires_a_time_again_only_after_leaving_it() {
    let mut integrator = build(counter(Schedule::at([1])), &[0.0]);
    for (until, count) in [(1.0, 1.0), (0.5, 1.0), (2.0, 2.0), (1.0, 3.0), (1.5, 3.0)] {
        integrator.propagate_until(until).unwrap();
        assert_eq!(integrator.state(), [count]);
    }
}

#[test]
fn an_event_can_move_a_time() {
    let [x, next] = symbols(["x", "next"]);
    let timer = Event::timed("timer", Schedule::at([next])).set(next, 2 * time());
    let arm = Event::new("arm", x - 3).set(next, time());
    let mut integrator =
        build(System::new().equation(x, 1).parameter(next, 99).event(timer).event(arm), &[0.0]);
    integrator.propagate_until(20.0).unwrap();
    assert_eq!(times(&integrator), [3.0, 3.0, 6.0, 12.0]);
    assert_eq!(*integrator.events()[3].parameters, [12.0]);
}

#[test]
fn a_periodic_time_at_zero_is_not_lost() {
    let part = |whole: f64, parts: i32| Schedule::every(Expr::from(whole) / parts);
    let pi = std::f64::consts::PI;
    let mut cases = vec![
        (Schedule::every(0.3).starting(-0.9), 0.0, 0.1, 1),
        (Schedule::every(0.1).starting(-0.3), 0.0, 0.05, 1),
        (part(pi, 6).starting(-pi), 0.0, 0.1, 1),
        (part(1.0, 6).starting(-1), 0.0, 0.1, 1),
        (Schedule::every(0.1), -0.3, 0.0, 4),
        (Schedule::every(0.1), 0.3, 0.0, 4),
    ];
    cases.extend((1..30).map(|parts| (part(1.0, parts), -1.0, 0.0, parts + 1)));
    for (schedule, start, end, count) in cases {
        let mut integrator = build(counter(schedule.clone()), &[0.0]);
        integrator.set_time(start).unwrap();
        let samples = integrator.run(Target::until(end).sampling([0.0]).unwrap(), &mut []).unwrap();
        assert_eq!([samples.states(), integrator.state()], [[f64::from(count)]; 2], "{schedule:?}");
        assert_eq!(times(&integrator).last(), Some(&0.0));
    }
}

#[test]
fn samples_see_their_assignments_after_a_negative_start() {
    let mut integrator = build(counter(Schedule::every(0.3)), &[0.0]);
    for grid in [Grid::every(-3.0, 3.0, 0.3).unwrap(), Grid::evenly(-3.0, 3.0, 21).unwrap()] {
        integrator.restart(-3.0, &[0.0]).unwrap();
        let counts = Vec::from_iter((1..=21).map(f64::from));
        assert_eq!(integrator.propagate_grid(grid.clone()).unwrap().states(), counts);
        integrator.restart(-3.0, &[0.0]).unwrap();
        for (time, count) in grid.zip(counts) {
            integrator.propagate_until(time).unwrap();
            assert_eq!(integrator.state(), [count]);
        }
    }
}

#[test]
fn a_new_period_counts_from_the_last_time_and_keeps_the_row() {
    let [p] = symbols(["p"]);
    let doses = counter(Schedule::every(p / 2).values("amount", [1, 10, 100, 1000, 10_000]));
    for (changes, expected) in [
        (&[(2.5, 4.0)][..], &[0.0, 1.0, 2.0, 2.5, 4.0, 6.0][..]),
        (&[(2.5, 0.4)], &[0.0, 1.0, 2.0, 2.5, 2.6, 2.8]),
        (&[(2.5, 1.0)], &[0.0, 1.0, 2.0, 2.5, 2.5, 3.0]),
        (&[(2.0, 6.0)], &[0.0, 1.0, 2.0, 2.0, 5.0, 8.0]),
        (&[(2.5, 99.0), (5.5, 2.0)], &[0.0, 1.0, 2.0, 2.5, 5.5, 6.0, 7.0]),
    ] {
        for sign in [1.0, -1.0] {
            let schedule = Schedule::at(changes.iter().map(|change| sign * change.0));
            let schedule = schedule.values("new", changes.iter().map(|change| change.1));
            let change = Event::timed("change", schedule).set(p, jetstep::Symbol::new("new"));
            let mut integrator = build(doses.clone().event(change), &[0.0]);
            while integrator.step_towards(sign * 20.0) == Ok(Outcome::Stepped) {
                integrator = Checkpoint::from_bytes(&integrator.to_bytes(&[])).unwrap().restore().unwrap();
            }
            assert_eq!(Vec::from_iter(times(&integrator).iter().map(|time| sign * time)), expected);
            assert_eq!(integrator.state(), [11_111.0]);
        }
    }
    let slowing = Event::timed("slowing", Schedule::every(p)).set(p, p + 1);
    let mut integrator = build(oscillator().parameter(p, 1).event(slowing), &[1.0, 0.0]);
    for _ in 0..2 {
        integrator.propagate_until(10.0).unwrap();
        assert_eq!(times(&integrator), [0.0, 2.0, 5.0, 9.0]);
        integrator.restart(0.0, &[1.0, 0.0]).unwrap();
    }
}

#[test]
fn a_time_that_is_moved_to_the_present_fires_once() {
    let [p] = symbols(["p"]);
    let order = Event::timed("order", Schedule::at([1, 3]));
    let mut integrator =
        build(counter(Schedule::at([p * 9])).event(order.clone().set(p, time() / 9)), &[0.0]);
    integrator.propagate_until(4.0).unwrap();
    assert_eq!(integrator.state(), [2.0]);

    let mut integrator = build(counter(Schedule::at([p + 0, 1.into()])).event(order), &[0.0]);
    integrator.propagate_until(1.0).unwrap();
    for _ in 0..2 {
        integrator.set(p, 1.0).unwrap();
        integrator.propagate_until(1.0).unwrap();
        assert_eq!(integrator.state(), [2.0]);
    }
}

#[test]
fn a_time_that_is_listed_twice_has_a_cooldown() {
    for (cooldown, count) in [(5, 1), (0, 2)] {
        let twice = Event::timed("twice", Schedule::at([1, 1])).cooldown(cooldown);
        let mut integrator = build(oscillator().event(twice), &[1.0, 0.0]);
        integrator.propagate_until(2.0).unwrap();
        assert_eq!(integrator.events().len(), count);
    }
}

#[test]
fn a_grid_leads_up_to_the_present_only_at_the_start() {
    let mut integrator = build(counter(Schedule::every(1)), &[0.0]);
    integrator.propagate_grid([0.0, 1.0, 2.0]).unwrap();
    for grid in [[0.0, 1.0, 2.0], [0.0, 0.5, 1.0]] {
        assert!(integrator.propagate_grid(grid).unwrap_err().to_string().contains("restart"));
        assert_eq!((integrator.time(), integrator.state()), (2.0, &[3.0][..]));
    }
    integrator.restart(2.0, &[0.0]).unwrap();
    assert_eq!(integrator.propagate_grid([0.0, 1.0, 2.0]).unwrap().states(), [2.0, 1.0, 1.0]);
}

#[test]
fn a_root_that_a_timed_event_leaves_at_the_start_is_not_warned_of() {
    let [x, v] = symbols(["x", "v"]);
    let bounce = Event::new("bounce", x).direction(Direction::Down).set(v, -v);
    let lift = Event::timed("lift", Schedule::at([0])).set(x, 1);
    let mut ball = build(System::new().equation(x, v).equation(v, -2).event(lift).event(bounce), &[0.0, 0.0]);
    ball.propagate_until(2.0).unwrap();
    assert_eq!((times(&ball), ball.take_warnings()), (vec![0.0, 1.0], vec![]));
}

#[test]
fn roots_and_times_that_coincide_act_in_the_order_of_the_events() {
    let [x, y] = symbols(["x", "y"]);
    let [double, add] = [
        Event::timed("double", Schedule::at([0.3])).set(y, 2 * y),
        Event::new("add", 3 * x - 0.9).set(y, y + 1),
    ];
    for (first, second, expected) in [(&double, &add, 3.0), (&add, &double, 4.0)] {
        let system = System::new().equation(x, 1).equation(y, 0).event(first.clone()).event(second.clone());
        assert_eq!(build(system, &[0.0, 1.0]).propagate_grid([0.3, 1.0]).unwrap().state(0)[1], expected);
    }
}

#[test]
fn a_timed_event_stops_a_run_even_at_its_start() {
    let mut integrator =
        build(oscillator().event(Event::timed("look", Schedule::at([0, 2])).stop()), &[1.0, 0.0]);
    assert_eq!(integrator.jet().unwrap().coefficients()[0][2], -0.5);
    for (outcome, time) in [(Outcome::Event(0), 0.0), (Outcome::Event(0), 2.0), (Outcome::Reached, 5.0)] {
        assert_eq!((integrator.propagate_until(5.0), integrator.time()), (Ok(outcome), time));
    }
}

#[test]
fn a_period_that_is_lost_in_rounding_is_refused() {
    let mut integrator =
        Integrator::builder(counter(Schedule::every(1e-9))).state([0.0]).time(1e9).build().unwrap();
    assert!(matches!(*integrator.propagate_for(1.0).unwrap_err().cause, Cause::BadInput(_)));
}

/// Has all that events remember: a count, a cooldown, periods from the start, and an assigned parameter.
fn eventful() -> System {
    let [x, v, kick] = symbols(["x", "v", "kick"]);
    let kicks = Schedule::every(0.7).values(kick, (0..50).map(|n| 0.1 * f64::from(n % 4)));
    let seldom = Event::new("seldom", x - 0.1).cooldown(3).stop_at(6);
    rattle().event(Event::timed("kick", kicks).set(v, v + kick)).event(seldom)
}

#[test]
fn checkpoints_and_restarts_keep_the_same_bits() {
    for builder in builders::<f64>(&eventful(), &[1.0, 0.0]) {
        let builder = Builder::<f64>::from_bytes(&builder.time(0.25).to_bytes(), &[]).unwrap();
        let [mut alone, mut resumed] = [(); 2].map(|()| builder.clone().build().unwrap());
        assert_eq!(alone.propagate_until(99.0), Ok(Outcome::Event(3)));
        while resumed.propagate_steps(99.0, 7) == Ok(Outcome::Stepped) {
            resumed = Checkpoint::from_bytes(&resumed.to_bytes(&[])).unwrap().restore().unwrap();
        }
        assert_identical(&alone, &resumed);
        resumed.restart(0.25, &[1.0, 0.0]).unwrap();
        assert_eq!(resumed.propagate_until(99.0), Ok(Outcome::Event(3)));
        assert_identical(&alone, &resumed);
    }
}

#[test]
fn members_have_their_own_targets_and_do_not_depend_on_each_other() {
    for builder in builders::<f64>(&eventful(), &[1.0, 0.0]) {
        let ensemble = builder.build_ensemble().unwrap();
        let run = |order: Vec<u32>| {
            let member = |&number: &u32| {
                let (mut member, span) = (ensemble.start().clone(), f64::from(number));
                member.set_time(span / 8.0).unwrap();
                (member, Target::grid([-0.2, 1.0, 1.0 + span]).unwrap())
            };
            let mut members = Vec::new();
            let mut sink = |member: Member| {
                members.push(member);
                ControlFlow::Continue(())
            };
            assert_eq!(ensemble.run_each(order.iter().map(member), &mut sink), Ok(Outcome::Reached));
            members
        };
        let (rising, falling) = (run((0..12).collect()), run((0..12).rev().collect()));
        for (a, b) in rising.iter().zip(falling.iter().rev()) {
            assert_identical(&a.trajectory, &b.trajectory);
            assert_eq!((&a.samples, a.trajectory.time()), (&b.samples, 1.0 + a.index as f64));
        }
    }
}

#[test]
fn both_sides_of_the_start_have_their_own_events() {
    let mut integrator =
        build(counter(Schedule::at([-2, -1, 0, 1]).values("amount", [1, 10, 100, 1000])), &[0.0]);
    let grid = [-3.0, -2.0, -1.5, -1.0, -0.5, 0.0, 1.0];
    let samples = integrator.run(Target::grid(grid).unwrap().continuous(), &mut []).unwrap();
    assert_eq!(samples.states(), [11.0, 11.0, 10.0, 10.0, 0.0, 100.0, 1100.0]);
    assert_eq!(times(&integrator), [-2.0, -1.0, 0.0, 1.0]);
    let solution = Solution::<f64>::from_bytes(&samples.solution().unwrap().to_bytes()).unwrap();
    assert_eq!(grid.map(|time| solution.at(time).unwrap()[0]), samples.states());
    assert_eq!((solution.span(), solution.extrapolate(-9.0)), ((-3.0, 1.0), vec![11.0]));
}

#[test]
fn a_failure_behind_the_start_keeps_what_was_reached() {
    let [x] = symbols(["x"]);
    let partial =
        build(System::new().equation(x, x * x), &[-1.0]).propagate_grid([-2.0, -0.5, 1.0]).unwrap_err();
    assert_eq!((partial.reached.skipped(), partial.reached.times()), (1, &[-0.5][..]));
    assert_close(partial.reached.state(0)[0], -2.0, 4.0);
}

#[test]
fn a_batch_has_dense_output() {
    for builder in builders::<f64>(&oscillator(), &[1.0, 0.0]) {
        let end = |lane: usize| 3.0 * (lane + 1) as f64;
        let results =
            builder.build_batch().unwrap().run(|lane| Target::grid([-1.0, end(lane)]).unwrap().continuous());
        for (lane, samples) in results.into_iter().map(Result::unwrap).enumerate() {
            assert_close(samples.state(1)[0], end(lane).cos(), 50.0);
            assert_close(
                samples.solution().unwrap().at(end(lane) - 0.5).unwrap()[0],
                (end(lane) - 0.5).cos(),
                50.0,
            );
        }
    }
}

/// Notes the steps at which it is called.
struct Spy(Interest, Option<Duration>, Vec<u64>);

impl Observer for Spy {
    fn interest(&self) -> Interest {
        if self.2.len() < 2 { self.0 } else { Interest::Nothing }
    }

    fn observe(&mut self, integrator: &mut Integrator) -> ControlFlow<()> {
        self.2.push(integrator.steps());
        ControlFlow::Continue(())
    }

    fn pause_interval(&self) -> Option<Duration> {
        self.1
    }
}

#[test]
fn observers_are_called_only_when_they_ask_and_change_no_step() {
    let [mut alone, mut stepwise] = [(); 2].map(|()| build(rattle(), &[1.0, 0.0]));
    alone.propagate_until(50.0).unwrap();
    while stepwise.time() < 20.0 {
        stepwise.step().unwrap();
    }
    for (interest, pauses, calls) in [
        (Interest::Time(20.0), None, Some(vec![0, stepwise.steps(), alone.steps()])),
        (Interest::Steps, None, Some(vec![0, 1, alone.steps()])),
        (Interest::Nothing, Some(Duration::ZERO), None),
    ] {
        let (mut watched, mut spy) = (build(rattle(), &[1.0, 0.0]), Spy(interest, pauses, Vec::new()));
        watched.run(50.0, &mut [&mut spy]).unwrap();
        assert_identical(&alone, &watched);
        assert!(calls.map_or(spy.2.len() > 1, |calls| calls == spy.2), "{:?}", spy.2);
    }
}

#[test]
fn only_an_assignment_that_is_skipped_at_the_start_is_warned_of() {
    let [x, v] = symbols(["x", "v"]);
    let events = [
        Event::new("up", x).set(v, v),
        Event::new("down", x).direction(Direction::Down).set(v, v),
        Event::new("log", sin(time())),
    ];
    let mut integrator = build(events.into_iter().fold(oscillator(), System::event), &[0.0, 1.0]);
    integrator.propagate_until(10.0).unwrap();
    assert!(
        matches!(&integrator.take_warnings()[..], [Warning::SkippedEvent { event, .. }] if event == "up")
    );
}

#[test]
fn sensitivities_pass_timed_events_unless_their_schedule_varies() {
    let [x, k, dose] = symbols(["x", "k", "dose"]);
    let decay = System::new().equation(x, -k * x).parameter(k, 0.5).parameter(dose, 3);
    let dosed = decay.clone().event(Event::timed("dose", Schedule::at([0, 1])).set(x, x + dose));
    let variations = Variations::first_order(&dosed, [k, dose]).unwrap();
    let mut run = variations.builder(&[0.0]).unwrap().build().unwrap();
    run.propagate_until(2.0).unwrap();
    let [first, second] = [f64::exp(-1.0), f64::exp(-0.5)];
    assert_close(variations.derivative(&run, x, dose).unwrap(), first + second, 8.0);
    assert_close(variations.derivative(&run, x, k).unwrap(), -3.0 * (2.0 * first + second), 8.0);
    let moving = decay.event(Event::timed("dose", Schedule::every(k)).set(x, x + dose));
    let variations = Variations::first_order(&moving, [k]).unwrap();
    let mut run = variations.builder(&[0.0]).unwrap().build().unwrap();
    run.propagate_until(0.75).unwrap();
    // x = 3 exp(-k t) + 3 exp(-k (t - k)).
    assert_close(
        variations.derivative(&run, x, k).unwrap(),
        0.75 * f64::exp(-0.125) - 2.25 * f64::exp(-0.375),
        8.0,
    );
}

#[test]
fn options_by_name_are_checked_as_they_are_set() {
    let mut options = Options::default();
    assert!(options.set("tolerance", OptionValue::Tolerance(None, 1e-30)).is_err());
    options.set("precision", OptionValue::Word("DD")).unwrap();
    options.set("tolerance", OptionValue::Tolerance(None, 1e-30)).unwrap();
    let slip = options.set("tolerence", OptionValue::Number(1.0)).unwrap_err();
    assert!(slip.to_string().contains("did you mean `tolerance`"));
    assert!(options.set("order", OptionValue::Switch(true)).is_err());
    assert!(Integrator::builder(oscillator()).options(options.clone()).state([1.0, 0.0]).build().is_err());
    let wide = Integrator::builder(oscillator()).options(options).state([jetstep::Dd::ONE; 2]).build();
    assert_eq!(wide.unwrap().order(), 36);
}
