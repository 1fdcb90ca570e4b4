//! Rule 2: each variable is held to its own amplitude, `max(|x|, |x'| h)`, unless a floor is larger.

use jetstep_decompose::{Field, POLICY, Register, Track};
use jetstep_real::Real;

use super::lane::Lane;
use super::memory::LaneMemory;
use crate::Trajectory;
use crate::control::Floors;

/// Writes the floors, having worked out the coarse ones if the user has set the state.
pub fn load<T: Real>(trajectory: &mut Trajectory<T>, memory: &mut LaneMemory<T>) {
    if trajectory.floors.is_empty() {
        let sizes = || trajectory.state.iter().map(|value| value.to_f64().abs());
        let norm = sizes().fold(0.0, f64::max);
        let common = if norm == 0.0 { 1.0 } else { norm.min(1.0) };
        let coarse = |size: f64| if size > 0.0 { common.min(size / POLICY.seed) } else { common };
        trajectory.floors.extend(sizes().map(|size| Floors { coarse: coarse(size), ..Floors::default() }));
    }
    (0..trajectory.floors.len()).for_each(|variable| write(trajectory.floors[variable], variable, memory));
}

fn write<T: Real>(floors: Floors, variable: usize, memory: &mut LaneMemory<T>) {
    let (track, given) = (&memory.layout.variables[variable], memory.program.accuracy.floors[variable]);
    memory.set_field(
        track,
        Field::Floor,
        given.unwrap_or(POLICY.least_floor(T::PRECISION)).max(floors.noise),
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
