//! Takes apart and puts together the bits of the binary formats: every precision but `Dd`.

use crate::{Precision, Real};

/// The finite number `±significand × 2^exponent`.
#[derive(Clone, Copy, Debug)]
pub struct Parts {
    pub negative: bool,
    pub significand: u128,
    pub exponent: i32,
}

/// The fields of a format, from the top: sign, biased exponent, significand.
pub struct Format {
    exponent_bits: u32,
    fraction_bits: u32,
    /// Only the x87 format stores the significand's leading bit.
    stored_bits: u32,
}

impl Format {
    #[inline]
    pub const fn of(precision: Precision) -> Self {
        let exponent_bits = match precision {
            Precision::F32 => 8,
            Precision::F64 | Precision::Dd => 11,
            Precision::F80 | Precision::F128 => 15,
        };
        let fraction_bits = precision.bits() - 1;
        let stored_bits = fraction_bits + matches!(precision, Precision::F80) as u32;
        Self { exponent_bits, fraction_bits, stored_bits }
    }

    #[inline]
    pub const fn sign_bit(&self) -> u128 {
        1 << (self.exponent_bits + self.stored_bits)
    }

    /// The biased exponent of infinity and NaN.
    #[inline]
    const fn special(&self) -> i32 {
        (1 << self.exponent_bits) - 1
    }

    /// The exponent of the smallest subnormal.
    #[inline]
    const fn least_exponent(&self) -> i32 {
        1 - self.special() / 2 - self.fraction_bits as i32
    }
}

#[inline]
pub fn to_bits<T: Real>(x: T) -> u128 {
    u128::from_le_bytes(x.to_bytes())
}

#[inline]
pub fn from_bits<T: Real>(bits: u128) -> T {
    T::from_bytes(bits.to_le_bytes())
}

#[inline]
const fn low_bits(bits: u128, count: u32) -> u128 {
    bits & ((1 << count) - 1)
}

impl Parts {
    /// The parts of `x`, which must be finite.
    #[inline]
    pub fn of<T: Real>(x: T) -> Self {
        let (format, bits) = (Format::of(T::PRECISION), to_bits(x));
        let biased = low_bits(bits >> format.stored_bits, format.exponent_bits) as i32;
        let leading = u128::from(biased != 0) << format.fraction_bits;
        Self {
            negative: bits & format.sign_bit() != 0,
            significand: low_bits(bits, format.stored_bits) | leading,
            exponent: format.least_exponent() + (biased - 1).max(0),
        }
    }

    /// The nearest value of `T`, with ties to even. The significand must be below 2^126.
    #[inline]
    pub fn round<T: Real>(self) -> T {
        let format = Format::of(T::PRECISION);
        let sign = if self.negative { format.sign_bit() } else { 0 };
        let Some(top) = self.significand.checked_ilog2() else { return from_bits(sign) };
        let last = (self.exponent + top as i32 - format.fraction_bits as i32).max(format.least_exponent());
        let kept = shift_to_nearest(self.significand, last - self.exponent);
        // The leading bit adds 1 to the exponent field: none if subnormal, 2 if rounding carried.
        let biased = last - format.least_exponent() + (kept >> format.fraction_bits) as i32;
        if biased >= format.special() {
            return from_bits(sign | to_bits(T::INFINITY));
        }
        let leading = u128::from(biased != 0) << format.fraction_bits;
        let stored = low_bits(leading | low_bits(kept, format.fraction_bits), format.stored_bits);
        from_bits(sign | (biased as u128) << format.stored_bits | stored)
    }

    /// The largest integer that is not above this number.
    pub fn floor(self) -> Self {
        let dropped = (-self.exponent).clamp(0, 127) as u32;
        let away = self.negative && low_bits(self.significand, dropped) != 0;
        let significand = (self.significand >> dropped) + u128::from(away);
        Self { significand, exponent: self.exponent.max(0), ..self }
    }
}

/// `bits / 2^shift`, with ties to even.
#[inline]
fn shift_to_nearest(bits: u128, shift: i32) -> u128 {
    if shift <= 0 {
        return bits << -shift;
    }
    let shift = shift.min(127);
    let odd = (bits >> shift) & 1;
    (bits + (1 << (shift - 1)) - 1 + odd) >> shift
}

/// Converts between two binary formats.
#[inline]
pub fn convert<T: Real, U: Real>(x: T) -> U {
    if x.is_finite() {
        Parts::of(x).round()
    } else if x.is_nan() {
        U::NAN
    } else if x > T::ZERO {
        U::INFINITY
    } else {
        -U::INFINITY
    }
}
