//! One lane of the kernel's memory, and the trajectory that runs in it.

use jetstep_decompose::tape::Id;
use jetstep_decompose::{Field, Layout, Register, Track};
use jetstep_real::{Precision, Real};

use super::Goal;
use super::crossings::Crossing;
use super::probe::Probe;
use crate::clock::Clock;
use crate::polynomial::Polynomial;
use crate::program::Program;
use crate::{Cause, Error, Failure, Jet, Outcome, Trajectory};

/// How many steps pass between two looks at stiffness.
pub const REVIEW_PERIOD: u64 = 4096;
/// A run with more steps than this would not end in a lifetime.
const MOST_STEPS: f64 = 1e16;

#[derive(Clone)]
pub struct Lane<T: Real> {
    /// While the lane runs, its state and time here lag behind those in the kernel's memory.
    pub trajectory: Trajectory<T>,
    pub goal: Goal<T>,
    pub end: Option<Result<Outcome, Failure<T>>>,
    /// The count of steps at which an ordinary step is followed by a look.
    pub next_review: u64,
    /// The end of the last step, while its polynomials are in memory.
    pub last_end: Option<T>,
    pub attempt: Attempt<T>,
    pub crossings: Vec<Crossing<T>>,
    pub probe: Probe<T>,
    /// The parameters that the constants in memory were worked out from.
    loaded_parameters: Option<Vec<T>>,
}

/// What is known of a step that needs a look.
#[derive(Clone, Copy, Default)]
pub struct Attempt<T: Real> {
    /// Whether it goes all the way to the goal.
    pub arrives: bool,
    /// The unit of time that it began with, once that has overflowed.
    pub overflowed: Option<f64>,
    /// Whether the unit has been raised, and whether lowered.
    pub grown: bool,
    pub shrunk: bool,
    /// Whether it is an Euler step, for want of a series that is of any use.
    pub euler: bool,
    /// Whether that step is to leap a singular point that the steps have been closing in on.
    pub leaps: bool,
    /// While a point within the step is tried first: the whole step, and whether that arrives.
    pub whole: Option<(Clock<T>, bool)>,
    /// A node that has no Taylor series at its start.
    pub singular: Option<Id>,
    /// A node that was not finite at the end of a longer try.
    pub undefined: Option<Id>,
}

impl<T: Real> Lane<T> {
    pub fn new(trajectory: Trajectory<T>) -> Self {
        Self {
            crossings: Vec::with_capacity(4 * trajectory.watches.len()),
            trajectory,
            goal: Goal::default(),
            end: None,
            next_review: 0,
            last_end: None,
            attempt: Attempt::default(),
            probe: Probe::default(),
            loaded_parameters: None,
        }
    }

    /// Whether the next step needs a look even without an alarm.
    pub fn is_wary(&self) -> bool {
        let unsure = |watch: &crate::trajectory::Watch<T>| {
            watch.at_root
                || watch.jumped
                || watch.side == 0
                || crate::polynomial::sign(watch.value) != watch.side
        };
        let mut watches = self.trajectory.watches.iter().zip(&self.probe.live_watches);
        self.trajectory.pace.stalls > 0 || watches.any(|(watch, &live)| live && unsure(watch))
    }

    /// The polynomials of the step in memory.
    pub fn jet(&self, program: &Program, memory: &[T::Word], lane: usize) -> Jet<T> {
        let (layout, order) = (&program.code.layout, program.accuracy.order);
        let register = |register| memory[layout.register(register) + lane];
        let mut coefficients = Vec::with_capacity(layout.variables.len() * (order + 2));
        for track in &layout.variables {
            let (start, low_word) = read::<T>(layout, memory, track.field(Field::Start) + lane);
            coefficients.extend([low_word, start]);
            coefficients.extend((1..=order).map(|k| read::<T>(layout, memory, track.order(k) + lane).0));
        }
        let start = Clock([Register::Start, Register::StartLow].map(register));
        Jet { start, unit: register(Register::Unit).to_f64(), order, coefficients }
    }
}

/// The number at an address, and the low word that high-accuracy mode keeps beyond it.
fn read<T: Real>(layout: &Layout, memory: &[T::Word], at: usize) -> (T, T) {
    let low = if layout.low > 0 { memory[at + layout.low] } else { Real::ZERO };
    let beyond = if T::PRECISION == Precision::Dd { T::ZERO } else { T::from_words([low, Real::ZERO]) };
    (T::from_words([memory[at], low]), beyond)
}

/// A lane together with its part of memory: what the rules work on.
pub struct View<'a, T: Real> {
    pub program: &'a Program,
    pub layout: &'a Layout,
    pub lane: &'a mut Lane<T>,
    memory: &'a mut [T::Word],
    number: usize,
}

impl<'a, T: Real> View<'a, T> {
    pub fn new(
        program: &'a Program,
        memory: &'a mut [T::Word],
        number: usize,
        lane: &'a mut Lane<T>,
    ) -> Self {
        Self { program, layout: &program.code.layout, lane, memory, number }
    }

    /// The single word at an address.
    pub fn word(&self, at: usize) -> T {
        T::from_words([self.memory[at + self.number], Real::ZERO])
    }

    pub fn number(&self, at: usize) -> T {
        read(self.layout, self.memory, at + self.number).0
    }

    pub fn set_word(&mut self, track: &Track, at: usize, word: T::Word) {
        self.memory[at + self.number..][..track.copies].fill(word);
    }

    pub fn set_field(&mut self, track: &Track, field: Field, value: f64) {
        self.set_word(track, track.field(field), Real::from_f64(value));
    }

    pub fn register(&self, register: Register) -> T {
        self.word(self.layout.register(register))
    }

    pub fn set_register(&mut self, register: Register, word: T::Word) {
        self.memory[self.layout.register(register) + self.number] = word;
    }

    /// A register and the low word that follows it.
    pub fn clock(&self, register: Register) -> Clock<T> {
        Clock(
            [0, self.layout.batch].map(|low| self.memory[self.layout.register(register) + low + self.number]),
        )
    }

    pub fn set_clock(&mut self, register: Register, Clock([high, low]): Clock<T>) {
        let at = self.layout.register(register) + self.number;
        (self.memory[at], self.memory[at + self.layout.batch]) = (high, low);
    }

    /// The step, in units of time.
    pub fn step(&self) -> T {
        self.clock(Register::Step).get()
    }

    /// The polynomial of a variable or a watch over this step.
    pub fn polynomial(&self, track: &Track) -> Polynomial<T> {
        let higher = (1..=self.program.accuracy.order).map(|k| self.number(track.order(k)));
        std::iter::once(self.number(track.field(Field::Start))).chain(higher).collect()
    }

    pub fn jet(&self) -> Jet<T> {
        self.lane.jet(self.program, self.memory, self.number)
    }

    /// Points the lane at its goal, or ends it. Returns whether it has turned round.
    pub fn launch(&mut self, goal: Goal<T>) -> bool {
        let (program, trajectory) = (self.program, &mut self.lane.trajectory);
        let left = goal.until.minus(trajectory.clock).get();
        let cap = program.options.max_step.unwrap_or(f64::INFINITY);
        let same_names =
            std::sync::Arc::ptr_eq(&trajectory.names, &program.names) || trajectory.names == program.names;
        let same_watches = (trajectory.counts.len(), trajectory.watches.len())
            == (program.tape.outputs.len(), self.layout.watches.len());
        let refusal: Option<Cause> = if !same_names || !same_watches {
            Some(Error::ForeignTrajectory.into())
        } else if left.is_nan() || !(left.is_finite() || goal.one_step) {
            Some(Error::out_of_range("the time to integrate to", "finite", goal.until.get()).into())
        } else if left.is_finite() && left.to_f64().abs() > MOST_STEPS * cap {
            Some(
                Error::out_of_range(
                    "the step cap",
                    format!("at least {:e} of the time span", 1.0 / MOST_STEPS),
                    cap,
                )
                .into(),
            )
        } else {
            (left != T::ZERO && trajectory.steps >= goal.last_step).then(|| self.step_limit())
        };
        let trajectory = &mut self.lane.trajectory;
        self.lane.end = refusal
            .map(|cause| Err(trajectory.failure(cause)))
            .or((left == T::ZERO).then_some(Ok(Outcome::Reached)));
        if self.lane.end.is_some() {
            return false;
        }
        let turned = (left < T::ZERO) != (trajectory.pace.unit < 0.0);
        if turned {
            trajectory.pace.unit = -trajectory.pace.unit;
            trajectory.note_assignment();
        }
        (self.lane.goal, self.lane.attempt) = (goal, Attempt::default());
        self.plan_review();
        self.set_clock(Register::Until, goal.until);
        self.set_register(Register::Cap, Real::from_f64(cap));
        turned
    }

    pub fn plan_review(&mut self) {
        let (steps, goal) = (self.lane.trajectory.steps, self.lane.goal);
        self.lane.next_review =
            (steps + 1).next_multiple_of(if goal.one_step { 1 } else { REVIEW_PERIOD }).min(goal.last_step);
    }

    /// Holds a lane that is not running still, so that it cannot wander off into slow special cases.
    pub fn rest(&mut self) {
        self.lane.last_end = None;
        self.set_register(Register::Cap, Real::ZERO);
    }

    /// Writes the trajectory into memory.
    pub fn load(&mut self) {
        let (program, layout) = (self.program, self.layout);
        let trajectory = &mut self.lane.trajectory;
        trajectory.settle_floors(Self::least_time() / f64::EPSILON.max(T::PRECISION.epsilon()));
        let bits =
            |parameters: &'_ [T]| parameters.iter().map(|value| value.to_bytes()).collect::<Polynomial<_>>();
        let changed = self
            .lane
            .loaded_parameters
            .as_ref()
            .is_none_or(|loaded| bits(loaded) != bits(&trajectory.parameters));
        if changed {
            self.lane.probe.constants =
                program
                    .code
                    .set_constants(&program.tape, self.memory, self.number, |name| trajectory.value(name));
            self.lane.loaded_parameters.get_or_insert_default().clone_from(&trajectory.parameters);
        }
        for (variable, track) in layout.variables.iter().enumerate() {
            let [high, low] = self.lane.trajectory.state[variable].to_words();
            if layout.low > 0 {
                self.set_word(
                    track,
                    track.order(0) + layout.low,
                    low + self.lane.trajectory.low_words[variable].to_words()[0],
                );
            }
            self.set_word(track, track.order(0), high);
            let floor = program.accuracy.floors[variable].unwrap_or(self.lane.trajectory.floors[variable]);
            self.set_field(track, Field::Floor, floor);
        }
        let (pace, accuracy) = (self.lane.trajectory.pace, &program.accuracy);
        let slack = (accuracy.order + 1) as f64 * accuracy.tolerance.max(T::PRECISION.epsilon());
        self.set_clock(Register::Time, self.lane.trajectory.clock);
        self.set_register(Register::Unit, Real::from_f64(pace.unit));
        self.set_register(Register::Natural, pace.usual);
        self.set_register(Register::Slack, Real::from_f64(slack));
        self.apply_sides(changed);
    }

    /// Writes the sides of the kinks, and lets the watches and guards rest that lie in branches not taken.
    pub fn apply_sides(&mut self, even_without_kinks: bool) {
        let (tape, layout) = (&self.program.tape, self.layout);
        if tape.kinks.is_empty() && !even_without_kinks {
            return;
        }
        self.lane.probe.find_live(tape, &self.lane.trajectory);
        for (kink, track) in
            layout.sides.iter().enumerate().filter_map(|(kink, track)| Some((kink, track.as_ref()?)))
        {
            let side = self.lane.trajectory.watches[tape.outputs.len() + kink].side;
            self.set_word(track, track.order(0), Real::from_f64(side.into()));
        }
        for (watch, track) in layout.watches.iter().enumerate() {
            self.set_field(track, Field::Floor, self.lane.probe.live_watches[watch].into());
        }
        self.arm_guards();
    }

    /// Fails if the equations are not finite where the trajectory stands. Returns whether to be wary.
    pub fn finish_loading(&mut self) -> bool {
        let watches =
            self.layout.watches.iter().zip(&self.lane.probe.live_watches).filter(|(_, live)| **live);
        let mut values =
            watches.map(|(track, _)| track).chain(&self.layout.rates).map(|track| self.word(track.order(0)));
        if !values.all(Real::is_finite) {
            let cause = self.not_finite_here();
            self.lane.last_end = None;
            self.end_with(cause);
        }
        self.lane.is_wary()
    }

    /// Brings the trajectory up to the end of the step, or back to its start.
    pub fn unload(&mut self, at_end: bool) {
        let address = |track: &Track| if at_end { track.order(0) } else { track.field(Field::Start) };
        let moved = at_end && self.step() > T::ZERO;
        for (variable, track) in self.layout.variables.iter().enumerate() {
            let trajectory = &mut self.lane.trajectory;
            (trajectory.state[variable], trajectory.low_words[variable]) =
                read(self.layout, self.memory, address(track) + self.number);
        }
        for (watch, track) in self.layout.watches.iter().enumerate() {
            let value =
                if self.lane.probe.live_watches[watch] { self.number(address(track)) } else { T::NAN };
            let size = self.word(track.field(Field::Allowed)) / self.register(Register::Slack);
            let watch = &mut self.lane.trajectory.watches[watch];
            (watch.value, watch.size) = (value, if moved { size } else { watch.size });
        }
        self.lane.trajectory.clock = self.clock(if at_end { Register::Time } else { Register::Start });
        self.lane.trajectory.pace.usual = self.register(Register::Usual).to_words()[0];
    }

    /// Gives up the step that is being tried.
    pub fn fail(&mut self, cause: Cause) {
        self.unload(false);
        self.lane.last_end = None;
        self.end_with(cause);
    }

    /// Fails with the trajectory as it stands.
    pub fn end_with(&mut self, cause: Cause) {
        self.lane.trajectory.pace.stalls = 0;
        self.lane.end = Some(Err(self.lane.trajectory.failure(cause)));
    }
}
