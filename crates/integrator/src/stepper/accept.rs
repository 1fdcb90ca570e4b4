//! The second half of the slow path: whether a step stands, and what follows from one that does.

use jetstep_decompose::tape::Rounded;
use jetstep_decompose::{Field, POLICY, Register};
use jetstep_real::Real;

use super::defect::Verdict;
use super::lane::{Attempt, Check, Effects, Goal, Lane, Limit, Reason, Scheme};
use super::memory::LaneMemory;
use super::{
    arrival, blur, breakpoint, collapse, defect, diagnosis, events, floors, pieces, plan, roots, stiffness,
    transfer,
};
use crate::clock::Clock;
use crate::control::{Contact, Phase, Trigger};
use crate::names::Slot;
use crate::program::Program;
use crate::switches::Record;
use crate::{Cause, Outcome, StepRule};

/// Corrects the end of a step, before the equations are evaluated there: to the very time asked for, and onto any
/// surface that it slides along.
pub fn land<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    if (lane.attempt.check, lane.attempt.limit.reason) == (Check::End, Reason::Breakpoint) {
        memory.set_clock(Register::Time, lane.breakpoint);
    }
    if lane.slides() {
        lane.look_at_end(memory);
        lane.flow.project();
        for (variable, track) in memory.layout.variables.iter().enumerate() {
            let projected = lane.flow.variable(variable, 0).value;
            if projected != memory.coefficient(track, 0) {
                memory.set_coefficient(track, 0, projected);
            }
        }
    }
}

/// Checks a step that has been tried. Returns whether there is another try to make.
pub fn retry<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) -> bool {
    let (verdict, Attempt { scheme, check, limit, .. }) = (defect::judge(lane, memory), lane.attempt);
    lane.attempt.check = Check::End;
    if let (Verdict::Noisy(ratio), Scheme::Taylor) = (verdict, scheme) {
        if check == Check::End {
            lane.attempt.is_noisy = ratio > POLICY.mild_noise;
            floors::follow_noise(lane, memory);
        }
        if lane.trajectory.controller.stall.count == 0 && plan::bridge_instead(lane, memory) {
            return true;
        }
    }
    lane.attempt.limit = if let Verdict::Fails(ratio) = verdict {
        match shorten(lane, memory, ratio) {
            Ok(step) => Limit { step, reason: Reason::Defect },
            Err(cause) => {
                transfer::unload_start(lane, memory);
                lane.fail(cause);
                return false;
            }
        }
    } else if check == Check::Interior {
        limit
    } else if let Some(step) = roots::find_landing(lane, memory).or_else(|| roots::polish(lane, memory)) {
        Limit { step, reason: Reason::Root }
    } else if memory.step() > T::ZERO && !scheme.leaps() && roots::find_departures(lane, memory) {
        Limit { step: T::ZERO, reason: Reason::Root }
    } else {
        return false;
    };
    plan::set_step(lane, memory);
    true
}

/// Rule 11: the step to try after one whose defect was this many times too large.
fn shorten<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, ratio: f64) -> Result<T, Cause> {
    if ratio == f64::INFINITY {
        diagnosis::note_undefined(lane, memory.program);
    }
    let order = if lane.attempt.scheme == Scheme::Euler { 1 } else { memory.order() };
    let factor = ratio.powf(-1.0 / (order + 1) as f64).clamp(POLICY.shrink[0], POLICY.shrink[1]);
    let shorter = memory.step() * T::from_f64(factor);
    if memory.program.options.step_rule == StepRule::Paper && ratio == f64::INFINITY {
        Err(diagnosis::not_finite(lane, memory))
    } else if lane.attempt.scheme.leaps() {
        Ok(collapse::shorter_leap(lane, memory))
    } else if shorter.to_f64() * lane.trajectory.controller.unit.abs().min(1.0)
        < POLICY.least_time(T::PRECISION)
    {
        Err(diagnosis::singularity(lane, memory))
    } else {
        memory.set_register(Register::Natural, shorter.to_words()[0]);
        Ok(shorter)
    }
}

/// Takes a step that stands. Returns whether the lane must be loaded again.
pub fn accept<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) -> bool {
    let (moved, mut effects) = (memory.step() > T::ZERO, Effects::default());
    if lane.attempt.scheme == Scheme::Pass {
        lane.last_end = None;
        transfer::follow_live_functions(lane, memory);
        plan_review(lane);
        return false;
    }
    transfer::unload_end(lane, memory);
    if moved {
        lane.trajectory.steps += 1;
        lane.trajectory.implicit_steps += u64::from(lane.attempt.scheme == Scheme::Radau);
        lane.trajectory.controller.phase = Phase::Running;
        roots::note_step(lane, memory);
    }
    transfer::follow_live_functions(lane, memory);
    events::log_passed(lane, memory, &mut effects);
    let arrivals = arrival::find(lane, memory);
    let is_at_edge = pieces::is_edge_due(lane);
    let ends_stretch = !arrivals.is_empty()
        || ends_stretch(lane, memory)
        || (is_at_edge && feels_edge(lane, memory.program));
    if is_at_edge && !ends_stretch {
        lane.trajectory.controller.phase = Phase::Settled;
    }
    let settled = if ends_stretch { settle_at_end(lane, memory, &arrivals, &mut effects) } else { Ok(()) };
    match settled.and_then(|()| collapse::count(lane, memory, effects.obstacle)) {
        Ok(()) => conclude(lane, effects, moved),
        Err(cause) => lane.fail(cause),
    }
    if ends_stretch {
        breakpoint::aim(lane, memory);
    }
    if moved {
        review(lane, memory);
    }
    ends_stretch || is_at_edge
}

/// Rule 16: whether a table's next piece may change the side of a root function, or must be noted. If not, it only needs loading.
fn feels_edge<T: Real>(lane: &Lane<T>, program: &Program) -> bool {
    let is_at_zero = |number: usize| lane.trajectory.root_functions[number].contact != Contact::Clear;
    let moves_derivatives = |record: &Record<T>| program.carrier.is_none() || record.modes.edges_move();
    program.roots_read_tables
        || lane.live_functions(program).any(is_at_zero)
        || lane.record.as_ref().is_some_and(moves_derivatives)
}

/// Whether a root function may change sides where the step ends, or a timed event fires there.
fn ends_stretch<T: Real>(lane: &Lane<T>, memory: &LaneMemory<T>) -> bool {
    let is_near_zero = |number: usize| {
        let (function, track) =
            (lane.trajectory.root_functions[number], &memory.layout.root_functions[number]);
        let size = memory.field(track, Field::Allowed) / memory.register(Register::Slack);
        function.contact == Contact::Clear
            && function.value.abs() <= T::EPSILON.sqrt() * size.max(memory.coefficient(track, 1).abs())
    };
    // Collapsed steps may pass a jump under cover of rounding.
    let has_jumped = |number: usize| {
        let track = &memory.layout.root_functions[number];
        (memory.coefficient(track, 0) - memory.predicted(track)).abs()
            > memory.start(track).abs() / T::from_f64(POLICY.noise_margin)
    };
    !lane.crossings.is_empty()
        || breakpoint::is_time_due(lane)
        || (lane.trajectory.controller.stall.count > 0 && lane.live_functions(memory.program).any(has_jumped))
        || (lane.attempt.scheme.leaps() && memory.step() > T::ZERO)
        || lane.attempt.limit.reason == Reason::BranchPoint
        || (lane.attempt.limit.reason == Reason::Breakpoint
            && lane.live_functions(memory.program).any(is_near_zero))
}

fn settle_at_end<T: Real>(
    lane: &mut Lane<T>,
    memory: &mut LaneMemory<T>,
    arrivals: &[(usize, T)],
    effects: &mut Effects,
) -> Result<(), Cause> {
    if lane.attempt.scheme.leaps() {
        roots::forget_leapt(lane, memory);
    }
    lane.look_at_end(memory);
    // A variable that only the rounding of this step keeps from zero is zero, unless a low word holds that rounding
    // and the step is long enough for it to matter.
    if !memory.program.options.high_accuracy || lane.trajectory.controller.stall.count > 0 {
        for variable in 0..memory.layout.variables.len() {
            let end = lane.flow.variable(variable, 0);
            lane.flow.set_variable(variable, Rounded { value: end.flushed(), ..end });
        }
    }
    for &(variable, value) in arrivals {
        // An assignment also clears the low word, which may be all that there is to change.
        lane.trajectory.assign(Slot::Variable(variable), value);
        lane.flow.set_variable(variable, Rounded::new(value, T::ZERO));
    }
    lane.take_state_from_flow();
    events::settle(lane, memory, Trigger::Flow, effects)
}

/// Derives the sides of a trajectory that is about to be loaded, if they are not known.
pub fn settle_at_start<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    let Phase::Unsettled(trigger) = lane.trajectory.controller.phase else { return };
    let (trajectory, mut effects) = (&mut lane.trajectory, Effects::default());
    if trajectory.root_functions.is_empty() && lane.timetable.is_empty() && lane.record.is_none() {
        trajectory.controller.phase = Phase::Settled;
        return;
    }
    let state = trajectory.state.iter().map(|&value| Rounded::new(value, T::ZERO));
    lane.flow.move_to(state, trajectory.clock, trajectory.controller.unit);
    plan::begin_attempt(lane, memory);
    // What is in memory may be left over from another trajectory.
    memory.set_clock(Register::Step, Clock::default());
    memory.set_register(Register::Tiny, Real::ZERO);
    match events::settle(lane, memory, trigger, &mut effects) {
        Ok(()) => conclude(lane, effects, false),
        Err(cause) => lane.fail(cause),
    }
}

/// Ends the run, if this is its end.
fn conclude<T: Real>(lane: &mut Lane<T>, effects: Effects, moved: bool) {
    let outcome = if let Some(event) = effects.stop {
        Some(Outcome::Event(event))
    } else if lane.attempt.limit.reason == Reason::Breakpoint && lane.breakpoint == lane.goal.until {
        Some(Outcome::Reached)
    } else {
        (effects.logged && lane.goal.pause_at_events).then_some(Outcome::Stepped)
    };
    match effects.dead_end {
        Some(cause) if outcome.is_none() || !moved => lane.fail(cause),
        _ => lane.end = outcome.map(Ok),
    }
}

/// The review that steps on the fast path get now and then.
pub fn review_ordinary_step<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    transfer::unload_end(lane, memory);
    plan::begin_attempt(lane, memory);
    if lane.trajectory.steps.is_multiple_of(POLICY.stiffness_period) {
        collapse::count(lane, memory, None).unwrap_or_else(|cause| lane.fail(cause));
    }
    review(lane, memory);
}

/// What is due after a count of steps.
fn review<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    let (steps, goal) = (lane.trajectory.steps, lane.goal);
    if steps.is_multiple_of(POLICY.floor_period)
        && lane.attempt.scheme != Scheme::Radau
        && floors::any_noise(&lane.trajectory)
    {
        lane.look_at_end(memory);
        floors::follow_noise(lane, memory);
    }
    if lane.end.is_none() && blur::is_due(lane, memory) {
        blur::look(lane, memory).unwrap_or_else(|cause| lane.fail(cause));
    }
    if lane.end.is_none() && steps.is_multiple_of(POLICY.stiffness_period) {
        stiffness::sample(lane, memory).unwrap_or_else(|cause| lane.fail(cause));
    }
    stiffness::choose_method(lane, memory);
    if lane.end.is_none() && steps >= goal.pause_step {
        lane.end = Some(Ok(Outcome::Stepped));
    } else if lane.end.is_none() && steps >= goal.last_step {
        lane.end = Some(Err(lane.trajectory.failure(diagnosis::step_limit(memory.program))));
    }
    plan_review(lane);
}

pub fn plan_review<T: Real>(lane: &mut Lane<T>) {
    let is_noisy = floors::any_noise(&lane.trajectory) || lane.trajectory.controller.blur.is_some();
    let period = if is_noisy { POLICY.floor_period } else { POLICY.stiffness_period };
    let Goal { last_step, pause_step, .. } = lane.goal;
    let (next, look) = (lane.trajectory.steps + 1, lane.trajectory.controller.implicit.next_look);
    lane.next_review = next.next_multiple_of(period).min(look.max(next)).min(last_step).min(pause_step);
}
