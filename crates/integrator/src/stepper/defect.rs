//! Rule 11: the defect, which is how far the equations at a point of the step disagree with its polynomials.
//!
//! It shows what the last coefficients miss when a series has gaps. A rejected step keeps its polynomials and is only
//! shortened. The kernel only raises the alarm: the flow measures again, and knows how much of a defect is rounding.

use jetstep_decompose::tape::Risk;
use jetstep_decompose::{Field, POLICY, Register, Track};
use jetstep_real::Real;

use super::lane::{Attempt, Lane, Reason, Scheme};
use super::memory::LaneMemory;
use super::{floors, reach, unit};
use crate::StepRule;
use crate::control::Contact;
use crate::polynomial::sign;

/// What the defect says of a step.
#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Stands,
    /// It stands only because rounding in the equations is excused, since no shorter step would remove that. Its defect
    /// is this many times too large otherwise.
    Noisy(f64),
    /// Its defect is this many times too large; infinitely many if something is not finite.
    Fails(f64),
}

/// A defect, as a multiple of what is allowed; 0 if it is within that.
#[derive(Clone, Copy, Default)]
struct Ratio {
    strict: f64,
    /// With rounding excused.
    lenient: f64,
}

impl Ratio {
    fn new<T: Real>(memory: &LaneMemory<T>, defect: T, allowed: T, excused: T) -> Self {
        let over = |bound: T| {
            if !(defect + allowed).is_finite() {
                f64::INFINITY
            } else if defect <= bound || memory.program.options.step_rule == StepRule::Paper {
                0.0
            } else {
                (defect / bound).to_f64().min(f64::MAX)
            }
        };
        Self { strict: over(allowed), lenient: over(allowed + excused) }
    }

    fn max(self, other: Self) -> Self {
        Self { strict: self.strict.max(other.strict), lenient: self.lenient.max(other.lenient) }
    }
}

/// Judges a step that has been tried.
pub fn judge<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) -> Verdict {
    let layout = memory.layout;
    let turned = |track: &Track| sign(memory.coefficient(track, 0)) != sign(memory.start(track));
    let ignored = |track: &&Track| memory.field(track, Field::Active) == T::ZERO;
    let has_series = !matches!(lane.attempt.scheme, Scheme::Euler | Scheme::Incomplete);
    if memory.step() == T::ZERO {
        return Verdict::Stands;
    } else if lane
        .live_functions(memory.program)
        .map(|number| &layout.root_functions[number])
        .filter(ignored)
        .any(turned)
        || has_hopped_pole(lane, memory)
    {
        return Verdict::Fails(f64::MAX);
    } else if lane.attempt.scheme == Scheme::Bridge
        || lane.attempt.takes_limits
        || (lane.attempt.scheme == Scheme::Radau && (lane.slides() || !memory.has_undefined_rate()))
        || (memory.register(Register::Alarm) == T::ZERO && !lane.slides() && has_series)
    {
        return Verdict::Stands;
    }
    lane.look_at_end(memory);
    if lane.attempt.scheme.leaps() {
        lane.flow.release_sides();
    } else if !has_series {
        floors::foresee_sizes(lane, memory);
    }
    let variables = (0..layout.variables.len()).map(|variable| of_variable(lane, memory, variable));
    let worst = variables.fold(Ratio::default(), Ratio::max);
    let worst = (0..layout.root_functions.len())
        .map(|number| of_function(lane, memory, number))
        .fold(worst, Ratio::max);
    match worst {
        Ratio { lenient: f64::INFINITY, .. } if may_end_undefined(lane, memory) => Verdict::Stands,
        Ratio { lenient, .. } if lenient > 1.0 => Verdict::Fails(lenient),
        Ratio { strict, .. } if strict > 1.0 => Verdict::Noisy(strict),
        _ => Verdict::Stands,
    }
}

/// Rule 5: whether a denominator has changed its sign, though its polynomial has not. Where the quotient is nearly
/// constant, a step can be far longer than that polynomial holds.
fn has_hopped_pole<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> bool {
    (0..lane.guarded.len()).any(|number| {
        let (position, side) = lane.guarded[number];
        let (hazard, track) = &memory.layout.hazards[position];
        side * sign(memory.coefficient(track, 0)) < 0 && {
            lane.look_at_end(memory);
            !lane.flow.node(memory.program.tape.hazards[*hazard].series, 0).is_blurred()
        }
    })
}

/// `h |f(x(h)) - x'(h)|` against the variable's scale.
fn of_variable<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, variable: usize) -> Ratio {
    let (track, step, slope) =
        (&memory.layout.variables[variable], memory.step(), lane.flow.variable(variable, 1));
    let defect = step * (slope.value - memory.predicted(track)).abs();
    let floor = match lane.attempt.scheme {
        Scheme::Euler | Scheme::Incomplete => lane.foreseen_sizes[variable],
        Scheme::Leap | Scheme::BlindLeap => floors::coarse(lane, memory, variable),
        _ => 0.0,
    };
    let mut allowed =
        memory.field(track, Field::Allowed) + memory.register(Register::Slack) * T::from_f64(floor);
    // The slack is for a defect of p + 1 times the error, and that of an Euler step is about twice the error.
    if lane.attempt.scheme == Scheme::Euler {
        allowed *= T::from_f64(2.0 / (memory.order() + 1) as f64);
    }
    // A leap must show that it has met no pole. Where rounding hides the point, the rate may jump anywhere within it.
    let excused = match lane.attempt.scheme {
        Scheme::Leap => T::ZERO,
        Scheme::BlindLeap => {
            let slack = memory.register(Register::Slack);
            allowed / slack * T::from_f64(POLICY.most_blur(T::PRECISION, slack.to_f64()))
        }
        _ => step * slope.tolerance(),
    };
    Ratio::new(memory, defect, allowed, excused)
}

/// `|g(x(h)) - g(h)|` against the function's size over the step.
fn of_function<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, number: usize) -> Ratio {
    let (track, scheme) = (&memory.layout.root_functions[number], lane.attempt.scheme);
    let (start, found) = (memory.start(track), lane.flow.root_function(number, 0));
    let overflows = unit::is_huge(start) && found.value == T::INFINITY.copysign(start);
    if overflows || memory.field(track, Field::Active) == T::ZERO {
        return Ratio::default();
    }
    let defect = (found.value - memory.predicted(track)).abs();
    // A function that starts this flat has no size of its own to measure against, and a weight has the size 1.
    let is_unsized = matches!(scheme, Scheme::Euler | Scheme::Incomplete)
        || lane.trajectory.root_functions[number].contact == Contact::Sliding
        || (sign(start) == 0 && (1..=memory.order() / 2).all(|k| sign(memory.coefficient(track, k)) == 0));
    let size = start.abs().max(found.value.abs()).max(memory.step() * memory.coefficient(track, 1).abs());
    let allowed = memory.register(Register::Slack)
        * size.max(T::from_f64(if is_unsized { 1.0 } else { POLICY.least_floor(T::PRECISION) }));
    Ratio::new(memory, defect, allowed, if scheme.leaps() { T::INFINITY } else { found.tolerance() })
}

/// Whether a step may end where the equations have no value to compare: on a removable point (rule 6), or where the
/// run ends within a leap of the edge of a domain (rule 13).
fn may_end_undefined<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> bool {
    let Attempt { scheme, limit, .. } = lane.attempt;
    let is_on_zero = |position| {
        let hazard = reach::hazard(lane, memory, position).map(|(hazard, _)| hazard);
        hazard.is_some_and(|hazard| hazard.risk == Risk::Pole && lane.flow.node(hazard.series, 0).vanishes())
    };
    let is_finite = memory.layout.variables.iter().all(|track| memory.coefficient(track, 0).is_finite());
    match scheme {
        Scheme::Removable => is_finite && (0..memory.layout.hazards.len()).any(is_on_zero),
        _ => is_finite && scheme.leaps() && limit.reason == Reason::Breakpoint,
    }
}
