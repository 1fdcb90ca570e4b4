//! Loops over the blocks of families. A long one is split into chunks, which threads can share.
//!
//! The chunks depend only on the system, and their sums are added in order. So the bits of a result do not depend on
//! the number of threads.

use jetstep_kernel::{Index, Value, Variable};

use super::emitter::{Cell, Emitter};
use crate::thresholds::{CHUNK_WORK, MOST_CHUNKS};

/// Threads do not write to the same cache line, or to the pair of lines that a processor fetches together.
const APART_BYTES: usize = 128;

/// Variables that a loop adds to, and how to add a chunk's values of them. Zeros must change nothing.
pub struct Reduction<'a> {
    pub variables: Vec<Variable>,
    pub add: Box<Add<'a>>,
}

type Add<'a> = dyn Fn(&[Value]) + 'a;

impl Emitter<'_> {
    /// Visits every block of some families: first all that need no loop, then the others, a loop for each length.
    pub fn for_cells(self, families: &[usize], visit: impl FnMut(&[Cell])) {
        self.reduce_cells(families, &[], 1, visit);
    }

    /// The same, for visits that may add to variables. A loop visits up to `abreast` blocks of each family at a time,
    /// so that their chains of dependent instructions overlap.
    pub fn reduce_cells(
        self,
        families: &[usize],
        reductions: &[Reduction],
        abreast: usize,
        mut visit: impl FnMut(&[Cell]),
    ) {
        let of = |number: usize| &self.plan.wiring.families[number];
        let (mut looped, plain): (Vec<usize>, Vec<usize>) =
            families.iter().partition(|&&number| of(number).looped);
        let blocks =
            |&family: &usize| (0..of(family).blocks).map(move |block| Cell { family, block: block.into() });
        if !plain.is_empty() {
            visit(&plain.iter().flat_map(blocks).collect::<Vec<_>>());
        }
        looped.sort_by_key(|&number| of(number).blocks);
        for alike in looped.chunk_by(|&a, &b| of(a).blocks == of(b).blocks) {
            let blocks = of(alike[0]).blocks;
            let abreast = abreast.clamp(1, blocks.div_ceil(4));
            let mut visit = |first: Index, count: usize| {
                let cells = |&family| {
                    (0..count).map(|block| Cell { family, block: &first + block }).collect::<Vec<_>>()
                };
                visit(&alike.iter().flat_map(cells).collect::<Vec<_>>());
            };
            self.for_turns(blocks / abreast, alike, reductions, |turn| visit(turn * abreast, abreast));
            if let left @ 1.. = blocks % abreast {
                self.scoped(|| visit((blocks - left).into(), left));
            }
        }
    }

    /// A loop over the blocks of some families. No turn may read what another writes, except through the reductions.
    fn for_turns(
        self,
        turns: usize,
        families: &[usize],
        reductions: &[Reduction],
        mut body: impl FnMut(Index),
    ) {
        let (ir, wiring) = (self.ir, &self.plan.wiring);
        let work: usize = families.iter().map(|&family| wiring.work(family, self.plan.settings.order)).sum();
        // A power of two divides evenly among the usual numbers of threads.
        let chunks = 1 << (work / CHUNK_WORK).clamp(1, turns.min(MOST_CHUNKS)).ilog2();
        if chunks == 1 || self.plan.settings.batch > 1 {
            return self.repeat(0..turns, false, body);
        }
        let starts = self.table((0..=chunks).map(|chunk| (turns * chunk / chunks) as u32).collect());
        let variables: Vec<_> =
            reductions.iter().flat_map(|reduction| reduction.variables.iter().copied()).collect();
        let widest = variables.iter().map(|variable| usize::from(variable.lanes)).max().unwrap_or(0);
        let stride = (variables.len() * widest).next_multiple_of(APART_BYTES / ir.word().size());
        let parts = self.reserve(chunks * stride);
        let part = |chunk: &Index, number: usize| chunk * stride + (parts + number * widest);

        let before: Vec<_> = variables.iter().map(|&variable| ir.read(variable)).collect();
        ir.fork(chunks, |chunk| {
            variables.iter().for_each(|&variable| ir.assign(variable, ir.constant(0.0, variable.lanes)));
            self.repeat(ir.lookup(starts, chunk.clone())..ir.lookup(starts, &chunk + 1), false, &mut body);
            variables
                .iter()
                .zip(0..)
                .for_each(|(&variable, number)| ir.store(part(&chunk, number), ir.read(variable)));
        });
        variables.iter().zip(before).for_each(|(&variable, value)| ir.assign(variable, value));
        self.repeat(0..if variables.is_empty() { 0 } else { chunks }, false, |chunk| {
            let mut found = variables
                .iter()
                .zip(0..)
                .map(|(variable, number)| ir.load(part(&chunk, number), variable.lanes));
            for Reduction { variables, add } in reductions {
                add(&found.by_ref().take(variables.len()).collect::<Vec<_>>());
            }
        });
    }

    /// More memory, after all that the plan has.
    fn reserve(self, words: usize) -> usize {
        let end = &mut self.shared.borrow_mut().words;
        let start = if words == 0 { *end } else { end.next_multiple_of(APART_BYTES / self.ir.word().size()) };
        *end = start + words;
        start
    }
}
