//! The operations that keep each lane to itself.
//!
//! A vector of less than 16 bytes has anything in the other lanes of its register.

use iced_x86::Mnemonic::{self, *};
use jetstep_kernel::{Binary, Comparison, Unary, Value};

use super::{Selector, Slot};
use crate::InstructionSet::{Avx2, Avx512};
use crate::code::{Form, Source};

/// An instruction for a vector of `f32`, a vector of `f64`, one `f32` and one `f64`.
type Typed = [Mnemonic; 4];

const ADD: Typed = [Vaddps, Vaddpd, Vaddss, Vaddsd];
const SUB: Typed = [Vsubps, Vsubpd, Vsubss, Vsubsd];
const MUL: Typed = [Vmulps, Vmulpd, Vmulss, Vmulsd];
const DIV: Typed = [Vdivps, Vdivpd, Vdivss, Vdivsd];
const SQRT: Typed = [Vsqrtps, Vsqrtpd, Vsqrtss, Vsqrtsd];
const MIN: Typed = [Vminps, Vminpd, Vminss, Vminsd];
const MAX: Typed = [Vmaxps, Vmaxpd, Vmaxss, Vmaxsd];
const COMPARE: Typed = [Vcmpps, Vcmppd, Vcmpss, Vcmpsd];

/// By whether the product is negated, then by whether the addend is, then in the order of [`Form::Fused`].
const FUSED: [[[Typed; 3]; 2]; 2] = [
    [
        [
            [Vfmadd132ps, Vfmadd132pd, Vfmadd132ss, Vfmadd132sd],
            [Vfmadd213ps, Vfmadd213pd, Vfmadd213ss, Vfmadd213sd],
            [Vfmadd231ps, Vfmadd231pd, Vfmadd231ss, Vfmadd231sd],
        ],
        [
            [Vfmsub132ps, Vfmsub132pd, Vfmsub132ss, Vfmsub132sd],
            [Vfmsub213ps, Vfmsub213pd, Vfmsub213ss, Vfmsub213sd],
            [Vfmsub231ps, Vfmsub231pd, Vfmsub231ss, Vfmsub231sd],
        ],
    ],
    [
        [
            [Vfnmadd132ps, Vfnmadd132pd, Vfnmadd132ss, Vfnmadd132sd],
            [Vfnmadd213ps, Vfnmadd213pd, Vfnmadd213ss, Vfnmadd213sd],
            [Vfnmadd231ps, Vfnmadd231pd, Vfnmadd231ss, Vfnmadd231sd],
        ],
        [
            [Vfnmsub132ps, Vfnmsub132pd, Vfnmsub132ss, Vfnmsub132sd],
            [Vfnmsub213ps, Vfnmsub213pd, Vfnmsub213ss, Vfnmsub213sd],
            [Vfnmsub231ps, Vfnmsub231pd, Vfnmsub231ss, Vfnmsub231sd],
        ],
    ],
];

// The predicates of a comparison. Only the last holds for NaN.
const EQUAL: u8 = 0;
const LESS: u8 = 1;
const LESS_OR_EQUAL: u8 = 2;
const NOT_EQUAL: u8 = 4;

impl Selector {
    pub(super) fn unary(&mut self, op: Unary, a: Value) -> Slot {
        let bytes = self.bytes(a);
        Slot::Plain(match op {
            Unary::Neg => {
                return match self.take(a) {
                    Slot::Constant(number) => Slot::Constant(-number),
                    Slot::Plain(source) => Slot::Negated(source),
                    Slot::Negated(source) => Slot::Plain(source),
                };
            }
            Unary::Abs => {
                let sign = self.sign_bit();
                let sources = [self.signed(a).0, self.pattern(bytes, |_| sign - 1)];
                self.on_bits(Form::Commutative(Vandps), bytes, sources, None)
            }
            // The scalar instruction fills its other lanes from a first source.
            Unary::Sqrt if a.lanes == 1 => {
                let a = self.register(a).into();
                self.on_numbers(Form::Plain, SQRT, bytes, [a, a], None)
            }
            Unary::Sqrt => {
                let a = self.source(a);
                self.on_numbers(Form::Plain, SQRT, bytes, [a], None)
            }
            Unary::ShiftLeft(by) => self.shift([Vpslld, Vpsllq], a, by),
            Unary::ShiftRight(by) => self.shift([Vpsrld, Vpsrlq], a, by),
        })
    }

    pub(super) fn binary(&mut self, op: Binary, a: Value, b: Value) -> Slot {
        let bitwise = match op {
            Binary::Add | Binary::Sub => return Slot::Plain(self.add(a, b, op == Binary::Sub)),
            Binary::Mul => return self.product(Form::Commutative, MUL, a, b),
            Binary::Div => return self.product(Form::Plain, DIV, a, b),
            Binary::And => Vandps,
            Binary::Or => Vorps,
            Binary::Xor => Vxorps,
            Binary::WrappingAdd => self.by_word([Vpaddd, Vpaddq]),
        };
        let sources = [a, b].map(|operand| self.source(operand));
        Slot::Plain(self.on_bits(Form::Commutative(bitwise), self.bytes(a), sources, None))
    }

    pub(super) fn fma(&mut self, operands: [Value; 3]) -> Source {
        let bytes = self.bytes(operands[0]);
        let [(a, minus_a), (b, minus_b), (c, minus_c)] = operands.map(|operand| self.signed(operand));
        let forms = FUSED[usize::from(minus_a != minus_b)][usize::from(minus_c)];
        let (forms, width) = (forms.map(|typed| self.typed(typed, bytes)), self.width(bytes));
        self.compute(Form::Fused(forms), width, &[a, b, c].map(|source| (source, width)), None)
    }

    pub(super) fn choose(&mut self, comparison: Comparison, [a, b, yes, no]: [Value; 4]) -> Source {
        let (bytes, compared) = (self.bytes(a), [a, b].map(|operand| self.source(operand)));
        // The processor's minimum and maximum give their second source unless the first beats it.
        if comparison == Comparison::Less && [yes, no] == [a, b] {
            [yes, no].into_iter().for_each(|operand| _ = self.take(operand));
            return self.on_numbers(Form::Plain, MIN, bytes, compared, None);
        }
        if comparison == Comparison::Less && [yes, no] == [b, a] {
            [yes, no].into_iter().for_each(|operand| _ = self.take(operand));
            return self.on_numbers(Form::Plain, MAX, bytes, [compared[1], compared[0]], None);
        }
        let predicate = match comparison {
            Comparison::Less => LESS,
            Comparison::LessOrEqual => LESS_OR_EQUAL,
            Comparison::Equal => EQUAL,
        };
        let mask = self.mask(compared, predicate, bytes);
        match self.set {
            Avx2 => {
                let [no, yes] = [no, yes].map(|operand| self.register(operand).into());
                self.on_bits(Form::Exact(self.by_word([Vblendvps, Vblendvpd])), bytes, [no, yes, mask], None)
            }
            Avx512 => {
                let sources = [no, yes].map(|operand| self.source(operand));
                self.on_bits(Form::Plain(self.by_word([Vblendmps, Vblendmpd])), bytes, sources, None)
            }
        }
    }

    /// Sets the zero flag if all lanes are zero.
    pub(super) fn test_lanes(&mut self, value: Value) {
        let bytes = self.bytes(value);
        let compared = [self.source(value), self.constant(0.0, bytes)];
        let mask = self.mask(compared, NOT_EQUAL, bytes);
        let to_bits = match self.set {
            Avx2 => self.by_word([Vmovmskps, Vmovmskpd]),
            Avx512 => Kmovw,
        };
        let bits = self.compute_integer(Form::Exact(to_bits), 4, &[(mask, bytes)], None);
        let lanes = Source::Integer((1 << value.lanes) - 1);
        self.effect(Form::Exact(Test), &[(bits.into(), 8), (lanes, 8)], None);
    }

    pub(super) fn flip_sign(&mut self, source: Source, bytes: u8) -> Source {
        let sign = self.constant(-0.0, bytes);
        self.on_bits(Form::Commutative(Vxorps), bytes, [source, sign], None)
    }

    /// The first of two instructions for `f32`, and the second for `f64`.
    pub(super) fn by_word(&self, [single, double]: [Mnemonic; 2]) -> Mnemonic {
        if self.word == 4 { single } else { double }
    }

    /// An instruction that has no scalar form, and so reads whole registers.
    pub(super) fn on_bits<const N: usize>(
        &mut self,
        form: Form,
        bytes: u8,
        sources: [Source; N],
        control: Option<u8>,
    ) -> Source {
        self.compute(form, bytes.max(16), &sources.map(|source| (source, bytes.max(16))), control)
    }

    fn on_numbers<const N: usize>(
        &mut self,
        form: fn(Mnemonic) -> Form,
        typed: Typed,
        bytes: u8,
        sources: [Source; N],
        control: Option<u8>,
    ) -> Source {
        let (form, width) = (form(self.typed(typed, bytes)), self.width(bytes));
        self.compute(form, width, &sources.map(|source| (source, width)), control)
    }

    fn add(&mut self, a: Value, b: Value, subtract: bool) -> Source {
        let (bytes, (a, minus_a), (b, minus_b)) = (self.bytes(a), self.signed(a), self.signed(b));
        let difference = match (minus_a, minus_b != subtract) {
            (false, false) => return self.on_numbers(Form::Commutative, ADD, bytes, [a, b], None),
            (false, true) => [a, b],
            (true, false) => [b, a],
            // Negating the sum instead would give some zeros the wrong sign.
            (true, true) => [self.flip_sign(a, bytes), b],
        };
        self.on_numbers(Form::Plain, SUB, bytes, difference, None)
    }

    fn product(&mut self, form: fn(Mnemonic) -> Form, typed: Typed, a: Value, b: Value) -> Slot {
        let (bytes, (a, minus_a), (b, minus_b)) = (self.bytes(a), self.signed(a), self.signed(b));
        let size = self.on_numbers(form, typed, bytes, [a, b], None);
        if minus_a == minus_b { Slot::Plain(size) } else { Slot::Negated(size) }
    }

    fn shift(&mut self, mnemonics: [Mnemonic; 2], a: Value, by: u8) -> Source {
        let (bytes, a) = (self.bytes(a), self.register(a).into());
        self.on_bits(Form::Exact(self.by_word(mnemonics)), bytes, [a], Some(by))
    }

    /// The lanes in which a comparison holds.
    fn mask(&mut self, [a, b]: [Source; 2], predicate: u8, bytes: u8) -> Source {
        if self.set == Avx2 {
            return self.on_numbers(Form::Plain, COMPARE, bytes, [a, b], Some(predicate));
        }
        let (form, width) = (Form::Plain(self.typed(COMPARE, bytes)), self.width(bytes));
        self.effect(form, &[Source::Mask, a, b].map(|source| (source, width)), Some(predicate));
        Source::Mask
    }

    fn typed(&self, typed: Typed, bytes: u8) -> Mnemonic {
        typed[2 * usize::from(bytes == self.word) + usize::from(self.word == 8)]
    }

    /// How many bytes a typed instruction reads. It has no form for two `f32`.
    fn width(&self, bytes: u8) -> u8 {
        if bytes == self.word { bytes } else { bytes.max(16) }
    }

    fn sign_bit(&self) -> u64 {
        1 << (8 * self.word - 1)
    }
}
