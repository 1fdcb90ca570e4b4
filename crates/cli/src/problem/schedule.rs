//! The times of a timed event: `at`, `every` or `table`, and the values that go with them.

use jetstep::{Expr, Schedule};

use super::scope::Scope;
use super::tables::{TIMES, Tables};
use crate::error::{Result, shown};
use crate::input::table::is_among;
use crate::input::value::{Fields, Value};

/// The keys of an event that belong to its schedule.
pub const KEYS: &[&str] = &["at", "every", "start", "end", "values", "table"];

/// Reads an event's schedule, if it has one. `used` are the names in its assignments.
pub fn read(
    keys: &mut Fields,
    used: &[&str],
    scope: &Scope,
    tables: &mut Tables,
) -> Result<Option<Schedule>> {
    let constant = |value: Value| Ok(scope.constant(&value)?.expr);
    let list = |value: Value| value.into_list().into_iter().map(constant).collect::<Result<Vec<_>>>();
    let mut schedule = match [keys.take("at"), keys.take("every"), keys.take("table")] {
        [None, None, None] => None,
        [Some(times), None, None] => Some(Schedule::at(list(times)?)),
        [None, None, Some(path)] => Some(read_table(&path, used, scope, tables)?),
        [None, Some(period), None] => {
            let mut schedule = Schedule::every(constant(period)?);
            schedule.start = keys.take("start").map(constant).transpose()?;
            schedule.end = keys.take("end").map(constant).transpose()?;
            Some(schedule)
        }
        _ => return Err(keys.place.error("give only one of `at`, `every` and `table`")),
    };
    if let Some(bound) = keys.take("start").or(keys.take("end")) {
        return Err(bound.place.error("`start` and `end` go with a period; add `every`, or remove this"));
    }
    for (name, entry) in keys.section("values").into_table()? {
        let untimed = || entry.key.error("`values` has one value for each time; add `at` or `every`");
        let known = schedule.take().ok_or_else(untimed)?;
        scope.check_new(&name, entry.key)?;
        let (place, column) = (entry.value.place, list(entry.value)?);
        let first_column = known.values.first().map(|(_, first)| first.len());
        let rows = if known.period.is_none() { Some(known.times.len()) } else { first_column };
        if let Some(rows) = rows.filter(|&rows| rows != column.len()) {
            return Err(place.error(format!("this has {} values, but there are {rows} times", column.len())));
        }
        schedule = Some(known.values(&*name, column));
    }
    Ok(schedule)
}

/// Reads the times, and each column that the assignments use. Other columns may hold anything.
fn read_table(path: &Value, used: &[&str], scope: &Scope, tables: &mut Tables) -> Result<Schedule> {
    let mut table = tables.open(path, &|heading| is_among(TIMES, heading) || is_among(used, heading))?;
    let times = table
        .find_column(TIMES)?
        .ok_or_else(|| table.error(0, "no column is named `t`; an event's table needs its times"))?;
    let mut columns: Vec<(&str, usize, Vec<Expr>)> = vec![("t", times, Vec::new())];
    for &name in used.iter().filter(|&&name| name != "t") {
        if scope.role(name).is_none() {
            columns.extend(table.find_column(&[name])?.map(|column| (name, column, Vec::new())));
        } else if let Some(column) = table.header.iter().position(|heading| heading == name) {
            let message = format!("`{}` is also a name in the problem file; rename this column", shown(name));
            return Err(table.error(column, message));
        }
    }
    while table.advance()? {
        for (_, column, values) in &mut columns {
            values.push(table.number(*column)?.into());
        }
    }
    let schedule = Schedule::at(columns.remove(0).2);
    Ok(columns.into_iter().fold(schedule, |schedule, (name, _, values)| schedule.values(name, values)))
}
