//! Systems, to and from plain lists.

use jetstep::{Direction, Event, Expr, Formulas, Function, Schedule, Symbol, System};
use pyo3::prelude::*;

use crate::error::input;
use crate::expr::{Formula, Name, PyExpr, unwrap, wrap};
use crate::function::{PyFunction, owners};

pub type Definitions = Vec<(&'static str, PyExpr)>;

/// An event's name, function, direction, assignments, whether it stops, at which root, its cooldown and its schedule.
type EventParts<N, E> =
    (String, E, i8, Vec<(N, E)>, bool, Option<u64>, Option<E>, Option<ScheduleParts<N, E>>);
/// A schedule's times; its period, start and end; and its values.
type ScheduleParts<N, E> = (Vec<E>, [Option<E>; 3], Vec<(N, Vec<E>)>);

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

#[pymethods]
impl PySystem {
    #[new]
    fn new(
        equations: Vec<(Name, Formula)>,
        parameters: Vec<(Name, Formula)>,
        events: Vec<EventParts<Name, Formula>>,
    ) -> Self {
        let mut system: System = equations.into_iter().map(|(name, rate)| (name.0, rate.0)).collect();
        for (name, value) in parameters {
            system = system.parameter(name.0, value.0);
        }
        for (name, when, direction, assignments, stops, count, cooldown, schedule) in events {
            let mut event = Event::new(name, when.0).direction(match direction {
                0 => Direction::Any,
                1.. => Direction::Up,
                _ => Direction::Down,
            });
            event.assignments = assignments.into_iter().map(|(name, value)| (name.0, value.0)).collect();
            (event.stops, event.count, event.cooldown) = (stops, count, cooldown.map(|duration| duration.0));
            if let Some((times, bounds, values)) = schedule {
                let mut schedule = Schedule::at(unwrap(times));
                [schedule.period, schedule.start, schedule.end] =
                    bounds.map(|bound| bound.map(|bound| bound.0));
                schedule.values = values.into_iter().map(|(name, column)| (name.0, unwrap(column))).collect();
                event.schedule = Some(schedule.into());
            }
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

    fn events(&self) -> Vec<EventParts<&'static str, PyExpr>> {
        let parts = |event: &Event| {
            let (when, assignments) = (PyExpr(event.when.clone()), definitions(&event.assignments));
            let schedule =
                event.schedule.as_deref().map(|Schedule { times, period, start, end, values, .. }| {
                    let values =
                        values.iter().map(|(name, column)| (name.name(), wrap(column.clone()))).collect();
                    (wrap(times.clone()), [period, start, end].map(|bound| bound.clone().map(PyExpr)), values)
                });
            let (name, cooldown) = (event.name.to_string(), event.cooldown.clone().map(PyExpr));
            (name, when, sign(event.direction), assignments, event.stops, event.count, cooldown, schedule)
        };
        self.0.events().iter().map(parts).collect()
    }

    fn event_names(&self) -> Vec<&str> {
        self.0.events().iter().map(|event| &*event.name).collect()
    }

    /// The names that its expressions use.
    fn symbols(&self) -> Vec<&'static str> {
        Formulas::new(self.0.exprs()).symbols().into_iter().map(Symbol::name).collect()
    }

    /// The users' own functions that its expressions call.
    fn functions(&self, py: Python) -> Vec<Py<PyAny>> {
        owners(py, &Formulas::new(self.0.exprs()))
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    #[staticmethod]
    fn from_bytes(bytes: &[u8], own: Vec<PyFunction>) -> PyResult<Self> {
        System::from_bytes(bytes, &functions(own)).map(Self).map_err(input)
    }
}
