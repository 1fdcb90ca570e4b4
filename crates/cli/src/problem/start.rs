//! The numbers that a run starts from, worked out in the working precision.

use jetstep::{Builder, Formulas, Integrator, Real, Symbol};

use super::Problem;
use super::scope::{Constant, Role, Scope};
use crate::error::Result;

/// The parameters, the initial state and the two ends of a run.
#[derive(Clone)]
pub struct Start<'a, T> {
    scope: &'a Scope,
    /// The parameters' values.
    pub parameters: Vec<T>,
    /// The initial state.
    pub state: Vec<T>,
    /// The initial time.
    pub time: T,
    /// The final time; the initial one if the problem names none.
    pub until: T,
    /// Where the output begins, if the problem says.
    pub from: Option<T>,
}

/// One number of a [`Start`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Slot {
    /// The parameter at this position.
    Parameter(usize),
    /// The state variable at this position.
    Variable(usize),
    /// The initial time.
    Time,
    /// The final time.
    Until,
    /// The first time of the output.
    From,
}

impl Slot {
    /// Where the value of a parameter, a variable or `t` is.
    pub fn of(name: Symbol, scope: &Scope) -> Self {
        match scope.role(name.name()) {
            Some(Role::Parameter(index)) => Self::Parameter(index),
            Some(Role::Variable(index)) => Self::Variable(index),
            _ => Self::Time,
        }
    }

    /// What the user calls it.
    pub fn name(self, scope: &Scope) -> &'static str {
        match self {
            Self::Parameter(index) => scope.parameters[index].name(),
            Self::Variable(index) => scope.variables[index].name(),
            Self::Time => "t",
            Self::Until => "until",
            Self::From => "from",
        }
    }

    /// Its value at some moment of a run.
    pub fn pick<T: Copy>(self, time: T, state: &[T], parameters: &[T]) -> T {
        match self {
            Self::Parameter(index) => parameters[index],
            Self::Variable(index) => state[index],
            Self::Time | Self::Until | Self::From => time,
        }
    }
}

impl Problem {
    /// What gives each number of the start, in an order in which they can be worked out.
    pub fn constants(&self) -> impl Iterator<Item = (Slot, &Constant)> {
        let times =
            [(Slot::Time, &self.time), (Slot::Until, self.settings.until.as_ref().unwrap_or(&self.time))];
        let from = self.settings.from.as_ref().map(|from| (Slot::From, from));
        let parameters = (0..).map(Slot::Parameter).zip(&self.parameters);
        parameters.chain((0..).map(Slot::Variable).zip(&self.initial)).chain(times).chain(from)
    }

    /// The library's builder, set up for this problem but for its step limit.
    pub fn builder<T: Real>(&self, start: &Start<T>) -> Result<Builder<T>> {
        let duration = (start.until - start.time).abs().to_f64();
        let options = self.settings.options(|constant| start.evaluate(&constant.formula()), duration)?;
        let builder = Integrator::builder(self.system.clone()).options(options);
        Ok(builder.state(start.state.clone()).time(start.time))
    }
}

impl Start<'_, f64> {
    /// The least and the greatest `t` that it goes to.
    pub fn ends(&self) -> [f64; 2] {
        [self.until]
            .into_iter()
            .chain(self.from)
            .fold([self.time; 2], |ends, time| super::hull(ends, [time; 2]))
    }
}

impl<'a, T: Real> Start<'a, T> {
    /// Works out a problem's constants.
    pub fn new(problem: &'a Problem) -> Result<Self> {
        let scope = &problem.scope;
        let [parameters, state] =
            [&scope.parameters, &scope.variables].map(|names| vec![T::ZERO; names.len()]);
        let mut start = Self { scope, parameters, state, time: T::ZERO, until: T::ZERO, from: None };
        for (slot, constant) in problem.constants() {
            start
                .assign(slot, start.evaluate(&constant.formula()))
                .map_err(|fault| constant.place.error(fault))?;
        }
        if let Some((slot, fault)) = start.misfit()
            && let Some((_, constant)) = problem.constants().find(|constant| constant.0 == slot)
        {
            return Err(constant.place.error(fault));
        }
        Ok(start)
    }

    /// A time that does not go with the others, and why.
    pub fn misfit(&self) -> Option<(Slot, &'static str)> {
        let Self { time, until, from, .. } = *self;
        if !(until - time).is_finite() {
            Some((Slot::Until, "the span from `t` to `until` must be finite"))
        } else if from.is_some_and(|from| (from > time && until > time) || (from < time && until < time)) {
            Some((Slot::From, "`from` and `until` must lie on opposite sides of the initial time `t`"))
        } else {
            None
        }
    }

    /// Sets one number, or says why it cannot be.
    pub fn assign(&mut self, slot: Slot, value: T) -> Result<(), String> {
        *match slot {
            Slot::Parameter(index) => &mut self.parameters[index],
            Slot::Variable(index) => &mut self.state[index],
            Slot::Time => &mut self.time,
            Slot::Until => &mut self.until,
            Slot::From => self.from.insert(value),
        } = value;
        let fault = || {
            format!("`{}` must be a finite number, but is {value} in {}", slot.name(self.scope), T::PRECISION)
        };
        if value.is_finite() { Ok(()) } else { Err(fault()) }
    }

    /// The value of an expression of the parameters.
    pub fn evaluate<U: Real>(&self, formula: &Formulas) -> U {
        self.evaluate_all(formula)[0]
    }

    /// The values of several.
    pub fn evaluate_all<U: Real>(&self, formulas: &Formulas) -> Vec<U> {
        formulas.eval(|name| Slot::of(name, self.scope).pick(self.time, &self.state, &self.parameters).cast())
    }

    /// Where the output begins.
    pub fn origin(&self) -> T {
        self.from.unwrap_or(self.time)
    }

    /// Whether the times of the output rise.
    pub fn is_forward(&self) -> bool {
        self.origin() <= self.until
    }

    /// Whether the output comes to one time before another.
    pub fn is_before(&self, time: T, other: T) -> bool {
        if self.is_forward() { time < other } else { time > other }
    }

    /// Whether a time lies within the output.
    pub fn passes(&self, time: T) -> bool {
        !self.is_before(time, self.origin()) && !self.is_before(self.until, time)
    }
}
