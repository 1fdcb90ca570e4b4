//! Derivatives of the solution by initial values and parameters.

use std::sync::Arc;

use jetstep_expr::Symbol;
use jetstep_real::Real;
use rustc_hash::FxHashMap;

use super::linear::Linearisation;
use super::smoothness::Order;
use crate::names::{Names, Slot};
use crate::{Builder, Error, System, Trajectory};

/// A system together with the derivatives of its solution by chosen initial values and parameters.
///
/// They are taken at a fixed time, also where an event has stopped the run. They follow the assignments of events,
/// but know nothing of changes that you make yourself. Parameters that are defined by a chosen one change with it.
///
/// ```
/// use jetstep::{System, Variations, symbols};
///
/// let [x, k] = symbols(["x", "k"]);
/// let decay = System::new().equation(x, -k * x).parameter(k, 0.5);
/// let variations = Variations::second_order(&decay, [x, k])?;
/// let mut run = variations.builder(&[3.0])?.build()?;
/// run.propagate_until(2.0)?;
///
/// let left = f64::exp(-1.0);
/// assert!((variations.derivative(&run, x, k)? + 6.0 * left).abs() < 1e-14);
/// assert!((variations.second(&run, x, x, k)? + 2.0 * left).abs() < 1e-14);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Variations {
    system: System,
    /// The original system's.
    names: Arc<Names>,
    by: Vec<Symbol>,
    columns: FxHashMap<Symbol, usize>,
    has_second: bool,
}

impl Variations {
    /// The first derivatives by the whole initial state: the [transition matrix](Self::transition_matrix).
    pub fn of_state(system: &System) -> Result<Self, Error> {
        Self::first_order(system, system.equations().iter().map(|(name, _)| name))
    }

    /// The first derivatives by these parameters, and by the initial values of these variables.
    ///
    /// Equations that jump at a place which depends on them are refused.
    pub fn first_order(
        system: &System,
        by: impl IntoIterator<Item = impl Into<Symbol>>,
    ) -> Result<Self, Error> {
        Self::new(system, by.into_iter().map(Into::into).collect(), Order::First)
    }

    /// The first and second derivatives. Kinks, and events that assign something, are refused too.
    pub fn second_order(
        system: &System,
        by: impl IntoIterator<Item = impl Into<Symbol>>,
    ) -> Result<Self, Error> {
        Self::new(system, by.into_iter().map(Into::into).collect(), Order::Second)
    }

    fn new(system: &System, by: Vec<Symbol>, order: Order) -> Result<Self, Error> {
        let mut columns = FxHashMap::default();
        if let Some((name, _)) =
            by.iter().zip(0..).find(|&(&name, column)| columns.insert(name, column).is_some())
        {
            return Err(Error::Duplicate { name: name.name().into() });
        }
        let has_second = order == Order::Second;
        let pairs = if has_second { by.len().saturating_mul(by.len() + 1) / 2 } else { 0 };
        let linear = Linearisation::new(system, &by, order, by.len() + pairs)?;
        let mut blocks: Vec<_> =
            by.iter().map(|&by| linear.block(Some(by), |of| first_name(of, by))).collect();
        for (i, j) in (0..by.len()).flat_map(|j| (0..=j).map(move |i| (i, j))).take(pairs) {
            blocks.push(blocks[i].along(&blocks[j], |of| second_name(of, by[i], by[j])));
        }
        Ok(Self { system: linear.assemble(blocks), names: Arc::new(linear.names), by, columns, has_second })
    }

    /// The larger system. It begins with the original's variables, parameters and events.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// The names that derivatives are taken by.
    pub fn by(&self) -> &[Symbol] {
        &self.by
    }

    /// The larger system's initial state, from the original's.
    pub fn initial_state<T: Real>(&self, state: &[T]) -> Result<Vec<T>, Error> {
        Error::check_length("the initial state", self.names.variables.len(), state.len())?;
        let mut whole = state.to_vec();
        whole.resize(self.system.equations().len(), T::ZERO);
        for (column, &by) in self.by.iter().enumerate() {
            if let Some(Slot::Variable(row)) = self.names.slot(by) {
                whole[(column + 1) * state.len() + row] = T::ONE;
            }
        }
        Ok(whole)
    }

    /// A builder of the larger system, from the original's initial state.
    pub fn builder<T: Real>(&self, state: &[T]) -> Result<Builder<T>, Error> {
        Ok(Builder::new(self.system.clone()).state(self.initial_state(state)?))
    }

    /// The derivative of the variable `of` by an initial value or a parameter.
    pub fn derivative<T: Real>(
        &self,
        trajectory: &Trajectory<T>,
        of: impl Into<Symbol>,
        by: impl Into<Symbol>,
    ) -> Result<T, Error> {
        trajectory.get(self.name(of, by)?)
    }

    /// The second derivative of the variable `of`.
    pub fn second<T: Real>(
        &self,
        trajectory: &Trajectory<T>,
        of: impl Into<Symbol>,
        by: impl Into<Symbol>,
        and_by: impl Into<Symbol>,
    ) -> Result<T, Error> {
        trajectory.get(self.second_name(of, by, and_by)?)
    }

    /// The derivatives of the state, a row for each variable, by the initial state, a column for each.
    pub fn transition_matrix<T: Real>(&self, trajectory: &Trajectory<T>) -> Result<Vec<Vec<T>>, Error> {
        let variables = &self.names.variables;
        variables
            .iter()
            .map(|of| variables.iter().map(|by| self.derivative(trajectory, of, by)).collect())
            .collect()
    }

    /// The larger system's variable that holds a derivative, such as `∂x/∂k`: for outputs, events and tolerances.
    pub fn name(&self, of: impl Into<Symbol>, by: impl Into<Symbol>) -> Result<Symbol, Error> {
        Ok(first_name(self.variable(of.into())?, self.by[self.column(by.into())?]))
    }

    /// The variable that holds a second derivative, such as `∂²x/∂v∂k`.
    pub fn second_name(
        &self,
        of: impl Into<Symbol>,
        by: impl Into<Symbol>,
        and_by: impl Into<Symbol>,
    ) -> Result<Symbol, Error> {
        let (of, i, j) = (self.variable(of.into())?, self.column(by.into())?, self.column(and_by.into())?);
        match self.has_second {
            true => Ok(second_name(of, self.by[i.min(j)], self.by[i.max(j)])),
            false => Err(Error::NotDerived {
                what: "second derivatives".into(),
                advice: "ask for the second order",
            }),
        }
    }

    fn variable(&self, name: Symbol) -> Result<Symbol, Error> {
        match self.names.find(name)? {
            Slot::Variable(_) => Ok(name),
            Slot::Parameter(_) => Err(Error::NotDerived {
                what: format!("derivatives of the parameter `{name}`"),
                advice: "name a variable first, and then what it is derived by",
            }),
        }
    }

    fn column(&self, name: Symbol) -> Result<usize, Error> {
        self.names.find(name)?;
        self.columns.get(&name).copied().ok_or_else(|| Error::NotDerived {
            what: format!("derivatives by `{name}`"),
            advice: "add it to the chosen names",
        })
    }
}

fn first_name(of: Symbol, by: Symbol) -> Symbol {
    format!("∂{of}/∂{by}").into()
}

fn second_name(of: Symbol, by: Symbol, and_by: Symbol) -> Symbol {
    format!("∂²{of}/∂{by}∂{and_by}").into()
}
