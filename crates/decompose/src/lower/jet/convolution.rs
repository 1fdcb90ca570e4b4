//! The interior of convolutions: the sum of `a[j] b[k - j]` for j from 1 to k - 1, where a step spends its time.
//!
//! It reads only lower orders, so the convolutions of many families run in one pass and share their loads. The pass
//! takes j and k - j together, from the middle outward, so that the newest coefficients are needed last.

use std::collections::BTreeMap;

use jetstep_kernel::{Condition, Index};

use crate::lower::emitter::{Cell, Emitter};
use crate::lower::number::{Number, Words};
use crate::plan::Source;
use crate::tape::{Exponent, Op};

/// One convolution of a pass.
struct Convolution<'a> {
    cell: &'a Cell,
    op: Op,
    operands: [Source; 2],
}

impl Emitter<'_> {
    /// The interiors of the next few cells that have one, as many as the registers hold; `None` where it is empty.
    pub fn interiors(self, cells: &[Cell], k: &Index) -> Vec<Option<Number>> {
        let settings = self.plan.settings;
        let room = match self.math.words {
            _ if settings.word.size() > 8 => 3,
            Words::One => settings.target.registers / 2 + 1,
            _ => settings.target.registers / 8 + 1,
        };
        let mut pass: Vec<Convolution> = Vec::new();
        for cell in cells {
            let Some(operands) = self.family(cell).convolved(cell.family) else { continue };
            pass.push(Convolution { cell, op: self.family(cell).op, operands });
            if pass.len() + 2 * self.stepped_weights(&pass).len() > room {
                pass.pop();
                break;
            }
        }
        match k.constant().filter(|_| self.plan.schedule.is_unrolled()) {
            Some(k) => {
                pass.iter().map(|convolution| self.straight_interior(convolution, k as usize)).collect()
            }
            None => {
                self.looped_interiors(&pass, k, 3 * pass.len() <= 2 * room).into_iter().map(Some).collect()
            }
        }
    }

    /// With `split`, the two halves of a convolution have a register each and do not wait for each other.
    fn looped_interiors(self, pass: &[Convolution], k: &Index, split: bool) -> Vec<Number> {
        let (ir, math) = (self.ir, self.math);
        let (middle, pairs_end) = (ir.halve(k.clone()), ir.halve(k + 1));
        self.forget_stored();
        // What is looked up here is not looked up again in the loop.
        for (source, cell) in pass.iter().flat_map(|one| one.operands.map(|source| (source, one.cell))) {
            if let Source::Pooled(pool) = source {
                self.pooled(pool, cell);
            }
        }
        let ways = |op| {
            if split && op != Op::Square && math.words == Words::One && ir.word().size() <= 8 { 2 } else { 1 }
        };
        let zero = |cell| math.accumulator(math.constant(0.0, self.lanes(cell)));
        let sums: Vec<Vec<_>> =
            pass.iter().map(|one| (0..ways(one.op)).map(|_| zero(one.cell)).collect()).collect();
        let sequence = by_shared_operands(pass);
        let add = |terms: &[[&Index; 2]], weight: &dyn Fn(&Convolution, usize) -> Option<Number>| {
            for (one, sums) in sequence.iter().map(|&at| (&pass[at], &sums[at])) {
                let count = if one.op == Op::Square { 1 } else { terms.len() };
                for (half, &sum) in (0..count).zip(sums.iter().cycle()) {
                    math.assign(
                        sum,
                        self.add_term(Some(math.read(sum)), one, terms[half], weight(one, half)),
                    );
                }
            }
        };
        ir.either(
            Condition::Positive(&middle + 1 - &pairs_end),
            || self.scoped(|| add(&[[&middle; 2]], &|_, _| None)),
            || {},
        );

        let innermost = [&pairs_end - 1, &middle + 1];
        let first = |cell, half: usize| {
            ir.variable(self.power_weight(cell, &innermost[half], &innermost[1 - half]).high)
        };
        let weights =
            self.stepped_weights(pass).into_iter().map(|(key, cell)| (key, [first(cell, 0), first(cell, 1)]));
        let weights: BTreeMap<_, _> = weights.collect();
        self.repeat(1.into()..pairs_end.clone(), false, |iteration| {
            let (lower, upper) = (&pairs_end - &iteration, &middle + &iteration);
            let weight = |one: &Convolution, half: usize| {
                Some(ir.read(weights.get(&self.weight_key(one)?)?[half]).into())
            };
            add(&[[&lower, &upper], [&upper, &lower]], &weight);
            for (&(halves, lanes), &[rising, falling]) in &weights {
                let stride = ir.constant(f64::from(halves) / 2.0 + 1.0, lanes);
                ir.assign(rising, ir.add(ir.read(rising), stride));
                ir.assign(falling, ir.sub(ir.read(falling), stride));
            }
        });
        let total = |sums: Vec<_>| sums.into_iter().map(|sum| math.read(sum)).reduce(|a, b| math.add(a, b));
        pass.iter().zip(sums).filter_map(|(one, sums)| Some(self.unfolded(one, total(sums)?))).collect()
    }

    /// The powers whose weights are exact, and so can be updated by one addition from term to term; one of each kind.
    fn stepped_weights<'c>(self, pass: &[Convolution<'c>]) -> BTreeMap<(i32, u8), &'c Cell> {
        pass.iter().filter_map(|one| Some((self.weight_key(one)?, one.cell))).collect()
    }

    fn weight_key(self, one: &Convolution) -> Option<(i32, u8)> {
        if let Op::Power(Exponent::Halves(halves)) = one.op {
            Some((halves, self.lanes(one.cell)))
        } else {
            None
        }
    }

    fn straight_interior(self, one: &Convolution, k: usize) -> Option<Number> {
        let chain = |sum, j: usize| Some(self.add_term(sum, one, [&j.into(), &(k - j).into()], None));
        let lower = (1..=k / 2).rev().fold(None, chain);
        let upper = (k / 2 + 1..k).filter(|_| one.op != Op::Square).fold(None, chain);
        lower.into_iter().chain(upper).reduce(|a, b| self.math.add(a, b)).map(|sum| self.unfolded(one, sum))
    }

    /// Adds `a[i] b[j]`, with its weight in a power. A square has only its lower half added up, so its middle term
    /// counts half.
    fn add_term(
        self,
        sum: Option<Number>,
        one: &Convolution,
        [i, j]: [&Index; 2],
        weight: Option<Number>,
    ) -> Number {
        let (mut a, mut b) =
            (self.read(one.operands[0], one.cell, i), self.read(one.operands[1], one.cell, j));
        match one.op {
            Op::Power(exponent) => {
                a = self.math.mul(weight.unwrap_or_else(|| self.power_weight(one.cell, i, j)), a);
                b = self.base_term(one.cell, exponent, b);
            }
            Op::Square if i == j => a = a.map(|word| self.ir.mul(word, self.ir.constant(0.5, word.lanes))),
            _ => {}
        }
        self.math.add_product(sum, a, b)
    }

    /// Doubles the half sum of a square.
    fn unfolded(self, one: &Convolution, sum: Number) -> Number {
        if one.op == Op::Square { sum.map(|word| self.ir.add(word, word)) } else { sum }
    }
}

/// An order for the convolutions of a pass in which each loads as little as it can, so that few operands wait in
/// registers at a time.
fn by_shared_operands(pass: &[Convolution]) -> Vec<usize> {
    let (mut sequence, mut loaded) = (Vec::new(), Vec::new());
    let operands = |at: usize| pass[at].operands.map(|source| (source, &pass[at].cell.block));
    while sequence.len() < pass.len() {
        let fresh = |at: &usize| operands(*at).iter().filter(|operand| !loaded.contains(*operand)).count();
        let next = (0..pass.len()).filter(|at| !sequence.contains(at)).min_by_key(fresh);
        loaded.extend(next.into_iter().flat_map(operands));
        sequence.extend(next);
    }
    sequence
}
