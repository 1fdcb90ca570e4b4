//! Rule 3: the unit of time stays near the step, so that coefficients neither overflow nor vanish.

use jetstep_decompose::{Field, POLICY, Register, Track};
use jetstep_real::{Precision, Real};

use super::lane::{Lane, Rescaling, Scheme};
use super::memory::LaneMemory;
use crate::clock::Clock;

/// What remains to the breakpoint, in units of time.
pub fn left<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> Clock<T> {
    lane.breakpoint.minus(memory.clock(Register::Start)).scaled(1.0 / lane.trajectory.controller.unit)
}

/// The time from the origin to the end of the step.
pub fn elapsed<T: Real>(lane: &Lane<T>) -> f64 {
    let origin = Clock::at(T::from_f64(lane.trajectory.controller.origin));
    lane.trajectory.clock.minus(origin).get().to_f64()
}

/// Changes the unit if the step has left its band, or gives up on a series that is finite in no unit. Returns
/// whether the jet must be computed again.
pub fn rescale<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) -> bool {
    if lane.attempt.scheme != Scheme::Taylor {
        return false;
    } else if ignore_overflows(memory) {
        return true;
    }
    let (layout, unit, rescaling) = (memory.layout, lane.trajectory.controller.unit, lane.attempt.rescaling);
    let (natural, left) = (memory.register(Register::Natural).to_f64(), left(lane, memory).get().to_f64());
    let (band, least) = (POLICY.band(T::Word::PRECISION, memory.order()), POLICY.least_time(T::PRECISION));
    // A finite speed vouches for all higher orders, which spares reading those of a thousand events.
    let doubtful = layout.root_functions.iter().filter(|track| {
        !(memory.coefficient(track, 0) + memory.field(track, Field::Speed)).is_finite()
            && memory.field(track, Field::Active) != T::ZERO
    });
    let may_raise = rescaling == Rescaling::None || (rescaling == Rescaling::Raised && left.is_finite());

    let wanted = if !layout.variables.iter().chain(doubtful).all(|track| ends_finite(memory, track)) {
        let stride = if T::PRECISION == Precision::F32 { 256.0 } else { 32.0_f64.exp2() };
        // A unit that has only just been raised was good before.
        let smaller = unit / if rescaling == Rescaling::Raised { band } else { stride };
        let defined =
            lane.slides() || layout.rates.iter().all(|rate| memory.coefficient(rate, 0).is_finite());
        if defined && smaller.abs() >= least {
            smaller
        } else {
            lane.attempt.scheme = Scheme::Euler;
            lane.attempt.first_unit
        }
    } else if natural <= 1.0 / band {
        unit * natural.max(least).log2().ceil().exp2()
    } else if natural >= band && natural < left && may_raise {
        unit * band
    } else {
        unit
    };
    if wanted == unit || !(least..1.0 / least).contains(&wanted.abs()) {
        return false;
    }
    lane.attempt.rescaling = if wanted.abs() < unit.abs() { Rescaling::Lowered } else { Rescaling::Raised };
    set(lane, memory, wanted);
    memory.set_register(Register::Usual, Real::ONE);
    true
}

/// Whether nothing holds the step short but the unit, which had to be lowered to keep the series finite.
pub fn holds_step<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> bool {
    lane.attempt.rescaling == Rescaling::Lowered
        && lane.attempt.scheme == Scheme::Taylor
        && memory.step().to_f64() >= POLICY.band(T::Word::PRECISION, memory.order())
}

/// The least unit above a span of time.
pub fn above(span: f64) -> f64 {
    f64::from_bits(span.to_bits() >> 52 << 52) * 2.0
}

/// Changes the unit. The polynomials in memory are then no longer valid.
pub fn set<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, unit: f64) {
    let tiny = memory.register(Register::Tiny) * T::from_f64(lane.trajectory.controller.unit / unit);
    lane.trajectory.controller.unit = unit;
    memory.set_register(Register::Unit, Real::from_f64(unit));
    memory.set_register(Register::Tiny, tiny.to_words()[0]);
}

/// Rule 7: turns off, for this step, the root functions that overflow far from zero. Returns whether there were any.
fn ignore_overflows<T: Real>(memory: &mut LaneMemory<T>) -> bool {
    let mut found = false;
    for track in &memory.layout.root_functions {
        if is_huge(memory.start(track))
            && memory.field(track, Field::Active) != T::ZERO
            && !ends_finite(memory, track)
        {
            memory.set_field(track, Field::Active, 0.0);
            found = true;
        }
    }
    found
}

pub fn is_huge<T: Real>(value: T) -> bool {
    value.to_f64().abs() > POLICY.huge(T::PRECISION)
}

/// An overflow shows in the last two orders, unless they lie in a gap of the series.
fn ends_finite<T: Real>(memory: &LaneMemory<T>, track: &Track) -> bool {
    let (order, size) = (memory.order(), |k| memory.coefficient(track, k).abs());
    let last = size(order - 1) + size(order);
    if last == T::ZERO { (0..order).all(|k| size(k).is_finite()) } else { last.is_finite() }
}
