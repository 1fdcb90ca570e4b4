//! Reads and prints `F80`, `Dd` and `F128` exactly.

use std::fmt;
use std::num::ParseFloatError;

use dashu_int::IBig;

use crate::Real;
use crate::ratio::Ratio;

/// No boundary between two roundings has this many digits, so later digits can only break a tie.
const MAX_DIGITS: usize = 12_000;
/// Every type has overflowed or underflowed by this power of ten.
const MAX_PLACE: isize = 5_000;

/// The value nearest to a decimal.
pub fn parse<T: Real>(text: &str) -> Result<T, ParseFloatError> {
    // `f64` checks the syntax, and reads the sign and the words `inf` and `NaN`.
    let rough = T::from_f64(text.parse()?);
    let unsigned = text.trim_start_matches(['+', '-']);
    if unsigned.starts_with(char::is_alphabetic) {
        return Ok(rough);
    }
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let overlong = if exponent.starts_with('-') { isize::MIN } else { isize::MAX };
    let exponent = exponent.parse().unwrap_or(overlong);
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let digits = digits.trim_start_matches('0');
    let point = exponent.saturating_add(digits.len() as isize - fraction.len() as isize);

    let digits = digits.trim_end_matches('0');
    let (kept, dropped) = digits.split_at(digits.len().min(MAX_DIGITS));
    let significand = format!("0{kept}{}", u8::from(!dropped.is_empty()));
    let significand: IBig = significand.parse().expect("only digits are left");
    let place = point.clamp(-MAX_PLACE, MAX_PLACE) - kept.len() as isize - 1;
    Ok(Ratio::new(significand, 10, place).round::<T>().copysign(rough))
}

/// Implements `Display`.
pub fn display<T: Real>(x: T, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    if !x.is_finite() || x == T::ZERO {
        return fmt::Display::fmt(&x.to_f64(), f);
    }
    let text = match f.precision() {
        Some(decimals) => Decimal::rounded(&Ratio::of(x), -(decimals as isize)).plain(),
        None => match Decimal::shortest(x) {
            short if (-5..16).contains(&short.leading_place()) => short.plain(),
            short => short.scientific(short.digits.len() - 1),
        },
    };
    f.pad_integral(x > T::ZERO, "", &text)
}

/// Implements `LowerExp`.
pub fn lower_exp<T: Real>(x: T, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    if !x.is_finite() || x == T::ZERO {
        return fmt::LowerExp::fmt(&x.to_f64(), f);
    }
    let text = match f.precision() {
        Some(decimals) => {
            let exact = Ratio::of(x);
            Decimal::rounded(&exact, exact.leading_place() - decimals as isize).scientific(decimals)
        }
        None => {
            let short = Decimal::shortest(x);
            short.scientific(short.digits.len() - 1)
        }
    };
    f.pad_integral(x > T::ZERO, "", &text)
}

/// The magnitude `digits × 10^place`.
struct Decimal {
    digits: String,
    place: isize,
}

impl Decimal {
    fn rounded(exact: &Ratio, place: isize) -> Self {
        Self { digits: exact.round_to_place(place).to_string(), place }
    }

    /// Bisects for the fewest digits that read back as `x`, which must be finite and not zero.
    fn shortest<T: Real>(x: T) -> Self {
        let exact = Ratio::of(x.abs());
        // This is `x`, but sure to be in its normal form, so that enough digits always reach it.
        let target: T = exact.round::<T>().abs();
        let first = exact.leading_place();
        let place = |count: isize| first + 1 - count;
        let reads_back =
            |place| Ratio::new(exact.round_to_place(place).into(), 10, place).round::<T>() == target;

        // A `Dd` whose words are far apart can need hundreds of digits.
        let (mut too_few, mut enough) = (0, 36);
        while !reads_back(place(enough)) {
            (too_few, enough) = (enough, 2 * enough);
        }
        while enough - too_few > 1 {
            let count = isize::midpoint(too_few, enough);
            *(if reads_back(place(count)) { &mut enough } else { &mut too_few }) = count;
        }
        let mut short = Self::rounded(&exact, place(enough));
        while short.digits.len() > 1 && short.digits.ends_with('0') {
            short.digits.pop();
            short.place += 1;
        }
        short
    }

    fn leading_place(&self) -> isize {
        self.place + self.digits.len() as isize - 1
    }

    fn plain(&self) -> String {
        let zeros = |count: isize| "0".repeat(count.max(0) as usize);
        let mut text =
            [&zeros(-self.leading_place()), &self.digits, &zeros(self.place)].map(String::as_str).concat();
        if self.place < 0 {
            text.insert(text.len() - self.place.unsigned_abs(), '.');
        }
        text
    }

    fn scientific(&self, decimals: usize) -> String {
        let (first, rest) = self.digits.split_at(1);
        let point = if decimals == 0 { "" } else { "." };
        format!("{first}{point}{}e{}", &rest[..decimals.min(rest.len())], self.leading_place())
    }
}
