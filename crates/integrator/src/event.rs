//! Events: the roots of a function of the state or set times, and what happens at them.

use std::sync::Arc;

use jetstep_expr::{Expr, Symbol};

use crate::names::Names;
use crate::{Error, Schedule};

/// Which roots count, by the sign of the function's derivative with respect to time, also in a backward run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// From below zero to above.
    Up,
    /// From above zero to below.
    Down,
    /// Both.
    #[default]
    Any,
}

impl Direction {
    /// Every direction.
    pub const ALL: &[Self] = &[Self::Up, Self::Down, Self::Any];

    /// A word for it: `up`, `down` or `any`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Up => "up",
            Self::Down => "down",
            Self::Any => "any",
        }
    }
}

/// Something that happens where an expression changes sign, or at set times. Every event is logged; it may do more.
///
/// ```
/// use jetstep::{Direction, Event, symbols};
///
/// let [x, v] = symbols(["x", "v"]);
/// let bounce = Event::new("floor", x).direction(Direction::Down).set(v, -0.9 * v).stop_at(10);
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event {
    /// What it is called in the log and in errors.
    pub name: Arc<str>,
    /// It fires where this is zero. A root at the very start of a run does not count. A timed event has 1 here.
    pub when: Expr,
    /// The times of a timed event.
    pub schedule: Option<Arc<Schedule>>,
    /// For how long after firing it does not fire again.
    pub cooldown: Option<Expr>,
    /// Which roots count.
    pub direction: Direction,
    /// New values for variables or parameters, all worked out from the values before any assignment.
    pub assignments: Vec<(Symbol, Expr)>,
    /// Whether it ends a propagation.
    #[doc(hidden)]
    pub stops: bool,
    /// If it stops only once, at which of its roots; the first is 1.
    #[doc(hidden)]
    pub count: Option<u64>,
}

impl Event {
    /// An event that is only logged, in both directions.
    pub fn new(name: impl Into<Arc<str>>, when: impl Into<Expr>) -> Self {
        let (name, when, (schedule, cooldown, assignments)) = (name.into(), when.into(), Default::default());
        Self {
            name,
            when,
            schedule,
            cooldown,
            direction: Direction::Any,
            assignments,
            stops: false,
            count: None,
        }
    }

    /// An event that fires at set times, including one at the start of a run. It adds nothing to the cost of a step.
    pub fn timed(name: impl Into<Arc<str>>, schedule: Schedule) -> Self {
        Self { schedule: Some(schedule.into()), ..Self::new(name, 1) }
    }

    /// Passes over its roots or times for this long after each firing. The duration may use parameters.
    #[must_use]
    pub fn cooldown(self, duration: impl Into<Expr>) -> Self {
        Self { cooldown: Some(duration.into()), ..self }
    }

    /// Counts only the roots in this direction.
    #[must_use]
    pub fn direction(self, direction: Direction) -> Self {
        Self { direction, ..self }
    }

    /// Ends the propagation at every root. The next propagation goes on from there.
    #[must_use]
    pub fn stop(self) -> Self {
        Self { stops: true, count: None, ..self }
    }

    /// Ends the propagation at the `count`th root only.
    #[must_use]
    pub fn stop_at(self, count: u64) -> Self {
        Self { stops: true, count: Some(count), ..self }
    }

    /// Gives a variable or a parameter a new value at every root.
    #[must_use]
    pub fn set(mut self, name: impl Into<Symbol>, value: impl Into<Expr>) -> Self {
        self.assignments.push((name.into(), value.into()));
        self
    }

    /// Every expression in it.
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let assigned = self.assignments.iter().map(|(_, value)| value);
        [&self.when].into_iter().chain(assigned).chain(self.constants())
    }

    /// Those that may use only parameters.
    pub(crate) fn constants(&self) -> impl Iterator<Item = &Expr> {
        self.cooldown.iter().chain(self.schedule.iter().flat_map(|schedule| schedule.exprs()))
    }

    /// Fails if it makes no sense in a system with these names.
    pub(crate) fn check(&self, names: &Names) -> Result<(), Error> {
        let place = || format!("the event `{}`", self.name);
        if self.count == Some(0) {
            return Err(Error::out_of_range(format!("the count of {}", place()), "at least 1", 0.0));
        }
        let mut own = Vec::new();
        if let Some(schedule) = &self.schedule {
            schedule.check(names, &place())?;
            own.extend(schedule.values.iter().map(|(name, _)| *name));
            if self.direction == Direction::Down {
                let (what, expected) =
                    (format!("the direction of {}", place()), "`any`, as it is timed".into());
                return Err(Error::OutOfRange { what, expected, found: "`down`".into() });
            }
        }
        names.check(&self.when, &[], place)?;
        for (name, value) in &self.assignments {
            names.find(*name)?;
            names.check(value, &own, place)?;
        }
        names.check_constants(self.constants(), || format!("the schedule or the cooldown of {}", place()))
    }
}

/// The record of an event that fired.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit<T = f64> {
    /// Its position among the system's events.
    pub event: usize,
    /// Its name.
    pub name: Arc<str>,
    /// When it fired.
    pub time: T,
    /// `Up` or `Down`; `Up` for a timed event.
    pub direction: Direction,
    /// The state at that time, before any assignment.
    pub state: Vec<T>,
    /// The parameters, likewise. The hits in a checkpoint of format version 1 have none.
    pub parameters: Arc<[T]>,
}

impl<T> Hit<T> {
    /// One that a front end has kept in its own form.
    #[doc(hidden)]
    pub fn new(
        (event, name): (usize, &str),
        time: T,
        direction: Direction,
        state: Vec<T>,
        parameters: Vec<T>,
    ) -> Self {
        Self { event, name: name.into(), time, direction, state, parameters: parameters.into() }
    }
}
