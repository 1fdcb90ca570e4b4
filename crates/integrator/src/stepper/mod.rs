//! The one stepping loop, for a batch of any size.
//!
//! An ordinary step is four calls of compiled code. The kernel raises a lane's alarm for anything else, and that lane
//! alone then takes the slow path: `plan` before the step is tried, and `accept` after. Those two apply the rules of
//! docs/step-control.md, whose constants are in [`jetstep_decompose::POLICY`].
//!
//! | part | rule | | part | what it is |
//! |---|---|---|---|---|
//! | `floors` | 2 | | `lane` | A trajectory, and the step that it is trying |
//! | `unit` | 3 | | `memory` | Its part of the kernel's memory |
//! | `reach` | 5 | | `transfer` | Copies between those two |
//! | `removable`, `bridge` | 6 | | `launch` | The start of a run |
//! | `limits`, `blur`, `chebyshev`, `singular` | 6 | | | |
//! | `roots` | 7 | | `flow` | The solution at a point, with its rounding noise (and rule 9) |
//! | `sides` | 8 | | `live` | The branches that are taken |
//! | `events`, `firing` | 10 | | `diagnosis` | The names of failures |
//! | `defect` | 11 | | | |
//! | `collapse`, `arrival` | 13 | | | |
//! | `stiffness` | 14 | | | |
//! | `timetable`, `breakpoint` | 15 | | | |
//! | `pieces`, `held` | 16 | | | |
//! | `implicit` | 17 | | | |
//! | `switching`, `steep` | 18 | | | |

mod accept;
mod arrival;
mod blur;
mod breakpoint;
mod bridge;
mod chebyshev;
mod collapse;
mod defect;
mod diagnosis;
mod events;
mod firing;
mod floors;
mod flow;
mod held;
pub(crate) mod implicit;
mod lane;
mod launch;
mod limits;
mod live;
mod memory;
mod pieces;
mod plan;
mod reach;
mod removable;
mod roots;
mod sides;
mod singular;
mod steep;
mod stiffness;
mod switching;
mod timetable;
mod transfer;
mod unit;

use std::sync::Arc;

use jetstep_decompose::{Entry, Register};
use jetstep_kernel::Memory;
use jetstep_real::Real;

use crate::clock::Clock;
use crate::control::Phase;
use crate::program::Program;
use crate::switches::{Modes, Moment, Record, Surface};
use crate::{Error, Failure, Hit, Jet, Outcome, Trajectory};
pub(crate) use lane::Goal;
use lane::{Lane, Scheme};
use memory::LaneMemory;

/// A set of lanes, one bit for each.
type LaneSet = u32;

fn members(mut set: LaneSet) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(lane)
    })
}

#[derive(Clone)]
pub(crate) struct Stepper<T: Real> {
    pub program: Arc<Program>,
    memory: Memory<T::Word>,
    lanes: Vec<Lane<T>>,
    running: LaneSet,
    /// The lanes whose trajectory is not what the kernel's memory holds.
    unloaded: LaneSet,
    /// The lanes whose next step takes the slow path, alarm or not.
    slow: LaneSet,
}

impl<T: Real> Stepper<T> {
    pub fn new(program: Arc<Program>, start: Trajectory<T>) -> Result<Self, Error> {
        let memory = program.code.memory()?;
        let lanes = vec![Lane::new(program.clone(), start)?; program.code.layout.batch];
        Ok(Self { program, memory, lanes, running: 0, unloaded: LaneSet::MAX, slow: 0 })
    }

    pub fn lanes(&self) -> usize {
        self.lanes.len()
    }

    /// The lanes that have not ended, one bit for each.
    pub fn running(&self) -> LaneSet {
        self.running
    }

    pub fn is_running(&self, lane: usize) -> bool {
        self.running & 1 << lane != 0
    }

    /// Up to date whenever the lane is not running.
    pub fn trajectory(&self, lane: usize) -> &Trajectory<T> {
        &self.lanes[lane].trajectory
    }

    /// Only for a lane that is not running.
    pub fn trajectory_mut(&mut self, lane: usize) -> &mut Trajectory<T> {
        self.unloaded |= 1 << lane;
        &mut self.lanes[lane].trajectory
    }

    /// The same, for taking the log or the warnings, which the kernel's memory does not hold.
    pub fn records_mut(&mut self, lane: usize) -> &mut Trajectory<T> {
        &mut self.lanes[lane].trajectory
    }

    /// Sets a lane running, unless it ends at once.
    pub fn launch(&mut self, lane: usize, goal: Goal<T>) {
        let changed = self.apply(lane, |lane, memory| launch::launch(lane, memory, goal));
        self.unloaded |= LaneSet::from(changed) << lane;
        self.running |= LaneSet::from(self.lanes[lane].end.is_none()) << lane;
    }

    /// How a lane that is no longer running ended.
    pub fn take_end(&mut self, lane: usize) -> Result<Outcome, Failure<T>> {
        self.lanes[lane].end.take().unwrap_or(Ok(Outcome::Stepped))
    }

    /// Runs the only lane to a goal, or until a step passes a time.
    pub fn run_one(&mut self, goal: Goal<T>, pause_time: Option<T>) -> Result<Outcome, Failure<T>> {
        self.launch(0, goal);
        while self.running != 0 {
            self.step();
            if self.running != 0 && pause_time.is_some_and(|time| self.has_passed(0, time)) {
                self.catch_up(0);
                self.running = 0;
            }
        }
        self.take_end(0)
    }

    /// Tries one step in every running lane.
    #[inline]
    pub fn step(&mut self) {
        if self.unloaded & self.running != 0 {
            self.load();
        }
        if self.lanes.len() > 1 {
            self.hold_idle_lanes();
        }
        self.expand();
        let mut slow = (self.alarms() | self.slow) & self.running;
        if slow != 0 {
            self.begin_attempt(slow);
            self.each(slow, plan::choose_step);
        }
        self.advance(slow);
        let doubtful = (self.alarms() | slow) & self.running;
        if doubtful != 0 {
            self.check(slow, doubtful);
            slow |= doubtful;
        }
        for lane in members(self.running & !slow) {
            let Lane { trajectory, next_review, .. } = &mut self.lanes[lane];
            trajectory.steps += 1;
            if trajectory.steps >= *next_review {
                self.review(lane);
            }
        }
    }

    /// Brings trajectories into memory, each with the sides of its kinks.
    #[cold]
    fn load(&mut self) {
        let lanes = self.unloaded & self.running;
        self.each(lanes, transfer::load_constants);
        self.each(lanes, accept::settle_at_start);
        self.each(lanes, transfer::load);
        self.call(Entry::Evaluate);
        self.unloaded &= !(lanes & self.running);
        self.choose_paths(lanes);
    }

    /// The kernel steps all lanes. Those that are not running stand still, so that they cannot wander off into slow
    /// special cases, and must be loaded again.
    fn hold_idle_lanes(&mut self) {
        let idle = !self.running & ((1 << self.lanes.len()) - 1);
        for lane in members(idle) {
            self.forget_last_step(lane);
            self.apply(lane, |_, memory| memory.set_register(Register::Cap, Real::ZERO));
        }
        self.unloaded |= idle;
    }

    /// Computes the jet, and proposes a step.
    #[inline]
    fn expand(&mut self) {
        self.call(Entry::Expand);
        if self.slow & self.running != 0 {
            self.each(self.slow, plan::complete_jet);
        }
        self.call(Entry::Propose);
    }

    /// Begins an attempt with a jet that serves: in a unit of time that suits it, and completed if an alarm shows that
    /// it should have been.
    #[cold]
    fn begin_attempt(&mut self, lanes: LaneSet) {
        let resting = self.select(lanes & !self.slow, plan::rounding_moves_power);
        if resting != 0 {
            self.slow |= resting;
            self.expand();
        }
        self.each(lanes, plan::begin_attempt);
        while self.select(lanes, unit::rescale) != 0 {
            self.expand();
        }
    }

    #[inline]
    fn advance(&mut self, slow: LaneSet) {
        self.call(Entry::Advance);
        if slow != 0 {
            self.each(slow, accept::land);
        }
        self.call(Entry::Evaluate);
    }

    /// Shortens steps until all pass, then acts on what happened within them.
    #[cold]
    fn check(&mut self, planned: LaneSet, lanes: LaneSet) {
        self.each(lanes & !planned, plan::begin_attempt);
        let mut open = lanes;
        while open != 0 {
            open = self.select(open, accept::retry);
            if open != 0 {
                self.advance(lanes);
            }
        }
        self.unloaded |= self.select(lanes, accept::accept);
        self.choose_paths(lanes);
    }

    #[cold]
    fn review(&mut self, lane: usize) {
        self.each(1 << lane, accept::review_ordinary_step);
        self.choose_paths(1 << lane);
    }

    fn choose_paths(&mut self, lanes: LaneSet) {
        for lane in members(lanes) {
            let is_slow = self.lanes[lane].needs_slow_path(&self.program);
            self.slow = self.slow & !(1 << lane) | LaneSet::from(is_slow) << lane;
        }
    }

    /// Applies a rule to those of the lanes that are running.
    fn each(&mut self, lanes: LaneSet, rule: impl Fn(&mut Lane<T>, &mut LaneMemory<T>)) {
        self.select(lanes, |lane, memory| {
            rule(lane, memory);
            false
        });
    }

    /// The same, and returns the lanes for which it said `true`.
    fn select(&mut self, lanes: LaneSet, rule: impl Fn(&mut Lane<T>, &mut LaneMemory<T>) -> bool) -> LaneSet {
        let mut chosen = 0;
        for lane in members(lanes & self.running) {
            chosen |= LaneSet::from(self.apply(lane, &rule)) << lane;
            if let Some(end) = &self.lanes[lane].end {
                self.running &= !(1 << lane);
                self.unloaded |= LaneSet::from(end.is_err()) << lane;
            }
        }
        chosen
    }

    #[inline]
    fn apply<R>(&mut self, lane: usize, rule: impl FnOnce(&mut Lane<T>, &mut LaneMemory<T>) -> R) -> R {
        rule(&mut self.lanes[lane], &mut LaneMemory::new(&self.program, &mut self.memory, lane))
    }

    #[inline]
    fn call(&mut self, entry: Entry) {
        self.program.code.run(entry, &mut self.memory);
    }

    #[inline]
    fn alarms(&self) -> LaneSet {
        let alarms = &self.memory[self.program.code.layout.register(Register::Alarm)..][..self.lanes.len()];
        alarms.iter().rev().fold(0, |set, &alarm| set << 1 | LaneSet::from(alarm != Real::ZERO))
    }

    /// After a step, whether a running lane has got to a time.
    #[inline]
    pub fn has_passed(&mut self, lane: usize, time: T) -> bool {
        let now = self.apply(lane, |_, memory| memory.clock(Register::Time)).get();
        if self.trajectory(lane).is_forward() { time <= now } else { time >= now }
    }

    /// After a step, brings a running lane's trajectory and last step up to date.
    pub fn catch_up(&mut self, lane: usize) {
        self.apply(lane, |lane, memory| {
            if memory.clock(Register::Time) != lane.trajectory.clock {
                transfer::unload_end(lane, memory);
            }
        });
    }

    /// Whether a lane's present state is that at a time: the time is the present, or only rounding sets it apart
    /// from events that have just assigned something.
    pub fn is_now(&self, lane: usize, time: T) -> bool {
        (time - self.trajectory(lane).time()).abs() <= self.instant_width(lane)
    }

    /// The parameters at a time within a lane's last step.
    pub fn parameters_at(&self, lane: usize, time: T) -> &[T] {
        let Lane { step_parameters, trajectory, .. } = &self.lanes[lane];
        step_parameters.as_deref().filter(|_| !self.is_now(lane, time)).unwrap_or(&trajectory.parameters)
    }

    pub fn instant_width(&self, lane: usize) -> T {
        self.lanes[lane].instant_width
    }

    /// Whether timed events may still fire where a lane stands, before it moves.
    pub fn may_fire_at_start(&self, lane: usize) -> bool {
        let Lane { timetable, trajectory, .. } = &self.lanes[lane];
        !timetable.is_empty() && matches!(trajectory.controller.phase, Phase::Unsettled(_))
    }

    /// The polynomials of a lane's last step, until any lane steps again.
    pub fn last_step(&self, lane: usize) -> Option<Jet<T>> {
        self.lanes[lane].last_end.map(|_| memory::jet(&self.program, &self.memory, lane))
    }

    /// The time at which that step ended.
    pub fn last_end(&self, lane: usize) -> T {
        self.lanes[lane].last_end.unwrap_or(self.trajectory(lane).time())
    }

    fn forget_last_step(&mut self, lane: usize) {
        self.lanes[lane].last_end = None;
    }

    /// What a lane notes of its switches, if anything.
    pub fn record(&mut self, lane: usize) -> &mut Option<Record<T>> {
        &mut self.lanes[lane].record
    }

    /// The moment before a hit of the event that has this root function, and the surface that decides its time.
    pub fn before_hit(
        &self,
        hit: &Hit<T>,
        function: usize,
        modes: Arc<Modes>,
    ) -> Result<Option<(Moment<T>, Surface)>, Error> {
        let mut start = Trajectory::new(&self.program, hit.parameters.to_vec());
        start.restart(hit.time, &hit.state)?;
        // A hit that lies ahead is from before the run turned round, or began again.
        let (run, mut unit) = (self.trajectory(0), self.trajectory(0).controller.unit);
        if (hit.time - run.time()).to_f64() * unit > 0.0 {
            unit = unit.copysign((hit.time - run.history.initial_time).to_f64());
        }
        start.controller.unit = unit;
        let mut spare = Self::new(self.program.clone(), start)?;
        *spare.record(0) = Some(Record::new(modes, 1));
        Ok(spare.apply(0, |lane, memory| switching::before_hit(lane, memory, hit, function)))
    }

    /// The Taylor polynomials that go forward from where an idle lane stands, or a failure if it has none.
    pub fn jet(&mut self, lane: usize) -> Result<Jet<T>, Failure<T>> {
        // Sides and the unit of time are chosen on the way, and the trajectory keeps its own.
        let hits = self.trajectory_mut(lane).take_events();
        let here = self.trajectory(lane).clone();
        let forever = Goal::new(&self.program, &here, Clock::at(T::INFINITY));
        self.launch(lane, Goal { last_step: u64::MAX, may_be_endless: true, ..forever });
        if matches!(self.lanes[lane].end, Some(Ok(_))) {
            // A timed event that stops a run does not stop this.
            (self.lanes[lane].end, self.running) = (None, self.running | 1 << lane);
        }
        self.load();
        self.lanes[lane].trajectory.controller.implicit.is_on = false;
        self.expand();
        self.begin_attempt(1 << lane);
        self.running &= !(1 << lane);
        let jet = self.take_end(lane).and_then(|_| {
            self.apply(lane, |lane, memory| match reach::singular_node(lane, memory) {
                Some(node) => Err(here.failure(diagnosis::outside_domain(memory.program, node))),
                None if lane.attempt.scheme == Scheme::Euler => {
                    Err(here.failure(diagnosis::without_series(lane, memory)))
                }
                None => Ok(memory.jet()),
            })
        });
        *self.trajectory_mut(lane) = Trajectory { hits, ..here };
        self.forget_last_step(lane);
        jet
    }
}
