//! Constants as exact decimals, so that each is rounded only once, to the working precision.

use std::fmt;
use std::sync::Arc;

use jetstep_real::{Precision, Real};

/// An exact decimal, an infinity or NaN. Numbers compare by value; there is one zero, and NaN equals itself.
///
/// An `f64` stands for its shortest decimal, so `0.1` is one tenth at every precision.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Number {
    /// The bits of the nearest `f64`.
    nearest: u64,
    /// The value, only if it is not the shortest decimal of that `f64`.
    long: Option<Arc<Decimal>>,
}

/// `digits` times ten to the `exponent`. The digits neither begin nor end with 0, so zero has none.
#[derive(PartialEq, Eq, Hash)]
struct Decimal {
    negative: bool,
    digits: String,
    exponent: i64,
}

/// Whole numbers below this are their own shortest decimals.
const EXACT_INTEGERS: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

impl Number {
    /// The shortest decimal that reads back as this value.
    pub fn of<T: Real>(value: T) -> Self {
        match T::PRECISION {
            jetstep_real::Precision::F64 => value.to_f64().into(),
            _ => Self::parse(&value.to_decimal()).unwrap_or(f64::NAN.into()),
        }
    }

    /// Reads a decimal such as `-1.5e3`, `.5`, `2.` or `1.0D-3`, or else `inf` or `NaN`.
    pub fn parse(text: &str) -> Option<Self> {
        if text.contains(['d', 'D']) {
            return Self::parse(&text.replace(['d', 'D'], "e"));
        }
        let nearest: f64 = text.parse().ok()?;
        let short = Self::from(nearest);
        let survives_f64 = |digits: usize| nearest.is_normal() && digits <= f64::DIGITS as usize;
        if survives_f64(text.len()) || !text.contains(|c: char| c.is_ascii_digit()) {
            return Some(short);
        }
        let decimal = Decimal::parse(text)?;
        let is_short = decimal.digits.is_empty()
            || survives_f64(decimal.digits.len())
            || Decimal::shortest(nearest).as_ref() == Some(&decimal);
        Some(if is_short { short } else { Self { long: Some(Arc::new(decimal)), ..short } })
    }

    /// The value, rounded once.
    pub fn to<T: Real>(&self) -> T {
        let nearest = self.approximate();
        let exact = self.small_integer().is_some() || !self.is_finite();
        if T::PRECISION == Precision::F64 || exact {
            T::from_f64(nearest)
        } else {
            T::parse(&self.to_string()).unwrap_or(T::NAN)
        }
    }

    /// The nearest `f64`.
    pub fn approximate(&self) -> f64 {
        f64::from_bits(self.nearest)
    }

    /// Whether it is a decimal, however large, and not an infinity or NaN.
    pub fn is_finite(&self) -> bool {
        self.long.is_some() || self.approximate().is_finite()
    }

    /// Whether it is below zero, however slightly.
    pub fn is_negative(&self) -> bool {
        self.long.as_ref().map_or(self.approximate() < 0.0, |long| long.negative)
    }

    /// The exact value as a fraction in lowest terms with a positive denominator, if that is small enough.
    pub fn ratio(&self) -> Option<(i64, i64)> {
        match (self.small_integer(), &self.long) {
            (Some(whole), _) => Some((whole, 1)),
            (None, Some(long)) => long.ratio(),
            (None, None) => Decimal::shortest(self.approximate())?.ratio(),
        }
    }

    fn small_integer(&self) -> Option<i64> {
        let x = self.approximate();
        (self.long.is_none() && x.abs() < EXACT_INTEGERS && x as i64 as f64 == x).then_some(x as i64)
    }
}

impl Decimal {
    /// Reads text that is known to be a valid `f64`.
    fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let places = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
        let all: String = mantissa.chars().filter(char::is_ascii_digit).collect();
        let trailing_zeros = all.len() - all.trim_end_matches('0').len();
        Some(Self {
            negative: mantissa.starts_with('-'),
            digits: all.trim_matches('0').to_owned(),
            exponent: i64::from(exponent.parse::<i32>().ok()?) + trailing_zeros as i64 - places as i64,
        })
    }

    fn shortest(x: f64) -> Option<Self> {
        x.is_finite().then(|| Self::parse(&format!("{x:e}")))?
    }

    fn ratio(&self) -> Option<(i64, i64)> {
        let mut top: i128 = self.digits.parse().ok()?;
        let mut bottom = 10i128.checked_pow(self.exponent.unsigned_abs().try_into().ok()?)?;
        if self.exponent >= 0 {
            (top, bottom) = (top.checked_mul(bottom)?, 1);
        }
        for prime in [2, 5] {
            while top % prime == 0 && bottom % prime == 0 {
                (top, bottom) = (top / prime, bottom / prime);
            }
        }
        let top = i64::try_from(top).ok()?;
        Some((if self.negative { -top } else { top }, bottom.try_into().ok()?))
    }
}

impl From<f64> for Number {
    fn from(x: f64) -> Self {
        let canonical = if x.is_nan() { f64::NAN } else { x + 0.0 };
        Self { nearest: canonical.to_bits(), long: None }
    }
}

impl std::ops::Neg for &Number {
    type Output = Number;

    fn neg(self) -> Number {
        let opposite =
            |long: &Decimal| Decimal { negative: !long.negative, digits: long.digits.clone(), ..*long };
        Number { long: self.long.as_deref().map(opposite).map(Arc::new), ..Number::from(-self.approximate()) }
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (sign, digits) = (if self.negative { "-" } else { "" }, &self.digits);
        let whole_digits = digits.len() as i64 + self.exponent;
        if self.exponent == 0 {
            write!(f, "{sign}{digits}")
        } else if self.exponent < 0 && whole_digits >= 0 {
            let (whole, fraction) = digits.split_at(whole_digits as usize);
            write!(f, "{sign}{whole:0>1}.{fraction}")
        } else {
            let (first, rest) = digits.split_at(1);
            write!(f, "{sign}{first}{}{rest}e{}", if rest.is_empty() { "" } else { "." }, whole_digits - 1)
        }
    }
}

/// Shows every digit, in a form that [`Number::parse`] reads back.
impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.long, self.approximate()) {
            (Some(long), _) => write!(f, "{long}"),
            (None, x) if x == 0.0 || (1e-4..1e15).contains(&x.abs()) => write!(f, "{x}"),
            (None, x) => write!(f, "{x:e}"),
        }
    }
}

impl fmt::Debug for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}
