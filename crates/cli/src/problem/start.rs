//! The numbers that a run starts from, worked out in the working precision.

use jetstep::{Dag, Grid, Real, Symbol};

use super::Problem;
use super::scope::{Constant, Role, Scope};
use crate::error::Result;
use crate::input::source::Source;
use crate::input::value::Value;

/// More rows than this would fill any disk.
const MOST_ROWS: f64 = 1e12;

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
        }
    }

    /// Its value at some moment of a run.
    pub fn pick<T: Copy>(self, time: T, state: &[T], parameters: &[T]) -> T {
        match self {
            Self::Parameter(index) => parameters[index],
            Self::Variable(index) => state[index],
            Self::Time | Self::Until => time,
        }
    }
}

impl Problem {
    /// What gives each number of the start, in an order in which they can be worked out.
    pub fn constants(&self) -> impl Iterator<Item = (Slot, &Constant)> {
        let times =
            [(Slot::Time, &self.time), (Slot::Until, self.settings.until.as_ref().unwrap_or(&self.time))];
        let parameters = (0..).map(Slot::Parameter).zip(&self.parameters);
        parameters.chain((0..).map(Slot::Variable).zip(&self.initial)).chain(times)
    }
}

impl Constant {
    /// Its expression, ready to be evaluated.
    pub fn dag(&self) -> Dag {
        Dag::new(std::slice::from_ref(&self.expr))
    }
}

impl<'a, T: Real> Start<'a, T> {
    /// Works out a problem's constants.
    pub fn new(problem: &'a Problem) -> Result<Self> {
        let scope = &problem.scope;
        let [parameters, state] =
            [&scope.parameters, &scope.variables].map(|names| vec![T::ZERO; names.len()]);
        let mut start = Self { scope, parameters, state, time: T::ZERO, until: T::ZERO };
        for (slot, constant) in problem.constants() {
            start
                .assign(slot, start.evaluate(&constant.dag()))
                .map_err(|fault| constant.place.error(fault))?;
        }
        match &problem.settings.until {
            Some(until) if !(start.until - start.time).is_finite() => {
                Err(until.place.error("the span from `t` to `until` must be finite"))
            }
            _ => Ok(start),
        }
    }

    /// Sets one number, or says why it cannot be.
    pub fn assign(&mut self, slot: Slot, value: T) -> Result<(), String> {
        *match slot {
            Slot::Parameter(index) => &mut self.parameters[index],
            Slot::Variable(index) => &mut self.state[index],
            Slot::Time => &mut self.time,
            Slot::Until => &mut self.until,
        } = value;
        let fault = || {
            format!("`{}` must be a finite number, but is {value} in {}", slot.name(self.scope), T::PRECISION)
        };
        if value.is_finite() { Ok(()) } else { Err(fault()) }
    }

    /// The value of an expression of the parameters.
    pub fn evaluate<U: Real>(&self, dag: &Dag) -> U {
        let mut values = Vec::new();
        dag.evaluate(
            |name| Slot::of(name, self.scope).pick(self.time, &self.state, &self.parameters).cast(),
            &mut values,
        );
        values[dag.roots[0]]
    }

    /// The value of a tolerance or a step cap, which is an `f64` at every precision.
    pub fn setting(&self, constant: &Constant) -> f64 {
        self.evaluate(&constant.dag())
    }

    /// The times that `--every` asks for, from the start to the end.
    pub fn grid(&self, every: &str) -> Result<Grid<T>> {
        let interval = self.scope.constant(&Value::unquoted(Source::flag("every", every)))?;
        let grid = Grid::every(self.time, self.until, self.evaluate(&interval.dag()));
        match grid.map_err(|error| interval.place.error(error))? {
            grid if grid.len() as f64 <= MOST_ROWS => Ok(grid),
            grid => Err(interval
                .place
                .error(format!("this asks for {:.0e} rows; choose a longer interval", grid.len()))),
        }
    }
}
