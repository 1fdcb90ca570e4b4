//! The result of wiring: a graph of families.

use std::ops::Range;

use crate::plan::family::{Family, Place, Pool, Role, Source};
use crate::plan::gather::Gather;
use crate::tape::Constant;

pub struct Wiring {
    pub families: Vec<Family>,
    pub gathers: Vec<Gather>,
    pub pools: Vec<Pool>,
    /// The lists of constants that the families' weights refer to.
    pub constants: Vec<Vec<Constant>>,
    /// Where each node of the tape is.
    pub places: Vec<Place>,
    /// Whether families were merged, so that only their blocks can be put in dependency order.
    pub merged: bool,
    /// Whether some function may overflow on the way to a finite result.
    pub may_overflow: bool,
}

impl Wiring {
    /// The families that a source draws on.
    pub fn origins(&self, source: Source) -> Vec<usize> {
        match source {
            Source::Aligned(family) | Source::Uniform(Place { family, .. }) => vec![family],
            Source::Gathered(gather) => self.gathers[gather].origins.clone(),
            Source::Pooled(pool) => vec![self.pools[pool].family],
        }
    }

    /// The place just past a family's last block.
    pub fn end_of(&self, family: usize) -> Place {
        Place { family, member: self.families[family].blocks * self.families[family].width }
    }

    /// The families and blocks that one block of a reader draws on at the present order, with repeats.
    pub fn block_origins(&self, reader: usize, block: usize) -> Vec<(usize, usize)> {
        let family = &self.families[reader];
        let block_of = |place: &Place| (place.family, place.member / self.families[place.family].width);
        let gathered = |gather: usize, vectors: Range<usize>| {
            let places =
                &self.gathers[gather].places[vectors.start * family.width..vectors.end * family.width];
            places.iter().flatten().map(block_of)
        };
        let mut origins = Vec::new();
        for source in family.args.iter().chain(family.terms.iter().map(|term| &term.0)) {
            match *source {
                Source::Aligned(origin) => origins.push((origin, block)),
                Source::Uniform(place) => origins.push(block_of(&place)),
                Source::Gathered(gather) => origins.extend(gathered(gather, block..block + 1)),
                Source::Pooled(pool) => {
                    let Pool { family, ref picks, .. } = self.pools[pool];
                    origins.push(block_of(&Place { family, member: picks[block] }));
                }
            }
        }
        if let Some(rows) = &family.rows {
            let [start, end] = [block, block + 1].map(|block| rows.starts[block] as usize * rows.abreast);
            origins.extend(gathered(rows.gather, start..end));
        }
        origins
    }

    /// For each family, whether a root function depends on it at the present order.
    pub fn needed_by_root_functions(&self) -> Vec<bool> {
        let mut needed: Vec<_> =
            self.families.iter().map(|family| family.role == Role::RootFunction).collect();
        let mut unvisited: Vec<_> = (0..needed.len()).filter(|&number| needed[number]).collect();
        while let Some(reader) = unvisited.pop() {
            for origin in self.families[reader].sources().into_iter().flat_map(|source| self.origins(source))
            {
                if !std::mem::replace(&mut needed[origin], true) {
                    unvisited.push(origin);
                }
            }
        }
        needed
    }

    /// Roughly how many vector products and loads a family takes in the average order.
    pub fn work(&self, number: usize, order: usize) -> usize {
        let family = &self.families[number];
        let convolution = if family.convolved(number).is_some() { order / 2 } else { 0 };
        let rows = family.rows.as_ref().map_or(0, |rows| self.gathers[rows.gather].places.len());
        family.blocks * (convolution + family.args.len() + family.terms.len()) + rows
    }

    /// How many vectors are convolved or copied in each order.
    pub fn busy_vectors(&self) -> usize {
        let is_busy = |&(number, family): &(usize, &Family)| {
            family.role == Role::Copy || family.convolved(number).is_some()
        };
        self.families.iter().enumerate().filter(is_busy).map(|(_, family)| family.blocks).sum()
    }
}
