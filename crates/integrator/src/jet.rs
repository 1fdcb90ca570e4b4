//! The Taylor polynomials of one step.

use jetstep_real::{Real, fused};

use crate::clock::Clock;
use crate::polynomial;

/// The Taylor polynomial of every variable about one time.
#[derive(Clone, Debug, PartialEq)]
pub struct Jet<T: Real = f64> {
    pub(crate) start: Clock<T>,
    /// The coefficients are those of powers of `(t - start) / unit`, which keeps them in range.
    pub(crate) unit: f64,
    pub(crate) order: usize,
    /// Variable by variable: the low word of order 0, then the orders from 0 up.
    pub(crate) coefficients: Vec<T>,
}

impl<T: Real> Jet<T> {
    /// The time that the polynomials are centred on.
    pub fn time(&self) -> T {
        self.start.get()
    }

    /// Their order.
    pub fn order(&self) -> usize {
        self.order
    }

    /// For each variable, its `k`th derivative divided by `k!`, for `k` from 0 to the order.
    pub fn coefficients(&self) -> Vec<Vec<T>> {
        let per_unit = T::from_f64(1.0 / self.unit);
        let unscaled =
            |(k, &scaled): (usize, &T)| (0..k).fold(scaled, |coefficient, _| coefficient * per_unit);
        self.rows().map(|row| row[1..].iter().enumerate().map(unscaled).collect()).collect()
    }

    /// The state that the polynomials give after a step, which nothing checks.
    pub fn after(&self, step: T) -> Vec<T> {
        self.values(step * T::from_f64(1.0 / self.unit)).collect()
    }

    /// The state that they give at a time.
    pub fn at(&self, time: T) -> Vec<T> {
        self.values_at(time).collect()
    }

    pub(crate) fn values_at(&self, time: T) -> impl Iterator<Item = T> {
        self.values(Clock::at(time).minus(self.start).get() * T::from_f64(1.0 / self.unit))
    }

    pub(crate) fn values(&self, scaled_step: T) -> impl Iterator<Item = T> {
        self.rows()
            .map(move |row| row[1] + (row[0] + scaled_step * polynomial::value(&row[2..], scaled_step)))
    }

    /// Appends the values of some variables in turn, after each of some steps.
    pub(crate) fn extend_with_values<const N: usize>(
        &self,
        values: &mut Vec<[T; N]>,
        variables: &[usize],
        steps: &[[T; N]],
    ) {
        let per_unit = T::from_f64(1.0 / self.unit);
        fused::run(
            #[inline(always)]
            || {
                for row in variables
                    .iter()
                    .map(|variable| &self.coefficients[variable * (self.order + 2)..][..self.order + 2])
                {
                    for steps in steps {
                        let (steps, mut sums) = (steps.map(|step| step * per_unit), [T::ZERO; N]);
                        for &coefficient in row[1..].iter().rev() {
                            (0..N).for_each(|at| sums[at] = sums[at] * steps[at] + coefficient);
                        }
                        values.push(sums);
                    }
                }
            },
        );
    }

    fn rows(&self) -> impl Iterator<Item = &[T]> {
        self.coefficients.chunks(self.order + 2)
    }
}
