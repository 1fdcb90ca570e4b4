//! Rule 18: notes what switches at an instant, and on which surface, so that derivatives can be carried across.

use jetstep_decompose::tape::{Argument, Id, Rounded};
use jetstep_real::Real;

use super::flow::Sides;
use super::lane::{Effects, Firing, Lane, Source};
use super::memory::LaneMemory;
use super::sides::{self, Evidences};
use super::{held, steep, transfer};
use crate::control::{Contact, RootFunction, Trigger};
use crate::names::Slot;
use crate::program::Program;
use crate::switches::{Change, Instant, Moment, Record, Surface};
use crate::{Cause, Direction, Hit};

/// How a trajectory came to an instant.
pub struct Arrival<T> {
    moment: Moment<T>,
    functions: Vec<RootFunction<T>>,
    values: Vec<Rounded<T>>,
    pieces: Vec<i64>,
    passing_power: Option<Id>,
}

/// The present, on the sides that the flow has. Only for a lane that keeps a record.
fn moment<T: Real>(lane: &mut Lane<T>) -> Option<Moment<T>> {
    let (mode, here) = (lane.flow.mode(&lane.record.as_ref()?.modes), &lane.trajectory);
    Some(Moment { time: here.time(), state: here.state.clone(), parameters: here.parameters.clone(), mode })
}

/// Looks at the instant before any side is derived.
pub fn arrive<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) -> Option<Arrival<T>> {
    lane.record.as_mut()?.begin();
    lane.flow.take_sides(&lane.trajectory, Sides::Held);
    let (program, root) = (memory.program, steep::spent_root(lane, memory));
    lane.record.as_mut()?.spent_root = root;
    let (functions, pieces) = (lane.trajectory.root_functions.clone(), lane.trajectory.pieces.clone());
    let values = (0..functions.len()).map(|number| lane.flow.node(program.root_node(number), 0)).collect();
    let passing_power = steep::passing_power(lane, program);
    Some(Arrival { moment: moment(lane)?, functions, values, pieces, passing_power })
}

/// Notes the kinks and the edges that it has crossed there, now that the sides are derived.
pub fn cross<T: Real>(lane: &mut Lane<T>, program: &Program, arrival: &Arrival<T>, trigger: Trigger) {
    let (mut surfaces, first_kink) = (Vec::new(), lane.trajectory.first_kink);
    for (number, before) in arrival.functions.iter().enumerate() {
        let (after, old) = (lane.trajectory.root_functions[number], arrival.values[number]);
        let is_crossed = lane.crossings.iter().any(|crossing| crossing.function == number);
        // A function that jumps across zero only follows whatever has made it jump.
        let is_continuous = (lane.flow.node(program.root_node(number), 0) - old).vanishes();
        let has_turned =
            after.side != before.side && !before.value.is_nan() && before.contact != Contact::Sliding;
        let is_own = is_crossed || (has_turned && is_continuous);
        if is_own && (trigger == Trigger::Flow || (number >= first_kink && before.contact != Contact::Clear))
        {
            surfaces.push(Surface::Root(number));
        }
    }
    let is_passed = |&lookup: &usize| {
        let ([old, new], place) =
            ([&arrival.pieces, &lane.trajectory.pieces].map(|pieces| pieces[lookup]), lane.places[lookup]);
        // A run that turns round on an edge goes back across it.
        let is_on_edge = |line| {
            let edge = held::time_of_edge::<T>(
                &program.tape.lookups[lookup].grid,
                lane.flow.reading(),
                line,
                old.max(new),
            );
            let has_run = lane.trajectory.time() != lane.trajectory.history.initial_time;
            has_run && old.abs_diff(new) == 1 && edge.minus(lane.trajectory.clock).get().abs() <= place.width
        };
        old != new && place.line.is_some_and(|line| trigger == Trigger::Flow || is_on_edge(line))
    };
    surfaces.extend((0..arrival.pieces.len()).filter(is_passed).map(Surface::Edge));

    let Some(record) = &mut lane.record else { return };
    let mut crossed: Vec<(usize, Surface)> = Vec::new();
    for surface in surfaces {
        match (surface, record.place(surface, &arrival.moment, program.carrier.as_ref())) {
            (Surface::Root(number), Some(place)) if number < first_kink => {
                record.events.push((number, place))
            }
            (_, place) => crossed.extend(place.map(|place| (place, surface))),
        }
    }
    // Kinks that only follow go with the first surface, so that is one that moves.
    crossed.sort_by_key(|&(place, _)| (place == Record::<T>::FIXED, place));
    let (mut before, mut rest) = (Some(arrival.moment.clone()), &crossed[..]);
    while let Some(&(surface, _)) = rest.first() {
        let before = before.take().or_else(|| short_of(lane, program, arrival, rest));
        note(lane, before, surface, None);
        rest = &rest[rest.iter().take_while(|crossing| crossing.0 == surface).count()..];
    }
}

fn note<T: Real>(
    lane: &mut Lane<T>,
    before: Option<Moment<T>>,
    surface: usize,
    assignment: Option<(usize, usize)>,
) {
    if let Some((record, before)) = lane.record.as_mut().zip(before) {
        record.changes.push(Change { before, surface, assignment });
    }
}

/// The present, as if some surfaces were still to be crossed.
fn short_of<T: Real>(
    lane: &mut Lane<T>,
    program: &Program,
    arrival: &Arrival<T>,
    surfaces: &[(usize, Surface)],
) -> Option<Moment<T>> {
    let mut short = lane.trajectory.without_hits();
    for (lookup, argument) in program.tape.lookups.iter().map(|lookup| lookup.argument).enumerate() {
        let edges = match argument {
            Argument::Time(_) => 0..0,
            Argument::Watched { first_kink, .. } => {
                short.first_kink + first_kink..short.first_kink + first_kink + 2
            }
        };
        let is_edge = |&(_, surface): &(usize, Surface)| {
            surface == Surface::Edge(lookup) || edges.clone().any(|number| surface == Surface::Root(number))
        };
        if surfaces.iter().any(is_edge) {
            short.pieces[lookup] = arrival.pieces[lookup];
            short.root_functions[edges.clone()].copy_from_slice(&arrival.functions[edges]);
        }
    }
    for &(_, surface) in surfaces {
        if let Surface::Root(number) = surface {
            let before = arrival.functions[number];
            let contact = if before.contact == Contact::Sliding { before.contact } else { Contact::Root(1) };
            short.root_functions[number] = RootFunction { contact, residual: before.value.abs(), ..before };
        }
    }
    lane.flow.take_sides(&short, Sides::Derived);
    let moment = moment(lane);
    lane.flow.take_sides(&lane.trajectory, Sides::Derived);
    moment
}

/// The surface of each event in a round. Those that an earlier round has fired move with that.
pub fn place_round<T: Real>(
    lane: &mut Lane<T>,
    program: &Program,
    round: impl Iterator<Item = Firing> + Clone,
) -> Result<Vec<usize>, Cause> {
    let (Some(now), Some(record)) = (moment(lane), &mut lane.record) else { return Ok(Vec::new()) };
    let last = record.changes.last();
    let (inherited, is_later) =
        last.map_or((Record::<T>::FIXED, false), |last| (last.surface, last.assignment.is_some()));
    let mut places: Vec<usize> = Vec::new();
    for firing @ Firing { event, source } in round.clone() {
        let name = &program.system.events()[event].name;
        let place = match source {
            _ if program.carrier.as_ref().is_some_and(|carrier| carrier.hand_made[event]) => {
                Some(Record::<T>::FIXED)
            }
            _ if is_later => None,
            Source::Root { function, .. } => {
                record.events.iter().find(|own| own.0 == function).map(|own| own.1)
            }
            Source::Schedule { row } => {
                let rhythm = lane.trajectory.history.tallies[event].rhythm;
                let number =
                    rhythm.map_or(row as f64, |rhythm| rhythm.last.number - rhythm.anchor.number) as i64;
                let place = record.place(Surface::Time { event, number }, &now, program.carrier.as_ref());
                if place != Some(Record::<T>::FIXED)
                    && rhythm.is_some_and(|rhythm| rhythm.anchor.time != rhythm.start)
                {
                    let what =
                        format!("derivatives through the period of `{name}`, which has changed on the way,");
                    let advice = "let the event set a parameter to its next time, and fire at that";
                    return Err(Cause::NoDerivative { what, advice });
                }
                place
            }
        };
        let place = place.unwrap_or(inherited);
        let mut apart = round.clone().zip(&places).filter(|other| *other.1 != place);
        if apart.any(|(other, _)| !record.modes.commute([other, firing].map(Firing::assignment), &now)) {
            return Err(Cause::Coincidence { event: name.to_string() });
        }
        places.push(place);
    }
    Ok(places)
}

/// Notes the assignments that an event is about to make.
pub fn assign<T: Real>(lane: &mut Lane<T>, firing: Firing, surface: usize) {
    let before = moment(lane);
    note(lane, before, surface, Some(firing.assignment()));
}

/// The end of the instant. A solution that rests on a jump has neighbours that may slide along it, as a block with no
/// force on it has under friction. It then counts as sliding too.
fn settled<T: Real>(lane: &mut Lane<T>) -> Option<Moment<T>> {
    let modes = lane.record.as_ref()?.modes.clone();
    let look = |lane: &mut Lane<T>| {
        lane.flow.take_sides(&lane.trajectory, Sides::Held);
        moment(lane)
    };
    for number in lane.trajectory.first_kink..lane.trajectory.root_functions.len() {
        if lane.trajectory.root_functions[number].contact == Contact::Resting {
            let (kept, resting) = (lane.trajectory.root_functions.clone(), look(lane)?);
            if !(sides::slides(lane, number) && modes.have_same_rates(&resting, &look(lane)?)) {
                lane.trajectory.root_functions = kept;
            }
        }
    }
    look(lane)
}

/// Ends the instant: keeps its record, or has the derivatives jump.
pub fn depart<T: Real>(
    lane: &mut Lane<T>,
    memory: &mut LaneMemory<T>,
    arrival: &Arrival<T>,
) -> Result<(), Cause> {
    let Some(after) = settled(lane) else { return Ok(()) };
    // A changed solution may be off a surface that this one slides along. It then comes to it from one side.
    for (slide, &(kink, _)) in after.mode.slides.iter().enumerate() {
        let number = lane.trajectory.first_kink + kink;
        let beside = after.beside(slide, -lane.flow.heavier_side(number));
        let place = lane.record.as_mut().and_then(|record| record.add(Surface::Root(number), &beside));
        note(lane, place.map(|_| beside), place.unwrap_or_default(), None);
    }
    let Some(record) = &mut lane.record else { return Ok(()) };
    let instant: Instant<T> = record.end(after);
    let Some(carrier) = &memory.program.carrier else {
        record.kept.push((lane.trajectory.steps, instant));
        return Ok(());
    };
    let moves = instant.changes.iter().any(|change| change.surface != Record::<T>::FIXED);
    let passing = || arrival.passing_power.or_else(|| steep::passing_power(lane, memory.program));
    let spent = instant.spent_root.filter(|_| carrier.legend.monomials.order() > 1);
    if let Some(power) = spent.or(moves.then(passing).flatten()) {
        let what = format!(
            "derivatives of this order, beside `{:.80}` at zero,",
            memory.program.tape.expression(power)
        );
        return Err(Cause::NoDerivative { what, advice: "ask for a lower order" });
    } else if instant.changes.is_empty() {
        return Ok(());
    }
    let carried = carrier.carry(&instant);
    if let Some(&slot) = carrier.slots.iter().find(|&&slot| !carried.get(slot).is_finite()) {
        let what = format!("`{}`, which would not be finite,", memory.program.names.name(slot));
        return Err(Cause::NoDerivative {
            what,
            advice: "the solution only touches a switch, or a slope is infinite",
        });
    }
    for &slot in carrier.slots.iter().filter(|&&slot| carried.get(slot) != instant.after.get(slot)) {
        lane.trajectory.assign(slot, carried.get(slot));
        if let Slot::Variable(variable) = slot {
            lane.flow.set_variable(variable, Rounded::new(carried.get(slot), T::ZERO));
        }
    }
    transfer::load_constants(lane, memory);
    Ok(())
}

/// The moment before a hit, and the surface that decides its time. The lane is a spare one, which stands there and keeps
/// a record.
pub fn before_hit<T: Real>(
    lane: &mut Lane<T>,
    memory: &mut LaneMemory<T>,
    hit: &Hit<T>,
    function: usize,
) -> Option<(Moment<T>, Surface)> {
    transfer::load_constants(lane, memory);
    let (program, unit) = (memory.program, lane.trajectory.controller.unit);
    // Slides are found by looking ahead, and the sides that it came from by looking back.
    let [(ahead, value_ahead), (back, value_back)] = [unit, -unit].map(|unit| {
        lane.trajectory.controller.unit = unit;
        lane.flow.move_to(
            hit.state.iter().map(|&value| Rounded::new(value, T::ZERO)),
            lane.trajectory.clock,
            unit,
        );
        sides::derive_all(lane, program, Trigger::Assignment, Evidences::new(), &mut Effects::default());
        (lane.trajectory.without_hits(), lane.flow.node(program.root_node(function), 0))
    });
    let (here, modes) = (moment(lane)?, lane.record.as_ref()?.modes.clone());
    if !(value_ahead - value_back).vanishes() {
        // Its function jumps, so it moves with whatever makes that jump.
        let kinks = (back.first_kink..back.root_functions.len()).filter(|&number| {
            matches!(back.root_functions[number].contact, Contact::Root(_))
                && back.root_functions[number].side != ahead.root_functions[number].side
        });
        let edges = (0..back.pieces.len())
            .filter(|&at| lane.places[at].line.is_some() && back.pieces[at] != ahead.pieces[at]);
        let surfaces: Vec<_> = kinks.map(Surface::Root).chain(edges.map(Surface::Edge)).collect();
        let record = lane.record.as_mut()?;
        record.begin();
        let mut places =
            surfaces.iter().filter_map(|&surface| Some((record.place(surface, &here, None)?, surface)));
        let (place, surface) = places.next()?;
        return places.all(|other| other.0 == place).then_some((here, surface));
    } else if lane.trajectory.root_functions[function].contact != Contact::Resting {
        return Some((here, Surface::Root(function)));
    }
    // The event is the start of a rest or a slide, so its direction tells which side of that it came from.
    let (kept, mut beside) = (lane.trajectory.root_functions.clone(), Vec::new());
    for (kink, _) in kept[lane.trajectory.first_kink..].iter().enumerate().filter(|(_, kink)| kink.side == 0)
    {
        let ties = lane.flow.ties(kink);
        for side in [1, -1] {
            sides::take_side(lane, &ties, side, Contact::Root(1));
            lane.flow.take_sides(&lane.trajectory, Sides::Derived);
            beside.extend(moment(lane));
        }
        lane.trajectory.root_functions.clone_from(&kept);
    }
    let sign = if hit.direction == Direction::Up { T::ONE } else { -T::ONE };
    let speed = |at: &Moment<T>| (sign * modes.gradient(Surface::Root(function), at).1).to_f64();
    let before =
        beside.into_iter().filter(|at| speed(at) > 0.0).max_by(|a, b| speed(a).total_cmp(&speed(b)))?;
    Some((before, Surface::Root(function)))
}
