//! Rule 6: interpolants through rounded samples at Chebyshev points, and whether they can be trusted.

use std::f64::consts::PI;

use jetstep_decompose::tape::Rounded;
use jetstep_real::Real;

use crate::polynomial::Polynomial;

/// The point of [0, 1] at this many `count`ths of a half turn.
pub fn chebyshev_point<T: Real>(angle: f64, count: usize) -> T {
    T::from_f64((1.0 - (angle * PI / count as f64).cos()) / 2.0)
}

pub fn chebyshev_nodes<T: Real>(count: usize) -> Polynomial<T> {
    (0..count).map(|j| chebyshev_point(j as f64 + 0.5, count)).collect()
}

/// How far an interpolant may be out between its nodes. It magnifies errors by less than their number.
pub fn margin<T: Real>(samples: &[Rounded<T>], allowed: T) -> T {
    (allowed + noise(samples)) * T::from_f64(samples.len() as f64)
}

pub fn size<T: Real>(samples: &[Rounded<T>]) -> T {
    samples.iter().fold(T::ZERO, |size, sample| size.max(sample.value.abs()))
}

pub fn noise<T: Real>(samples: &[Rounded<T>]) -> T {
    samples.iter().map(|sample| sample.tolerance()).sum::<T>() / T::from_f64(samples.len() as f64)
}

/// Whether an interpolant is within an allowed error, beside the rounding in its samples. That excuse must not cover
/// a pole, so the error must also be far below the samples themselves, unless they are negligible rounding.
pub fn is_smooth<T: Real>(interpolant: &[T], start: Rounded<T>, samples: &[Rounded<T>], allowed: T) -> bool {
    let (error, size, noise) = (chebyshev_tail(interpolant), size(samples), noise(samples));
    // A jump could lie before the first node.
    let jumps = start.value.is_finite()
        && (start.value - interpolant[0]).abs() > start.tolerance() + margin(samples, allowed);
    !jumps
        && error <= allowed + noise
        && (error <= T::EPSILON.sqrt().sqrt() * size || size <= noise.min(allowed))
}

/// The last two coefficients of a polynomial on [0, 1] in the Chebyshev basis, which estimate its error.
pub fn chebyshev_tail<T: Real>(polynomial: &[T]) -> T {
    let degree = polynomial.len() - 1;
    let (last, before) = (polynomial[degree], polynomial[degree - 1]);
    let centred = before + last * T::from_f64(degree as f64 / 2.0);
    (last.abs() + T::from_f64(4.0) * centred.abs()) * T::from_f64(2.0 * 0.25_f64.powi(degree as i32))
}
