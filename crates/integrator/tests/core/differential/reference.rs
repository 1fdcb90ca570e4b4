//! An integrator that knows nothing of kinks: the classical Runge-Kutta method with step doubling.
//!
//! It closes in on each jump by rejecting steps. Where that never ends, it chatters across the surface in short Euler
//! steps, which tends to Filippov's solution.

use super::formula::{Formula, Point};
use crate::systems::Dice;

const LONGEST: f64 = 2e-3;
const CHATTER: f64 = 2e-6;
const SHORTEST: f64 = 1e-13;

#[derive(Default)]
pub struct Reference {
    pub end: Point,
    /// The times at which the event's function changed sign, each to within a step.
    pub roots: Vec<f64>,
    pub has_chattered: bool,
}

fn moved(point: Point, rates: Point, step: f64) -> Point {
    std::array::from_fn(|i| point[i] + step * rates[i])
}

/// `None` if the solution grows large. With dice, the chatter is shaken a little.
pub fn solve(
    rates: &[Formula; 3],
    event: &Formula,
    start: Point,
    until: f64,
    mut dice: Option<Dice>,
) -> Option<Reference> {
    let rates = |point: Point| std::array::from_fn(|i| rates.get(i).map_or(1.0, |rate| (rate.value)(&point)));
    let runge_kutta = |point: Point, step: f64| {
        let first: Point = rates(point);
        let second = rates(moved(point, first, step / 2.0));
        let third = rates(moved(point, second, step / 2.0));
        let fourth = rates(moved(point, third, step));
        moved(
            point,
            std::array::from_fn(|i| (first[i] + 2.0 * (second[i] + third[i]) + fourth[i]) / 6.0),
            step,
        )
    };
    let (mut found, mut step, mut short_tries) =
        (Reference { end: start, ..Reference::default() }, 1e-6_f64, 0);
    while found.end[3] < until - SHORTEST {
        let (point, left) = (found.end, until - found.end[3]);
        short_tries = if step < CHATTER { short_tries + 1 } else { 0 };
        if short_tries > 2000 {
            let steps = (LONGEST.min(left) / CHATTER).ceil();
            let mut shaken = |point: Point| {
                point.map(|value| value + dice.as_mut().map_or(0.0, |dice| dice.between(-1e-5, 1e-5)))
            };
            found.end = (0..steps as usize)
                .fold(point, |point, _| moved(point, rates(shaken(point)), LONGEST.min(left) / steps));
            (found.has_chattered, short_tries, step) = (true, 1900, CHATTER / 4.0);
        } else {
            step = step.min(left);
            let (whole, halves) =
                (runge_kutta(point, step), runge_kutta(runge_kutta(point, step / 2.0), step / 2.0));
            let error = (0..3).map(|i| (whole[i] - halves[i]).abs()).fold(0.0, f64::max);
            // A jump may lie beyond every stage, where the two results do not see it.
            let jumps = rates(point)
                .iter()
                .zip(rates(halves))
                .any(|(first, last)| (first - last).abs() > 1e-3 + 100.0 * step);
            let stands = (error < 1e-13 && !jumps) || step < SHORTEST;
            found.end = if stands { halves } else { point };
            step = if stands { (1.5 * step).min(LONGEST) } else { step / 3.0 };
        }
        if found.end.iter().any(|value| value.is_nan() || value.abs() > 10.0) {
            return None;
        } else if ((event.value)(&point) > 0.0) != ((event.value)(&found.end) > 0.0) {
            found.roots.push((point[3] + found.end[3]) / 2.0);
        }
    }
    Some(found)
}
