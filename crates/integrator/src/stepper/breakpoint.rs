//! Rule 15: the kernel steps towards a breakpoint, which is the next timed event or else the goal.

use jetstep_decompose::Register;
use jetstep_real::Real;

use super::lane::Lane;
use super::memory::LaneMemory;
use crate::clock::Clock;
use crate::{Error, Trajectory};

/// Sets the breakpoint, after anything that may have moved it.
pub fn aim<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    lane.breakpoint = lane.goal.until;
    if !lane.timetable.is_empty() && !matches!(lane.end, Some(Err(_))) {
        find_next_time(lane, memory).unwrap_or_else(|error| lane.fail(error.into()));
    }
    memory.set_clock(Register::Until, lane.breakpoint);
}

fn find_next_time<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> Result<(), Error> {
    let Lane { timetable, trajectory, goal, .. } = lane;
    timetable.update(memory.program, trajectory)?;
    lane.next_time = timetable.next(trajectory);
    // A time that only rounding sets apart from the goal is at the goal.
    let is_before_goal =
        |&time: &T| ahead(trajectory, goal.until.get() - time) > timetable.instant_width(time);
    lane.breakpoint = lane.next_time.filter(is_before_goal).map_or(goal.until, Clock::at);
    Ok(())
}

/// Whether the trajectory has come to the next timed event.
pub fn is_time_due<T: Real>(lane: &Lane<T>) -> bool {
    let now = lane.trajectory.time();
    lane.next_time
        .is_some_and(|time| ahead(&lane.trajectory, time - now) <= lane.timetable.instant_width(now))
}

/// A span of time, counted in the direction of the run.
fn ahead<T: Real>(trajectory: &Trajectory<T>, span: T) -> T {
    if trajectory.is_forward() { span } else { -span }
}
