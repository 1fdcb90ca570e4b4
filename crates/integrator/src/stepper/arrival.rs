//! Rule 13: states that are put on a zero, which they approach but which the steps cannot bring them to.

use jetstep_decompose::tape::Risk;
use jetstep_decompose::{Field, POLICY, Register, Track};
use jetstep_real::Real;
use smallvec::SmallVec;

use super::collapse::is_near_zero;
use super::lane::{Lane, Reason, Scheme};
use super::memory::LaneMemory;
use super::reach;
use crate::polynomial::sign;

/// The variables that should have another value at the end of the step just taken, with those values.
#[inline]
pub fn find<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> Vec<(usize, T)> {
    let is_outside = memory.has_undefined_rate();
    if !is_hindered(lane)
        && !is_outside
        && !memory.layout.variables.iter().any(|track| is_below_floor(memory, track))
    {
        return Vec::new();
    }
    let mut found = if lane.trajectory.controller.stall.count > 0 || is_outside {
        onto_zeros(lane, memory)
    } else {
        Vec::new()
    };
    found.extend(negligible(lane, memory).into_iter().map(|variable| (variable, T::ZERO)));
    found
}

fn is_hindered<T: Real>(lane: &Lane<T>) -> bool {
    lane.trajectory.controller.stall.count > 0
        || !matches!(lane.attempt.scheme, Scheme::Taylor | Scheme::Radau)
        || lane.attempt.limit.reason == Reason::BranchPoint
}

fn is_below_floor<T: Real>(memory: &LaneMemory<T>, track: &Track) -> bool {
    memory.coefficient(track, 0).abs() < T::from_f64(POLICY.least_floor(T::PRECISION))
}

/// Where the base of a real power is within rounding of zero, takes there the variables that the step has not moved, or
/// has moved just past it. They may well arrive and rest, as in `x' = sqrt(1 - x)`, while others go on.
fn onto_zeros<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> Vec<(usize, T)> {
    let bases: SmallVec<[_; 4]> =
        reach::hazards(lane, memory).filter(|(hazard, _)| hazard.risk == Risk::ZeroBase).collect();
    let mut found = Vec::new();
    lane.look_at_end(memory);
    for (hazard, track) in bases {
        let base = lane.flow.node(hazard.series, 0);
        let arrival = -base.value / memory.coefficient(track, 1);
        if !is_near_zero(base) {
            continue;
        }
        for variable in memory.program.tape.variables_in(hazard.series) {
            let track = &memory.layout.variables[variable];
            let [value, slope] = [0, 1].map(|k| memory.coefficient(track, k));
            let roundings = |span: T| (slope * span / value / T::EPSILON).to_f64().abs();
            let is_frozen = roundings(memory.step()) < 1.0 || value == memory.start(track);
            let is_due =
                (is_frozen && arrival >= T::ZERO) || (base.value < T::ZERO && memory.has_undefined_rate());
            if slope != T::ZERO && is_due && roundings(arrival) <= POLICY.tiny {
                found.push((variable, value + slope * arrival));
            } else if rounded(value) != value {
                found.push((variable, rounded(value)));
            }
        }
    }
    found
}

/// Without a low word that is below the precision. A double-double could otherwise come ever closer to 1.
fn rounded<T: Real>(value: T) -> T {
    let high = T::from_words([value.to_words()[0], Real::ZERO]);
    if (value - high).abs() <= T::EPSILON * high.abs() { high } else { value }
}

/// The variables that are as good as zero. Below its floor a decay can change sign, and so would carry
/// a real power out of its domain, or end a slide.
fn negligible<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> Vec<usize> {
    let (tape, tracks) = (&memory.program.tape, &memory.layout.variables);
    let size = |variable: usize| memory.coefficient(&tracks[variable], 0).abs();
    let falls = |variable: usize| {
        let [value, slope] = [0, 1].map(|k| sign(memory.coefficient(&tracks[variable], k)));
        let has_risen = value > 0 && memory.start(&tracks[variable]) == T::ZERO;
        value != 0 && slope != value && !has_risen
    };
    let tolerance = memory.register(Register::Slack) / T::from_f64((memory.order() + 1) as f64);
    let error = |floor: f64| tolerance * T::from_f64(floor * POLICY.own_scale);
    let underflow = error(POLICY.least_floor(T::PRECISION)).max(T::from_f64(POLICY.least_time(T::PRECISION)));
    // One with a start floor is yet to be reached, as by a front, and would lose that floor at zero.
    let waits = |variable: usize| memory.field(&tracks[variable], Field::StartFloor) > underflow / tolerance;
    let underflows = |&variable: &usize| size(variable) < underflow && falls(variable) && !waits(variable);
    let mut found: Vec<_> = (0..tracks.len()).filter(underflows).collect();

    // Those within their absolute tolerance go only if they hinder the steps, as or through a power's base.
    let is_small = |variable: usize| size(variable) < error(lane.trajectory.floors[variable].given);
    if !is_hindered(lane) || !(0..tracks.len()).any(|variable| is_small(variable) && falls(variable)) {
        return found;
    }
    let bases = reach::hazards(lane, memory).filter(|(hazard, _)| hazard.risk == Risk::ZeroBase);
    let mut feeding: Vec<_> = bases.flat_map(|(hazard, _)| tape.variables_in(hazard.series)).collect();
    feeding.retain(|&variable| falls(variable));
    while let Some(variable) = feeding.pop() {
        if is_small(variable) && !found.contains(&variable) {
            found.push(variable);
            feeding.extend(tape.variables_in(tape.rates[variable]));
        }
    }
    found
}
