//! A problem file and its flags, read and checked, in no particular precision.
//!
//! Every mistake that the text can hold is found here, where its line is still known.

mod events;
pub mod scope;
mod settings;
pub mod start;

use jetstep::{Builder, Expr, Integrator, Real, System};

use crate::args::Overrides;
use crate::error::{Error, Result};
use crate::input::document;
use crate::input::source::{Place, Source};
use crate::input::value::{Table, Value};
use scope::{Constant, Role, Scope};
use settings::Settings;
use start::Start;

const SECTIONS: &[&str] =
    &["parameters", "define", "equations", "initial", "run", "invariants", "output", "events", "model"];

/// All that a problem file says.
pub struct Problem {
    /// Its names.
    pub scope: Scope,
    /// Its equations, parameters and events.
    pub system: System,
    /// How to integrate it.
    pub settings: Settings,
    /// The quantities that should not change.
    pub invariants: Vec<(String, Expr)>,
    /// The columns of the output that follow the state.
    pub columns: Vec<(String, Expr)>,
    parameters: Vec<Constant>,
    initial: Vec<Constant>,
    time: Constant,
}

impl Problem {
    /// Reads a problem file.
    pub fn read(file: Place, flags: &Overrides) -> Result<Self> {
        let mut sections = document::parse(file)?.into_fields("section", SECTIONS)?;
        let mut parameters = sections.section("parameters").into_table()?;
        let equations = sections.section("equations").into_table()?;
        let definitions = sections.section("define").into_table()?;
        let mut initial = sections.section("initial").into_table()?;
        if equations.is_empty() {
            return Err(sections.place.error("there are no equations; add `[equations]` or `[model]`"));
        }

        let mut scope = Scope::new();
        parameters.iter().try_for_each(|(name, entry)| scope.add_parameter(name, entry.key))?;
        equations.iter().try_for_each(|(name, entry)| scope.add_variable(name, entry.key))?;
        scope.add_definitions(&definitions)?;
        for assignment in &flags.set {
            assign(Source::flag("set", assignment), &scope, &mut parameters, &mut initial)?;
        }

        let parameters = (parameters.values().enumerate())
            .map(|(position, entry)| scope.constant_before(position, &entry.value))
            .collect::<Result<Vec<_>>>()?;
        let mut system = System::new();
        for (name, constant) in scope.parameters.iter().zip(&parameters) {
            system = system.parameter(name, constant.expr.clone());
        }
        for (name, entry) in scope.variables.iter().zip(equations.values()) {
            system = system.equation(name, scope.expr(&entry.value)?);
        }
        for event in sections.take("events").map_or(Vec::new(), Value::into_list) {
            system = system.event(events::read(event, &scope)?);
        }

        let time = match initial.swap_remove("t") {
            Some(entry) => scope.constant(&entry.value)?,
            None => Constant { expr: Expr::default(), place: sections.place },
        };
        initial.iter().try_for_each(|(name, entry)| scope.variable(name, entry.key).map(drop))?;
        let initial = (equations.iter())
            .map(|(name, equation)| match initial.get(name) {
                Some(entry) => scope.constant(&entry.value),
                None => Err(equation
                    .key
                    .error(format!("`{name}` has no initial value; add `{name} = ...` under [initial]"))),
            })
            .collect::<Result<_>>()?;

        let invariants = (sections.section("invariants").into_table()?.into_iter())
            .map(|(name, entry)| Ok((name.into(), scope.expr(&entry.value)?)))
            .collect::<Result<_>>()?;
        let columns = sections.section("output").into_fields("key", &["columns"])?.take("columns");
        let columns = (columns.map_or(Vec::new(), Value::into_list).iter())
            .map(|column| Ok((column.text()?.into(), scope.expr(column)?)))
            .collect::<Result<_>>()?;
        let settings = Settings::read(sections.section("run"), flags, &scope)?;
        Ok(Self { scope, system, settings, invariants, columns, parameters, initial, time })
    }

    /// Makes something of the library's builder, set up for this problem.
    pub fn build<T: Real, B>(
        &self,
        start: &Start<T>,
        finish: impl FnOnce(Builder<T>) -> Result<B, jetstep::Error>,
    ) -> Result<B, Error> {
        let builder = Integrator::builder(self.system.clone()).state(start.state.clone()).time(start.time);
        finish(self.settings.apply(builder, start)?).map_err(|error| self.settings.blame(error, start))
    }
}

/// Carries out `--set NAME=VALUE`, as if the file had said so.
fn assign(flag: Place, scope: &Scope, parameters: &mut Table, initial: &mut Table) -> Result<()> {
    let (name, _) = flag.text().split_once('=').ok_or_else(|| flag.error("write `--set NAME=VALUE`"))?;
    let value = Value::unquoted(flag.part(name.len() + 1..flag.text().len()));
    let table = match (name.trim(), scope.role(name.trim())) {
        (_, Some(Role::Parameter(_))) => parameters,
        ("t", _) | (_, Some(Role::Variable(_))) => initial,
        (name, _) => return Err(flag.error(scope.unassignable(name))),
    };
    table.insert(name.trim().into(), crate::input::value::Entry { key: flag, value });
    Ok(())
}
