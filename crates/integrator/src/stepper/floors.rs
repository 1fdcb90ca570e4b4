//! Rule 2: each variable is held to its own amplitude, `max(|x|, |x'| h)`, unless a floor is larger.

use jetstep_decompose::tape::{Id, Op, Rounded, Tape};
use jetstep_decompose::{Field, POLICY, Register, Track};
use jetstep_real::Real;

use super::lane::Lane;
use super::memory::LaneMemory;
use super::reach;
use crate::Trajectory;
use crate::clock::Clock;
use crate::control::Floors;
use crate::program::Program;

/// Writes the floors, having worked out the coarse ones if the user has set the state.
pub fn load<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    if lane.given_floors.is_empty() {
        lane.given_floors = given(lane, memory.program);
    }
    let trajectory = &mut lane.trajectory;
    if trajectory.floors.is_empty() {
        let sizes = || trajectory.state.iter().map(|value| value.to_f64().abs());
        let norm = sizes().fold(0.0, f64::max);
        let common = if norm == 0.0 { 1.0 } else { norm.min(1.0) };
        let coarse = |size: f64| if size > 0.0 { common.min(size / POLICY.seed) } else { common };
        trajectory.floors.extend(sizes().map(|size| Floors { coarse: coarse(size), ..Floors::default() }));
    }
    for (variable, (floors, &given)) in trajectory.floors.iter_mut().zip(&lane.given_floors).enumerate() {
        floors.given = given;
        write(*floors, variable, memory);
    }
}

/// The floors of the absolute tolerances. One that is wider than the distance from zero to a pole, as K is in
/// `y/(K + y)`, would let a step hop across that. So it is lowered until no denominator changes much within it.
fn given<T: Real>(lane: &mut Lane<T>, program: &Program) -> Vec<f64> {
    let (tape, accuracy) = (&program.tape, &program.accuracy);
    let mut floors: Vec<_> = accuracy.floors.iter().map(|floor| floor.unwrap_or(0.0)).collect();
    let denominators =
        if floors.iter().any(|&floor| floor > 0.0) { fixed_denominators(tape) } else { Vec::new() };
    let mut values_at = |floors: &[f64], errors: f64| -> Vec<_> {
        let state =
            floors.iter().map(|floor| Rounded::exact(T::from_f64(errors * accuracy.tolerance * floor)));
        lane.flow.move_to(state, Clock::default(), 1.0);
        denominators.iter().map(|&id| lane.flow.node(id, 0).flushed().to_f64()).collect()
    };
    let at_zero = values_at(&floors, 0.0);
    loop {
        let changes = values_at(&floors, POLICY.own_scale).into_iter().zip(&at_zero).zip(&denominators);
        let is_near = |value: f64, at_zero: f64| at_zero.is_normal() && (value / at_zero - 1.0).abs() > 0.5;
        let near: Vec<_> =
            changes.filter(|&((value, &at_zero), _)| is_near(value, at_zero)).map(|(_, &id)| id).collect();
        if near.is_empty() {
            return floors;
        }
        tape.variables_in_any(&near).into_iter().for_each(|variable| floors[variable] /= POLICY.own_scale);
    }
}

/// Those that depend on the state alone, and on no branch.
fn fixed_denominators(tape: &Tape) -> Vec<Id> {
    let mut varies = Vec::with_capacity(tape.nodes.len());
    for node in &tape.nodes {
        let is_input = matches!(node.op, Op::Time | Op::Side(_) | Op::Held(_));
        varies.push(is_input || node.args.iter().any(|&arg| varies.get(arg) == Some(&true)));
    }
    let denominators = tape.hazards.iter().filter(|&&hazard| reach::may_be_removable(tape, hazard));
    denominators.map(|hazard| hazard.series).filter(|&id| !varies[id]).collect()
}

fn write<T: Real>(floors: Floors, variable: usize, memory: &mut LaneMemory<T>) {
    let track = &memory.layout.variables[variable];
    memory.set_field(
        track,
        Field::Floor,
        floors.given.max(floors.noise).max(POLICY.least_floor(T::PRECISION)),
    );
    memory.set_field(track, Field::StartFloor, floors.start);
}

/// The size that a variable's error is measured against over a step.
pub fn scale<T: Real>(memory: &LaneMemory<T>, track: &Track, step: T) -> T {
    let floor = memory.field(track, Field::Floor).max(memory.field(track, Field::StartFloor));
    memory.start(track).abs().max(memory.coefficient(track, 1).abs() * step).max(floor)
}

/// The coarse floor of a variable; 0 if its absolute tolerance stands in for that.
pub fn coarse<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>, variable: usize) -> f64 {
    if memory.program.accuracy.floors[variable].is_some() {
        0.0
    } else {
        lane.trajectory.floors[variable].coarse
    }
}

/// Gives a floor to each variable that begins a smooth stretch at zero.
///
/// One that leaves like `c t^k` gets `|c| h^k`, with h the time in which the next terms catch up. For a high k that
/// costs many steps, and is needless if the variable soon has the size of the others, as when heat spreads from a
/// point. So such a variable gets its coarse floor, unless it is a seed.
pub fn start_from_zero<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    for (variable, track) in memory.layout.variables.iter().enumerate() {
        if memory.start(track) != T::ZERO {
            continue;
        }
        let coarse = coarse(lane, memory, variable);
        let size =
            |k: usize| if k <= memory.order() { memory.coefficient(track, k).to_f64().abs() } else { 0.0 };
        let own = (1..=memory.order()).find(|&k| size(k) != 0.0).and_then(|k| {
            let span = (size(k) / size(k + 1)).min((size(k) / size(k + 2)).sqrt());
            let term = |span: f64| size(k) * span.powi(k as i32);
            // What is fed through k links takes about k spans to arrive.
            let is_seed = term(POLICY.spread * k as f64 * span) < POLICY.seed * coarse;
            match k {
                // A slope is part of the amplitude already.
                1 if size(1).is_finite() => Some(0.0),
                _ if k > POLICY.sized_order && !is_seed => None,
                _ => Some(term(span.min(memory.register(Register::Usual).to_f64()))),
            }
        });
        lane.trajectory.floors[variable].start = own.map_or(coarse, |own| own.min(coarse));
        write(lane.trajectory.floors[variable], variable, memory);
    }
}

/// Rule 12: where there is no series, no step is short enough for the present size of a variable near zero. So the tries
/// of the step, down to one of the usual length, show what size it is about to have. The flow is at the end of a try.
pub fn foresee_sizes<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    let (step, variables) = (memory.step(), &memory.layout.variables);
    let usual = lane.attempt.usual * T::from_f64(lane.attempt.first_unit / lane.trajectory.controller.unit);
    if lane.foreseen_sizes.is_empty() {
        let coarse: Vec<_> = (0..variables.len()).map(|variable| coarse(lane, memory, variable)).collect();
        lane.foreseen_sizes = coarse;
    } else if step < usual * T::from_f64(POLICY.shrink[0]) && lane.attempt.has_foreseen {
        return;
    }
    lane.attempt.has_foreseen = true;
    for (variable, track) in variables.iter().enumerate() {
        let size = (lane.flow.variable(variable, 1).value * step).to_f64().abs();
        lane.attempt.has_foreseen &= size.is_finite();
        if size > 0.0 {
            lane.foreseen_sizes[variable] = lane.foreseen_sizes[variable].min(size);
            if memory.start(track) == T::ZERO {
                let floors = &mut lane.trajectory.floors[variable];
                floors.start = floors.start.min(size);
                write(*floors, variable, memory);
            }
        }
    }
}

/// Sets the noise floor of each variable that is lost in the rounding of its own rate, and clears the others.
/// The flow is at the end of the step.
pub fn follow_noise<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    let step = memory.register(Register::Natural);
    let duration = step * memory.register(Register::Unit).abs();
    for (variable, track) in memory.layout.variables.iter().enumerate() {
        let floor = lane.flow.rate(variable, 0).tolerance() * duration / memory.register(Register::Slack);
        let amplitude = memory.coefficient(track, 0).abs().max(memory.coefficient(track, 1).abs() * step);
        let lost = floor > amplitude * T::from_f64(POLICY.own_scale);
        let floors = &mut lane.trajectory.floors[variable];
        floors.noise = if lost { floor.to_f64().min(floors.coarse) } else { 0.0 };
        floors.start = memory.field(track, Field::StartFloor).to_f64();
        write(*floors, variable, memory);
    }
}

pub fn any_noise<T: Real>(trajectory: &Trajectory<T>) -> bool {
    trajectory.floors.iter().any(|floors| floors.noise > 0.0)
}

/// Whether a variable is held to less than its own rounding, as one is that starts at a rounding from zero.
pub fn any_beyond_noise<T: Real>(trajectory: &Trajectory<T>) -> bool {
    trajectory
        .floors
        .iter()
        .any(|floors| floors.noise >= floors.coarse && floors.coarse < T::PRECISION.epsilon().sqrt())
}
