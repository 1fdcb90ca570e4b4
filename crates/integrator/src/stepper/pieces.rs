//! Rule 16: each table is held to one piece for a step, which ends at that piece's edge.
//!
//! Where the argument is linear in time, the edge is a breakpoint. Any other argument has two kinks, one for the even
//! edge of its piece and one for the odd. The edge that it crosses thus keeps its kink, and rules 7 to 9 do the rest.

use jetstep_decompose::tape::{Argument, Id, Lookup, Part};
use jetstep_real::Real;

use super::lane::{Lane, Place};
use super::memory::LaneMemory;
use super::{breakpoint, diagnosis, held, timetable};
use crate::Cause;
use crate::clock::Clock;
use crate::control::RootFunction;
use crate::program::Program;

/// So many edges may fall on one time before a run gives up on telling them apart.
const MOST_EDGES_AT_ONCE: usize = 64;

/// Takes each table of time to the piece that the run is in, or is about to enter.
pub fn follow_clock<T: Real>(lane: &mut Lane<T>, program: &Program) {
    let (now, is_forward) = (lane.trajectory.clock, lane.trajectory.is_forward());
    let reading = lane.flow.reading();
    let pieces = lane.places.iter_mut().zip(&mut lane.trajectory.pieces);
    for (Lookup { grid, .. }, (place, piece)) in program.tape.lookups.iter().zip(pieces) {
        let Some(line) = place.line else { continue };
        let [rate, offset] = line.map(T::from_words);
        let locate = || held::locate(grid, rate * now.get() + offset);
        if rate == T::ZERO {
            (*piece, place.exit) = (locate().unwrap_or(0), locate().map(|_| breakpoint::never(is_forward)));
            continue;
        }
        let heading = if (rate > T::ZERO) == is_forward { 1 } else { -1 };
        let exit = |piece: i64| held::time_of_edge(grid, reading, line, piece + i64::from(heading > 0));
        let ahead = |time: Clock<T>, of: Clock<T>| breakpoint::ahead(is_forward, time.minus(of).get());
        // An edge that only rounding sets apart from now is behind, unless that would skip much of its piece.
        let width_at = |time: Clock<T>| timetable::tolerance(time.get().abs() + (offset / rate).abs());
        let is_left = |entry: Clock<T>, exit: Clock<T>| {
            ahead(exit, now) <= width_at(now).min(ahead(exit, entry) / T::from_f64(4.0)).max(T::ZERO)
        };
        // From the piece before the first, each piece that has been left leads to the next.
        let walk = |first: i64, most: usize| {
            let mut times = [exit(first - 2 * heading), exit(first - heading)];
            is_left(times[0], times[1]).then_some(())?;
            (0..most as i64).map(|count| first + count * heading).find_map(|piece| {
                times = [times[1], exit(piece)];
                (!is_left(times[0], times[1])).then_some((piece, times[1]))
            })
        };
        let search = || {
            let first = locate()?;
            (0..MOST_EDGES_AT_ONCE as i64).find_map(|back| walk(first - back * heading, MOST_EDGES_AT_ONCE))
        };
        let found = walk(*piece, 2).or_else(search);
        (*piece, place.exit) = (found.map_or(0, |found| found.0), found.map(|found| found.1));
        place.width = place.exit.map_or(T::ZERO, width_at);
    }
}

/// Takes each other table to the piece that the sides of its kinks put it in. Returns whether any has moved. The flow
/// is at the instant.
pub fn follow_sides<T: Real>(lane: &mut Lane<T>, program: &Program) -> bool {
    let mut has_moved = false;
    for (number, Lookup { grid, argument }) in program.tape.lookups.iter().enumerate() {
        let &Argument::Watched { nodes: [series, ..], first_kink } = argument else { continue };
        let (trajectory, argument) = (&mut lane.trajectory, lane.flow.node(series, 0).value);
        let kinks = &mut trajectory.root_functions[trajectory.first_kink + first_kink..][..2];
        let (old, sides) = (trajectory.pieces[number], [kinks[0].side, kinks[1].side]);
        // On an edge it keeps its piece, so that it can slide there.
        let is_outside = sides[(old & 1) as usize] < 0 || sides[(!old & 1) as usize] > 0;
        let new = held::piece_by_sides(grid, old, sides, argument);
        if is_outside && new != old && held::locate(grid, argument).is_some() {
            for edge in [new, new + 1].into_iter().filter(|&edge| edge != old && edge != old + 1) {
                kinks[(edge & 1) as usize] = RootFunction::UNKNOWN;
            }
            (trajectory.pieces[number], has_moved) = (new, true);
        }
    }
    has_moved
}

/// Writes the pieces that have changed, and aims at the next edge. Fails if a table has no value from here on.
pub fn load<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    let (program, is_forward) = (memory.program, lane.trajectory.is_forward());
    follow_clock(lane, program);
    (lane.next_edge, lane.edge_width) = (breakpoint::never(is_forward), T::ZERO);
    for number in 0..lane.places.len() {
        write(lane, memory, number);
        let Some(reader) = lane.live.reader(number) else { continue };
        match exit(lane, program, number, reader) {
            Ok(exit) if breakpoint::ahead(is_forward, exit.minus(lane.next_edge).get()) < T::ZERO => {
                (lane.next_edge, lane.edge_width) = (exit, lane.places[number].width);
            }
            Ok(_) => {}
            Err(cause) => return lane.fail(cause),
        }
    }
    breakpoint::aim(lane, memory);
}

fn write<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, number: usize) {
    let (program, watched, reading) = (memory.program, lane.trajectory.pieces[number], lane.flow.reading());
    let Lookup { grid, argument } = &program.tape.lookups[number];
    let in_force = match *argument {
        Argument::Time(_) => watched,
        Argument::Watched { first_kink, .. } => {
            let sides = [0, 1].map(|parity| lane.trajectory.kinks()[first_kink + parity].side);
            held::piece_by_sides(grid, watched, sides, T::NAN)
        }
    };
    if lane.places[number].written.replace([watched, in_force]) != Some([watched, in_force]) {
        for (held, track) in &memory.layout.held[number] {
            let piece = if let Part::Edge(_) = held.part { watched } else { in_force };
            memory.set_words(track, track.order(0), held::words::<T>(&program.tape, reading, *held, piece));
        }
    }
}

/// When a lookup will leave its piece, if that is known. `reader` is the constant term of one of its tables that matters.
fn exit<T: Real>(lane: &Lane<T>, program: &Program, number: usize, reader: Id) -> Result<Clock<T>, Cause> {
    let (Lookup { grid, argument }, piece) = (&program.tape.lookups[number], lane.trajectory.pieces[number]);
    let exit = match *argument {
        Argument::Time(_) => lane.places[number].exit.filter(|_| grid.barrier(piece).is_none()),
        Argument::Watched { first_kink, .. } => {
            let side = |edge: i64| lane.trajectory.kinks()[first_kink + (edge & 1) as usize].side;
            (side(piece) >= 0 && side(piece + 1) <= 0)
                .then(|| breakpoint::never(lane.trajectory.is_forward()))
        }
    };
    exit.ok_or_else(|| match grid.barrier(piece) {
        Some(_) => diagnosis::outside_table(program, reader, piece < 0),
        None => diagnosis::outside_domain(program, reader),
    })
}

/// Whether the trajectory has come to an edge of a table of time.
pub fn is_edge_due<T: Real>(lane: &Lane<T>) -> bool {
    let left = lane.next_edge.minus(lane.trajectory.clock).get();
    !lane.places.is_empty() && breakpoint::ahead(lane.trajectory.is_forward(), left) <= lane.edge_width
}

/// Notes the rate and the offset of each argument that is linear in time, from the words of the tape's constants.
pub fn follow_constants<T: Real>(places: &mut [Place<T>], program: &Program, constants: &[[T::Word; 2]]) {
    for (place, lookup) in places.iter_mut().zip(&program.tape.lookups) {
        if let Argument::Time(line) = lookup.argument {
            place.line = Some(line.map(|constant| constants[constant]));
        }
    }
}
