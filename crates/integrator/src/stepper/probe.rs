//! Looks inside the equations at one state, which the kernel does not: which branches are taken, which node is
//! the first that is not finite, and how much rounding each value holds.

use jetstep_decompose::Register;
use jetstep_decompose::tape::{Exponent, Id, MINUS_ONE, Node, ONE, Op, Tape};
use jetstep_real::{Precision, Real};
use smallvec::SmallVec;

use super::lane::View;
use crate::Trajectory;
use crate::clock::Clock;

#[derive(Clone, Default)]
pub struct Probe<T> {
    /// The tape's constants.
    pub constants: Vec<T>,
    /// For each node, whether anything reads it by way of the branches taken.
    pub live: Vec<bool>,
    /// The same for each watch.
    pub live_watches: Vec<bool>,
    pub values: Vec<T>,
    /// A bound, to first order, on the rounding error in each value. Along the chain rule, it is the error that
    /// the arguments pass on to the function.
    pub noise: Vec<T>,
    pending: Vec<Id>,
}

impl<T: Real> View<'_, T> {
    /// Fills in the probe's values and noise for the state in memory.
    pub fn examine(&mut self) {
        let (tape, time) = (&self.program.tape, self.clock(Register::Time));
        let mut probe = std::mem::take(&mut self.lane.probe);
        let low_time = |time: Clock<T>| time.minus(Clock::at(time.get())).get();
        let time_noise = match T::PRECISION {
            // Its clock has no word to spare.
            Precision::Dd => T::EPSILON * time.get().abs(),
            _ => low_time(time).abs().max(low_time(self.clock(Register::Start)).abs()),
        };
        probe.values.clear();
        for (id, node) in tape.nodes.iter().enumerate() {
            let value = match node.op {
                Op::Variable => self.number(self.layout.variables[id].order(0)),
                Op::Time => time.get(),
                Op::TimeLow => low_time(time),
                Op::Side(_) => probe.fixed_value(tape, &self.lane.trajectory, id),
                _ => probe.value(tape, node),
            };
            probe.values.push(value);
        }
        // Near the bottom of their range, numbers run out of digits.
        let underflow = T::from_f64(1e-8 * Self::least_time());
        probe.noise.clear();
        for (node, value) in tape.nodes.iter().zip(&probe.values) {
            let noise = match node.op {
                Op::Time => time_noise,
                Op::TimeLow | Op::Side(_) => T::ZERO,
                _ => probe.passed_on(node, value.abs()) + T::EPSILON * value.abs() + underflow,
            };
            probe.noise.push(if noise.is_finite() { noise } else { T::ZERO });
        }
        self.lane.probe = probe;
    }
}

impl<T: Real> Probe<T> {
    pub fn find_live(&mut self, tape: &Tape, trajectory: &Trajectory<T>) {
        self.live.clear();
        self.live.resize(tape.nodes.len(), false);
        self.pending.extend(tape.rates.iter().chain(&tape.outputs));
        while let Some(id) = self.pending.pop() {
            let node = &tape.nodes[id];
            if std::mem::replace(&mut self.live[id], true) {
                continue;
            }
            match (node.op, &node.args[..]) {
                (Op::Side(kink), _) => self.pending.push(tape.kinks[kink]),
                (Op::Branch, &[test, side, above, below]) => {
                    let taken =
                        if self.fixed_value(tape, trajectory, side) > T::ZERO { above } else { below };
                    self.pending.extend([test, side, taken]);
                }
                _ => self.pending.extend(node.args.iter().chain(&node.late)),
            }
        }
        self.live_watches.clear();
        self.live_watches.extend(tape.outputs.iter().chain(&tape.kinks).map(|&watch| self.live[watch]));
    }

    /// The first live node that is not finite and that a result suffers from. An overflow that a later division
    /// turns into zero is not one.
    pub fn first_not_finite(&self, tape: &Tape) -> Option<Id> {
        let spoilt = |&id: &Id| self.live[id] && !self.values[id].is_finite();
        let mut id = tape.kinks.iter().chain(&tape.rates).chain(&tape.outputs).copied().find(spoilt)?;
        while let Some(arg) = tape.nodes[id].args.iter().copied().find(spoilt) {
            id = arg;
        }
        Some(id).filter(|&id| tape.nodes[id].op != Op::Variable)
    }

    /// The value of a side, or of a sum of sides and constants.
    fn fixed_value(&self, tape: &Tape, trajectory: &Trajectory<T>, id: Id) -> T {
        match tape.nodes[id].op {
            Op::Side(kink) => T::from_f64(trajectory.watches[tape.outputs.len() + kink].side.into()),
            _ => self.sum(&tape.nodes[id], |arg| self.fixed_value(tape, trajectory, arg)),
        }
    }

    fn sum(&self, node: &Node, value: impl Fn(Id) -> T) -> T {
        let terms = node.args.iter().zip(&node.constants[1..]);
        terms.fold(self.constants[node.constants[0]], |sum, (&arg, &weight)| {
            sum + self.constants[weight] * value(arg)
        })
    }

    fn value(&self, tape: &Tape, node: &Node) -> T {
        let arg = |position: usize| self.values[node.args[position]];
        match node.op {
            Op::Linear => self.sum(node, |arg| self.values[arg]),
            Op::Product | Op::Scale => arg(0) * arg(1),
            Op::Square => arg(0) * arg(0),
            Op::Quotient => arg(0) / arg(1),
            Op::Power(Exponent::Thirds(thirds)) if arg(0) >= T::ZERO => arg(0).cbrt().powi(thirds),
            Op::Power(_) => arg(0).powf(self.constants[node.constants[0]]),
            Op::Call(function) => tape.functions[function]
                .value(&(0..node.args.len() - 1).map(arg).collect::<SmallVec<[T; 8]>>()),
            Op::Branch if arg(0).is_nan() => T::NAN,
            Op::Branch => arg(if arg(0) > T::ZERO { 2 } else { 3 }),
            _ => T::ZERO,
        }
    }

    /// The noise that a node of this size takes over from its operands.
    fn passed_on(&self, node: &Node, size: T) -> T {
        let noise = |position: usize| self.noise[node.args[position]];
        let arg = |position: usize| self.values[node.args[position]].abs();
        let late = || node.late.map_or(T::ONE, |late| self.values[late].abs());
        match node.op {
            Op::Linear => {
                let term = |(position, &weight): (usize, &usize)| {
                    let rounded = if [ONE, MINUS_ONE].contains(&weight) && node.args.len() < 3 {
                        T::ZERO
                    } else {
                        T::EPSILON
                    };
                    self.constants[weight].abs() * (noise(position) + rounded * arg(position))
                };
                node.constants[1..].iter().enumerate().map(term).sum()
            }
            Op::Product | Op::Scale => noise(0) * arg(1) + noise(1) * arg(0),
            Op::Square => (noise(0) + noise(0)) * arg(0),
            Op::Quotient => (noise(0) + size * noise(1)) / arg(1),
            Op::Power(_) => (self.constants[node.constants[0]] * size / arg(0)).abs() * noise(0),
            Op::Ramp | Op::LateProduct => noise(0) * late(),
            Op::LateQuotient => noise(0) / late(),
            Op::Call(_) => noise(node.args.len() - 1),
            Op::Branch => noise(if self.values[node.args[0]] > T::ZERO { 2 } else { 3 }),
            _ => T::ZERO,
        }
    }
}
