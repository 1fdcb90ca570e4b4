//! Expressions of a problem, compiled to be evaluated at many moments of a run.

use jetstep::{Backend, Evaluator, Formulas, Real};

use crate::error::Result;
use crate::problem::scope::Named;
use crate::problem::scope::Scope;
use crate::problem::start::Slot;

/// Further columns, or the coordinates of a plot.
pub struct Columns<T: Real> {
    /// `None` if there are no expressions, so that nothing is compiled.
    evaluator: Option<Evaluator<T>>,
    inputs: Vec<Slot>,
    point: Vec<T>,
}

impl<T: Real> Columns<T> {
    /// Compiles the expressions.
    pub fn new<'a>(
        named: impl IntoIterator<Item = &'a Named>,
        scope: &Scope,
        backend: Backend,
    ) -> Result<Self> {
        let exprs: Vec<_> = named.into_iter().map(|(_, expr)| expr.clone()).collect();
        let names = Formulas::new(&exprs).symbols();
        let evaluator =
            (!exprs.is_empty()).then(|| Evaluator::with_backend(&names, &exprs, backend)).transpose()?;
        Ok(Self {
            evaluator,
            inputs: names.into_iter().map(|name| Slot::of(name, scope)).collect(),
            point: Vec::new(),
        })
    }

    /// Their values at one moment.
    pub fn at(&mut self, time: T, state: &[T], parameters: &[T]) -> Result<Vec<T>> {
        let Some(evaluator) = &mut self.evaluator else { return Ok(Vec::new()) };
        self.point.clear();
        self.point.extend(self.inputs.iter().map(|input| input.pick(time, state, parameters)));
        Ok(evaluator.eval(&self.point)?)
    }
}
