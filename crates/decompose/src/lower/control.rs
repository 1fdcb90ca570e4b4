//! The common path of step control. It raises an alarm for anything rare, which the integrator then handles.

use std::f64::consts::LOG2_E;

use jetstep_kernel::Comparison::{Equal, Less, LessOrEqual};
use jetstep_kernel::{Builder, Value, Variable};

use super::number::Words;
use super::{Cell, Emitter};
use crate::layout::{Field, Register};
use crate::plan::Role;
use crate::tape::Op;

/// Each series is kept accurate to this many times its own size, however large the others are.
const OWN_SCALE: f64 = 16.0;

/// Combines numbers that are not negative over all members of many families.
struct Fold<'a> {
    emit: Emitter<'a>,
    combine: fn(&Builder, Value, Value) -> Value,
    /// A partial result for each width of vector.
    parts: Vec<Variable>,
}

impl<'a> Fold<'a> {
    fn new(emit: Emitter<'a>, families: &[usize], combine: fn(&Builder, Value, Value) -> Value) -> Self {
        let mut widths: Vec<_> =
            families.iter().map(|&family| emit.lanes(&Cell { family, block: 0.into() })).collect();
        widths.sort_unstable();
        widths.dedup();
        let parts = widths.into_iter().map(|lanes| emit.ir.variable(emit.ir.constant(0.0, lanes))).collect();
        Self { emit: emit.with(Words::One), combine, parts }
    }

    fn include(&self, value: Value) {
        let ir = self.emit.ir;
        for &part in self.parts.iter().filter(|part| part.lanes == value.lanes) {
            ir.assign(part, (self.combine)(ir, ir.read(part), value));
        }
    }

    fn result(&self) -> Value {
        let (emit, ir) = (self.emit, self.emit.ir);
        let fold = |&part| {
            emit.across_members(ir.read(part).into(), |a, b| (self.combine)(ir, a.high, b.high).into()).high
        };
        let whole = self.parts.iter().map(fold).reduce(|a, b| (self.combine)(ir, a, b));
        whole.unwrap_or_else(|| emit.number(0.0))
    }
}

impl Emitter<'_> {
    /// The families whose polynomials must be accurate: the state and the watches.
    pub(super) fn controlled(self) -> Vec<usize> {
        self.families_where(|family| family.has(Field::Start))
    }

    /// Saves what [`Emitter::evaluate`] will overwrite and a shorter step would need.
    pub(super) fn begin_step(self) {
        self.set_register(Register::Start, self.register(Register::Time));
        self.set_register(Register::StartLow, self.register(Register::TimeLow));
        let emit = self.carrying();
        self.for_cells(&self.controlled(), |cells| {
            for cell in cells {
                let start = self.history(cell, &0.into()).map(|at| emit.load(at, self.lanes(cell)));
                start.inspect(|&start| emit.set_field(cell, Field::Start, start));
            }
        });
    }

    /// Sets the step, and the alarm if it reaches the end, is out of the ordinary, or may hide something.
    pub(super) fn propose_step(self) {
        let (ir, settings) = (self.ir, self.plan.settings);
        let (unit, time) = (self.register(Register::Unit), self.register(Register::Time));
        let per_unit = ir.div(self.number(1.0), unit);
        let cap = ir.mul(self.register(Register::Cap), ir.abs(per_unit));
        let (accurate, poison) = self.accurate_step();
        let natural = ir.min(accurate, cap);
        self.set_register(Register::Natural, natural);

        let low_words = ir.sub(self.register(Register::UntilLow), self.register(Register::TimeLow));
        let left = ir.mul(ir.add(ir.sub(self.register(Register::Until), time), low_words), per_unit);
        // Below this a step may be a stall, and cannot be snapped to a time of one word.
        let tiny = ir.mul(ir.abs(ir.mul(time, per_unit)), self.number(256.0 * settings.word.epsilon()));
        let mut step = natural;
        if settings.snaps(self.plan.tape) {
            let snapped = |step| {
                ir.mul(
                    ir.sub(ir.sub(ir.add(time, ir.mul(step, unit)), time), self.register(Register::TimeLow)),
                    per_unit,
                )
            };
            let shorter = snapped(ir.mul_add(tiny, self.number(-1.0 / 128.0), natural));
            step = ir.select(
                tiny,
                Less,
                natural,
                ir.select(snapped(natural), LessOrEqual, cap, snapped(natural), shorter),
                natural,
            );
        }
        self.set_register(Register::Step, step);
        self.set_register(Register::StepLow, self.number(0.0));

        let shortest = self.number((-settings.band()).exp2());
        // In f32, long runs have steps that are tiny by this measure; their time has two words to go on.
        let stall = ir.mul(
            tiny,
            self.number((f64::EPSILON / settings.word.epsilon()).min(1.0).max(settings.word.epsilon())),
        );
        let longest =
            ir.min(self.number(settings.band().exp2()), ir.mul(left, self.number(1.0 - 1.0 / 1024.0)));
        let ordinary = ir.select(step, Less, longest, poison, self.number(1.0));
        let alarm = ir.select(ir.max(shortest, stall), Less, step, ordinary, self.number(1.0));
        self.set_register(Register::Alarm, ir.add(alarm, self.test_reaches(ir.min(step, left))));
    }

    /// The step that the last two orders allow, and 0 or, if those are not finite, NaN.
    fn accurate_step(self) -> (Value, Value) {
        let (ir, settings, families) = (self.ir, self.plan.settings, self.controlled());
        let orders = [settings.order - 1, settings.order];
        let largest = || Fold::new(self, &families, Builder::max);
        let (norm, plain, scaled) = (largest(), orders.map(|_| largest()), orders.map(|_| largest()));
        let poison = Fold::new(self, &families, Builder::add);
        self.for_cells(&families, |cells| {
            for cell in cells {
                let constant = |number| ir.constant(number, self.lanes(cell));
                let size = |k: usize| ir.abs(self.coefficient(cell, &k.into()).high);
                let floor = self.field(cell, Field::Floor).high;
                let mut sizes = orders.map(size);
                let scale = if self.family(cell).op == Op::Variable {
                    norm.include(size(0));
                    plain.iter().zip(sizes).for_each(|(fold, size)| fold.include(size));
                    settings.checked.then(|| ir.max(floor, size(0)))
                } else {
                    sizes = sizes.map(|size| ir.select(floor, Equal, constant(0.0), floor, size));
                    let scale = ir.max(
                        size(0),
                        ir.mul(size(1), ir.broadcast(self.register(Register::Usual), floor.lanes)),
                    );
                    Some(ir.select(scale, Equal, constant(0.0), constant(f64::INFINITY), scale))
                };
                poison.include(ir.mul(ir.add(sizes[0], sizes[1]), constant(0.0)));
                if let Some(scale) = scale {
                    let per_scale = ir.div(constant(1.0 / OWN_SCALE), scale);
                    scaled.iter().zip(sizes).for_each(|(fold, size)| fold.include(ir.mul(size, per_scale)));
                }
            }
        });
        let per_norm = ir.div(self.number(1.0), ir.max(norm.result(), self.number(1.0)));
        let safety = self.number((-2.0 - 0.7 / (settings.order - 1) as f64) * LOG2_E);
        let [a, b] = [0, 1].map(|last| {
            let size = ir.max(ir.mul(plain[last].result(), per_norm), scaled[last].result());
            ir.mul_add(self.rough_log2(size), self.number(-1.0 / orders[last] as f64), safety)
        });
        let exponent = ir.max(ir.min(ir.min(a, self.number(settings.band() + 1.0)), b), self.number(-100.0));
        (self.rough_exp2(exponent), poison.result())
    }

    /// Above zero if a watch may have a root within the step, or a guarded series moves too far.
    fn test_reaches(self, step: Value) -> Value {
        let (ir, order) = (self.ir, self.plan.settings.order);
        let watches = self.families_where(|family| family.role == Role::Watch);
        let guarded = self.families_where(|family| family.has(Field::Excess));
        let alarm = Fold::new(self, &[&watches[..], &guarded].concat(), Builder::max);
        let start = |cell: &Cell| ir.abs(self.coefficient(cell, &0.into()).high);
        self.for_cells(&watches, |cells| {
            for (cell, reach) in cells.iter().zip(self.reaches(cells, order, step)) {
                let (clear, active) = (
                    ir.mul(start(cell), ir.constant(1.0 - 1.0 / 1024.0, reach.lanes)),
                    self.field(cell, Field::Floor),
                );
                alarm.include(ir.select(
                    reach,
                    LessOrEqual,
                    clear,
                    ir.constant(0.0, reach.lanes),
                    active.high,
                ));
            }
        });
        self.for_cells(&guarded, |cells| {
            for (cell, reach) in cells.iter().zip(self.reaches(cells, order - 1, step)) {
                let [share, margin] = [Field::Share, Field::Margin].map(|field| self.field(cell, field).high);
                let excess = ir.sub(reach, ir.mul_add(share, start(cell), margin));
                self.set_field(cell, Field::Excess, excess);
                alarm.include(excess);
            }
        });
        alarm.result()
    }

    /// Compares the equations at the end of the step with what the polynomials predicted.
    pub(super) fn measure_defects(self) {
        let (ir, math, narrow) = (self.ir, self.math, self.with(Words::One));
        self.set_register(Register::Usual, self.register(Register::Natural));
        let families =
            self.families_where(|family| family.role == Role::Watch || matches!(family.role, Role::Rate(_)));
        let alarm = Fold::new(self, &families, Builder::add);
        self.for_cells(&families, |cells| {
            for cell in cells {
                let lanes = self.lanes(cell);
                let [step, unit, slack] = [Register::Step, Register::Unit, Register::Slack]
                    .map(|r| ir.broadcast(self.register(r), lanes));
                let (now, zero) = (self.coefficient(cell, &0.into()), ir.constant(0.0, lanes));
                let size = |cell: &Cell, k: usize| ir.abs(narrow.coefficient(cell, &k.into()).high);
                let miss = |cell: &Cell, actual| {
                    ir.abs(math.rounded(math.sub(actual, self.field(cell, Field::Predicted))))
                };
                let (cell, defect, floor, active) = match self.family(cell).role {
                    Role::Rate(family) => {
                        let state = Cell { family, ..cell.clone() };
                        let defect = ir.mul(step, miss(&state, now.map(|word| ir.mul(word, unit))));
                        (state.clone(), defect, narrow.field(&state, Field::Floor).high, None)
                    }
                    _ => (
                        cell.clone(),
                        miss(cell, now),
                        ir.mul(step, size(cell, 1)),
                        Some(narrow.field(cell, Field::Floor).high),
                    ),
                };
                let allowed = ir.mul(
                    slack,
                    ir.max(size(&cell, 0), ir.max(floor, ir.abs(narrow.field(&cell, Field::Start).high))),
                );
                narrow.set_field(&cell, Field::Defect, defect);
                narrow.set_field(&cell, Field::Allowed, allowed);
                let bound =
                    if self.plan.settings.checked { allowed } else { ir.constant(f64::INFINITY, lanes) };
                // `allowed` is not finite if the state is not.
                let failed =
                    ir.select(defect, LessOrEqual, bound, ir.mul(allowed, zero), ir.constant(1.0, lanes));
                alarm.include(active.map_or(failed, |active| ir.select(active, Equal, zero, zero, failed)));
            }
        });
        self.set_register(Register::Alarm, alarm.result());
    }

    /// The same number for every trajectory.
    fn number(self, number: f64) -> Value {
        self.ir.constant(number, self.plan.settings.batch as u8)
    }
}
