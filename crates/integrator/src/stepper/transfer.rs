//! Moves a trajectory into the kernel's memory and out again.

use jetstep_decompose::{Field, Register, Track};
use jetstep_real::Real;

use super::lane::Lane;
use super::memory::LaneMemory;
use super::{floors, pieces, reach, stiffness};

/// Writes the constants, if the parameters have changed.
pub fn load_constants<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    let trajectory = &lane.trajectory;
    let bits = |value: &T| value.to_bytes();
    let same = |loaded: &Vec<T>| loaded.iter().map(bits).eq(trajectory.parameters.iter().map(bits));
    if !lane.loaded_parameters.as_ref().is_some_and(same) {
        let constants = memory.set_constants(|name| trajectory.value(name));
        lane.flow.set_constants(&constants, &trajectory.parameters);
        pieces::follow_constants(&mut lane.places, memory.program, &constants);
        lane.loaded_parameters.get_or_insert_default().clone_from(&trajectory.parameters);
        lane.stage_memories = [None, None];
        lane.given_floors.clear();
        load_sides(lane, memory);
    }
}

/// Writes all but the constants.
pub fn load<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    let (trajectory, accuracy) = (&mut lane.trajectory, &memory.program.accuracy);
    for (variable, track) in memory.layout.variables.iter().enumerate() {
        let [high, low] = trajectory.state[variable].to_words();
        memory.set_words(track, track.order(0), [high, low + trajectory.low_words[variable].to_words()[0]]);
    }
    stiffness::force(trajectory, memory.program);
    let slack = accuracy.slack;
    memory.set_clock(Register::Time, trajectory.clock);
    memory.set_register(Register::Origin, Real::from_f64(trajectory.controller.origin));
    memory.set_register(Register::Unit, Real::from_f64(trajectory.controller.unit));
    memory.set_register(Register::Natural, trajectory.controller.usual);
    memory.set_register(Register::Slack, Real::from_f64(slack));
    if !memory.program.tape.kinks.is_empty() {
        load_sides(lane, memory);
    }
    if !lane.places.is_empty() {
        pieces::load(lane, memory);
    }
    floors::load(lane, memory);
}

/// Writes the sides of the kinks, and turns off the root functions and reach limits in branches not taken.
fn load_sides<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>) {
    let kinks = lane.trajectory.kinks();
    lane.live.update(&memory.program.tape, lane.flow.constants(), &lane.trajectory);
    for (kink, track) in kinks.iter().zip(&memory.layout.sides) {
        if let Some(track) = track {
            memory.set_coefficient(track, 0, T::from_f64(kink.side.into()));
        }
    }
    follow_live_functions(lane, memory);
    reach::arm(lane, memory);
}

pub fn follow_live_functions<T: Real>(lane: &Lane<T>, memory: &mut LaneMemory<T>) {
    for (number, track) in memory.layout.root_functions.iter().enumerate() {
        memory.set_field(track, Field::Active, lane.live.has(memory.program.root_node(number)).into());
    }
}

/// Brings the trajectory up to the end of the step.
pub fn unload_end<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) {
    unload(lane, memory, Register::Time, |track| track.order(0));
    lane.last_end = Some(lane.trajectory.time());
    (lane.instant_width, lane.step_parameters) = (T::ZERO, None);
}

/// Brings it to the start of a step that is given up.
pub fn unload_start<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>) {
    unload(lane, memory, Register::Start, |track| track.field(Field::Start));
    lane.last_end = None;
}

fn unload<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, time: Register, address: fn(&Track) -> usize) {
    let trajectory = &mut lane.trajectory;
    for (variable, track) in memory.layout.variables.iter().enumerate() {
        (trajectory.state[variable], trajectory.low_words[variable]) =
            memory.number_and_low_word(address(track));
        trajectory.floors[variable].start = memory.field(track, Field::StartFloor).to_f64();
    }
    for (number, track) in memory.layout.root_functions.iter().enumerate() {
        let live = lane.live.has(memory.program.root_node(number));
        trajectory.root_functions[number].value =
            if live { memory.number_and_low_word(address(track)).0 } else { T::NAN };
    }
    trajectory.clock = memory.clock(time);
    trajectory.controller.usual = memory.register(Register::Usual).to_words()[0];
}
