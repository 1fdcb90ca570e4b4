//! Exact fractions, through which decimals and multiprecision results are rounded only once.

use dashu_int::ops::{BitTest, DivRem, UnsignedAbs};
use dashu_int::{IBig, UBig};

use crate::binary::Parts;
use crate::{Precision, Real};

/// A fraction, not reduced.
pub struct Ratio {
    numerator: IBig,
    denominator: UBig,
}

impl Ratio {
    /// `significand × base^exponent`.
    pub fn new(significand: IBig, base: u8, exponent: isize) -> Self {
        let (numerator, denominator) = scale(significand, UBig::ONE, base, exponent);
        Self { numerator, denominator }
    }

    /// The value of `x`, which must be finite.
    pub fn of<T: Real>(x: T) -> Self {
        let [hi, lo] = x.to_words();
        Self::of_word(hi).plus(lo)
    }

    fn of_word<W: Real>(word: W) -> Self {
        let Parts { negative, significand, exponent } = Parts::of(word);
        let magnitude = IBig::from(significand);
        let exponent = if significand == 0 { 0 } else { exponent as isize };
        Self::new(if negative { -magnitude } else { magnitude }, 2, exponent)
    }

    fn plus<W: Real>(&self, word: W) -> Self {
        let other = Self::of_word(word);
        Self {
            numerator: &self.numerator * &other.denominator + other.numerator * &self.denominator,
            denominator: &self.denominator * other.denominator,
        }
    }

    /// The nearest value of `T`.
    pub fn round<T: Real>(&self) -> T {
        let hi: T::Word = self.round_to_word();
        let has_lo = T::PRECISION == Precision::Dd && hi.is_finite();
        T::from_words([hi, if has_lo { self.plus(-hi).round_to_word() } else { Real::ZERO }])
    }

    fn round_to_word<W: Real>(&self) -> W {
        // Take more bits than any format has, and let the last one stand for all that follow.
        let exponent = self.binary_exponent() - 120;
        let (quotient, remainder, _) = self.divide(2, exponent);
        let significand = u128::try_from(quotient).expect("121 bits fit") | u128::from(!remainder.is_zero());
        Parts { negative: self.numerator < IBig::ZERO, significand, exponent: exponent as i32 }.round()
    }

    /// The magnitude in units of `10^place`, with ties to even.
    pub fn round_to_place(&self, place: isize) -> UBig {
        let (quotient, remainder, divisor) = self.divide(10, place);
        let up = (remainder << 1) + u8::from(quotient.bit(0)) > divisor;
        quotient + u8::from(up)
    }

    /// The place of the first decimal digit, as a power of ten.
    pub fn leading_place(&self) -> isize {
        let below = (self.binary_exponent() as f64 * std::f64::consts::LOG10_2) as isize - 2;
        below + self.divide(10, below).0.to_string().len() as isize - 1
    }

    /// The base-2 logarithm of the magnitude, give or take 1.
    fn binary_exponent(&self) -> isize {
        (&self.numerator).unsigned_abs().bit_len() as isize - self.denominator.bit_len() as isize
    }

    /// The quotient, remainder and divisor of the magnitude over `base^exponent`.
    fn divide(&self, base: u8, exponent: isize) -> (UBig, UBig, UBig) {
        let (dividend, divisor) = scale(self.numerator.clone(), self.denominator.clone(), base, -exponent);
        let (quotient, remainder) = dividend.unsigned_abs().div_rem(&divisor);
        (quotient, remainder, divisor)
    }
}

/// Multiplies a fraction by `base^exponent`.
fn scale(numerator: IBig, denominator: UBig, base: u8, exponent: isize) -> (IBig, UBig) {
    let power = UBig::from(base).pow(exponent.unsigned_abs());
    if exponent < 0 { (numerator, denominator * power) } else { (numerator * power, denominator) }
}
