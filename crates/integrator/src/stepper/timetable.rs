//! Rule 15: the times of all timed events, merged, for one set of parameters.
//!
//! Finding the next time takes a binary search, so the cost of a list is about linear in its length.

use std::sync::Arc;

use jetstep_decompose::POLICY;
use jetstep_expr::{Expr, Node, Symbol};
use jetstep_real::{F128, Real};
use smallvec::SmallVec;

use crate::formulas::value_of;
use crate::program::Program;
use crate::{Error, Event, Formulas, Schedule, Trajectory};

/// One time of one event. `row` picks the event's values.
#[derive(Clone, Copy)]
pub struct Entry<T> {
    pub time: T,
    pub event: usize,
    pub row: usize,
}

#[derive(Clone)]
pub struct Timetable<T> {
    /// The listed times that are plain numbers, in order.
    fixed: Arc<[Entry<T>]>,
    /// The other listed times, in order, and the periodic ones.
    movable: Vec<Entry<T>>,
    periods: Vec<Period>,
    /// What those were worked out from: parameters, and `t` for the initial time.
    inputs: Vec<(Symbol, T)>,
}

/// How near a time must be to another to be the same instant.
pub fn tolerance<T: Real>(time: T) -> T {
    T::from_f64(POLICY.same_time) * T::EPSILON * time.abs()
}

/// The instant whose timed events have fired, if the trajectory is still there.
pub fn fired_instant<T: Real>(trajectory: &Trajectory<T>) -> Option<T> {
    let is_here = |&instant: &T| (instant - trajectory.time()).abs() <= T::from_f64(2.0) * tolerance(instant);
    trajectory.history.timed_instant.filter(is_here)
}

impl<T: Real> Timetable<T> {
    pub fn new(program: &Program, start: &Trajectory<T>) -> Result<Self, Error> {
        let (mut fixed, mut movable) = (Vec::new(), Vec::new());
        for (event, schedule) in schedules(program) {
            for (row, time) in schedule.times.iter().enumerate() {
                let list = if let Node::Number(_) = time.node() { &mut fixed } else { &mut movable };
                list.push(Entry { time: T::NAN, event, row });
            }
        }
        place(&mut fixed, program, start)?;
        let names = Formulas::new(schedules(program).flat_map(|(_, schedule)| schedule.timing())).symbols();
        let is_timed = schedules(program).next().is_some();
        let inputs = names.into_iter().chain(is_timed.then_some(Symbol::TIME)).map(|name| (name, T::NAN));
        let mut timetable =
            Self { fixed: fixed.into(), movable, periods: Vec::new(), inputs: inputs.collect() };
        timetable.update(program, start)?;
        Ok(timetable)
    }

    /// Whether the system has no timed events.
    pub fn is_empty(&self) -> bool {
        self.inputs.is_empty()
    }

    /// Works out the times again if what they depend on has changed.
    pub fn update(&mut self, program: &Program, trajectory: &Trajectory<T>) -> Result<(), Error> {
        let initial_time = trajectory.history.initial_time;
        let input = |name| if name == Symbol::TIME { initial_time } else { trajectory.value(name) };
        if self.inputs.iter().all(|&(name, value)| input(name) == value) {
            return Ok(());
        }
        // After a failure, no trajectory may find these times up to date.
        self.inputs.iter_mut().for_each(|(_, value)| *value = T::NAN);
        place(&mut self.movable, program, trajectory)?;
        self.periods.clear();
        for (event, schedule) in schedules(program) {
            if let Some(period) = &schedule.period {
                self.periods.push(Period::new(program, event, schedule, period, trajectory)?);
            }
        }
        self.inputs.iter_mut().for_each(|(name, value)| *value = input(*name));
        Ok(())
    }

    /// The first time that a trajectory has yet to fire, going the way that it is. That may be the present.
    pub fn next(&self, program: &Program, trajectory: &Trajectory<T>) -> Result<Option<T>, Error> {
        self.check_periods(program, trajectory.time())?;
        let firsts =
            self.pending(trajectory).filter_map(|mut entries| entries.next()).map(|entry| entry.time);
        Ok(firsts.reduce(if trajectory.is_forward() { T::min } else { T::max }))
    }

    /// Those of the present instant that it has yet to fire.
    pub fn due(
        &self,
        program: &Program,
        trajectory: &Trajectory<T>,
    ) -> Result<SmallVec<[Entry<T>; 2]>, Error> {
        let now = trajectory.time();
        self.check_periods(program, now)?;
        let is_now = |entry: &Entry<T>| (entry.time - now).abs() <= tolerance(now);
        Ok(self.pending(trajectory).flat_map(|entries| entries.take_while(is_now)).collect())
    }

    fn check_periods(&self, program: &Program, now: T) -> Result<(), Error> {
        let Some(period) = self.periods.iter().find(|period| period.is_lost_in_rounding(now)) else {
            return Ok(());
        };
        let what = describe("the period", program, period.event);
        Err(Error::out_of_range(what, "far above the rounding of the time", period.length.cast::<T>()))
    }

    /// For each list and period, the entries that are still to come.
    fn pending<'a>(
        &'a self,
        trajectory: &Trajectory<T>,
    ) -> impl Iterator<Item = Entries<'a, T>> + use<'a, T> {
        let (now, forward) = (trajectory.time(), trajectory.is_forward());
        let ahead = move |time: T| if forward { time } else { -time };
        let fired = fired_instant(trajectory).map(|instant| ahead(instant) + tolerance(instant));
        let from = Threshold { forward, earliest: ahead(now) - tolerance(now), fired };
        let lists = [&self.fixed[..], &self.movable].into_iter().map(move |list| {
            let split = list.partition_point(|entry| from.admits(entry.time) != forward);
            Entries::Listed(if forward { &list[split..] } else { &list[..split] }, forward)
        });
        lists.chain(
            self.periods.iter().map(move |period| Entries::Periodic(period, period.first(from), forward)),
        )
    }
}

/// Where the pending times begin. Its times have their sign turned in a backward run.
#[derive(Clone, Copy)]
struct Threshold<T> {
    forward: bool,
    earliest: T,
    /// The end of the instant whose events have fired, while the trajectory is there.
    fired: Option<T>,
}

impl<T: Real> Threshold<T> {
    fn admits(self, time: T) -> bool {
        let time = if self.forward { time } else { -time };
        time >= self.earliest && self.fired.is_none_or(|fired| time > fired)
    }
}

/// Entries in the order of a run, which goes forward or not.
enum Entries<'a, T> {
    Listed(&'a [Entry<T>], bool),
    /// From this multiple on.
    Periodic(&'a Period, f64, bool),
}

impl<T: Real> Iterator for Entries<'_, T> {
    type Item = Entry<T>;

    fn next(&mut self) -> Option<Entry<T>> {
        match self {
            Self::Listed(list, true) => list.split_off_first().copied(),
            Self::Listed(list, false) => list.split_off_last().copied(),
            Self::Periodic(period, multiple, forward) => {
                let entry = period.entry(*multiple);
                *multiple += if *forward { 1.0 } else { -1.0 };
                entry
            }
        }
    }
}

/// The times `anchor + k length`, for the whole numbers `k` in a range.
///
/// They are worked out from decimals and rounded once, so that three periods of 0.1 end at 0.3.
#[derive(Clone)]
struct Period {
    event: usize,
    anchor: F128,
    length: F128,
    multiples: [f64; 2],
}

impl Period {
    fn new<T: Real>(
        program: &Program,
        event: usize,
        schedule: &Schedule,
        period: &Expr,
        trajectory: &Trajectory<T>,
    ) -> Result<Self, Error> {
        let time = |what: &str, expr: &Expr| {
            let value = value_of(expr, |name| trajectory.value(name));
            Error::check_finite(|| describe(what, program, event), value).map(|()| value)
        };
        let decimal = |value: T| F128::parse(&value.to_decimal()).unwrap_or(value.cast());
        let length = time("the period", period)?;
        if length <= T::ZERO {
            return Err(Error::out_of_range(describe("the period", program, event), "positive", length));
        }
        let start = schedule.start.as_ref().map(|start| time("the start", start)).transpose()?;
        let (anchor, length) = (decimal(start.unwrap_or(trajectory.history.initial_time)), decimal(length));
        let last_row = schedule.rows().map_or(f64::INFINITY, |rows| rows as f64 - 1.0);
        let mut multiples = [if start.is_some() { 0.0 } else { -last_row }, last_row];
        if let Some(end) = &schedule.end {
            let end = time("the end", end)?;
            let periods = (decimal(end) + tolerance(end).cast() - anchor) / length;
            multiples[1] = last_row.min(periods.to_f64().floor());
        }
        Ok(Self { event, anchor, length, multiples })
    }

    fn entry<T: Real>(&self, multiple: f64) -> Option<Entry<T>> {
        (self.multiples[0]..=self.multiples[1]).contains(&multiple).then(|| Entry {
            time: (self.anchor + F128::from_f64(multiple) * self.length).cast(),
            event: self.event,
            row: multiple.abs() as usize,
        })
    }

    /// The first multiple that is pending, or one outside the range.
    fn first<T: Real>(&self, from: Threshold<T>) -> f64 {
        let ([low, high], step) = (self.multiples, if from.forward { 1.0 } else { -1.0 });
        let nearest = self.position(from.earliest * T::from_f64(step)).round();
        let mut multiple = if from.forward { nearest.max(low) } else { nearest.min(high) };
        // The nearest may be just behind, or be the one that has fired.
        for _ in 0..2 {
            if self.entry(multiple).is_some_and(|entry| !from.admits(entry.time)) {
                multiple += step;
            }
        }
        multiple
    }

    /// How many periods a time lies after the anchor.
    fn position<T: Real>(&self, time: T) -> f64 {
        ((time.cast::<F128>() - self.anchor) / self.length).to_f64()
    }

    /// Whether it is in force at a time, with times that cannot be told apart or counted.
    fn is_lost_in_rounding<T: Real>(&self, now: T) -> bool {
        let (position, width) = (self.position(now), (tolerance(now) / self.length.cast()).to_f64());
        (self.multiples[0] - width..=self.multiples[1] + width).contains(&position)
            && (width >= 0.25 || position.abs() * f64::EPSILON >= 0.5)
    }
}

fn schedules(program: &Program) -> impl Iterator<Item = (usize, &Schedule)> {
    let events = program.system.events().iter().enumerate();
    events.filter_map(|(number, Event { schedule, .. })| Some((number, schedule.as_deref()?)))
}

/// Works out the times of listed entries, and sorts them.
fn place<T: Real>(
    entries: &mut [Entry<T>],
    program: &Program,
    trajectory: &Trajectory<T>,
) -> Result<(), Error> {
    for entry in entries.iter_mut() {
        let Some(schedule) = &program.system.events()[entry.event].schedule else { continue };
        entry.time = value_of(&schedule.times[entry.row], |name| trajectory.value(name));
        Error::check_finite(|| describe("a time", program, entry.event), entry.time)?;
    }
    entries.sort_by(|a, b| a.time.partial_cmp(&b.time).unwrap_or(std::cmp::Ordering::Equal));
    Ok(())
}

fn describe(what: &str, program: &Program, event: usize) -> String {
    format!("{what} of the event `{}`", program.system.events()[event].name)
}
