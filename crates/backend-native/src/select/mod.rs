//! Chooses the instructions for a function's statements, in their order.
//!
//! This file has control flow, variables and memory; `integers` has counters and addresses, `arithmetic` the
//! operations within lanes, and `compose` those across them.
//!
//! A load or a negation waits for its use, which can often absorb it. An assignment waits for the end of its
//! straight run, so that the run reads and writes each variable once.

mod arithmetic;
mod compose;
mod integers;

use std::collections::BTreeMap;
use std::ops::Range;

use iced_x86::Code::{Je_rel32_64, Jne_rel32_64};
use iced_x86::Code::{Jg_rel32_64, Jge_rel32_64, Jl_rel32_64, Jle_rel32_64};
use iced_x86::Mnemonic::Lea;
use jetstep_kernel::{Condition, Counter, Function, Index, Kernel, KernelError, Op, Statement, Sums, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::InstructionSet;
use crate::code::{Bank, Form, Instruction, Item, Kind, Routine, Source, Virtual, vector_move};

pub fn select(kernel: &Kernel, function: &Function, set: InstructionSet) -> Result<Routine, KernelError> {
    let mut function = function.tidied();
    let mut selector = Selector {
        set,
        word: kernel.word_bytes() as u8,
        table_starts: kernel.table_starts(),
        routine: Routine { kinds: vec![Kind::INTEGER; Virtual::ARGUMENTS.len()], ..Routine::default() },
        outer: Vec::new(),
        readers: function.readers(),
        values: vec![Slot::Constant(0.0); function.values as usize],
        waiting: Vec::new(),
        variables: vec![None; function.variables as usize],
        contents: BTreeMap::new(),
        constants: FxHashMap::default(),
        sums: Sums::default(),
    };
    selector.body(&function.body)?;
    Ok(selector.routine)
}

/// Where a value is.
#[derive(Clone, Copy)]
enum Slot {
    Constant(f64),
    Plain(Source),
    /// It is minus this.
    Negated(Source),
}

/// What a variable holds in the present straight run.
#[derive(Clone, Copy)]
struct Content {
    value: Virtual,
    assigned: bool,
}

struct Selector {
    set: InstructionSet,
    /// The size of a word.
    word: u8,
    table_starts: Vec<usize>,
    /// Its items are those of the innermost open body; `outer` has those of the others, outermost first.
    routine: Routine,
    outer: Vec<Vec<Item>>,
    /// How many statements read each value.
    readers: Vec<u32>,
    values: Vec<Slot>,
    /// Values that may still be in the kernel's memory only.
    waiting: Vec<Value>,
    variables: Vec<Option<Virtual>>,
    contents: BTreeMap<Virtual, Content>,
    constants: FxHashMap<SmallVec<[u8; 64]>, Virtual>,
    sums: Sums<Virtual>,
}

impl Selector {
    fn body(&mut self, body: &[Statement]) -> Result<(), KernelError> {
        for statement in body {
            match statement {
                Statement::Let(value, op) => {
                    if usize::from(value.lanes) * usize::from(self.word) > self.set.target().vector_bytes {
                        return Err(KernelError::Unsupported("vectors wider than its registers".into()));
                    }
                    let slot = self.op(*value, op);
                    if let Slot::Plain(Source::Memory(_)) | Slot::Negated(Source::Memory(_)) = slot {
                        self.waiting.push(*value);
                    }
                    self.values[value.id as usize] = slot;
                }
                Statement::Assign(variable, value) => {
                    let content = Content { value: self.register(*value), assigned: true };
                    let variable = self.variable(variable.id, self.bytes(*value));
                    self.contents.insert(variable, content);
                }
                Statement::Store(at, value) => {
                    let (stored, bytes) = (self.register(*value), self.bytes(*value));
                    self.settle_loads();
                    let at = Source::Memory(self.address(Virtual::MEMORY, at, self.word, bytes));
                    self.effect(
                        Form::Exact(vector_move(bytes)),
                        &[(at, bytes), (stored.into(), bytes)],
                        None,
                    );
                }
                Statement::Lookup(counter, table, at) => {
                    self.lookup(*counter, Virtual::TABLES, &(at + self.table_starts[*table]), 4)
                }
                Statement::Halve(counter, whole) => self.halve(*counter, whole),
                Statement::For(counter, range, body) => self.repeat(*counter, range, body)?,
                Statement::If(condition, yes, no) => {
                    self.either(condition, yes, no, statement.is_fallback())?
                }
                Statement::Call(number, at, count) => {
                    self.settle_loads();
                    let at = Source::Memory(self.address(Virtual::MEMORY, at, self.word, 0));
                    let start = self.compute_integer(Form::Exact(Lea), 8, &[(at, 8)], None);
                    let [number, count] = [*number, *count].map(|integer| Source::Integer(integer as i64));
                    self.push(Item::Call(Box::new([Virtual::HOST.into(), number, start.into(), count])));
                }
                Statement::Argument(counter, number) => {
                    self.lookup(*counter, Virtual::HOST, &(*number).into(), 8)
                }
            }
        }
        self.waiting.clear();
        self.end_run();
        Ok(())
    }

    fn op(&mut self, value: Value, op: &Op) -> Slot {
        let bytes = self.bytes(value);
        match op {
            Op::Constant(number) => Slot::Constant(*number),
            Op::Load(at) => Slot::Plain(Source::Memory(self.address(Virtual::MEMORY, at, self.word, bytes))),
            Op::Read(variable) => {
                let variable = self.variable(variable.id, bytes);
                if !self.contents.contains_key(&variable) {
                    let value = self.vector(bytes);
                    self.push(Item::Copy(value, variable.into()));
                    self.contents.insert(variable, Content { value, assigned: false });
                }
                Slot::Plain(self.contents[&variable].value.into())
            }
            Op::Compose(picks) => self.compose(picks),
            Op::Unary(op, a) => self.unary(*op, *a),
            Op::Binary(op, a, b) => self.binary(*op, *a, *b),
            Op::Fma(a, b, c) => Slot::Plain(self.fma([*a, *b, *c])),
            Op::Select(comparison, operands) => Slot::Plain(self.choose(*comparison, *operands)),
        }
    }

    fn repeat(
        &mut self,
        counter: Counter,
        range: &Range<Index>,
        body: &[Statement],
    ) -> Result<(), KernelError> {
        self.end_run();
        let (start, end) = (self.integer(&range.start), self.comparand(&range.end));
        let current = self.fresh(Kind::INTEGER);
        self.sums.define(counter, current, self.outer.len() + 1);
        let body = self.nested(|this| {
            this.body(body)?;
            let next = this.plus(current, 1);
            this.compare(next, end);
            this.push(Item::Copy(current, next.into()));
            Ok(())
        })?;
        self.push(Item::Copy(current, start));
        let may_be_empty = (&range.end - &range.start).constant().is_none_or(|turns| turns <= 0);
        if may_be_empty {
            self.compare(current, end);
        }
        self.push(Item::Loop(may_be_empty.then_some(Jge_rel32_64)));
        self.routine.items.extend(body);
        self.push(Item::Repeat(Jl_rel32_64));
        Ok(())
    }

    /// A `rare` first body goes second, so that it pays for all that its calls do to the registers.
    fn either(
        &mut self,
        condition: &Condition,
        yes: &[Statement],
        no: &[Statement],
        rare: bool,
    ) -> Result<(), KernelError> {
        self.end_run();
        let [first, second] = if rare { [no, yes] } else { [yes, no] };
        let (first, second) = (self.nested(|this| this.body(first))?, self.nested(|this| this.body(second))?);
        // The test comes after the bodies are made, since they may hoist arithmetic that changes the flags.
        let (holds, fails) = match condition {
            Condition::Any(value) => {
                self.test_lanes(*value);
                (Jne_rel32_64, Je_rel32_64)
            }
            Condition::Positive(index) => {
                self.compare_with_zero(index);
                (Jg_rel32_64, Jle_rel32_64)
            }
        };
        self.push(Item::If(if rare { holds } else { fails }));
        self.routine.items.extend(first.into_iter().chain([Item::Else]).chain(second).chain([Item::EndIf]));
        Ok(())
    }

    fn nested(
        &mut self,
        write: impl FnOnce(&mut Self) -> Result<(), KernelError>,
    ) -> Result<Vec<Item>, KernelError> {
        self.outer.push(std::mem::take(&mut self.routine.items));
        write(self)?;
        Ok(std::mem::replace(&mut self.routine.items, self.outer.pop().unwrap_or_default()))
    }

    /// Writes out all that waits, before control flows elsewhere.
    fn end_run(&mut self) {
        self.settle_loads();
        for (variable, content) in std::mem::take(&mut self.contents) {
            if content.assigned {
                self.push(Item::Copy(variable, content.value.into()));
            }
        }
    }

    /// Writes out the waiting loads, before the memory may change.
    fn settle_loads(&mut self) {
        for value in std::mem::take(&mut self.waiting) {
            if self.readers[value.id as usize] > 0 {
                self.load(value);
            }
        }
    }

    fn load(&mut self, value: Value) {
        self.values[value.id as usize] = match self.values[value.id as usize] {
            Slot::Plain(source) => Slot::Plain(self.loaded(source).into()),
            Slot::Negated(source) => Slot::Negated(self.loaded(source).into()),
            constant => constant,
        };
    }

    fn loaded(&mut self, source: Source) -> Virtual {
        let result = match source {
            Source::Virtual(register) => return register,
            Source::Memory(address) => self.vector(address.bytes),
            Source::Integer(_) | Source::Mask => self.fresh(Kind::INTEGER),
        };
        self.push(Item::Copy(result, source));
        result
    }

    /// Where a value is, for one of the statements that read it. Only its last reader may find it in memory.
    fn take(&mut self, value: Value) -> Slot {
        let readers = &mut self.readers[value.id as usize];
        *readers = readers.saturating_sub(1);
        if *readers > 0 {
            self.load(value);
        }
        self.values[value.id as usize]
    }

    /// A value, or else its negative, and which of the two.
    fn signed(&mut self, value: Value) -> (Source, bool) {
        match self.take(value) {
            Slot::Constant(number) => (self.constant(number, self.bytes(value)), false),
            Slot::Plain(source) => (source, false),
            Slot::Negated(source) => (source, true),
        }
    }

    fn source(&mut self, value: Value) -> Source {
        match self.signed(value) {
            (source, true) => self.flip_sign(source, self.bytes(value)),
            (source, false) => source,
        }
    }

    fn register(&mut self, value: Value) -> Virtual {
        let source = self.source(value);
        self.loaded(source)
    }

    fn variable(&mut self, id: u32, bytes: u8) -> Virtual {
        let variable = self.variables[id as usize].unwrap_or_else(|| self.vector(bytes));
        *self.variables[id as usize].insert(variable)
    }

    fn constant(&mut self, number: f64, bytes: u8) -> Source {
        let bits = if self.word == 4 { (number as f32).to_bits().into() } else { number.to_bits() };
        self.pattern(bytes, |_| bits)
    }

    /// A constant vector, from the bits of each lane.
    fn pattern(&mut self, bytes: u8, bits: impl Fn(usize) -> u64) -> Source {
        let (bytes, word) = (bytes.max(16), usize::from(self.word));
        let lanes = 0..usize::from(bytes) / word;
        let content = lanes.flat_map(|lane| bits(lane).to_le_bytes().into_iter().take(word)).collect();
        let Routine { pool, kinds, .. } = &mut self.routine;
        Source::Virtual(*self.constants.entry(content).or_insert_with_key(|content| {
            pool.resize(pool.len().next_multiple_of(bytes.into()), 0);
            kinds.push(Kind { bank: Bank::Vector, bytes, constant: Some(pool.len() as u32) });
            pool.extend(content.iter());
            Virtual(kinds.len() as u32 - 1)
        }))
    }

    fn bytes(&self, value: Value) -> u8 {
        value.lanes * self.word
    }

    fn vector(&mut self, bytes: u8) -> Virtual {
        self.fresh(Kind { bank: Bank::Vector, bytes: bytes.max(16), constant: None })
    }

    fn fresh(&mut self, kind: Kind) -> Virtual {
        self.routine.kinds.push(kind);
        Virtual(self.routine.kinds.len() as u32 - 1)
    }

    /// An instruction whose result is a vector.
    fn compute(&mut self, form: Form, bytes: u8, sources: &[(Source, u8)], control: Option<u8>) -> Source {
        let result = self.vector(bytes);
        let sources = sources.into();
        self.push(Item::Instruction(Instruction { form, result: Some((result, bytes)), sources, control }));
        result.into()
    }

    /// An instruction that writes only to memory, the flags or the mask.
    fn effect(&mut self, form: Form, sources: &[(Source, u8)], control: Option<u8>) {
        self.push(Item::Instruction(Instruction { form, result: None, sources: sources.into(), control }));
    }

    fn push(&mut self, item: Item) {
        self.routine.items.push(item);
    }
}
