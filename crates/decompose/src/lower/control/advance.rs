//! Evaluates the Taylor polynomials at the end of the step.

use jetstep_kernel::Comparison::{Less, LessOrEqual};
use jetstep_kernel::{Index, Value, Variable};

use crate::layout::{Field, Register};
use crate::lower::emitter::{Cell, Emitter};
use crate::lower::number::{Number, Words};
use crate::policy::POLICY;
use crate::tape::Op;

impl Emitter<'_> {
    pub fn advance(self) {
        let (ir, lowest) = (self.ir, self.at_order(0));
        let low = (lowest.math.words == Words::Two).then(|| self.register(Register::StepLow));
        let (step, unit) = (Number { high: self.snapped_step(), low }, self.register(Register::Unit));
        let clock = self.math.with(Words::Compensated);
        let start =
            Number { high: self.register(Register::Start), low: Some(self.register(Register::StartLow)) };
        let end = clock.renormalise(clock.add(start, step.map(|word| ir.mul(word, unit))));
        self.set_register(Register::Time, end.high);
        self.set_register(Register::TimeLow, clock.low(end));
        // Each cell takes five registers, and words wider than `f64` have few.
        let together = if ir.word().size() > 8 { 1 } else { self.plan.settings.target.registers / 5 };
        let families = self.controlled();
        self.reduce_cells(&families, &[], together / families.len(), |cells| {
            cells.chunks(together).for_each(|cells| self.advance_cells(cells, step));
        });
    }

    /// Rule 4: ends the step at a time that one word holds, so that functions of time see it unrounded.
    fn snapped_step(self) -> Value {
        let (ir, settings, step) = (self.ir, self.plan.settings, self.register(Register::Step));
        if !settings.snaps(self.plan.tape) {
            return step;
        }
        let [start, start_low, unit] =
            [Register::Start, Register::StartLow, Register::Unit].map(|at| self.register(at));
        let per_unit = ir.div(self.number(1.0), unit);
        let nearest =
            |step| ir.mul(ir.sub(ir.sub(ir.add(start, ir.mul(step, unit)), start), start_low), per_unit);
        let longest = ir.max(ir.abs(ir.mul(start, per_unit)), step);
        let rounding = ir.mul(longest, self.number(settings.word.epsilon()));
        let shorter = nearest(ir.mul_add(rounding, self.number(-2.0), step));
        let snapped = ir.select(nearest(step), LessOrEqual, step, nearest(step), shorter);
        // A step of a few roundings would lose too much.
        let least = ir.mul(rounding, self.number(POLICY.tiny));
        let step = ir.select(least, Less, ir.mul(step, self.register(Register::Snap)), snapped, step);
        // A batch may run this function again for the sake of another lane.
        self.set_register(Register::Snap, self.number(0.0));
        self.set_register(Register::Step, step);
        step
    }

    fn advance_cells(self, cells: &[Cell], step: Number) {
        let (settings, lowest) = (self.plan.settings, self.at_order(0));
        let (math, steps) = (
            lowest.math,
            cells.iter().map(|cell| step.map(|word| self.ir.broadcast(word, self.lanes(cell)))),
        );
        let steps: Vec<_> = steps.collect();
        // The tail takes orders two at a time, and none that has low words.
        let first = (settings.wide_orders + 1) + (settings.order - settings.wide_orders) % 2;
        let sums: Vec<_> = self
            .tails(cells, first, &steps)
            .map(|tail| tail.map(|word| math.accumulator(word.into())))
            .collect();
        self.repeat(1..first, false, |iteration| {
            let k = Index::from(first) - iteration;
            for ((cell, &step), &[value, slope]) in cells.iter().zip(&steps).zip(&sums) {
                math.assign(slope, math.mul_add(math.read(slope), step, math.read(value)));
                math.assign(value, math.mul_add(math.read(value), step, lowest.coefficient(cell, &k)));
            }
        });
        for ((cell, step), sums) in cells.iter().zip(steps).zip(sums) {
            let [value, slope] = sums.map(|sum| math.read(sum));
            if self.family(cell).op != Op::Variable {
                lowest.set_field(
                    cell,
                    Field::Predicted,
                    math.mul_add(value, step, lowest.field(cell, Field::Start)),
                );
                continue;
            }
            lowest.set_field(cell, Field::Predicted, math.mul_add(slope, step, value));
            let start = self.carrying().field(cell, Field::Start);
            let end = match start.low {
                Some(low) if math.words == Words::One => math
                    .with(Words::Compensated)
                    .add(start.high.into(), math.mul_add(value, step, low.into())),
                _ => math.mul_add(value, step, start),
            };
            self.carrying().record(cell, &0.into(), end);
        }
    }

    /// The value and slope of the polynomials made of the orders from `first` up. Even and odd orders are summed
    /// apart, which halves the latency.
    fn tails(self, cells: &[Cell], first: usize, steps: &[Number]) -> impl Iterator<Item = [Value; 2]> {
        let (ir, order) = (self.ir, self.plan.settings.order);
        let squares: Vec<_> = steps.iter().map(|step| ir.mul(step.high, step.high)).collect();
        let chain = |cell: &Cell, k: usize| {
            let zero = ir.constant(0.0, self.lanes(cell));
            [if k >= first && first <= order { self.coefficient(cell, &k.into()).high } else { zero }, zero]
                .map(|word| ir.variable(word))
        };
        let chains: Vec<[[Variable; 2]; 2]> =
            cells.iter().map(|cell| [chain(cell, order - 1), chain(cell, order)]).collect();
        self.repeat(1..(order + 1 - first) / 2, self.plan.schedule.is_unrolled(), |iteration| {
            for ((cell, &square), chains) in cells.iter().zip(&squares).zip(&chains) {
                for (parity, &[value, slope]) in chains.iter().enumerate() {
                    let coefficient =
                        self.coefficient(cell, &(Index::from(order - 1 + parity) - &iteration * 2)).high;
                    ir.assign(slope, ir.mul_add(ir.read(slope), square, ir.read(value)));
                    ir.assign(value, ir.mul_add(ir.read(value), square, coefficient));
                }
            }
        });
        chains.into_iter().zip(steps).map(move |(chains, &Number { high: step, .. })| {
            let [[even, even_slope], [odd, odd_slope]] = chains.map(|chain| chain.map(|word| ir.read(word)));
            let slope = ir.mul_add(ir.add(step, step), ir.mul_add(step, odd_slope, even_slope), odd);
            [ir.mul_add(step, odd, even), slope]
        })
    }

    /// For each cell, the most that its orders from 1 to `last` can move it within the step, divided by the step.
    pub fn speeds(self, cells: &[Cell], last: usize, step: Value) -> Vec<Value> {
        let ir = self.ir;
        let size = |cell: &Cell, k: &Index| ir.abs(self.coefficient(cell, k).high);
        let steps: Vec<_> = cells.iter().map(|cell| ir.broadcast(step, self.lanes(cell))).collect();
        let sums: Vec<_> = cells.iter().map(|cell| ir.variable(size(cell, &last.into()))).collect();
        self.repeat(1..last, self.plan.schedule.is_unrolled(), |iteration| {
            for ((cell, &step), &sum) in cells.iter().zip(&steps).zip(&sums) {
                ir.assign(sum, ir.mul_add(ir.read(sum), step, size(cell, &(Index::from(last) - &iteration))));
            }
        });
        sums.into_iter().map(|sum| ir.read(sum)).collect()
    }

    /// This emitter, reading and writing the low words of the state if it has any.
    pub fn carrying(self) -> Self {
        self.with(if self.plan.settings.carry { Words::Two } else { Words::One })
    }
}
