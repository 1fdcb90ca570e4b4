//! The members of an ensemble: each row of `--members` with each value of every `--sweep`, as the start of a
//! trajectory.
//!
//! They come as in nested loops, with the rows outermost and the last sweep innermost.

use std::fs::File;
use std::io::{self, BufReader, Seek};
use std::path::{Path, PathBuf};

use jetstep::{Formulas, Real, Symbol, Trajectory};
use rustc_hash::{FxHashMap, FxHashSet};

use super::start::{Slot, Start};
use super::sweep::{PREFIX, Sweep, is_assigned};
use super::{EMPTY, Problem, hull};
use crate::error::{Error, Result};
use crate::input::table::TableReader;
use crate::output::file::is_stream;

/// Columns that only label a row, such as the first two of an ensemble's own output.
const LABELS: &[&str] =
    &["", "member", "outcome", "name", "id", "index", "label", "note", "notes", "comment"];

/// More members than this could not be counted in a `.npy` file.
const MOST_MEMBERS: u64 = u32::MAX as u64;

/// The table of `--members`, which can be read more than once.
pub struct MemberTable {
    /// Its path.
    pub path: PathBuf,
    /// Its text.
    pub file: File,
}

impl MemberTable {
    /// Opens it. A pipe is copied to a temporary file.
    pub fn open(path: &Path) -> Result<Self> {
        let copy = |reader: &mut dyn io::Read| {
            let mut copy = tempfile::tempfile()?;
            io::copy(reader, &mut copy)?;
            copy.rewind().map(|()| copy)
        };
        let file = match (path == Path::new("-"), is_stream(path)) {
            (true, _) => copy(&mut io::stdin()),
            (_, true) => File::open(path).and_then(|mut pipe| copy(&mut pipe)),
            _ => File::open(path),
        };
        Ok(Self { path: path.into(), file: file.map_err(|error| Error::reading(path.display(), error))? })
    }

    /// The file, at its start.
    pub fn rewound(&self) -> Result<&File> {
        (&self.file).rewind().map(|()| &self.file).map_err(|error| Error::reading(self.path.display(), error))
    }
}

/// The least and the greatest `t` that any member goes to, or that the problem starts from.
pub fn ends(table: Option<&MemberTable>, problem: &Problem) -> Result<[f64; 2]> {
    let start = Start::<f64>::new(problem)?;
    let (mut members, mut ends) = (Members::new(table, problem, &start)?, [start.time; 2]);
    while members.advance()? {
        ends = hull(ends, members.start.ends());
    }
    Ok(ends)
}

/// The rows of the table, or one sweep.
pub struct Loop {
    /// What it varies.
    pub name: &'static str,
    /// What holds its value where a member ends. For the rows, that is the first parameter that only they vary.
    pub parameter: Option<Symbol>,
    /// How many values it has.
    pub turns: u64,
    /// How many members in a row share one.
    pub stride: u64,
    /// Those of a sweep. Rows are only counted, from 0.
    pub values: Vec<f64>,
}

/// A pass through the members.
pub struct Members<'a, T: Real> {
    problem: &'a Problem,
    rows: Option<Rows<'a>>,
    /// The values of each sweep.
    swept: Vec<Vec<T>>,
    /// How many members each row makes.
    each_row: u64,
    /// The numbers that depend on those of the rows and the sweeps, in order.
    following: Vec<(Slot, Formulas)>,
    /// How many members have been passed.
    passed: u64,
    /// The start of the present member.
    pub start: Start<'a, T>,
}

struct Rows<'a> {
    table: TableReader<BufReader<&'a File>>,
    /// The columns that give a number, and which.
    given: Vec<(usize, Slot)>,
    /// For each of those, the least and the greatest so far.
    extents: Vec<[f64; 2]>,
}

impl<'a> Rows<'a> {
    /// Reads the header.
    fn new(source: &'a MemberTable, problem: &Problem) -> Result<Self> {
        let (scope, name) = (&problem.scope, source.path.display().to_string());
        let mut folded = FxHashMap::<_, Vec<_>>::default();
        for (slot, _) in problem.constants().filter(|&(slot, _)| slot != Slot::From) {
            let alike = folded.entry(slot.name(scope).to_lowercase()).or_default();
            // A name of the user's own comes before the final time.
            if slot != Slot::Until || alike.is_empty() {
                alike.push(slot);
            }
        }
        let is_number = |heading: &str| folded.contains_key(&heading.to_lowercase());
        let is_label = |heading: &str| LABELS.contains(&&*heading.to_lowercase());
        let is_initial =
            |heading: &str| !is_number(heading) && heading.strip_prefix(PREFIX).is_some_and(is_number);
        let is_known = |heading: &str| is_number(heading) || is_label(heading) || is_initial(heading);
        let table = TableReader::new(&name, BufReader::new(source.rewound()?), &is_known)?;

        let (mut given, mut varied) = (Vec::new(), FxHashSet::default());
        for (column, heading) in table.header.iter().enumerate() {
            // An ensemble's own output has both `x` and `initial_x`, and its members go on from their ends.
            let heading = match heading.strip_prefix(PREFIX).filter(|_| is_initial(heading)) {
                Some(name) if table.header.iter().any(|other| other == name) => continue,
                Some(name) => name,
                None => heading,
            };
            let alike = folded.get(&heading.to_lowercase()).map_or(&[][..], Vec::as_slice);
            let slot = match (alike.iter().find(|slot| slot.name(scope) == heading), alike) {
                (Some(&slot), _) => slot,
                // `T` is more often a period or a temperature than the initial time.
                (None, &[slot]) if slot != Slot::Time => slot,
                (None, [one, other, ..]) => {
                    let (one, other) = (one.name(scope), other.name(scope));
                    return Err(
                        table.error(column, format!("`{heading}` is ambiguous; write `{one}` or `{other}`"))
                    );
                }
                _ if is_label(heading) => continue,
                _ => return Err(table.error(column, scope.unassignable(heading))),
            };
            if !varied.insert(slot) {
                return Err(table.error(column, format!("two columns give `{}`; keep one", slot.name(scope))));
            }
            given.push((column, slot));
        }
        if given.is_empty() {
            return Err(table.error(0, "no column names a variable or a parameter"));
        }
        Ok(Self { table, extents: vec![EMPTY; given.len()], given })
    }
}

impl<'a, T: Real> Members<'a, T> {
    /// Stands before the first member.
    pub fn new(table: Option<&'a MemberTable>, problem: &'a Problem, start: &Start<'a, T>) -> Result<Self> {
        let (scope, rows) = (&problem.scope, table.map(|table| Rows::new(table, problem)).transpose()?);
        let mut varied: FxHashSet<_> =
            rows.iter().flat_map(|rows| &rows.given).map(|given| given.1).collect();
        let (mut swept, mut each_row) = (Vec::new(), 1);
        for sweep in &problem.sweeps {
            if varied.contains(&sweep.named) || !varied.insert(sweep.slot) {
                let name = sweep.named.name(scope);
                return Err(sweep
                    .place
                    .error(format!("a column or another sweep gives `{name}` too; keep one")));
            }
            let values = sweep.values.values(start)?;
            each_row *= values.len() as u64;
            if each_row > MOST_MEMBERS {
                return Err(sweep
                    .place
                    .error(format!("the sweeps make {each_row:.0e} members; take fewer values")));
            }
            swept.push(values);
        }
        if !varied.contains(&Slot::Until) {
            problem.settings.require_until()?;
        }
        let mut following = Vec::new();
        for (slot, constant) in problem.constants() {
            let formula = constant.formula();
            if formula.symbols().into_iter().any(|used| varied.contains(&Slot::of(used, scope)))
                && varied.insert(slot)
            {
                following.push((slot, formula));
            }
        }
        for sweep in &problem.sweeps {
            let is_moving = |used: &Symbol| {
                let slot = Slot::of(*used, scope);
                slot != sweep.slot && varied.contains(&slot)
            };
            if let Some(used) = sweep.values.symbols().find(is_moving) {
                return Err(sweep.place.error(format!(
                    "its values are the same for all members, but `{used}` is not; sweep a new parameter, and define this one by both"
                )));
            }
        }
        Ok(Self { problem, rows, swept, each_row, following, passed: 0, start: start.clone() })
    }

    /// How many members have been passed.
    pub fn passed(&self) -> u64 {
        self.passed
    }

    /// The loops that have made those, the outermost first.
    pub fn loops(&self) -> Vec<Loop> {
        let scope = &self.problem.scope;
        let parameter = |(&(_, slot), [least, most]): (&(_, Slot), &[f64; 2])| match slot {
            Slot::Parameter(at)
                if least < most && !is_assigned(scope.parameters[at], &self.problem.system) =>
            {
                Some(scope.parameters[at])
            }
            _ => None,
        };
        let rows = self.rows.as_ref().map(|rows| Loop {
            name: if self.swept.is_empty() { "member" } else { "row" },
            parameter: rows.given.iter().zip(&rows.extents).find_map(parameter),
            turns: self.passed / self.each_row,
            stride: self.each_row,
            values: Vec::new(),
        });
        let mut stride = self.each_row;
        let sweeps = self.problem.sweeps.iter().zip(&self.swept).map(|(sweep, values)| {
            let turns = values.len() as u64;
            stride /= turns;
            let values = values.iter().map(|value| value.to_f64()).collect();
            Loop { name: sweep.slot.name(scope), parameter: Some(sweep.symbol), turns, stride, values }
        });
        rows.into_iter().chain(sweeps).collect()
    }

    /// Goes to the next member, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        if self.passed.is_multiple_of(self.each_row) && !self.next_row()? {
            return Ok(false);
        }
        self.passed += 1;
        self.follow().map(|()| true).map_err(|fault| {
            let values = self.sweep_values().map(|(sweep, value)| {
                format!("{} = {}", sweep.named.name(&self.problem.scope), value.to_decimal())
            });
            let causes: Vec<_> = self.rows.iter().map(|_| "this row".into()).chain(values).collect();
            let message = format!("with {}, {fault}", causes.join(" and "));
            self.rows.as_ref().map_or_else(|| Error::input(&message), |rows| rows.table.error(0, &message))
        })
    }

    /// With no table, there is one row that changes nothing.
    fn next_row(&mut self) -> Result<bool> {
        let Some(Rows { table, given, extents }) = &mut self.rows else { return Ok(self.passed == 0) };
        if !table.advance()? {
            return Ok(false);
        }
        for (&(column, slot), extent) in given.iter().zip(extents) {
            let value: T = table.real(column)?;
            *extent = hull(*extent, [value.to_f64(); 2]);
            self.start.assign(slot, value).map_err(|fault| table.error(column, fault))?;
        }
        Ok(true)
    }

    /// Each sweep, with its value for the present member.
    fn sweep_values(&self) -> impl Iterator<Item = (&'a Sweep, T)> {
        let mut stride = self.each_row;
        self.problem.sweeps.iter().zip(&self.swept).map(move |(sweep, values)| {
            stride /= values.len() as u64;
            (sweep, values[((self.passed - 1) / stride % values.len() as u64) as usize])
        })
    }

    /// Sets the swept numbers, and then all that depends on them or on the row.
    fn follow(&mut self) -> Result<(), String> {
        for (sweep, value) in Vec::from_iter(self.sweep_values()) {
            self.start.assign(sweep.slot, value)?;
        }
        for (slot, formula) in &self.following {
            self.start.assign(*slot, self.start.evaluate(formula))?;
        }
        self.start.misfit().map_or(Ok(()), |(_, fault)| Err(fault.into()))
    }

    /// The present member, made from the ensemble's own start.
    pub fn trajectory(&self, template: &Trajectory<T>) -> Result<Trajectory<T>> {
        let mut member = template.clone();
        let given = self.rows.iter().flat_map(|rows| &rows.given).map(|given| given.1);
        let swept = self.problem.sweeps.iter().map(|sweep| sweep.slot);
        for slot in given.chain(swept).chain(self.following.iter().map(|next| next.0)) {
            match slot {
                Slot::Parameter(index) => {
                    member.set(self.problem.scope.parameters[index], self.start.parameters[index])?
                }
                Slot::Time => member.set_time(self.start.time)?,
                Slot::Variable(_) | Slot::Until | Slot::From => {}
            }
        }
        member.set_state(&self.start.state)?;
        Ok(member)
    }
}
