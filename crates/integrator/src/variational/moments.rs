//! The mean and the covariance of polynomials of a Gaussian.
//!
//! The deviations are written as L ξ, with independent ξ of variance 1. If `H[α]` is the mean of derivative α by ξ, then
//! `H[0]` is the mean, and the covariance is the sum of `H[α] H[α]ᵀ/α!` over all other α: Hermite's expansion.

use jetstep_expr::Monomials;
use jetstep_real::Real;

use crate::Error;

/// L with `L Lᵀ` the covariance, which may be singular.
pub fn cholesky<T: Real>(covariance: &[impl AsRef<[T]>], size: usize) -> Result<Vec<Vec<T>>, Error> {
    Error::check_length("each column of the covariance", size, covariance.len())?;
    covariance
        .iter()
        .try_for_each(|row| Error::check_length("each row of the covariance", size, row.as_ref().len()))?;
    let given = |i: usize, j: usize| covariance[i].as_ref()[j];
    // In units of the variances, the largest that is left goes next. What is finally left must be rounding.
    let (mut rest, mut root) = (
        covariance.iter().map(|row| row.as_ref().to_vec()).collect::<Vec<_>>(),
        vec![vec![T::ZERO; size]; size],
    );
    for column in 0..size {
        let share = |i: usize| (rest[i][i] / given(i, i)).to_f64();
        let pivots = (0..size).filter(|&i| given(i, i) > T::ZERO && share(i) > 16.0 * T::EPSILON.to_f64());
        let Some(pivot) = pivots.max_by(|&a, &b| share(a).total_cmp(&share(b))) else { break };
        (0..size).for_each(|i| root[i][column] = rest[i][pivot] / rest[pivot][pivot].sqrt());
        for (i, row) in rest.iter_mut().enumerate() {
            row.iter_mut().zip(&root).for_each(|(entry, other)| *entry -= root[i][column] * other[column]);
        }
    }
    let rounding = T::from_f64(T::EPSILON.to_f64().max(f64::EPSILON).sqrt());
    let is_left = |&(i, j): &(usize, usize)| {
        let excess = rest[i][j].abs() - rounding * given(i, i).sqrt() * given(j, j).sqrt();
        excess > T::ZERO || excess.is_nan()
    };
    match (0..size).flat_map(|i| (0..size).map(move |j| (i, j))).find(is_left) {
        None => Ok(root),
        Some((i, j)) => {
            let (what, expected) =
                ("the covariance".into(), "finite, symmetric and positive semidefinite".into());
            Err(Error::OutOfRange { what, expected, found: format!("not so in row {i} and column {j}") })
        }
    }
}

/// `derivatives` has a block of outputs for each monomial.
pub fn moments<T: Real>(monomials: &Monomials, derivatives: &[T], root: &[Vec<T>]) -> (Vec<T>, Vec<Vec<T>>) {
    let (outputs, order) = (derivatives.len() / monomials.count(), monomials.order());
    let raise = |number: usize| {
        let one = |direction: usize| monomials.find(monomials.get(number).iter().copied().chain([direction]));
        (0..monomials.directions()).map_while(one).collect()
    };
    let raised: Vec<Vec<usize>> = (0..monomials.count()).map(raise).collect();
    let mut means = vec![T::ZERO; derivatives.len()];
    Whitening { raised: &raised, root, outputs, monomials }.descend(0, derivatives, &mut means);

    // The mean of a polynomial is exp(Δ/2) of it at 0, where Δ is the Laplacian.
    let mut term = means.clone();
    for power in 1..=order / 2 {
        for (number, once) in raised.iter().enumerate() {
            for output in 0..outputs {
                let twice =
                    once.iter().enumerate().filter_map(|(direction, &once)| raised[once].get(direction));
                let laplacian: T = twice.map(|&twice| term[twice * outputs + output]).sum();
                term[number * outputs + output] = laplacian / T::from_f64(2.0 * power as f64);
                means[number * outputs + output] += term[number * outputs + output];
            }
        }
    }
    let mut covariance = vec![vec![T::ZERO; outputs]; outputs];
    for (number, block) in means.chunks(outputs).enumerate().skip(1) {
        let exponents = monomials.get(number).chunk_by(|a, b| a == b).flat_map(|power| 1..=power.len());
        let factorials = exponents.fold(T::ONE, |product, factor| product * T::from_f64(factor as f64));
        for (row, &a) in covariance.iter_mut().zip(block) {
            row.iter_mut().zip(block).for_each(|(entry, &b)| *entry += a * b / factorials);
        }
    }
    means.truncate(outputs);
    (means, covariance)
}

/// Turns derivatives by the deviations into derivatives by ξ.
struct Whitening<'a, T> {
    monomials: &'a Monomials,
    /// For each monomial below the order, its product with each direction.
    raised: &'a [Vec<usize>],
    root: &'a [Vec<T>],
    outputs: usize,
}

impl<T: Real> Whitening<'_, T> {
    /// `polynomial` is one derivative by ξ, as a polynomial in the deviations. Notes its value, and goes on to the next.
    fn descend(&self, number: usize, polynomial: &[T], results: &mut [T]) {
        let (outputs, first) = (self.outputs, self.monomials.get(number).last().copied().unwrap_or(0));
        results[number * outputs..][..outputs].copy_from_slice(&polynomial[..outputs]);
        let lower = self
            .raised
            .iter()
            .take_while(|once| once.last().is_some_and(|&last| last * outputs < polynomial.len()));
        for (direction, &next) in self.raised[number].iter().enumerate().skip(first) {
            let slope = |once: &Vec<usize>, output: usize| {
                once.iter()
                    .zip(self.root)
                    .map(|(&raised, row)| polynomial[raised * outputs + output] * row[direction])
                    .sum()
            };
            let derived: Vec<T> =
                lower.clone().flat_map(|once| (0..outputs).map(move |output| slope(once, output))).collect();
            self.descend(next, &derived, results);
        }
    }
}
