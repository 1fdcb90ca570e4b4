//! The common path of step control. It raises an alarm for anything rare, which the integrator then handles.
//!
//! The numbers of the rules are those of the manual, in docs/step-control.md.

mod advance;
mod defect;
mod propose;

use jetstep_kernel::{Builder, Value, Variable};

use super::blocks::Reduction;
use super::emitter::{Cell, Emitter};
use super::number::Words;
use crate::layout::{Field, Register};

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

    fn reduction(&self) -> Reduction<'_> {
        Reduction {
            variables: self.parts.clone(),
            add: Box::new(|parts| parts.iter().for_each(|&part| self.include(part))),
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
    /// The families whose polynomials must be accurate: the state and the root functions.
    fn controlled(self) -> Vec<usize> {
        self.families_with(Field::Start)
    }

    /// Saves what [`Emitter::evaluate`] will overwrite and a shorter step would need.
    pub fn begin_step(self) {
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

    /// The same number for every trajectory.
    fn number(self, number: f64) -> Value {
        self.ir.constant(number, self.plan.settings.batch as u8)
    }
}
