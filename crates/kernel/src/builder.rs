//! Writes functions of the IR. Every method takes `&self`, so that calls nest like the formulas they compute.

use std::cell::RefCell;
use std::ops::Range;

use jetstep_real::Precision;

use crate::{Binary, Comparison, Condition, Counter, Function, Index, Op, Statement, Unary, Value, Variable};

/// A function under construction.
pub struct Builder {
    word: Precision,
    fused: bool,
    function: RefCell<Function>,
}

macro_rules! operations {
    ($kind:ident $operands:tt: $($name:ident $op:ident),*) => {$(operations!(@one $kind $operands $name $op);)*};
    (@one $kind:ident ($first:ident $(, $rest:ident)*) $name:ident $op:ident) => {
        #[doc = concat!("[`", stringify!($kind), "::", stringify!($op), "`].")]
        pub fn $name(&self, $first: Value $(, $rest: Value)*) -> Value {
            self.define($first.lanes, Op::$kind($kind::$op, $first $(, $rest)*))
        }
    };
}

impl Builder {
    /// Starts a function. `fused` says whether [`Builder::mul_add`] should use the fused instruction.
    pub fn new(name: &str, word: Precision, fused: bool) -> Self {
        Self { word, fused, function: RefCell::new(Function { name: name.into(), ..Function::default() }) }
    }

    /// The finished function.
    pub fn finish(self) -> Function {
        self.function.into_inner()
    }

    /// The type of the words.
    pub fn word(&self) -> Precision {
        self.word
    }

    /// Whether [`Builder::mul_add`] rounds only once.
    pub fn fused(&self) -> bool {
        self.fused
    }

    /// Appends any operation.
    pub fn define(&self, lanes: u8, op: Op) -> Value {
        let value = Value { id: next(&mut self.function.borrow_mut().values), lanes };
        self.push(Statement::Let(value, op));
        value
    }

    operations!(Unary (a): neg Neg, abs Abs, sqrt Sqrt);
    operations!(Binary (a, b): add Add, sub Sub, mul Mul, div Div);

    /// The same number in every lane.
    pub fn constant(&self, number: f64, lanes: u8) -> Value {
        self.define(lanes, Op::Constant(number))
    }

    /// `a * b + c`, rounded once even if the processor has no such instruction.
    pub fn fma(&self, a: Value, b: Value, c: Value) -> Value {
        self.define(a.lanes, Op::Fma(a, b, c))
    }

    /// `a * b + c`, fused if the processor can.
    pub fn mul_add(&self, a: Value, b: Value, c: Value) -> Value {
        if self.fused { self.fma(a, b, c) } else { self.add(self.mul(a, b), c) }
    }

    /// `yes` where `a` compares so to `b`, otherwise `no`.
    pub fn select(&self, a: Value, comparison: Comparison, b: Value, yes: Value, no: Value) -> Value {
        self.define(a.lanes, Op::Select(comparison, [a, b, yes, no]))
    }

    /// The greater operand; `a` if either is NaN.
    pub fn max(&self, a: Value, b: Value) -> Value {
        self.select(a, Comparison::Less, b, b, a)
    }

    /// The lesser operand; `a` if either is NaN.
    pub fn min(&self, a: Value, b: Value) -> Value {
        self.select(b, Comparison::Less, a, b, a)
    }

    /// A vector of the given lanes of other values.
    pub fn compose(&self, picks: impl IntoIterator<Item = (Value, u8)>) -> Value {
        let picks: Vec<_> = picks.into_iter().collect();
        let first = picks[0].0;
        let unchanged = picks.iter().copied().eq((0..first.lanes).map(|lane| (first, lane)));
        if unchanged { first } else { self.define(picks.len() as u8, Op::Compose(picks)) }
    }

    /// Repeats a value until it fills `lanes`.
    pub fn broadcast(&self, value: Value, lanes: u8) -> Value {
        self.compose((0..lanes).map(|lane| (value, lane % value.lanes)))
    }

    /// Reads consecutive words.
    pub fn load(&self, at: impl Into<Index>, lanes: u8) -> Value {
        self.define(lanes, Op::Load(at.into()))
    }

    /// Writes consecutive words.
    pub fn store(&self, at: impl Into<Index>, value: Value) {
        self.push(Statement::Store(at.into(), value));
    }

    /// Declares a variable.
    pub fn variable(&self, initial: Value) -> Variable {
        let variable = Variable { id: next(&mut self.function.borrow_mut().variables), lanes: initial.lanes };
        self.assign(variable, initial);
        variable
    }

    /// Sets a variable.
    pub fn assign(&self, variable: Variable, value: Value) {
        self.push(Statement::Assign(variable, value));
    }

    /// The present content of a variable.
    pub fn read(&self, variable: Variable) -> Value {
        self.define(variable.lanes, Op::Read(variable))
    }

    /// An entry of a table.
    pub fn lookup(&self, table: usize, at: Index) -> Index {
        let counter = self.counter();
        self.push(Statement::Lookup(counter, table, at));
        counter.into()
    }

    /// Half of an index, rounded down.
    pub fn halve(&self, index: Index) -> Index {
        if let Some(constant) = index.constant() {
            return Index { offset: constant >> 1, ..index };
        }
        let counter = self.counter();
        self.push(Statement::Halve(counter, index));
        counter.into()
    }

    /// A loop, or with `unroll` and constant bounds one copy of the body for each iteration.
    pub fn repeat(&self, range: Range<impl Into<Index>>, unroll: bool, mut body: impl FnMut(Index)) {
        let range = range.start.into()..range.end.into();
        match (range.start.constant(), range.end.constant()) {
            (Some(start), Some(end)) if unroll || end - start <= 1 => {
                (start..end).for_each(|offset| body(Index { offset, ..Index::default() }));
            }
            _ => {
                let counter = self.counter();
                let body = self.nested(|| body(counter.into()));
                self.push(Statement::For(counter, range, body));
            }
        }
    }

    /// A loop whose turns may run in any order, or at once on several threads. No turn may read or write a word that
    /// another writes. A turn must assign a variable before it reads it, and so must the code after the loop.
    pub fn fork(&self, turns: usize, body: impl FnOnce(Index)) {
        let counter = self.counter();
        let body = self.nested(|| body(counter.into()));
        self.function.borrow_mut().forks.push(counter);
        self.push(Statement::For(counter, 0.into()..turns.into(), body));
    }

    /// Runs one of two bodies.
    pub fn either(&self, condition: Condition, yes: impl FnOnce(), no: impl FnOnce()) {
        match &condition {
            Condition::Positive(index) if index.terms.is_empty() && index.offset > 0 => yes(),
            Condition::Positive(index) if index.terms.is_empty() => no(),
            _ => self.push(Statement::If(condition, self.nested(yes), self.nested(no))),
        }
    }

    /// Calls a host function on some words of memory.
    pub fn call(&self, host: usize, words: Range<usize>) {
        self.push(Statement::Call(host, words.start.into(), words.len()));
    }

    fn push(&self, statement: Statement) {
        self.function.borrow_mut().body.push(statement);
    }

    fn counter(&self) -> Counter {
        Counter(next(&mut self.function.borrow_mut().counters))
    }

    fn nested(&self, body: impl FnOnce()) -> Vec<Statement> {
        let outer = std::mem::take(&mut self.function.borrow_mut().body);
        body();
        std::mem::replace(&mut self.function.borrow_mut().body, outer)
    }
}

fn next(count: &mut u32) -> u32 {
    *count += 1;
    *count - 1
}
