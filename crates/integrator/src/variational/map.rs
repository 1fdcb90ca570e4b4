//! A solution as a polynomial in the deviations of its initial values and parameters.

use std::fmt;
use std::sync::Arc;

use jetstep_expr::Monomials;
use jetstep_real::Real;

use super::moments;
use crate::Error;

/// How the state depends on small deviations of the chosen names, to the order of its [`Variations`](crate::Variations).
///
/// ```
/// use jetstep::{System, Variations, symbols};
///
/// let [x] = symbols(["x"]);
/// let variations = Variations::new(&System::new().equation(x, -x * x), [x], 5)?;
/// let mut run = variations.builder(&[0.5_f64])?.build()?;
/// run.propagate_until(2.0)?;
///
/// let map = variations.taylor_map(run.state())?;
/// assert!((map.eval(&[0.001])?[0] - 0.501 / 2.002).abs() < 1e-15);
/// assert!((map.radius(1e-9)?[0] - 0.04).abs() < 0.01);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct TaylorMap<T: Real = f64> {
    monomials: Arc<Monomials>,
    /// Monomial by monomial, that derivative of each output.
    derivatives: Vec<T>,
}

impl<T: Real> TaylorMap<T> {
    pub(super) fn new(monomials: Arc<Monomials>, derivatives: Vec<T>) -> Self {
        Self { monomials, derivatives }
    }

    /// The inverse of [`derivatives`](Self::derivatives).
    #[doc(hidden)]
    pub fn from_derivatives(inputs: usize, order: usize, derivatives: Vec<T>) -> Result<Self, Error> {
        let (count, found) = (Monomials::counts(inputs, order)[0], derivatives.len() as f64);
        if found < count || found % count != 0.0 || order > crate::MAX_ORDER {
            return Err(Error::out_of_range(
                "the number of derivatives",
                format!("a multiple of {count}"),
                found,
            ));
        }
        Ok(Self::new(Arc::new(Monomials::new(inputs, order)), derivatives))
    }

    /// Term by term, that derivative of each output.
    #[doc(hidden)]
    pub fn derivatives(&self) -> &[T] {
        &self.derivatives
    }

    /// How many deviations it takes.
    pub fn inputs(&self) -> usize {
        self.monomials.directions()
    }

    /// How many values it gives.
    pub fn outputs(&self) -> usize {
        self.derivatives.len() / self.monomials.count()
    }

    /// The highest degree of its terms.
    pub fn order(&self) -> usize {
        self.monomials.order()
    }

    fn blocks(&self) -> impl Iterator<Item = &[T]> {
        self.derivatives.chunks(self.outputs())
    }

    /// Its terms by rising degree: the exponent of each deviation, and the coefficient in each output.
    pub fn terms(&self) -> impl Iterator<Item = (Vec<usize>, Vec<T>)> {
        let factors = self.powers(&self.parents(), &vec![T::ONE; self.inputs()]);
        self.blocks().zip(factors).enumerate().map(|(number, (block, factor))| {
            let mut exponents = vec![0; self.inputs()];
            self.monomials.get(number).iter().for_each(|&direction| exponents[direction] += 1);
            (exponents, block.iter().map(|&derivative| derivative * factor).collect())
        })
    }

    /// The first derivatives: a row for each output, and a column for each deviation.
    pub fn jacobian(&self) -> Vec<Vec<T>> {
        let row =
            |output: usize| self.blocks().skip(1).take(self.inputs()).map(|block| block[output]).collect();
        (0..self.outputs()).map(row).collect()
    }

    /// The outputs for any number of deviations. Those lie one after the other, and so do their results.
    pub fn eval(&self, deviations: &[T]) -> Result<Vec<T>, Error> {
        self.for_each(deviations, |powers, sums| {
            // The smallest terms go first.
            for (block, &power) in self.derivatives.chunks(sums.len()).zip(powers).rev() {
                sums.iter_mut().zip(block).for_each(|(sum, &derivative)| *sum += derivative * power);
            }
        })
    }

    /// Likewise, an estimate of the terms that it leaves out, from how fast the others fall. That takes order 2 at least.
    /// It is infinite where they do not fall. It cannot tell where a deviation would add or remove a switch.
    pub fn error(&self, deviations: &[T]) -> Result<Vec<T>, Error> {
        if self.order() < 2 {
            let what = "the second derivatives that tell how far a map is valid".into();
            return Err(Error::NotDerived { what, advice: "ask for the second order" });
        }
        self.for_each(deviations, |powers, errors| {
            let mut sizes = vec![vec![0.0; self.order() + 1]; errors.len()];
            for (number, (block, &power)) in self.blocks().zip(powers).enumerate() {
                for (sizes, &derivative) in sizes.iter_mut().zip(block) {
                    sizes[self.monomials.get(number).len()] += (derivative * power).to_f64().abs();
                }
            }
            let common = sizes.iter().filter_map(|sizes| ratio(sizes)).fold(0.0, f64::max);
            for (error, sizes) in errors.iter_mut().zip(&sizes) {
                let (ratio, last) = (ratio(sizes).unwrap_or(common), &sizes[self.order() - 1..]);
                // Every other order may vanish by symmetry.
                let next = ratio * last[1].max(ratio * last[0]);
                *error = if ratio < 1.0 { T::from_f64(next / (1.0 - ratio)) } else { T::INFINITY };
            }
        })
    }

    /// For each deviation by itself, how large it may be before the [error](Self::error) of an output passes a tolerance.
    pub fn radius(&self, tolerance: f64) -> Result<Vec<T>, Error> {
        if tolerance.is_nan() || tolerance <= 0.0 {
            return Err(Error::out_of_range("the tolerance", "positive", tolerance));
        }
        let along = |direction: usize| {
            let line = (0..=self.order()).filter_map(|degree| self.monomials.find(vec![direction; degree]));
            let derivatives =
                line.flat_map(|number| &self.derivatives[number * self.outputs()..][..self.outputs()]);
            let line = Self::new(Arc::new(Monomials::new(1, self.order())), derivatives.copied().collect());
            // Bisects the logarithm, over the range in which the highest power is finite.
            let widest = POWER_RANGE[usize::from(T::PRECISION.epsilon() > 1e-10)] / self.order() as f64;
            let [mut valid, mut invalid] = [-POWER_RANGE[0], widest];
            for _ in 0..40 {
                let middle = valid.midpoint(invalid);
                let errors = line.error(&[T::from_f64(middle.exp())])?;
                *(if errors.iter().all(|error| error.to_f64() <= tolerance) {
                    &mut valid
                } else {
                    &mut invalid
                }) = middle;
            }
            Ok(if invalid == widest { T::INFINITY } else { T::from_f64(valid.exp()) })
        };
        (0..self.inputs()).map(along).collect()
    }

    /// The mean and the covariance of the outputs, for Gaussian deviations with a mean of zero and this covariance. They
    /// are exact for the polynomial.
    pub fn moments(&self, covariance: &[impl AsRef<[T]>]) -> Result<(Vec<T>, Vec<Vec<T>>), Error> {
        let root = moments::cholesky(covariance, self.inputs())?;
        Ok(moments::moments(&self.monomials, &self.derivatives, &root))
    }

    /// Calls back with the powers of each deviation, and zeros for its results.
    fn for_each(&self, deviations: &[T], mut visit: impl FnMut(&[T], &mut [T])) -> Result<Vec<T>, Error> {
        let count = deviations.len().checked_div(self.inputs()).unwrap_or(0);
        if count * self.inputs() != deviations.len() {
            let expected = format!("a multiple of {}, the number of chosen names", self.inputs());
            return Err(Error::out_of_range("the number of deviations", expected, deviations.len() as f64));
        }
        let (mut results, parents) = (vec![T::ZERO; count * self.outputs()], self.parents());
        for (deviation, results) in
            deviations.chunks(self.inputs().max(1)).zip(results.chunks_mut(self.outputs()))
        {
            visit(&self.powers(&parents, deviation), results);
        }
        Ok(results)
    }

    /// For each monomial but the first: the one without its last direction, that direction, and 1 over its exponent.
    fn parents(&self) -> Vec<(usize, usize, T)> {
        let parent = |number: usize| {
            let (&last, rest) = self.monomials.get(number).split_last()?;
            let exponent = 1 + rest.iter().filter(|&&direction| direction == last).count();
            Some((self.monomials.find(rest.iter().copied())?, last, T::ONE / T::from_f64(exponent as f64)))
        };
        (0..self.monomials.count()).filter_map(parent).collect()
    }

    /// Each monomial of a deviation, over the factorials of its exponents.
    fn powers(&self, parents: &[(usize, usize, T)], deviation: &[T]) -> Vec<T> {
        let mut powers = vec![T::ONE; parents.len() + 1];
        for (number, &(parent, direction, share)) in parents.iter().enumerate() {
            powers[number + 1] = powers[parent] * deviation[direction] * share;
        }
        powers
    }
}

/// The logarithm of a number that is safely finite: in most precisions, and in `f32`.
const POWER_RANGE: [f64; 2] = [600.0, 70.0];

/// By what factor the terms fall from one order to the next, given their sizes. A lower order that is small by chance
/// does not count.
fn ratio(sizes: &[f64]) -> Option<f64> {
    let up_to = |k: usize| {
        let lower = (1..k).filter(|&j| sizes[j] > 0.0);
        lower.map(|j| (sizes[k] / sizes[j]).powf(1.0 / (k - j) as f64)).reduce(f64::min)
    };
    (sizes.len() - 2..sizes.len()).filter_map(up_to).reduce(f64::max)
}

impl<T: Real> fmt::Debug for TaylorMap<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("TaylorMap");
        fields.field("inputs", &self.inputs()).field("outputs", &self.outputs());
        fields.field("order", &self.order()).finish_non_exhaustive()
    }
}
