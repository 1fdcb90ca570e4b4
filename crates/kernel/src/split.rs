//! Splits vectors that are wider than a machine's into several of its own, once for all backends.
//!
//! The parts of such a vector share each address, table entry and branch, and hide one another's latency.

use jetstep_real::Precision;

use crate::{Binary, Condition, Function, Kernel, Op, Statement, Value, Variable};

impl Kernel {
    /// The same kernel in vectors of at most so many lanes; `None` if it has no wider ones. It must be verified.
    pub(crate) fn split(&self, lanes: u8) -> Option<Kernel> {
        let parts = self.functions.iter().map(|function| widest(&function.body)).max()? / lanes;
        let split = |function: &Function| {
            let mut splitter =
                Splitter { lanes, parts: parts.into(), values: function.values * u32::from(parts) };
            Function {
                name: function.name.clone(),
                body: splitter.body(&function.body),
                values: splitter.values,
                variables: function.variables * splitter.parts,
                counters: function.counters,
                forks: function.forks.clone(),
            }
        };
        // Other words have no vectors to share anything, and lack the bitwise operations.
        (parts > 1 && matches!(self.word, Precision::F32 | Precision::F64)).then(|| Kernel {
            functions: self.functions.iter().map(split).collect(),
            tables: self.tables.clone(),
            ..*self
        })
    }
}

fn widest(body: &[Statement]) -> u8 {
    let lanes = |statement: &Statement| match statement {
        Statement::Let(value, _) => value.lanes,
        _ => statement.bodies().into_iter().map(widest).fold(0, u8::max),
    };
    body.iter().map(lanes).fold(0, u8::max)
}

struct Splitter {
    lanes: u8,
    /// How many parts the widest vector has. Each value and variable gets so many numbers.
    parts: u32,
    /// How many values there are now.
    values: u32,
}

impl Splitter {
    fn body(&mut self, body: &[Statement]) -> Vec<Statement> {
        let mut split = Vec::with_capacity(body.len());
        for statement in body {
            match statement {
                Statement::Let(value, op) => split
                    .extend(self.parts(*value).map(|(part, value)| Statement::Let(value, self.op(op, part)))),
                Statement::Assign(variable, value) => split.extend(
                    self.parts(*value)
                        .map(|(part, value)| Statement::Assign(self.variable(*variable, part), value)),
                ),
                Statement::Store(at, value) => split.extend(
                    self.parts(*value).map(|(part, value)| Statement::Store(at + self.start(part), value)),
                ),
                Statement::For(counter, range, body) => {
                    split.push(Statement::For(*counter, range.clone(), self.body(body)));
                }
                Statement::If(condition, yes, no) => {
                    let condition = match condition {
                        Condition::Any(value) => Condition::Any(self.any(*value, &mut split)),
                        Condition::Positive(_) => condition.clone(),
                    };
                    split.push(Statement::If(condition, self.body(yes), self.body(no)));
                }
                Statement::Lookup(..)
                | Statement::Halve(..)
                | Statement::Call(..)
                | Statement::Argument(..) => {
                    split.push(statement.clone());
                }
            }
        }
        split
    }

    fn op(&self, op: &Op, part: u8) -> Op {
        let of = |value: Value| self.value(value, part);
        match *op {
            Op::Constant(number) => Op::Constant(number),
            Op::Load(ref at) => Op::Load(at + self.start(part)),
            Op::Read(variable) => Op::Read(self.variable(variable, part)),
            Op::Compose(ref picks) => {
                let pick =
                    |&(value, lane): &(Value, u8)| (self.value(value, lane / self.lanes), lane % self.lanes);
                Op::Compose(picks[self.start(part)..].iter().take(self.lanes.into()).map(pick).collect())
            }
            Op::Unary(op, a) => Op::Unary(op, of(a)),
            Op::Binary(op, a, b) => Op::Binary(op, of(a), of(b)),
            Op::Fma(a, b, c) => Op::Fma(of(a), of(b), of(c)),
            Op::Select(comparison, operands) => Op::Select(comparison, operands.map(of)),
        }
    }

    /// A vector whose lanes are zero just where those of all parts are.
    fn any(&mut self, value: Value, split: &mut Vec<Statement>) -> Value {
        (1..value.lanes / self.lanes).fold(self.value(value, 0), |others, part| {
            let joined = Value { id: self.values, lanes: self.lanes };
            self.values += 1;
            split.push(Statement::Let(joined, Op::Binary(Binary::Or, others, self.value(value, part))));
            joined
        })
    }

    fn parts(&self, value: Value) -> impl Iterator<Item = (u8, Value)> {
        (0..value.lanes.div_ceil(self.lanes)).map(move |part| (part, self.value(value, part)))
    }

    /// The first lane of a part.
    fn start(&self, part: u8) -> usize {
        usize::from(part * self.lanes)
    }

    fn value(&self, Value { id, lanes }: Value, part: u8) -> Value {
        Value { id: id * self.parts + u32::from(part), lanes: lanes.min(self.lanes) }
    }

    fn variable(&self, Variable { id, lanes }: Variable, part: u8) -> Variable {
        Variable { id: id * self.parts + u32::from(part), lanes: lanes.min(self.lanes) }
    }
}
