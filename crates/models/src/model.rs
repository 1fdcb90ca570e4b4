//! What every model is: equations, and the quantities that they conserve.

use std::collections::HashMap;

use jetstep::{Event, Expr, Symbol, System};

use crate::Error;

/// A system and its conserved quantities.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Model {
    /// The equations, ready for [`Integrator::builder`](jetstep::Integrator::builder).
    pub system: System,
    /// Named expressions of the state that the equations keep constant.
    pub invariants: Vec<(String, Expr)>,
}

impl Model {
    pub(crate) fn conserving(system: System, name: &str, invariant: Expr) -> Self {
        Self { system, invariants: vec![(name.into(), invariant)] }
    }

    /// The conserved quantity of this name.
    pub fn invariant(&self, name: &str) -> Option<&Expr> {
        self.invariants.iter().find(|(known, _)| known == name).map(|(_, invariant)| invariant)
    }

    /// Declares a parameter that the model's inputs or added terms use.
    #[must_use]
    pub fn parameter(self, name: impl Into<Symbol>, value: impl Into<Expr>) -> Self {
        Self { system: self.system.parameter(name, value), ..self }
    }

    /// Adds an event.
    #[must_use]
    pub fn event(self, event: Event) -> Self {
        Self { system: self.system.event(event), ..self }
    }

    /// Adds terms to the derivatives of variables. The invariants stay as they are, so their drift now shows what
    /// the new terms do.
    pub fn add_terms(
        self,
        terms: impl IntoIterator<Item = (impl Into<Symbol>, impl Into<Expr>)>,
    ) -> Result<Self, Error> {
        let mut equations = self.system.equations().to_vec();
        let rows: HashMap<Symbol, usize> = equations.iter().map(|(name, _)| *name).zip(0..).collect();
        for (name, term) in terms {
            let name = name.into();
            let &row = rows.get(&name).ok_or_else(|| Error::UnknownVariable { name: name.name().into() })?;
            equations[row].1 += term;
        }
        let bare = Self { system: equations.into_iter().collect(), ..self };
        let model =
            self.system.parameters().iter().fold(bare, |model, (name, value)| model.parameter(name, value));
        Ok(self.system.events().iter().cloned().fold(model, Self::event))
    }
}
