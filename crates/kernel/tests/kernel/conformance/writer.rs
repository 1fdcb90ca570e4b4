//! Writes random kernels in which a wrong value shows.
//!
//! - Every value, variable and counter is added to words of its own, in a log, so nothing hides it later.
//! - Every product has a factor within ±1, so numbers stay finite and no NaN hides the rest.

use std::cell::{Cell, RefCell};

use fastrand::Rng;
use jetstep_kernel::{Binary, Builder, Comparison, Condition, Index, Op, Unary, Value, Variable};

/// The memory starts with so many words that never change, and as many that do. They must start within ±1.
pub const WORDS: usize = 96;
/// Every counter is between 0 and 4.
pub const TABLES: [&[u32]; 2] = [&[4, 0, 3, 3, 1], &[2, 1, 0, 4, 2]];
/// The most statements in a body, by its depth.
const LENGTHS: [usize; 4] = [40, 12, 8, 5];

/// What makes kernels differ in kind.
pub struct Style {
    pub widths: Vec<u8>,
    /// Whether the words have fused and bitwise operations.
    pub hardware: bool,
    /// How many values, variables and counters a body may start with.
    pub pressure: usize,
    /// Calls empty the registers, so some kernels go without.
    pub calls: bool,
}

/// What a statement may use.
#[derive(Clone)]
struct Scope {
    values: Vec<Value>,
    variables: Vec<Variable>,
    counters: Vec<Index>,
}

#[derive(Clone)]
enum Name {
    Value(Value),
    Variable(Variable),
    Counter(Index),
}

struct Writer<'a> {
    b: &'a Builder,
    random: RefCell<Rng>,
    style: Style,
    /// The end of the log.
    end: Cell<usize>,
}

/// Returns how many words the kernel needs.
pub fn write(b: &Builder, random: Rng, style: Style) -> usize {
    let first = b.load(0, style.widths[0]);
    let counters = vec![0.into(), 3.into(), b.lookup(0, 1.into())];
    let scope = Scope { values: vec![first], variables: vec![b.variable(first)], counters };
    let writer = Writer { b, random: random.into(), style, end: (2 * WORDS).into() };
    writer.body(scope, 0);
    writer.end.get()
}

impl Writer<'_> {
    fn body(&self, mut scope: Scope, depth: usize) {
        let declarations = self.below(3 * self.style.pressure / (depth * depth + 1) + 1);
        let statements = if depth == 0 { LENGTHS[0] } else { self.below(LENGTHS[depth] + 1) };
        let mut unlogged = Vec::new();
        for at in 0..declarations + statements {
            if at < declarations || self.below(3) == 0 {
                let name = self.declaration(&scope);
                match name.clone() {
                    Name::Value(value) => scope.values.push(value),
                    Name::Variable(variable) => scope.variables.push(variable),
                    Name::Counter(counter) => scope.counters.push(counter),
                }
                unlogged.push(name);
            } else {
                self.statement(&scope, depth);
            }
            // Lives that end at different times make values share registers and stack slots.
            if !unlogged.is_empty() && self.below(4) == 0 {
                self.log(unlogged.swap_remove(self.below(unlogged.len())));
            }
        }
        unlogged.into_iter().for_each(|name| self.log(name));
    }

    fn declaration(&self, scope: &Scope) -> Name {
        let (b, lanes, [i, j]) = (self.b, self.lanes(), [(); 2].map(|()| self.pick(&scope.counters)));
        match self.below(8) {
            0 => Name::Counter(b.lookup(self.below(2), i)),
            1 => Name::Counter(b.halve(i + j)),
            2 | 3 => Name::Variable(b.variable(self.operand(scope, lanes))),
            4 => Name::Value(self.operand(scope, lanes)),
            _ => Name::Value(self.formula(scope, lanes)),
        }
    }

    fn statement(&self, scope: &Scope, depth: usize) {
        let (b, lanes, [i, j]) = (self.b, self.lanes(), [(); 2].map(|()| self.pick(&scope.counters)));
        let (variable, nests) = (self.pick(&scope.variables), depth + 1 < LENGTHS.len());
        let inner = || self.body(scope.clone(), depth + 1);
        let any = || Condition::Any(b.max(self.operand(scope, lanes), b.constant(0.0, lanes)));
        let call = || b.call(self.below(2), WORDS + 20..WORDS + 20 + self.below(20));
        match self.below(14) {
            0 | 1 if nests => b.repeat(i..j + 1, false, |turn| {
                let counters = [&scope.counters[..], &[turn]].concat();
                self.body(Scope { counters, ..scope.clone() }, depth + 1);
            }),
            2 if nests => b.either(Condition::Positive(i - j), inner, inner),
            3 if nests => b.either(any(), inner, inner),
            4 if nests && self.style.calls => b.either(any(), call, inner),
            5 if self.style.calls => call(),
            6 => b.assign(variable, self.operand(scope, variable.lanes)),
            7 => b.assign(variable, self.formula(scope, variable.lanes)),
            8 | 9 if self.style.hardware => {
                let (x, y) = (self.operand(scope, variable.lanes), self.factor(scope, variable.lanes));
                b.assign(variable, b.fma(x, y, b.read(variable)));
            }
            10 => {
                let other = self.pick(&scope.variables);
                let (x, y) = (b.read(variable), b.read(other));
                b.assign(variable, b.broadcast(y, x.lanes));
                b.assign(other, b.broadcast(x, y.lanes));
            }
            11 => self.log(Name::Value(self.formula(scope, lanes))),
            _ => b.store(self.address(scope) + WORDS, self.operand(scope, lanes)),
        }
    }

    fn formula(&self, scope: &Scope, lanes: u8) -> Value {
        let (b, hardware) = (self.b, self.style.hardware);
        let (x, factor) = (|| self.operand(scope, lanes), || self.factor(scope, lanes));
        let unary = |op, a| b.define(lanes, Op::Unary(op, a));
        let binary = |op, a, c| b.define(lanes, Op::Binary(op, a, c));
        let comparisons = [Comparison::Less, Comparison::LessOrEqual, Comparison::Equal];
        match self.below(12) {
            0 | 1 if hardware => b.fma(x(), factor(), x()),
            2 if hardware => b.fma(factor(), x(), x()),
            3 if hardware => {
                let sign = binary(Binary::And, x(), b.constant(-0.0, lanes));
                binary([Binary::Xor, Binary::Or][self.below(2)], x(), sign)
            }
            // Both operations change only the low bits of a mantissa.
            4 if hardware => {
                let rounded = unary(Unary::ShiftLeft(9), unary(Unary::ShiftRight(9), x()));
                binary(Binary::WrappingAdd, rounded, unary(Unary::ShiftRight(23), x()))
            }
            5 => b.div(x(), b.add(b.sqrt(b.abs(x())), b.constant(1.0, lanes))),
            6 => b.max(x(), b.min(x(), x())),
            7 | 8 => b.select(x(), comparisons[self.below(3)], x(), x(), x()),
            9 => b.add(x(), x()),
            _ => b.sub(b.mul(x(), factor()), x()),
        }
    }

    fn operand(&self, scope: &Scope, lanes: u8) -> Value {
        let b = self.b;
        match self.below(10) {
            0 => b.neg(self.operand(scope, lanes)),
            1 => b.load(self.address(scope) + WORDS, lanes),
            2 => self.factor(scope, lanes),
            3 => {
                let mut sources: Vec<_> = (0..self.below(5)).map(|_| self.pick(&scope.values)).collect();
                sources.extend((0..=self.below(2)).map(|_| self.operand(scope, self.lanes())));
                b.compose((0..lanes).map(|_| {
                    let from = self.pick(&sources);
                    (from, self.below(from.lanes.into()) as u8)
                }))
            }
            4 | 5 => b.broadcast(b.read(self.pick(&scope.variables)), lanes),
            _ => b.broadcast(self.pick(&scope.values), lanes),
        }
    }

    /// A value within ±1.
    fn factor(&self, scope: &Scope, lanes: u8) -> Value {
        let b = self.b;
        match self.below(6) {
            0 => b.neg(self.factor(scope, lanes)),
            1 => b.constant(self.below(8) as f64 * 0.25 - 0.9, lanes),
            2 => b.broadcast(b.load(self.address(scope), 1), lanes),
            3 => {
                let x = self.operand(scope, lanes);
                b.div(x, b.add(b.abs(x), b.constant(1.0, lanes)))
            }
            _ => b.load(self.address(scope), lanes),
        }
    }

    fn log(&self, name: Name) {
        let b = self.b;
        let value = match name {
            Name::Value(value) => value,
            Name::Variable(variable) => b.read(variable),
            Name::Counter(counter) => b.load(counter, 1),
        };
        let at = self.end.replace(self.end.get() + usize::from(value.lanes));
        b.store(at, b.add(b.load(at, value.lanes), value));
    }

    /// Any vector here is within the first [`WORDS`].
    fn address(&self, scope: &Scope) -> Index {
        self.pick(&scope.counters) * self.below(9) + (16 + self.below(8))
            - self.pick(&scope.counters) * self.below(5)
    }

    fn lanes(&self) -> u8 {
        self.style.widths[self.below(self.style.widths.len())]
    }

    /// Mostly one of the latest, so that results get used.
    fn pick<T: Clone>(&self, items: &[T]) -> T {
        items[items.len() - 1 - self.below(1 + self.below(items.len()))].clone()
    }

    fn below(&self, end: usize) -> usize {
        self.random.borrow_mut().usize(..end)
    }
}
