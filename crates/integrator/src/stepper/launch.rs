//! Points a lane at a goal.

use std::sync::Arc;

use jetstep_decompose::Register;
use jetstep_real::Real;

use super::lane::{Goal, Lane};
use super::memory::LaneMemory;
use super::{accept, breakpoint, diagnosis, transfer};
use crate::control::{Implicit, Phase};
use crate::program::Program;
use crate::{Cause, Error, Outcome, Trajectory};

/// A run with more steps than this would not end in a lifetime.
const MOST_STEPS: f64 = 1e16;

/// Sets a lane going, or ends it at once. Timed events at its start fire here. Returns whether the trajectory has
/// changed.
pub fn launch<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, goal: Goal<T>) -> bool {
    let (program, trajectory) = (memory.program, &mut lane.trajectory);
    let left = goal.until.minus(trajectory.clock).get();
    if let Err(cause) = check(program, trajectory, goal, left) {
        lane.end = Some(Err(trajectory.failure(cause)));
        return false;
    }
    let turned = left != T::ZERO && (left > T::ZERO) != trajectory.is_forward();
    if turned {
        trajectory.controller.unit = -trajectory.controller.unit;
        trajectory.controller.implicit = Implicit::default();
        trajectory.note_assignment();
    }
    (lane.goal, lane.end) = (goal, None);
    let settles = !lane.timetable.is_empty() && matches!(trajectory.controller.phase, Phase::Unsettled(_));
    if settles {
        transfer::load_constants(lane, memory);
        accept::settle_at_start(lane, memory);
    }
    breakpoint::aim(lane, memory);
    accept::plan_review(lane);
    memory.set_register(Register::Cap, Real::from_f64(program.options.max_step.unwrap_or(f64::INFINITY)));
    lane.end = match lane.end.take() {
        None | Some(Ok(Outcome::Stepped)) if left == T::ZERO => Some(Ok(Outcome::Reached)),
        None if lane.trajectory.steps >= goal.pause_step => Some(Ok(Outcome::Stepped)),
        end => end,
    };
    turned || settles
}

fn check<T: Real>(
    program: &Program,
    trajectory: &Trajectory<T>,
    goal: Goal<T>,
    left: T,
) -> Result<(), Cause> {
    let cap = program.options.max_step.unwrap_or(f64::INFINITY);
    let is_own = (Arc::ptr_eq(&trajectory.names, &program.names) || trajectory.names == program.names)
        && trajectory.pieces.len() == program.tape.lookups.len()
        && [trajectory.history.tallies.len(), trajectory.first_kink, trajectory.kinks().len()]
            == [program.system.events().len(), program.tape.outputs.len(), program.tape.kinks.len()];
    if !is_own {
        Err(Error::ForeignTrajectory.into())
    } else if left.is_nan() || !(left.is_finite() || goal.may_be_endless) {
        Err(Error::out_of_range("the time to integrate to", "finite", goal.until.get()).into())
    } else if left.is_finite() && left.to_f64().abs() > MOST_STEPS * cap {
        Err(Error::out_of_range(
            "the step cap",
            format!("at least {:e} of the time span", 1.0 / MOST_STEPS),
            cap,
        )
        .into())
    } else if left != T::ZERO && trajectory.steps >= goal.last_step {
        Err(diagnosis::step_limit(program))
    } else {
        Ok(())
    }
}
