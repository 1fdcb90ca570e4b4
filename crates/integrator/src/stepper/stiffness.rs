//! Rule 14: steps that stability holds short.

use jetstep_decompose::POLICY;
use jetstep_real::Real;

use super::diagnosis::{fastest_variable, nearest_pole, relative_size, variable_name};
use super::lane::{Lane, Method, Reason};
use super::memory::LaneMemory;
use super::unit;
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
    let steps = lane.goal.until.minus(lane.trajectory.clock).get().to_f64().abs() / mean;
    if controller.is_stiff()
        && (POLICY.stiff_steps..f64::INFINITY).contains(&steps)
        && !memory.program.options.allow_stiffness
    {
        // A variable that runs into a pole can drive others ever faster, long before it overflows itself.
        if let Some((variable, _)) = nearest_pole(memory).filter(|&(_, growth)| growth * steps > 1e3) {
            return Err(Cause::BlowUp { variable: variable_name(memory.program, variable) });
        }
        return Err(Cause::Stiff {
            variable: variable_name(memory.program, fastest_variable(memory)),
            step: mean,
            steps,
        });
    }
    Ok(())
}
