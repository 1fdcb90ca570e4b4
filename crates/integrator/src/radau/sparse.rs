//! The LU factors of `μ I - h J`, for four complex shifts μ at once.
//!
//! All shifts and all steps share one order of elimination, so each entry is a vector and nothing is searched for.
//! There is no pivoting. A pivot is zero only if part of hJ has the very eigenvalue μ, and inexact factors only slow
//! Newton's iteration, which then shortens the step and so strengthens the diagonal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::mem::{replace, take};

use jetstep_real::fused;

use super::complex::Complex;
use super::four::Four;
use super::pattern::Lists;

pub type Entry = Complex<Four<f64>>;

/// An order of elimination that keeps the factors sparse, and what they will take.
pub struct Ordering {
    /// The variable that each step of the elimination removes, and the step that removes each variable.
    variables: Vec<usize>,
    places: Vec<usize>,
    /// How many entries the factors have, at most.
    pub entries: usize,
    /// How many products it takes to find them.
    pub products: usize,
}

impl Ordering {
    /// By approximate minimum degree, on the pattern of J + Jᵀ.
    pub fn new(columns: &Lists) -> Self {
        let count = columns.len();
        // The library's check of its own counts assumes a full diagonal.
        let with_diagonal =
            Lists::group(count, columns.pairs().filter(|(a, b)| a != b).chain((0..count).zip(0..)));
        let rows: Vec<_> = with_diagonal.items.iter().map(|&row| row as usize).collect();
        let (variables, places, info) =
            amd::order(count, &with_diagonal.starts, &rows, &amd::Control::default())
                .expect("a pattern is a valid matrix");
        Self { variables, places, entries: 2 * info.lnz + count, products: info.n_mult_subs_lu }
    }
}

/// Where the factors have entries. Rows and columns keep the numbers of their variables.
pub struct Elimination {
    order: Vec<usize>,
    /// For each variable, the columns of its row in L, in the order of elimination; and those in U.
    lower: Lists,
    upper: Lists,
    /// For each variable, the columns of its row in J, and where their values are.
    columns: Lists,
    positions: Lists,
}

impl Elimination {
    /// Eliminates the pattern as [`Factors::compute`] will the numbers.
    pub fn new(jacobian: &Lists, ordering: &Ordering) -> Self {
        let (count, Ordering { variables, places, .. }) = (jacobian.len(), ordering);
        let columns = Lists::group(count, jacobian.pairs().map(|(column, row)| (row, column)));
        let positions = Lists::group(count, jacobian.items.iter().map(|&row| row as usize).zip(0..));
        let [mut lower, mut upper] = [(); 2].map(|()| vec![Vec::<u32>::new(); count]);
        let (mut is_in_row, mut pending) = (vec![usize::MAX; count], BinaryHeap::new());
        for &row in variables {
            let (mut beyond, mut added) = (Vec::new(), &columns.items[columns.span(row)]);
            is_in_row[row] = row;
            loop {
                for &column in
                    added.iter().filter(|&&column| replace(&mut is_in_row[column as usize], row) != row)
                {
                    match places[column as usize] < places[row] {
                        true => pending.push(Reverse(places[column as usize])),
                        false => beyond.push(column),
                    }
                }
                let Some(Reverse(place)) = pending.pop() else { break };
                lower[row].push(variables[place] as u32);
                added = &upper[variables[place]];
            }
            upper[row] = beyond;
        }
        let [lower, upper] = [lower, upper].map(|rows| {
            Lists::group(
                count,
                (0..count).flat_map(|row| rows[row].iter().map(move |&column| (row, column as usize))),
            )
        });
        Self { order: variables.clone(), lower, upper, columns, positions }
    }
}

#[derive(Clone, Default)]
pub struct Factors {
    lower: Vec<Entry>,
    upper: Vec<Entry>,
    /// The reciprocals of the diagonal of U.
    pivots: Vec<Entry>,
    /// The row that is being eliminated; otherwise zeros.
    row: Vec<Entry>,
}

impl Factors {
    /// Row by row, in Doolittle's form. Returns the most by which cancellation has shrunk a pivot.
    pub fn compute(&mut self, elimination: &Elimination, shifts: Entry, step: f64, jacobian: &[f64]) -> f64 {
        let Elimination { order, lower, upper, columns, positions } = elimination;
        self.lower.resize(lower.items.len(), Entry::default());
        self.upper.resize(upper.items.len(), Entry::default());
        self.pivots.resize(order.len(), Entry::default());
        self.row.resize(order.len(), Entry::default());
        let Self { lower: l, upper: u, pivots, row } = self;
        fused::run(
            #[inline(always)]
            || {
                let mut cancellation = Four::all(1.0);
                for &i in order {
                    for (j, position) in columns.get(i).zip(positions.get(i)) {
                        row[j].re = Four::all(-step * jacobian[position]);
                    }
                    let diagonal = row[i].re;
                    row[i] = row[i] + shifts;
                    for (k, entry) in lower.get(i).zip(&mut l[lower.span(i)]) {
                        let factor = take(&mut row[k]) * pivots[k];
                        *entry = factor;
                        for (j, &above) in upper.get(k).zip(&u[upper.span(k)]) {
                            row[j] = row[j] - factor * above;
                        }
                    }
                    pivots[i] = reciprocal(take(&mut row[i]));
                    let shrinking = Complex::real(diagonal) * pivots[i];
                    cancellation = cancellation.at_least(shrinking.re).at_least(shrinking.im);
                    for (j, entry) in upper.get(i).zip(&mut u[upper.span(i)]) {
                        *entry = take(&mut row[j]);
                    }
                }
                cancellation.size()
            },
        )
    }

    /// Solves in place. The vector has the real parts of all variables, then their imaginary parts.
    pub fn solve(&self, elimination: &Elimination, vector: &mut [Four<f64>]) {
        let Elimination { order, lower, upper, .. } = elimination;
        let (re, im) = vector.split_at_mut(order.len());
        fused::run(
            #[inline(always)]
            || {
                for &i in order {
                    let rest = remainder(i, lower, &self.lower, re, im);
                    (re[i], im[i]) = (rest.re, rest.im);
                }
                for &i in order.iter().rev() {
                    let part = remainder(i, upper, &self.upper, re, im) * self.pivots[i];
                    (re[i], im[i]) = (part.re, part.im);
                }
            },
        );
    }
}

/// That of a number whose square may overflow.
#[inline(always)]
fn reciprocal(Complex { re, im }: Entry) -> Entry {
    let scale = Four::all(1.0) / Four::all(0.0).at_least(re).at_least(im);
    let Complex { re, im } = Complex { re: re * scale, im: im * scale }.recip();
    Complex { re: re * scale, im: im * scale }
}

/// Part `i` of a vector, less the product of the vector with row `i` of a factor.
#[inline(always)]
fn remainder(i: usize, columns: &Lists, entries: &[Entry], re: &[Four<f64>], im: &[Four<f64>]) -> Entry {
    let mut rest = Complex { re: re[i], im: im[i] };
    for (j, &entry) in columns.get(i).zip(&entries[columns.span(i)]) {
        rest = rest - entry * Complex { re: re[j], im: im[j] };
    }
    rest
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

        #[test]
        fn the_factors_undo_a_product(
            entries in prop::collection::btree_map((0..30_usize, 0..30_usize), -1.0..1.0, 0..120),
        ) {
            let (columns, values) = (Lists::group(30, entries.keys().copied()), Vec::from_iter(entries.values().copied()));
            let shifts = Complex { re: Four([3.0, 4.0, 5.0, 6.0]), im: Four([4.0, 3.0, 2.0, 1.0]) };
            let wanted = |i: usize| Complex { re: Four::all(i as f64), im: Four::all(1.0) };
            let mut product: Vec<_> = (0..30).map(|i| shifts * wanted(i)).collect();
            for (&(column, row), value) in &entries {
                product[row] = product[row] - Complex::real(Four::all(2.0 * value)) * wanted(column);
            }
            let mut vector: Vec<_> = product.iter().map(|part| part.re).chain(product.iter().map(|part| part.im)).collect();
            let (elimination, mut factors) = (Elimination::new(&columns, &Ordering::new(&columns)), Factors::default());
            factors.compute(&elimination, shifts, 2.0, &values);
            factors.solve(&elimination, &mut vector);
            for i in 0..30 {
                prop_assert!((vector[i] - wanted(i).re).size() + (vector[30 + i] - wanted(i).im).size() < 1e-12);
            }
        }
    }
}
