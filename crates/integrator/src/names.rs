//! The names of a system, and where their values are.

use jetstep_expr::{Expr, Symbol, advise, nearest};
use rustc_hash::FxHashMap;

use crate::{Error, Formulas};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Slot {
    Variable(usize),
    Parameter(usize),
}

#[derive(Debug, PartialEq)]
pub(crate) struct Names {
    pub variables: Vec<Symbol>,
    pub parameters: Vec<Symbol>,
    slots: FxHashMap<Symbol, Slot>,
}

impl Names {
    pub fn new(variables: Vec<Symbol>, parameters: Vec<Symbol>) -> Result<Self, Error> {
        let mut slots = FxHashMap::default();
        let named = variables.iter().zip((0..).map(Slot::Variable));
        for (&name, slot) in named.chain(parameters.iter().zip((0..).map(Slot::Parameter))) {
            if name == Symbol::TIME {
                return Err(Error::Reserved);
            }
            if slots.insert(name, slot).is_some() {
                return Err(Error::Duplicate { name: name.name().into() });
            }
        }
        Ok(Self { variables, parameters, slots })
    }

    pub fn slot(&self, name: Symbol) -> Option<Slot> {
        self.slots.get(&name).copied()
    }

    pub fn name(&self, slot: Slot) -> Symbol {
        match slot {
            Slot::Variable(number) => self.variables[number],
            Slot::Parameter(number) => self.parameters[number],
        }
    }

    pub fn find(&self, name: Symbol) -> Result<Slot, Error> {
        self.slot(name).ok_or_else(|| {
            let advice = self.suggest(name).map_or(String::new(), |advice| format!("; {advice}"));
            Error::UnknownName { name: name.name().into(), advice }
        })
    }

    /// The value of a name that has been checked.
    pub fn value<T: Copy>(&self, name: Symbol, time: T, state: &[T], parameters: &[T]) -> T {
        match self.slot(name) {
            Some(Slot::Variable(number)) => state[number],
            Some(Slot::Parameter(number)) => parameters[number],
            None => time,
        }
    }

    /// Fails if the expression uses a name that is none of these, nor time, nor one of its `own`.
    pub fn check(&self, expr: &Expr, own: &[Symbol], place: impl FnOnce() -> String) -> Result<(), Error> {
        let is_unknown =
            |name: &Symbol| *name != Symbol::TIME && self.slot(*name).is_none() && !own.contains(name);
        let Some(name) = expr.symbols().into_iter().find(is_unknown) else {
            return Ok(());
        };
        let known = self.variables.iter().chain(&self.parameters).map(|known| known.name());
        let advice =
            advise(name.name(), known, &format!("give `{name}` an equation or declare it as a parameter"));
        Err(Error::Undefined { place: place(), name: name.name().into(), advice })
    }

    /// Fails if the expressions use a name that is not a parameter.
    pub fn check_constants<'a>(
        &self,
        exprs: impl Iterator<Item = &'a Expr>,
        place: impl FnOnce() -> String,
    ) -> Result<(), Error> {
        let is_other = |name: &Symbol| !matches!(self.slot(*name), Some(Slot::Parameter(_)));
        match Formulas::new(exprs).symbols().into_iter().find(is_other) {
            None => Ok(()),
            Some(name) if name != Symbol::TIME && self.slot(name).is_none() => {
                self.check(&name.into(), &[], place)
            }
            Some(name) => {
                let (expected, found) =
                    ("made of numbers and parameters".into(), format!("a function of `{name}`"));
                Err(Error::OutOfRange { what: place(), expected, found })
            }
        }
    }

    fn suggest(&self, name: Symbol) -> Option<String> {
        let known = self.variables.iter().chain(&self.parameters).map(|known| known.name());
        nearest(name.name(), known).map(|known| format!("did you mean `{known}`?"))
    }
}
