//! A problem file and its flags, read and checked, in no particular precision.
//!
//! Every mistake that the text can hold is found here, where its line is still known.

mod clock;
mod events;
mod list;
pub mod members;
mod model;
pub mod orbit;
mod piecewise;
pub mod sampling;
mod schedule;
pub mod scope;
mod settings;
pub mod start;
mod sweep;
mod tables;

use std::path::Path;

use jetstep::{Expr, Precision, Symbol, System};

use crate::args::Overrides;
use crate::error::Result;
use crate::input::document;
use crate::input::source::{Place, Source};
use crate::input::value::{Entry, Table, Value};
use model::{Model, Variable};
use orbit::{Equations, Request};
use scope::{Constant, Named, Role, Scope};
use settings::Settings;
use start::Start;
use sweep::Sweep;
use tables::Tables;

const SECTIONS: &[&str] = &[
    "parameters",
    "define",
    "equations",
    "initial",
    "run",
    "invariants",
    "output",
    "events",
    "model",
    "tables",
];

/// All that a problem file says.
pub struct Problem {
    /// Its text.
    pub file: &'static Source,
    /// The tables that it names.
    pub tables: Tables,
    /// The equations of its model, if that is a real orbit.
    pub orbit: Option<Equations>,
    /// What will make those, while this is a draft.
    request: Option<Request>,
    /// Its names.
    pub scope: Scope,
    /// Its equations, parameters and events.
    pub system: System,
    /// How to integrate it.
    pub settings: Settings,
    /// The quantities that should not change.
    pub invariants: Vec<Named>,
    /// The columns of the output that follow the state.
    pub columns: Vec<Named>,
    /// What `--sweep` varies.
    pub sweeps: Vec<Sweep>,
    parameters: Vec<Constant>,
    initial: Vec<Constant>,
    time: Constant,
}

impl Problem {
    /// Reads a problem file for one run.
    pub fn read(file: Source, flags: &Overrides) -> Result<Self> {
        flags.require_one_run()?;
        let mut problem = Self::draft(file, Vec::new(), flags)?;
        problem.complete(Self::ends, None, flags)?;
        Ok(problem)
    }

    /// Reads all but the equations of a real orbit. Tables are read from their paths, unless their texts are given.
    pub fn draft(file: Source, tables: Vec<Source>, flags: &Overrides) -> Result<Self> {
        Self::assemble(file.keep(), Tables::saved(tables), flags, None)
    }

    /// Gives a real orbit its equations, for the values of `t` that `ends` finds in the draft. Those that a checkpoint
    /// has kept serve if they reach that far.
    pub fn complete(
        &mut self,
        ends: impl FnOnce(&Self) -> Result<[f64; 2]>,
        kept: Option<Equations>,
        flags: &Overrides,
    ) -> Result<()> {
        let Some(request) = self.request.take() else { return Ok(()) };
        let needed = ends(self)?;
        let orbit = match kept {
            Some(kept) if hull(kept.ends, needed) == kept.ends => kept,
            Some(kept) => request.build(&self.scope, &kept.folder, hull(kept.ends, needed))?,
            None => request.build(
                &self.scope,
                Path::new(&self.file.name).parent().unwrap_or(Path::new("")),
                needed,
            )?,
        };
        *self = Self::assemble(self.file.whole(), std::mem::take(&mut self.tables), flags, Some(orbit))?;
        Ok(())
    }

    /// The least and the greatest `t` of its run.
    pub fn ends(&self) -> Result<[f64; 2]> {
        Ok(Start::new(self)?.ends())
    }

    fn assemble(
        file: Place,
        mut tables: Tables,
        flags: &Overrides,
        orbit: Option<Equations>,
    ) -> Result<Self> {
        let mut sections = document::parse(file)?.into_fields("section or key", SECTIONS)?;
        let mut parameters = sections.section("parameters").into_table()?;
        let equations = sections.section("equations").into_table()?;
        let mut initial = sections.section("initial").into_table()?;
        let model = sections
            .take("model")
            .map(|model| Model::read(model, &mut tables, &mut parameters))
            .transpose()?;
        if equations.is_empty() && model.is_none() {
            return Err(sections.place.error("there are no equations; add `[equations]` or `[model]`"));
        }

        let mut scope = Scope::new();
        parameters.iter().try_for_each(|(name, entry)| scope.add_parameter(name, entry.key))?;
        model.iter().try_for_each(|model| model.declare(&equations, &mut scope))?;
        equations.iter().try_for_each(|(name, entry)| scope.add_variable(name, entry.key))?;
        for (name, entry) in sections.section("tables").into_table()? {
            scope.add_table(&piecewise::read(&name, entry.value, &scope, &mut tables)?, entry.key)?;
        }
        let definitions = sections.section("define").into_table()?;
        let quantities = model.iter().flat_map(|model| model.quantities(orbit.as_ref()));
        for (name, quantity) in quantities.filter(|(name, _)| !definitions.contains_key(name.name())) {
            scope.add_quantity(name.name(), quantity);
        }
        scope.add_definitions(&definitions)?;
        for assignment in &flags.set {
            assign(Source::flag("set", assignment), &scope, &mut parameters, &mut initial)?;
        }
        let mut sweeps = (flags.sweep.iter())
            .map(|sweep| Sweep::read(Source::flag("sweep", sweep), &mut scope, &mut parameters, &mut initial))
            .collect::<Result<Vec<_>>>()?;
        let mut parameters = (parameters.values().enumerate())
            .map(|(position, entry)| scope.constant_before(position, &entry.value))
            .collect::<Result<Vec<_>>>()?;

        let (mut variables, mut invariants, request) =
            model.map_or(Ok(Default::default()), |model| model.build(&scope, orbit.as_ref()))?;
        for entry in equations.values() {
            variables.push(Variable { rate: scope.expr(&entry.value)?, initial: None, place: entry.key });
        }
        let mut system: System =
            scope.variables.iter().zip(variables.iter().map(|v| v.rate.clone())).collect();
        for (name, constant) in scope.parameters.iter().zip(&parameters) {
            system = system.parameter(name, constant.expr.clone());
        }
        for event in sections.take("events").map_or(Vec::new(), Value::into_list) {
            system = system.event(events::read(event, &scope, &mut tables)?);
        }
        for event in orbit.iter().flat_map(|orbit| orbit.system.events()) {
            if system.events().iter().all(|own| own.name != event.name) {
                system = system.event(event.clone());
            }
        }
        for sweep in &mut sweeps {
            if let Some((name, value)) = sweep.copy(&system, &mut scope)? {
                system = system.parameter(name, value.expr.clone());
                parameters.push(value);
            }
        }

        let time = match initial.shift_remove("t") {
            Some(entry) => scope.constant(&entry.value)?,
            None => Constant { expr: Expr::default(), place: sections.place },
        };
        let initial = initial_values(variables, &initial, &scope)?;
        let own = sections.section("invariants").into_table()?;
        invariants.retain(|(name, _)| !own.contains_key(name.as_str()));
        for (name, entry) in own {
            invariants.push((name.into(), scope.expr(&entry.value)?));
        }
        let columns = sections.section("output").into_fields("key", &["columns"])?.take("columns");
        let mut columns: Vec<Named> = (columns.map_or(Vec::new(), Value::into_list).iter())
            .map(|column| Ok((column.text()?.into(), scope.expr(column)?)))
            .collect::<Result<_>>()?;
        for swept in sweeps.iter().map(|sweep| sweep.symbol).filter(|&symbol| symbol != Symbol::TIME) {
            if columns.iter().all(|(name, _)| name != swept.name()) {
                columns.push((swept.name().into(), swept.into()));
            }
        }
        let settings = Settings::read(sections.section("run"), flags, &scope)?;
        Ok(Self {
            file: file.source,
            tables,
            request: request.filter(|_| orbit.is_none()),
            orbit,
            scope,
            system,
            settings,
            invariants,
            columns,
            sweeps,
            parameters,
            initial,
            time,
        })
    }

    /// The names of the state variables and of the further columns.
    pub fn column_names(&self) -> impl Iterator<Item = &str> {
        let further = self.columns.iter().map(|column| column.0.as_str());
        self.scope.variables.iter().map(|variable| -> &str { variable.name() }).chain(further)
    }

    /// The working precision.
    pub fn precision(&self) -> Precision {
        self.settings.options.precision()
    }
}

/// The extent of no points.
pub const EMPTY: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

/// The least interval that holds two.
pub fn hull(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

/// Carries out `--set NAME=VALUE`, as if the file had said so.
fn assign(flag: Place, scope: &Scope, parameters: &mut Table, initial: &mut Table) -> Result<()> {
    let (name, value) = flag.split_assignment().ok_or_else(|| flag.error("write `--set NAME=VALUE`"))?;
    if value.text().contains("..") {
        return Err(flag.error("this takes one value; for a range, use `jetstep ensemble` with --sweep"));
    }
    let table = match (name, scope.role(name)) {
        (_, Some(Role::Parameter(_))) => parameters,
        ("t", _) | (_, Some(Role::Variable(_))) => initial,
        ("until", None) => {
            return Err(flag.error("the final time is given apart: `--until`, or in Python `until=`"));
        }
        (name, _) => return Err(flag.error(scope.unassignable(name))),
    };
    table.insert(name.into(), Entry { key: flag, value: Value::unquoted(value) });
    Ok(())
}

/// The value of each variable: the one in `[initial]`, or else its model's.
fn initial_values(mut variables: Vec<Variable>, given: &Table, scope: &Scope) -> Result<Vec<Constant>> {
    for (name, entry) in given {
        variables[scope.variable(name, entry.key)?].initial = Some(scope.constant(&entry.value)?);
    }
    let missing = |name| format!("`{name}` has no initial value; add `{name} = ...` under [initial]");
    (variables.into_iter().zip(&scope.variables))
        .map(|(variable, name)| variable.initial.ok_or_else(|| variable.place.error(missing(name))))
        .collect()
}
