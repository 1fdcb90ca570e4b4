//! Names the cause of a failure, in the user's own terms.

use jetstep_decompose::tape::{Hazard, Id, Node, Op};
use jetstep_decompose::{Field, Register, Track};
use jetstep_real::Real;

use super::lane::View;
use crate::Cause;

impl<T: Real> View<'_, T> {
    /// Blames an event or a kink that the solution cannot get away from.
    pub fn obstructed(&self, watch: usize) -> Cause {
        let events = self.program.system.events();
        match events.get(watch) {
            Some(event) => Cause::PileUp { event: event.name.to_string() },
            None => Cause::Sliding { kink: self.spell(self.program.tape.kinks[watch - events.len()]) },
        }
    }

    pub fn step_limit(&self) -> Cause {
        Cause::StepLimit { steps: self.program.options.max_steps.unwrap_or(u64::MAX) }
    }

    /// Why the step has collapsed, if no event or kink is to blame.
    pub fn singularity(&mut self) -> Cause {
        if let Some(node) = self.lane.attempt.undefined {
            return self.outside_domain(node);
        }
        let (tape, step) = (&self.program.tape, self.register(Register::Natural).min(self.step()));
        let variable = self.variable_name(self.fastest_variable());
        let Some(guard) = self.closing_guard(step) else { return Cause::BlowUp { variable } };
        let owner = &tape.nodes[guard.owner];
        let series = if guard.hazard == Hazard::Root { owner.args[0] } else { guard.series };
        // The root of an absolute value has a cusp at zero, but no edge.
        let has_edge = guard.hazard == Hazard::Root && tape.nodes[series].op != Op::Branch;
        if has_edge || owner.op == Op::LateQuotient {
            return self.outside_domain(guard.owner);
        }
        Cause::Collision { variable, denominator: self.spell(series) }
    }

    /// Why the equations are not finite at the state in memory.
    pub fn not_finite_here(&mut self) -> Cause {
        self.examine();
        match self.lane.probe.first_not_finite(&self.program.tape) {
            Some(node) => self.outside_domain(node),
            None => Cause::NotFinite { variable: self.variable_name(self.fastest_variable()) },
        }
    }

    /// Blames a node, or the function whose slope it is part of, and the first equation or event that reads it.
    pub fn outside_domain(&self, mut node: Id) -> Cause {
        let (tape, events) = (&self.program.tape, self.program.system.events());
        let mut reads = vec![false; tape.nodes.len()];
        let mut in_slope = tape.nodes[node].op == Op::LateQuotient;
        reads[node] = true;
        for (id, reader) in tape.nodes.iter().enumerate().skip(node + 1) {
            reads[id] = reader.args.iter().any(|&arg| reads[arg]);
            if reads[id] && in_slope && matches!(reader.op, Op::Call(_)) {
                (node, in_slope) = (id, false);
            }
        }
        let is_result = tape.rates.iter().chain(&tape.outputs).any(|&result| reads[result]);
        let divided =
            |reader: &Node| reader.op == Op::LateQuotient && reader.late.is_some_and(|late| reads[late]);
        if let Some(quotient) = tape.nodes[..node].iter().position(divided).filter(|_| !is_result) {
            return self.outside_domain(quotient);
        }
        let equation = tape
            .rates
            .iter()
            .position(|&rate| reads[rate])
            .map(|at| format!("the equation for `{}`", self.variable_name(at)));
        let event = || {
            tape.outputs
                .iter()
                .position(|&output| reads[output])
                .map(|at| format!("the event `{}`", events[at].name))
        };
        Cause::Domain {
            expression: self.spell(node),
            place: equation.or_else(event).unwrap_or_else(|| "the equations".into()),
        }
    }

    /// The variable that asks for the shortest step.
    pub fn fastest_variable(&self) -> usize {
        let order = self.program.accuracy.order;
        let size = |track| (self.relative_size(track, order) + self.relative_size(track, order - 1)).abs();
        let sizes = self.layout.variables.iter().map(size).enumerate();
        sizes.rev().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |fastest| fastest.0)
    }

    pub fn relative_size(&self, track: &Track, k: usize) -> f64 {
        let scale = self.word(track.field(Field::Start)).abs().max(self.word(track.field(Field::Floor)));
        (self.word(track.order(k)).abs() / scale).to_f64()
    }

    pub fn variable_name(&self, variable: usize) -> String {
        self.program.names.variables[variable].name().into()
    }

    fn spell(&self, node: Id) -> String {
        format!("{:.80}", self.program.tape.expression(node))
    }
}
