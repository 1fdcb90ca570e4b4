//! `--sweep NAME=VALUES`: a member of an ensemble for each value.
//!
//! A swept initial value `x` is read from a new parameter `initial_x`, so that rows, events and pictures can name it.
//! A swept parameter that events change is copied to such a one.

use jetstep::{Symbol, System};

use super::list::List;
use super::scope::{Constant, Role, Scope};
use super::start::Slot;
use crate::error::Result;
use crate::input::source::Place;
use crate::input::value::{Entry, Kind, Table, Value};

/// What the name of such a parameter begins with.
pub const PREFIX: &str = "initial_";

/// One number of the start, and the values that it takes.
pub struct Sweep {
    /// The number that the user named.
    pub named: Slot,
    /// The one that takes the values: a parameter, or `until`.
    pub slot: Slot,
    /// The parameter that holds the value throughout a run; or, if `until` is swept, the time.
    pub symbol: Symbol,
    /// The values.
    pub values: List,
    /// The flag.
    pub place: Place,
}

impl Sweep {
    /// Reads the flag, and adds the parameter that an initial value needs.
    pub fn read(flag: Place, scope: &mut Scope, parameters: &mut Table, initial: &mut Table) -> Result<Self> {
        let form = || flag.error("write `--sweep NAME=VALUES`, such as `k=0..1:11` or `k=1,2,5`");
        let (name, values) = flag.split_assignment().ok_or_else(form)?;
        let named = match (name, scope.role(name)) {
            ("t", _) | (_, Some(Role::Parameter(_) | Role::Variable(_))) => {
                Slot::of(Symbol::new(name), scope)
            }
            ("until", _) => Slot::Until,
            _ => return Err(flag.error(scope.unassignable(name))),
        };
        let values = List::read(values, scope)?;
        if matches!(named, Slot::Parameter(_) | Slot::Until) {
            let symbol = if named == Slot::Until { Symbol::TIME } else { Symbol::new(name) };
            return Ok(Self { named, slot: named, symbol, values, place: flag });
        }
        let (stand_in, slot) = (format!("{PREFIX}{name}"), Slot::Parameter(scope.parameters.len()));
        if initial.get(name).is_some_and(|entry| entry.key.source.name == flag.source.name) {
            return Err(flag.error(format!("`{name}` is swept twice; keep one")));
        }
        scope.add_parameter(&stand_in, flag)?;
        let symbol = Symbol::new(&stand_in);
        let first = Value::unquoted(values.first().ok_or_else(form)?);
        parameters.insert(stand_in.clone().into(), Entry { key: flag, value: first });
        let value = Value { kind: Kind::Text(stand_in.into()), place: flag };
        initial.insert(name.into(), Entry { key: flag, value });
        Ok(Self { named, slot, symbol, values, place: flag })
    }

    /// If an event assigns its parameter, declares a copy that none does. Returns that, and its value.
    pub fn copy(&mut self, system: &System, scope: &mut Scope) -> Result<Option<(Symbol, Constant)>> {
        let name = self.symbol;
        if !is_assigned(name, system) {
            return Ok(None);
        }
        let copy = Symbol::from(format!("{PREFIX}{name}"));
        scope.add_parameter(copy.name(), self.place)?;
        self.symbol = copy;
        Ok(Some((copy, Constant { expr: name.into(), place: self.place })))
    }
}

/// Whether any event changes a parameter.
pub fn is_assigned(parameter: Symbol, system: &System) -> bool {
    system.events().iter().flat_map(|event| &event.assignments).any(|(name, _)| *name == parameter)
}
