//! Seeded random systems full of nested kinks, jumps and removable points, against an independent integrator.
//!
//! Set `MORE` to a factor for a longer search, and `FIRST` to the seed that it begins with.

mod formula;
mod reference;

use jetstep::{Cause, Event, System};

use crate::systems::{Dice, parse, seeds, start};
use formula::Formula;

const UNTIL: f64 = 3.0;
/// Each seed is also run at one of these tolerances.
const LOOSE: [f64; 3] = [1e-12, 1e-9, 1e-6];

/// How a seed came out, unless it shows a fault.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Verdict {
    Agrees,
    AgreesWhileSliding,
    /// The solution grows large, or the reference itself is sensitive to its start.
    Undecided,
    /// The reference chatters, and jetstep names a slide that has no one answer.
    SlidesAmbiguously,
}

/// At a looser `tolerance` the run must still finish, and end about as much further away.
fn compare(seed: u64, tolerance: f64) -> Result<Verdict, String> {
    let dice = &mut Dice(seed);
    let surfaces = [(); 3].map(|()| Formula::surface(dice));
    let rates = [0, 1, 2].map(|variable| {
        let next = (variable + 1) % 3;
        let [own, other] = [variable, next].map(|at| ["x", "y", "z"][at]);
        let drift =
            Formula::new(format!("{other}/2 - {own}"), move |point| point[next] / 2.0 - point[variable]);
        let depth = dice.below(4);
        drift.join(("A + B", |a, b| a + b), Formula::nested(dice, &surfaces, depth))
    });
    let (level, inner) = (dice.between(0.05, 0.9), Formula::surface(dice));
    let event = Formula::new(format!("abs({}) - {level}", inner.text), move |point| {
        (inner.value)(point).abs() - level
    });
    let first = [dice.between(-1.0, 1.0), dice.between(-1.0, 1.0), dice.between(-1.0, 1.0), 0.0];
    let Some(wanted) = reference::solve(&rates, &event, first, UNTIL, None) else {
        return Ok(Verdict::Undecided);
    };

    let system: System =
        ["x", "y", "z"].into_iter().zip(&rates).map(|(name, rate)| (name, parse(&rate.text))).collect();
    let problem =
        start::<f64>(system.parameter("w", 0).event(Event::new("level", parse(&event.text))), &first[..3]);
    let mut integrator = problem.tolerance(tolerance).max_steps(30_000).build().unwrap();
    let outcome = integrator.propagate_until(UNTIL);
    let distance = |a: &[f64], b: &[f64]| (0..3).map(|i| (a[i] - b[i]).abs()).fold(0.0, f64::max);
    let (error, bound) = (
        distance(integrator.state(), &wanted.end),
        f64::max(if wanted.has_chattered { 2e-4 } else { 1e-8 }, 100.0 * tolerance),
    );
    let roots: Vec<_> = integrator.events().iter().map(|hit| hit.time).collect();
    let roots_agree = roots.len() == wanted.roots.len()
        && roots.iter().zip(&wanted.roots).all(|(a, b)| (a - b).abs() < 3e-3);
    match &outcome {
        Ok(_) if error < bound && roots_agree => {
            return Ok(if wanted.has_chattered { Verdict::AgreesWhileSliding } else { Verdict::Agrees });
        }
        Err(failure) if wanted.has_chattered && matches!(*failure.cause, Cause::Sliding { .. }) => {
            return Ok(Verdict::SlidesAmbiguously);
        }
        _ => {}
    }
    // A surface that begins to repel can be left to either side, and the chatter decides which.
    let is_sensitive = |seed| {
        let other = reference::solve(
            &rates,
            &event,
            [first[0] + bound / 1e3, first[1], first[2], 0.0],
            UNTIL,
            Some(Dice(seed)),
        );
        other.is_none_or(|other| distance(&other.end, &wanted.end) > bound)
    };
    if outcome.is_ok() && (0..10).any(is_sensitive) {
        return Ok(Verdict::Undecided);
    }
    let ([x, y, z], [a, b, c, _]) = (rates.map(|rate| rate.text), first);
    Err(format!(
        "seed {seed} at {tolerance:.0e}: off by {error:.1e}, chatters {}, roots {} of {}, {}\n  x' = {x}; y' = {y}; z' = {z}; x = {a}; y = {b}; z = {c}; w = 0; on {}; until = {UNTIL}",
        wanted.has_chattered,
        roots.len(),
        wanted.roots.len(),
        outcome.err().map_or(String::new(), |failure| failure.to_string()),
        event.text
    ))
}

#[test]
fn rough_systems_agree_with_an_independent_integrator() {
    let first = std::env::var("FIRST").map_or(0, |first| first.parse().unwrap());
    let results: Vec<_> = seeds(first, 25)
        .flat_map(|seed| {
            [f64::EPSILON, LOOSE[seed as usize % LOOSE.len()]].map(|tolerance| compare(seed, tolerance))
        })
        .collect();
    let count = |verdict| results.iter().filter(|&result| *result == Ok(verdict)).count();
    for verdict in
        [Verdict::Agrees, Verdict::AgreesWhileSliding, Verdict::Undecided, Verdict::SlidesAmbiguously]
    {
        println!("{verdict:?}: {}", count(verdict));
    }
    let faults: Vec<_> = results.iter().filter_map(|result| result.clone().err()).collect();
    assert!(faults.is_empty(), "{} faults\n{}", faults.len(), faults.join("\n"));
    assert!(4 * (count(Verdict::Agrees) + count(Verdict::AgreesWhileSliding)) >= 3 * results.len());
}
