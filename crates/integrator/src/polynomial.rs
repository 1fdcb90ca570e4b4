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

/// A bound on the rounding in its value.
pub(crate) fn rounding<T: Real>(coefficients: &[T], at: T) -> T {
    T::EPSILON * (coefficients[0].abs() + reach(coefficients, at))
}

/// Whether it may come near zero within `step`.
pub(crate) fn may_vanish<T: Real>(coefficients: &[T], step: T) -> bool {
    let reach = reach(coefficients, step);
    coefficients.len() > 1 && reach.is_finite() && coefficients[0].abs() <= reach * T::from_f64(1.001)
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

/// Every change of sign in (0, `step`], in order.
pub(crate) fn roots<T: Real>(coefficients: &[T], step: T) -> Roots<T> {
    roots_and_touches(coefficients, step, |_, _| T::ZERO).0
}

/// The same, and the turning points at which it is zero to within `tolerance(coefficients, point)`. Those are
/// taken to touch zero and not to cross it.
///
/// Between the roots of its derivative a polynomial is monotone, and so has at most one root.
pub(crate) fn roots_and_touches<T: Real>(
    coefficients: &[T],
    step: T,
    tolerance: impl Fn(&[T], T) -> T,
) -> (Roots<T>, SmallVec<[T; 2]>) {
    let (mut found, mut touches) = (Roots::new(), SmallVec::new());
    let coefficients =
        &coefficients[coefficients.iter().take_while(|&&coefficient| coefficient == T::ZERO).count()..];
    if !may_vanish(coefficients, step) {
        return (found, touches);
    }
    let slope = derivative(coefficients);
    let (mut start, mut side) = (T::ZERO, sign(coefficients[0]));
    for end in roots(&slope, step).into_iter().map(|turn| turn.0).filter(|&turn| turn < step).chain([step]) {
        let there = value(coefficients, end);
        if end < step && there.abs() <= tolerance(coefficients, end) {
            touches.push(end);
            continue;
        } else if sign(there) == -side {
            found.push((refine(coefficients, &slope, start, end, side), -side));
            side = -side;
        } else if there == T::ZERO && sign(value(&slope, step)) == -side {
            found.push((step, -side));
        }
        start = end;
    }
    (found, touches)
}

/// The polynomial of least degree through some points, by Newton's divided differences.
pub(crate) fn interpolate<T: Real>(nodes: &[T], values: impl Iterator<Item = T>) -> Polynomial<T> {
    let mut coefficients: Polynomial<T> = values.collect();
    for level in 1..nodes.len() {
        for j in (level..nodes.len()).rev() {
            coefficients[j] = (coefficients[j] - coefficients[j - 1]) / (nodes[j] - nodes[j - level]);
        }
    }
    for level in (0..nodes.len() - 1).rev() {
        for j in level..nodes.len() - 1 {
            coefficients[j] = coefficients[j] - nodes[level] * coefficients[j + 1];
        }
    }
    coefficients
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
    fn interpolates_a_cubic() {
        let (cubic, nodes) = ([2.0, -1.0, 0.5, 3.0], [0.0, 0.5, 1.0, 2.0]);
        assert_eq!(interpolate(&nodes, nodes.iter().map(|&node| value(&cubic, node)))[..], cubic);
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
