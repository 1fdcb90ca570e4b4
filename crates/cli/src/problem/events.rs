//! The `[[events]]` of a problem file.

use jetstep::{Direction, Event};

use super::scope::{Role, Scope};
use crate::error::Result;
use crate::input::value::Value;

#[derive(Clone, Copy, PartialEq)]
enum Action {
    Log,
    Stop,
    Set,
}

/// Reads one event.
pub fn read(event: Value, scope: &Scope) -> Result<Event> {
    let mut keys = event.into_fields("key", &["name", "when", "direction", "action", "set", "count"])?;
    let when = keys.require("when", "\"x - 1\"")?;
    let name = keys.take("name");
    let mut event = Event::new(name.as_ref().unwrap_or(&when).text()?, scope.expr(&when)?);
    if let Some(direction) = keys.take("direction") {
        let directions = [("up", Direction::Up), ("down", Direction::Down), ("any", Direction::Any)];
        event = event.direction(direction.choice("direction", &directions)?);
    }

    let actions = [("log", Action::Log), ("stop", Action::Stop), ("set", Action::Set)];
    let action = keys.take("action").map_or(Ok(Action::Log), |action| action.choice("action", &actions))?;
    let assignments = match action {
        Action::Set => Some(keys.require("set", "{ v = \"-v\" }")?),
        _ => keys.take("set"),
    };
    if let Some(assignments) = assignments {
        if action == Action::Log {
            return Err(assignments.place.error("`set` has no effect here; add `action = \"set\"`"));
        }
        for (name, entry) in assignments.into_table()? {
            let (Some(Role::Variable(_)) | Some(Role::Parameter(_))) = scope.role(&name) else {
                return Err(entry.key.error(scope.unassignable(&name)));
            };
            event = event.set(&*name, scope.expr(&entry.value)?);
        }
    }
    match (action, keys.take("count")) {
        (Action::Stop, None) => Ok(event.stop()),
        (Action::Stop, Some(count)) => Ok(event.stop_at(count.count("count")?)),
        (_, Some(count)) => {
            Err(count.place.error("`count` says at which root to stop; add `action = \"stop\"`"))
        }
        (_, None) => Ok(event),
    }
}
