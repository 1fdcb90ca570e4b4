//! The one stepping loop, for a batch of any size.
//!
//! An ordinary step is three calls of compiled code. The kernel raises a lane's alarm for anything else, and the
//! rules in this module's parts then look at that lane alone:
//!
//! | part | what it sees to |
//! |---|---|
//! | `lane` | Moving a trajectory into the kernel's memory and out again |
//! | `limits` | The unit of time and the end of the run |
//! | `guards` | Pulses and poles ahead |
//! | `crossings` | Events and kinks |
//! | `defect` | Steps that disagree with the equations |
//! | `stall` | Steps that collapse, and stiffness |
//! | `diagnosis` | The names of failures |
//! | `probe` | The values, rounding noise and live branches of the tape, for the others |

mod crossings;
mod defect;
mod diagnosis;
mod guards;
mod lane;
mod limits;
mod probe;
mod stall;

use std::sync::Arc;

use jetstep_decompose::{Entry, Register};
use jetstep_kernel::Memory;
use jetstep_real::Real;

use crate::clock::Clock;
use crate::program::Program;
use crate::{Error, Failure, Jet, Outcome, Trajectory};
use lane::{Lane, View};

/// Where a lane is to go.
#[derive(Clone, Copy, Default)]
pub(crate) struct Goal<T: Real> {
    pub until: Clock<T>,
    /// The count of steps at which the step limit is reached.
    pub last_step: u64,
    /// Whether to end with [`Outcome::Stepped`] after one step.
    pub one_step: bool,
    /// Whether to end a step at every event, and then with `Outcome::Stepped`.
    pub pause_at_events: bool,
}

impl<T: Real> Goal<T> {
    pub fn new(program: &Program, from: &Trajectory<T>, until: Clock<T>) -> Self {
        let last_step = from.steps.saturating_add(program.options.max_steps.unwrap_or(u64::MAX));
        Self { until, last_step, one_step: false, pause_at_events: false }
    }

    /// A trajectory is already at the time that it reports, whatever the low word of its clock.
    pub fn towards(program: &Program, from: &Trajectory<T>, until: T) -> Self {
        Self::new(program, from, if until == from.time() { from.clock } else { Clock::at(until) })
    }
}

/// A set of lanes, one bit for each.
type Lanes = u32;

fn members(mut set: Lanes) -> impl Iterator<Item = usize> {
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
    running: Lanes,
    /// The lanes whose trajectory is not what the kernel's memory holds.
    unloaded: Lanes,
    /// The lanes whose next step needs a look, alarm or not.
    wary: Lanes,
}

impl<T: Real> Stepper<T> {
    pub fn new(program: Arc<Program>, start: Trajectory<T>) -> Result<Self, Error> {
        let (memory, lanes) = (program.code.memory()?, vec![Lane::new(start); program.code.layout.batch]);
        Ok(Self { program, memory, lanes, running: 0, unloaded: Lanes::MAX, wary: 0 })
    }

    pub fn lanes(&self) -> usize {
        self.lanes.len()
    }

    /// The lanes that have not ended, one bit for each.
    pub fn running(&self) -> Lanes {
        self.running
    }

    /// Up to date whenever the lane is not running.
    pub fn trajectory(&self, lane: usize) -> &Trajectory<T> {
        &self.lanes[lane].trajectory
    }

    /// Only for a lane that is not running.
    pub fn trajectory_mut(&mut self, lane: usize) -> &mut Trajectory<T> {
        let trajectory = &mut self.lanes[lane].trajectory;
        self.unloaded |= 1 << lane;
        trajectory
    }

    /// Sets a lane running, unless it ends at once.
    pub fn launch(&mut self, lane: usize, goal: Goal<T>) {
        let turned = self.view(lane).launch(goal);
        self.unloaded |= Lanes::from(turned) << lane;
        self.running |= Lanes::from(self.lanes[lane].end.is_none()) << lane;
    }

    /// How a lane that is no longer running ended.
    pub fn take_end(&mut self, lane: usize) -> Result<Outcome, Failure<T>> {
        self.lanes[lane].end.take().unwrap_or(Ok(Outcome::Stepped))
    }

    /// Steps until every lane has ended.
    pub fn run(&mut self) {
        while self.running != 0 {
            self.step();
        }
    }

    /// Tries one step in every running lane.
    #[inline]
    pub fn step(&mut self) {
        if self.unloaded & self.running != 0 {
            self.load();
        }
        if self.lanes.len() > 1 {
            self.spoil_idle_lanes();
        }
        self.call(Entry::Expand);
        let mut special = (self.alarms() | self.wary) & self.running;
        if special != 0 {
            self.plan(special);
        }
        self.advance(special);
        let doubtful = (self.alarms() | special) & self.running;
        if doubtful != 0 {
            self.check(special, doubtful);
            special |= doubtful;
        }
        for lane in members(self.running & !special) {
            let Lane { trajectory, next_review, .. } = &mut self.lanes[lane];
            trajectory.steps += 1;
            if trajectory.steps >= *next_review {
                self.wary |= self.each(1 << lane, |mut view| view.review_ordinary_step());
            }
        }
    }

    /// Brings trajectories into memory, and finds the sides of their kinks from the inside out.
    #[cold]
    fn load(&mut self) {
        let lanes = self.unloaded & self.running;
        self.each(lanes, |mut view| view.load());
        let mut unsettled = lanes;
        while unsettled != 0 {
            self.call(Entry::Evaluate);
            unsettled = self.each(unsettled, |mut view| view.take_sides());
        }
        self.unloaded &= !lanes;
        self.wary = (self.wary & !lanes) | self.each(lanes, |mut view| view.finish_loading());
    }

    /// The kernel steps all lanes, so those that are not running must be loaded again.
    fn spoil_idle_lanes(&mut self) {
        let idle = !self.running & ((1 << self.lanes.len()) - 1);
        for lane in members(idle) {
            self.view(lane).rest();
        }
        self.unloaded |= idle;
    }

    #[cold]
    fn plan(&mut self, lanes: Lanes) {
        self.each(lanes, |mut view| view.begin_attempt());
        while self.each(lanes, |mut view| view.rescale()) != 0 {
            self.call(Entry::Expand);
        }
        self.each(lanes, |mut view| view.shorten());
    }

    #[inline]
    fn advance(&mut self, special: Lanes) {
        self.call(Entry::Advance);
        members(special).for_each(|lane| self.view(lane).land());
        self.call(Entry::Evaluate);
    }

    /// Shortens steps until all pass, then acts on what happened within them.
    #[cold]
    fn check(&mut self, planned: Lanes, lanes: Lanes) {
        self.each(lanes & !planned, |mut view| view.begin_attempt());
        while self.each(lanes, |mut view| view.reject()) != 0 {
            self.advance(lanes);
        }
        self.unloaded |= self.each(lanes, |mut view| view.accept());
        self.wary &= !lanes;
        members(lanes).for_each(|lane| self.wary |= Lanes::from(self.lanes[lane].is_wary()) << lane);
    }

    /// Applies a rule to those of the lanes that are running, and returns the ones for which it said `true`.
    fn each<R: Verdict>(&mut self, lanes: Lanes, rule: impl Fn(View<T>) -> R) -> Lanes {
        let mut chosen = 0;
        for lane in members(lanes & self.running) {
            chosen |= Lanes::from(rule(self.view(lane)).is_true()) << lane;
            if let Some(end) = &self.lanes[lane].end {
                self.running &= !(1 << lane);
                self.unloaded |= Lanes::from(end.is_err()) << lane;
            }
        }
        chosen
    }

    #[inline]
    fn call(&mut self, entry: Entry) {
        self.program.code.run(entry, &mut self.memory);
    }

    #[inline]
    fn alarms(&self) -> Lanes {
        let alarms = &self.memory[self.program.code.layout.register(Register::Alarm)..][..self.lanes.len()];
        alarms.iter().rev().fold(0, |set, &alarm| set << 1 | Lanes::from(alarm != Real::ZERO))
    }

    fn view(&mut self, lane: usize) -> View<'_, T> {
        View::new(&self.program, &mut self.memory, lane, &mut self.lanes[lane])
    }

    /// After a step, whether a running lane has got to a time. If so, its trajectory and last step are up to date.
    #[inline]
    pub fn has_passed(&mut self, lane: usize, time: T) -> bool {
        let now = self.view(lane).clock(Register::Time);
        let here = self.trajectory(lane);
        let passed = if here.pace.unit > 0.0 { time <= now.get() } else { time >= now.get() };
        if passed && now != here.clock {
            self.each(1 << lane, |mut view| view.review_ordinary_step());
        }
        passed
    }

    /// The polynomials of a lane's last step, until any lane steps again.
    pub fn last_step(&self, lane: usize) -> Option<Jet<T>> {
        self.lanes[lane].last_end.map(|_| self.lanes[lane].jet(&self.program, &self.memory, lane))
    }

    /// The time at which that step ended.
    pub fn last_end(&self, lane: usize) -> T {
        self.lanes[lane].last_end.unwrap_or(self.trajectory(lane).time())
    }

    pub fn forget_last_step(&mut self, lane: usize) {
        self.lanes[lane].last_end = None;
    }

    /// Like [`Stepper::last_step`], but a failure where the solution has no Taylor series.
    pub fn whole_jet(&mut self, lane: usize, start: &Trajectory<T>) -> Result<Jet<T>, Failure<T>> {
        match self.lanes[lane].attempt.singular {
            Some(node) => Err(start.failure(self.view(lane).outside_domain(node))),
            None => Ok(self.lanes[lane].jet(&self.program, &self.memory, lane)),
        }
    }
}

/// What a rule returns: nothing, or whether it picks its lane.
trait Verdict {
    fn is_true(&self) -> bool;
}

impl Verdict for () {
    fn is_true(&self) -> bool {
        false
    }
}

impl Verdict for bool {
    fn is_true(&self) -> bool {
        *self
    }
}
