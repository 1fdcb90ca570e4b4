//! Checks a kernel, so that compiled code needs no checks of its own.
//!
//! - Values, variables and counters are defined once and used only in scope.
//! - Lane counts are powers of two and agree; operations on bits and `Fma` occur only in `f32` and `f64`.
//! - Every load, store, lookup and call is in bounds, whatever the memory holds, and no index overflows.

use std::ops::Deref;

use jetstep_real::Precision;

use crate::bounds::Facts;
use crate::fork::FIRST_TASK;
use crate::{Binary, Condition, Counter, Index, Kernel, KernelError, Op, Statement, Unary, Value};

/// No size, loop bound or halved index is beyond this, so that arithmetic on them cannot overflow.
const LIMIT: i64 = 1 << 48;

/// A kernel that has passed [`Kernel::verify`], or that does the same as one that has.
#[derive(Clone, Copy)]
pub struct Verified<'a>(pub(crate) &'a Kernel);

impl Deref for Verified<'_> {
    type Target = Kernel;

    fn deref(&self) -> &Kernel {
        self.0
    }
}

impl Kernel {
    /// The size of a word in memory.
    pub fn word_bytes(&self) -> usize {
        match self.word {
            Precision::F32 => 4,
            Precision::F64 => 8,
            _ => 16,
        }
    }

    /// Proves that the kernel is well formed and stays within its memory and tables.
    pub fn verify(&self) -> Result<Verified<'_>, KernelError> {
        if self.word == Precision::Dd || self.memory > LIMIT as usize {
            return Err(KernelError::Unsupported(format!(
                "a memory of {} {:?} words",
                self.memory, self.word
            )));
        }
        let extreme = |entry: Option<&u32>| Index::from(entry.map_or(0, |&entry| entry as usize));
        let extremes: Vec<_> =
            self.tables.iter().map(|table| [table.iter().min(), table.iter().max()].map(extreme)).collect();
        for function in &self.functions {
            let counts = [function.values, function.variables, function.counters];
            let mut checker = Checker {
                kernel: self,
                name: &function.name,
                extremes: &extremes,
                states: counts.map(|count| vec![State::Undefined; count as usize]),
                in_scope: Vec::new(),
                facts: Facts::new(function.counters as usize),
            };
            checker.body(&function.body, &|_| Ok(()))?;
        }
        Ok(Verified(self))
    }
}

#[derive(Clone, Copy)]
enum Kind {
    Value,
    Variable,
    Counter,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Undefined,
    Lanes(u8),
    OutOfScope,
}

type Check = Result<(), &'static str>;

fn require(holds: bool, otherwise: &'static str) -> Check {
    if holds { Ok(()) } else { Err(otherwise) }
}

struct Checker<'a> {
    kernel: &'a Kernel,
    name: &'a str,
    /// The least and the greatest entry of each table.
    extremes: &'a [[Index; 2]],
    /// By kind, then by number.
    states: [Vec<State>; 3],
    in_scope: Vec<(Kind, u32)>,
    facts: Facts,
}

impl Checker<'_> {
    /// Checks a body, after `enter` has noted what holds inside it.
    fn body(
        &mut self,
        body: &[Statement],
        enter: &dyn Fn(&mut Self) -> Result<(), KernelError>,
    ) -> Result<(), KernelError> {
        let (names, facts) = (self.in_scope.len(), self.facts.count());
        enter(self)?;
        for statement in body {
            let name = self.name;
            let blame = |problem| KernelError::Invalid {
                function: name.into(),
                statement: statement.to_string(),
                problem,
            };
            self.statement(statement).map_err(blame)?;
            match statement {
                Statement::For(counter, range, body) => self.body(body, &|this| {
                    this.define(Kind::Counter, counter.0, 1).map_err(blame)?;
                    this.facts.assume(&range.start, 0, &(*counter).into());
                    this.facts.assume(&(*counter).into(), 1, &range.end);
                    this.facts.assume(&range.start, 1, &range.end);
                    Ok(())
                })?,
                Statement::If(condition, yes, no) => {
                    for (holds, body) in [(true, yes), (false, no)] {
                        self.body(body, &|this| {
                            match condition {
                                Condition::Positive(index) if holds => this.facts.assume(&0.into(), 1, index),
                                Condition::Positive(index) => this.facts.assume(index, 0, &0.into()),
                                Condition::Any(_) => {}
                            }
                            Ok(())
                        })?;
                    }
                }
                _ => {}
            }
        }
        for (kind, id) in self.in_scope.drain(names..) {
            self.states[kind as usize][id as usize] = State::OutOfScope;
        }
        self.facts.truncate(facts);
        Ok(())
    }

    /// Checks a statement's own line.
    fn statement(&mut self, statement: &Statement) -> Check {
        match statement {
            Statement::Let(value, op) => {
                self.op(op, value.lanes)?;
                self.define(Kind::Value, value.id, value.lanes)
            }
            Statement::Assign(variable, value) => {
                self.operands(&[*value], variable.lanes)?;
                self.visible(Kind::Variable, variable.id, variable.lanes)
                    .or_else(|_| self.define(Kind::Variable, variable.id, variable.lanes))
            }
            Statement::Store(at, value) => {
                self.operands(&[*value], value.lanes)?;
                self.access(at, value.lanes, self.kernel.memory)
            }
            Statement::Lookup(counter, table, at) => {
                let [least, greatest] = self.extremes.get(*table).ok_or("there is no such table")?;
                self.access(at, 1, self.kernel.tables[*table].len())?;
                self.bracket(*counter, |entry| {
                    [(least.clone(), 0, entry.clone()), (entry, 0, greatest.clone())]
                })
            }
            Statement::Halve(counter, whole) => {
                self.moderate(whole)?;
                self.bracket(*counter, |half| [(&half * 2, 0, whole.clone()), (whole.clone(), -1, half * 2)])
            }
            Statement::For(_, range, _) => self.moderate(&range.start).and(self.moderate(&range.end)),
            Statement::If(Condition::Any(value), ..) => self.operands(&[*value], value.lanes),
            Statement::If(Condition::Positive(index), ..) => self.moderate(index),
            Statement::Call(number, at, count) => {
                require(*number < FIRST_TASK, "its number is too high")?;
                let last = self.kernel.memory.checked_sub(*count).ok_or("it is out of bounds")?;
                self.confine(at, 0, last as i64, "it is out of bounds")
            }
            Statement::Argument(..) => Err("a kernel's own functions have no arguments"),
        }
    }

    fn op(&self, op: &Op, lanes: u8) -> Check {
        let bits = 8 * self.kernel.word_bytes();
        let hardware = match op {
            Op::Unary(Unary::ShiftLeft(by) | Unary::ShiftRight(by), _) => {
                require(usize::from(*by) < bits, "the shift is too long")?;
                true
            }
            Op::Binary(Binary::And | Binary::Or | Binary::Xor | Binary::WrappingAdd, ..) | Op::Fma(..) => {
                true
            }
            _ => false,
        };
        require(!hardware || bits <= 64, "the operation exists only for f32 and f64")?;
        match op {
            Op::Constant(_) => Ok(()),
            Op::Load(at) => self.access(at, lanes, self.kernel.memory),
            Op::Read(variable) => {
                require(variable.lanes == lanes, "the lane counts differ")?;
                self.visible(Kind::Variable, variable.id, lanes)
            }
            Op::Compose(picks) => {
                require(picks.len() == lanes.into(), "the lane counts differ")?;
                picks.iter().try_for_each(|&(value, lane)| {
                    require(lane < value.lanes, "there is no such lane")?;
                    self.operands(&[value], value.lanes)
                })
            }
            Op::Unary(_, a) => self.operands(&[*a], lanes),
            Op::Binary(_, a, b) => self.operands(&[*a, *b], lanes),
            Op::Fma(a, b, c) => self.operands(&[*a, *b, *c], lanes),
            Op::Select(_, operands) => self.operands(operands, lanes),
        }
    }

    fn define(&mut self, kind: Kind, id: u32, lanes: u8) -> Check {
        require(lanes.is_power_of_two(), "the lane count is not a power of two")?;
        let state = self.states[kind as usize].get_mut(id as usize).ok_or("its number is too high")?;
        require(*state == State::Undefined, "it is already defined, in another scope or with other lanes")?;
        *state = State::Lanes(lanes);
        self.in_scope.push((kind, id));
        Ok(())
    }

    /// Defines a counter together with its two bounds, each a `(low, gap, high)`.
    fn bracket(&mut self, counter: Counter, bounds: impl FnOnce(Index) -> [(Index, i64, Index); 2]) -> Check {
        self.define(Kind::Counter, counter.0, 1)?;
        bounds(counter.into()).iter().for_each(|(low, gap, high)| self.facts.assume(low, *gap, high));
        Ok(())
    }

    fn visible(&self, kind: Kind, id: u32, lanes: u8) -> Check {
        match self.states[kind as usize].get(id as usize) {
            Some(&State::Lanes(defined)) => require(defined == lanes, "the lane counts differ"),
            _ => Err("it uses something that is not in scope"),
        }
    }

    fn operands(&self, operands: &[Value], lanes: u8) -> Check {
        operands.iter().try_for_each(|value| {
            require(value.lanes == lanes, "the lane counts differ")?;
            self.visible(Kind::Value, value.id, lanes)
        })
    }

    fn access(&self, at: &Index, lanes: u8, size: usize) -> Check {
        self.confine(at, 0, size as i64 - i64::from(lanes), "it may be out of bounds")
    }

    fn moderate(&self, index: &Index) -> Check {
        self.confine(index, -LIMIT, LIMIT, "the index may overflow")
    }

    fn confine(&self, index: &Index, low: i64, high: i64, otherwise: &'static str) -> Check {
        require(index.terms.is_sorted_by(|a, b| a.0 < b.0), "the counters are out of order")?;
        index.terms.iter().try_for_each(|term| self.visible(Kind::Counter, term.0.0, 1))?;
        require(self.facts.confine(index, low, high), otherwise)
    }
}
