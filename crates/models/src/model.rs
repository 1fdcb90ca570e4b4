//! What every model is: equations, and the quantities that they conserve.

use std::collections::HashMap;

use jetstep::{Event, Expr, Symbol, System, gradient};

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

/// Hamilton's equations for pairs of a coordinate and its momentum. The state is all coordinates, then all momenta.
///
/// Unless the Hamiltonian uses time, it is the invariant `energy`.
pub fn hamiltonian(
    energy: impl Into<Expr>,
    pairs: impl IntoIterator<Item = (impl Into<Symbol>, impl Into<Symbol>)>,
) -> Model {
    let energy = energy.into();
    let (coordinates, momenta): (Vec<Symbol>, Vec<Symbol>) =
        pairs.into_iter().map(|(q, p)| (q.into(), p.into())).unzip();
    let variables = [&coordinates[..], &momenta].concat();
    let slopes = gradient(&energy, &variables);
    let (by_coordinate, by_momentum) = slopes.split_at(coordinates.len());
    let rates = by_momentum.iter().cloned().chain(by_coordinate.iter().map(|slope| -slope));
    let system = variables.into_iter().zip(rates).collect();
    if energy.symbols().contains(&Symbol::TIME) {
        return Model { system, invariants: Vec::new() };
    }
    Model::conserving(system, "energy", energy)
}
