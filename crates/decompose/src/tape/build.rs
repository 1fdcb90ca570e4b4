//! From normal forms to the tape: the order of work.
//!
//! Forms become series on demand, each once. Sums and branches are made in `builder`, products in `products`,
//! functions in `calls`, and tables in `lookups`.

use jetstep_expr::simplify::{Form, FormId, Forms, Term, Weight};
use jetstep_expr::{Expr, Symbol};
use smallvec::{SmallVec, smallvec};

use super::builder::Builder;
use super::calls::Calls;
use super::error::TapeError;
use super::ir::{Exponent, Id, Op, Risk, Tape};
use super::lookups::Lookups;

/// How a tape is made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TapeOptions {
    /// Whether to regroup the equations so that they take fewer convolutions.
    pub simplify: bool,
    /// Whether the tape takes steps, and so has kinks, sides and hazards. If not, a branch tests its own argument.
    pub sides: bool,
}

impl Default for TapeOptions {
    fn default() -> Self {
        Self { simplify: true, sides: true }
    }
}

impl Tape {
    /// The tape of a system. `rates` has one entry for each variable, or none. Other symbols are parameters.
    pub fn new(
        variables: &[Symbol],
        rates: &[Expr],
        outputs: &[Expr],
        options: TapeOptions,
    ) -> Result<Self, TapeError> {
        let mut forms = Forms::new(variables, options.simplify);
        let roots = forms.normalise(&[rates, outputs].concat());
        let builder = Builder::new(forms, variables, &roots, options.sides);
        let mut translator = Translator { builder, calls: Calls::default(), lookups: Lookups::default() };
        let mut ids = roots.iter().map(|&root| translator.result(root)).collect::<Result<Vec<_>, _>>()?;
        translator.close_slopes()?;
        let mut builder = translator.builder;
        builder.tape.outputs = ids.split_off(rates.len());
        builder.tape.rates = ids;
        builder.limit_long_products();
        if options.simplify {
            builder.share_parts();
        }
        let mut tape = builder.tape;
        tape.constants = builder.forms.export_constants(builder.weights.into_iter());
        tape.prune();
        Ok(tape)
    }
}

struct Translator {
    builder: Builder,
    calls: Calls,
    lookups: Lookups,
}

impl Translator {
    /// The linear node of a rate or an output.
    fn result(&mut self, term: Term) -> Result<Id, TapeError> {
        for term in self.builder.inlined_terms(term).unwrap_or(smallvec![term]) {
            self.demand(term.form)?;
        }
        Ok(self.builder.copy(term))
    }

    /// Puts the slopes on the tape, and theirs in turn.
    fn close_slopes(&mut self) -> Result<(), TapeError> {
        while let Some((node, slope)) = self.calls.next_slope(&self.builder.tape)? {
            self.demand(slope)?;
            let series = self.builder.series(slope);
            self.builder.tape.nodes[node].late = Some(series);
            if self.builder.tape.nodes[node].op == Op::LateQuotient {
                self.builder.limit_reach(series, node, Risk::Pole);
            }
        }
        Ok(())
    }

    /// Puts a form on the tape, after whatever it needs.
    fn demand(&mut self, form: FormId) -> Result<(), TapeError> {
        let mut stack: SmallVec<[_; 16]> = smallvec![(form, false)];
        while let Some((form, operands_done)) = stack.pop() {
            if form == FormId::UNIT || self.builder.has_series(form) {
                continue;
            } else if operands_done {
                let series = self.emit(form)?;
                self.builder.set_series(form, series);
            } else {
                stack.push((form, true));
                stack.extend(self.builder.forms[form].operands().rev().map(|operand| (operand, false)));
            }
        }
        Ok(())
    }

    fn emit(&mut self, id: FormId) -> Result<Id, TapeError> {
        let builder = &mut self.builder;
        Ok(match builder.forms[id].clone() {
            Form::Unit => builder.operand(Term::ONE),
            // The variables are on the tape from the start.
            Form::Symbol(_) => builder.unique(Op::Time, &[], None),
            Form::Sum(terms) if terms.len() == 1 => builder.operand(terms[0]),
            Form::Sum(terms) => builder.sum(&terms, Weight::ONE),
            Form::Product(factors) => builder.product(factors),
            Form::Power(base, exponent) => {
                builder.real_power(builder.series(base), exponent, Exponent::Other)
            }
            Form::Call(function, arguments) => match function.table().filter(|_| builder.sides) {
                Some(table) => self.lookups.piecewise(builder, table, arguments[0]),
                None => self.calls.call(builder, id, &function, &arguments)?,
            },
            Form::Branch { parts, continuous } => builder.branch(parts, continuous),
        })
    }
}
