//! How far the invariants have moved from their first values.

use jetstep::{Dd, Formulas, Integrator, Precision, Real};

use crate::problem::Problem;
use crate::problem::start::{Slot, Start};

/// The drift of each invariant: relative, or absolute if it began as 0.
pub fn of<T: Real>(problem: &Problem, start: &Start<T>, end: &Integrator<T>) -> Vec<(String, f64)> {
    // In high-accuracy mode the drift lies below the rounding of the invariant itself.
    let drifts = match T::PRECISION {
        Precision::F32 | Precision::F64 if problem.settings.is_high_accuracy() => {
            drifts::<T, Dd>(problem, start, end)
        }
        _ => drifts::<T, T>(problem, start, end),
    };
    problem.invariants.iter().map(|(name, _)| name.clone()).zip(drifts).collect()
}

fn drifts<T: Real, Wide: Real>(problem: &Problem, start: &Start<T>, end: &Integrator<T>) -> Vec<f64> {
    let invariants = Formulas::new(problem.invariants.iter().map(|(_, expr)| expr));
    let evaluate = |time: T, state: &[T], low_words: &[T], parameters: &[T]| {
        let value = |name| {
            let slot = Slot::of(name, &problem.scope);
            let low = if let Slot::Variable(index) = slot { low_words.get(index) } else { None };
            slot.pick(time, state, parameters).cast::<Wide>() + low.map_or(Wide::ZERO, |low| low.cast())
        };
        invariants.eval(value)
    };
    let first = evaluate(start.time, &start.state, &[], &start.parameters);
    let last = evaluate(end.time(), end.state(), end.low_words(), end.parameters());
    let drift =
        |(first, last): (Wide, Wide)| (last - first) / if first == Wide::ZERO { Wide::ONE } else { first };
    first.into_iter().zip(last).map(|ends| drift(ends).abs().to_f64()).collect()
}
