//! Translates operations on values.
//!
//! Every vector fills a 128-bit register: one of two `f32` lanes holds them twice.

use cranelift_codegen::cursor::FuncCursor;
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F32, F32X4, F64, F64X2, I8X16, I32};
use cranelift_codegen::ir::{Endianness, InstBuilder, MemFlagsData, Type, Value};
use jetstep_kernel::{Binary, Comparison, Unary};

/// Writes instructions whose result has one number of lanes.
pub struct Arithmetic<'a> {
    at: FuncCursor<'a>,
    /// The type of a whole register of words.
    register: Type,
    lanes: u8,
}

impl<'a> Arithmetic<'a> {
    pub fn new(at: FuncCursor<'a>, word_bytes: usize, lanes: u8) -> Self {
        Self { at, register: if word_bytes == 4 { F32X4 } else { F64X2 }, lanes }
    }

    pub fn constant(&mut self, number: f64) -> Value {
        let bytes = match (self.lanes, self.register.lane_type()) {
            (1, F32) => return self.at.ins().f32const(number as f32),
            (1, _) => return self.at.ins().f64const(number),
            (_, F32) => (number as f32).to_le_bytes().repeat(4),
            (_, _) => number.to_le_bytes().repeat(2),
        };
        let constant = self.at.func.dfg.constants.insert(bytes.into());
        self.at.ins().vconst(self.register, constant)
    }

    pub fn load(&mut self, flags: MemFlagsData, base: Value, offset: i32) -> Value {
        if self.is_half() {
            let pair = self.at.ins().load(F64, flags, base, offset);
            let twice = self.at.ins().splat(F64X2, pair);
            return self.cast(F32X4, twice);
        }
        // Without AVX an operand in memory must be aligned, but Cranelift merges any load into a comparison. A cast hides it.
        #[cfg(target_arch = "x86_64")]
        if self.lanes > 1 && !is_x86_feature_detected!("avx") {
            let bytes = self.at.ins().load(I8X16, flags, base, offset);
            return self.cast(self.register, bytes);
        }
        let ty = if self.lanes == 1 { self.register.lane_type() } else { self.register };
        self.at.ins().load(ty, flags, base, offset)
    }

    /// A value with exactly the bytes that a store should write.
    pub fn stored_form(&mut self, value: Value) -> Value {
        if !self.is_half() {
            return value;
        }
        let twice = self.cast(F64X2, value);
        self.at.ins().extractlane(twice, 0)
    }

    pub fn unary(&mut self, op: Unary, a: Value) -> Value {
        match op {
            Unary::Neg => self.at.ins().fneg(a),
            Unary::Abs => self.at.ins().fabs(a),
            Unary::Sqrt => self.at.ins().sqrt(a),
            Unary::ShiftLeft(bits) | Unary::ShiftRight(bits) => {
                let (a, bits) = (self.integers(a), self.at.ins().iconst(I32, i64::from(bits)));
                let left = matches!(op, Unary::ShiftLeft(_));
                let shifted = if left { self.at.ins().ishl(a, bits) } else { self.at.ins().ushr(a, bits) };
                self.words(shifted)
            }
        }
    }

    pub fn binary(&mut self, op: Binary, a: Value, b: Value) -> Value {
        match op {
            Binary::Add => self.at.ins().fadd(a, b),
            Binary::Sub => self.at.ins().fsub(a, b),
            Binary::Mul => self.at.ins().fmul(a, b),
            Binary::Div => self.at.ins().fdiv(a, b),
            Binary::And => self.at.ins().band(a, b),
            Binary::Or => self.at.ins().bor(a, b),
            Binary::Xor => self.at.ins().bxor(a, b),
            Binary::WrappingAdd => {
                let (a, b) = (self.integers(a), self.integers(b));
                let sum = self.at.ins().iadd(a, b);
                self.words(sum)
            }
        }
    }

    pub fn select(&mut self, comparison: Comparison, operands @ [a, b, yes, no]: [Value; 4]) -> Value {
        let code = match comparison {
            Comparison::Less => FloatCC::LessThan,
            Comparison::LessOrEqual => FloatCC::LessThanOrEqual,
            Comparison::Equal => FloatCC::Equal,
        };
        // On x86 a scalar select is a branch unless it is a minimum or a maximum. Others go through vectors.
        if self.lanes == 1 && comparison == Comparison::Less && [[a, b], [b, a]].contains(&[yes, no]) {
            let holds = self.at.ins().fcmp(code, a, b);
            return self.at.ins().select(holds, yes, no);
        }
        let [a, b, yes, no] = operands.map(|operand| self.vector(operand));
        let mask = self.at.ins().fcmp(code, a, b);
        let mask = self.cast(self.register, mask);
        let chosen = self.at.ins().bitselect(mask, yes, no);
        self.words(chosen)
    }

    /// Whether some lane is not zero.
    pub fn any(&mut self, value: Value) -> Value {
        let zero = self.constant(0.0);
        let differs = self.at.ins().fcmp(FloatCC::NotEqual, value, zero);
        if self.lanes == 1 { differs } else { self.at.ins().vany_true(differs) }
    }

    pub fn compose(&mut self, picks: &[(Value, u8)]) -> Value {
        match *picks {
            [(from, _)] if self.is_scalar(from) => from,
            [(from, lane)] => self.at.ins().extractlane(from, lane),
            _ => self.gather(&picks.repeat(self.register.lane_count() as usize / picks.len())),
        }
    }

    /// A whole register of picks.
    fn gather(&mut self, picks: &[(Value, u8)]) -> Value {
        let first = picks[0].0;
        let second = picks.iter().map(|pick| pick.0).find(|&from| from != first).unwrap_or(first);
        if first == second && self.is_scalar(first) {
            self.vector(first)
        } else if picks.len() == 2 && self.is_scalar(second) {
            let low = if picks[0].1 == 0 { self.vector(first) } else { self.gather(&[picks[0]; 2]) };
            self.at.ins().insertlane(low, second, 1)
        } else if picks.iter().all(|pick| pick.0 == first || pick.0 == second) {
            let sources = [first, second].map(|from| self.vector(from));
            let skip = |from| if from == first { 0 } else { picks.len() as u8 };
            self.shuffle(sources, picks.iter().map(|&(from, lane)| skip(from) + lane))
        } else {
            let halves = [&picks[..2], &picks[2..]].map(|two| self.gather(&[two[0], two[1], two[0], two[1]]));
            self.shuffle(halves, [0, 1, 4, 5].into_iter())
        }
    }

    fn shuffle(&mut self, sources: [Value; 2], lanes: impl Iterator<Item = u8>) -> Value {
        // Cranelift cannot compile most shuffles without SSSE3.
        #[cfg(target_arch = "x86_64")]
        if !is_x86_feature_detected!("ssse3") {
            let count = self.register.lane_count() as u8;
            return lanes.zip(0..).fold(sources[0], |result, (lane, place)| {
                let word = self.at.ins().extractlane(sources[usize::from(lane / count)], lane % count);
                self.at.ins().insertlane(result, word, place)
            });
        }
        let size = self.register.lane_type().bytes() as u8;
        let bytes: Vec<u8> = lanes.flat_map(|lane| lane * size..(lane + 1) * size).collect();
        let mask = self.at.func.dfg.immediates.push(bytes.into());
        let [a, b] = sources.map(|source| self.cast(I8X16, source));
        let shuffled = self.at.ins().shuffle(a, b, mask);
        self.cast(self.register, shuffled)
    }

    fn is_half(&self) -> bool {
        self.register == F32X4 && self.lanes == 2
    }

    fn is_scalar(&self, value: Value) -> bool {
        !self.at.func.dfg.value_type(value).is_vector()
    }

    fn vector(&mut self, value: Value) -> Value {
        if self.is_scalar(value) { self.at.ins().splat(self.register, value) } else { value }
    }

    /// The lanes as integers. A scalar stays in its vector register too, as moving it out is slow.
    fn integers(&mut self, value: Value) -> Value {
        let vector = self.vector(value);
        self.cast(self.register.as_int(), vector)
    }

    /// Any register as a result.
    fn words(&mut self, register: Value) -> Value {
        let vector = self.cast(self.register, register);
        if self.lanes == 1 { self.at.ins().extractlane(vector, 0) } else { vector }
    }

    fn cast(&mut self, ty: Type, value: Value) -> Value {
        if self.at.func.dfg.value_type(value) == ty {
            return value;
        }
        self.at.ins().bitcast(ty, MemFlagsData::new().with_endianness(Endianness::Little), value)
    }
}
