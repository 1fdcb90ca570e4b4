//! Points a lane at a goal.

use std::sync::Arc;

use jetstep_decompose::Register;
use jetstep_real::Real;

use super::lane::{Goal, Lane};
use super::memory::LaneMemory;
use super::{accept, diagnosis};
use crate::program::Program;
use crate::{Cause, Error, Outcome, Trajectory};

/// A run with more steps than this would not end in a lifetime.
const MOST_STEPS: f64 = 1e16;

/// Sets a lane going, or ends it at once. Returns whether it has turned round.
pub fn launch<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, goal: Goal<T>) -> bool {
    let (program, trajectory) = (memory.program, &mut lane.trajectory);
    let left = goal.until.minus(trajectory.clock).get();
    lane.end = match check(program, trajectory, goal, left) {
        Err(cause) => Some(Err(trajectory.failure(cause))),
        Ok(()) => (left == T::ZERO).then_some(Ok(Outcome::Reached)),
    };
    if lane.end.is_some() {
        return false;
    }
    let turned = (left < T::ZERO) != (trajectory.controller.unit < 0.0);
    if turned {
        trajectory.controller.unit = -trajectory.controller.unit;
        trajectory.note_assignment();
    }
    lane.goal = goal;
    accept::plan_review(lane);
    memory.set_clock(Register::Until, goal.until);
    memory.set_register(Register::Cap, Real::from_f64(program.options.max_step.unwrap_or(f64::INFINITY)));
    turned
}

fn check<T: Real>(
    program: &Program,
    trajectory: &Trajectory<T>,
    goal: Goal<T>,
    left: T,
) -> Result<(), Cause> {
    let cap = program.options.max_step.unwrap_or(f64::INFINITY);
    let is_own = (Arc::ptr_eq(&trajectory.names, &program.names) || trajectory.names == program.names)
        && (trajectory.counts.len(), trajectory.kinks().len())
            == (program.tape.outputs.len(), program.tape.kinks.len());
    if !is_own {
        Err(Error::ForeignTrajectory.into())
    } else if left.is_nan() || !(left.is_finite() || goal.one_step) {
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
