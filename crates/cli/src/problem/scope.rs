//! The names of a problem, and the reading of expressions that use them.

use jetstep::{Expr, Formulas, Number, Parser, Symbol};
use rustc_hash::FxHashMap;

use super::clock::Clock;
use crate::error::{Error, Result, shown, suggest};
use crate::input::source::Place;
use crate::input::value::{Table, Value};

/// An expression, and what the user calls it.
pub type Named = (String, Expr);

/// What a name stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// The parameter at this position.
    Parameter(usize),
    /// The state variable at this position.
    Variable(usize),
    /// A subexpression.
    Definition,
    /// A piecewise function.
    Table,
}

/// An expression that may use only parameters, and where it was written.
#[derive(Clone)]
pub struct Constant {
    /// The expression.
    pub expr: Expr,
    /// Its text.
    pub place: Place,
}

impl Constant {
    /// Its expression, ready to be evaluated.
    pub fn formula(&self) -> Formulas {
        Formulas::new([&self.expr])
    }
}

/// Every name of a problem.
pub struct Scope {
    parser: Parser,
    roles: FxHashMap<String, Role>,
    /// The state variables, in order.
    pub variables: Vec<Symbol>,
    /// The parameters, in order.
    pub parameters: Vec<Symbol>,
    /// The subexpressions, and the quantities of a model.
    pub definitions: Vec<Named>,
    /// What dates mean, in a real orbit.
    pub(super) clock: Option<Clock>,
}

impl Scope {
    /// A scope with only `t`, `pi` and the functions.
    pub fn new() -> Self {
        let parser = Parser::new().strict();
        Self {
            parser,
            roles: FxHashMap::default(),
            variables: Vec::new(),
            parameters: Vec::new(),
            definitions: Vec::new(),
            clock: None,
        }
    }

    /// Adds a parameter.
    pub fn add_parameter(&mut self, name: &str, place: Place) -> Result<()> {
        self.claim(name, Role::Parameter(self.parameters.len()), place)?;
        self.parameters.push(Symbol::new(name));
        self.bind(name, Symbol::new(name).into());
        Ok(())
    }

    /// Adds a state variable.
    pub fn add_variable(&mut self, name: &str, place: Place) -> Result<()> {
        self.claim(name, Role::Variable(self.variables.len()), place)?;
        self.variables.push(Symbol::new(name));
        self.bind(name, Symbol::new(name).into());
        Ok(())
    }

    /// Adds a piecewise function.
    pub fn add_table(&mut self, table: &jetstep::Table, place: Place) -> Result<()> {
        self.claim(table.name(), Role::Table, place)?;
        self.parser = std::mem::take(&mut self.parser).function(table.function());
        Ok(())
    }

    /// Adds a quantity of a model, unless the user has given its name another meaning.
    pub fn add_quantity(&mut self, name: &str, quantity: Expr) {
        if self.role(name).is_none() {
            self.roles.insert(name.into(), Role::Definition);
            self.bind(name, quantity);
        }
    }

    /// Adds subexpressions, which may use one another in any order.
    pub fn add_definitions(&mut self, definitions: &Table) -> Result<()> {
        #[derive(Clone, Copy, PartialEq)]
        enum Mark {
            New,
            Open,
            Done,
        }
        definitions.iter().try_for_each(|(name, entry)| self.claim(name, Role::Definition, entry.key))?;
        let name = |index: usize| definitions.get_index(index).map_or("", |(name, _)| name);
        let mut marks = vec![Mark::New; definitions.len()];
        // A depth-first walk with its own stack: each open definition, and those that it still waits for.
        let mut path = vec![(None, (0..definitions.len()).rev().collect::<Vec<_>>())];
        while let Some((open, waits_for)) = path.last_mut() {
            let Some(next) = waits_for.pop() else {
                if let Some(index) = *open {
                    self.bind(name(index), self.expr(&definitions[index].value)?);
                    marks[index] = Mark::Done;
                }
                path.pop();
                continue;
            };
            match std::mem::replace(&mut marks[next], Mark::Open) {
                Mark::Done => marks[next] = Mark::Done,
                Mark::New => {
                    let used = Parser::names(definitions[next].value.text()?).into_iter();
                    path.push((Some(next), used.filter_map(|used| definitions.get_index_of(used)).collect()));
                }
                Mark::Open => {
                    let circle = path.iter().filter_map(|step| step.0).skip_while(|&index| index != next);
                    let names: Vec<_> = circle.chain([next]).map(name).collect();
                    return Err(definitions[next].key.error(format!(
                        "the definition of `{}` is circular: {}; write one of these without the others",
                        names[0],
                        shown(&names.join(" uses ")),
                    )));
                }
            }
        }
        Ok(())
    }

    /// What a name stands for.
    pub fn role(&self, name: &str) -> Option<Role> {
        self.roles.get(name).copied()
    }

    /// Advice for a name that should be a variable or a parameter, but is not.
    pub fn unassignable(&self, name: &str) -> String {
        let advice = match self.role(name) {
            Some(Role::Definition) => "it is a definition, so move it to [parameters]".into(),
            _ if name.eq_ignore_ascii_case("time") => "time is called `t`".into(),
            _ => suggest(name, self.variables.iter().chain(&self.parameters).map(|known| known.name())),
        };
        format!("`{}` is neither a variable nor a parameter; {advice}", shown(name))
    }

    /// The position of a state variable.
    pub fn variable(&self, name: &str, place: Place) -> Result<usize> {
        let advice = match self.role(name) {
            Some(Role::Variable(index)) => return Ok(index),
            Some(Role::Parameter(_)) => "it is a parameter".into(),
            _ if ["time", "t0"].contains(&&*name.to_lowercase()) => "time is called `t`".into(),
            _ => suggest(name, self.variables.iter().map(|known| known.name())),
        };
        Err(place
            .error(format!("`{}` has no equation, so it is not a state variable; {advice}", shown(name))))
    }

    /// Reads an expression.
    pub fn expr(&self, value: &Value) -> Result<Expr> {
        self.expr_with(value, &[])
    }

    /// Reads an expression that may also use some names of its own.
    pub fn expr_with(&self, value: &Value, own: &[Symbol]) -> Result<Expr> {
        if let Some(time) = self.clock.map_or(Ok(None), |clock| clock.time_of(value))? {
            return Ok(time);
        }
        let (text, wider) =
            (value.text()?, (!own.is_empty()).then(|| own.iter().fold(self.parser.clone(), Parser::declare)));
        wider.as_ref().unwrap_or(&self.parser).parse(text).map_err(|error| match Number::parse(text.trim()) {
            Some(number) if !number.is_finite() => not_finite(value.place),
            _ => value.place_of(error.span()).error(error),
        })
    }

    /// Reads an expression of the parameters.
    pub fn constant(&self, value: &Value) -> Result<Constant> {
        self.constant_before(self.parameters.len(), value)
    }

    /// Reads an expression of the parameters before the one at `position`.
    pub fn constant_before(&self, position: usize, value: &Value) -> Result<Constant> {
        let expr = self.expr(value)?;
        for used in expr.symbols() {
            return Err(value.place.error(match self.role(used.name()) {
                Some(Role::Parameter(index)) if index < position => continue,
                Some(Role::Parameter(index)) if index == position => {
                    format!("the parameter `{used}` is circular, as it uses itself; give it a number")
                }
                Some(Role::Parameter(_)) => {
                    format!(
                        "a parameter may use only earlier ones, or they could be circular; move `{used}` up"
                    )
                }
                _ => format!(
                    "this must be a constant, but it depends on `{used}`; use only numbers and parameters \
                     (what changes in time belongs in [define])"
                ),
            }));
        }
        Ok(Constant { expr, place: value.place })
    }

    fn bind(&mut self, name: &str, expr: Expr) {
        if self.role(name) == Some(Role::Definition) {
            self.definitions.push((name.into(), expr.clone()));
        }
        self.parser = std::mem::take(&mut self.parser).define(name, expr);
    }

    fn claim(&mut self, name: &str, role: Role, place: Place) -> Result<()> {
        self.check_new(name, place).map(|()| _ = self.roles.insert(name.into(), role))
    }

    /// Fails unless this can be a new name.
    pub fn check_new(&self, name: &str, place: Place) -> Result<()> {
        let message = if name == "t" {
            "`t` is time, and cannot be given another meaning; choose another name".into()
        } else if !Parser::is_name(name) {
            format!(
                "`{}` cannot be a name; use letters, digits and `_`, with a letter first \
                 (an equation is written `x = \"its derivative\"`)",
                shown(name)
            )
        } else {
            let first = match self.role(name) {
                None => return Ok(()),
                Some(Role::Parameter(_)) => "a parameter",
                Some(Role::Variable(_)) => "a state variable",
                Some(Role::Definition) => "a definition",
                Some(Role::Table) => "a table",
            };
            format!("`{}` is already {first}; rename or remove one of the two", shown(name))
        };
        Err(place.error(message))
    }
}

/// The mistake of an infinity or a NaN.
pub fn not_finite(place: Place) -> Error {
    place.error("this must be a finite number")
}
