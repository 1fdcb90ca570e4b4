//! The interior of convolutions: the sum of `a[j] b[k - j]` for j from 1 to k - 1, where a step spends its time.
//!
//! It reads only lower orders, so the convolutions of many families run in one pass and share their loads. The pass
//! takes j and k - j together, from the middle outward, so that the newest coefficients are needed last.

use jetstep_kernel::{Condition, Index};

use super::number::{Number, Words};
use super::{Cell, Emitter};
use crate::plan::Source;
use crate::tape::Op;

impl Emitter<'_> {
    /// The interiors of the next few cells that have one, as many as the registers hold; `None` where it is empty.
    pub(super) fn interiors(self, cells: &[Cell], k: &Index) -> Vec<Option<Number>> {
        let (ir, math, settings) = (self.ir, self.math, self.plan.settings);
        let registers = if settings.word.size() > 8 { 4 } else { settings.target.registers / 2 };
        let room = if math.words == Words::Two { registers / 4 } else { registers };
        let convolving =
            cells.iter().filter_map(|cell| Some((cell, self.family(cell).convolved(cell.family)?)));
        let pass: Vec<_> = convolving.take(room).collect();
        if self.plan.unrolled {
            return pass
                .into_iter()
                .map(|(cell, operands)| self.straight_interior(cell, operands, k))
                .collect();
        }
        // With registers to spare, the two halves of a convolution do not wait for each other.
        let split = math.words == Words::One && 2 * pass.len() <= room + pass.len() / 2;
        let sums = |cell: &Cell| {
            let ways = if split && self.family(cell).op != Op::Square { 2 } else { 1 };
            (0..ways).map(|_| math.accumulator(math.constant(0.0, self.lanes(cell)))).collect::<Vec<_>>()
        };
        let sums: Vec<_> = pass.iter().map(|(cell, _)| sums(cell)).collect();
        let sequence = by_shared_operands(&pass);
        let add = |terms: &[[&Index; 2]]| {
            for (&(cell, operands), sums) in sequence.iter().map(|&at| (&pass[at], &sums[at])) {
                let count = if self.family(cell).op == Op::Square { 1 } else { terms.len() };
                for (&orders, &sum) in terms[..count].iter().zip(sums.iter().cycle()) {
                    math.assign(sum, self.add_term(Some(math.read(sum)), cell, operands, orders));
                }
            }
        };
        let (middle, pairs_end) = (ir.halve(k.clone()), ir.halve(k + 1));
        ir.either(Condition::Positive(&middle + 1 - &pairs_end), || add(&[[&middle; 2]]), || {});
        self.repeat(1.into()..pairs_end.clone(), false, |turn| {
            let (lower, upper) = (&pairs_end - &turn, &middle + &turn);
            add(&[[&lower, &upper], [&upper, &lower]]);
        });
        let total = |((cell, _), sums): (&(&Cell, _), Vec<_>)| {
            sums.into_iter()
                .map(|sum| math.read(sum))
                .reduce(|a, b| math.add(a, b))
                .map(|sum| self.whole(cell, sum))
        };
        pass.iter().zip(sums).map(total).collect()
    }

    fn straight_interior(self, cell: &Cell, operands: [Source; 2], k: &Index) -> Option<Number> {
        let order = k.constant()? as usize;
        let chain =
            |sum, j: usize| Some(self.add_term(sum, cell, operands, [&j.into(), &(order - j).into()]));
        let lower = (1..=order / 2).rev().fold(None, chain);
        let upper = (order / 2 + 1..order).filter(|_| self.family(cell).op != Op::Square).fold(None, chain);
        lower.into_iter().chain(upper).reduce(|a, b| self.math.add(a, b)).map(|sum| self.whole(cell, sum))
    }

    /// Adds `a[i] b[j]`. A square has only its lower half added up, so its middle term counts half.
    fn add_term(self, sum: Option<Number>, cell: &Cell, [a, b]: [Source; 2], [i, j]: [&Index; 2]) -> Number {
        let (mut a, b) = (self.read(a, cell, i), self.read(b, cell, j));
        match self.family(cell).op {
            Op::Power(_) => a = self.math.mul(self.power_weight(cell, i, j), a),
            Op::Square if i == j => a = a.map(|word| self.ir.mul(word, self.ir.constant(0.5, word.lanes))),
            _ => {}
        }
        self.math.add_product(sum, a, b)
    }

    fn whole(self, cell: &Cell, sum: Number) -> Number {
        if self.family(cell).op == Op::Square { sum.map(|word| self.ir.add(word, word)) } else { sum }
    }
}

/// An order for the convolutions of a pass in which each loads as little as it can, so that few operands wait in
/// registers at a time.
fn by_shared_operands(pass: &[(&Cell, [Source; 2])]) -> Vec<usize> {
    let (mut sequence, mut loaded) = (Vec::new(), Vec::new());
    let operands = |at: usize| pass[at].1.map(|source| (source, &pass[at].0.block));
    while sequence.len() < pass.len() {
        let fresh = |at: &usize| operands(*at).iter().filter(|operand| !loaded.contains(*operand)).count();
        let next = (0..pass.len()).filter(|at| !sequence.contains(at)).min_by_key(fresh);
        loaded.extend(next.into_iter().flat_map(operands));
        sequence.extend(next);
    }
    sequence
}
