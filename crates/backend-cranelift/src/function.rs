//! Translates the statements of one function: control flow, addresses and memory.
//!
//! A load or a constant is written out just before its use, where Cranelift can fold it into the instruction.

use std::ops::Range;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, AbiParam, Inst, InstBuilder, MemFlagsData, Signature};
use cranelift_codegen::isa::TargetFrontendConfig;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Variable};
use jetstep_kernel::{
    Condition, Counter, Function, Index, Kernel, KernelError, Op, Statement, Step, Sums, Value,
};

use crate::VECTOR_BYTES;
use crate::arithmetic::Arithmetic;

const IN_BOUNDS: MemFlagsData = MemFlagsData::new().with_notrap();

/// Fills the empty `output`.
pub fn translate(
    kernel: &Kernel,
    function: &Function,
    output: &mut ir::Function,
    scratch: &mut FunctionBuilderContext,
    config: TargetFrontendConfig,
) -> Result<(), KernelError> {
    // An entry and the trampoline both take four integers and return nothing.
    let signature =
        Signature { params: vec![AbiParam::new(I64); 4], ..Signature::new(config.default_call_conv) };
    output.signature = signature.clone();
    let mut b = FunctionBuilder::new(output, scratch);
    let entry = b.create_block();
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    b.seal_block(entry);
    let [memory, tables, call, host] = std::array::from_fn(|at| b.block_params(entry)[at]);
    let mut translator = Translator {
        signature: b.import_signature(signature),
        b,
        word_bytes: kernel.word_bytes(),
        table_starts: kernel.table_starts(),
        memory,
        tables,
        call,
        host,
        values: vec![Slot::Constant(0.0); function.values as usize],
        variables: vec![None; function.variables as usize],
        sums: Sums::default(),
        waiting: Vec::new(),
        entrances: Vec::new(),
    };
    translator.body(&function.body)?;
    translator.b.ins().return_(&[]);
    translator.b.finalize(config);
    Ok(())
}

#[derive(Clone, Copy)]
enum Slot {
    Ready(ir::Value),
    Constant(f64),
    /// A load that has not been written out yet.
    Waiting(ir::Value, i32),
}

struct Translator<'a> {
    b: FunctionBuilder<'a>,
    word_bytes: usize,
    table_starts: Vec<usize>,
    signature: ir::SigRef,
    memory: ir::Value,
    tables: ir::Value,
    call: ir::Value,
    host: ir::Value,
    values: Vec<Slot>,
    variables: Vec<Option<Variable>>,
    sums: Sums<ir::Value>,
    /// Loads that may still be waiting.
    waiting: Vec<Value>,
    /// The branch that leads into each enclosing body, outermost first.
    entrances: Vec<Inst>,
}

impl Translator<'_> {
    fn body(&mut self, body: &[Statement]) -> Result<(), KernelError> {
        for statement in body {
            match statement {
                Statement::Let(value, _) if usize::from(value.lanes) * self.word_bytes > VECTOR_BYTES => {
                    return Err(KernelError::Unsupported("vectors wider than 128 bits".into()));
                }
                Statement::Let(value, op) => self.values[value.id as usize] = self.op(*value, op),
                Statement::Assign(variable, value) => {
                    let value = self.value(*value);
                    let ty = self.b.func.dfg.value_type(value);
                    let variable =
                        *self.variables[variable.id as usize].get_or_insert_with(|| self.b.declare_var(ty));
                    self.b.def_var(variable, value);
                }
                Statement::Store(at, value) => {
                    let stored = self.value(*value);
                    self.settle();
                    let stored = self.arithmetic(value.lanes).stored_form(stored);
                    let (base, offset) = self.address(self.memory, at, self.word_bytes);
                    self.b.ins().store(IN_BOUNDS, stored, base, offset);
                }
                Statement::Lookup(counter, table, at) => {
                    let (base, offset) = self.address(self.tables, &(at + self.table_starts[*table]), 4);
                    let entry = self.b.ins().uload32(IN_BOUNDS, base, offset);
                    self.count(*counter, entry);
                }
                Statement::Halve(counter, whole) => {
                    let (whole, one) = (self.integer(whole), self.b.ins().iconst(I64, 1));
                    let half = self.b.ins().sshr(whole, one);
                    self.count(*counter, half);
                }
                Statement::For(counter, range, body) => self.repeat(*counter, range, body)?,
                Statement::If(condition, yes, no) => {
                    self.either(condition, [yes, no], statement.is_fallback())?
                }
                Statement::Call(number, at, count) => {
                    self.settle();
                    let (base, offset) = self.address(self.memory, at, self.word_bytes);
                    let [number, offset, count] = [*number as i64, offset.into(), *count as i64]
                        .map(|constant| self.b.ins().iconst(I64, constant));
                    let words = self.b.ins().iadd(base, offset);
                    self.b.ins().call_indirect(self.signature, self.call, &[self.host, number, words, count]);
                }
                Statement::Argument(counter, number) => {
                    let argument = self.b.ins().load(I64, IN_BOUNDS, self.host, 8 * *number as i32);
                    self.count(*counter, argument);
                }
            }
        }
        self.waiting.clear();
        Ok(())
    }

    fn op(&mut self, value: Value, op: &Op) -> Slot {
        let lanes = value.lanes;
        Slot::Ready(match op {
            Op::Constant(number) => return Slot::Constant(*number),
            Op::Load(at) => {
                self.waiting.push(value);
                let (base, offset) = self.address(self.memory, at, self.word_bytes);
                return Slot::Waiting(base, offset);
            }
            Op::Read(variable) => {
                self.b.use_var(self.variables[variable.id as usize].expect("it is in scope"))
            }
            Op::Compose(picks) => {
                let picks: Vec<_> = picks.iter().map(|&(from, lane)| (self.value(from), lane)).collect();
                self.arithmetic(lanes).compose(&picks)
            }
            Op::Unary(op, a) => {
                let a = self.value(*a);
                self.arithmetic(lanes).unary(*op, a)
            }
            Op::Binary(op, a, b) => {
                let [a, b] = [*a, *b].map(|operand| self.value(operand));
                self.arithmetic(lanes).binary(*op, a, b)
            }
            Op::Fma(a, b, c) => {
                let [a, b, c] = [*a, *b, *c].map(|operand| self.value(operand));
                self.b.ins().fma(a, b, c)
            }
            Op::Select(comparison, [a, b, yes, no]) => {
                // A minimum or maximum is recognised only if a constant is written out once for both its uses.
                let compared = [*a, *b].map(|operand| (operand, self.value(operand)));
                let [yes, no] =
                    [*yes, *no].map(|operand| match compared.iter().find(|seen| seen.0 == operand) {
                        Some(seen) => seen.1,
                        None => self.value(operand),
                    });
                self.arithmetic(lanes).select(*comparison, [compared[0].1, compared[1].1, yes, no])
            }
        })
    }

    fn repeat(
        &mut self,
        counter: Counter,
        range: &Range<Index>,
        body: &[Statement],
    ) -> Result<(), KernelError> {
        self.settle();
        let (turn, after) = (self.b.create_block(), self.b.create_block());
        let (start, end) = (self.integer(&range.start), self.integer(&range.end));
        let entrance = if (&range.end - &range.start).constant().is_some_and(|turns| turns > 0) {
            self.b.ins().jump(turn, &[start.into()])
        } else {
            let any = self.b.ins().icmp(IntCC::SignedLessThan, start, end);
            self.b.ins().brif(any, turn, &[start.into()], after, &[])
        };
        self.entrances.push(entrance);
        let current = self.b.append_block_param(turn, I64);
        self.count(counter, current);
        self.b.switch_to_block(turn);
        self.body(body)?;
        let next = self.integer(&(Index::from(counter) + 1));
        let again = self.b.ins().icmp(IntCC::SignedLessThan, next, end);
        self.b.ins().brif(again, turn, &[next.into()], after, &[]);
        self.entrances.pop();
        self.b.seal_block(turn);
        self.b.seal_block(after);
        self.b.switch_to_block(after);
        Ok(())
    }

    fn either(
        &mut self,
        condition: &Condition,
        bodies: [&[Statement]; 2],
        rare: bool,
    ) -> Result<(), KernelError> {
        self.settle();
        let holds = match condition {
            Condition::Any(value) => {
                let tested = self.value(*value);
                self.arithmetic(value.lanes).any(tested)
            }
            Condition::Positive(index) => {
                let (index, zero) = (self.integer(index), self.b.ins().iconst(I64, 0));
                self.b.ins().icmp(IntCC::SignedGreaterThan, index, zero)
            }
        };
        let [yes, no, after] = [(); 3].map(|()| self.b.create_block());
        if rare {
            self.b.set_cold_block(yes);
        }
        self.entrances.push(self.b.ins().brif(holds, yes, &[], no, &[]));
        for (block, body) in [yes, no].into_iter().zip(bodies) {
            self.b.seal_block(block);
            self.b.switch_to_block(block);
            self.body(body)?;
            self.b.ins().jump(after, &[]);
        }
        self.entrances.pop();
        self.b.seal_block(after);
        self.b.switch_to_block(after);
        Ok(())
    }

    fn value(&mut self, value: Value) -> ir::Value {
        match self.values[value.id as usize] {
            Slot::Ready(ready) => ready,
            Slot::Constant(number) => self.arithmetic(value.lanes).constant(number),
            Slot::Waiting(base, offset) => {
                let loaded = self.arithmetic(value.lanes).load(IN_BOUNDS, base, offset);
                self.values[value.id as usize] = Slot::Ready(loaded);
                loaded
            }
        }
    }

    /// Writes out the waiting loads, before the memory changes or the block ends.
    fn settle(&mut self) {
        for value in std::mem::take(&mut self.waiting) {
            self.value(value);
        }
    }

    fn arithmetic(&mut self, lanes: u8) -> Arithmetic<'_> {
        Arithmetic::new(self.b.cursor(), self.word_bytes, lanes)
    }

    fn count(&mut self, counter: Counter, value: ir::Value) {
        self.sums.define(counter, value, self.entrances.len());
    }

    fn integer(&mut self, index: &Index) -> ir::Value {
        let (sum, offset) = (self.sum(None, index, 1), self.b.ins().iconst(I64, index.offset));
        match sum {
            Some(sum) if index.offset == 0 => sum,
            Some(sum) => self.b.ins().iadd(sum, offset),
            None => offset,
        }
    }

    /// A register and a displacement.
    fn address(&mut self, array: ir::Value, at: &Index, entry_bytes: usize) -> (ir::Value, i32) {
        let base = self.sum(Some(array), at, entry_bytes as i64).unwrap_or(array);
        let offset = at.offset.wrapping_mul(entry_bytes as i64);
        i32::try_from(offset).map(|near| (base, near)).unwrap_or_else(|_| {
            let far = self.b.ins().iconst(I64, offset);
            (self.b.ins().iadd(base, far), 0)
        })
    }

    fn sum(&mut self, start: Option<ir::Value>, index: &Index, scale: i64) -> Option<ir::Value> {
        self.sums.sum(start, &index.terms, scale, |step, depth| {
            let mut cursor = match self.entrances.get(depth) {
                Some(&entrance) => FuncCursor::new(self.b.func).at_inst(entrance),
                None => self.b.cursor(),
            };
            match step {
                Step::Add(a, b) => cursor.ins().iadd(a, b),
                // A shift is quicker, and a short one is free in an address.
                Step::Scale(a, factor) if factor > 0 && factor.count_ones() == 1 => {
                    let bits = cursor.ins().iconst(I64, i64::from(factor.ilog2()));
                    cursor.ins().ishl(a, bits)
                }
                Step::Scale(a, factor) => {
                    let factor = cursor.ins().iconst(I64, factor);
                    cursor.ins().imul(a, factor)
                }
            }
        })
    }
}
