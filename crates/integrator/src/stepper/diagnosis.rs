//! Notices a run that is getting nowhere, and names the cause of a failure.

use jetstep_decompose::tape::{Hazard, Id, Op};
use jetstep_decompose::{Field, Register, Track};
use jetstep_real::{Precision, Real};

use super::lane::View;
use crate::Cause;
use crate::polynomial::reach;
use crate::trajectory::Pace;

/// How many steps without headway make a stall, beside two for each watch, as all may cross at one time.
const STALLS: usize = 24;
/// A stiff run fails if it has more steps than this to go.
const STIFF_STEPS: f64 = 2e7;

impl<T: Real> View<'_, T> {
    /// Fails once the steps have all but stopped moving the time, and do not grow. `obstacle` is the watch that
    /// ended this one.
    pub fn watch_for_stall(&mut self, obstacle: Option<usize>) {
        let (step, time, attempt) =
            (self.step().to_f64(), self.lane.trajectory.time().to_f64(), self.lane.attempt);
        let epsilon = if T::PRECISION == Precision::F32 {
            T::PRECISION.epsilon().powi(2)
        } else {
            T::PRECISION.epsilon()
        };
        let pace = &mut self.lane.trajectory.pace;
        // Time has two words, so its size matters only to equations that read it in one.
        let span = (time - pace.origin).abs().max(if self.program.snaps { time.abs() } else { 0.0 });
        let step = step * pace.unit.abs();
        if attempt.arrives || !(attempt.euler || step <= (256.0 * epsilon * span).max(Self::least_time())) {
            pace.stalls = 0;
            return;
        }
        pace.stalls += u32::from(attempt.euler || step <= pace.stalled_step || pace.stalls == 0);
        pace.stalled_step = step;
        if pace.stalls as usize >= STALLS + 2 * self.layout.watches.len() {
            let (events, tape) = (self.program.system.events(), &self.program.tape);
            let cause = match obstacle {
                Some(event) if event < events.len() => {
                    Cause::PileUp { event: events[event].name.to_string() }
                }
                Some(kink) => Cause::Sliding { kink: self.spell(tape.kinks[kink - events.len()]) },
                None => self.singularity(),
            };
            self.end_with(cause);
        }
    }

    /// Where accuracy sets the step, each term of a series is some seven times smaller than the one before. Where
    /// stability does, the upper terms are those of a fast mode at the edge of growing, and hardly fall at all.
    pub fn watch_for_stiffness(&mut self) {
        let (order, step) = (self.program.accuracy.order, self.step().to_f64());
        let largest = |k: usize| {
            let sizes = self
                .layout
                .variables
                .iter()
                .map(|track| self.relative_size(track, k).max(self.relative_size(track, k - 1) / step));
            sizes.fold(0.0, f64::max)
        };
        let middle = (order / 2 + 2).min(order - 1);
        let fall = (largest(middle) / largest(order)).powf(1.0 / (order - middle) as f64) / step;
        let pace = &mut self.lane.trajectory.pace;
        pace.stiffness = if fall < 2.5 {
            (pace.stiffness + 1).min(Pace::<T>::STIFF + 2)
        } else {
            pace.stiffness.saturating_sub(1)
        };
        let step = step * pace.unit.abs();
        let steps = self.lane.goal.until.minus(self.lane.trajectory.clock).get().to_f64().abs() / step;
        if self.lane.trajectory.is_stiff()
            && (STIFF_STEPS..f64::INFINITY).contains(&steps)
            && !self.program.options.allow_stiffness
        {
            let cause = Cause::Stiff { variable: self.variable_name(self.fastest_variable()), step, steps };
            self.lane.end = Some(Err(self.lane.trajectory.failure(cause)));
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
        // The series that is closing in on zero fastest, among those that must not get there.
        let closing =
            self.layout.guards.iter().map(|(guard, track)| (tape.guards[*guard], self.guarded(track)));
        let closing = closing.filter(|(guard, series)| {
            matches!(guard.hazard, Hazard::Pole | Hazard::Root)
                && self.lane.probe.live[guard.owner]
                && series[0] * series[1] < T::ZERO
        });
        let speeds =
            closing.map(|(guard, series)| ((reach(&series, step) / series[0].abs()).to_f64(), guard));
        match speeds.filter(|speed| speed.0 > 0.01).max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, guard))
                if guard.hazard == Hazard::Root || tape.nodes[guard.owner].op == Op::LateQuotient =>
            {
                self.outside_domain(guard.owner)
            }
            Some((_, guard)) => Cause::Collision { variable, denominator: self.spell(guard.series) },
            None => Cause::BlowUp { variable },
        }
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

    fn relative_size(&self, track: &Track, k: usize) -> f64 {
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
