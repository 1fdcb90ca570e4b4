//! Lowers a plan to the kernel IR: `jet` has the recurrences, and `control` the common path of step control.
//!
//! The same code emits loops and straight lines: an [`Index`] is a loop counter in the one case and a constant in
//! the other.

mod access;
mod control;
mod jet;
mod number;

use std::cell::RefCell;

use jetstep_kernel::{Builder, Index, Kernel};
use rustc_hash::FxHashMap;

use crate::host::HostCall;
use crate::plan::{Family, Plan};
use number::{Arithmetic, Number, Words};

/// One block of a family.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Cell {
    family: usize,
    block: Index,
}

/// What the functions of a kernel have in common.
#[derive(Default)]
struct Shared {
    tables: Vec<Vec<u32>>,
    table_numbers: FxHashMap<(&'static str, usize), usize>,
    hosts: Vec<HostCall>,
}

/// Coefficients that are at hand in registers, by cell and order; one map for each open scope.
type Known = Vec<FxHashMap<(Cell, Index), Number>>;

#[derive(Clone, Copy)]
struct Emitter<'a> {
    plan: &'a Plan<'a>,
    ir: &'a Builder,
    math: Arithmetic<'a>,
    shared: &'a RefCell<Shared>,
    known: &'a RefCell<Known>,
}

/// The kernel, with its functions in the order of [`crate::Entry`], and the calls that it makes.
pub fn kernel(plan: &Plan) -> (Kernel, Vec<HostCall>) {
    let settings = plan.settings;
    let shared = RefCell::default();
    let function = |name: &str, body: fn(Emitter)| {
        let builder = Builder::new(name, settings.word, settings.target.fma && settings.word.size() <= 8);
        let ir = &builder;
        let math = Arithmetic { ir, words: Words::One, infinities: plan.may_overflow || settings.order == 0 };
        body(Emitter { plan, ir, math, shared: &shared, known: &RefCell::new(vec![FxHashMap::default()]) });
        builder.finish()
    };
    let functions = if settings.order == 0 {
        vec![function("evaluate", |emit| emit.evaluate())]
    } else {
        vec![
            function("evaluate", |emit| {
                emit.evaluate();
                emit.at_order(0).measure_defects();
            }),
            function("expand", |emit| {
                emit.begin_step();
                emit.expand();
            }),
            function("propose", |emit| emit.propose_step()),
            function("advance", |emit| emit.advance()),
        ]
    };
    let Shared { tables, hosts, .. } = shared.into_inner();
    (Kernel { word: settings.word, memory: plan.layout.words, tables, functions }, hosts)
}

impl<'a> Emitter<'a> {
    /// Visits every block of some families: first all that need no loop, then the others, a loop for each length.
    fn for_cells(self, families: &[usize], mut visit: impl FnMut(&[Cell])) {
        let of = |number: usize| &self.plan.families[number];
        let (mut looped, plain): (Vec<usize>, Vec<usize>) =
            families.iter().partition(|&&number| of(number).looped());
        let blocks =
            |&family: &usize| (0..of(family).blocks).map(move |block| Cell { family, block: block.into() });
        if !plain.is_empty() {
            visit(&plain.iter().flat_map(blocks).collect::<Vec<_>>());
        }
        looped.sort_by_key(|&number| of(number).blocks);
        for alike in looped.chunk_by(|&a, &b| of(a).blocks == of(b).blocks) {
            self.repeat(0..of(alike[0]).blocks, false, |block| {
                visit(&alike.iter().map(|&family| Cell { family, block: block.clone() }).collect::<Vec<_>>());
            });
        }
    }

    /// A loop, which forgets on leaving what it had in registers.
    fn repeat(self, range: std::ops::Range<impl Into<Index>>, unroll: bool, mut body: impl FnMut(Index)) {
        self.ir.repeat(range, unroll, |turn| {
            if unroll && turn.constant().is_some() {
                return body(turn);
            }
            self.known.borrow_mut().push(FxHashMap::default());
            body(turn);
            self.known.borrow_mut().pop();
        });
    }

    fn families_where(self, test: impl Fn(&Family) -> bool) -> Vec<usize> {
        (0..self.plan.families.len()).filter(|&number| test(&self.plan.families[number])).collect()
    }

    fn family(self, cell: &Cell) -> &'a Family {
        &self.plan.families[cell.family]
    }

    fn lanes(self, cell: &Cell) -> u8 {
        (self.family(cell).width * self.plan.settings.batch) as u8
    }

    fn with(self, words: Words) -> Self {
        Self { math: self.math.with(words), ..self }
    }

    /// This emitter with the arithmetic that an order is computed in.
    fn at_order(self, order: usize) -> Self {
        self.with(if order < self.plan.settings.wide_orders { Words::Two } else { Words::One })
    }

    fn table(self, key: (&'static str, usize), entries: impl FnOnce() -> Vec<u32>) -> usize {
        let Shared { tables, table_numbers, .. } = &mut *self.shared.borrow_mut();
        *table_numbers.entry(key).or_insert_with(|| {
            tables.push(entries());
            tables.len() - 1
        })
    }
}
