//! Integers of the IR: addresses, table positions and loop bounds.

use std::ops::{Add, Mul, Sub};

use smallvec::SmallVec;

/// An integer that a loop, a lookup or a halving defines, with the scope of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Counter(pub u32);

/// A constant plus multiples of counters.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Index {
    /// The constant.
    pub offset: i64,
    /// Counters in rising order, each with a factor that is not zero.
    pub terms: SmallVec<[(Counter, i64); 3]>,
}

impl Index {
    /// The value, if no counter enters it.
    pub fn constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.offset)
    }
}

impl From<usize> for Index {
    fn from(offset: usize) -> Self {
        Self { offset: offset as i64, terms: SmallVec::new() }
    }
}

impl From<Counter> for Index {
    fn from(counter: Counter) -> Self {
        Self { offset: 0, terms: [(counter, 1)].into_iter().collect() }
    }
}

impl From<&Index> for Index {
    fn from(index: &Index) -> Self {
        index.clone()
    }
}

impl Index {
    fn plus(mut self, times: i64, other: Index) -> Index {
        self.offset += times * other.offset;
        for (counter, factor) in other.terms {
            match self.terms.binary_search_by_key(&counter, |term| term.0) {
                Ok(at) => self.terms[at].1 += times * factor,
                Err(at) => self.terms.insert(at, (counter, times * factor)),
            }
        }
        self.terms.retain(|term| term.1 != 0);
        self
    }
}

macro_rules! arithmetic {
    ($($left:ty),*) => {$(
        impl<R: Into<Index>> Add<R> for $left {
            type Output = Index;
            fn add(self, other: R) -> Index {
                Index::from(self).plus(1, other.into())
            }
        }

        impl<R: Into<Index>> Sub<R> for $left {
            type Output = Index;
            fn sub(self, other: R) -> Index {
                Index::from(self).plus(-1, other.into())
            }
        }

        impl Mul<usize> for $left {
            type Output = Index;
            fn mul(self, factor: usize) -> Index {
                Index::default().plus(factor as i64, self.into())
            }
        }
    )*};
}
arithmetic!(Index, &Index);
