//! The partial derivatives up to some order, and how those of a product split between its factors.
//!
//! A monomial such as `δ₀² δ₃` stands for the derivative that is taken twice in direction 0 and once in direction 3. It
//! is written as the sorted list of its directions, `[0, 0, 3]`.

use jetstep_real::Real;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

type Monomial = SmallVec<[usize; 4]>;

/// Monomials by number. The first is 1, and each comes after all that divide it.
#[derive(Clone, Debug)]
pub struct Monomials {
    list: Vec<Monomial>,
    numbers: FxHashMap<Monomial, usize>,
    splits: Vec<Vec<Split>>,
    directions: usize,
}

/// A term of Leibniz's rule: derivative `left` of one factor, times derivative `right` of the other.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Split {
    pub left: usize,
    pub right: usize,
    /// How often it occurs in a derivative of `a b`.
    pub weight: f64,
    /// The same for y with `y' = a b'`, where the prime is one of the monomial's directions.
    pub chain_weight: f64,
}

impl Monomials {
    /// All of them up to an order: by degree, then by the last direction, and so on.
    pub fn new(directions: usize, order: usize) -> Self {
        let (mut list, mut lower) = (vec![Monomial::new()], 0..1);
        for _ in 0..order {
            for last in 0..directions {
                for number in lower.clone() {
                    if list[number].last().is_some_and(|&direction| direction > last) {
                        break;
                    }
                    list.push(list[number].iter().copied().chain([last]).collect());
                }
            }
            lower = lower.end..list.len();
        }
        Self::from_list(list, directions)
    }

    /// How many monomials that gives, and how many splits.
    pub fn counts(directions: usize, order: usize) -> [f64; 2] {
        [directions, directions.saturating_mul(2)]
            .map(|count| binomial(count as f64 + order as f64, count.min(order)))
    }

    /// Each of these, times each of some in further directions.
    #[must_use]
    pub fn times(&self, outer: &Self) -> Self {
        let products = outer.list.iter().flat_map(|outer| {
            let shifted = outer.iter().map(|direction| direction + self.directions);
            self.list.iter().map(move |inner| inner.iter().copied().chain(shifted.clone()).collect())
        });
        Self::from_list(products.collect(), self.directions + outer.directions)
    }

    fn from_list(list: Vec<Monomial>, directions: usize) -> Self {
        let numbers = list.iter().cloned().zip(0..).collect();
        let splits = list.iter().map(|monomial| splits(monomial, &numbers)).collect();
        Self { list, numbers, splits, directions }
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.list.len()
    }

    /// How many directions there are.
    pub fn directions(&self) -> usize {
        self.directions
    }

    /// The highest degree.
    pub fn order(&self) -> usize {
        self.list[self.count() - 1].len()
    }

    /// The sorted directions of one.
    pub fn get(&self, number: usize) -> &[usize] {
        &self.list[number]
    }

    /// The number of the one with these directions, in any order.
    pub fn find(&self, directions: impl IntoIterator<Item = usize>) -> Option<usize> {
        let mut monomial: Monomial = directions.into_iter().collect();
        monomial.sort_unstable();
        self.numbers.get(&monomial).copied()
    }

    /// All ways to write one as a product of two.
    pub fn splits(&self, number: usize) -> &[Split] {
        &self.splits[number]
    }

    /// The derivatives of a product, from those of its factors. A zero wins over an infinity.
    pub fn multiply<T: Real>(&self, a: &[T], b: &[T]) -> Vec<T> {
        let term = |split: &Split| match [a[split.left], b[split.right]] {
            [a, b] if a == T::ZERO || b == T::ZERO => T::ZERO,
            [a, b] => T::from_f64(split.weight) * a * b,
        };
        self.splits.iter().map(|splits| splits.iter().map(term).sum()).collect()
    }
}

fn splits(monomial: &[usize], numbers: &FxHashMap<Monomial, usize>) -> Vec<Split> {
    let powers = || monomial.chunk_by(|a, b| a == b);
    // The chain rule has the fewest terms along the direction with the lowest power.
    let lead = powers().min_by_key(|power| power.len()).map(|power| power[0]);
    let mut parts = vec![([Monomial::new(), Monomial::new()], [1.0; 2])];
    for power in powers() {
        let (count, chained) = (power.len(), power.len() - usize::from(lead == Some(power[0])));
        let shares = parts.iter().flat_map(|part| (0..=count).map(move |share| (part, share)));
        parts = shares
            .map(|(([left, right], [weight, chain_weight]), share)| {
                let factors =
                    [[left, &power[..share]], [right, &power[share..]]].map(|two| two.concat().into());
                (
                    factors,
                    [weight * binomial(count as f64, share), chain_weight * binomial(chained as f64, share)],
                )
            })
            .collect();
    }
    let split = |([left, right], [weight, chain_weight]): ([Monomial; 2], [f64; 2])| Split {
        left: numbers[&left],
        right: numbers[&right],
        weight,
        chain_weight,
    };
    parts.into_iter().map(split).collect()
}

fn binomial(n: f64, k: usize) -> f64 {
    let mut product = 1.0;
    for j in 0..k {
        product = (product * (n - j as f64) / (j + 1) as f64).round();
        if product == f64::INFINITY {
            break;
        }
    }
    product
}
