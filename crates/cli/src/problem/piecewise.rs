//! The section `[tables]`: piecewise functions, whose rows are in a file or in the problem itself.

use jetstep::{F128, Number, Outside, Shape, Table, TableError};

use super::scope::{Scope, not_finite};
use super::tables::{TIMES, Tables};
use crate::error::{Error, Result, shown, suggest};
use crate::input::header::heading;
use crate::input::table::{TableReader, is_among};
use crate::input::value::{Fields, Kind, Value};

const KEYS: &[&str] = &["file", "rows", "x", "y", "interpolation", "outside"];

/// Reads a table. A path or a list of rows may stand for all of its keys.
pub fn read(name: &str, value: Value, scope: &Scope, tables: &mut Tables) -> Result<Table> {
    let mut keys = match value.kind {
        Kind::Table(_) => value.into_fields("key", KEYS)?,
        ref kind => {
            let key = if let Kind::List(_) = kind { "rows" } else { "file" };
            let mut keys = Value::empty(value.place).into_fields("key", KEYS)?;
            keys.put(key, value);
            keys
        }
    };
    let shape = keys
        .take("interpolation")
        .map_or(Ok(Shape::NAMES[0].1), |word| word.choice("interpolation", Shape::NAMES))?;
    let mut rows = Rows { shape, edges: Vec::new(), values: Vec::new(), is_closed: false };
    match [keys.take("file"), keys.take("rows")] {
        [Some(path), None] => rows.read_file(name, &path, &mut keys, tables)?,
        [None, Some(listed)] => {
            listed.into_list().into_iter().try_for_each(|row| rows.read_listed(row, scope))?
        }
        _ => return Err(keys.place.error("give one of `file = \"data.csv\"` and `rows = [[0, 1], [2, 5]]`")),
    }
    if let Some(heading) = keys.take("x").or(keys.take("y")) {
        return Err(heading.place.error("`x` and `y` name the columns of a `file`; remove this"));
    }
    let table =
        Table::from_numbers(name, rows.edges, rows.values, rows.shape).map_err(|error| match error {
            TableError::WrongLength { .. } => {
                keys.place.error("the last row must hold only the edge where the last piece ends")
            }
            error => keys.place.error(error),
        })?;
    let Some(outside) = keys.take("outside") else { return Ok(table) };
    let (place, ends) = (outside.place, outside.into_list());
    let read = |end: &Value| {
        end.text()?.trim().to_lowercase().parse::<Outside>().map_err(|error| end.place.error(error))
    };
    match &ends[..] {
        [both] => Ok(table.outside(read(both)?)),
        [before, after] => Ok(table.before(read(before)?).after(read(after)?)),
        _ => Err(place.error("give one rule for both ends, or a list of two: before and after")),
    }
}

/// The rows so far.
struct Rows {
    shape: Shape,
    edges: Vec<Number>,
    values: Vec<Number>,
    /// Whether there has been the row with no coefficients, which ends the last piece.
    is_closed: bool,
}

impl Rows {
    /// Adds a row, or says what is wrong with it.
    fn push(&mut self, edge: Number, values: &mut Vec<Number>) -> Result<(), String> {
        if !values.iter().chain([&edge]).all(|number| number.approximate().is_finite()) {
            return Err("a number in this row is too large; all must be finite as doubles".into());
        }
        match self.edges.last().map(|last| (last, edge.approximate().total_cmp(&last.approximate()))) {
            _ if self.is_closed => {
                return Err("the row before this has no coefficients, as only the last may".into());
            }
            Some((_, std::cmp::Ordering::Equal)) => {
                return Err(format!(
                    "{edge} is in the row before too; remove one, or for jumps use `interpolation = \"steps\"`"
                ));
            }
            Some((last, std::cmp::Ordering::Less)) => {
                return Err(format!(
                    "the rows must rise, but {edge} follows {last}; sort them by this column"
                ));
            }
            _ => {}
        }
        match &mut self.shape {
            Shape::Powers(_) | Shape::Chebyshev(_) if values.is_empty() => self.is_closed = true,
            Shape::Powers(terms) | Shape::Chebyshev(terms) if self.edges.is_empty() => *terms = values.len(),
            Shape::Powers(terms) | Shape::Chebyshev(terms) if *terms != values.len() => {
                return Err(format!("this row has {} coefficients, but the first has {terms}", values.len()));
            }
            Shape::Rows(_) if values.len() != 1 => {
                return Err("a row is an argument and one value, as in `[0, 1.5]`".into());
            }
            _ => {}
        }
        self.edges.push(edge);
        self.values.append(values);
        Ok(())
    }

    fn read_listed(&mut self, row: Value, scope: &Scope) -> Result<()> {
        let place = row.place;
        let mut numbers =
            row.into_list().iter().map(|cell| number(cell, scope)).collect::<Result<Vec<_>>>()?;
        if numbers.is_empty() {
            return Err(place.error("this row is empty; give it numbers, or remove it"));
        }
        self.push(numbers.remove(0), &mut numbers).map_err(|message| place.error(message))
    }

    fn read_file(&mut self, name: &str, path: &Value, keys: &mut Fields, tables: &mut Tables) -> Result<()> {
        let (x, y) = (keys.take("x"), keys.take("y").map_or(Vec::new(), Value::into_list));
        let known = x.iter().chain(&y).map(Value::text).collect::<Result<Vec<_>>>()?;
        let is_known = |heading: &str| [&known, TIMES, &[name]].iter().any(|names| is_among(names, heading));
        // A header in a comment counts only if all its names are known, so at a pinch any word is.
        let is_word = |heading: &str| heading.starts_with(char::is_alphabetic);
        let mut file =
            tables.open(path, &is_known).or_else(|error| tables.open(path, &is_word).map_err(|_| error))?;
        let mut y = y.iter().map(|heading| require_column(&file, heading)).collect::<Result<Vec<_>>>()?;
        // A column with no heading numbers the rows, and a `T` is as likely a temperature as a time.
        let free: Vec<_> =
            (0..file.header.len()).filter(|at| !y.contains(at) && !file.header[*at].is_empty()).collect();
        let is_time = |at: &&usize| file.header[**at] != "T" && is_among(TIMES, &file.header[**at]);
        let x = match (x, free.iter().find(is_time).or(free.first())) {
            (Some(heading), _) => require_column(&file, &heading)?,
            (None, Some(&column)) => column,
            (None, None) => return Err(file.error(0, "no column is left for the arguments; add one")),
        };
        let is_series = !matches!(self.shape, Shape::Rows(_));
        if y.is_empty() {
            y.extend(free.into_iter().filter(|&column| column != x));
            if y.len() > 1 && !is_series {
                y = Vec::from_iter(file.find_column(&[name])?.filter(|&column| column != x));
            }
        }
        if y.is_empty() || (y.len() > 1 && !is_series) {
            let message =
                format!("no one column holds the values of `{name}`; name it, as in `y = \"flow\"`");
            return Err(file.error(0, message));
        }
        let mut values = Vec::new();
        while file.advance()? {
            let edge = file.number(x)?;
            if !is_series || y.iter().any(|&column| !file.text(column).is_empty()) {
                y.iter().try_for_each(|&column| file.number(column).map(|value| values.push(value)))?;
            }
            self.push(edge, &mut values).map_err(|message| file.error(x, message))?;
        }
        Ok(())
    }
}

fn require_column(file: &TableReader<&[u8]>, given: &Value) -> Result<usize> {
    let name = heading(given.text()?);
    let missing = || -> Error {
        let advice = suggest(name, file.header.iter().map(String::as_str));
        given.place.error(format!("the file has no column `{}`; {advice}", shown(name)))
    };
    file.find_column(&[name])?.ok_or_else(missing)
}

/// A number, or an expression of numbers such as `2*pi`, to the digits of the highest precision.
fn number(cell: &Value, scope: &Scope) -> Result<Number> {
    let number = match Number::parse(cell.text()?.trim()) {
        Some(number) => number,
        None => {
            let fixed =
                "the rows of a table are fixed; use only numbers here, and scale its argument or its value";
            Number::of(scope.expr(cell)?.eval::<F128>(&[]).map_err(|_| cell.place.error(fixed))?)
        }
    };
    if number.approximate().is_finite() { Ok(number) } else { Err(not_finite(cell.place)) }
}
