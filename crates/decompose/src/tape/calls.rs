//! Functions, by the chain rule.
//!
//! The ramp of a series `a` is `t a'`, with the coefficients `k a[k]`. If `den y' = Σ num_i u_i'`, then
//! `ramp(y) = Σ ramp(u_i) num_i / den`. Order 0 of a ramp is zero, so `num_i` and `den` are read only below the present
//! order. They may therefore depend on `y`, and go on the tape after everything else, as late operands.

use jetstep_expr::simplify::{FormId, Term, Weight, hole};
use jetstep_expr::{Dag, Expr, Function, Symbol};
use rustc_hash::FxHashMap;

use super::builder::Builder;
use super::error::TapeError;
use super::ir::{Id, Node, Op, Risk, Tape};

/// If slopes call new functions this many times in a row, they are taken to go on for ever.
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
    /// The late products so far, by their operands. Functions with one slope, as `exp` and `expm1` are, share them.
    products: FxHashMap<(Id, FormId), Id>,
    /// The chain of the slope that is being put on the tape.
    chain: Option<(usize, usize)>,
}

impl Calls {
    /// The series of `result`, which is `function` of `arguments`.
    pub fn call(
        &mut self,
        builder: &mut Builder,
        result: FormId,
        function: &Function,
        arguments: &[Term],
    ) -> Result<Id, TapeError> {
        let number = self.number(&mut builder.tape, function)?;
        let Slope { holes, parts } = &self.slopes[number];
        let holes: Vec<_> =
            holes.iter().copied().zip(arguments.iter().copied().chain([result.into()])).collect();
        let slope = builder.forms.read(parts, &holes);
        let denominator = slope[arguments.len()];

        let mut args: Vec<Id> = arguments.iter().map(|&argument| builder.operand(argument)).collect();
        let varying = || (0..arguments.len()).filter(|&i| !arguments[i].is_constant());
        let mut terms = Vec::new();
        for i in varying() {
            let ramp = builder.unique(Op::Ramp, &[args[i]], None);
            let weight = builder.forms.divide_weights(slope[i].weight, denominator.weight);
            terms.push((weight, self.late(builder, Op::LateProduct, ramp, slope[i].form, number)));
        }
        let numerator = match terms[..] {
            [(Weight::ONE, series)] => series,
            _ => builder.push_linear(Weight::ZERO, &terms),
        };
        args.push(self.late(builder, Op::LateQuotient, numerator, denominator.form, number));
        let call = builder.push(Node::new(Op::Call(number), &args));
        if function.limits_reach() {
            varying().for_each(|i| builder.limit_reach(args[i], call, Risk::Growth));
        }
        Ok(call)
    }

    /// The number of a function on the tape.
    fn number(&mut self, tape: &mut Tape, function: &Function) -> Result<usize, TapeError> {
        if let Some(&number) = self.numbers.get(function) {
            return Ok(number);
        }
        let holes: Vec<Symbol> = (0..=function.arity()).map(hole).collect();
        let symbols: Vec<Expr> =
            holes.iter().map(|&hole| Expr::new(jetstep_expr::Node::Symbol(hole))).collect();
        let slope = match function.table() {
            // A table is called only where no steps are taken, and its slopes would be calls too.
            Some(_) => jetstep_expr::Slope::new([0]),
            None => function.slope(&symbols[..function.arity()], &symbols[function.arity()])?,
        };
        let mut parts = slope.numerators;
        parts.push(slope.denominator.unwrap_or_else(|| Expr::from(1.0)));
        let number = tape.functions.len();
        tape.functions.push(function.clone());
        self.numbers.insert(function.clone(), number);
        self.slopes.push(Slope { holes, parts: Dag::new(&parts) });
        Ok(number)
    }

    /// `ramp` times or over `operand`, which is part of the slope of the function with this number.
    fn late(&mut self, builder: &mut Builder, op: Op, ramp: Id, operand: FormId, function: usize) -> Id {
        if operand == FormId::UNIT {
            return ramp;
        }
        let next = builder.tape.nodes.len();
        let node =
            if op == Op::LateProduct { *self.products.entry((ramp, operand)).or_insert(next) } else { next };
        if node != next {
            return node;
        }
        builder.push(Node::new(op, &[ramp]));
        let (origin, length) = self.chain.unwrap_or((function, 0));
        self.waiting.push(Waiting { node, operand, chain: (origin, length + 1) });
        node
    }

    /// A node that lacks its late operand, and the form of that operand. Going depth first finds an endless chain at
    /// once.
    pub fn next_slope(&mut self, tape: &Tape) -> Result<Option<(Id, FormId)>, TapeError> {
        let Some(Waiting { node, operand, chain: (origin, length) }) = self.waiting.pop() else {
            return Ok(None);
        };
        if length > LONGEST_CHAIN {
            return Err(TapeError::EndlessSlope { function: tape.functions[origin].name().to_owned() });
        }
        self.chain = Some((origin, length));
        Ok(Some((node, operand)))
    }
}
