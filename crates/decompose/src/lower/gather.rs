//! Reads vectors of scattered members, through tables.
//!
//! A table counts from the start of the family that it reads, so gathers that differ only in that, as those of x, y
//! and z do, have one table and share their lookups.

use jetstep_kernel::{Condition, Index};

use super::emitter::{Cell, Emitter, Route};
use super::number::Number;
use crate::layout::{Field, Register};
use crate::plan::{Gather, Pattern, Place, Source};

impl Emitter<'_> {
    /// Order `k` of one vector of each of some gathers, which have the same route. `usual` says whether the
    /// vector has the usual pattern, if that is known.
    pub(super) fn gather(
        self,
        gathers: &[usize],
        vector: &Index,
        k: &Index,
        usual: Option<bool>,
    ) -> Vec<Number> {
        let (Gather { width, shift, .. }, batch) =
            (&self.plan.wiring.gathers[gathers[0]], self.plan.settings.batch);
        let (width, lanes) = (*width, (width * batch) as u8);
        if let (Some(shift), &[gather]) = (shift, gathers) {
            let ahead = Index { offset: *shift as i64, ..Index::default() };
            return vec![self.load(self.start(gather, k) + (vector * width + ahead) * batch, lanes)];
        }
        let route = self.route(gathers[0]);
        let fetch = |pattern| -> Vec<Number> {
            let one = |&gather: &usize| {
                let at =
                    |lane: usize| self.start(gather, k) + self.lookup(route.offsets, vector * width + lane);
                match pattern {
                    Pattern::Consecutive => self.load(at(0), lanes),
                    Pattern::Same => self.spread(at(0), lanes),
                    Pattern::Scattered => {
                        self.assemble(&(0..width).map(|lane| (self.load(at(lane), 1), 0)).collect::<Vec<_>>())
                    }
                }
            };
            gathers.iter().map(one).collect()
        };
        let is_usual = match (route.is_usual, usual) {
            (None, _) | (_, Some(true)) => return fetch(route.usual),
            (_, Some(false)) => return fetch(Pattern::Scattered),
            (Some(table), None) => self.lookup(table, vector.clone()),
        };
        let zero = self.math.constant(0.0, lanes);
        let results: Vec<_> = gathers.iter().map(|_| self.math.accumulator(zero)).collect();
        let take = |pattern| {
            self.scoped(|| {
                results.iter().zip(fetch(pattern)).for_each(|(&to, from)| self.math.assign(to, from))
            });
        };
        self.ir.either(Condition::Positive(is_usual), || take(route.usual), || take(Pattern::Scattered));
        results.into_iter().map(|result| self.math.read(result)).collect()
    }

    /// Emits the work of some cells. Where it recomputes lower orders, it gathers in its innermost loop, so there is
    /// one version for the blocks whose gathers all have their usual patterns, and one for the rest.
    pub(super) fn by_regularity(self, cells: &[Cell], body: impl Fn(Self)) {
        let sources =
            cells.iter().filter(|cell| self.is_recomputed(cell)).flat_map(|cell| &self.family(cell).terms);
        let gather = |&(source, _): &(Source, _)| {
            if let Source::Gathered(gather) = source { Some(gather) } else { None }
        };
        let routes: Vec<_> = sources.filter_map(gather).map(|gather| self.route(gather)).collect();
        if routes.is_empty() {
            return body(self);
        }
        let (block, family) = (&cells[0].block, self.family(&cells[0]));
        let is_regular = |block: usize| {
            let tables = &self.shared.borrow().tables;
            routes.iter().filter_map(|route| route.is_usual).all(|table| tables[table][block] > 0)
        };
        let regular: Vec<u32> = (0..family.blocks).map(|block| is_regular(block).into()).collect();
        let quick = || {
            routes.iter().for_each(|route| _ = self.lookup(route.offsets, block * family.width));
            body(Self { regular: Some(true), ..self });
        };
        if regular.contains(&0) {
            let is_regular = Condition::Positive(self.lookup(self.table(regular), block.clone()));
            self.ir.either(
                is_regular,
                || self.scoped(quick),
                || self.scoped(|| body(Self { regular: Some(false), ..self })),
            );
        } else {
            quick();
        }
    }

    pub(super) fn route(self, number: usize) -> Route {
        if let Some(&route) = self.shared.borrow().routes.get(&number) {
            return route;
        }
        let (gather, batch) = (&self.plan.wiring.gathers[number], self.plan.settings.batch);
        let (first, start) = (self.first_origin(number), self.present(number));
        let offset = |place: &Option<Place>| {
            // A gap reads the zero that follows a family's members.
            let Place { family, member } = place.or(first.map(|family| self.plan.wiring.end_of(family)))?;
            Some((self.field_start(family, Field::Present) + member * batch - start) as u32)
        };
        let offsets = self.table(gather.places.iter().map(|place| offset(place).unwrap_or(0)).collect());
        let usual = gather.usual_pattern();
        let is_usual: Vec<u32> = gather.fit(usual).map(u32::from).collect();
        let route = Route { offsets, usual, is_usual: is_usual.contains(&0).then(|| self.table(is_usual)) };
        self.shared.borrow_mut().routes.insert(number, route);
        route
    }

    /// Where the offsets of a gather count from, for order `k`. Only a gather of one family can read a lower order
    /// than the present one.
    fn start(self, gather: usize, k: &Index) -> Index {
        let past = match self.plan.wiring.gathers[gather].origins[..] {
            [origin] => self.past(origin, k),
            _ => None,
        };
        past.unwrap_or_else(|| self.present(gather).into())
    }

    /// The same for the present order.
    fn present(self, gather: usize) -> usize {
        let zero = self.plan.storage.layout.register(Register::Zero);
        self.first_origin(gather).map_or(zero, |family| self.field_start(family, Field::Present))
    }

    /// Of the families that a gather reads, the first in memory.
    fn first_origin(self, gather: usize) -> Option<usize> {
        let origins = self.plan.wiring.gathers[gather].origins.iter().copied();
        origins.min_by_key(|&family| self.field_start(family, Field::Present))
    }
}
