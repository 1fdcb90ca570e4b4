//! Rules 15 and 16: the kernel steps towards a breakpoint, which is the next timed event, edge of a table, or the goal.

use jetstep_decompose::Register;
use jetstep_real::Real;

use super::lane::Lane;
use super::memory::LaneMemory;
use crate::clock::Clock;

/// Sets the breakpoint, after anything that may have moved it.
pub fn aim<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    lane.breakpoint = lane.goal.until;
    if !lane.timetable.is_empty() && !matches!(lane.end, Some(Err(_))) {
        match lane.timetable.update(memory.program, &mut lane.trajectory) {
            Ok(()) => lane.next_time = lane.timetable.next(&lane.trajectory),
            Err(error) => lane.fail(error.into()),
        }
        if let Some(time) = lane.next_time {
            bring_forward(lane, Clock::at(time), lane.timetable.instant_width(time));
        }
    }
    if !lane.places.is_empty() {
        bring_forward(lane, lane.next_edge, lane.edge_width);
    }
    memory.set_clock(Register::Until, lane.breakpoint);
}

/// Makes a time the breakpoint if it comes first. One that only rounding sets apart from the breakpoint is at it.
fn bring_forward<T: Real>(lane: &mut Lane<T>, time: Clock<T>, width: T) {
    if ahead(lane.trajectory.is_forward(), lane.breakpoint.get() - time.get()) > width {
        lane.breakpoint = time;
    }
}

/// Whether the trajectory has come to the next timed event.
pub fn is_time_due<T: Real>(lane: &Lane<T>) -> bool {
    let (now, is_forward) = (lane.trajectory.time(), lane.trajectory.is_forward());
    lane.next_time.is_some_and(|time| ahead(is_forward, time - now) <= lane.timetable.instant_width(now))
}

/// A span of time, counted in the direction of the run.
pub fn ahead<T: Real>(is_forward: bool, span: T) -> T {
    if is_forward { span } else { -span }
}

/// A time that a run in this direction never gets to.
pub fn never<T: Real>(is_forward: bool) -> Clock<T> {
    Clock::at(ahead(is_forward, T::INFINITY))
}
