//! Rule 10: firing events. Each is logged and then makes its assignments.
//!
//! Those may turn other events' functions round while they are at zero, which fires them in a further round.

use jetstep_decompose::tape::Rounded;
use jetstep_decompose::{POLICY, Register};
use jetstep_real::Real;
use smallvec::SmallVec;

use super::lane::{Effects, Firing, Lane, Source};
use super::memory::LaneMemory;
use super::sides::{self, Evidences};
use super::{diagnosis, roots, stiffness, switching, timetable, transfer};
use crate::control::{Contact, Phase, RootFunction, Trigger};
use crate::formulas::value_of;
use crate::names::Slot;
use crate::polynomial::sign;
use crate::program::Program;
use crate::{Cause, Direction, Trajectory};

/// Events that fire together.
pub type Round = SmallVec<[Firing; 4]>;

impl Firing {
    /// The firing that a root brings about, unless its direction or a cooldown rules that out.
    pub fn at_root<T: Real>(
        program: &Program,
        trajectory: &Trajectory<T>,
        (function, side): (usize, i8),
        time: T,
    ) -> Option<Self> {
        let event = program.root_events[function];
        roots::direction(&program.system.events()[event], side, trajectory.controller.unit)?;
        Self { event, source: Source::Root { function, side } }.unless_cooling(program, trajectory, time)
    }

    fn unless_cooling<T: Real>(self, program: &Program, trajectory: &Trajectory<T>, time: T) -> Option<Self> {
        let last_time = trajectory.history.tallies[self.event].last_time;
        (!self.is_cooling(program, trajectory, [last_time, time])).then_some(self)
    }

    /// Whether two times are closer together than its event's cooldown, by more than rounding.
    fn is_cooling<T: Real>(
        self,
        program: &Program,
        trajectory: &Trajectory<T>,
        [last, time]: [T; 2],
    ) -> bool {
        let Some(cooldown) = &program.system.events()[self.event].cooldown else { return false };
        let rounding = timetable::tolerance(time.abs().max(last.abs()));
        (time - last).abs() + rounding < value_of(cooldown, |name| trajectory.value(name))
    }

    /// Logs it at a time, with the state there, and notes whether it stops the run.
    pub fn log<T: Real>(
        self,
        program: &Program,
        trajectory: &mut Trajectory<T>,
        (time, state): (T, Vec<T>),
        effects: &mut Effects,
    ) {
        let event = &program.system.events()[self.event];
        let direction = match self.source {
            Source::Root { side, .. } if (side > 0) != trajectory.is_forward() => Direction::Down,
            _ => Direction::Up,
        };
        let count = trajectory.log(self.event, &event.name, time, direction, state);
        effects.logged = true;
        if event.stops && event.count.is_none_or(|last| last == count) {
            effects.stop = effects.stop.or(Some(self.event));
        }
    }
}

/// Where a cascade stood after one of its rounds, so that a relay's later rounds can be undone.
struct Snapshot<T: Real> {
    /// Without its log, which had the length `logged`.
    trajectory: Trajectory<T>,
    logged: usize,
    /// How many changes were on record.
    noted: usize,
    effects: Effects,
}

impl<T: Real> Snapshot<T> {
    fn new(Lane { trajectory, record, .. }: &Lane<T>, effects: &Effects) -> Self {
        Self {
            trajectory: trajectory.without_hits(),
            logged: trajectory.hits.len(),
            noted: record.as_ref().map_or(0, |record| record.changes.len()),
            effects: effects.clone(),
        }
    }

    fn restore(self, Lane { trajectory, record, .. }: &mut Lane<T>, effects: &mut Effects) {
        record.iter_mut().for_each(|record| record.changes.truncate(self.noted));
        trajectory.hits.truncate(self.logged);
        *trajectory = Trajectory { hits: trajectory.take_events(), ..self.trajectory };
        *effects = self.effects;
    }
}

/// Fires a round of roots together with the timed events that are due, and then those that their assignments fire
/// in turn. `before` are the events' functions as they came to this instant.
pub fn cascade<T: Real>(
    lane: &mut Lane<T>,
    memory: &mut LaneMemory<T>,
    mut round: Round,
    before: &[RootFunction<T>],
    effects: &mut Effects,
) -> Result<(), Cause> {
    let (program, mut first_round) = (memory.program, None::<Snapshot<T>>);
    add_timed_events(lane, program, &mut round)?;
    for _ in 0..POLICY.cascade_rounds {
        if round.is_empty() {
            return Ok(());
        }
        let mut next = fire(lane, memory, &round, effects)?;
        // An event that was only turned back, and then turns another, is half of a relay with no dead band.
        let is_relay = |firing: &Firing| {
            matches!(firing.source, Source::Root { function, side } if side == before[function].side)
                && !program.system.events()[firing.event].assignments.is_empty()
        };
        if let Some(snapshot) = first_round.take_if(|_| !next.is_empty() && round.iter().any(is_relay)) {
            snapshot.restore(lane, effects);
            transfer::load_constants(lane, memory);
            next.clear();
        } else if first_round.is_none() && !next.is_empty() {
            first_round = Some(Snapshot::new(lane, effects));
        }
        add_timed_events(lane, program, &mut next)?;
        round = next;
    }
    Err(diagnosis::pile_up(program, round.first().map_or(0, |firing| firing.event)))
}

/// Rule 15: adds the timed events of this instant, if they have yet to fire.
fn add_timed_events<T: Real>(lane: &mut Lane<T>, program: &Program, round: &mut Round) -> Result<(), Cause> {
    let Lane { timetable, trajectory, .. } = lane;
    if !timetable.is_empty() {
        timetable.update(program, trajectory)?;
        let (due, now) = (timetable.take_due(trajectory), trajectory.time());
        for entry in &due {
            let firing = Firing { event: entry.event, source: Source::Schedule { row: entry.row } };
            round.extend(firing.unless_cooling(program, trajectory, now));
        }
        round.sort_unstable();
        // A time that is listed twice falls within its own cooldown.
        round.dedup_by(|a, b| a.event == b.event && a.is_cooling(program, trajectory, [now, now]));
    }
    Ok(())
}

/// Logs a round of events and makes their assignments, in order. Returns the events that those have turned round.
fn fire<T: Real>(
    lane: &mut Lane<T>,
    memory: &mut LaneMemory<T>,
    round: &Round,
    effects: &mut Effects,
) -> Result<Round, Cause> {
    let (program, now) = (memory.program, lane.trajectory.time());
    let mut headings: SmallVec<[_; 16]> = lane.trajectory.event_functions().iter().map(heading).collect();
    if lane.trajectory.controller.phase == Phase::Settled {
        lane.trajectory.controller.phase = Phase::Fired;
    }
    let assigning =
        || round.iter().filter(|firing| !program.system.events()[firing.event].assignments.is_empty());
    for &firing in assigning() {
        lane.instant_width = lane.instant_width.max(instant_width(lane, memory, firing.source));
    }
    for firing in round {
        let here = (now, lane.trajectory.state.clone());
        firing.log(program, &mut lane.trajectory, here, effects);
    }
    if lane.step_parameters.is_none() {
        lane.step_parameters = lane.trajectory.hits.last().map(|hit| hit.parameters.clone());
    }
    let mut surfaces = switching::place_round(lane, program, assigning().copied())?.into_iter();
    for &firing in assigning() {
        surfaces.next().inspect(|&surface| switching::assign(lane, firing, surface));
        let root = match firing.source {
            Source::Root { function, side } => {
                Some((function, side, lane.flow.root_function(function, 1).value))
            }
            Source::Schedule { .. } => None,
        };
        let same_equations = assign(lane, memory, firing)?;
        sides::derive_all(lane, program, Trigger::Assignment, Evidences::new(), effects);
        let Some((number, side, slope)) = root else { continue };
        effects.obstacle = Some(number);
        if same_equations && is_last_bounce(lane, memory, number, side, slope) {
            // A later run finds it heading through zero, and ends up here again.
            let function = &mut lane.trajectory.root_functions[number];
            (function.side, function.contact) = (-side, Contact::Root(2));
            effects.dead_end = Some(diagnosis::pile_up(program, firing.event));
        }
        headings[number] = heading(&lane.trajectory.root_functions[number]);
    }
    let is_turned = |number: usize, old: i8, new: i8| {
        // One that rested on its surface, as between balls that touch, is a barrier if it acts in one direction only.
        let event = &program.system.events()[program.root_events[number]];
        let is_barrier = event.direction != Direction::Any && !event.assignments.is_empty();
        new != 0 && (old == -new || (old == 0 && is_barrier))
    };
    let after = lane.trajectory.root_functions.iter().map(heading).zip(headings).enumerate();
    let turned =
        after.filter_map(|(number, (new, old))| is_turned(number, old?, new?).then_some((number, new?)));
    Ok(turned.filter_map(|root| Firing::at_root(program, &lane.trajectory, root, now)).collect())
}

/// The side that a function at zero is heading for, or 0 if it rests there.
fn heading<T: Real>(function: &RootFunction<T>) -> Option<i8> {
    match function.contact {
        Contact::Root(_) => Some(function.side),
        Contact::Resting => Some(0),
        Contact::Clear | Contact::Sliding => None,
    }
}

/// How much earlier a run could end and still fire this event, since only rounding sets it apart from there.
fn instant_width<T: Real>(lane: &mut Lane<T>, memory: &LaneMemory<T>, source: Source) -> T {
    let now = lane.trajectory.time().abs();
    let Source::Root { function, .. } = source else { return lane.timetable.instant_width(now) };
    let unit = T::from_f64(lane.trajectory.controller.unit.abs());
    let (noise, slope) =
        (lane.flow.root_function(function, 0).tolerance(), lane.flow.root_function(function, 1));
    let widest = T::from_f64(POLICY.root_condition) * T::EPSILON * now.max(memory.step() * unit);
    (unit * noise / slope.value.abs()).min(widest).max(T::from_f64(0.5) * T::EPSILON * now)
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
    // Implicit steps cannot follow a hop that is lost in rounding.
    let least_hop = match stiffness::is_among_implicit_steps(lane, memory) {
        true => T::from_f64(POLICY.tiny) * lane.flow.root_function(number, 0).tolerance(),
        false => T::ZERO,
    };
    let least_speed = bend.abs() * memory.register(Register::Tiny) + (bend.abs() * least_hop).sqrt();
    sign(bend) == side && speed.value.abs() <= speed.tolerance() + least_speed
}

/// Makes all of an event's assignments, or none. Returns whether the parameters are as they were.
fn assign<T: Real>(lane: &mut Lane<T>, memory: &mut LaneMemory<T>, firing: Firing) -> Result<bool, Cause> {
    let (program, trajectory) = (memory.program, &mut lane.trajectory);
    let event = &program.system.events()[firing.event];
    let values = program.assignments[firing.event].eval(|name| {
        let column = event.schedule.as_ref().and_then(|schedule| schedule.column(name));
        match (column, firing.source) {
            (Some(column), Source::Schedule { row }) => value_of(&column[row], |name| trajectory.value(name)),
            _ => trajectory.value(name),
        }
    });
    let assignments = || event.assignments.iter().zip(&values);
    if let Some(((name, expr), _)) = assignments().find(|(_, value)| !value.is_finite()) {
        let place = format!("what the event `{}` assigns to `{name}`", event.name);
        return Err(Cause::Domain { expression: format!("{expr:.80}"), place });
    }
    let mut same_parameters = true;
    for (&(name, _), &value) in assignments() {
        let slot = program.names.find(name)?;
        match slot {
            Slot::Variable(variable) => lane.flow.set_variable(variable, Rounded::new(value, T::ZERO)),
            Slot::Parameter(_) => same_parameters &= trajectory.value(name) == value,
        }
        trajectory.assign(slot, value);
    }
    if !same_parameters {
        transfer::load_constants(lane, memory);
    }
    Ok(same_parameters)
}
