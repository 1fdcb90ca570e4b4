//! A system of equations, as the user states it.

use jetstep_expr::{Expr, Symbol};

use crate::names::Names;
use crate::{Error, Event};

/// Equations, parameters and events, in no particular precision. Mistakes are reported when it is built.
#[derive(Clone, Debug, Default)]
pub struct System {
    equations: Vec<(Symbol, Expr)>,
    parameters: Vec<(Symbol, Expr)>,
    events: Vec<Event>,
}

impl System {
    /// A system with nothing in it yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a state variable and its derivative. The state has the order of these calls.
    #[must_use]
    pub fn equation(mut self, variable: impl Into<Symbol>, derivative: impl Into<Expr>) -> Self {
        self.equations.push((variable.into(), derivative.into()));
        self
    }

    /// Adds a parameter, which can be changed without compiling again.
    ///
    /// Its first value may use the parameters before it, and is worked out once, in the working precision.
    #[must_use]
    pub fn parameter(mut self, name: impl Into<Symbol>, value: impl Into<Expr>) -> Self {
        self.parameters.push((name.into(), value.into()));
        self
    }

    /// Adds an event.
    #[must_use]
    pub fn event(mut self, event: Event) -> Self {
        self.events.push(event);
        self
    }

    /// The variables and their derivatives.
    pub fn equations(&self) -> &[(Symbol, Expr)] {
        &self.equations
    }

    /// The parameters and their first values.
    pub fn parameters(&self) -> &[(Symbol, Expr)] {
        &self.parameters
    }

    /// The events.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// Every expression in it.
    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        let defined = self.equations.iter().chain(&self.parameters).map(|(_, expr)| expr);
        defined.chain(self.events.iter().flat_map(Event::exprs))
    }

    /// Its names, once they and its events are found to make sense.
    pub(crate) fn names(&self) -> Result<Names, Error> {
        if self.equations.is_empty() {
            return Err(Error::NoEquations);
        }
        let [variables, parameters] = [&self.equations, &self.parameters]
            .map(|defined| defined.iter().map(|(name, _)| *name).collect());
        let names = Names::new(variables, parameters)?;
        self.events.iter().try_for_each(|event| event.check(&names))?;
        Ok(names)
    }
}

impl<S: Into<Symbol>, E: Into<Expr>> FromIterator<(S, E)> for System {
    fn from_iter<I: IntoIterator<Item = (S, E)>>(equations: I) -> Self {
        equations
            .into_iter()
            .fold(Self::new(), |system, (variable, derivative)| system.equation(variable, derivative))
    }
}
