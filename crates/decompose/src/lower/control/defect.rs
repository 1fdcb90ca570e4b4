//! Rule 11: compares the equations at the end of the step with what the polynomials predicted.

use jetstep_kernel::Comparison::{Equal, LessOrEqual};
use jetstep_kernel::{Builder, Value};

use super::Fold;
use crate::layout::{Field, Register};
use crate::lower::emitter::{Cell, Emitter};
use crate::lower::number::{Number, Words};
use crate::plan::Role;
use crate::policy::POLICY;

impl Emitter<'_> {
    /// Sets the alarm if the defect of a variable or a root function is too large or not finite.
    pub fn measure_defects(self) {
        let (ir, narrow) = (self.ir, self.with(Words::One));
        self.set_register(Register::Usual, self.register(Register::Natural));
        let families =
            self.families_where(|family| matches!(family.role, Role::RootFunction | Role::Rate(_)));
        let alarm = Fold::new(self, &families, Builder::add);
        self.reduce_cells(&families, &[alarm.reduction()], 1, |cells| {
            for cell in cells {
                let [step, unit] = [Register::Step, Register::Unit].map(|at| self.in_lanes(at, cell));
                let (now, zero) = (self.coefficient(cell, &0.into()), ir.constant(0.0, self.lanes(cell)));
                alarm.include(if let Role::Rate(family) = self.family(cell).role {
                    let state = Cell { family, ..cell.clone() };
                    let defect =
                        ir.mul(step, self.prediction_error(&state, now.map(|word| ir.mul(word, unit))));
                    let floors =
                        [Field::Floor, Field::StartFloor].map(|floor| narrow.field(&state, floor).high);
                    narrow.test_defect(&state, defect, ir.max(floors[0], floors[1]))
                } else {
                    let floor = ir.constant(POLICY.least_floor(self.plan.settings.precision), zero.lanes);
                    let failed = narrow.test_defect(cell, self.prediction_error(cell, now), floor);
                    ir.select(narrow.field(cell, Field::Active).high, Equal, zero, zero, failed)
                });
            }
        });
        self.set_register(Register::Alarm, alarm.result());
    }

    fn prediction_error(self, cell: &Cell, actual: Number) -> Value {
        self.ir.abs(self.math.rounded(self.math.sub(actual, self.field(cell, Field::Predicted))))
    }

    /// Records the bound on a defect, `slack max(|end|, |start|, step |slope|, floor)`. Returns 0 if it passes.
    fn test_defect(self, cell: &Cell, defect: Value, floor: Value) -> Value {
        let (ir, constant) = (self.ir, |number| self.ir.constant(number, defect.lanes));
        let size = |k: usize| ir.abs(self.coefficient(cell, &k.into()).high);
        let start = ir.max(floor, ir.abs(self.field(cell, Field::Start).high));
        let scale = ir.max(size(0), ir.max(start, ir.mul(self.in_lanes(Register::Step, cell), size(1))));
        let allowed = ir.mul(self.in_lanes(Register::Slack, cell), scale);
        self.set_field(cell, Field::Allowed, allowed);
        let bound = if self.plan.settings.checked { allowed } else { constant(f64::INFINITY) };
        // `allowed` is not finite if the state is not.
        ir.select(defect, LessOrEqual, bound, ir.mul(allowed, constant(0.0)), constant(1.0))
    }

    fn in_lanes(self, register: Register, cell: &Cell) -> Value {
        self.ir.broadcast(self.register(register), self.lanes(cell))
    }
}
