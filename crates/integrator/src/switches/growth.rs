//! MEGNO's tangent vector keeps the length 1. What it would grow by goes into integrals.

use jetstep_expr::{Expr, Symbol, symbols};
use jetstep_real::Real;

/// The time s since the start, and the integrals over it of the rate of growth ρ, of ρ², of ρ s, and of MEGNO itself.
pub const INTEGRALS: [&str; 5] =
    ["megno.time", "megno.growth", "megno.activity", "megno.moment", "megno.integral"];

/// Takes the growth out of a vector's equations, and adds those of the first four integrals.
pub fn normalise(equations: &mut Vec<(Symbol, Expr)>) {
    let [elapsed, growth, activity, moment, _] = symbols(INTEGRALS);
    let squared: Expr = equations.iter().map(|(name, _)| name.pow(2)).sum();
    let rate = equations.iter().map(|(name, rate)| name * rate).sum::<Expr>() / squared;
    equations.iter_mut().for_each(|(name, own)| *own -= *name * &rate);
    equations.extend([
        (elapsed, 1.into()),
        (growth, rate.clone()),
        (activity, rate.pow(2)),
        (moment, rate * elapsed),
    ]);
}

/// The same for a vector that has jumped from `before`. The integrals follow it in `after`.
pub fn normalise_jump<T: Real>(before: &[T], after: &mut [T]) {
    let (vector, integrals) = after.split_at_mut(before.len());
    let length = |vector: &[T]| vector.iter().fold(T::ZERO, |length, &part| length.hypot(part));
    let stretch = length(vector) / length(before);
    vector.iter_mut().for_each(|part| *part /= stretch);
    if let [elapsed, growth, activity, moment, ..] = integrals {
        let leap = stretch.ln();
        *growth += leap;
        *moment += leap * *elapsed;
        if *elapsed != T::ZERO {
            *activity += leap * leap / *elapsed;
        }
    }
}
