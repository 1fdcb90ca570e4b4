//! Polynomials over one step: their values, their reach and their roots. Coefficients come lowest order first.

use jetstep_real::Real;
use smallvec::SmallVec;

/// Coefficients, on the stack up to the order of quadruple precision.
pub(crate) type Polynomial<T> = SmallVec<[T; 48]>;

/// Where a polynomial changes sign, and the sign that it has afterwards.
pub(crate) type Roots<T> = SmallVec<[(T, i8); 4]>;

pub(crate) fn sign<T: Real>(x: T) -> i8 {
    i8::from(x > T::ZERO) - i8::from(x < T::ZERO)
}

pub(crate) fn value<T: Real>(coefficients: &[T], at: T) -> T {
    coefficients.iter().rev().fold(T::ZERO, |sum, &coefficient| sum * at + coefficient)
}

/// The most that it can move from its start within `step`.
pub(crate) fn reach<T: Real>(coefficients: &[T], step: T) -> T {
    coefficients.iter().skip(1).rev().fold(T::ZERO, |sum, coefficient| (sum + coefficient.abs()) * step)
}

pub(crate) fn derivative<T: Real>(coefficients: &[T]) -> Polynomial<T> {
    coefficients
        .iter()
        .enumerate()
        .skip(1)
        .map(|(k, &coefficient)| T::from_f64(k as f64) * coefficient)
        .collect()
}

/// Its sign just after 0.
pub(crate) fn lead<T: Real>(coefficients: &[T]) -> i8 {
    coefficients.iter().map(|&coefficient| sign(coefficient)).find(|&sign| sign != 0).unwrap_or(0)
}

/// Every change of sign in (0, `step`], in order. Between those of its derivative, it is monotone and has at most one.
pub(crate) fn roots<T: Real>(coefficients: &[T], step: T) -> Roots<T> {
    let mut found = Roots::new();
    let coefficients =
        &coefficients[coefficients.iter().take_while(|&&coefficient| coefficient == T::ZERO).count()..];
    let reach = reach(coefficients, step);
    if coefficients.len() < 2 || !reach.is_finite() || coefficients[0].abs() > reach * T::from_f64(1.001) {
        return found;
    }
    let slope = derivative(coefficients);
    let (mut start, mut side) = (T::ZERO, sign(coefficients[0]));
    for end in roots(&slope, step).into_iter().map(|turn| turn.0).filter(|&turn| turn < step).chain([step]) {
        let there = sign(value(coefficients, end));
        if there == -side || (there == 0 && end == step && sign(value(&slope, step)) == -side) {
            found
                .push((if there == 0 { end } else { refine(coefficients, &slope, start, end, side) }, -side));
            side = -side;
        }
        start = end;
    }
    found
}

/// Newton's method, kept within a bracket at whose `low` end the polynomial has the sign `side`.
fn refine<T: Real>(coefficients: &[T], slope: &[T], mut low: T, mut high: T, side: i8) -> T {
    let half = T::from_f64(0.5);
    let (mut at, mut last_move) = (low + (high - low) * half, high - low);
    // Enough for bisection alone to cross the whole range of exponents.
    for _ in 0..2200 {
        let here = value(coefficients, at);
        *(if sign(here) == side { &mut low } else { &mut high }) = at;
        let newton = at - here / value(slope, at);
        if here == T::ZERO || (newton - at).abs() <= T::EPSILON * at {
            return if low < newton && newton < high { newton } else { at };
        }
        let converging = low < newton && newton < high && (newton - at).abs() < last_move * half;
        let next = if converging { newton } else { low + (high - low) * half };
        if next <= low || next >= high {
            break;
        }
        (last_move, at) = ((next - at).abs(), next);
    }
    high
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_close_roots_in_order() {
        // (x - 1)(x - 1.001)(x - 3)
        let found = roots(&[-3.003, 7.004, -5.001, 1.0], 4.0);
        assert_eq!(found.iter().map(|root| root.1).collect::<Vec<_>>(), [1, -1, 1]);
        for (root, exact) in found.iter().zip([1.0_f64, 1.001, 3.0]) {
            assert!((root.0 - exact).abs() < 1e-12, "{root:?}");
        }
    }

    #[test]
    fn counts_the_end_but_not_the_start() {
        assert_eq!(roots(&[0.0, 2.0, -1.0], 2.0)[..], [(2.0, -1)]);
    }

    #[test]
    fn finds_a_root_far_below_the_step() {
        let found = roots(&[-1e-200, 0.0, 1.0], 1.0);
        assert!((found[0].0 / 1e-100_f64 - 1.0).abs() < 1e-15, "{found:?}");
    }
}
