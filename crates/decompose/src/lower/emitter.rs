//! The state that lowering carries, and its scopes.

use std::cell::RefCell;

use jetstep_kernel::{Builder, Index, Value};
use rustc_hash::FxHashMap;

use super::number::{Arithmetic, Number, Words};
use crate::host::HostCall;
use crate::layout::Field;
use crate::plan::{Family, Pattern, Plan};

/// One block of a family.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Cell {
    pub family: usize,
    pub block: Index,
}

/// What the functions of a kernel have in common.
#[derive(Default)]
pub struct Shared {
    pub tables: Vec<Vec<u32>>,
    /// By gather.
    pub routes: FxHashMap<usize, Route>,
    /// The table of each pool.
    pub pools: FxHashMap<usize, usize>,
    pub hosts: Vec<HostCall>,
    /// The size of the memory so far.
    pub words: usize,
}

/// The tables of a gather.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Route {
    pub offsets: usize,
    pub usual: Pattern,
    /// Says which vectors have the usual pattern, unless all have.
    pub is_usual: Option<usize>,
}

/// What one open scope has in registers.
#[derive(Default)]
pub struct Scope {
    /// By cell and order.
    pub coefficients: FxHashMap<(Cell, Index), Number>,
    /// By address and lanes.
    pub steady: FxHashMap<(Index, u8), Value>,
    /// By table and position.
    entries: FxHashMap<(usize, Index), Index>,
}

#[derive(Clone, Copy)]
pub struct Emitter<'a> {
    pub plan: &'a Plan<'a>,
    pub ir: &'a Builder,
    pub math: Arithmetic<'a>,
    pub shared: &'a RefCell<Shared>,
    pub in_registers: &'a RefCell<Vec<Scope>>,
    /// Whether the gathers of the present block's recomputed families have their usual patterns, once that is tested.
    pub regular: Option<bool>,
}

impl<'a> Emitter<'a> {
    /// A loop. The values of its body are out of scope after it, unless it is unrolled.
    pub fn repeat(self, range: std::ops::Range<impl Into<Index>>, unroll: bool, mut body: impl FnMut(Index)) {
        self.ir.repeat(range, unroll, |iteration| {
            if unroll && iteration.constant().is_some() {
                return body(iteration);
            }
            self.scoped(|| body(iteration));
        });
    }

    /// Emits a body whose values go out of scope at its end.
    pub fn scoped(self, body: impl FnOnce()) {
        self.in_registers.borrow_mut().push(Scope::default());
        body();
        self.in_registers.borrow_mut().pop();
    }

    pub fn families_where(self, test: impl Fn(&Family) -> bool) -> Vec<usize> {
        (0..self.plan.wiring.families.len())
            .filter(|&number| test(&self.plan.wiring.families[number]))
            .collect()
    }

    pub fn families_with(self, field: Field) -> Vec<usize> {
        (0..self.plan.wiring.families.len()).filter(|&number| self.has(number, field)).collect()
    }

    pub fn has(self, family: usize, field: Field) -> bool {
        self.plan.storage.families[family].field(field).is_some()
    }

    pub fn family(self, cell: &Cell) -> &'a Family {
        &self.plan.wiring.families[cell.family]
    }

    pub fn lanes(self, cell: &Cell) -> u8 {
        (self.family(cell).width * self.plan.settings.batch) as u8
    }

    pub fn with(self, words: Words) -> Self {
        Self { math: self.math.with(words), ..self }
    }

    /// This emitter with the arithmetic that an order is computed in.
    pub fn at_order(self, order: usize) -> Self {
        self.with(if order < self.plan.settings.wide_orders { Words::Two } else { Words::One })
    }

    /// The number of a table with these entries.
    pub fn table(self, entries: Vec<u32>) -> usize {
        let tables = &mut self.shared.borrow_mut().tables;
        tables.iter().position(|table| *table == entries).unwrap_or_else(|| {
            tables.push(entries);
            tables.len() - 1
        })
    }

    /// An entry of a table, looked up once in a scope.
    pub fn lookup(self, table: usize, at: Index) -> Index {
        let (mut scopes, key) = (self.in_registers.borrow_mut(), (table, at));
        scopes.iter().find_map(|scope| scope.entries.get(&key).cloned()).unwrap_or_else(|| {
            let entry = self.ir.lookup(table, key.1.clone());
            scopes.last_mut().map(|scope| scope.entries.insert(key, entry.clone()));
            entry
        })
    }
}
