//! `--sweep NAME=VALUES`: a member of an ensemble for each value.
//!
//! A swept initial value `x` is read from a new parameter `initial_x`, so that rows, events and pictures can name it.

use jetstep::Symbol;

use super::list::List;
use super::scope::{Role, Scope};
use super::start::Slot;
use crate::error::Result;
use crate::input::source::Place;
use crate::input::value::{Entry, Kind, Table, Value};

/// One number of the start, and the values that it takes.
pub struct Sweep {
    /// The number that the user named.
    pub named: Slot,
    /// The one that takes the values: a parameter, or `until`.
    pub slot: Slot,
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
            return Ok(Self { named, slot: named, values, place: flag });
        }
        let (stand_in, slot) = (format!("initial_{name}"), Slot::Parameter(scope.parameters.len()));
        if initial.get(name).is_some_and(|entry| entry.key.source.name == flag.source.name) {
            return Err(flag.error(format!("`{name}` is swept twice; keep one")));
        }
        scope.add_parameter(&stand_in, flag)?;
        let first = Value::unquoted(values.first().ok_or_else(form)?);
        parameters.insert(stand_in.clone().into(), Entry { key: flag, value: first });
        let value = Value { kind: Kind::Text(stand_in.into()), place: flag };
        initial.insert(name.into(), Entry { key: flag, value });
        Ok(Self { named, slot, values, place: flag })
    }

    /// The parameter that holds its value.
    pub fn parameter(&self, scope: &Scope) -> Option<Symbol> {
        if let Slot::Parameter(index) = self.slot { Some(scope.parameters[index]) } else { None }
    }
}
