//! Rule 10: which events fire, within a step and at an instant where a smooth stretch of the solution ends.
//!
//! At such an instant all sides are derived afresh, and the events that have changed sides fire.

use jetstep_decompose::POLICY;
use jetstep_real::Real;
use smallvec::SmallVec;

use super::firing::{self, Round};
use super::lane::{Crossing, Effects, Firing, Lane};
use super::memory::LaneMemory;
use super::sides::{self, Evidence, Evidences};
use super::{roots, switching};
use crate::control::{Contact, RootFunction, Trigger};
use crate::polynomial::sign;
use crate::program::Program;
use crate::{Cause, Trajectory, Warning};

/// Logs the events that a step has passed on its way.
pub fn log_passed<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, effects: &mut Effects) {
    let step = memory.step();
    lane.crossings.retain(|crossing| crossing.at <= step);
    let key = |crossing: &Crossing<T>| (crossing.at, crossing.function);
    lane.crossings.sort_unstable_by(|a, b| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal));
    let passed = lane.crossings.partition_point(|crossing| crossing.at < step);
    for Crossing { at, function, side } in lane.crossings.drain(..passed) {
        lane.trajectory.root_functions[function].side = side;
        let time = memory.time_at(at).get();
        if let Some(firing) = Firing::at_root(memory.program, &lane.trajectory, (function, side), time) {
            firing.log(
                memory.program,
                &mut lane.trajectory,
                (time, memory.jet().values(at).collect()),
                effects,
            );
        }
    }
}

/// Derives all sides where the trajectory stands, and fires the events there. The flow is at that point, and
/// `lane.crossings` are the roots that the last step ended on. Fails only if an event does.
pub fn settle<T: Real>(
    lane: &mut Lane<T>,
    memory: &mut LaneMemory<T>,
    trigger: Trigger,
    effects: &mut Effects,
) -> Result<(), Cause> {
    let program = memory.program;
    let before: SmallVec<[_; 8]> = lane.trajectory.event_functions().into();
    let cut_sides: SmallVec<[_; 2]> =
        program.cuts.iter().map(|cut| lane.trajectory.kinks()[cut.0].side).collect();
    let arrival = switching::arrive(lane, memory);
    let evidence = take_crossings(lane, effects);
    sides::derive_all(lane, program, trigger, evidence, effects);
    arrival.as_ref().inspect(|arrival| switching::cross(lane, program, arrival, trigger));
    let round = match trigger {
        Trigger::Flow => roots_here(lane, memory, &before, &cut_sides),
        Trigger::Assignment => Round::new(),
    };
    lane.crossings.clear();
    firing::cascade(lane, memory, round, &before, effects)?;
    arrival.map_or(Ok(()), |arrival| switching::depart(lane, memory, &arrival))?;
    if matches!(trigger, Trigger::Assignment) {
        // Only now, since timed events may have moved a function off its root, or fired its event.
        warn_at_start(program, &mut lane.trajectory, &before);
    }
    Ok(())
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
        if crossing.function >= lane.trajectory.first_kink || crossing.at == T::ZERO {
            effects.obstacle = effects.obstacle.or(Some(crossing.function));
        }
    }
    evidence
}

/// The events with a root at this instant. `before` are their functions, and `cut_sides` the sides of the angles' cuts,
/// as they came here.
fn roots_here<T: Real>(
    lane: &mut Lane<T>,
    memory: &LaneMemory<T>,
    before: &[RootFunction<T>],
    cut_sides: &[i8],
) -> Round {
    let (program, moved, mut round) = (memory.program, memory.step() > T::ZERO, Round::new());
    for (number, &before) in before.iter().enumerate() {
        let crossed =
            lane.crossings.iter().find(|crossing| crossing.function == number).map(|crossing| crossing.side);
        let wrapped = program.cuts.iter().zip(cut_sides).any(|(&(kink, angle, reader), &side)| {
            let has_flipped = reader == number && (side < 0) != (lane.trajectory.kinks()[kink].side < 0);
            // The same kink flips where the angle passes smoothly through zero.
            has_flipped && lane.flow.node(angle, 0).value.abs() > T::ONE
        });
        let after = &mut lane.trajectory.root_functions[number];
        if let (Some(side), Contact::Resting, false) = (crossed, after.contact, moved) {
            // It leaves zero more flatly than the flow can see.
            (after.side, after.contact) = (side, Contact::Root(1));
        }
        let start = || memory.start(&memory.layout.root_functions[number]);
        // A function like the sine of an angle has a true root at the cut: it is at zero, or was already across.
        let has_jumped =
            wrapped && !matches!(after.contact, Contact::Root(_)) && sign(before.value) != after.side;
        let side =
            crossed.filter(|_| moved).or_else(|| root_here(before, *after, start).filter(|_| !has_jumped));
        if let Some(side) = side {
            round.extend(Firing::at_root(program, &lane.trajectory, (number, side), lane.trajectory.time()));
        }
    }
    round
}

/// The side that an event's function goes to, if it has a root at an instant where its polynomial had none. It was
/// `start` when the last step began.
fn root_here<T: Real>(before: RootFunction<T>, after: RootFunction<T>, start: impl Fn() -> T) -> Option<i8> {
    let underflowed = || before.value.abs().max(start().abs()).to_f64() < POLICY.least_floor(T::PRECISION);
    let side = match (before.contact, after.contact) {
        // A flag rises, ...
        (Contact::Resting, Contact::Clear) => after.side,
        // ... or drops.
        (Contact::Clear, Contact::Resting) if !underflowed() => -before.side,
        (Contact::Resting, _) => 0,
        _ if after.side == -before.side => after.side,
        _ => 0,
    };
    (side != 0).then_some(side)
}

/// Tells of events that will not do what their user is likely to expect. Only at the start had the functions no value.
fn warn_at_start<T: Real>(program: &Program, trajectory: &mut Trajectory<T>, before: &[RootFunction<T>]) {
    for number in
        (0..before.len()).filter(|&number| before[number].side == 0 && before[number].value.is_nan())
    {
        let (event, function) =
            (&program.system.events()[program.root_events[number]], trajectory.root_functions[number]);
        let would_fire = matches!(function.contact, Contact::Root(_))
            && roots::direction(event, function.side, trajectory.controller.unit).is_some();
        let has_fired = !trajectory.history.tallies[program.root_events[number]].last_time.is_nan();
        if would_fire && !has_fired && !event.assignments.is_empty() {
            trajectory.warnings.push(Warning::SkippedEvent { event: event.name.to_string() });
        } else if program.tape.nodes[program.root_node(number)].args.is_empty() {
            trajectory.warnings.push(Warning::ConstantEvent { event: event.name.to_string() });
        }
    }
}
