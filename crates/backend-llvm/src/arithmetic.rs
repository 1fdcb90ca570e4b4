//! Translates operations on values.

use inkwell::builder::{Builder, BuilderError};
use inkwell::context::Context;
use inkwell::intrinsics::Intrinsic;
use inkwell::module::Module;
use inkwell::types::{BasicTypeEnum, FloatType, IntType, VectorType};
use inkwell::values::{BasicValue, BasicValueEnum, InstructionOpcode, IntValue, VectorValue};
use inkwell::{FloatPredicate, IntPredicate};
use jetstep_kernel::{Binary, Comparison, Unary};
use jetstep_real::Precision;

pub type Built<T> = Result<T, BuilderError>;

/// A scalar or a vector.
type Operand<'c> = BasicValueEnum<'c>;

/// A vector, and for each lane of a composition the lane of this vector that supplies it, if one does.
type Part<'c> = (VectorValue<'c>, Vec<Option<u32>>);

/// Writes instructions on one type of word.
pub struct Arithmetic<'a, 'c> {
    context: &'c Context,
    module: &'a Module<'c>,
    b: &'a Builder<'c>,
    word: FloatType<'c>,
    /// As wide as the word, where operations on bits are allowed.
    integer: IntType<'c>,
}

impl<'a, 'c> Arithmetic<'a, 'c> {
    pub fn new(context: &'c Context, module: &'a Module<'c>, b: &'a Builder<'c>, word: Precision) -> Self {
        let integer = if word == Precision::F32 { context.i32_type() } else { context.i64_type() };
        let word = match word {
            Precision::F32 => context.f32_type(),
            Precision::F80 => context.x86_f80_type(),
            Precision::F128 => context.f128_type(),
            _ => context.f64_type(),
        };
        Self { context, module, b, word, integer }
    }

    /// The type of a value.
    pub fn words(&self, lanes: u8) -> BasicTypeEnum<'c> {
        if lanes == 1 { self.word.into() } else { self.word.vec_type(lanes.into()).into() }
    }

    pub fn constant(&self, number: f64, lanes: u8) -> Operand<'c> {
        repeat(self.word.const_float(number), lanes)
    }

    pub fn unary(&self, op: Unary, a: Operand<'c>, lanes: u8) -> Built<Operand<'c>> {
        let shift = |opcode, bits: u8| {
            self.on_bits(opcode, [a, repeat(self.integer.const_int(bits.into(), false), lanes)], lanes)
        };
        match op {
            Unary::Neg if lanes == 1 => Ok(self.b.build_float_neg(a.into_float_value(), "")?.into()),
            Unary::Neg => Ok(self.b.build_float_neg(a.into_vector_value(), "")?.into()),
            Unary::Abs => self.intrinsic("llvm.fabs", &[a]),
            Unary::Sqrt => self.intrinsic("llvm.sqrt", &[a]),
            Unary::ShiftLeft(bits) => shift(InstructionOpcode::Shl, bits),
            Unary::ShiftRight(bits) => shift(InstructionOpcode::LShr, bits),
        }
    }

    pub fn binary(&self, op: Binary, operands @ [a, b]: [Operand<'c>; 2], lanes: u8) -> Built<Operand<'c>> {
        match op {
            Binary::Add => self.b.build_binop(InstructionOpcode::FAdd, a, b, ""),
            Binary::Sub => self.b.build_binop(InstructionOpcode::FSub, a, b, ""),
            Binary::Mul => self.b.build_binop(InstructionOpcode::FMul, a, b, ""),
            Binary::Div => self.b.build_binop(InstructionOpcode::FDiv, a, b, ""),
            Binary::And => self.on_bits(InstructionOpcode::And, operands, lanes),
            Binary::Or => self.on_bits(InstructionOpcode::Or, operands, lanes),
            Binary::Xor => self.on_bits(InstructionOpcode::Xor, operands, lanes),
            Binary::WrappingAdd => self.on_bits(InstructionOpcode::Add, operands, lanes),
        }
    }

    fn on_bits(
        &self,
        opcode: InstructionOpcode,
        operands: [Operand<'c>; 2],
        lanes: u8,
    ) -> Built<Operand<'c>> {
        if lanes == 1 {
            // A scalar goes through a vector, as moving it to an integer register and back is slow.
            let full = (128 / self.integer.get_bit_width()) as u8;
            let [a, b] = operands.map(|operand| {
                self.compose(&vec![(self.b.build_bit_cast(operand, self.word, "")?, 0); full.into()])
            });
            return self.compose(&[(self.on_bits(opcode, [a?, b?], full)?, 0)]);
        }
        let integers = repeat(self.integer.const_zero(), lanes).get_type();
        let [a, b] = operands.map(|operand| self.b.build_bit_cast(operand, integers, ""));
        self.b.build_bit_cast(self.b.build_binop(opcode, a?, b?, "")?, self.words(lanes), "")
    }

    /// Calls an intrinsic whose operands and result have one type.
    pub fn intrinsic(&self, name: &str, operands: &[Operand<'c>]) -> Built<Operand<'c>> {
        let function = Intrinsic::find(name)
            .and_then(|intrinsic| intrinsic.get_declaration(self.module, &[operands[0].get_type()]))
            .expect("LLVM has this intrinsic");
        let operands: Vec<_> = operands.iter().map(|&operand| operand.into()).collect();
        Ok(self.b.build_call(function, &operands, "")?.try_as_basic_value().unwrap_basic())
    }

    pub fn select(&self, comparison: Comparison, [a, b, yes, no]: [Operand<'c>; 4]) -> Built<Operand<'c>> {
        let predicate = match comparison {
            Comparison::Less => FloatPredicate::OLT,
            Comparison::LessOrEqual => FloatPredicate::OLE,
            Comparison::Equal => FloatPredicate::OEQ,
        };
        match self.compare(predicate, a, b)? {
            // The fence costs nothing. Without it, updating a word in place becomes a masked store, which stalls
            // the next load.
            Operand::VectorValue(mask) => {
                self.intrinsic("llvm.arithmetic.fence", &[self.b.build_select(mask, yes, no, "")?])
            }
            holds => self.b.build_select(holds.into_int_value(), yes, no, ""),
        }
    }

    /// Whether some lane is not zero.
    pub fn any(&self, value: Operand<'c>, lanes: u8) -> Built<IntValue<'c>> {
        let mask = self.compare(FloatPredicate::UNE, value, self.constant(0.0, lanes))?;
        let width = u32::from(lanes).try_into().expect("a value has lanes");
        let bits = self.context.custom_width_int_type(width).expect("LLVM has short integers");
        let mask = self.b.build_bit_cast(mask, bits, "")?.into_int_value();
        self.b.build_int_compare(IntPredicate::NE, mask, bits.const_zero(), "")
    }

    fn compare(&self, predicate: FloatPredicate, a: Operand<'c>, b: Operand<'c>) -> Built<Operand<'c>> {
        Ok(match a {
            Operand::VectorValue(a) => {
                self.b.build_float_compare(predicate, a, b.into_vector_value(), "")?.into()
            }
            _ => {
                self.b.build_float_compare(predicate, a.into_float_value(), b.into_float_value(), "")?.into()
            }
        })
    }

    /// The scalars are inserted into one vector, which LLVM builds as a broadcast or a balanced tree. Then all
    /// the vectors are merged in a tree of shuffles.
    pub fn compose(&self, picks: &[(Operand<'c>, u8)]) -> Built<Operand<'c>> {
        let position = |lane: u32| self.context.i32_type().const_int(lane.into(), false);
        match *picks {
            [(Operand::VectorValue(from), lane)] => {
                return self.b.build_extract_element(from, position(lane.into()), "");
            }
            [(scalar, _)] => return Ok(scalar),
            _ => {}
        }
        let mut scalars = (self.word.vec_type(picks.len() as u32).get_poison(), vec![None; picks.len()]);
        let mut parts: Vec<Part> = Vec::new();
        for (at, &(from, lane)) in picks.iter().enumerate() {
            let Operand::VectorValue(from) = from else {
                scalars.0 = self.b.build_insert_element(scalars.0, from, position(at as u32), "")?;
                scalars.1[at] = Some(at as u32);
                continue;
            };
            let part = parts.iter().position(|part| part.0 == from).unwrap_or_else(|| {
                parts.push((from, vec![None; picks.len()]));
                parts.len() - 1
            });
            parts[part].1[at] = Some(lane.into());
        }
        parts.extend(scalars.1.iter().any(Option::is_some).then_some(scalars));
        let (vector, lanes) = self.merge(&parts)?;
        Ok(if parts.len() == 1 { self.permute(vector, lanes)? } else { vector }.into())
    }

    /// One part that supplies what all these do. If there are several, its lanes are in their final places.
    fn merge(&self, parts: &[Part<'c>]) -> Built<Part<'c>> {
        if let [part] = parts {
            return Ok(part.clone());
        }
        let (left, right) = parts.split_at(parts.len() / 2);
        let (left, right) = (self.merge(left)?, self.merge(right)?);
        let width = size(left.0).max(size(right.0));
        let [a, b] = [left.0, right.0].map(|vector| {
            self.permute(vector, (0..width).map(|lane| (lane < size(vector)).then_some(lane)).collect())
        });
        let lanes: Vec<_> =
            left.1.iter().zip(right.1).map(|(a, b)| a.or(b.map(|lane| width + lane))).collect();
        let supplied = (0..).zip(&lanes).map(|(at, lane)| lane.and(Some(at))).collect();
        Ok((self.shuffle(a?, b?, lanes)?, supplied))
    }

    fn permute(&self, vector: VectorValue<'c>, lanes: Vec<Option<u32>>) -> Built<VectorValue<'c>> {
        let unchanged = lanes.iter().copied().eq((0..size(vector)).map(Some));
        if unchanged { Ok(vector) } else { self.shuffle(vector, vector.get_type().get_poison(), lanes) }
    }

    fn shuffle(
        &self,
        a: VectorValue<'c>,
        b: VectorValue<'c>,
        lanes: Vec<Option<u32>>,
    ) -> Built<VectorValue<'c>> {
        let index = self.context.i32_type();
        let mask: Vec<_> = lanes
            .iter()
            .map(|lane| lane.map_or(index.get_poison(), |lane| index.const_int(lane.into(), false)))
            .collect();
        self.b.build_shuffle_vector(a, b, VectorType::const_vector(&mask), "")
    }
}

fn size(vector: VectorValue) -> u32 {
    vector.get_type().get_size()
}

fn repeat<'c>(constant: impl BasicValue<'c> + Copy, lanes: u8) -> Operand<'c> {
    match lanes {
        1 => constant.as_basic_value_enum(),
        _ => VectorType::const_vector(&vec![constant; lanes.into()]).into(),
    }
}
