//! Lets the functions be written as formulas: operators on a [`Term`] append to its builder.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Shl, Shr, Sub};

use jetstep_real::Precision;
use jetstep_real::words::Word;

use super::constants::ByWord;
use crate::{Binary, Builder, Comparison, Op, Unary, Value};

/// The result of a function, and where not to trust it.
#[derive(Clone, Copy, Debug)]
pub struct Approximation<V = Value> {
    /// The result, in the lanes where `unsure` is zero.
    pub value: V,
    /// Not zero in the lanes that need the host's function: for NaN, arguments that are huge or outside the
    /// domain, and results near overflow or underflow.
    pub unsure: Value,
}

/// A value and the builder that it belongs to.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    b: &'a Builder,
    pub value: Value,
}

/// A term, or a number that becomes a constant as wide as the term beside it.
pub trait Operand: Copy {
    fn beside(self, term: Term) -> Value;
}

impl Operand for Term<'_> {
    fn beside(self, _: Term) -> Value {
        self.value
    }
}

impl Operand for f64 {
    fn beside(self, term: Term) -> Value {
        term.b.constant(self, term.value.lanes)
    }
}

impl<'a> Term<'a> {
    pub fn new(b: &'a Builder, value: Value) -> Self {
        Self { b, value }
    }

    /// What applies to the word: the first for `f32`, the second for `f64`.
    pub fn by_word<T>(self, single: T, double: T) -> T {
        if self.b.word() == Precision::F32 { single } else { double }
    }

    /// How many bits follow the binary point.
    pub fn fraction_bits(self) -> u8 {
        self.by_word(23, 52)
    }

    /// What is added to an exponent to store it.
    pub fn bias(self) -> f64 {
        self.by_word(127.0, 1023.0)
    }

    /// The power of two whose last place is 1, so that its low bits can hold an integer.
    pub fn unit_place(self) -> f64 {
        (1u64 << self.fraction_bits()) as f64
    }

    /// The constant with these bits, which must not be those of a NaN.
    pub fn bits(self, bits: u64) -> f64 {
        self.by_word(f32::from_bits(bits as u32).into(), f64::from_bits(bits))
    }

    /// Every bit of the fraction, and no other.
    pub fn fraction_mask(self) -> f64 {
        self.bits((1 << self.fraction_bits()) - 1)
    }

    pub fn constants(self, [single, double]: ByWord) -> &'static [f64] {
        self.by_word(single, double)
    }

    pub fn constant(self, number: f64) -> Self {
        self.with(number.beside(self))
    }

    /// The result of a function, to be trusted except in the lanes where `unsure` is not zero.
    pub fn unless(self, unsure: Self) -> Approximation {
        Approximation { value: self.value, unsure: unsure.value }
    }

    fn with(self, value: Value) -> Self {
        Self { value, ..self }
    }

    fn define(self, op: Op) -> Self {
        self.with(self.b.define(self.value.lanes, op))
    }

    /// `self * factor + addend`, fused if the processor can.
    pub fn mul_add(self, factor: impl Operand, addend: impl Operand) -> Self {
        self.with(self.b.mul_add(self.value, factor.beside(self), addend.beside(self)))
    }

    /// `self * factor + addend`, rounded once.
    pub fn fma(self, factor: impl Operand, addend: impl Operand) -> Self {
        self.with(self.b.fma(self.value, factor.beside(self), addend.beside(self)))
    }

    pub fn abs(self) -> Self {
        self.with(self.b.abs(self.value))
    }

    pub fn sqrt(self) -> Self {
        self.with(self.b.sqrt(self.value))
    }

    /// The sign bit alone, to be applied with `^`.
    pub fn sign(self) -> Self {
        self & -0.0
    }

    /// The integer nearest to `self * factor`: as a number, and in the low bits of a word.
    pub fn nearest_multiple(self, factor: f64) -> (Self, Self) {
        let rounder = 1.5 * self.unit_place();
        let bits = self.fma(factor, rounder);
        (bits - rounder, bits)
    }

    /// The exponent of a number that is not negative.
    pub fn exponent(self) -> Self {
        ((self >> self.fraction_bits()) | self.unit_place()) - (self.unit_place() + self.bias())
    }

    /// 1 where the size of `self` is not below `limit`, as for NaN; otherwise 0.
    pub fn beyond(self, limit: f64) -> Self {
        self.abs().below(limit, 0.0, 1.0)
    }

    /// 1 where `self` is not strictly between the two, as for NaN; otherwise 0.
    pub fn outside(self, low: f64, high: f64) -> Self {
        self.constant(low).below(self, self.below(high, 0.0, 1.0), 1.0)
    }

    /// A number so large, and its reciprocal so small, that the low word of a pair is near underflow.
    pub fn huge(self) -> f64 {
        self.by_word(1e30, 1e290)
    }

    /// The sum of the two as integers.
    pub fn wrapping_add(self, other: impl Operand) -> Self {
        self.define(Op::Binary(Binary::WrappingAdd, self.value, other.beside(self)))
    }

    /// `yes` where `self < bound`, otherwise `no`.
    pub fn below(self, bound: impl Operand, yes: impl Operand, no: impl Operand) -> Self {
        self.with(self.b.select(
            self.value,
            Comparison::Less,
            bound.beside(self),
            yes.beside(self),
            no.beside(self),
        ))
    }

    /// The polynomial with these coefficients, the constant first. Estrin's scheme keeps the chain short.
    pub fn polynomial(self, coefficients: &[f64]) -> Self {
        let mut sums: Vec<_> = coefficients.iter().map(|&number| self.constant(number)).collect();
        let mut power = self;
        while sums.len() > 1 {
            let join = |pair: &[Self]| pair.get(1).map_or(pair[0], |&high| power.mul_add(high, pair[0]));
            sums = sums.chunks(2).map(join).collect();
            power = power * power;
        }
        sums[0]
    }
}

impl Word for Term<'_> {
    fn constant(self, number: f64) -> Self {
        self.constant(number)
    }
    fn fma(self, factor: Self, addend: Self) -> Self {
        self.fma(factor, addend)
    }
    fn abs(self) -> Self {
        self.abs()
    }
    fn sqrt(self) -> Self {
        self.sqrt()
    }
    fn signum(self) -> Self {
        self.sign() | 1.0
    }
    fn exponent(self) -> Self {
        self.exponent()
    }
    fn power_of_two(self) -> Self {
        (self + (self.unit_place() + self.bias())) << self.fraction_bits()
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $op:ident),*) => {$(
        impl<R: Operand> $trait<R> for Term<'_> {
            type Output = Self;
            fn $method(self, other: R) -> Self {
                self.define(Op::Binary(Binary::$op, self.value, other.beside(self)))
            }
        }

        impl<'a> $trait<Term<'a>> for f64 {
            type Output = Term<'a>;
            fn $method(self, other: Term<'a>) -> Term<'a> {
                other.constant(self).$method(other)
            }
        }
    )*};
}
operators!(Add add Add, Sub sub Sub, Mul mul Mul, Div div Div, BitAnd bitand And, BitOr bitor Or, BitXor bitxor Xor);

impl Neg for Term<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.define(Op::Unary(Unary::Neg, self.value))
    }
}

impl Shl<u8> for Term<'_> {
    type Output = Self;
    fn shl(self, bits: u8) -> Self {
        self.define(Op::Unary(Unary::ShiftLeft(bits), self.value))
    }
}

impl Shr<u8> for Term<'_> {
    type Output = Self;
    fn shr(self, bits: u8) -> Self {
        self.define(Op::Unary(Unary::ShiftRight(bits), self.value))
    }
}
