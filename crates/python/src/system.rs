//! Systems, to and from plain lists.

use jetstep::{Dag, Direction, Event, Expr, Function, Symbol, System};
use pyo3::prelude::*;

use crate::error::input;
use crate::expr::{Formula, Name, PyExpr};
use crate::function::{PyFunction, owners};

pub type Definitions = Vec<(&'static str, PyExpr)>;

/// An event's name, function, direction, assignments, whether it stops, and at which root.
type EventParts<E, D> = (String, E, i8, D, bool, Option<u64>);

#[pyclass(name = "System", module = "jetstep._native", frozen)]
pub struct PySystem(pub System);

pub fn sign(direction: Direction) -> i8 {
    i8::from(direction == Direction::Up) - i8::from(direction == Direction::Down)
}

pub fn functions(own: Vec<PyFunction>) -> Vec<Function> {
    own.into_iter().map(|function| function.0).collect()
}

fn definitions(pairs: &[(Symbol, Expr)]) -> Definitions {
    pairs.iter().map(|(name, value)| (name.name(), PyExpr(value.clone()))).collect()
}

impl PySystem {
    fn flatten(&self) -> Dag {
        let events = self.0.events();
        let assignments = events.iter().flat_map(|event| &event.assignments);
        let pairs = self.0.equations().iter().chain(self.0.parameters()).chain(assignments);
        let exprs = pairs.map(|(_, value)| value).chain(events.iter().map(|event| &event.when));
        Dag::new(&exprs.cloned().collect::<Vec<_>>())
    }
}

#[pymethods]
impl PySystem {
    #[new]
    fn new(
        equations: Vec<(Name, Formula)>,
        parameters: Vec<(Name, Formula)>,
        events: Vec<EventParts<Formula, Vec<(Name, Formula)>>>,
    ) -> Self {
        let mut system: System = equations.into_iter().map(|(name, rate)| (name.0, rate.0)).collect();
        for (name, value) in parameters {
            system = system.parameter(name.0, value.0);
        }
        for (name, when, direction, assignments, stops, count) in events {
            let mut event = Event::new(name, when.0).direction(match direction {
                0 => Direction::Any,
                1.. => Direction::Up,
                _ => Direction::Down,
            });
            event.assignments = assignments.into_iter().map(|(name, value)| (name.0, value.0)).collect();
            (event.stops, event.count) = (stops, count);
            system = system.event(event);
        }
        Self(system)
    }

    fn equations(&self) -> Definitions {
        definitions(self.0.equations())
    }

    fn parameters(&self) -> Definitions {
        definitions(self.0.parameters())
    }

    fn events(&self) -> Vec<EventParts<PyExpr, Definitions>> {
        let parts = |event: &Event| {
            let (when, assignments) = (PyExpr(event.when.clone()), definitions(&event.assignments));
            (event.name.to_string(), when, sign(event.direction), assignments, event.stops, event.count)
        };
        self.0.events().iter().map(parts).collect()
    }

    /// The names that its expressions use.
    fn symbols(&self) -> Vec<&'static str> {
        self.flatten().symbols().into_iter().map(Symbol::name).collect()
    }

    /// The users' own functions that its expressions call.
    fn functions(&self, py: Python) -> Vec<Py<PyAny>> {
        owners(py, &self.flatten())
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8], own: Vec<PyFunction>) -> PyResult<Self> {
        System::from_bytes(bytes, &functions(own)).map(Self).map_err(input)
    }
}
