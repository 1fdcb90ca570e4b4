//! The numbers that a run starts from, worked out in the working precision.

use jetstep::{Dag, Real, Symbol};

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
}

impl<'a, T: Real> Start<'a, T> {
    /// Works out a problem's constants, each from the parameters before it.
    pub fn new(problem: &'a Problem) -> Result<Self> {
        let scope = &problem.scope;
        let mut start =
            Self { scope, parameters: Vec::new(), state: Vec::new(), time: T::ZERO, until: T::ZERO };
        for (name, constant) in scope.parameters.iter().zip(&problem.parameters) {
            start.parameters.push(start.finite(name.name(), constant)?);
        }
        for (name, constant) in scope.variables.iter().zip(&problem.initial) {
            start.state.push(start.finite(name.name(), constant)?);
        }
        start.time = start.finite("t", &problem.time)?;
        start.until = start.finite("until", problem.settings.until.as_ref().unwrap_or(&problem.time))?;
        Ok(start)
    }

    /// The value of a constant, which must be finite.
    pub fn finite(&self, name: &str, constant: &Constant) -> Result<T> {
        let value: T = self.evaluate(&Dag::new(std::slice::from_ref(&constant.expr)), &mut Vec::new());
        let message = || format!("`{name}` must be a finite number, but is {value} in {}", T::PRECISION);
        if value.is_finite() { Ok(value) } else { Err(constant.place.error(message())) }
    }

    /// The value of a tolerance or a step cap, which is an `f64` at every precision.
    pub fn setting(&self, constant: &Constant) -> Result<f64> {
        Ok(self.evaluate(&Dag::new(std::slice::from_ref(&constant.expr)), &mut Vec::new()))
    }

    /// The value of an expression of the parameters.
    pub fn evaluate<U: Real>(&self, dag: &Dag, scratch: &mut Vec<U>) -> U {
        dag.evaluate(|name| self.value(name).cast(), scratch);
        scratch[dag.roots[0]]
    }

    /// The value of a parameter, a variable or time.
    pub fn value(&self, name: Symbol) -> T {
        match self.scope.role(name.name()) {
            Some(Role::Parameter(index)) => self.parameters[index],
            Some(Role::Variable(index)) => self.state[index],
            _ => self.time,
        }
    }
}
