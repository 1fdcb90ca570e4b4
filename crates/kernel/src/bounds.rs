//! Proves inequalities between indices, by Fourier-Motzkin elimination.
//!
//! A fact is an index known not to be negative. To prove a claim, assume its opposite and cancel the counters
//! one at a time, latest first, each against a fact that bounds it, until a negative constant is left. A
//! counter seldom has more than one bound on each side, so a proof takes about one step for each. The constant
//! range of each counter is kept too, which ends most proofs early.

use crate::{Counter, Index};

/// A proof that takes more steps than this is given up.
const STEPS: u32 = 2000;

/// What holds at one point of a function.
pub(crate) struct Facts {
    /// Each fact is filed under its latest counter.
    by_counter: Vec<Vec<Index>>,
    /// The least and the greatest value of each counter.
    ranges: Vec<[i64; 2]>,
    /// Where the facts were filed, oldest first, each with the range that it narrowed.
    filed: Vec<(usize, [i64; 2])>,
}

impl Facts {
    pub fn new(counters: usize) -> Self {
        Self {
            by_counter: vec![Vec::new(); counters],
            ranges: vec![[i64::MIN, i64::MAX]; counters],
            filed: Vec::new(),
        }
    }

    /// Notes that `low + gap <= high`.
    pub fn assume(&mut self, low: &Index, gap: i64, high: &Index) {
        let Some(fact) = combine(1, high, -1, low, -gap) else { return };
        let Some((&(counter, factor), others)) = fact.terms.split_last() else { return };
        let counter = counter.0 as usize;
        let [least, greatest] = self.ranges[counter];
        self.filed.push((counter, [least, greatest]));
        if let Some(reach) = self.greatest(fact.offset, others).map(|rest| rest.div_euclid(factor.abs())) {
            self.ranges[counter] = if factor > 0 {
                [least.max(reach.saturating_neg()), greatest]
            } else {
                [least, greatest.min(reach)]
            };
        }
        self.by_counter[counter].push(fact);
    }

    /// How many facts there are.
    pub fn count(&self) -> usize {
        self.filed.len()
    }

    /// Forgets all but the first facts.
    pub fn truncate(&mut self, count: usize) {
        for (counter, range) in self.filed.drain(count..).rev() {
            self.ranges[counter] = range;
            self.by_counter[counter].pop();
        }
    }

    /// Whether `low <= index <= high` follows.
    pub fn confine(&self, index: &Index, low: i64, high: i64) -> bool {
        let impossible = |sign, offset| {
            let claim = combine(sign, index, 0, &Index::default(), offset);
            claim.is_some_and(|claim| self.refute(&claim, &mut { STEPS }))
        };
        impossible(-1, low - 1) && impossible(1, -high - 1)
    }

    /// An upper bound from the ranges alone. `None` on overflow.
    fn greatest(&self, offset: i64, terms: &[(Counter, i64)]) -> Option<i64> {
        terms.iter().try_fold(offset, |sum, &(counter, factor)| {
            sum.checked_add(factor.checked_mul(self.ranges[counter.0 as usize][usize::from(factor > 0)])?)
        })
    }

    /// Whether `claim >= 0` contradicts the facts.
    fn refute(&self, claim: &Index, steps: &mut u32) -> bool {
        if self.greatest(claim.offset, &claim.terms).is_some_and(|greatest| greatest < 0) {
            return true;
        }
        let Some(&(counter, factor)) = claim.terms.last() else { return false };
        self.by_counter[counter.0 as usize].iter().any(|fact| {
            let other = fact.terms[fact.terms.len() - 1].1;
            if (other < 0) == (factor < 0) || *steps == 0 {
                return false;
            }
            *steps -= 1;
            combine(other.abs(), claim, factor.abs(), fact, 0).is_some_and(|rest| self.refute(&rest, steps))
        })
    }
}

/// The inequality `x a + y b + offset >= 0` in lowest terms, which over the integers can sharpen it.
/// `None` on overflow.
fn combine(x: i64, a: &Index, y: i64, b: &Index, offset: i64) -> Option<Index> {
    let mix = |of_a: i64, of_b: i64| {
        x.checked_mul(of_a)?.checked_add(y.checked_mul(of_b)?).filter(|&sum| sum != i64::MIN)
    };
    let mut sum = Index { offset: mix(a.offset, b.offset)?.checked_add(offset)?, ..Index::default() };
    sum.terms.extend(a.terms.iter().chain(&b.terms).map(|term| (term.0, 0)));
    sum.terms.sort_unstable();
    sum.terms.dedup();
    for (counter, factor) in &mut sum.terms {
        let of = |index: &Index| index.terms.iter().find(|term| term.0 == *counter).map_or(0, |term| term.1);
        *factor = mix(of(a), of(b))?;
    }
    sum.terms.retain(|term| term.1 != 0);
    let divisor = sum.terms.iter().fold(0, |divisor, term| gcd(term.1.abs(), divisor));
    if divisor > 1 {
        sum.terms.iter_mut().for_each(|term| term.1 /= divisor);
        sum.offset = sum.offset.div_euclid(divisor);
    }
    Some(sum)
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
