//! A problem file for another front end.

use std::path::Path;

use jetstep::{Expr, OptionValue, Precision, Real, System};

use crate::args::Overrides;
use crate::console;
use crate::error::Error;
use crate::input::source::Source;
use crate::problem::Problem;
use crate::problem::start::Start;

/// A problem file that has been read.
pub struct Loaded {
    problem: Problem,
    /// The notes and warnings that the program would have printed.
    pub remarks: Vec<String>,
}

/// The numbers of a problem, in one precision.
pub struct Numbers<T> {
    /// The initial state.
    pub state: Vec<T>,
    /// The initial time.
    pub time: T,
    /// The final time, if the problem has one.
    pub until: Option<T>,
    /// The options, by the library's names.
    pub options: Vec<(&'static str, OptionValue<'static>)>,
}

impl Loaded {
    /// Reads a file as the program does with `--set`, `--until` and `--precision`.
    pub fn read(
        path: &Path,
        set: Vec<String>,
        until: Option<String>,
        precision: Option<String>,
    ) -> Result<Self, Error> {
        let flags = Overrides { set, until, precision, ..Overrides::default() };
        let (problem, remarks) = console::collect(|| Problem::read(Source::read(path)?, &flags));
        Ok(Self { problem: problem?, remarks })
    }

    /// The equations, parameters and events.
    pub fn system(&self) -> &System {
        &self.problem.system
    }

    /// The quantities that should not change.
    pub fn invariants(&self) -> &[(String, Expr)] {
        &self.problem.invariants
    }

    /// The definitions, the quantities of a model, and the further columns.
    pub fn quantities(&self) -> impl Iterator<Item = &(String, Expr)> {
        self.problem.scope.definitions.iter().chain(&self.problem.columns)
    }

    /// The working precision.
    pub fn precision(&self) -> Precision {
        self.problem.precision()
    }

    /// Works out the start and the options.
    pub fn numbers<T: Real>(&self) -> Result<Numbers<T>, Error> {
        let (start, settings) = (Start::<T>::new(&self.problem)?, &self.problem.settings);
        self.problem.builder(&start).map(drop)?;
        let numbers = settings.numbers(|constant| start.evaluate(&constant.formula()));
        let limit = settings.max_steps.map(|limit| ("max_steps", OptionValue::Count(limit)));
        let options =
            settings.choices.iter().copied().chain(numbers.map(|(option, _)| option)).chain(limit).collect();
        let until = settings.until.as_ref().map(|_| start.until);
        Ok(Numbers { state: start.state, time: start.time, until, options })
    }
}
