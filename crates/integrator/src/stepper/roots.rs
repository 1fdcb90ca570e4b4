//! Rule 7: the roots of events and kinks within a step.
//!
//! A root function keeps its side until a root of its polynomial changes that. Rounding at the seam of two steps can
//! therefore neither repeat a root nor lose one.

use jetstep_decompose::{Field, POLICY, Register, Track};
use jetstep_real::Real;

use super::lane::{Crossing, Lane, Limit, Reason, Scheme};
use super::memory::LaneMemory;
use super::unit;
use crate::control::{Contact, RootFunction};
use crate::polynomial::{derivative, lead, reach, roots_and_touches, rounding, sign, value};
use crate::{Direction, Event};

/// Lists the crossings within the step, and ends it at the first that must end it.
pub fn limit<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, mut limit: Limit<T>) -> Limit<T> {
    let (mut span, mut first) = (limit.step, T::INFINITY);
    for (number, track) in memory.layout.root_functions.iter().enumerate() {
        let RootFunction { side, contact, .. } = lane.trajectory.root_functions[number];
        let is_clear =
            contact == Contact::Clear && sign(memory.start(track)) == side && memory.stays_clear(track, span);
        if is_clear || memory.field(track, Field::Active) == T::ZERO {
            continue;
        }
        let known = lane.crossings.len();
        if let Some(doubt) = find_crossings(lane, memory, number, span) {
            limit = limit.min(doubt * T::from_f64(POLICY.approach), Reason::Approach);
        }
        let ending = lane.crossings[known..].iter().filter(|crossing| ends_step(lane, memory, crossing));
        first = ending.map(|crossing| crossing.at).fold(first, T::min);
        // Roots well beyond the first cannot matter.
        if first > T::ZERO {
            span = span.min(first / T::from_f64(POLICY.approach * POLICY.approach));
        }
    }
    let last = first * (T::ONE + T::from_f64(POLICY.same_root) * T::EPSILON);
    if first <= limit.step {
        if limit.reason != Reason::Breakpoint || last < limit.step {
            limit = Limit { step: first, reason: Reason::Root };
        }
        let together =
            lane.crossings.iter_mut().filter(|crossing| first <= crossing.at && crossing.at <= last);
        together.for_each(|crossing| crossing.at = limit.step);
    }
    limit
}

fn ends_step<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>, crossing: &Crossing<T>) -> bool {
    match memory.program.event_of(crossing.function) {
        Some(event) if crossing.at > T::ZERO => {
            let acts = event.stops || !event.assignments.is_empty() || lane.goal.pause_at_events;
            acts && direction(event, crossing.side, lane.trajectory.controller.unit).is_some()
        }
        _ => true,
    }
}

/// A polynomial places a kink only to the tolerance, while the edge of a branch's domain or the end of a slide must be
/// met to rounding. So the end of the step is moved onto the root by Newton's method on the equations. Returns the
/// next step to try, for as long as that converges.
pub fn polish<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> Option<T> {
    let (step, first_kink) = (memory.step(), lane.trajectory.first_kink);
    if lane.attempt.limit.reason != Reason::Root || lane.attempt.scheme.is_first_order() || step == T::ZERO {
        return None;
    }
    let kink = lane
        .crossings
        .iter()
        .find(|crossing| crossing.at == step && crossing.function >= first_kink)?
        .function;
    lane.look_at_end(memory);
    let miss = lane.flow.root_function(kink, 0);
    let slope = value(&derivative(&memory.polynomial(&memory.layout.root_functions[kink])), step);
    let better = step - miss.value / slope;
    let last_move = lane.attempt.last_move.unwrap_or(step / T::from_f64(POLICY.noise_margin));
    let converges = better != step && (better - step).abs() < last_move * T::from_f64(0.5);
    if !converges || miss.value.abs() <= miss.noise || better >= unit::left(lane, memory).get() {
        return None;
    }
    lane.attempt.last_move = Some((better - step).abs());
    for at in 0..lane.crossings.len() {
        let crossing = lane.crossings[at];
        if step <= crossing.at && crossing.at <= step.max(better) && ends_step(lane, memory, &crossing) {
            lane.crossings[at].at = better;
        }
    }
    Some(better)
}

/// The direction in which a function goes to a side, if that fires its event.
pub fn direction(event: &Event, side: i8, unit: f64) -> Option<Direction> {
    let direction = if (side > 0) == (unit > 0.0) { Direction::Up } else { Direction::Down };
    [direction, Direction::Any].contains(&event.direction).then_some(direction)
}

/// Lists the crossings of one function. Returns the first point that the equations would place better from nearby.
fn find_crossings<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, number: usize, step: T) -> Option<T> {
    let RootFunction { side, contact, .. } = lane.trajectory.root_functions[number];
    let mut series = memory.polynomial(&memory.layout.root_functions[number]);
    let side = match contact {
        Contact::Sliding => 1,
        Contact::Resting => 0,
        Contact::Clear | Contact::Root(_) => side,
    };
    // A side that was derived where the function had no value may be wrong by more than rounding.
    let found = sign(series[0]);
    if found != side
        && contact != Contact::Sliding
        && series[0].abs() > start_tolerance(lane, memory, number, &series)
    {
        lane.crossings.push(Crossing { at: T::ZERO, function: number, side: found });
        return None;
    }
    let rounded_orders = if let Contact::Root(multiplicity) = contact {
        multiplicity.into()
    } else {
        usize::from(found != side)
    };
    series.iter_mut().take(rounded_orders).for_each(|coefficient| *coefficient = T::ZERO);

    let heading = lead(&series);
    if heading != side {
        // A series that leaves out a term cannot be trusted on that. Unless the slope is known, the end of
        // the step will tell.
        let is_whole = !matches!(lane.attempt.scheme, Scheme::Incomplete | Scheme::Euler);
        if (is_whole || slope_sign(lane, memory, number) == heading)
            && heading != 0
            && reach(&series, step)
                > T::from_f64(POLICY.noise_margin) * tolerance(lane, memory, number, T::ZERO)
        {
            lane.crossings.push(Crossing { at: T::ZERO, function: number, side: heading });
        }
        return None;
    }
    // The rounding of an implicit step's samples is all over its polynomial, though the start is exact.
    let (length, order) = (memory.register(Register::Natural), T::from_f64(memory.order() as f64));
    let spread = match lane.attempt.scheme {
        Scheme::Radau => {
            lane.look_at(memory, T::ZERO);
            lane.flow.allow_for_clock();
            order * rounding(&series, length) + lane.flow.root_function(number, 0).noise
        }
        _ => T::ZERO,
    };
    let rounding =
        |series: &[T], at: T| rounding(series, at) + spread * (order * order * at / length).min(T::ONE);
    let (roots, touches) = roots_and_touches(&series, step, |series, at| {
        T::from_f64(POLICY.noise_margin) * rounding(series, at)
    });
    lane.crossings.extend(roots.iter().map(|&(at, side)| Crossing { at, function: number, side }));

    let is_ill_placed = |&at: &T| {
        rounding(&series, at)
            > T::from_f64(POLICY.root_condition) * T::EPSILON * at * value(&derivative(&series), at).abs()
    };
    let doubt = roots.iter().map(|root| root.0).filter(is_ill_placed).chain(touches).reduce(T::min)?;
    // A shorter distance helps only while the polynomial rounds more than the equations do.
    let helps = doubt > memory.register(Register::Tiny)
        && rounding(&series, doubt) > tolerance(lane, memory, number, doubt);
    (helps && !lane.attempt.scheme.is_first_order()).then_some(doubt)
}

/// The sign of a function's slope at the start of the step; 0 if that is only rounding, or if it has none.
fn slope_sign<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, number: usize) -> i8 {
    lane.look_at(memory, T::ZERO);
    sign(lane.flow.root_function(number, 1).flushed())
}

/// How far from zero a function can start and still be at a root.
fn start_tolerance<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, number: usize, series: &[T]) -> T {
    let residual = lane.trajectory.root_functions[number].allowance();
    match lane.attempt.scheme {
        Scheme::Bridge => residual + T::EPSILON.sqrt() * reach(series, memory.register(Register::Natural)),
        _ if series[0].abs() <= residual => residual,
        _ => residual + tolerance(lane, memory, number, T::ZERO),
    }
}

/// How far from zero a function can be by rounding, at a point within the step.
fn tolerance<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, number: usize, at: T) -> T {
    lane.look_at(memory, at);
    lane.flow.root_function(number, 0).tolerance()
}

/// Rule 8: a side is provisional where the series is all zero or all rounding. A function that ends the step clearly on
/// another side, with no root, crosses at the start. Returns whether any does.
pub fn find_departures<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> bool {
    let count = lane.crossings.len();
    for (number, track) in memory.layout.root_functions.iter().enumerate() {
        let (known, end) = (lane.trajectory.root_functions[number], memory.coefficient(track, 0));
        let side = if known.contact == Contact::Resting { 0 } else { known.side };
        let is_followed = known.contact != Contact::Sliding && memory.field(track, Field::Active) != T::ZERO;
        if is_followed
            && ![0, side].contains(&sign(end))
            && lane.crossings.iter().all(|crossing| crossing.function != number)
            && !starts_clear(lane, memory, number)
        {
            lane.look_at_end(memory);
            let rounding = T::from_f64(POLICY.noise_margin) * lane.flow.root_function(number, 0).tolerance();
            if end.abs() > rounding + known.residual + known.residual + memory.field(track, Field::Allowed) {
                lane.crossings.push(Crossing { at: T::ZERO, function: number, side: sign(end) });
            }
        }
    }
    lane.crossings.len() > count
}

/// Whether a function starts the step on its side by more than rounding, so that it cannot cross there.
fn starts_clear<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, number: usize) -> bool {
    let (known, start) =
        (lane.trajectory.root_functions[number], memory.start(&memory.layout.root_functions[number]));
    known.contact == Contact::Clear
        && sign(start) == known.side
        && start.abs() > tolerance(lane, memory, number, T::ZERO)
}

/// Takes the functions off the roots that a step began on, and notes how far it may have put out their values.
pub fn note_step<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) {
    for (number, track) in memory.layout.root_functions.iter().enumerate() {
        // One that the step has ignored, having started at an infinity, has no polynomial to be in error.
        let allowed = memory.field(track, Field::Allowed) * memory.field(track, Field::Active);
        let mut error = allowed * T::from_f64(POLICY.noise_margin);
        // No defect holds an implicit step's polynomial to the equations, which may put an event's root just beyond the end.
        let has_fired = |crossing: &Crossing<T>| crossing.function == number && crossing.at <= memory.step();
        let is_event = number < lane.trajectory.first_kink;
        if lane.attempt.scheme == Scheme::Radau && is_event && lane.crossings.iter().any(has_fired) {
            error += T::from_f64(2.0) * (memory.coefficient(track, 0) - memory.predicted(track)).abs();
        }
        let function = &mut lane.trajectory.root_functions[number];
        function.note_error(error);
        if let Contact::Root(_) = function.contact {
            function.contact = Contact::Clear;
        }
    }
}

/// Whether a function has kept to its tangent over a leap.
fn is_straight<T: Real>(memory: &LaneMemory<T>, track: &Track) -> bool {
    let change = memory.coefficient(track, 0) - memory.start(track);
    (change - memory.coefficient(track, 1) * memory.step()).abs()
        <= change.abs() / T::from_f64(POLICY.noise_margin)
}

/// Rule 13: a first leap lands on the first simple root that it would pass, since the solution may rest or slide
/// there. Later leaps must get clear of that point.
pub fn find_landing<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> Option<T> {
    if !lane.attempt.scheme.leaps()
        || !lane.crossings.is_empty()
        || lane.trajectory.controller.stall.leaps > 0
    {
        return None;
    }
    let crossings =
        lane.live_functions(memory.program).filter_map(|function| {
            let (track, known) =
                (&memory.layout.root_functions[function], lane.trajectory.root_functions[function]);
            let at = -memory.start(track) / memory.coefficient(track, 1);
            let crosses =
                known.contact == Contact::Clear && sign(memory.coefficient(track, 0)) == -known.side;
            (crosses && is_straight(memory, track) && T::ZERO < at && at < memory.step())
                .then_some(Crossing { at, function, side: -known.side })
        });
    let first = crossings.reduce(|a, b| if b.at < a.at { b } else { a })?;
    lane.crossings.push(first);
    Some(first.at)
}

/// Rule 13: after a leap, only the heading is known of a function that has not kept to its tangent. If an event's is
/// now across zero, it has had a root if it was heading there, and otherwise a pole.
pub fn forget_leapt<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) {
    for (number, track) in memory.layout.root_functions.iter().enumerate() {
        let function = &mut lane.trajectory.root_functions[number];
        let has_landed = lane.crossings.iter().any(|crossing| crossing.function == number);
        if !has_landed
            && function.contact != Contact::Sliding
            && (function.contact == Contact::Clear || !is_straight(memory, track))
        {
            (function.value, function.residual) = (T::NAN, T::ZERO);
            function.side *= i8::from(
                number >= lane.trajectory.first_kink || sign(memory.coefficient(track, 1)) == -function.side,
            );
        }
    }
}
