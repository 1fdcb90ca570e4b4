//! Reads and writes coefficients, fields and constants, from registers where it can.

use jetstep_kernel::{Index, Value};

use super::emitter::{Cell, Emitter};
use super::number::{Number, Words};
use crate::layout::{Field, Register};
use crate::plan::{Place, Pool, Role, Source, Weights};
use crate::tape::Op;

impl Emitter<'_> {
    pub(super) fn load(self, at: Index, lanes: u8) -> Number {
        let low =
            (self.math.words == Words::Two).then(|| self.ir.load(&at + self.plan.storage.layout.low, lanes));
        Number { high: self.ir.load(at, lanes), low }
    }

    pub(super) fn store(self, at: Index, number: Number) {
        if self.math.words == Words::Two {
            self.ir.store(&at + self.plan.storage.layout.low, self.math.low(number));
        }
        self.ir.store(at, number.high);
    }

    /// One number of each trajectory, in all the lanes of a cell.
    pub(super) fn spread(self, at: Index, lanes: u8) -> Number {
        self.load(at, self.plan.settings.batch as u8).map(|word| self.ir.broadcast(word, lanes))
    }

    /// The same for a word that this function never writes. It is loaded once in a scope, so that what is computed from
    /// it is shared too.
    pub(super) fn steady(self, at: Index, lanes: u8) -> Value {
        let (mut scopes, key) = (self.in_registers.borrow_mut(), (at, lanes));
        scopes.iter().find_map(|scope| scope.steady.get(&key).copied()).unwrap_or_else(|| {
            let word = self.with(Words::One).spread(key.0.clone(), lanes).high;
            scopes.last_mut().map(|scope| scope.steady.insert(key, word));
            word
        })
    }

    pub(super) fn register(self, register: Register) -> Value {
        self.ir.load(self.plan.storage.layout.register(register), self.plan.settings.batch as u8)
    }

    pub(super) fn set_register(self, register: Register, value: Value) {
        self.ir.store(self.plan.storage.layout.register(register), value);
    }

    /// A small whole number, which is exact in one word.
    pub(super) fn natural(self, k: &Index, lanes: u8) -> Number {
        match k.constant() {
            Some(k) => self.math.constant(k as f64, lanes),
            None => self
                .with(Words::One)
                .spread(k * self.plan.settings.batch + self.plan.storage.layout.naturals, lanes),
        }
    }

    /// `number * factor / k`. The factor is applied to `1/k`, so that only one product waits for `number`.
    pub(super) fn divided(self, number: Number, factor: Option<Number>, k: &Index) -> Number {
        let (math, lanes, settings) = (self.math, number.high.lanes, self.plan.settings);
        let scaled = |reciprocal| factor.map_or(reciprocal, |factor| math.mul(factor, reciprocal));
        if let Some(exact) = k.constant().filter(|k| k.count_ones() == 1) {
            return math.mul(number, scaled(math.constant(1.0 / exact as f64, lanes)));
        }
        let word = |table: usize| self.steady(k * settings.batch + table, lanes);
        let [high, low] = self.plan.storage.layout.reciprocals.map(word);
        let reciprocal = Number { high, low: Some(low) };
        match math.words {
            Words::Two => math.mul(number, scaled(reciprocal)),
            _ if k.constant().map_or(settings.avoids_drift(), |k| k < settings.unbiased_orders() as i64) => {
                math.mul_unbiased(number, reciprocal.map(|word| scaled(word.into()).high))
            }
            _ => math.mul(number, scaled(high.into())),
        }
    }

    /// The constants of the vector with this number.
    pub(super) fn weights(self, weights: Weights, vector: &Index, lanes: u8) -> Number {
        match weights {
            Weights::Zero => self.math.constant(0.0, lanes),
            Weights::One => self.math.constant(1.0, lanes),
            Weights::MinusOne => self.math.constant(-1.0, lanes),
            Weights::Listed(list) => {
                let settings = self.plan.settings;
                let words = usize::from(lanes) / settings.batch * settings.constant_words();
                let weights = self.load(vector * words + self.plan.storage.constants[list], words as u8);
                weights.map(|word| self.ir.broadcast(word, lanes))
            }
        }
    }

    pub(super) fn field_start(self, family: usize, field: Field) -> usize {
        self.plan.storage.families[family].field(field).expect("the plan provides the fields that are used")
    }

    fn field_address(self, cell: &Cell, field: Field) -> Index {
        &cell.block * self.lanes(cell).into() + self.field_start(cell.family, field)
    }

    pub(super) fn field(self, cell: &Cell, field: Field) -> Number {
        self.load(self.field_address(cell, field), self.lanes(cell))
    }

    pub(super) fn set_field(self, cell: &Cell, field: Field, number: impl Into<Number>) {
        self.store(self.field_address(cell, field), number.into());
    }

    /// Where a coefficient is, if it is kept.
    pub(super) fn history(self, cell: &Cell, k: &Index) -> Option<Index> {
        let history = self.plan.storage.families[cell.family].history?;
        let kept = history.orders > self.plan.settings.order || k.constant() == Some(0);
        kept.then(|| (&cell.block * history.orders + k) * self.lanes(cell).into() + history.address)
    }

    fn address(self, cell: &Cell, k: &Index) -> Index {
        self.history(cell, k).unwrap_or_else(|| self.field_address(cell, Field::Present))
    }

    /// Where gathers find order `k` of a family's first member, if it keeps every order for them.
    pub(super) fn past(self, family: usize, k: &Index) -> Option<Index> {
        self.plan.storage.families[family].past.map(|past| k * past.stride + past.address)
    }

    pub(super) fn is_recomputed(self, cell: &Cell) -> bool {
        self.plan.storage.families[cell.family].recomputed
    }

    fn recall(self, cell: &Cell, k: &Index) -> Option<Number> {
        let key = (cell.clone(), k.clone());
        self.in_registers.borrow().iter().rev().find_map(|scope| scope.coefficients.get(&key).copied())
    }

    fn remember(self, cell: &Cell, k: &Index, number: Number) -> Number {
        self.in_registers
            .borrow_mut()
            .last_mut()
            .map(|scope| scope.coefficients.insert((cell.clone(), k.clone()), number));
        number
    }

    /// Frees the registers of coefficients that can be loaded again, before a loop that needs them all.
    pub(super) fn forget_stored(self) {
        if let Some(scope) = self.in_registers.borrow_mut().last_mut() {
            scope.steady.clear();
            scope
                .coefficients
                .retain(|(cell, k), _| self.history(cell, k).is_none() && !self.is_recomputed(cell));
        }
    }

    /// Coefficient `k` of a cell.
    pub(super) fn coefficient(self, cell: &Cell, k: &Index) -> Number {
        self.recall(cell, k).unwrap_or_else(|| {
            if self.is_recomputed(cell) && self.history(cell, k).is_none() {
                return self.sum(cell, k);
            }
            let number = self.load(self.address(cell, k), self.lanes(cell));
            // Outside straight-line code, holding a register costs more than a second load.
            if self.plan.schedule.is_unrolled() { self.remember(cell, k, number) } else { number }
        })
    }

    /// Records coefficient `k` of a cell in a register, and in its history if it has one.
    pub(super) fn record(self, cell: &Cell, k: &Index, number: Number) {
        let (family, number) = (self.family(cell), self.math.renormalise(number));
        self.remember(cell, k, number);
        let read_later = family.op == Op::Variable
            || family.role == Role::RootFunction
            || self.has(cell.family, Field::Excess);
        let in_registers = self.plan.schedule.is_unrolled() && k.constant() != Some(0) && !read_later;
        if let Some(at) = self.history(cell, k).filter(|_| !in_registers) {
            self.store(at, number);
        }
    }

    /// Stores the present order, if some reader needs it in memory.
    pub(super) fn store_present(self, cell: &Cell, k: &Index) {
        if self.has(cell.family, Field::Present) {
            self.set_field(cell, Field::Present, self.coefficient(cell, k));
        }
        if let Some(start) = self.past(cell.family, k) {
            self.store(start + &cell.block * self.lanes(cell).into(), self.coefficient(cell, k));
        }
    }

    /// Coefficient `k` of an operand, in the lanes of its reader.
    pub(super) fn read(self, source: Source, reader: &Cell, k: &Index) -> Number {
        let width = self.family(reader).width;
        match source {
            Source::Aligned(family) => self.coefficient(&Cell { family, ..reader.clone() }, k),
            Source::Uniform(place) => self.shuffle(&vec![Some(place); width], k),
            Source::Pooled(pool) if self.plan.wiring.pools[pool].is_broadcast => {
                self.spread(self.pooled(pool, reader) + k * width, width as u8)
            }
            Source::Pooled(pool) => self.load(self.pooled(pool, reader) + k * width, width as u8),
            Source::Gathered(gather) => {
                match reader.block.constant().filter(|_| !self.plan.wiring.gathers[gather].tabled) {
                    Some(block) => self.shuffle(
                        &self.plan.wiring.gathers[gather].places[block as usize * width..][..width],
                        k,
                    ),
                    None => self.gather(
                        &[gather],
                        &reader.block,
                        k,
                        self.regular.filter(|_| self.is_recomputed(reader)),
                    )[0],
                }
            }
        }
    }

    /// Where a block finds order 0 in a pool. There are none in a batch.
    pub(super) fn pooled(self, pool: usize, reader: &Cell) -> Index {
        let (Pool { family, picks, .. }, width) = (&self.plan.wiring.pools[pool], self.family(reader).width);
        let history = self.plan.storage.families[*family].history.expect("a factor has a history");
        let known = self.shared.borrow().pools.get(&pool).copied();
        let table = known.unwrap_or_else(|| {
            let offset = |member: &usize| (member / width * width * history.orders + member % width) as u32;
            self.table(picks.iter().map(offset).collect())
        });
        self.shared.borrow_mut().pools.insert(pool, table);
        self.lookup(table, reader.block.clone()) + history.address
    }

    /// A vector of members that are known when the kernel is made.
    fn shuffle(self, places: &[Option<Place>], k: &Index) -> Number {
        let batch = self.plan.settings.batch;
        let locate = |place: &Place| {
            let width = self.plan.wiring.families[place.family].width;
            (Cell { family: place.family, block: (place.member / width).into() }, place.member % width)
        };
        let uniform = places.iter().all(|place| *place == places[0]);
        let mut vectors: Vec<(Cell, Number)> = Vec::new();
        let mut pick = |place: &Option<Place>| {
            let Some((cell, lane)) = place.as_ref().map(locate) else {
                return (self.math.constant(0.0, batch as u8), 0);
            };
            let sharers = places.iter().flatten().filter(|other| locate(other).0 == cell).count();
            if self.recall(&cell, k).is_none()
                && !self.plan.schedule.is_unrolled()
                && (uniform || sharers == 1)
            {
                return (self.load(self.address(&cell, k) + lane * batch, batch as u8), 0);
            }
            let at = vectors.iter().position(|vector| vector.0 == cell).unwrap_or_else(|| {
                vectors.push((cell.clone(), self.coefficient(&cell, k)));
                vectors.len() - 1
            });
            (vectors[at].1, lane)
        };
        let picks =
            if uniform { vec![pick(&places[0]); places.len()] } else { places.iter().map(pick).collect() };
        self.assemble(&picks)
    }

    /// A vector of the given members of other vectors.
    pub(super) fn assemble(self, picks: &[(Number, usize)]) -> Number {
        let batch = self.plan.settings.batch;
        let word = |word: &dyn Fn(Number) -> Value| {
            let words: Vec<_> =
                picks.iter().map(|&(number, member)| (word(number), member * batch)).collect();
            self.ir.compose(
                words.into_iter().flat_map(|(word, at)| (at..at + batch).map(move |lane| (word, lane as u8))),
            )
        };
        let wide = self.math.words != Words::One && picks.iter().any(|pick| pick.0.low.is_some());
        Number { high: word(&|number| number.high), low: wide.then(|| word(&|number| self.math.low(number))) }
    }
}
