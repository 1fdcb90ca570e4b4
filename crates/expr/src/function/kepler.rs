//! Kepler's equation, `E - e sin(E) = M`, solved for E.

use jetstep_real::Real;

/// The eccentric anomaly E for an eccentricity and a mean anomaly; NaN unless 0 ≤ e < 1.
pub(super) fn eccentric_anomaly<T: Real>(e: T, mean: T) -> T {
    if !(e >= T::ZERO && e < T::ONE && mean.is_finite()) {
        T::NAN
    } else if mean.abs() <= T::PI {
        solve(e, mean)
    } else {
        // sin and cos take off whole turns exactly, which subtracting a rounded 2π would not.
        mean + e * solve(e, mean.sin().atan2(mean.cos())).sin()
    }
}

/// Solves for a mean anomaly in [-π, π].
///
/// The equation is convex on [0, π], so Newton's method falls steadily to the root from any upper bound.
fn solve<T: Real>(e: T, mean: T) -> T {
    let (m, gap, two) = (mean.abs(), T::ONE - e, T::from_f64(2.0));
    // The last bound holds because E - sin(E) ≥ E³/10 here. It is the close one when e is nearly 1.
    let bounds = [m + e, m / gap, (T::from_f64(10.0) * m / e).cbrt()];
    let mut anomaly =
        bounds.into_iter().fold(T::PI, |least, bound| if bound < least { bound } else { least });
    // The start is within a factor of two, so no precision comes near this many rounds.
    for _ in 0..64 {
        let residual = gap * anomaly + e * excess_over_sine(anomaly) - m;
        let next = anomaly - residual / (gap + two * e * (anomaly / two).sin().powi(2));
        if next >= anomaly {
            break;
        }
        anomaly = next;
    }
    if mean < T::ZERO { -anomaly } else { anomaly }
}

/// `x - sin(x)` for x ≥ 0, without the cancellation near 0.
fn excess_over_sine<T: Real>(x: T) -> T {
    if x > T::ONE {
        return x - x.sin();
    }
    let (mut sum, mut term, mut degree) = (T::ZERO, -x, 1.0);
    while term.abs() > T::EPSILON * sum {
        degree += 2.0;
        term = -term * x * x / T::from_f64(degree * (degree - 1.0));
        sum += term;
    }
    sum
}
