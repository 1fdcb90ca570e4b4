//! Runs the blocks of merged families: one loop over a table of blocks, which branches to the code of each family.

use std::ops::Range;

use jetstep_kernel::{Condition, Index};

use crate::lower::emitter::{Cell, Emitter};
use crate::plan::Sequence;

impl Emitter<'_> {
    /// Computes order `k` of the wanted families.
    pub fn in_sequence(self, sequence: &Sequence, k: &Index, wanted: &impl Fn(usize) -> bool) {
        let families = 0..self.plan.wiring.families.len();
        if !families.clone().any(wanted) {
            return;
        }
        let table = self.table(sequence.blocks.clone());
        self.repeat(0..sequence.blocks.len(), false, |position| {
            let block = self.ir.lookup(table, position);
            self.dispatch(&sequence.starts, families.clone(), &block, &|cell| {
                if wanted(cell.family) {
                    self.scoped(|| self.compute(&[cell], k));
                }
            });
        });
    }

    /// A binary search for the family of a block. Its tests also let the verifier bound the block within the family.
    fn dispatch(self, starts: &[usize], families: Range<usize>, block: &Index, visit: &impl Fn(Cell)) {
        let Range { start, end } = families;
        // Halving the blocks, and not the families, gives the large families the fewest tests.
        let middle = starts[start].midpoint(starts[end]);
        match (start + 1..end).min_by_key(|&family| starts[family].abs_diff(middle)) {
            Some(split) => self.ir.either(
                Condition::Positive(Index::from(starts[split]) - block),
                || self.dispatch(starts, start..split, block, visit),
                || self.dispatch(starts, split..end, block, visit),
            ),
            None => visit(Cell { family: start, block: block - starts[start] }),
        }
    }
}
