//! A trajectory that runs in a lane, and what is known of the step that it is trying.

use std::sync::Arc;

use jetstep_decompose::Register;
use jetstep_decompose::tape::{Id, Rounded};
use jetstep_real::Real;

use super::flow::{Flow, Sides};
use super::implicit::{StageMemories, Workspace};
use super::live::Live;
use super::memory::LaneMemory;
use super::timetable::Timetable;
use crate::clock::Clock;
use crate::control::{Contact, Phase, Stall};
use crate::names::Slot;
use crate::program::Program;
use crate::switches::Record;
use crate::{Cause, Error, Failure, Outcome, Trajectory};

/// Where a lane is to go.
#[derive(Clone, Copy, Default)]
pub(crate) struct Goal<T: Real> {
    pub until: Clock<T>,
    /// The count of steps at which the step limit is reached.
    pub last_step: u64,
    /// The count at which to end with [`Outcome::Stepped`].
    pub pause_step: u64,
    /// Whether something else can end the run, so that `until` may be infinite.
    pub may_be_endless: bool,
    /// Whether to end a step at every event, and then with `Outcome::Stepped`.
    pub pause_at_events: bool,
}

impl<T: Real> Goal<T> {
    pub fn new(program: &Program, from: &Trajectory<T>, until: Clock<T>) -> Self {
        let last_step = from.steps.saturating_add(program.options.max_steps.unwrap_or(u64::MAX));
        Self { until, last_step, pause_step: u64::MAX, may_be_endless: false, pause_at_events: false }
    }

    /// A trajectory is already at the time that it reports, whatever the low word of its clock.
    pub fn towards(program: &Program, from: &Trajectory<T>, until: T) -> Self {
        Self::new(program, from, if until == from.time() { from.clock } else { Clock::at(until) })
    }

    /// The same goal, with a pause after so many steps; `u64::MAX` for none.
    pub fn within(self, from: &Trajectory<T>, steps: u64) -> Self {
        Self { pause_step: from.steps.saturating_add(steps), may_be_endless: steps < u64::MAX, ..self }
    }
}

/// Where the polynomials of a step come from.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Scheme {
    /// The Taylor series.
    #[default]
    Taylor,
    /// Rule 6: that series, across a removable point.
    Removable,
    /// Rule 6: collocation across such a point, with an error estimate of its own.
    Bridge,
    /// Rule 12: that series without a power of a base at zero, which has none.
    Incomplete,
    /// Rule 12: the rates alone, since the solution has no series here.
    Euler,
    /// Rule 13: the rates alone, across a singular point that the steps have closed in on.
    Leap,
    /// The same where rounding hides just where that point is, so that the defect need only be small.
    BlindLeap,
    /// Rule 17: implicit collocation, with an error estimate of its own.
    Radau,
    /// Rule 17: none, since an implicit step has been given up. The step has no length, and does not count.
    Pass,
}

impl Scheme {
    pub fn is_first_order(self) -> bool {
        self == Self::Euler || self.leaps()
    }

    pub fn leaps(self) -> bool {
        matches!(self, Self::Leap | Self::BlindLeap)
    }
}

/// Why a step is no longer.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Reason {
    /// Rule 1, or the user's cap.
    #[default]
    Accuracy,
    /// Rules 4, 15 and 16: the run ends there, or a timed event or the edge of a table is due.
    Breakpoint,
    /// Rule 5: a series would move too far.
    Reach,
    /// Rule 5: a root such as `sqrt(u)` reaches zero there.
    BranchPoint,
    /// Rule 7: a root function has a root there.
    Root,
    /// Rule 7: it has one just beyond, which its polynomial cannot place.
    Approach,
    /// Rule 11: a longer step disagreed with the equations.
    Defect,
}

/// What a rule says of a step: how long it may be, in the unit of time, and why.
#[derive(Clone, Copy, Default)]
pub struct Limit<T> {
    pub step: T,
    pub reason: Reason,
}

impl<T: Real> Limit<T> {
    /// This limit, unless the other is shorter.
    pub fn min(self, step: T, reason: Reason) -> Self {
        if step < self.step { Self { step, reason } } else { self }
    }
}

/// Rule 3: what has been done to the unit of time in this attempt.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Rescaling {
    #[default]
    None,
    Raised,
    Lowered,
}

/// Rule 11: where the step is being compared with the equations.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Check {
    Interior,
    #[default]
    End,
}

/// A step on the slow path.
#[derive(Clone, Copy, Default)]
pub struct Attempt<T> {
    pub scheme: Scheme,
    pub limit: Limit<T>,
    pub rescaling: Rescaling,
    pub check: Check,
    /// Rule 7: how far its end was last moved towards a kink.
    pub last_move: Option<T>,
    /// Whether its defect stands only because much rounding is excused.
    pub is_noisy: bool,
    /// Whether an implicit step starts on a removable point, so that its rates are limits.
    pub takes_limits: bool,
    /// Rule 12: whether a try has had finite rates at its end, to foresee sizes from.
    pub has_foreseen: bool,
    /// The unit of time that it began with, and the usual step in that unit.
    pub first_unit: f64,
    pub usual: T,
}

/// A root function changing sides within the step.
#[derive(Clone, Copy)]
pub struct Crossing<T> {
    pub at: T,
    pub function: usize,
    pub side: i8,
}

/// An event that fires.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Firing {
    pub event: usize,
    pub source: Source,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    /// This root function goes to this side.
    Root { function: usize, side: i8 },
    /// The time in this row of its schedule has come.
    Schedule { row: usize },
}

impl Firing {
    /// Its event, and the row of that event's values.
    pub fn assignment(self) -> (usize, usize) {
        (self.event, if let Source::Schedule { row } = self.source { row } else { 0 })
    }
}

/// What the roots and the timed events of a step have done.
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

/// Rule 16: what a lane knows of one of the tape's lookups, beside its piece.
#[derive(Clone, Copy, Default)]
pub struct Place<T: Real> {
    /// The words of the argument's rate and offset, if it is linear in time.
    pub line: Option<[[T::Word; 2]; 2]>,
    /// When that leaves its piece, unless no piece could be found.
    pub exit: Option<Clock<T>>,
    /// How far rounding may move that time.
    pub width: T,
    /// The pieces whose edges and whose values are in memory.
    pub written: Option<[i64; 2]>,
}

#[derive(Clone)]
pub struct Lane<T: Real> {
    /// While the lane runs, its state and time here lag behind those in the kernel's memory.
    pub trajectory: Trajectory<T>,
    pub goal: Goal<T>,
    pub timetable: Timetable<T>,
    /// The time of the next timed event.
    pub next_time: Option<T>,
    pub places: Vec<Place<T>>,
    /// The next edge of a table of time, and how far rounding may move it.
    pub next_edge: Clock<T>,
    pub edge_width: T,
    /// No step goes past this: the first of that time, that edge and the goal.
    pub breakpoint: Clock<T>,
    /// If events have just assigned something, how far from here a time may be and still be their instant.
    pub instant_width: T,
    /// If events have just fired, the parameters before them.
    pub step_parameters: Option<Arc<[T]>>,
    pub end: Option<Result<Outcome, Failure<T>>>,
    /// The count of steps at which an ordinary step is followed by a review.
    pub next_review: u64,
    /// The end of the last step, while its polynomials are in memory.
    pub last_end: Option<T>,
    pub attempt: Attempt<T>,
    pub crossings: Vec<Crossing<T>>,
    /// Rule 12: in an attempt with no series, how large each variable will be after a usual step; otherwise empty.
    pub foreseen_sizes: Vec<f64>,
    /// Rule 5: the denominators that move far in the step and must keep their signs, by position, with those signs.
    pub guarded: Vec<(usize, i8)>,
    /// Rule 2: the floors of the absolute tolerances, once they are known for the loaded parameters.
    pub given_floors: Vec<f64>,
    pub flow: Flow<T>,
    pub live: Live,
    /// A node that was not finite at the end of a rejected step, since the steps last made headway.
    pub undefined: Option<Id>,
    /// The parameters that the constants in memory were worked out from.
    pub loaded_parameters: Option<Vec<T>>,
    pub workspace: Option<Box<Workspace<T>>>,
    pub stage_memories: StageMemories<T::Word>,
    /// Rule 18: only where derivatives are wanted across switches.
    pub record: Option<Record<T>>,
}

impl<T: Real> Lane<T> {
    pub fn new(program: Arc<Program>, trajectory: Trajectory<T>) -> Result<Self, Error> {
        Ok(Self {
            crossings: Vec::with_capacity(4 * trajectory.root_functions.len()),
            foreseen_sizes: Vec::new(),
            guarded: Vec::new(),
            given_floors: Vec::new(),
            timetable: Timetable::new(&program, &trajectory)?,
            trajectory,
            goal: Goal::default(),
            next_time: None,
            places: vec![Place::default(); program.tape.lookups.len()],
            next_edge: Clock::default(),
            edge_width: T::ZERO,
            breakpoint: Clock::default(),
            instant_width: T::ZERO,
            step_parameters: None,
            end: None,
            next_review: 0,
            last_end: None,
            attempt: Attempt::default(),
            record: (program.carrier.as_ref())
                .map(|carrier| Record::new(carrier.modes.clone(), carrier.legend.monomials.order())),
            flow: Flow::new(program),
            live: Live::default(),
            undefined: None,
            loaded_parameters: None,
            workspace: None,
            stage_memories: [None, None],
        })
    }

    /// The numbers of the root functions that lie in branches taken.
    pub fn live_functions(&self, program: &Program) -> impl Iterator<Item = usize> {
        (0..self.trajectory.root_functions.len()).filter(|&number| self.live.has(program.root_node(number)))
    }

    /// Whether the next step takes the slow path even without an alarm.
    pub fn needs_slow_path(&self, program: &Program) -> bool {
        let Trajectory { controller, root_functions, .. } = &self.trajectory;
        controller.phase != Phase::Running
            || controller.implicit.is_on
            || controller.stall.count > 0
            || self.live_functions(program).any(|number| !root_functions[number].is_ordinary())
    }

    pub fn slides(&self) -> bool {
        self.trajectory.kinks().iter().any(|kink| kink.contact == Contact::Sliding)
    }

    /// Moves the flow to a point within the step.
    pub fn look_at(&mut self, memory: &LaneMemory<T>, at: T) {
        self.flow.move_to(memory.state_at(at), memory.time_at(at), self.trajectory.controller.unit);
        self.flow.take_sides(&self.trajectory, Sides::Held);
    }

    /// Moves the flow to the end of a step that has been tried. Each variable there is a sum that began with its start.
    pub fn look_at_end(&mut self, memory: &LaneMemory<T>) {
        let (unit, start) = (self.trajectory.controller.unit, memory.clock(Register::Start));
        let end = |track| Rounded::new(memory.coefficient(track, 0), T::EPSILON * memory.start(track).abs());
        self.flow.move_to(memory.layout.variables.iter().map(end), memory.clock(Register::Time), unit);
        self.flow.allow_for_step(start);
        self.flow.take_sides(&self.trajectory, Sides::Held);
    }

    /// Copies any change to the flow's point into the trajectory.
    pub fn take_state_from_flow(&mut self) {
        for variable in 0..self.trajectory.state.len() {
            let value = self.flow.variable(variable, 0).value;
            if value != self.trajectory.state[variable] {
                self.trajectory.assign(Slot::Variable(variable), value);
            }
        }
    }

    /// Fails with the trajectory as it stands.
    pub fn fail(&mut self, cause: Cause) {
        self.trajectory.controller.stall = Stall::default();
        self.end = Some(Err(self.trajectory.failure(cause)));
    }
}
