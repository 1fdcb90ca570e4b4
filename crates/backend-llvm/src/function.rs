//! Translates the statements of one function: control flow, addresses and memory.

use std::ops::Range;

use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::{BasicValue, BasicValueEnum, FunctionValue, InstructionValue, IntValue, PointerValue};
use inkwell::{AddressSpace, IntPredicate};
use jetstep_kernel::{Condition, Counter, Function, Index, Kernel, Op, Statement, Step, Sums, Value};
use jetstep_real::Precision;

use crate::arithmetic::{Arithmetic, Built};

/// The positions of an entry's parameters.
const MEMORY: u32 = 0;
const TABLES: u32 = 1;
const CALL: u32 = 2;
const HOST: u32 = 3;

/// LLVM's time grows with the square of a block's length, so a block ends at the first store after this many
/// statements. The machine code has no jump there.
const BLOCK_LENGTH: usize = 40;

/// Adds a function to the module.
pub fn translate<'c>(
    context: &'c Context,
    module: &Module<'c>,
    kernel: &Kernel,
    function: &Function,
    symbol: &str,
) -> Built<()> {
    let pointer = context.ptr_type(AddressSpace::default());
    let output = module.add_function(symbol, context.void_type().fn_type(&[pointer.into(); 4], false), None);
    let attribute = |name| context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), 0);
    output.add_attribute(AttributeLoc::Function, attribute("nounwind"));
    for (key, value) in [("probe-stack", "inline-asm"), ("tune-cpu", crate::machine::processor())] {
        output.add_attribute(AttributeLoc::Function, context.create_string_attribute(key, value));
    }
    output.add_attribute(AttributeLoc::Param(MEMORY), attribute("noalias"));
    output.add_attribute(AttributeLoc::Param(TABLES), attribute("noalias"));
    output.add_attribute(AttributeLoc::Param(TABLES), attribute("readonly"));

    let (b, aside) = (context.create_builder(), context.create_builder());
    let [first, start] = [(); 2].map(|()| context.append_basic_block(output, ""));
    b.position_at_end(first);
    let declarations = b.build_unconditional_branch(start)?;
    b.position_at_end(start);
    Translator {
        context,
        b: &b,
        aside: &aside,
        declarations,
        arithmetic: Arithmetic::new(context, module, &b, kernel.word),
        kernel,
        output,
        table_starts: kernel.table_starts(),
        values: vec![None; function.values as usize],
        variables: vec![None; function.variables as usize],
        sums: Sums::default(),
        entrances: Vec::new(),
    }
    .body(&function.body)?;
    b.build_return(None).map(drop)
}

struct Translator<'a, 'c> {
    context: &'c Context,
    b: &'a Builder<'c>,
    /// Writes to earlier places than `b`.
    aside: &'a Builder<'c>,
    /// The end of the first block, where variables must be for LLVM to keep them in registers.
    declarations: InstructionValue<'c>,
    arithmetic: Arithmetic<'a, 'c>,
    kernel: &'a Kernel,
    output: FunctionValue<'c>,
    table_starts: Vec<usize>,
    values: Vec<Option<BasicValueEnum<'c>>>,
    variables: Vec<Option<PointerValue<'c>>>,
    sums: Sums<BasicValueEnum<'c>>,
    /// The branch that leads into each enclosing body, outermost first.
    entrances: Vec<InstructionValue<'c>>,
}

impl<'c> Translator<'_, 'c> {
    fn body(&mut self, body: &[Statement]) -> Built<()> {
        let (b, mut block_start) = (self.b, 0);
        for (position, statement) in body.iter().enumerate() {
            match statement {
                Statement::Let(value, op) => self.values[value.id as usize] = Some(self.op(op, value.lanes)?),
                Statement::Assign(variable, value) => {
                    let value = self.value(value);
                    let place = match &mut self.variables[variable.id as usize] {
                        Some(place) => place,
                        new => {
                            self.aside.position_before(&self.declarations);
                            new.insert(self.aside.build_alloca(value.get_type(), "")?)
                        }
                    };
                    b.build_store(*place, value)?;
                }
                Statement::Store(at, value) => self.store(at, self.value(value), value.lanes)?,
                Statement::Lookup(counter, table, at) => {
                    let address = self.address(TABLES, &(at + self.table_starts[*table]), 4)?;
                    let entry = b.build_load(self.context.i32_type(), address, "")?;
                    let entry = b.build_int_z_extend(entry.into_int_value(), self.context.i64_type(), "")?;
                    self.count(*counter, entry);
                }
                Statement::Halve(counter, whole) => {
                    let half = b.build_right_shift(self.integer(whole)?, self.constant(1), true, "")?;
                    self.count(*counter, half);
                }
                Statement::For(counter, range, body) => self.repeat(*counter, range, body)?,
                Statement::If(condition, yes, no) => {
                    self.either(condition, [yes, no], statement.is_fallback())?
                }
                Statement::Call(number, at, count) => self.call(*number, at, *count)?,
                Statement::Argument(counter, number) => {
                    let address = self.address(HOST, &(*number).into(), 8)?;
                    self.count(
                        *counter,
                        b.build_load(self.context.i64_type(), address, "")?.into_int_value(),
                    );
                }
            }
            if matches!(statement, Statement::Store(..)) && position >= block_start + BLOCK_LENGTH {
                let [next] = self.blocks();
                b.build_unconditional_branch(next)?;
                b.position_at_end(next);
                block_start = position;
            }
        }
        Ok(())
    }

    fn op(&mut self, op: &Op, lanes: u8) -> Built<BasicValueEnum<'c>> {
        let arithmetic = &self.arithmetic;
        match op {
            Op::Constant(number) => Ok(arithmetic.constant(*number, lanes)),
            Op::Load(at) => self.load(at, lanes),
            Op::Read(variable) => {
                let place = self.variables[variable.id as usize].expect("it is in scope");
                self.b.build_load(arithmetic.words(lanes), place, "")
            }
            Op::Compose(picks) => arithmetic
                .compose(&picks.iter().map(|(from, lane)| (self.value(from), *lane)).collect::<Vec<_>>()),
            Op::Unary(op, a) => arithmetic.unary(*op, self.value(a), lanes),
            Op::Binary(op, a, b) => arithmetic.binary(*op, [a, b].map(|operand| self.value(operand)), lanes),
            Op::Fma(a, b, c) => {
                arithmetic.intrinsic("llvm.fma", &[a, b, c].map(|operand| self.value(operand)))
            }
            Op::Select(comparison, operands) => {
                arithmetic.select(*comparison, operands.map(|operand| self.value(&operand)))
            }
        }
    }

    fn load(&mut self, at: &Index, lanes: u8) -> Built<BasicValueEnum<'c>> {
        if self.is_padded(lanes) {
            let picks = (0..usize::from(lanes)).map(|lane| Ok((self.load(&(at + lane), 1)?, 0)));
            let picks = picks.collect::<Built<Vec<_>>>()?;
            return self.arithmetic.compose(&picks);
        }
        let address = self.address(MEMORY, at, self.kernel.word_bytes())?;
        let loaded = self.b.build_load(self.arithmetic.words(lanes), address, "")?;
        self.align(loaded.as_instruction_value().expect("a load is an instruction"));
        Ok(loaded)
    }

    fn store(&mut self, at: &Index, value: BasicValueEnum<'c>, lanes: u8) -> Built<()> {
        if self.is_padded(lanes) {
            let store =
                |lane| self.store(&(at + usize::from(lane)), self.arithmetic.compose(&[(value, lane)])?, 1);
            return (0..lanes).try_for_each(store);
        }
        let address = self.address(MEMORY, at, self.kernel.word_bytes())?;
        self.align(self.b.build_store(address, value)?);
        Ok(())
    }

    /// LLVM packs a vector of `f80` tightly, but in memory each word is padded to 16 bytes.
    fn is_padded(&self, lanes: u8) -> bool {
        self.kernel.word == Precision::F80 && lanes > 1
    }

    fn align(&self, access: InstructionValue) {
        access.set_alignment(self.kernel.word_bytes().min(8) as u32).expect("it is a load or a store");
    }

    fn repeat(&mut self, counter: Counter, range: &Range<Index>, body: &[Statement]) -> Built<()> {
        let b = self.b;
        let (start, end) = (self.integer(&range.start)?, self.integer(&range.end)?);
        let (before, [turn, after]) = (self.block(), self.blocks());
        self.entrances.push(match (&range.end - &range.start).constant() {
            Some(1..) => b.build_unconditional_branch(turn)?,
            _ => b.build_conditional_branch(
                b.build_int_compare(IntPredicate::SLT, start, end, "")?,
                turn,
                after,
            )?,
        });
        b.position_at_end(turn);
        let phi = b.build_phi(self.context.i64_type(), "")?;
        let current = phi.as_basic_value().into_int_value();
        self.count(counter, current);
        self.body(body)?;
        self.entrances.pop();
        let next = self.hidden(b.build_int_nsw_add(current, self.constant(1), "")?)?;
        phi.add_incoming(&[(&start, before), (&next, self.block())]);
        b.build_conditional_branch(b.build_int_compare(IntPredicate::NE, next, end, "")?, turn, after)?;
        b.position_at_end(after);
        Ok(())
    }

    /// The same integer, through empty assembly that LLVM cannot see into. Its loop strength reduction then leaves the
    /// loop alone, where it would take a fifth of the build and undo the plan of addresses.
    fn hidden(&self, value: IntValue<'c>) -> Built<IntValue<'c>> {
        let kind = value.get_type().fn_type(&[value.get_type().into()], false);
        let empty =
            self.context.create_inline_asm(kind, String::new(), "=r,0".into(), false, false, None, false);
        let call = self.b.build_indirect_call(kind, empty, &[value.into()], "")?;
        Ok(call.try_as_basic_value().unwrap_basic().into_int_value())
    }

    fn either(&mut self, condition: &Condition, bodies: [&[Statement]; 2], rare: bool) -> Built<()> {
        let b = self.b;
        let holds = match condition {
            Condition::Any(value) => self.arithmetic.any(self.value(value), value.lanes)?,
            Condition::Positive(index) => {
                b.build_int_compare(IntPredicate::SGT, self.integer(index)?, self.constant(0), "")?
            }
        };
        let [yes, no, after] = self.blocks();
        let branch = b.build_conditional_branch(holds, yes, no)?;
        if rare {
            let [seldom, often] =
                [1, 2000].map(|weight| self.context.i32_type().const_int(weight, false).into());
            let weights = [self.context.metadata_string("branch_weights").into(), seldom, often];
            let (weights, kind) = (self.context.metadata_node(&weights), self.context.get_kind_id("prof"));
            branch.set_metadata(weights, kind).expect("it is a node");
        }
        self.entrances.push(branch);
        for (block, body) in [yes, no].into_iter().zip(bodies) {
            b.position_at_end(block);
            self.body(body)?;
            b.build_unconditional_branch(after)?;
        }
        self.entrances.pop();
        b.position_at_end(after);
        Ok(())
    }

    fn call(&mut self, number: usize, at: &Index, count: usize) -> Built<()> {
        let first = self.address(MEMORY, at, self.kernel.word_bytes())?;
        let [number, count] = [number, count].map(|size| self.constant(size as i64));
        let (pointer, size) = (first.get_type().into(), count.get_type().into());
        let signature = self.context.void_type().fn_type(&[pointer, size, pointer, size], false);
        let arguments = [self.parameter(HOST).into(), number.into(), first.into(), count.into()];
        self.b.build_indirect_call(signature, self.parameter(CALL), &arguments, "").map(drop)
    }

    /// The constant comes last, so that it becomes the displacement of the instruction.
    fn address(&mut self, array: u32, at: &Index, entry_bytes: usize) -> Built<PointerValue<'c>> {
        let base =
            self.sum(Some(self.parameter(array).into()), at, entry_bytes as i64).expect("it has a start");
        let offset = self.constant(at.offset.wrapping_mul(entry_bytes as i64));
        add(self.context, self.b, base, offset).map(BasicValueEnum::into_pointer_value)
    }

    fn integer(&mut self, index: &Index) -> Built<IntValue<'c>> {
        let offset = self.constant(index.offset);
        let sum =
            self.sum(None, index, 1).map_or(Ok(offset.into()), |sum| add(self.context, self.b, sum, offset));
        sum.map(BasicValueEnum::into_int_value)
    }

    fn sum(
        &mut self,
        start: Option<BasicValueEnum<'c>>,
        index: &Index,
        scale: i64,
    ) -> Option<BasicValueEnum<'c>> {
        self.sums.sum(start, &index.terms, scale, |step, depth| {
            let b = self.entrances.get(depth).map_or(self.b, |entrance| {
                self.aside.position_before(entrance);
                self.aside
            });
            let written = match step {
                Step::Add(sum, term) => add(self.context, b, sum, term.into_int_value()),
                Step::Scale(counter, factor) => {
                    let factor = self.context.i64_type().const_int(factor as u64, true);
                    b.build_int_mul(counter.into_int_value(), factor, "").map(Into::into)
                }
            };
            written.expect("the builder has a position")
        })
    }

    fn count(&mut self, counter: Counter, integer: IntValue<'c>) {
        self.sums.define(counter, integer.into(), self.entrances.len());
    }

    fn constant(&self, integer: i64) -> IntValue<'c> {
        self.context.i64_type().const_int(integer as u64, true)
    }

    fn value(&self, value: &Value) -> BasicValueEnum<'c> {
        self.values[value.id as usize].expect("it is in scope")
    }

    fn parameter(&self, position: u32) -> PointerValue<'c> {
        self.output.get_nth_param(position).expect("an entry has four parameters").into_pointer_value()
    }

    fn block(&self) -> BasicBlock<'c> {
        self.b.get_insert_block().expect("the builder has a position")
    }

    fn blocks<const N: usize>(&self) -> [BasicBlock<'c>; N] {
        [(); N].map(|()| self.context.append_basic_block(self.output, ""))
    }
}

/// Adds to an integer, or adds bytes to an address.
fn add<'c>(
    context: &'c Context,
    b: &Builder<'c>,
    sum: BasicValueEnum<'c>,
    term: IntValue<'c>,
) -> Built<BasicValueEnum<'c>> {
    Ok(match sum {
        _ if term.is_null() => sum,
        BasicValueEnum::PointerValue(address) => {
            // SAFETY: one integer steps over any type. No step is marked `inbounds`, as only their sum is.
            unsafe { b.build_gep(context.i8_type(), address, &[term], "")? }.into()
        }
        _ => b.build_int_add(sum.into_int_value(), term, "")?.into(),
    })
}
