//! Functions, by the chain rule.
//!
//! If `den y' = Σ num_i u_i'`, then `ramp(y) = Σ ramp(u_i) num_i / den`. Since a ramp starts at zero, the slopes are
//! read only below the present order. So they may mention `y`, and they go on the tape after everything else.

use jetstep_expr::simplify::{FormId, Term, Weight, hole};
use jetstep_expr::{Dag, Expr, Function, Symbol};
use rustc_hash::FxHashMap;

use super::build::Builder;
use super::{Hazard, Id, Node, Op, TapeError};

/// A chain of slopes this long is taken never to close.
const LONGEST_CHAIN: usize = 32;

/// The slope of a function, in terms of holes for its arguments and its result.
struct Slope {
    holes: Vec<Symbol>,
    /// The numerators, then the denominator.
    parts: Dag,
}

/// A node whose late operand is not yet on the tape.
struct Waiting {
    node: Id,
    operand: FormId,
    /// The function in the equations that the chain began with, and how many slopes have led here from it.
    chain: (usize, usize),
}

#[derive(Default)]
pub(super) struct Calls {
    numbers: FxHashMap<Function, usize>,
    slopes: Vec<Slope>,
    waiting: Vec<Waiting>,
    /// The chain of the slope that is being put on the tape.
    chain: Option<(usize, usize)>,
}

impl Builder {
    /// The series of `result`, which is `function` of `arguments`.
    pub(super) fn call(
        &mut self,
        result: FormId,
        function: &Function,
        arguments: &[Term],
    ) -> Result<Id, TapeError> {
        let number = self.function(function)?;
        let Slope { holes, parts } = &self.calls.slopes[number];
        let holes: Vec<_> =
            holes.iter().copied().zip(arguments.iter().copied().chain([result.into()])).collect();
        let slope = self.forms.read(parts, &holes);
        let denominator = slope[arguments.len()];

        let mut args: Vec<Id> = arguments.iter().map(|&argument| self.operand(argument)).collect();
        let varying = || (0..arguments.len()).filter(|&i| !arguments[i].is_static());
        let mut terms = Vec::new();
        for i in varying() {
            let ramp = self.unique(Op::Ramp, &[args[i]], None);
            let weight = self.forms.divide_weights(slope[i].weight, denominator.weight);
            terms.push((weight, self.late(Op::LateProduct, ramp, slope[i].form, number)));
        }
        let numerator = match terms[..] {
            [(Weight::ONE, series)] => series,
            _ => {
                let node = self.linear(Weight::ZERO, &terms);
                self.push(node)
            }
        };
        args.push(self.late(Op::LateQuotient, numerator, denominator.form, number));
        let call = self.push(Node::new(Op::Call(number), &args));
        if function.limits_reach() {
            varying().for_each(|i| self.guard(args[i], call, Hazard::Growth));
        }
        Ok(call)
    }

    /// The number of a function on the tape.
    fn function(&mut self, function: &Function) -> Result<usize, TapeError> {
        if let Some(&number) = self.calls.numbers.get(function) {
            return Ok(number);
        }
        let holes: Vec<Symbol> = (0..=function.arity()).map(hole).collect();
        let symbols: Vec<Expr> =
            holes.iter().map(|&hole| Expr::new(jetstep_expr::Node::Symbol(hole))).collect();
        let slope = function.slope(&symbols[..function.arity()], &symbols[function.arity()])?;
        let mut parts = slope.numerators;
        parts.push(slope.denominator.unwrap_or_else(|| Expr::from(1.0)));
        let number = self.tape.functions.len();
        self.tape.functions.push(function.clone());
        self.calls.numbers.insert(function.clone(), number);
        self.calls.slopes.push(Slope { holes, parts: Dag::new(&parts) });
        Ok(number)
    }

    /// `ramp` times or over `operand`, which is part of the slope of the function with this number.
    fn late(&mut self, op: Op, ramp: Id, operand: FormId, function: usize) -> Id {
        if operand == FormId::UNIT {
            return ramp;
        }
        let node = self.push(Node::new(op, &[ramp]));
        let (origin, length) = self.calls.chain.unwrap_or((function, 0));
        self.calls.waiting.push(Waiting { node, operand, chain: (origin, length + 1) });
        node
    }

    /// Puts the slopes on the tape, and theirs in turn. Going depth first finds an endless chain at once.
    pub(super) fn close_slopes(&mut self) -> Result<(), TapeError> {
        while let Some(Waiting { node, operand, chain: (origin, length) }) = self.calls.waiting.pop() {
            if length > LONGEST_CHAIN {
                return Err(TapeError::EndlessSlope {
                    function: self.tape.functions[origin].name().to_owned(),
                });
            }
            self.calls.chain = Some((origin, length));
            self.demand(operand)?;
            let series = self.series(operand);
            self.tape.nodes[node].late = Some(series);
            if self.tape.nodes[node].op == Op::LateQuotient {
                self.guard(series, node, Hazard::Pole);
            }
        }
        Ok(())
    }
}
