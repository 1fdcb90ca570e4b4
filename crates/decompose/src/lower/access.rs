//! Reads and writes coefficients, fields and constants, from registers where it can.

use jetstep_kernel::{Condition, Index, Value};

use super::emitter::{Cell, Emitter};
use super::number::{Number, Words};
use crate::layout::{Field, Register};
use crate::plan::{Place, Role, Source, Weights};
use crate::tape::Op;

/// How the words of one vector of a gather lie in memory.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pattern {
    Scattered,
    Consecutive,
    Same,
}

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
    fn spread(self, at: Index, lanes: u8) -> Number {
        self.load(at, self.plan.settings.batch as u8).map(|word| self.ir.broadcast(word, lanes))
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
        let word = |table: usize| self.with(Words::One).spread(k * settings.batch + table, lanes).high;
        let [high, low] = self.plan.storage.layout.reciprocals.map(word);
        let reciprocal = Number { high, low: Some(low) };
        match math.words {
            Words::Two => math.mul(number, scaled(reciprocal)),
            // Unrolled code skips the correction in the high orders, which are too small to matter.
            _ if settings.avoids_drift() && k.constant().is_none_or(|k| k < 8) => {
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
                self.load(vector * lanes.into() + self.plan.storage.constants[list], lanes)
            }
        }
    }

    fn field_start(self, family: usize, field: Field) -> usize {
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

    fn recall(self, cell: &Cell, k: &Index) -> Option<Number> {
        let key = (cell.clone(), k.clone());
        self.in_registers.borrow().iter().rev().find_map(|scope| scope.get(&key).copied())
    }

    fn remember(self, cell: &Cell, k: &Index, number: Number) -> Number {
        self.in_registers
            .borrow_mut()
            .last_mut()
            .map(|scope| scope.insert((cell.clone(), k.clone()), number));
        number
    }

    /// Frees the registers of coefficients that can be loaded again, before a loop that needs them all.
    pub(super) fn forget_stored(self) {
        if let Some(scope) = self.in_registers.borrow_mut().last_mut() {
            scope.retain(|(cell, k), _| self.history(cell, k).is_none());
        }
    }

    /// Coefficient `k` of a cell.
    pub(super) fn coefficient(self, cell: &Cell, k: &Index) -> Number {
        self.recall(cell, k).unwrap_or_else(|| {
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
    }

    /// Coefficient `k` of an operand, in the lanes of its reader.
    pub(super) fn read(self, source: Source, reader: &Cell, k: &Index) -> Number {
        let width = self.family(reader).width;
        match source {
            Source::Aligned(family) => self.coefficient(&Cell { family, ..reader.clone() }, k),
            Source::Uniform(place) => self.shuffle(&vec![Some(place); width], k),
            Source::Gathered(gather) => {
                match reader.block.constant().filter(|_| !self.plan.wiring.gathers[gather].tabled) {
                    Some(block) => self.shuffle(
                        &self.plan.wiring.gathers[gather].places[block as usize * width..][..width],
                        k,
                    ),
                    None => self.gather(gather, &reader.block, width),
                }
            }
        }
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

    /// The present order of one vector of a gather, through a table of addresses.
    pub(super) fn gather(self, number: usize, vector: &Index, width: usize) -> Number {
        let (ir, batch) = (self.ir, self.plan.settings.batch);
        let lanes = (width * batch) as u8;
        let address = |place: &Option<Place>| match place {
            Some(place) => self.field_start(place.family, Field::Present) + place.member * batch,
            None => self.plan.storage.layout.register(Register::Zero),
        };
        let places = &self.plan.wiring.gathers[number].places;
        let addresses =
            self.table(("addresses", number), || places.iter().map(|at| address(at) as u32).collect());
        let patterns = patterns(&self.shared.borrow().tables[addresses], width);
        let at = |lane: usize| ir.lookup(addresses, vector * width + lane);
        let fetch = |pattern| match pattern {
            Pattern::Consecutive => self.load(at(0), lanes),
            Pattern::Same => self.spread(at(0), lanes),
            Pattern::Scattered => {
                self.assemble(&(0..width).map(|lane| (self.load(at(lane), 1), 0)).collect::<Vec<_>>())
            }
        };
        if patterns.iter().all(|&pattern| pattern == patterns[0]) {
            return fetch(patterns[0]);
        }
        // A well predicted jump costs less than gathering a wide vector that needs no gathering.
        let count = |pattern| patterns.iter().filter(|&&other| other == pattern).count();
        let easy = if count(Pattern::Same) > count(Pattern::Consecutive) {
            Pattern::Same
        } else {
            Pattern::Consecutive
        };
        if width < 4 || 4 * count(easy) < patterns.len() {
            return fetch(Pattern::Scattered);
        }
        let is_easy = self
            .table(("easy", number), || patterns.iter().map(|&pattern| (pattern == easy).into()).collect());
        let result = self.math.accumulator(self.math.constant(0.0, lanes));
        let take = |pattern| move || self.math.assign(result, fetch(pattern));
        ir.either(
            Condition::Positive(ir.lookup(is_easy, vector.clone())),
            take(easy),
            take(Pattern::Scattered),
        );
        self.math.read(result)
    }
}

fn patterns(addresses: &[u32], width: usize) -> Vec<Pattern> {
    let steps_by = |vector: &[u32], step| vector.windows(2).all(|pair| pair[1] == pair[0] + step);
    let pattern = |vector| match (steps_by(vector, 1), steps_by(vector, 0)) {
        (true, _) => Pattern::Consecutive,
        (_, true) => Pattern::Same,
        _ => Pattern::Scattered,
    };
    addresses.chunks(width).map(pattern).collect()
}
