//! Events: the roots of a function of the state, and what happens at them.

use std::sync::Arc;

use jetstep_expr::{Expr, Symbol};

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

/// Something that happens where an expression changes sign. Every event is logged; it may do more.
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
    /// It fires where this is zero. A root at the very start of a run does not count.
    pub when: Expr,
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
        let (name, when) = (name.into(), when.into());
        Self { name, when, direction: Direction::Any, assignments: Vec::new(), stops: false, count: None }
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
    /// `Up` or `Down`.
    pub direction: Direction,
    /// The state at that time, before any assignment.
    pub state: Vec<T>,
}
