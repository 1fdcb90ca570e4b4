//! Rule 10: what happens at an instant where a smooth stretch of the solution ends.
//!
//! All sides are derived afresh, and the events that have changed sides fire. Their assignments may turn other
//! events' functions round while those are at zero, which fires them in a further round.

use jetstep_decompose::tape::Rounded;
use jetstep_decompose::{POLICY, Register};
use jetstep_real::Real;
use smallvec::SmallVec;

use super::lane::{Crossing, Lane};
use super::memory::LaneMemory;
use super::sides::{self, Evidence, Evidences};
use super::{diagnosis, roots, transfer};
use crate::control::{Contact, Phase, RootFunction, Trigger};
use crate::names::Slot;
use crate::polynomial::sign;
use crate::{Cause, Hit, Trajectory};

/// What the roots of a step have done.
#[derive(Clone, Default)]
pub struct Effects {
    pub logged: bool,
    /// The event that stops the run.
    pub stop: Option<usize>,
    /// A root function that ended the step and changed the equations or the state.
    pub obstacle: Option<usize>,
    /// Why the solution cannot go on from here. A run that ends here has not failed.
    pub dead_end: Option<Cause>,
}

/// Events that fire together, each with the side that its function goes to.
type Round = SmallVec<[(usize, i8); 4]>;

/// Logs the events that a step has passed on its way.
pub fn log_passed<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, effects: &mut Effects) {
    let step = memory.step();
    lane.crossings.retain(|crossing| crossing.at <= step);
    let key = |crossing: &Crossing<T>| (crossing.at, crossing.function);
    lane.crossings.sort_unstable_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
    let passed = lane.crossings.partition_point(|crossing| crossing.at < step);
    for Crossing { at, function, side } in lane.crossings.drain(..passed) {
        lane.trajectory.root_functions[function].side = side;
        let moment = |_: &Trajectory<T>| (memory.time_at(at).get(), memory.jet().values(at).collect());
        log(&mut lane.trajectory, memory, (function, side), moment, effects);
    }
}

/// Logs an event, if it fires in this direction.
fn log<T: Real>(
    trajectory: &mut Trajectory<T>,
    memory: &LaneMemory<T>,
    (number, side): (usize, i8),
    moment: impl FnOnce(&Trajectory<T>) -> (T, Vec<T>),
    effects: &mut Effects,
) {
    let event = &memory.program.system.events()[number];
    let Some(direction) = roots::direction(event, side, trajectory.controller.unit) else { return };
    let (time, state) = moment(trajectory);
    trajectory.counts[number] += 1;
    trajectory.hits.push(Hit { event: number, name: event.name.clone(), time, direction, state });
    effects.logged = true;
    if event.stops && event.count.is_none_or(|count| count == trajectory.counts[number]) {
        effects.stop = effects.stop.or(Some(number));
    }
}

/// Derives all sides where the trajectory stands, and fires the events there. The flow is at that point, and
/// `lane.crossings` are the roots that the last step ended on. Fails only if an assignment does.
pub fn settle<T: Real>(
    lane: &mut Lane<T>,
    memory: &mut LaneMemory<T>,
    trigger: Trigger,
    effects: &mut Effects,
) -> Result<(), Cause> {
    let (events, unit) = (memory.program.system.events(), lane.trajectory.controller.unit);
    let moved = memory.step() > T::ZERO;
    let before: SmallVec<[_; 8]> = lane.trajectory.root_functions[..events.len()].into();
    let cut_sides: SmallVec<[_; 2]> =
        memory.program.cuts.iter().map(|cut| lane.trajectory.kinks()[cut.0].side).collect();
    let evidence = take_crossings(lane, effects);
    derive(lane, memory, trigger, evidence, effects);

    let mut round = Round::new();
    for (number, event) in events.iter().enumerate().filter(|_| trigger == Trigger::Flow) {
        let crossed =
            lane.crossings.iter().find(|crossing| crossing.function == number).map(|crossing| crossing.side);
        let mut cuts = memory.program.cuts.iter().zip(&cut_sides);
        let wrapped = cuts.any(|(&(kink, reader), &side)| {
            reader == number && (side < 0) != (lane.trajectory.kinks()[kink].side < 0)
        });
        let after = &mut lane.trajectory.root_functions[number];
        if let (Some(side), Contact::Resting, false) = (crossed, after.contact, moved) {
            // It leaves zero more flatly than the flow can see.
            (after.side, after.contact) = (side, Contact::Root(1));
        }
        let start = memory.start(&memory.layout.root_functions[number]);
        let side = crossed
            .filter(|_| moved)
            .or_else(|| root_here(before[number], *after, start).filter(|_| !wrapped));
        if let Some(side) = side.filter(|&side| roots::direction(event, side, unit).is_some()) {
            round.push((number, side));
        }
    }
    lane.crossings.clear();
    if round.is_empty() { Ok(()) } else { cascade(lane, memory, round, &before, effects) }
}

/// Puts the functions that the step ended on at their roots, each on the side that it was crossing to.
fn take_crossings<T: Real>(lane: &mut Lane<T>, effects: &mut Effects) -> Evidences {
    let mut evidence = Evidences::new();
    for crossing in &lane.crossings {
        let function = &mut lane.trajectory.root_functions[crossing.function];
        match function.contact {
            // Its weight tells which side it leaves to.
            Contact::Sliding => evidence.push((crossing.function, Evidence::Exit)),
            _ if crossing.at == T::ZERO => evidence.push((crossing.function, Evidence::Departure)),
            _ => {}
        }
        if function.contact != Contact::Sliding {
            (function.side, function.contact) = (crossing.side, Contact::Root(1));
        }
        if crossing.function >= lane.trajectory.counts.len() || crossing.at == T::ZERO {
            effects.obstacle = effects.obstacle.or(Some(crossing.function));
        }
    }
    evidence
}

/// The side that an event's function goes to, if it has a root at an instant where its polynomial had none. It was
/// `start` when the last step began.
fn root_here<T: Real>(before: RootFunction<T>, after: RootFunction<T>, start: T) -> Option<i8> {
    let underflowed = before.value.abs().max(start.abs()).to_f64() < POLICY.least_floor(T::PRECISION);
    let side = match (before.contact, after.contact) {
        // A flag rises, ...
        (Contact::Resting, Contact::Clear) => after.side,
        // ... or drops.
        (Contact::Clear, Contact::Resting) if !underflowed => -before.side,
        (Contact::Resting, _) => 0,
        _ if after.side == -before.side => after.side,
        _ => 0,
    };
    (side != 0).then_some(side)
}

/// Rule 8 for the kinks, and then for the events, which may lie outside any kink.
fn derive<T: Real>(
    lane: &mut Lane<T>,
    memory: &LaneMemory<T>,
    trigger: Trigger,
    evidence: Evidences,
    effects: &mut Effects,
) {
    let program = memory.program;
    let derived = sides::derive_kinks(lane, program, evidence);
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
    for number in 0..program.tape.outputs.len() {
        lane.trajectory.root_functions[number] = sides::derive_event(lane, program, number, trigger);
    }
}

/// Fires a round of events, and those that its assignments fire in turn. `before` are the events' functions as they
/// came to this instant.
fn cascade<T: Real>(
    lane: &mut Lane<T>,
    memory: &mut LaneMemory<T>,
    mut round: Round,
    before: &[RootFunction<T>],
    effects: &mut Effects,
) -> Result<(), Cause> {
    let (events, mut first_round) = (memory.program.system.events(), None);
    for _ in 0..POLICY.cascade_rounds {
        let next = fire(lane, memory, &round, effects)?;
        if next.is_empty() {
            return Ok(());
        }
        // An event that was only turned back, and then turns another, is half of a relay with no dead band.
        let is_relay = |&(number, side): &(usize, i8)| {
            side == before[number].side && !events[number].assignments.is_empty()
        };
        if let Some((trajectory, hits, kept)) = first_round.take_if(|_| round.iter().any(is_relay)) {
            lane.trajectory.hits.truncate(hits);
            (lane.trajectory, *effects) =
                (Trajectory { hits: lane.trajectory.take_events(), ..trajectory }, kept);
            transfer::load_constants(lane, memory);
            return Ok(());
        } else if first_round.is_none() {
            let hits = lane.trajectory.take_events();
            first_round = Some((lane.trajectory.clone(), hits.len(), effects.clone()));
            lane.trajectory.hits = hits;
        }
        round = next;
    }
    Err(diagnosis::obstructed(memory.program, round[0].0))
}

/// Logs a round of events and makes their assignments, in order. Returns the events that those have turned round.
fn fire<T: Real>(
    lane: &mut Lane<T>,
    memory: &mut LaneMemory<T>,
    round: &Round,
    effects: &mut Effects,
) -> Result<Round, Cause> {
    let (events, unit) = (memory.program.system.events(), lane.trajectory.controller.unit);
    let heading = |function: &RootFunction<T>| {
        if matches!(function.contact, Contact::Root(_)) { function.side } else { 0 }
    };
    let mut headings: SmallVec<[i8; 16]> =
        lane.trajectory.root_functions[..events.len()].iter().map(heading).collect();
    if lane.trajectory.controller.phase == Phase::Settled {
        lane.trajectory.controller.phase = Phase::Fired;
    }
    for &firing in round {
        log(&mut lane.trajectory, memory, firing, |here| (here.time(), here.state.clone()), effects);
    }
    for &(number, side) in round.iter().filter(|firing| !events[firing.0].assignments.is_empty()) {
        let slope = lane.flow.root_function(number, 1).value;
        let same_equations = assign(lane, memory, number)?;
        derive(lane, memory, Trigger::Assignment, Evidences::new(), effects);
        effects.obstacle = Some(number);
        if same_equations && is_last_bounce(lane, memory, number, side, slope) {
            // A later run finds it heading through zero, and ends up here again.
            let function = &mut lane.trajectory.root_functions[number];
            (function.side, function.contact) = (-side, Contact::Root(2));
            effects.dead_end = Some(diagnosis::obstructed(memory.program, number));
        }
        headings[number] = heading(&lane.trajectory.root_functions[number]);
    }
    let now = lane.trajectory.root_functions.iter().map(heading).zip(headings).enumerate();
    let turned = now.filter(|&(_, (now, then))| now * then < 0).map(|(number, (now, _))| (number, now));
    Ok(turned.filter(|&(number, side)| roots::direction(&events[number], side, unit).is_some()).collect())
}

/// Whether an event has left its own function at zero with no speed, and bending on towards `side`. That is the limit
/// of ever smaller bounces, which must not fall through. `slope` is what it had before.
fn is_last_bounce<T: Real>(
    lane: &mut Lane<T>,
    memory: &LaneMemory<T>,
    number: usize,
    side: i8,
    slope: T,
) -> bool {
    let at_root = matches!(lane.trajectory.root_functions[number].contact, Contact::Root(_));
    let speed = if at_root { lane.flow.root_function(number, 1) } else { return false };
    if speed.value == slope && memory.step() > T::ZERO {
        return false;
    }
    let bend = lane.flow.root_function(number, 2).flushed();
    sign(bend) == side
        && speed.value.abs() <= speed.tolerance() + bend.abs() * memory.register(Register::Tiny)
}

/// Makes all of an event's assignments, or none. Returns whether the parameters are as they were.
fn assign<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, number: usize) -> Result<bool, Cause> {
    let (program, trajectory, mut values) = (memory.program, &mut lane.trajectory, Vec::new());
    let (event, dag) = (&program.system.events()[number], &program.assignments[number]);
    dag.evaluate(|name| trajectory.value(name), &mut values);
    let assignments = || event.assignments.iter().zip(dag.roots.iter().map(|&root| values[root]));
    if let Some(((name, expr), _)) = assignments().find(|(_, value)| !value.is_finite()) {
        let place = format!("what the event `{}` assigns to `{name}`", event.name);
        return Err(Cause::Domain { expression: format!("{expr:.80}"), place });
    }
    let mut same_parameters = true;
    for (&(name, _), value) in assignments() {
        let slot = program.names.find(name)?;
        match slot {
            Slot::Variable(variable) => lane.flow.set_variable(variable, Rounded::new(value, T::ZERO)),
            Slot::Parameter(_) => same_parameters &= trajectory.value(name) == value,
        }
        trajectory.assign(slot, value);
    }
    transfer::load_constants(lane, memory);
    Ok(same_parameters)
}
