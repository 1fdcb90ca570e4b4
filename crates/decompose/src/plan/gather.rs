//! Vectors that are made of scattered members.

use super::family::Place;
use crate::thresholds::{CHEAP_GATHER_WIDTH, USUAL_SHARE};

pub struct Gather {
    /// Vector by vector; `None` reads as zero.
    pub places: Vec<Option<Place>>,
    pub width: usize,
    /// Whether it is read in a loop, through a table of addresses.
    pub tabled: bool,
    /// The families that it reads, in rising order.
    pub origins: Vec<usize>,
    /// If it is one family moved along by so many members, as a diagonal of a stencil is. It then needs no table.
    pub shift: Option<isize>,
}

/// How the members of one vector lie in memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pattern {
    Consecutive,
    Same,
    /// Anyhow.
    Scattered,
}

impl Pattern {
    pub fn fits(self, mut vector: impl Iterator<Item = Option<Place>>) -> bool {
        let first = vector.next().flatten();
        let nth = |lane| first.map(|place| Place { member: place.member + lane, ..place });
        match self {
            Self::Consecutive => vector.zip(1..).all(|(place, lane)| place.is_some() && place == nth(lane)),
            Self::Same => vector.all(|place| place == first),
            Self::Scattered => true,
        }
    }
}

impl Gather {
    pub fn new(places: Vec<Option<Place>>, width: usize, tabled: bool) -> Self {
        let mut origins: Vec<_> = places.iter().flatten().map(|place| place.family).collect();
        origins.dedup();
        origins.sort_unstable();
        origins.dedup();
        Self { places, width, tabled, origins, shift: None }
    }

    /// For each vector, whether it has a pattern.
    pub fn fit(&self, pattern: Pattern) -> impl Iterator<Item = bool> {
        self.places.chunks(self.width).map(move |vector| pattern.fits(vector.iter().copied()))
    }

    /// The quick pattern that is worth testing for, if any is. A well predicted jump costs less than gathering a wide
    /// vector that needs no gathering.
    pub fn usual_pattern(&self) -> Pattern {
        let vectors = self.places.len() / self.width;
        let counted = [Pattern::Same, Pattern::Consecutive]
            .map(|pattern| (self.fit(pattern).filter(|&fits| fits).count(), pattern));
        let (count, best) = counted[usize::from(counted[1].0 >= counted[0].0)];
        let pays = count == vectors || (self.width > CHEAP_GATHER_WIDTH && USUAL_SHARE * count >= vectors);
        if pays { best } else { Pattern::Scattered }
    }
}
