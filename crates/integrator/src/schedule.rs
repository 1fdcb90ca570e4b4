//! The times of a timed event, and the values that go with them.

use jetstep_expr::{Expr, Symbol};

use crate::Error;
use crate::names::Names;

/// When a [timed event](crate::Event::timed) fires: at listed times, or periodically.
///
/// Times and values may use parameters. A time at the start of a run counts.
///
/// ```
/// use jetstep::{Event, Integrator, Schedule, System, symbols};
///
/// let [level, amount] = symbols(["level", "amount"]);
/// let table = Schedule::at([0, 8, 24]).values(amount, [20, 10, 10]);
/// let dose = Event::timed("dose", table).set(level, level + amount);
/// let mut patient = Integrator::builder(System::new().equation(level, 0).event(dose)).state([0.0]).build()?;
/// assert_eq!(patient.propagate_grid([0.0, 8.0, 12.0])?.states(), [20.0, 30.0, 30.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Schedule {
    /// The listed times; empty if it has a period.
    pub times: Vec<Expr>,
    /// The time between firings.
    pub period: Option<Expr>,
    /// The earliest of the periodic times.
    pub start: Option<Expr>,
    /// No periodic time is later than this.
    pub end: Option<Expr>,
    /// Names that the event's assignments may use, each with a value for every time.
    pub values: Vec<(Symbol, Vec<Expr>)>,
}

impl Schedule {
    /// At these times, in any order. One that is listed twice fires twice.
    pub fn at(times: impl IntoIterator<Item = impl Into<Expr>>) -> Self {
        let times = times.into_iter().map(Into::into).collect();
        Self { times, period: None, start: None, end: None, values: Vec::new() }
    }

    /// At the trajectory's initial time, and at each multiple of a positive period after or before it.
    pub fn every(period: impl Into<Expr>) -> Self {
        Self { period: Some(period.into()), ..Self::at(Vec::<Expr>::new()) }
    }

    /// Counts the periods from this time instead, and has no earlier times.
    #[must_use]
    pub fn starting(self, time: impl Into<Expr>) -> Self {
        Self { start: Some(time.into()), ..self }
    }

    /// Leaves out the periodic times after this one.
    #[must_use]
    pub fn ending(self, time: impl Into<Expr>) -> Self {
        Self { end: Some(time.into()), ..self }
    }

    /// Gives a new name one value for each time. Periodic times end where the values do.
    #[must_use]
    pub fn values(
        mut self,
        name: impl Into<Symbol>,
        values: impl IntoIterator<Item = impl Into<Expr>>,
    ) -> Self {
        self.values.push((name.into(), values.into_iter().map(Into::into).collect()));
        self
    }

    /// The expressions that decide its times.
    pub(crate) fn timing(&self) -> impl Iterator<Item = &Expr> {
        self.times.iter().chain([&self.period, &self.start, &self.end].into_iter().flatten())
    }

    /// Those, and all of its values.
    pub(crate) fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.timing().chain(self.values.iter().flat_map(|(_, column)| column))
    }

    /// The values of a name, if it has any here.
    pub(crate) fn column(&self, name: Symbol) -> Option<&[Expr]> {
        self.values.iter().find(|column| column.0 == name).map(|column| &column.1[..])
    }

    /// How many times its list or its values allow.
    pub(crate) fn rows(&self) -> Option<usize> {
        match self.period {
            None => Some(self.times.len()),
            Some(_) => self.values.first().map(|(_, column)| column.len()),
        }
    }

    /// Fails unless its parts fit together, and the names of its values are new. `event` describes its event.
    pub(crate) fn check(&self, names: &Names, event: &str) -> Result<(), Error> {
        let mismatch = |what: String, expected: &str, found: String| {
            Err(Error::OutOfRange { what, expected: expected.into(), found })
        };
        let is_bounded = self.start.is_some() || self.end.is_some();
        if (self.period.is_some() && !self.times.is_empty()) || (self.period.is_none() && is_bounded) {
            let expected = "either a list of times, or a period with its start and end";
            return mismatch(format!("the schedule of {event}"), expected, "a mixture".into());
        }
        for (position, (name, column)) in self.values.iter().enumerate() {
            let is_repeated = self.values[..position].iter().any(|earlier| earlier.0 == *name);
            if *name == Symbol::TIME {
                return Err(Error::Reserved);
            } else if is_repeated || names.slot(*name).is_some() {
                return Err(Error::Duplicate { name: name.name().into() });
            } else if let Some(rows) = self.rows().filter(|&rows| rows != column.len()) {
                let what = format!("the number of values of `{name}` in {event}");
                return mismatch(what, &format!("{rows}, one for each time"), column.len().to_string());
            }
        }
        Ok(())
    }
}
