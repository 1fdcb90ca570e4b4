//! Rule 14: steps that stability holds short.

use jetstep_decompose::POLICY;
use jetstep_real::Real;

use super::diagnosis::{fastest_variable, nearest_pole, relative_size, variable_name};
use super::lane::{Lane, Method, Reason};
use super::memory::LaneMemory;
use super::{floors, unit};
use crate::Cause;

/// Samples the last step, and fails if the run is stiff and has too far to go.
///
/// Where accuracy sets the step, each term of a series is some seven times smaller than the one before. Where
/// stability does, the upper terms are those of a fast mode at the edge of growing, and hardly fall at all. So
/// do those of a weak singularity, but the steps near one are far shorter than the mean.
pub fn sample<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> Result<(), Cause> {
    let now = unit::elapsed(lane);
    let since = now - std::mem::replace(&mut lane.trajectory.controller.sampled, now);
    let mean = since.abs() / POLICY.stiffness_period as f64;
    // A step that something else has cut short shows nothing either way.
    if lane.attempt.method != Method::Taylor
        || !matches!(lane.attempt.limit.reason, Reason::Accuracy | Reason::Defect)
    {
        return Ok(());
    }
    let (order, step) = (memory.order(), memory.step().to_f64());
    let largest = |k: usize| {
        let size = |track| relative_size(memory, track, k).max(relative_size(memory, track, k - 1) / step);
        memory.layout.variables.iter().map(size).fold(0.0, f64::max)
    };
    let middle = (order / 2 + 2).min(order - 1);
    let fall = (largest(middle) / largest(order)).powf(1.0 / (order - middle) as f64) / step;
    let controller = &mut lane.trajectory.controller;
    let step = step * controller.unit.abs();
    controller.stiffness = match fall < POLICY.stiff_fall && step >= POLICY.stiff_share * mean {
        true => (controller.stiffness + 1).min(POLICY.stiff_looks + 2),
        false => controller.stiffness.saturating_sub(1),
    };
    if !controller.is_stiff() {
        return Ok(());
    }
    let steps = lane.goal.until.minus(lane.trajectory.clock).get().to_f64().abs() / mean;
    let is_hopeless =
        (POLICY.stiff_steps..f64::INFINITY).contains(&steps) && !memory.program.options.allow_stiffness;
    // A variable that runs into a pole can drive others ever faster, long before it overflows itself.
    if let Some((variable, _)) =
        nearest_pole(memory).filter(|&(_, growth)| is_hopeless && growth * steps > 1e3)
    {
        return Err(Cause::BlowUp { variable: variable_name(memory.program, variable) });
    }
    // The terms of a weak, fast forcing hardly fall either. But no mode is that fast, and no method could skip it.
    if fastest_mode(lane, memory) * POLICY.stiff_fall < order as f64 / 2.0 {
        lane.trajectory.controller.stiffness = 0;
    } else if is_hopeless {
        let variable = variable_name(memory.program, fastest_variable(memory));
        return Err(Cause::Stiff { variable, step: mean, steps });
    }
    Ok(())
}

/// The step times the largest size of an eigenvalue of the Jacobian, by power iteration from the highest terms.
fn fastest_mode<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> f64 {
    let (tracks, step) = (&memory.layout.variables, memory.step());
    let mut direction: Vec<T> =
        tracks.iter().map(|track| memory.coefficient(track, memory.order())).collect();
    lane.look_at_end(memory);
    let mut growth = || {
        lane.flow.multiply_by_jacobian(&mut direction);
        let relative = |(&part, track): (&T, _)| part.abs() / floors::scale(memory, track, step);
        let size = direction.iter().zip(tracks).map(relative).fold(T::ZERO, T::max);
        direction.iter_mut().for_each(|part| *part /= size);
        (size * step).to_f64()
    };
    // The first products only find the mode. The others are averaged, since that of an oscillation turns.
    let growths: [f64; 8] = std::array::from_fn(|_| growth());
    growths[4..].iter().product::<f64>().powf(0.25).max(0.0)
}
