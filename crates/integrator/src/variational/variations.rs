//! Derivatives of the solution by initial values and parameters.

use std::fmt;
use std::sync::Arc;

use jetstep_expr::{Monomials, Symbol};
use jetstep_real::Real;
use rustc_hash::FxHashMap;

use super::extension::Extension;
use super::map::TaylorMap;
use crate::names::{Names, Slot};
use crate::switches::Level;
use crate::{Builder, Error, Hit, Integrator, System, Trajectory};

/// A system together with the derivatives of its solution by chosen initial values and parameters.
///
/// They are taken at a fixed time, also where an event has stopped the run. They follow every switch and every event,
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
#[derive(Clone)]
pub struct Variations {
    system: System,
    /// The original system's.
    names: Arc<Names>,
    by: Vec<Symbol>,
    columns: FxHashMap<Symbol, usize>,
    monomials: Arc<Monomials>,
    level: Level,
}

impl Variations {
    /// The first derivatives by the whole initial state: the [transition matrix](Self::transition_matrix).
    pub fn of_state(system: &System) -> Result<Self, Error> {
        Self::first_order(system, system.equations().iter().map(|(name, _)| name))
    }

    /// The first derivatives by these parameters, and by the initial values of these variables.
    pub fn first_order(
        system: &System,
        by: impl IntoIterator<Item = impl Into<Symbol>>,
    ) -> Result<Self, Error> {
        Self::new(system, by, 1)
    }

    /// The first and second derivatives.
    pub fn second_order(
        system: &System,
        by: impl IntoIterator<Item = impl Into<Symbol>>,
    ) -> Result<Self, Error> {
        Self::new(system, by, 2)
    }

    /// All derivatives up to an order. One that would not fit the memory is refused before any work.
    pub fn new(
        system: &System,
        by: impl IntoIterator<Item = impl Into<Symbol>>,
        order: usize,
    ) -> Result<Self, Error> {
        let by: Vec<Symbol> = by.into_iter().map(Into::into).collect();
        let mut columns = FxHashMap::default();
        if let Some((name, _)) =
            by.iter().zip(0..).find(|&(&name, column)| columns.insert(name, column).is_some())
        {
            return Err(Error::Duplicate { name: name.name().into() });
        }
        let seeds: Vec<_> = by.iter().copied().map(Some).collect();
        let mut extension =
            Extension::new(system, &seeds, order, |of, directions| spell(of, directions, &by))?;
        let system = extension.assemble(system);
        let Extension { names, monomials, level, .. } = extension;
        let (names, monomials) = (Arc::new(names), Arc::new(monomials));
        Ok(Self { system, names, by, columns, monomials, level })
    }

    /// The larger system. It begins with the original's variables, parameters and events.
    pub fn system(&self) -> &System {
        &self.system
    }

    /// The names that derivatives are taken by.
    pub fn by(&self) -> &[Symbol] {
        &self.by
    }

    /// The highest order of the derivatives.
    pub fn order(&self) -> usize {
        self.level.order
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

    /// [Begins again](Trajectory::restart) from the original's state, with new values for some parameters. Those that are
    /// defined by them follow, and so do their derivatives.
    pub fn restart<T: Real>(
        &self,
        integrator: &mut Integrator<T>,
        time: T,
        state: &[T],
        parameters: &[(Symbol, T)],
    ) -> Result<(), Error> {
        integrator.restart_with(time, &self.initial_state(state)?, parameters)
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

    /// The first derivatives in a state of the larger system, such as a sample's or a hit's: a row for each variable, and
    /// a column for each chosen name.
    pub fn jacobian<T: Real>(&self, state: &[T]) -> Result<Vec<Vec<T>>, Error> {
        Ok(self.taylor_map(state)?.jacobian())
    }

    /// The polynomial in the deviations of the chosen names that a state of the larger system stands for.
    pub fn taylor_map<T: Real>(&self, state: &[T]) -> Result<TaylorMap<T>, Error> {
        let size = self.system.equations().len();
        Error::check_length("a state with its derivatives", size, state.len().min(size))?;
        Ok(TaylorMap::new(self.monomials.clone(), state[..size].to_vec()))
    }

    /// The map onto the surface of an event: each changed solution is taken where it has that event, before any
    /// assignment, and not at the same time. The time is one more output, after the variables.
    pub fn taylor_map_on<T: Real>(
        &self,
        integrator: &Integrator<T>,
        hit: &Hit<T>,
    ) -> Result<TaylorMap<T>, Error> {
        let (program, size) = (&integrator.stepper.program, self.names.variables.len());
        let event = program.system.events().get(hit.event).filter(|event| event.name == hit.name);
        let is_own = program.names.variables.get(..self.system.equations().len()).is_some_and(|variables| {
            variables.iter().eq(self.system.equations().iter().map(|(name, _)| name))
        });
        event.filter(|_| is_own).ok_or(Error::ForeignTrajectory)?;
        let spare = program.carrier.is_none().then(|| program.spare_carrier(self.level));
        let carrier =
            spare.as_deref().unwrap_or(&program.carrier).as_ref().ok_or(Error::ForeignTrajectory)?;
        Error::check_length("the parameters of a hit", program.names.parameters.len(), hit.parameters.len())?;
        let Some(function) = program.root_events.iter().position(|&event| event == hit.event) else {
            let what = format!("derivatives on the surface of the timed event `{}`", hit.name);
            return Err(Error::NotDerived {
                what,
                advice: "read them at its time, or let it fire at a root",
            });
        };
        let refusal = |reason: &str, advice| Error::NotDerived {
            what: format!("derivatives on the surface of `{}`, which {reason},", hit.name),
            advice,
        };
        let same_time = integrator.events().iter().find(|other| other.time == hit.time);
        if same_time.is_some_and(|first| first.state != hit.state || first.parameters != hit.parameters) {
            return Err(refusal("another event has fired", "take them on the surface of that one"));
        }
        let touches = || refusal("the solution does not simply cross", "read them at its time");
        let (before, surface) =
            integrator.stepper.before_hit(hit, function, carrier.modes.clone())?.ok_or_else(touches)?;
        carrier.modes.delay(surface, &before).ok_or_else(touches)?;
        let [state, mut time] = carrier.onto(surface, &before);
        time[0] = hit.time;
        // The system may have been enlarged before this level, and again after it.
        let times = time.iter().step_by(size / carrier.legend.size).take(self.monomials.count());
        let blocks = state.chunks(size).zip(times);
        let derivatives: Vec<T> =
            blocks.flat_map(|(block, time)| block.iter().chain([time])).copied().collect();
        let is_finite = derivatives.iter().all(|derivative| derivative.is_finite());
        is_finite.then(|| TaylorMap::new(self.monomials.clone(), derivatives)).ok_or_else(touches)
    }

    /// The larger system's variable that holds a derivative, such as `∂x/∂k`: for outputs, events and tolerances.
    pub fn name(&self, of: impl Into<Symbol>, by: impl Into<Symbol>) -> Result<Symbol, Error> {
        self.name_by(of, [by])
    }

    /// The variable that holds a second derivative, such as `∂²x/∂v∂k`.
    pub fn second_name(
        &self,
        of: impl Into<Symbol>,
        by: impl Into<Symbol>,
        and_by: impl Into<Symbol>,
    ) -> Result<Symbol, Error> {
        self.name_by(of, [by.into(), and_by.into()])
    }

    /// The variable that holds a derivative of any order, by these names in turn.
    pub fn name_by(
        &self,
        of: impl Into<Symbol>,
        by: impl IntoIterator<Item = impl Into<Symbol>>,
    ) -> Result<Symbol, Error> {
        let of = self.variable(of.into())?;
        let mut columns = by.into_iter().map(|by| self.column(by.into())).collect::<Result<Vec<_>, _>>()?;
        columns.sort_unstable();
        match columns.len() {
            0 => Ok(of),
            order if order <= self.order() => Ok(spell(of, &columns, &self.by)),
            2 => Err(Error::NotDerived {
                what: "second derivatives".into(),
                advice: "ask for the second order",
            }),
            order => Err(Error::NotDerived {
                what: format!("derivatives of order {order}"),
                advice: "ask for that order",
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

impl fmt::Debug for Variations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Variations")
            .field("by", &self.by)
            .field("order", &self.order())
            .finish_non_exhaustive()
    }
}

/// The name of a derivative, such as `∂³x/∂v∂k∂k`.
fn spell(of: Symbol, columns: &[usize], by: &[Symbol]) -> Symbol {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let mut name = String::from('∂');
    if columns.len() > 1 {
        name.extend(columns.len().to_string().bytes().map(|digit| RAISED[usize::from(digit - b'0')]));
    }
    name.extend([of.name(), "/"]);
    name.extend(columns.iter().flat_map(|&column| ["∂", by[column].name()]));
    name.into()
}
