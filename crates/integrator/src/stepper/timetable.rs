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
use crate::trajectory::{Beat, Entry, Rhythm};
use crate::{Error, Event, Formulas, Schedule, Trajectory};

#[derive(Clone)]
pub struct Timetable<T> {
    /// The listed times that are plain numbers, in order.
    fixed: Arc<[Entry<T>]>,
    /// The other listed times, in order, and the periodic ones.
    movable: Vec<Entry<T>>,
    periods: Vec<Period<T>>,
    /// The size of the numbers that a time near 0 may be the difference of.
    scale: T,
    /// What those depend on: parameters, and `t` for the initial time.
    inputs: Vec<Symbol>,
    /// The values of the inputs that they were worked out for; `None` if that failed.
    valid_for: Option<Vec<T>>,
}

/// How far rounding can move a time that is worked out from numbers of this size.
pub fn tolerance<T: Real>(size: T) -> T {
    T::from_f64(POLICY.same_time) * T::EPSILON * size.abs()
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
        let inputs = names.into_iter().chain([Symbol::TIME]).collect();
        let mut timetable = Self {
            fixed: fixed.into(),
            movable,
            periods: Vec::new(),
            scale: T::ZERO,
            inputs,
            valid_for: None,
        };
        timetable.follow_inputs(program, start)?;
        Ok(timetable)
    }

    /// Whether the system has no times at all.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.fixed.is_empty() && self.movable.is_empty() && self.periods.is_empty()
    }

    /// How near another time must be to this one to be the same instant.
    pub fn instant_width(&self, time: T) -> T {
        tolerance(time.abs().max(self.scale))
    }

    /// Brings the times up to date, and has a trajectory forget the instants that it has left.
    pub fn update(&mut self, program: &Program, trajectory: &mut Trajectory<T>) -> Result<(), Error> {
        self.follow_inputs(program, trajectory)?;
        let present = self.present(trajectory);
        let history = &mut trajectory.history;
        history.fired.retain(|entry| present.may_include(entry.time));
        history.skipped_instant.take_if(|time| !present.may_include(*time));
        for period in &mut self.periods {
            period.follow(&mut history.tallies[period.event].rhythm, present);
        }
        match self.periods.iter().find(|period| period.is_lost_in_rounding(present)) {
            None => Ok(()),
            Some(period) => {
                let what = describe("the period", program, period.event);
                Err(Error::out_of_range(what, "far above the rounding of the time", period.length))
            }
        }
    }

    /// Works out the times again if what they depend on has changed.
    fn follow_inputs(&mut self, program: &Program, trajectory: &Trajectory<T>) -> Result<(), Error> {
        let initial_time = trajectory.history.initial_time;
        let input = |&name: &Symbol| if name == Symbol::TIME { initial_time } else { trajectory.value(name) };
        let values = self.inputs.iter().map(input);
        if self.valid_for.as_ref().is_some_and(|old| values.clone().eq(old.iter().copied())) {
            return Ok(());
        }
        self.valid_for = None;
        place(&mut self.movable, program, trajectory)?;
        let periods = schedules(program).filter_map(|(event, schedule)| {
            Some(Period::new(program, event, schedule, schedule.period.as_ref()?, trajectory))
        });
        self.periods = periods.collect::<Result<_, _>>()?;
        // No time lies before a given start, so only a negative one can cancel.
        self.scale = self.periods.iter().map(|period| -period.start).fold(initial_time.abs(), T::max);
        self.valid_for = Some(values.collect());
        Ok(())
    }

    /// The first time that a trajectory has yet to fire, going the way that it is. That may be the present.
    pub fn next(&self, trajectory: &Trajectory<T>) -> Option<T> {
        let firsts =
            self.pending(trajectory).filter_map(|mut entries| entries.next()).map(|entry| entry.time);
        firsts.reduce(if trajectory.is_forward() { T::min } else { T::max })
    }

    /// Those of the present instant that it has yet to fire. From now on they count as fired.
    pub fn take_due(&self, trajectory: &mut Trajectory<T>) -> SmallVec<[Entry<T>; 2]> {
        let present = self.present(trajectory);
        let is_now = |entry: &Entry<T>| present.lead(entry.time) <= present.width;
        let due: SmallVec<[_; 2]> =
            self.pending(trajectory).flat_map(|entries| entries.take_while(is_now)).collect();
        let history = &mut trajectory.history;
        for &entry in &due {
            let Ok(position) = self.periods.binary_search_by_key(&entry.event, |period| period.event) else {
                history.fired.push(entry);
                continue;
            };
            history.fired.push(Entry { row: ANY_ROW, ..entry });
            history.tallies[entry.event].rhythm = Some(self.periods[position].rhythm_at(entry.time));
        }
        history.fired.sort_unstable_by_key(|entry| (entry.event, entry.row));
        due
    }

    /// For each list and period, the entries that are still to come.
    fn pending(&self, trajectory: &Trajectory<T>) -> impl Iterator<Item = impl Iterator<Item = Entry<T>>> {
        let (present, history) = (self.present(trajectory), &trajectory.history);
        let forward = present.forward;
        let lists = [&self.fixed[..], &self.movable].into_iter().map(move |list| {
            let split = list.partition_point(|entry| present.has_passed(entry.time) == forward);
            Entries::Listed(if forward { &list[split..] } else { &list[..split] }, forward)
        });
        let periods =
            self.periods.iter().map(move |period| Entries::Periodic(period, period.first(present), forward));
        let has_fired = move |entry: &Entry<T>| {
            let is_noted =
                |row| history.fired.binary_search_by_key(&(entry.event, row), |e| (e.event, e.row)).is_ok();
            present.may_include(entry.time)
                && (history.skipped_instant.is_some() || is_noted(entry.row) || is_noted(ANY_ROW))
        };
        lists.chain(periods).map(move |entries| entries.filter(move |entry| !has_fired(entry)))
    }

    fn present(&self, trajectory: &Trajectory<T>) -> Present<T> {
        let time = trajectory.time();
        Present { time, width: self.instant_width(time), forward: trajectory.is_forward() }
    }
}

/// A periodic event fires once at an instant, even if a new start gives that instant another row.
const ANY_ROW: usize = usize::MAX;

/// The instant that a trajectory is at, and the way that it goes.
#[derive(Clone, Copy)]
struct Present<T> {
    time: T,
    width: T,
    forward: bool,
}

impl<T: Real> Present<T> {
    /// How far a time lies ahead.
    fn lead(self, time: T) -> T {
        if self.forward { time - self.time } else { self.time - time }
    }

    fn has_passed(self, time: T) -> bool {
        self.lead(time) < -self.width
    }

    /// Whether a time that has fired still belongs to it. Each of the two may be a width from where that was.
    fn may_include(self, time: T) -> bool {
        self.lead(time).abs() <= self.width + self.width
    }

    fn sign(self) -> f64 {
        if self.forward { 1.0 } else { -1.0 }
    }
}

/// Entries in the order of a run, which goes forward or not.
enum Entries<'a, T> {
    Listed(&'a [Entry<T>], bool),
    /// From this number on.
    Periodic(&'a Period<T>, f64, bool),
}

impl<T: Real> Iterator for Entries<'_, T> {
    type Item = Entry<T>;

    fn next(&mut self) -> Option<Entry<T>> {
        match self {
            Self::Listed(list, true) => list.split_off_first().copied(),
            Self::Listed(list, false) => list.split_off_last().copied(),
            Self::Periodic(period, number, forward) => {
                let entry = period.entry(*number);
                *number += if *forward { 1.0 } else { -1.0 };
                entry
            }
        }
    }
}

/// The times `anchor.time + (k - anchor.number) length`, for the whole numbers `k` in a range.
///
/// They are worked out from decimals and rounded once, so that three periods of 0.1 end at 0.3.
#[derive(Clone)]
struct Period<T> {
    event: usize,
    start: T,
    length: T,
    anchor: Beat<T>,
    decimal_anchor: F128,
    decimal_length: F128,
    /// The range that the start and the values allow.
    numbers: [f64; 2],
    end: Option<F128>,
}

fn decimal<T: Real>(value: T) -> F128 {
    F128::parse(&value.to_decimal()).unwrap_or(value.cast())
}

impl<T: Real> Period<T> {
    fn new(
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
        let length = time("the period", period)?;
        if length <= T::ZERO {
            return Err(Error::out_of_range(describe("the period", program, event), "positive", length));
        }
        let given_start = schedule.start.as_ref().map(|start| time("the start", start)).transpose()?;
        let start = given_start.unwrap_or(trajectory.history.initial_time);
        let end = schedule.end.as_ref().map(|end| time("the end", end)).transpose()?;
        let last_row = schedule.rows().map_or(f64::INFINITY, |rows| rows as f64 - 1.0);
        Ok(Self {
            event,
            start,
            length,
            anchor: Beat { time: start, number: 0.0 },
            decimal_anchor: decimal(start),
            decimal_length: decimal(length),
            numbers: [if given_start.is_some() { 0.0 } else { -last_row }, last_row],
            end: end.map(|end| decimal(end) + tolerance(end.abs().max(start.abs())).cast()),
        })
    }

    /// Takes up a trajectory's rhythm. A new start begins afresh, and a new period counts from the last time that came.
    fn follow(&mut self, rhythm: &mut Option<Rhythm<T>>, present: Present<T>) {
        rhythm.take_if(|rhythm| rhythm.start != self.start);
        if let Some(rhythm) = rhythm.as_mut().filter(|rhythm| rhythm.length != self.length) {
            // The times that the new period puts in the past use up no values.
            let Beat { time, number } = rhythm.last;
            let periods = ((-present.lead(time) - present.width) / self.length).to_f64();
            let missed = (periods.ceil() - 1.0).max(0.0);
            (rhythm.length, rhythm.anchor) =
                (self.length, Beat { time, number: number - present.sign() * missed });
        }
        let anchor = rhythm.map_or(Beat { time: self.start, number: 0.0 }, |rhythm| rhythm.anchor);
        if anchor != self.anchor {
            (self.anchor, self.decimal_anchor) = (anchor, decimal(anchor.time));
        }
    }

    /// The rhythm once one of its times has come.
    fn rhythm_at(&self, time: T) -> Rhythm<T> {
        let last = Beat { time, number: self.position(time.cast()).round() };
        Rhythm { start: self.start, length: self.length, anchor: self.anchor, last }
    }

    /// The first and the last number.
    fn range(&self) -> [f64; 2] {
        let [first, last] = self.numbers;
        [first, self.end.map_or(last, |end| last.min(self.position(end).floor()))]
    }

    fn entry(&self, number: f64) -> Option<Entry<T>> {
        let [first, last] = self.range();
        (first..=last).contains(&number).then(|| {
            let span = F128::from_f64(number - self.anchor.number) * self.decimal_length;
            let time: T = (self.decimal_anchor + span).cast();
            // Where the two cancel, only their rounding is left.
            let time = if time.abs() <= tolerance(self.anchor.time) { T::ZERO } else { time };
            Entry { time, event: self.event, row: number.abs() as usize }
        })
    }

    /// The first number whose time has not passed, or one outside the range.
    fn first(&self, present: Present<T>) -> f64 {
        let ([first, last], nearest) = (self.range(), self.position(present.time.cast()).round());
        let number = if present.forward { nearest.max(first) } else { nearest.min(last) };
        let has_passed = self.entry(number).is_some_and(|entry| present.has_passed(entry.time));
        if has_passed { number + present.sign() } else { number }
    }

    /// The number of a time, with a fraction if that lies between two of its own.
    fn position(&self, time: F128) -> f64 {
        self.anchor.number + ((time - self.decimal_anchor) / self.decimal_length).to_f64()
    }

    /// Whether it is in force at present, with times that cannot be told apart or counted.
    fn is_lost_in_rounding(&self, present: Present<T>) -> bool {
        let (position, width) = (self.position(present.time.cast()), (present.width / self.length).to_f64());
        let [first, last] = self.range();
        (first - width..=last + width).contains(&position)
            && (width >= 0.25 || position.abs().max(self.anchor.number.abs()) * f64::EPSILON >= 0.5)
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
