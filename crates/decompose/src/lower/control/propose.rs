//! Proposes a step from the jet.

use std::f64::consts::LOG2_E;

use jetstep_kernel::Comparison::{Equal, Less, LessOrEqual};
use jetstep_kernel::{Builder, Value};

use super::Fold;
use crate::layout::{Field, Register};
use crate::lower::emitter::{Cell, Emitter};
use crate::plan::Role;
use crate::policy::POLICY;
use crate::tape::Op;

/// So many polynomials are summed side by side, which hides the latency of a multiply-add.
const ABREAST: usize = 4;

impl Emitter<'_> {
    /// Sets the step, and the alarm if it reaches the goal, is very long or short, or may contain a root or exceed a
    /// reach limit.
    pub fn propose_step(self) {
        let (ir, settings) = (self.ir, self.plan.settings);
        let per_unit = ir.div(self.number(1.0), self.register(Register::Unit));
        let (accurate, nan_if_overflow) = self.accurate_step();
        let step = ir.min(accurate, ir.mul(self.register(Register::Cap), ir.abs(per_unit)));
        let tiny = ir.mul(self.tiny_time(), ir.abs(per_unit));
        self.set_register(Register::Natural, step);
        self.set_register(Register::Tiny, tiny);
        self.set_register(Register::Snap, self.number(1.0));
        self.set_register(Register::Step, step);
        self.set_register(Register::StepLow, self.number(0.0));

        let ahead = |until, time| ir.sub(self.register(until), self.register(time));
        let left =
            ir.add(ahead(Register::Until, Register::Time), ahead(Register::UntilLow, Register::TimeLow));
        let left = ir.mul(left, per_unit);
        let band = POLICY.band(settings.word, settings.order);
        let shortest = ir.max(self.number(1.0 / band), tiny);
        let longest = ir.min(self.number(band), ir.mul(left, self.number(1.0 - POLICY.alarm_margin)));
        let alarm = ir.select(step, Less, longest, nan_if_overflow, self.number(1.0));
        let alarm = ir.select(shortest, Less, step, alarm, self.number(1.0));
        self.set_register(Register::Alarm, ir.add(alarm, self.test_reaches(ir.min(step, left))));
    }

    /// Rule 4: a span that is lost in the rounding of the time since the start, or of the time itself if the
    /// equations read it in one word.
    fn tiny_time(self) -> Value {
        let (ir, settings, time) = (self.ir, self.plan.settings, self.register(Register::Time));
        let mut span = ir.abs(ir.sub(time, self.register(Register::Origin)));
        if settings.snaps(self.plan.tape) {
            span = ir.max(span, ir.abs(time));
        }
        ir.mul(span, self.number(POLICY.tiny_step(settings.precision)))
    }

    /// Rule 1: the step that the last two orders allow, and 0 or, if those are not finite, NaN.
    fn accurate_step(self) -> (Value, Value) {
        let (ir, settings, families) = (self.ir, self.plan.settings, self.controlled());
        let order = POLICY.sizing_order(settings.word, settings.order);
        let orders = [order - 1, order];
        let largest = || Fold::new(self, &families, Builder::max);
        let (norm, plain, scaled) = (largest(), orders.map(|_| largest()), orders.map(|_| largest()));
        let nan_if_overflow = Fold::new(self, &families, Builder::add);
        let folds = [&norm, &nan_if_overflow].into_iter().chain(&plain).chain(&scaled);
        self.reduce_cells(&families, &folds.map(Fold::reduction).collect::<Vec<_>>(), 1, |cells| {
            for cell in cells {
                let constant = |number| ir.constant(number, self.lanes(cell));
                let size = |k: usize| ir.abs(self.coefficient(cell, &k.into()).high);
                let usual = ir.broadcast(self.register(Register::Usual), self.lanes(cell));
                let amplitude = ir.max(size(0), ir.mul(size(1), usual));
                let mut sizes = orders.map(size);
                let scale = if self.family(cell).op == Op::Variable {
                    norm.include(size(0));
                    plain.iter().zip(sizes).for_each(|(fold, size)| fold.include(size));
                    settings.checked.then(|| ir.max(amplitude, self.update_floor(cell)))
                } else {
                    let active = self.field(cell, Field::Active).high;
                    sizes = sizes.map(|size| ir.select(active, Equal, constant(0.0), active, size));
                    let followed = ir.select(active, Equal, constant(0.0), active, amplitude);
                    let floored = ir.max(followed, constant(POLICY.least_floor(settings.precision)));
                    Some(ir.select(followed, Equal, constant(0.0), constant(f64::INFINITY), floored))
                };
                nan_if_overflow.include(ir.mul(ir.add(sizes[0], sizes[1]), constant(0.0)));
                if let Some(scale) = scale {
                    let per_scale = ir.div(constant(1.0 / POLICY.own_scale), scale);
                    scaled.iter().zip(sizes).for_each(|(fold, size)| fold.include(ir.mul(size, per_scale)));
                }
            }
        });
        let per_norm = ir.div(self.number(1.0), ir.max(norm.result(), self.number(1.0)));
        let safety = self.number((-2.0 - POLICY.safety / (order - 1) as f64) * LOG2_E);
        let [a, b] = [0, 1].map(|last| {
            let size = ir.max(ir.mul(plain[last].result(), per_norm), scaled[last].result());
            ir.mul_add(self.rough_log2(size), self.number(-1.0 / orders[last] as f64), safety)
        });
        let longest = self.number(POLICY.band(settings.word, settings.order).log2() + 1.0);
        let exponent = ir.max(ir.min(ir.min(a, longest), b), self.number(-100.0));
        (self.rough_exp2(exponent), nan_if_overflow.result())
    }

    /// Rule 2: drops the start floor of a variable that has turned back towards zero, and returns the floor in force.
    fn update_floor(self, cell: &Cell) -> Value {
        let (ir, lanes) = (self.ir, self.lanes(cell));
        let [value, slope] = [0, 1].map(|k: usize| self.coefficient(cell, &k.into()).high);
        let (start_floor, zero) = (self.field(cell, Field::StartFloor).high, ir.constant(0.0, lanes));
        let margin = ir.mul(self.register(Register::Slack), self.number(POLICY.turn_margin));
        let clear = ir.select(
            ir.mul(start_floor, ir.broadcast(margin, lanes)),
            Less,
            ir.abs(value),
            zero,
            start_floor,
        );
        let start_floor = ir.select(ir.mul(value, slope), Less, zero, clear, start_floor);
        self.set_field(cell, Field::StartFloor, start_floor);
        ir.max(start_floor, self.field(cell, Field::Floor).high)
    }

    /// Rules 5 and 7: above zero if a limited series moves too far within the step, or a root function may have a root.
    fn test_reaches(self, step: Value) -> Value {
        let (ir, order) = (self.ir, self.plan.settings.order);
        let functions = self.families_where(|family| family.role == Role::RootFunction);
        let limited = self.families_with(Field::Excess);
        let alarm = Fold::new(self, &[&functions[..], &limited].concat(), Builder::max);
        let start = |cell: &Cell| ir.abs(self.coefficient(cell, &0.into()).high);
        let reach = |speed: Value| ir.mul(speed, ir.broadcast(step, speed.lanes));
        self.reduce_cells(&functions, &[alarm.reduction()], ABREAST / functions.len().max(1), |cells| {
            for (cell, speed) in cells.iter().zip(self.speeds(cells, order, step)) {
                self.set_field(cell, Field::Speed, speed);
                let clear = ir.mul(start(cell), ir.constant(1.0 - POLICY.alarm_margin, speed.lanes));
                let (zero, active) = (ir.constant(0.0, speed.lanes), self.field(cell, Field::Active).high);
                alarm.include(ir.select(reach(speed), LessOrEqual, clear, zero, active));
            }
        });
        self.reduce_cells(&limited, &[alarm.reduction()], ABREAST / limited.len().max(1), |cells| {
            for (cell, speed) in cells.iter().zip(self.speeds(cells, order - 1, step)) {
                let [share, margin] = [Field::Share, Field::Margin].map(|field| self.field(cell, field).high);
                let excess = ir.sub(reach(speed), ir.mul_add(share, start(cell), margin));
                self.set_field(cell, Field::Excess, excess);
                alarm.include(excess);
            }
        });
        alarm.result()
    }
}
