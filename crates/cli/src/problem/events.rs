//! The `[[events]]` of a problem file.

use jetstep::{Direction, Event, Expr, Parser};

use super::schedule;
use super::scope::{Role, Scope};
use super::tables::Tables;
use crate::error::{Result, shown};
use crate::input::value::{Kind, Table, Value};

const KEYS: &[&str] = &["name", "when", "direction", "action", "set", "count", "cooldown"];

#[derive(Clone, Copy, PartialEq)]
enum Action {
    Log,
    Stop,
    Set,
}

/// Reads one event.
pub fn read(event: Value, scope: &Scope, tables: &mut Tables) -> Result<Event> {
    let mut keys = event.into_fields("key", &[KEYS, schedule::KEYS].concat())?;
    let actions = [("log", Action::Log), ("stop", Action::Stop), ("set", Action::Set)];
    let action = keys.take("action").map_or(Ok(Action::Log), |action| action.choice("action", &actions))?;
    let assignments = match (action, keys.take("set")) {
        (Action::Set, None) => keys.require("set", "{ v = \"-v\" }")?.into_table()?,
        (Action::Log, Some(set)) => {
            return Err(set.place.error("`set` has no effect here; add `action = \"set\"`"));
        }
        (_, set) => set.map_or(Ok(Table::default()), Value::into_table)?,
    };
    let mut used: Vec<_> =
        assignments.values().flat_map(|entry| entry.value.text()).flat_map(Parser::names).collect();
    used.sort_unstable();
    used.dedup();

    let name = keys.take("name");
    let name = name.as_ref().map(Value::text).transpose()?;
    let mut event = match (schedule::read(&mut keys, &used, scope, tables)?, keys.take("when")) {
        (Some(schedule), None) => Event::timed(name.unwrap_or("timed"), schedule),
        (None, Some(when)) => Event::new(name.unwrap_or(when.text()?), function(&when, scope)?),
        (Some(_), Some(when)) => {
            return Err(when.place.error("an event has either `when` or set times; keep one"));
        }
        (None, None) => {
            let message =
                "`when` is missing; add it, as in `when = \"x - 1\"`, or give times, as in `at = [1, 2]`";
            return Err(keys.place.error(message));
        }
    };
    if let Some(direction) = keys.take("direction") {
        let directions: Vec<_> =
            Direction::ALL.iter().map(|&direction| (direction.name(), direction)).collect();
        event = event.direction(direction.choice("direction", &directions)?);
    }
    if let Some(cooldown) = keys.take("cooldown") {
        event = event.cooldown(scope.constant(&cooldown)?.expr);
    }
    let own: Vec<_> =
        event.schedule.iter().flat_map(|schedule| &schedule.values).map(|column| column.0).collect();
    for (name, entry) in &assignments {
        let (Some(Role::Variable(_)) | Some(Role::Parameter(_))) = scope.role(name) else {
            return Err(entry.key.error(scope.unassignable(name)));
        };
        event = event.set(&**name, scope.expr_with(&entry.value, &own)?);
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

/// Reads `when`. Elsewhere an equation or a comparison needs other advice than it does here.
fn function(when: &Value, scope: &Scope) -> Result<Expr> {
    let is_relation = |c: char| "=!<>≤≥".contains(c);
    let text = when.text()?;
    let Some((left, right)) = text.split_once(is_relation) else { return scope.expr(when) };
    let (left, right) = (left.trim(), right.trim_start_matches(is_relation).trim());
    if left.is_empty() || right.is_empty() || left.matches('(').count() != left.matches(')').count() {
        return scope.expr(when);
    }
    if right.contains(is_relation) {
        return Err(when.place.error(
            "`when` is one function that is zero at the event; for x > 1 and v < 0 write \
             `when = \"min(x - 1, -v)\"` with `direction = \"up\"`, and for `or` take `max`",
        ));
    }
    // The advice must not repeat a mistake in either side.
    for side in [left, right] {
        scope.expr(&Value { kind: Kind::Text(side.to_owned().into()), place: when.place })?;
    }
    let is_simple =
        Parser::is_name(right) || (right.parse::<f64>().is_ok() && !right.starts_with(['-', '+']));
    let difference =
        shown(&if is_simple { format!("{left} - {right}") } else { format!("{left} - ({right})") });
    let direction = match text {
        _ if text.contains(['<', '≤']) => " with `direction = \"down\"`",
        _ if text.contains(['>', '≥']) => " with `direction = \"up\"`",
        _ => "",
    };
    let timed = if left == "t" {
        format!(", or give the time as `at = \"{}\"`", shown(right))
    } else {
        String::new()
    };
    Err(when.place.error(format!(
        "`when` is a function that is zero at the event; write `when = \"{difference}\"`{direction}{timed}"
    )))
}
