//! Expressions as series in time, interpreted.

use jetstep_decompose::tape::{Evaluation, Input, Rounded, Tape, TapeOptions};
use jetstep_expr::{Expr, Symbol};
use jetstep_real::Real;

/// Expressions in some variables. It has no tape if a function's slopes never end, and is then NaN.
pub struct Series(Option<Tape>);

/// Their orders so far, along one curve.
#[derive(Clone, Default)]
pub struct Expansion<T> {
    constants: Vec<Rounded<T>>,
    evaluation: Evaluation<T>,
}

impl Series {
    pub fn new(variables: &[Symbol], exprs: &[Expr]) -> Self {
        Self(Tape::new(variables, &[], exprs, TapeOptions { simplify: false, sides: false }).ok())
    }

    /// Begins a curve on which the other symbols have these values.
    pub fn begin<T: Real>(&self, value: impl Fn(Symbol) -> T) -> Expansion<T> {
        let (mut values, mut constants) = (Vec::new(), Vec::new());
        if let Some(tape) = &self.0 {
            tape.constants.evaluate(value, &mut values);
            constants.extend(tape.constants.roots.iter().map(|&root| Rounded::exact(values[root])));
        }
        Expansion { constants, evaluation: Evaluation::default() }
    }

    /// Computes order `k`, given that of the variables and of the time. Returns that of each expression by its number.
    pub fn order<'a, T: Real>(
        &'a self,
        Expansion { constants, evaluation }: &'a mut Expansion<T>,
        k: usize,
        (variables, time): (&[Rounded<T>], T),
    ) -> impl Fn(usize) -> Rounded<T> + use<'a, T> {
        if let Some(tape) = &self.0 {
            evaluation.compute(tape, constants, k, |input| match input {
                Input::Variable(variable) => variables[variable],
                Input::Time => Rounded::exact(time),
                _ => Rounded::ZERO,
            });
        }
        move |row| self.0.as_ref().map_or(Rounded::exact(T::NAN), |tape| evaluation.get(tape.outputs[row], k))
    }
}
