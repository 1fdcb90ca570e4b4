//! Rule 8: the sides of all root functions at one instant, derived from the equations.
//!
//! A function away from zero has the side of its value. One at zero has that of its first coefficient that rises
//! above rounding. Those coefficients depend on the sides of the kinks, so a kink keeps a side only if its own series
//! agrees with it. If both sides push back, it slides.

use std::ops::Range;

use jetstep_decompose::POLICY;
use jetstep_decompose::tape::Rounded;
use jetstep_real::Real;
use smallvec::SmallVec;

use super::flow::{Sides, Ties};
use super::lane::{Effects, Lane, Reason, Scheme};
use super::{diagnosis, pieces};
use crate::control::{Contact, Phase, RootFunction, Trigger};
use crate::polynomial::sign;
use crate::program::Program;

/// What a step has shown of a kink that it ends on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Evidence {
    /// A step from here has shown its side, however flat its series is.
    Departure,
    /// It leaves a slide, so its slope is zero too.
    Exit,
}

/// Root functions by their numbers, each with its evidence.
pub type Evidences = SmallVec<[(usize, Evidence); 2]>;

/// Where a function that is at zero goes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Heading {
    /// To this side, like this power of the time.
    To(i8, u8),
    /// Nowhere: its series is zero.
    Flat,
    /// It has no series.
    Unknown,
}

fn heading<T: Real>(lane: &mut Lane<T>, number: usize, first_order: usize) -> Heading {
    for k in first_order..=POLICY.resting_order {
        let coefficient = lane.flow.root_function(number, k);
        if coefficient.value.is_nan() {
            return Heading::Unknown;
        } else if !coefficient.vanishes() {
            return Heading::To(sign(coefficient.value), k as u8);
        }
    }
    Heading::Flat
}

/// Whether a function is at zero: within its rounding, or no further than it was at its root.
fn is_at_zero<T: Real>(function: &RootFunction<T>, now: Rounded<T>) -> bool {
    now.value.abs() <= now.tolerance() + function.allowance()
}

/// Derives the sides of the kinks, and then those of the events, which may lie outside any kink. The flow is at the
/// instant.
pub fn derive_all<T: Real>(
    lane: &mut Lane<T>,
    program: &Program,
    trigger: Trigger,
    evidence: Evidences,
    effects: &mut Effects,
) {
    pieces::follow_clock(lane, program);
    let derived = derive_kinks(lane, program, evidence);
    effects.dead_end = derived.err().map(|kink| diagnosis::obstructed(program, kink));
    lane.trajectory.controller.phase = match (derived, lane.trajectory.controller.phase) {
        (Err(_), _) => Phase::Unsettled(Trigger::Assignment),
        (Ok(()), Phase::Fired) => Phase::Fired,
        (Ok(()), _) => Phase::Settled,
    };
    if derived.is_ok() && lane.slides() {
        lane.flow.project();
        lane.take_state_from_flow();
    }
    for number in 0..lane.trajectory.first_kink {
        lane.trajectory.root_functions[number] = derive_event(lane, number, trigger);
    }
}

/// Fails with a kink that no side suits.
fn derive_kinks<T: Real>(lane: &mut Lane<T>, program: &Program, evidence: Evidences) -> Result<(), usize> {
    let kinks = program.tape.outputs.len()..lane.trajectory.root_functions.len();
    let (mut disputed, mut search) =
        (kinks.start, Search { evidence, disputes: 0, without_series: SmallVec::new() });
    for _ in 0..16 + 8 * kinks.len() {
        lane.flow.take_sides(&lane.trajectory, Sides::Derived);
        if kinks.is_empty() {
            return Ok(());
        } else if sort_by_value(lane, program) | pieces::follow_sides(lane, program) {
            continue;
        }
        match search.round(lane, kinks.clone())? {
            Some(kink) => disputed = kink,
            None if lane.flow.slides_uniquely() => return Ok(()),
            None => return Err(last_sliding(lane).unwrap_or(disputed)),
        }
    }
    Err(disputed)
}

/// The search for sides that all kinks at zero agree with.
struct Search {
    evidence: Evidences,
    /// How many rounds have changed a side.
    disputes: usize,
    without_series: SmallVec<[usize; 4]>,
}

impl Search {
    /// Compares each kink at zero with its series, and returns one whose side it has changed.
    ///
    /// Most kinks do not feed back on their own slope, so in the first rounds all take the side that they head for.
    /// After that, one surface at a time is tried on each side.
    fn round<T: Real>(&mut self, lane: &mut Lane<T>, kinks: Range<usize>) -> Result<Option<usize>, usize> {
        let mut disputed = None;
        for number in kinks.clone() {
            let function = lane.trajectory.root_functions[number];
            if function.contact == Contact::Clear {
                continue;
            } else if !self.without_series.contains(&number) && heading(lane, number, 1) == Heading::Unknown {
                // Like `cbrt(x)`, it may share the surface of one that has a series. If not, it keeps its side.
                self.without_series.push(number);
                _ = try_sides(lane, number);
                return Ok(Some(number));
            }
            let (side, contact) = follow_series(lane, number, &mut self.evidence);
            lane.trajectory.root_functions[number] = RootFunction { side, contact, ..function };
            let leaves_slide = function.contact == Contact::Sliding && contact != Contact::Sliding;
            if side == function.side && !leaves_slide {
                continue;
            }
            disputed = Some(number);
            // What a step showed of other kinks held only for the sides that it was taken with.
            self.evidence.retain(|&mut (other, evidence)| other == number || evidence == Evidence::Exit);
            if leaves_slide {
                let ties = lane.flow.ties(number - kinks.start);
                take_side(lane, &ties, side, contact);
                self.evidence.extend(ties.0[1..].iter().map(|tie| (kinks.start + tie.kink, Evidence::Exit)));
                break;
            } else if self.disputes > 1 {
                try_sides(lane, number)?;
                // A weight that only comes near zero has seemed to end its slide.
                let functions = &lane.trajectory.root_functions;
                self.evidence.retain(|&mut (other, _)| functions[other].contact != Contact::Sliding);
                break;
            }
        }
        self.disputes += 1;
        Ok(disputed)
    }
}

fn last_sliding<T: Real>(lane: &Lane<T>) -> Option<usize> {
    lane.trajectory.root_functions.iter().rposition(|function| function.contact == Contact::Sliding)
}

/// Gives each kink that is away from zero the side of its value, and marks the others. Returns whether the flow
/// took any for the other kind.
fn sort_by_value<T: Real>(lane: &mut Lane<T>, program: &Program) -> bool {
    let (kinks, mut changed) = (program.tape.outputs.len()..lane.trajectory.root_functions.len(), false);
    let time = lane.trajectory.time() / T::from_f64(lane.trajectory.controller.unit);
    let instant = T::EPSILON.sqrt() * time.abs().max(T::ONE);
    for number in kinks.clone() {
        let now = lane.flow.node(program.root_node(number), 0);
        let value = now.value;
        let function = &mut lane.trajectory.root_functions[number];
        if !is_at_zero(function, now) {
            changed |= function.contact != Contact::Clear;
            let side = if value.is_nan() { function.side } else { sign(value) };
            *function = RootFunction { side, contact: Contact::Clear, value, residual: T::ZERO };
        } else if function.contact == Contact::Clear {
            changed |= !now.vanishes();
            (function.contact, function.value) = (Contact::Root(1), value);
        }
        // The next step must not take for a side what has counted as rounding here. But a jump that rounding may put
        // on either side of this instant, as that of `atan2` at its origin, does not pass with the instant.
        if matches!(function.contact, Contact::Root(_))
            && value.abs() > function.residual
            && value.abs() <= instant * lane.flow.root_function(number, 1).value.abs()
        {
            function.residual = value.abs();
        }
    }
    lane.live.update(&program.tape, lane.flow.constants(), &lane.trajectory);
    for number in kinks.filter(|&number| !lane.live.has(program.root_node(number))) {
        let function = &mut lane.trajectory.root_functions[number];
        changed |= function.contact == Contact::Sliding;
        *function = RootFunction { side: function.side, ..RootFunction::UNKNOWN };
    }
    changed
}

/// The side and contact that the series of a kink at zero asks for.
fn follow_series<T: Real>(lane: &mut Lane<T>, number: usize, evidence: &mut Evidences) -> (i8, Contact) {
    let RootFunction { side, contact, .. } = lane.trajectory.root_functions[number];
    if contact == Contact::Sliding {
        match heading(lane, number, 0) {
            Heading::To(-1, 0) => {}
            Heading::To(1, _) if !evidence.contains(&(number, Evidence::Exit)) => {
                return (0, Contact::Sliding);
            }
            _ => evidence.push((number, Evidence::Exit)),
        }
        return (lane.flow.heavier_side(number), Contact::Root(1));
    }
    let mut found = heading(lane, number, 1);
    if found == Heading::To(-side, 1) && evidence.contains(&(number, Evidence::Exit)) {
        let [slope, bend] = [1, 2].map(|k| lane.flow.root_function(number, k).value.abs());
        if slope <= T::EPSILON.sqrt() * bend * T::from_words([lane.trajectory.controller.usual, Real::ZERO]) {
            found = heading(lane, number, 2);
        }
    }
    match found {
        Heading::To(side, multiplicity) => (side, Contact::Root(multiplicity)),
        Heading::Flat if contact == Contact::Resting => (side, contact),
        Heading::Flat if !evidence.contains(&(number, Evidence::Departure)) => (0, Contact::Resting),
        Heading::Flat | Heading::Unknown => {
            (side, if side == 0 { Contact::Resting } else { Contact::Root(1) })
        }
    }
}

/// Puts a surface, and so all the kinks that share it, on one side or on neither.
pub fn take_side<T: Real>(lane: &mut Lane<T>, ties: &Ties, side: i8, contact: Contact) {
    let events = lane.trajectory.first_kink;
    for (position, tie) in ties.0.iter().enumerate() {
        let function = &mut lane.trajectory.root_functions[events + tie.kink];
        function.side = tie.side(side);
        function.contact = if position > 0 && function.side == 0 { Contact::Resting } else { contact };
    }
}

/// Puts a kink at zero on the side that suits it best, and tells whether it then slides.
pub fn slides<T: Real>(lane: &mut Lane<T>, number: usize) -> bool {
    try_sides(lane, number).is_ok() && lane.trajectory.root_functions[number].contact == Contact::Sliding
}

/// Tries a disputed kink's surface on each side, and keeps the one that its series agrees with.
fn try_sides<T: Real>(lane: &mut Lane<T>, disputed: usize) -> Result<(), usize> {
    use Heading::{Flat, To};
    let events = lane.trajectory.first_kink;
    lane.flow.take_sides(&lane.trajectory, Sides::Derived);
    // The innermost kink of a surface stands for it, since the others may be flat on one side.
    let is_free = |&number: &usize| {
        matches!(lane.trajectory.root_functions[number].contact, Contact::Root(_) | Contact::Resting)
    };
    let mut surfaces = (events..=disputed).filter(is_free).map(|number| lane.flow.ties(number - events));
    let ties = surfaces.find(|ties| ties.side_of(disputed - events, 0).is_some()).ok_or(disputed)?;
    let kept: SmallVec<[_; 2]> = ties.0.iter().map(|tie| lane.trajectory.kinks()[tie.kink]).collect();
    let [above, level, below] = [1, 0, -1].map(|side| {
        take_side(lane, &ties, side, Contact::Root(1));
        lane.flow.take_sides(&lane.trajectory, Sides::Derived);
        heading(lane, events + ties.0[0].kink, 1)
    });
    let (side, contact) = match (above, level, below) {
        (To(1, _), To(-1, _), To(-1, _)) => (-1, Contact::Root(1)),
        (To(1, _), ..) => (1, Contact::Root(1)),
        (.., To(-1, _)) => (-1, Contact::Root(1)),
        (To(_, 1), _, To(..)) | (To(..), _, To(_, 1)) => (0, Contact::Sliding),
        (_, Flat, _) => (0, Contact::Resting),
        (Flat, ..) => (1, Contact::Resting),
        (.., Flat) => (-1, Contact::Resting),
        _ => {
            ties.0
                .iter()
                .zip(kept)
                .for_each(|(tie, kept)| lane.trajectory.root_functions[events + tie.kink] = kept);
            return Err(disputed);
        }
    };
    take_side(lane, &ties, side, contact);
    Ok(())
}

/// The side of an event's function, once those of the kinks are known.
fn derive_event<T: Real>(lane: &mut Lane<T>, number: usize, trigger: Trigger) -> RootFunction<T> {
    let (before, now) = (lane.trajectory.root_functions[number], lane.flow.root_function(number, 0));
    let untouched = before.contact == Contact::Clear
        && before.is_ordinary()
        && (now.value - before.value).abs() <= now.tolerance();
    if trigger == Trigger::Assignment && untouched {
        return before;
    }
    let at_zero = is_at_zero(&before, now);
    let is_near = !at_zero && has_root_within_rounding(lane, number, trigger);
    let (side, contact) = if at_zero || is_near {
        match heading(lane, number, 1) {
            Heading::To(side, multiplicity) => (side, Contact::Root(multiplicity)),
            Heading::Unknown if before.side != 0 => (before.side, Contact::Root(1)),
            Heading::Flat | Heading::Unknown => (0, Contact::Resting),
        }
    } else if now.value.is_nan() {
        (before.side, Contact::Clear)
    } else {
        (sign(now.value), Contact::Clear)
    };
    let residual = match (at_zero, trigger, contact) {
        (true, Trigger::Flow, Contact::Resting) => before.residual,
        // The next step must still find the function at its root, though it knows nothing of the roundings that led here.
        (true, ..) => before.residual.max(now.value.abs() * T::from_f64(0.5)),
        (false, ..) => now.value.abs(),
    };
    RootFunction {
        side,
        contact,
        value: now.value,
        residual: if contact == Contact::Clear { T::ZERO } else { residual },
    }
}

/// Rule 10: whether only rounding sets a simple root apart from here. At the ends of a run that may be the rounding
/// of the time, or the coarser one of implicit steps. In a state that was set it may be that of an earlier run,
/// which came here along a like curve.
fn has_root_within_rounding<T: Real>(lane: &mut Lane<T>, number: usize, trigger: Trigger) -> bool {
    if trigger == Trigger::Flow && lane.attempt.limit.reason != Reason::Breakpoint {
        return false;
    }
    let (clock, per_unit) = (lane.trajectory.clock, T::from_f64(1.0 / lane.trajectory.controller.unit.abs()));
    let (time, left) = (clock.get().abs() * per_unit, lane.goal.until.minus(clock).get().abs() * per_unit);
    let earlier_run = if trigger == Trigger::Flow { T::ZERO } else { time.max(T::ONE).min(left) };
    let margin = T::from_f64(2.0 * POLICY.noise_margin);
    let is_implicit = trigger == Trigger::Flow && lane.attempt.scheme == Scheme::Radau;
    let of_time = time * if is_implicit { margin } else { T::from_f64(0.5) };
    let mut size = |k| lane.flow.root_function(number, k).value.abs();
    let roundings = size(0) / size(1) / T::EPSILON;
    if roundings.is_nan() || roundings > of_time.max(margin * earlier_run) {
        return false;
    }
    // The time in which the function bends. A date may be so large that its rounding holds many of those.
    let bend = (size(1) / size(2)).min((size(1) / size(3)).sqrt());
    roundings <= of_time.min(bend / T::EPSILON.sqrt())
        || (bend.is_finite() && roundings <= margin * bend.min(earlier_run))
}
