//! Rule 13: steps that collapse. Short steps are only a symptom, so a run fails only when they can go no further.

use jetstep_decompose::tape::{Risk, Rounded};
use jetstep_decompose::{Field, POLICY, Register, Track};
use jetstep_real::{Precision, Real};
use smallvec::SmallVec;

use super::lane::{Lane, Reason, Scheme};
use super::memory::LaneMemory;
use super::{diagnosis, limits, reach, unit};
use crate::control::Stall;
use crate::program::Program;
use crate::{Cause, StepRule};

/// Counts a step that has made no headway, and fails if too many have. `obstacle` is the root function that ended it.
pub fn count<T: Real>(
    lane: &mut Lane<T>,
    memory: &LaneMemory<T>,
    obstacle: Option<usize>,
) -> Result<(), Cause> {
    let (scheme, step) = (lane.attempt.scheme, memory.step());
    // After leaps, the steps must outgrow those too.
    let leaps = lane.trajectory.controller.stall.leaps;
    let is_short = || step <= tiny(memory) * T::from_f64(POLICY.leap.powi(leaps.into()));
    let overflows = unit::holds_step(lane, memory);
    let collapsed = lane.attempt.limit.reason != Reason::Breakpoint
        && (scheme.is_first_order() || overflows || is_short() || is_stuck(lane, memory));
    if !collapsed {
        (lane.trajectory.controller.stall, lane.undefined) = (Stall::default(), None);
        return Ok(());
    }
    lane.look_at_end(memory);
    let diverges = diverges(lane, memory, step);
    let is_spent = scheme == Scheme::Euler
        || overflows
        || is_frozen(memory, fastest(memory))
        || step <= blurred_span(lane, memory, step)
        || (diverges && is_unresolved(lane, memory));

    let length = step.to_f64() * lane.trajectory.controller.unit.abs();
    let stall = &mut lane.trajectory.controller.stall;
    let shrinks = stall.shortest == 0.0 || length < (1.0 - POLICY.alarm_margin) * stall.shortest;
    let counts = shrinks || scheme.leaps() || (is_spent && length <= POLICY.recovery * stall.last);
    stall.count += u32::from(counts);
    stall.roots += u32::from(counts && obstacle.is_some());
    stall.spent += u32::from(counts && is_spent);
    (stall.last, stall.diverges) = (length, diverges);
    if shrinks && length > 0.0 {
        stall.shortest = length;
    }
    if scheme.leaps() && length > 0.0 {
        (stall.count, stall.spent, stall.leaps) = (1, 0, stall.leaps + 1);
    }
    // All root functions may cross at one time, each in a step of no length.
    let patience = POLICY.stalls_before_failure as usize + 2 * memory.layout.root_functions.len();
    match obstacle {
        Some(function) if stall.roots as usize >= patience => {
            Err(diagnosis::obstructed(memory.program, function))
        }
        None if counts && is_spent && !scheme.leaps() && stall.spent as usize >= patience => {
            Err(diagnosis::singularity(lane, memory))
        }
        _ => Ok(()),
    }
}

/// The least step, in units of time.
fn least<T: Real>(memory: &LaneMemory<T>) -> T {
    T::from_f64(POLICY.least_time(T::PRECISION)) / memory.register(Register::Unit).abs()
}

/// The last collapsed step, in units of time.
pub fn last_step<T: Real>(lane: &Lane<T>) -> T {
    T::from_f64(lane.trajectory.controller.stall.last / lane.trajectory.controller.unit.abs())
}

fn tiny<T: Real>(memory: &LaneMemory<T>) -> T {
    memory.register(Register::Tiny).max(least(memory))
}

fn fastest<'a, T: Real>(memory: &LaneMemory<'a, T>) -> &'a Track {
    &memory.layout.variables[diagnosis::fastest_variable(memory)]
}

/// Whether the step is too short to move a variable. One at the edge of stability may only bring it back to its start.
fn is_frozen<T: Real>(memory: &LaneMemory<T>, track: &Track) -> bool {
    let (start, slope) = (memory.start(track), memory.coefficient(track, 1));
    slope != T::ZERO
        && memory.coefficient(track, 0) == start
        && (slope * memory.step()).abs() <= T::from_f64(POLICY.noise_margin) * T::EPSILON * start.abs()
}

/// Whether the step has left a moving variable where it was, while the defect holds it short or something is within
/// rounding of a singular point. Such steps neither shrink nor ever get there. On a removable point they need not.
fn is_stuck<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> bool {
    if !memory.layout.variables.iter().any(|track| is_frozen(memory, track)) {
        return false;
    }
    let is_held = lane.attempt.limit.reason == Reason::Defect && is_frozen(memory, fastest(memory));
    let closing = reach::closing_hazard(lane, memory, memory.step());
    lane.look_at_end(memory);
    let is_near = closing.is_some_and(|hazard| is_near_zero(lane.flow.node(hazard.series, 0)));
    (is_held || is_near) && !limits::exist(lane, memory)
}

/// Whether a series is so near zero that a root of it is all rounding.
pub fn is_near_zero<T: Real>(series: Rounded<T>) -> bool {
    series.value.abs() <= T::from_f64(POLICY.noise_margin) * series.tolerance()
}

/// The span of time that rounding blurs at the flow's point: that of some hundred roundings in the clock, or in a
/// series that races over this step towards zero or away from it.
fn blurred_span<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, step: T) -> T {
    // The clock's second word runs out, unless it has none to spare.
    let spare = if matches!(T::PRECISION, Precision::F32 | Precision::Dd) { T::ONE } else { T::EPSILON };
    let clock = (tiny(memory) * spare).max(least(memory));
    let racing: SmallVec<[_; 4]> = reach::racing_hazards(lane, memory, step).collect();
    racing.iter().fold(clock, |span, (hazard, change)| {
        let series = lane.flow.node(hazard.series, 0);
        let roundings = T::from_f64(POLICY.tiny / change.abs().min(1.0)) * step;
        // One that is all rounding may stay so until the time's high word moves.
        span.max(match series.vanishes() {
            true => roundings.max(tiny(memory)),
            false => roundings * series.noise / series.value.abs(),
        })
    })
}

/// Whether a rate rises markedly within a step, and towards a singularity that lies ahead and not behind. If rounding
/// at the flow's point could account for the rise, the last step's answer stands.
fn diverges<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, step: T) -> bool {
    let ratio = |track: &Track, k| memory.coefficient(track, k) * step / memory.coefficient(track, k - 1);
    memory.layout.variables.iter().enumerate().any(|(variable, track)| {
        ratio(track, 2) > T::from_f64(POLICY.racing / 2.0)
            // An oscillation's rate rises from zero too, but there one of any two ratios in a row is negative.
            && (memory.order().max(3) - 1..=memory.order()).all(|k| ratio(track, k) >= T::ZERO)
            && (lane.trajectory.controller.stall.diverges
                || (0..2).all(|k| !lane.flow.rate(variable, k).vanishes()))
    })
}

/// Whether rounding has taken half the digits of what holds the step short, at the flow's point.
fn is_unresolved<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> bool {
    let racing: SmallVec<[_; 4]> = reach::racing_hazards(lane, memory, memory.step()).collect();
    racing.iter().any(|(hazard, _)| lane.flow.node(hazard.series, 0).is_blurred())
        || lane.flow.rate(diagnosis::fastest_variable(memory), 0).is_blurred()
        || memory.layout.root_functions.iter().enumerate().any(|(number, track)| {
            let is_fast = memory.coefficient(track, 2).abs() * memory.step()
                > T::from_f64(POLICY.racing / 2.0) * memory.coefficient(track, 1).abs();
            memory.field(track, Field::Active) != T::ZERO
                && is_fast
                && lane.flow.root_function(number, 1).is_blurred()
        })
}

pub fn is_leap_due<T: Real>(lane: &Lane<T>, program: &Program) -> bool {
    let Stall { count, leaps, .. } = lane.trajectory.controller.stall;
    let is_due = count > 0 && count.is_multiple_of(POLICY.stalls_before_leap) && leaps < POLICY.most_leaps;
    is_due && program.options.step_rule == StepRule::Checked
}

/// An Euler step to try, in place of this collapsed one, across the point that the steps are closing in on. The
/// solution may well go on there, if only a root function is singular or the equations have a cusp or a jump; but not
/// if a rate grows without bound.
pub fn leap<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, step: T) -> Option<(Scheme, T)> {
    let stall = lane.trajectory.controller.stall;
    // At a jump that is no known hazard, it is the defect that has held the steps short.
    let last = last_step(lane);
    let step = step.min(tiny(memory).max(last * T::from_f64(POLICY.leap)));
    lane.look_at(memory, T::ZERO);
    if diverges(lane, memory, step) {
        return None;
    }
    let blurred = blurred_span(lane, memory, step);
    let length = step.min(last.max(tiny(memory) * T::EPSILON)) * T::from_f64(POLICY.leap);
    // Rounding may hide the point in a zone of unknown width, so each further leap is longer.
    let zone = blurred * T::from_f64(POLICY.leap.powi(i32::from(stall.leaps) - 1));
    Some(match step.min(last) <= blurred {
        true => (Scheme::BlindLeap, length.max(zone)),
        false => (Scheme::Leap, length),
    })
}

/// What to try after a leap that has failed: to land where the base of a real power reaches zero, since the solution
/// may rest there. Otherwise a step of no length.
pub fn shorter_leap<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> T {
    lane.look_at(memory, T::ZERO);
    let bases: SmallVec<[_; 4]> =
        reach::hazards(lane, memory).filter(|(hazard, _)| hazard.risk == Risk::ZeroBase).collect();
    let zeros = bases
        .iter()
        .map(|(hazard, track)| -lane.flow.node(hazard.series, 0).value / memory.coefficient(track, 1));
    let is_passed = |&zero: &T| T::ZERO < zero && zero < memory.step() * T::from_f64(POLICY.approach);
    zeros.filter(is_passed).reduce(T::min).unwrap_or(T::ZERO)
}
